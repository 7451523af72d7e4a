use crate::args::Format;
use crate::session::Session;
use anyhow::Result;
use mdf_db::{Database, TableKind};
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
    show(session, &*session.database(&args.input)?, format, args.system)
}

pub(super) fn show(session: &Session<'_>, database: &Database, format: Format, system: bool) -> Result<()> {
    let tables = database.tables().iter().filter(|table| system || table.kind == TableKind::User);
    // A count of rebuilt pages is only as sure as they are.
    for unit in tables.clone().filter_map(|table| table.base()).flat_map(|index| index.units()) {
        database.store().doubts_of(unit.id).for_each(|doubt| session.diagnostics.problem(&doubt));
    }
    let is_narrow = format == Format::Text && crate::output::terminal_width().is_some_and(|width| width < ROOMY_WIDTH);
    let fields = facts::list_fields(database);
    let shown: Vec<_> = (0..fields.len()).filter(|&at| !is_narrow || !DETAILS.contains(&fields[at])).collect();
    let row = |table| {
        let row = facts::listed(database, table);
        shown.iter().map(|&at| row.get(at)).collect()
    };
    Ok(session.print_rows(format, &shown.iter().map(|&at| fields[at]).collect::<Vec<_>>(), tables.map(row))?)
}
