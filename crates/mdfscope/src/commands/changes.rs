use crate::args::Format;
use crate::output;
use crate::session::Session;
use anyhow::Result;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use mdf_db::{Row, Value};
use mdf_export::changes::ChangeWriter;
use mdf_history::{Action, Change, Filter, Moment, parse_transaction};
use mdf_page::TransactionId;
use mdf_view::{changes, words};
use std::io::{Write, stdout};
use std::ops::ControlFlow;
use std::path::PathBuf;

/// A worker hands on its lines once they have this many bytes.
const MOST_BUFFERED: usize = 8 << 20;
const TEXT_FIELDS: [&str; 7] = ["time", "user", "operation", "table", "outcome", "lsn", "row"];

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A data file or backup; its log is found beside it or in it, or given with --log
    input: PathBuf,
    /// A table, under any name that it has had [default: all]
    table: Option<String>,
    /// Only changes from this time on, by the server's clock
    #[arg(long, value_name = "TIME")]
    from: Option<Moment>,
    /// Only changes up to this time
    #[arg(long, value_name = "TIME")]
    to: Option<Moment>,
    /// Only those of this database user or SID
    #[arg(long)]
    user: Option<String>,
    /// Only these operations
    #[arg(long, value_delimiter = ',', value_parser = PossibleValuesParser::new(Action::ALL.iter().map(|own| own.name())).map(action))]
    operation: Vec<Action>,
    /// Only those of this transaction, such as 0:974
    #[arg(long, value_name = "ID", value_parser = parse_transaction)]
    transaction: Option<TransactionId>,
    /// One row's history: a value for each key column in turn, or COLUMN=VALUE (repeatable)
    #[arg(long, value_name = "VALUE", requires = "table", allow_negative_numbers = true)]
    key: Vec<String>,
    #[command(flatten)]
    filter: crate::args::Where,
    /// Stop after this many changes
    #[arg(long, value_name = "N")]
    limit: Option<u64>,
}

fn action(name: String) -> Action {
    Action::ALL.iter().copied().find(|action| action.name() == name).unwrap_or(Action::Insert)
}

fn text_row(change: &Change<'_>) -> Row {
    let (lsn, row) = (change.lsn.to_string(), changes::row_text(change));
    let known = [change.action.name(), change.table, change.outcome.name(), &lsn, &row].map(Value::Text);
    let time = change.time().map_or(Value::Null, Moment::value);
    [time, changes::author(change).map_or(Value::Null, Value::Text)].into_iter().chain(known).collect()
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Result<()> {
    let format = session.format(&[Format::Text, Format::Jsonl, Format::Csv, Format::Tsql])?;
    let database = session.database(&args.input)?;
    let log = session.log_quietly(None, Some(&database))?;
    let history = session.history(&database, &log)?;

    let mut filter = Filter::default();
    (filter.from, filter.to, filter.transaction) = (args.from, args.to, args.transaction);
    (filter.user, filter.actions) = (args.user.clone(), args.operation.clone());
    if let Some(name) = &args.table {
        filter.tables = history.tables_named(name)?;
        filter.key = history.key_condition(&filter.tables, &args.key)?;
    }

    let (mut count, limit) = (0u64, args.limit.unwrap_or(u64::MAX));
    let mut sieve = args.filter.sieve();
    if format == Format::Jsonl && args.limit.is_none() && args.filter.condition.is_none() {
        let push = |(lines, count, writer): &mut (Vec<u8>, u64, ChangeWriter), change: &Change<'_>| {
            lines.reserve(if lines.is_empty() { MOST_BUFFERED / 2 } else { 0 });
            writer.push_line(change, lines);
            *count += 1;
            if lines.len() < MOST_BUFFERED { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        history.collect(&filter, push, |(lines, more, _), problems| {
            session.diagnostics.problems(&problems);
            count += more;
            anyhow::Ok(stdout().write_all(&lines)?)
        })?;
    } else if limit > 0 {
        let columns =
            if format == Format::Text { output::columns(&TEXT_FIELDS) } else { mdf_export::changes::columns() };
        let (mut printer, mut writer, mut outcome) =
            (session.printer(format, &columns, None), ChangeWriter::default(), Ok(()));
        let mut undo = mdf_export::tsql::UndoScript::default();
        history.for_each(&filter, &mut |problem| session.diagnostics.problem(&problem), &mut |change| {
            if !sieve.keeps(change.columns, change.before.into_iter().chain(change.after)) {
                return ControlFlow::Continue(());
            }
            outcome = match format {
                Format::Tsql => undo
                    .push(&database, change)
                    .map(|failure| failure.into_iter().for_each(|why| session.diagnostics.warn(why))),
                Format::Text => printer.push(&text_row(change)),
                Format::Csv => printer.push(&writer.flat_row(change)),
                _ => {
                    let mut line = Vec::new();
                    writer.push_line(change, &mut line);
                    stdout().write_all(&line)
                }
            };
            count += 1;
            if outcome.is_ok() && count < limit { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        })?;
        outcome?;
        session.diagnostics.problems(sieve.finish()?.as_slice());
        if format == Format::Tsql {
            undo.write(&mut std::io::BufWriter::new(stdout()))?;
        } else if count > 0 || format == Format::Csv {
            printer.finish(session)?;
        }
    }
    let stop = if count == limit { "; the search stopped at --limit" } else { "" };
    session.diagnostics.note(format_args!("{}{stop}", words::count(count, "change")));
    Ok(())
}
