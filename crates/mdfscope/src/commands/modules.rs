use crate::session::Session;
use anyhow::Result;
use std::path::PathBuf;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A data file or backup
    input: PathBuf,
    /// Only dropped ones and older versions, with their texts
    #[arg(long)]
    deleted: bool,
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Result<()> {
    let format = session.table_format()?;
    let (modules, outcome) = session.open(&args.input)?.modules(!args.deleted)?;
    session.diagnostics.hear(outcome);
    // Texts would drown a list; `schema` prints the live ones.
    let too_detailed: &[&str] = if args.deleted { &[] } else { &["text"] };
    Ok(session.print_records(format, too_detailed, &modules)?)
}
