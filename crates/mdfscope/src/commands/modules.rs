use crate::args::Format;
use crate::session::Session;
use anyhow::Result;
use mdf_view::listings;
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
    let database = session.database(&args.input)?;
    let history = mdf_forensics::recover::History::read(&database);
    let mut rows =
        listings::modules(&database, &history, !args.deleted, &mut |problem| session.diagnostics.problem(&problem));
    // Texts would drown a list; `schema` prints the live ones.
    let count = listings::MODULE_FIELDS.len() - usize::from(format == Format::Text && !args.deleted);
    rows.iter_mut().for_each(|row| row.truncate(count));
    Ok(session.print_rows(format, &listings::MODULE_FIELDS[..count], rows)?)
}
