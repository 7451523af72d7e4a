use crate::args::Format;
use crate::session::{Opened, Session};
use anyhow::Result;
use mdf_db::Value;
use mdf_record::escape;
use mdf_view::facts::{self, Fact};
use std::io::{Write, stdout};
use std::path::{Path, PathBuf};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A data file, backup, log or page dump; - is standard input
    input: PathBuf,
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Result<()> {
    let format = session.table_format()?;
    let Some(opened) = session.open_unless_log(&args.input)? else { return show_log(session, &args.input) };
    session.say_problems(&opened);
    show(session, &opened, format)
}

pub(super) fn show_log(session: &Session<'_>, input: &Path) -> Result<()> {
    let log = session.log_quietly(Some(input), None)?;
    let summary = log.summary();
    print(session, &mdf_view::changes::of_log(&log, &summary), session.table_format()?)?;
    session.diagnostics.problems(log.problems());
    session.diagnostics.problems(&summary.problems);
    session
        .diagnostics
        .note("`mdfscope log` lists its records; `mdfscope changes DATA_FILE --log LOG` says who changed which row");
    Ok(())
}

pub(super) fn show(session: &Session<'_>, opened: &Opened, format: Format) -> Result<()> {
    let facts = match opened {
        Opened::Database(database) => facts::of_database(database),
        Opened::Dump(dump) => facts::of_dump(dump),
    };
    print(session, &facts, format)?;
    match opened {
        Opened::Database(database) => Ok(database.require_catalog()?),
        Opened::Dump(_) => Ok(()),
    }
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
