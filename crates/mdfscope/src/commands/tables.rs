use crate::args::Format;
use crate::session::Session;
use anyhow::Result;
use mdf_db::{Database, TableKind};
use mdf_view::facts;
use std::path::PathBuf;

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
    Ok(session.print_rows(format, &facts::list_fields(database), tables.map(|table| facts::listed(database, table)))?)
}
