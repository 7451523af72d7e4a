//! The end of every command that prints a T-SQL script.

use super::Tally;
use crate::session::Session;
use anyhow::Result;
use mdf_case::Outcome;
use std::io::{self, BufWriter, Stdout, Write, stdout};

/// Reports what the script could not take. Prints it unless collecting it failed.
pub(crate) fn finish_script(
    session: &Session<'_>,
    refusals: Outcome,
    tally: &mut Tally,
    write: impl FnOnce(&mut BufWriter<Stdout>) -> io::Result<()>,
) -> Result<()> {
    session.diagnostics.hear(refusals);
    tally.check()?;
    let mut out = BufWriter::new(stdout());
    write(&mut out)?;
    Ok(out.flush()?)
}
