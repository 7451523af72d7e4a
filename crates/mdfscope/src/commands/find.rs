use crate::session::{Opened, Session};
use crate::{Usage, args::Format, output};
use anyhow::Result;
use mdf_db::{Database, Lsn, Problem, Row, Value};
use mdf_forensics::find::{self, Hit, Pattern, Search};
use mdf_record::Collation;
use mdf_view::words;
use std::ops::ControlFlow;
use std::path::PathBuf;

const FIELDS: [&str; 11] =
    ["page", "offset", "slot", "stale_copy", "tuple", "table", "index", "column", "status", "confidence", "value"];

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A data file, backup, log or page dump; - is standard input
    input: PathBuf,
    /// Text, a number, or bytes written 0xDEADBEEF
    #[arg(allow_negative_numbers = true)]
    text: String,
    /// Tell upper from lower case
    #[arg(long)]
    match_case: bool,
    /// Let Zoe find Zoë in decoded text
    #[arg(long)]
    ignore_accents: bool,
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

/// The row that a hit is in: a line for a reader, and otherwise a JSON object.
fn whole_row(hit: &Hit, format: Format) -> Option<String> {
    let (names, row) = &**hit.row.as_ref()?;
    if format == Format::Text {
        return Some(words::named_values(names, row));
    }
    let columns = output::columns(&names.iter().map(String::as_str).collect::<Vec<_>>());
    let mut lines = mdf_export::Lines::default();
    mdf_export::LineWriter::new(mdf_export::LineFormat::JsonLines, &columns, Default::default()).push(row, &mut lines);
    Some(String::from_utf8_lossy(lines.bytes.trim_ascii_end()).into())
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Result<()> {
    let format = session.table_format()?;
    let opened = session.open_unless_log(&args.input)?;
    opened.iter().for_each(|opened| session.say_problems(opened));
    let schema = opened.as_ref().map(|opened| session.schema_for(None, None, opened)).transpose()?.flatten();
    let log = session.log_of(&args.input, opened.as_ref())?;
    let database = opened.as_ref().and_then(Opened::database);
    let boot = database.and_then(Database::boot);
    let code_page = boot.map_or(Collation::DEFAULT, |boot| Collation(boot.collation)).code_page();
    let pattern = if args.literal {
        Pattern::of_text(&args.text, args.match_case, code_page)
    } else {
        Pattern::of_text_or_hex(&args.text, args.match_case, code_page)
    }
    .map_err(|error| Usage(error.to_string()))?;

    let pattern = if args.ignore_accents { pattern.ignoring_accents() } else { pattern };
    let fields: Vec<_> = FIELDS.into_iter().chain(log.as_ref().map(|_| "lsn")).chain(["line", "row"]).collect();
    let mut printer = session.printer(format, &output::columns(&fields), None);
    let (mut found, mut outcome, limit) = (0u64, Ok(()), args.limit.unwrap_or(u64::MAX));
    let report = &mut |problem: Problem| session.diagnostics.problem(&problem);
    let mut visit = |hit: Hit, lsn: Option<Lsn>| {
        if found < limit && outcome.is_ok() {
            let mut row = row(&hit);
            if log.is_some() {
                row.push(lsn.map(|lsn| lsn.to_string()).as_deref().map_or(Value::Null, Value::Text));
            }
            row.push(hit.line.map_or(Value::Null, |line| Value::Int(line as i64)));
            row.push(whole_row(&hit, format).as_deref().map_or(Value::Null, Value::Text));
            outcome = match (format, &hit.row) {
                (Format::Jsonl, Some(_)) => printer.push_nesting_last(&row),
                _ => printer.push(&row),
            };
            found += 1;
        }
        if outcome.is_ok() && found < limit { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };
    let on_page = &mut |hit| visit(hit, None);
    let search = Search::new(&pattern, report, on_page);
    match &opened {
        None => {}
        Some(Opened::Dump(dump)) => search.dump(dump, schema.as_ref()),
        Some(Opened::Database(database)) => {
            session.tolerate_lost_catalog(database)?;
            session.reading(database, format != Format::Text, || search.database(database));
        }
    }
    if let Some(log) = &log {
        let history =
            database.filter(|own| own.require_catalog().is_ok()).map(|own| session.history(own, log)).transpose()?;
        if history.is_none() {
            session.say_coverage(log);
            session.diagnostics.problems(log.problems());
        }
        find::in_log(&pattern, log, history.as_ref(), report, &mut |hit, lsn| visit(hit, Some(lsn)))?;
    }
    outcome?;
    if found > 0 || format != Format::Text {
        printer.finish(session)?;
    }
    session.diagnostics.note(format_args!("found {}", words::count(found, "place")));
    Ok(())
}
