use crate::session::{Opened, Session};
use crate::{Usage, args::Format, output};
use anyhow::Result;
use mdf_db::{Problem, Row, Value};
use mdf_forensics::find::{Hit, Pattern, Search};
use mdf_record::Collation;
use mdf_view::words;
use std::ops::ControlFlow;
use std::path::PathBuf;

const FIELDS: [&str; 11] =
    ["page", "offset", "slot", "stale_copy", "tuple", "table", "index", "column", "status", "confidence", "value"];

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A data file, backup or page dump; - is standard input
    input: PathBuf,
    /// Text, a number, or bytes written 0xDEADBEEF
    #[arg(allow_negative_numbers = true)]
    text: String,
    /// Tell upper from lower case
    #[arg(long)]
    match_case: bool,
    /// Take TEXT as text even if it starts with 0x
    #[arg(long)]
    literal: bool,
    /// Stop after this many matches
    #[arg(long, value_name = "N")]
    limit: Option<u64>,
}

fn row(hit: &Hit) -> Row {
    let (page, tuple) = (hit.origin.page.map(|page| page.to_string()), hit.origin.tuple.map(|tuple| tuple.to_string()));
    let numbers = [hit.origin.offset.map(usize::from), hit.origin.slot.map(usize::from), hit.stale_copy]
        .map(|number| number.map_or(Value::Null, |number| Value::Int(number as i64)));
    let texts = [
        page.as_deref(),
        tuple.as_deref(),
        hit.table.as_deref(),
        hit.index.as_deref(),
        hit.column.as_deref(),
        Some(hit.status),
        hit.confidence,
        Some(&hit.excerpt),
    ];
    let [page, texts @ ..] = texts.map(|text| text.map_or(Value::Null, Value::Text));
    [page].into_iter().chain(numbers).chain(texts).collect()
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Result<()> {
    let format = session.table_format()?;
    let opened = session.open(&args.input)?;
    let schema = session.schema(None, &opened)?;
    let boot = if let Opened::Database(database) = &opened { database.boot() } else { None };
    let code_page = boot.map_or(Collation::DEFAULT, |boot| Collation(boot.collation)).code_page();
    let pattern = if args.literal {
        Pattern::of_text(&args.text, args.match_case, code_page)
    } else {
        Pattern::of_text_or_hex(&args.text, args.match_case, code_page)
    }
    .map_err(|error| Usage(error.to_string()))?;

    let mut printer = session.printer(format, &output::columns(&FIELDS), None);
    let (mut found, mut outcome, limit) = (0u64, Ok(()), args.limit.unwrap_or(u64::MAX));
    let report = &mut |problem: Problem| session.diagnostics.problem(&problem);
    let visit = &mut |hit: Hit| {
        if found < limit {
            (found, outcome) = (found + 1, printer.push(&row(&hit)));
        }
        if outcome.is_ok() && found < limit { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };
    let search = Search::new(&pattern, report, visit);
    match &opened {
        Opened::Dump(dump) => search.dump(dump, schema.as_ref()),
        Opened::Database(database) => {
            session.tolerate_lost_catalog(database)?;
            session.reading(database, format != Format::Text, || search.database(database));
        }
    }
    outcome?;
    if found > 0 || format != Format::Text {
        printer.finish(session)?;
    }
    session.diagnostics.note(format_args!("found {}", words::count(found, "place")));
    Ok(())
}
