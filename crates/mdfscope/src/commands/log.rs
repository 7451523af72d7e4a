use crate::args::{Format, Usage};
use crate::output;
use crate::session::{Opened, Session};
use anyhow::{Result, bail};
use mdf_db::{Database, Lsn, PageId, Row, Value};
use mdf_history::{History, Log, Moment, Transaction, parse_lsn, parse_transaction};
use mdf_log::{LogRecord, Operation};
use mdf_page::TransactionId;
use mdf_view::words;
use std::collections::HashMap;
use std::io::{Write, stdout};
use std::ops::ControlFlow;
use std::path::PathBuf;

const FIELDS: [&str; 16] = [
    "lsn",
    "operation",
    "context",
    "transaction",
    "page",
    "slot",
    "time",
    "name",
    "table",
    "compensation",
    "previous_lsn",
    "unit",
    "partition",
    "spid",
    "sid",
    "length",
];
/// A text table has the first fields only.
const TEXT_FIELDS: usize = 9;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A transaction log, a backup of any type, a folder of them, or a data file with its log
    input: PathBuf,
    /// Show this record as annotated hex: 37:659:27, or fn_dblog's 00000025:00000293:001b
    #[arg(value_parser = parse_lsn, conflicts_with = "filters")]
    lsn: Option<Lsn>,
    #[command(flatten)]
    filter: Filter,
}

#[derive(Debug, clap::Args)]
#[group(id = "filters")]
struct Filter {
    /// Only records from this time on; one without a time has that of the last record with one
    #[arg(long, value_name = "TIME")]
    from: Option<Moment>,
    /// Only records up to this time
    #[arg(long, value_name = "TIME")]
    to: Option<Moment>,
    /// Only records from this LSN on
    #[arg(long, value_name = "LSN", value_parser = parse_lsn)]
    from_lsn: Option<Lsn>,
    /// Only records up to this LSN
    #[arg(long, value_name = "LSN", value_parser = parse_lsn)]
    to_lsn: Option<Lsn>,
    /// Only those of this transaction, such as 0:974
    #[arg(long, value_name = "ID", value_parser = parse_transaction)]
    transaction: Option<TransactionId>,
    /// Only those that change this page
    #[arg(long, value_name = "FILE:PAGE")]
    page: Option<PageId>,
    /// Only these operations, such as LOP_DELETE_ROWS or delete_rows
    #[arg(long, value_delimiter = ',', value_parser = operation)]
    operation: Vec<Operation>,
    /// Stop after this many records
    #[arg(long, value_name = "N")]
    limit: Option<u64>,
}

fn operation(name: &str) -> Result<Operation, &'static str> {
    Operation::from_name(name).ok_or("write an operation as fn_dblog does, such as LOP_DELETE_ROWS")
}

impl Filter {
    fn admits(&self, record: &LogRecord<'_>, time: Option<Moment>) -> bool {
        self.from.is_none_or(|from| time.is_some_and(|time| time >= from))
            && self.to.is_none_or(|to| time.is_none_or(|time| time <= to))
            && self.transaction.is_none_or(|id| id == record.header.transaction)
            && self.page.is_none_or(|page| record.page().is_some_and(|place| place.page == page))
            && (self.operation.is_empty() || self.operation.contains(&record.header.operation))
    }
}

