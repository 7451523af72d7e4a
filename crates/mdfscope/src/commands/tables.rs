use crate::args::Format;
use crate::session::Session;
use anyhow::Result;
use mdf_case::Case;
use mdf_view::facts;
use std::path::PathBuf;

/// A terminal that is narrower than this gets the list without its details.
const ROOMY_WIDTH: usize = 120;
const DETAILS: [&str; 4] = ["partitions", "columns", "pages", "created"];

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A data file or backup
    input: PathBuf,
    /// List base and internal tables too
    #[arg(long)]
    system: bool,
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Result<()> {
    let format = session.table_format()?;
    show(session, &*session.open_without_log(&args.input)?, format, args.system)
}

pub(super) fn show(session: &Session<'_>, case: &Case, format: Format, with_system: bool) -> Result<()> {
    let database = case.database()?;
    let (tables, outcome) = case.tables(with_system)?;
    session.diagnostics.hear(outcome);
    let is_narrow = format == Format::Text && crate::output::terminal_width().is_some_and(|width| width < ROOMY_WIDTH);
    let fields = facts::list_fields(database);
    let shown: Vec<_> = (0..fields.len()).filter(|&at| !is_narrow || !DETAILS.contains(&fields[at])).collect();
    let row = |table| {
        let row = facts::listed(database, table);
        shown.iter().map(|&at| row.get(at)).collect()
    };
    let names: Vec<_> = shown.iter().map(|&at| fields[at]).collect();
    Ok(session.print_rows(format, &names, tables.into_iter().map(row))?)
}
