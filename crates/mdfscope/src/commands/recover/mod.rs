mod printer;
mod script;

use crate::args::Format;
use crate::output::Tally;
use crate::session::Session;
use anyhow::Result;
use mdf_case::{Case, LeftOut, RecoverQuery, UnitId};
use mdf_view::words;
use printer::Printer;
use std::path::PathBuf;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A data file, backup or page dump; - is standard input
    input: PathBuf,
    /// A live or dropped table [default: all]
    table: Option<String>,
    #[command(flatten)]
    filter: crate::args::Where,
    /// Print low-confidence records, copies of live rows and the deleted entries of indexes too
    #[arg(long)]
    all: bool,
    /// Read this allocation unit: as TABLE, by --schema, or by inferred types
    #[arg(long, value_name = "ID")]
    unit: Option<u64>,
    /// List dropped tables, and units that have pages but no owner
    #[arg(long, conflicts_with_all = ["table", "unit", "all"])]
    list: bool,
    /// Stop after this many records
    #[arg(long, value_name = "N")]
    limit: Option<u64>,
}

impl Args {
    fn query(&self) -> RecoverQuery {
        let mut query = RecoverQuery::default();
        query.table = self.table.clone();
        query.unit = self.unit.map(UnitId);
        query.trusts_schema = true;
        query.condition = self.filter.condition.clone();
        query.with_all_records = self.all;
        query.with_unowned_units = self.all;
        query
    }
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Result<()> {
    let format = match args.list {
        true => session.table_format()?,
        false => session.format(&[Format::Text, Format::Jsonl, Format::Csv, Format::Tsql])?,
    };
    let case = session.open(&args.input)?;
    if format == Format::Tsql {
        return script::print(session, &case, &args.query(), Tally::up_to(args.limit));
    }
    let answer = if args.list { list } else { print_records };
    session.reading(&case, true, || answer(session, &case, args, format))
}

fn list(session: &Session<'_>, case: &Case, args: &Args, format: Format) -> Result<()> {
    for (flag, is_given) in [("--where", args.filter.condition.is_some()), ("--limit", args.limit.is_some())] {
        if is_given {
            session.diagnostics.no_effect(flag, "on --list");
        }
    }
    let (leads, outcome) = case.leads()?;
    session.diagnostics.hear(outcome);
    Ok(session.print_records(format, &[], &leads)?)
}

fn print_records(session: &Session<'_>, case: &Case, args: &Args, format: Format) -> Result<()> {
    let recoverable = case.recovered(&args.query())?;
    let is_mixed = case.stored_pages().is_ok() && args.table.is_none() && args.unit.is_none();
    let mut printer = Printer::new(session, format, recoverable.available(), args.all, is_mixed);
    let mut tally = Tally::up_to(args.limit);
    let mut left_out = LeftOut::default();
    let mut outcome = recoverable.outcome();
    // A table that lacks the condition's columns has no record that meets it.
    for rows in recoverable.subjects().iter().filter_map(|subject| recoverable.rows_of(subject).ok()) {
        let subject = rows.subject();
        if !tally.is_done() {
            let (more, of_subject) = rows.for_each(|record, _| tally.one(|| printer.push(record)));
            left_out += more;
            outcome.absorb(of_subject);
        }
        if let Err(failure) = tally.check().and_then(|()| printer.end_subject(subject)) {
            session.diagnostics.hear(outcome);
            return Err(failure.into());
        }
    }
    let printed = printer.finish();
    session.diagnostics.hear(outcome);
    printed?;
    session.diagnostics.note(summary(&tally, left_out));
    Ok(())
}

fn summary(tally: &Tally, left_out: LeftOut) -> String {
    let recovered = format!("{} recovered", words::count(tally.count(), "record"));
    if tally.has_reached_limit() {
        return format!("{recovered}; the search stopped at --limit");
    }
    if left_out == LeftOut::default() {
        return recovered;
    }
    let doubtful = words::grouped(left_out.doubtful);
    let copies = words::grouped(left_out.copies);
    let entries = match left_out.index_entries {
        0 => String::new(),
        count => format!(", {} from indexes", words::grouped(count)),
    };
    format!("{recovered}; --all adds {doubtful} of low confidence{entries}, and {copies} that copy live rows")
}
