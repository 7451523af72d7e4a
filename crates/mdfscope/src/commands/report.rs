use crate::args::Format;
use crate::session::Session;
use anyhow::{Context, Result};
use mdf_case::LogUse;
use mdf_export::Destination;
use mdf_export::run_record::{RunRecord, shell_word};
use mdf_view::{html::report, words};
use std::io::Write;
use std::path::PathBuf;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A data file or backup
    input: PathBuf,
    /// The HTML file to write
    #[arg(long, value_name = "FILE")]
    out: PathBuf,
    /// Show at most this many recovered rows of each table
    #[arg(long, value_name = "N", default_value_t = 200)]
    max_rows: usize,
    /// The case number, for the report's head
    #[arg(long, value_name = "TEXT")]
    case: Option<String>,
    /// Who examined the evidence
    #[arg(long, value_name = "NAME")]
    examiner: Option<String>,
    /// A paragraph of the examiner's notes (repeatable)
    #[arg(long, value_name = "TEXT")]
    notes: Vec<String>,
    /// Replace the file if it exists
    #[arg(long)]
    force: bool,
}

fn options(session: &Session<'_>, args: &Args) -> report::Options {
    let mut options = report::Options::default();
    options.preface.number = args.case.clone();
    options.preface.examiner = args.examiner.clone();
    options.preface.notes = args.notes.clone();
    options.input = session.input_arguments(&args.input);
    options.schema_argument = session.common.schema.as_ref().map(|schema| format!("--schema {}", shell_word(schema)));
    options.max_rows = args.max_rows;
    options
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Result<()> {
    session.format(&[Format::Html])?;
    let run = RunRecord::start();
    let case = session.open(&args.input)?;
    session.diagnostics.hear(case.pages()?.1);
    // This opens the log, so that it is hashed with the rest of the evidence and is never written over.
    session.unpacking(|| case.has_log(LogUse::GivenOrFound))?;
    let staged = Destination::apart_from(&case, args.force).create(&args.out)?;
    let (run, ()) = run.hashing(&case.evidence(), || ());
    let run = run.context("cannot hash the evidence")?;

    let (html, outcome) = session.reading(&case, false, || report::write(&case, &run, &options(session, args)))?;
    staged.write(|file| file.write_all(html.as_bytes()))?;
    staged.commit()?;
    session.diagnostics.hear(outcome);
    session.diagnostics.note(format_args!("wrote {} ({})", args.out.display(), words::size(html.len() as u64)));
    Ok(())
}
