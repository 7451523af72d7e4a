use crate::args::Format;
use crate::session::Session;
use anyhow::Result;
use mdf_case::{Case, Content};
use mdf_db::Value;
use mdf_record::escape;
use mdf_view::facts::{self, Fact};
use std::io::{Write, stdout};
use std::path::PathBuf;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A data file, backup, log or page dump; - is standard input
    input: PathBuf,
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Result<()> {
    let format = session.table_format()?;
    show(session, &*session.open(&args.input)?, format)
}

pub(super) fn show(session: &Session<'_>, case: &Case, format: Format) -> Result<()> {
    let facts = match case.content() {
        Content::Database(database) => facts::of_database(database),
        Content::Dump(dump) => facts::of_dump(dump),
        _ => return show_log(session, case, format),
    };
    print(session, &facts, format)?;
    session.diagnostics.hear(case.outcome());
    // What the headers say has been printed even if there is no catalog.
    if case.stored_pages().is_ok() {
        case.database()?;
    }
    Ok(())
}

fn show_log(session: &Session<'_>, case: &Case, format: Format) -> Result<()> {
    let (log, mut outcome) = case.log()?;
    let summary = log.summary();
    print(session, &mdf_view::changes::of_log(log, &summary), format)?;
    outcome.extend(summary.problems);
    session.diagnostics.hear(outcome);
    session
        .diagnostics
        .note("`mdfscope log` lists its records; `mdfscope changes DATA_FILE --log LOG` says who changed which row");
    Ok(())
}

fn print(session: &Session<'_>, facts: &[Fact], format: Format) -> Result<()> {
    let lines = || facts.iter().flat_map(|Fact { label, lines, .. }| lines.iter().map(move |line| (*label, line)));
    match format {
        Format::Text => {
            let width = lines().map(|(label, _)| label.len()).max().unwrap_or(0);
            let room = crate::output::terminal_width().map_or(usize::MAX, |whole| whole.saturating_sub(width + 2));
            for (label, line) in lines() {
                let pieces =
                    mdf_view::terminal::wrapped(&escape::visible(line), room).join(&format!("\n{:width$}  ", ""));
                writeln!(stdout(), "{label:width$}  {pieces}")?;
            }
        }
        Format::Csv => session.print_rows(
            format,
            &["fact", "value"],
            lines().map(|(label, line)| [label, line].map(Value::Text).into_iter().collect()),
        )?,
        _ => stdout().write_all(&mdf_export::json_text(&facts::json(facts)))?,
    }
    Ok(())
}
