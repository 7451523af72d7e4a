use crate::args::Format;
use crate::session::Session;
use anyhow::{Context, Result};
use mdf_export::Destination;
use mdf_export::run_record::RunRecord;
use mdf_history::History;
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

pub(super) fn run(session: &Session<'_>, args: &Args) -> Result<()> {
    session.format(&[Format::Html])?;
    let run = RunRecord::start();
    let database = session.pages(&args.input)?;
    let log = session.given_log(&database)?;
    let mut evidence = database.store().source().evidence();
    log.iter().for_each(|log| log.add_evidence(&mut evidence));
    let staged = Destination::new(&evidence, args.force).create(&args.out)?;
    let run = run.hashing(&evidence, || ()).0.context("cannot hash the evidence")?;
    session.diagnostics.problems(&run.problems());
    let input = session.input_arguments(&args.input);
    let mut case = report::Case::default();
    (case.number, case.examiner, case.notes) = (args.case.clone(), args.examiner.clone(), args.notes.clone());
    let report = session.reading(&database, false, || {
        let history = log.as_ref().map(|log| History::read(&database, log)).transpose()?;
        report::render_case(&database, history.as_ref(), &run, &input, args.max_rows, &case)
    })?;
    staged.write(|file| file.write_all(report.html.as_bytes()))?;
    staged.commit()?;
    session.diagnostics.problems(database.running_server().as_slice());
    if report.problem_count > 0 {
        session
            .diagnostics
            .warn(format_args!("the report names {} with the evidence", words::count(report.problem_count, "problem")));
    }
    session.diagnostics.note(format_args!("wrote {} ({})", args.out.display(), words::size(report.html.len() as u64)));
    Ok(())
}