fn row(record: &LogRecord<'_>, table: Option<&str>) -> Row {
    let (header, place, begin) = (&record.header, record.page(), Transaction::begun_by(record).unwrap_or_default());
    let mut row = Row::default();
    let text = |row: &mut Row, text: Option<String>| row.push(text.as_deref().map_or(Value::Null, Value::Text));
    text(&mut row, Some(record.lsn.to_string()));
    text(&mut row, Some(header.operation.to_string()));
    text(&mut row, Some(header.context.to_string()));
    text(&mut row, record.transaction().map(|id| id.to_string()));
    text(&mut row, place.as_ref().map(|place| place.page.to_string()));
    row.push(place.as_ref().map_or(Value::Null, |place| Value::Int(place.slot.cast_signed().into())));
    row.push(Moment::in_record(record).map_or(Value::Null, Moment::value));
    text(&mut row, begin.name);
    row.push(table.map_or(Value::Null, Value::Text));
    row.push(Value::Bit(record.is_compensation()));
    text(&mut row, header.previous.non_null().map(|lsn| lsn.to_string()));
    text(&mut row, place.map(|place| place.unit().to_string()));
    text(&mut row, record.row().map(|fields| fields.partition.to_string()));
    row.push(begin.spid.map_or(Value::Null, |spid| Value::Int(spid.into())));
    text(&mut row, begin.sid);
    row.push(Value::Int(record.bytes.len() as i64));
    row
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Result<()> {
    // A folder is read as one log, whatever full backups lie among its log backups.
    let is_folder = args.input.is_dir() && session.common.member.is_none();
    let database = match if is_folder { Ok(None) } else { session.open_unless_log(&args.input) } {
        Ok(Some(Opened::Database(database))) => Some(database),
        // A log whose start is destroyed is known only by its blocks.
        Err(error) if !matches!(error.downcast_ref(), Some(mdf_source::OpenError::Unrecognised { .. })) => {
            return Err(error);
        }
        _ => None,
    };
    let log = session.log_quietly(database.is_none().then_some(&args.input), database.as_deref())?;
    match args.lsn {
        Some(lsn) => show(session, &log, database.as_deref(), lsn),
        None => list(session, &log, database.as_deref(), &args.filter),
    }
}

fn show(session: &Session<'_>, log: &Log, database: Option<&Database>, lsn: Lsn) -> Result<()> {
    let format = session.format(&[Format::Text, Format::Json, Format::Jsonl, Format::Html])?;
    let history =
        database.filter(|own| own.require_catalog().is_ok()).map(|own| History::read(own, log)).transpose()?;
    let record = mdf_view::annotate_log_record(log, history.as_ref(), lsn)?;
    match format {
        Format::Text => {
            let mut out = session.styled();
            mdf_view::terminal::render(&record, output::text_width(), &mut out)?;
            out.flush()?;
        }
        Format::Html => stdout().write_all(mdf_view::html::pages(std::slice::from_ref(&record)).as_bytes())?,
        _ => stdout().write_all(&mdf_export::json_text(&mdf_view::json::render(&record)))?,
    }
    session.diagnostics.problems(&record.problems);
    Ok(())
}

fn list(session: &Session<'_>, log: &Log, database: Option<&Database>, filter: &Filter) -> Result<()> {
    let format = session.table_format()?;
    if filter.limit == Some(0) {
        bail!(Usage("--limit takes a number from 1 on".into()));
    }
    session.say_coverage(log);
    session.diagnostics.problems(log.problems());
    let width = if format == Format::Text { TEXT_FIELDS } else { FIELDS.len() };
    let mut printer = session.printer(format, &output::columns(&FIELDS[..width]), None);
    let (mut count, mut time, mut outcome, mut owners) = (0u64, None, Ok(()), HashMap::new());
    let report = &mut |problem| session.diagnostics.problem(&problem);
    log.for_each(filter.from_lsn.unwrap_or_default(), report, &mut |record| {
        if filter.to_lsn.is_some_and(|last| record.lsn > last) {
            return ControlFlow::Break(());
        }
        time = Moment::in_record(record).or(time);
        if filter.admits(record, time) {
            let table = database.zip(record.page()).and_then(|(database, place)| {
                owners
                    .entry(place.unit())
                    .or_insert_with(|| Some(database.owner_of(place.unit())?.0.full_name()))
                    .as_deref()
            });
            let blank = |value| if format == Format::Text && value == Value::Null { Value::Text("") } else { value };
            (count, outcome) = (count + 1, printer.push(&row(record, table).values().take(width).map(blank).collect()));
        }
        if outcome.is_ok() && Some(count) != filter.limit { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    outcome?;
    printer.finish(session)?;
    let stop = if Some(count) == filter.limit { "; the list stopped at --limit" } else { "" };
    session.diagnostics.note(format_args!("{}{stop}", words::count(count, "record")));
    Ok(())
}
