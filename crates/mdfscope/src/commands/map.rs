use crate::args::Format;
use crate::session::Session;
use anyhow::{Result, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use mdf_db::{PageId, Row, Value};
use mdf_view::map::{Cell, Map, Overlay, Scope, terminal};
use mdf_view::{facts, html};
use std::io::{Write, stdout};
use std::path::PathBuf;

const FIELDS: [&str; 11] = [
    "page",
    "pages",
    "examined",
    "in_use",
    "owner",
    "type",
    "percent_full",
    "compression",
    "recoverable",
    "damaged",
    "lsn",
];

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A data file or backup
    input: PathBuf,
    /// What the colours and signs show
    #[arg(long, default_value = "object", value_parser = PossibleValuesParser::new(Overlay::NAMES).map(overlay))]
    overlay: Overlay,
    /// Map only one file, from this page on
    #[arg(long, value_name = "FILE:PAGE")]
    from: Option<PageId>,
    /// Map only this many pages
    #[arg(long, value_name = "N")]
    pages: Option<u32>,
    /// Read every page of a large file, and not a sample of each cell
    #[arg(long)]
    full: bool,
}

fn overlay(name: String) -> Overlay {
    Overlay::ALL.into_iter().find(|overlay| overlay.name() == name).unwrap_or(Overlay::Object)
}

fn row(map: &Map<'_>, cell: &Cell) -> Row {
    let texts = [
        Some(cell.first.to_string()),
        Some(map.owner_name(cell.owner)),
        cell.page_type.map(|kind| kind.to_string()),
        cell.compression.map(|kind| kind.to_string()),
        cell.lsn.map(|lsn| lsn.to_string()),
    ];
    let [page, owner, page_type, compression, lsn] =
        texts.each_ref().map(|text| text.as_deref().map_or(Value::Null, Value::Text));
    let [pages, examined, in_use, damaged] =
        [cell.pages, cell.examined, cell.in_use, cell.damaged].map(|count| Value::Int(count.into()));
    let fullness = cell.percent_full.map_or(Value::Null, |percent| Value::Int(percent.into()));
    Row::from_iter([
        page,
        pages,
        examined,
        in_use,
        owner,
        page_type,
        fullness,
        compression,
        Value::Int(cell.recoverable as i64),
        damaged,
        lsn,
    ])
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Result<()> {
    let format = session.format(&[Format::Text, Format::Html, Format::Jsonl, Format::Csv])?;
    let case = session.open(&args.input)?;
    let (database, mut outcome) = case.pages()?;
    let mut scope = Scope::default();
    scope.from = args.from;
    scope.pages = args.pages;
    // A sample would hide the one bad page that this overlay is for.
    scope.reads_every_page = args.full || args.overlay == Overlay::Damage;
    let map = session.reading(&case, false, || Map::survey(database, scope));
    ensure!(!map.cells.is_empty(), "the input has no pages there");
    outcome.extend(map.problem());
    outcome.absorb(case.outcome());
    session.diagnostics.hear(outcome);
    if map.is_sampled() {
        session.diagnostics.note("cells are judged by a sample of their pages; --full reads them all");
    }
    match format {
        Format::Text => {
            let mut out = session.styled();
            terminal::render(&map, args.overlay, &mut out).and_then(|()| out.flush())?;
        }
        Format::Html => stdout().write_all(html::map(&facts::name(database), &map, args.overlay).as_bytes())?,
        _ => session.print_rows(format, &FIELDS, map.cells.iter().map(|cell| row(&map, cell)))?,
    }
    Ok(())
}
