use crate::args::Format;
use crate::output::Tally;
use crate::session::Session;
use anyhow::Result;
use mdf_case::FindQuery;
use mdf_case::records::Match;
use std::path::PathBuf;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A data file, backup, log or page dump; - is standard input
    input: PathBuf,
    /// Text, a number, or bytes written 0xDEADBEEF
    #[arg(allow_negative_numbers = true)]
    text: String,
    /// Tell upper from lower case
    #[arg(long)]
    match_case: bool,
    /// Let Zoe find Zoë in decoded text
    #[arg(long)]
    ignore_accents: bool,
    /// Take TEXT as text even if it starts with 0x
    #[arg(long)]
    literal: bool,
    /// Stop after this many matches
    #[arg(long, value_name = "N")]
    limit: Option<u64>,
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Result<()> {
    let format = session.table_format()?;
    let case = session.open(&args.input)?;
    let mut query = FindQuery::of(&args.text);
    query.matches_case = args.match_case;
    query.ignores_accents = args.ignore_accents;
    query.is_literal = args.literal;

    let mut printer = session.record_printer::<Match>(format, case.available(query.log)?, &[]);
    let mut tally = Tally::up_to(args.limit);
    let search = || case.find(&query, |found| tally.one(|| printer.push(found)));
    let outcome = session.reading(&case, format != Format::Text, search)?;
    let printed = tally.check().and_then(|()| printer.finish_unless_empty(session));
    session.diagnostics.hear(outcome);
    printed?;
    session.diagnostics.note(format_args!("found {}", tally.in_words("place")));
    Ok(())
}
