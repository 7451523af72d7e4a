use crate::args::Usage;
use crate::output::Tally;
use crate::session::Session;
use anyhow::{Result, bail};
use mdf_case::records::{Available, LogLine};
use mdf_case::{Case, LogQuery, Lsn, Moment, PageId};
use mdf_history::{parse_lsn, parse_transaction};
use mdf_log::Operation;
use mdf_page::TransactionId;
use std::path::PathBuf;

/// The fields that a text table has no room for.
const DETAILS: [&str; 7] = ["compensation", "previous_lsn", "unit", "partition", "spid", "sid", "length"];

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
    /// Only records up to this time; a date alone is its whole day
    #[arg(long, value_name = "TIME", value_parser = Moment::parse_end)]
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
    fn query(&self) -> LogQuery {
        let mut query = LogQuery::default();
        query.from = self.from;
        query.to = self.to;
        query.from_lsn = self.from_lsn;
        query.to_lsn = self.to_lsn;
        query.transaction = self.transaction;
        query.page = self.page;
        query.operations = self.operation.clone();
        query
    }
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Result<()> {
    let builder = session.builder(&args.input)?;
    let case = session.open_with(|| builder.open_log())?;
    let Some(lsn) = args.lsn else { return list(session, &case, &args.filter) };
    show(session, &case, lsn)
}

fn show(session: &Session<'_>, case: &Case, lsn: Lsn) -> Result<()> {
    let format = session.bytes_format()?;
    let (record, outcome) = mdf_view::log_record_of(case, lsn)?;
    let printed = session.print_annotated(format, &[record]);
    session.diagnostics.hear(outcome);
    Ok(printed?)
}

fn list(session: &Session<'_>, case: &Case, filter: &Filter) -> Result<()> {
    let format = session.table_format()?;
    if filter.limit == Some(0) {
        bail!(Usage("--limit takes a number from 1 on".into()));
    }
    let mut printer = session.record_printer::<LogLine<'_>>(format, Available::default(), &DETAILS);
    let mut tally = Tally::up_to(filter.limit);
    let outcome = case.log_records(&filter.query(), |line| tally.one(|| printer.push_sparse(line)))?;
    let printed = tally.check().and_then(|()| printer.finish(session));
    session.diagnostics.hear(outcome);
    printed?;
    session.diagnostics.note(tally.in_words("record"));
    Ok(())
}
