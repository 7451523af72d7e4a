use crate::session::Session;
use anyhow::Result;
use std::path::PathBuf;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A data file or backup
    input: PathBuf,
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Result<()> {
    let format = session.table_format()?;
    let (principals, outcome) = session.open(&args.input)?.users()?;
    session.diagnostics.hear(outcome);
    Ok(session.print_records(format, &[], &principals)?)
}
