use crate::args::Format;
use crate::output;
use crate::session::{Opened, Session, refuse_as_output};
use anyhow::{Result, bail};
use mdf_db::{Database, Error, Row, Value};
use mdf_export::differences::{self, DifferenceWriter};
use mdf_source::{Input, PageSource};
use mdf_view::{changes, words};
use std::io::{BufWriter, Write, stdout};
use std::ops::ControlFlow;
use std::path::PathBuf;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The earlier copy: a data file or backup
    old: PathBuf,
    /// The later copy, to which the common options apply; a differential backup is laid over OLD
    new: PathBuf,
    /// Only this table [default: all, and views and procedures]
    table: Option<String>,
    /// As --with, for OLD
    #[arg(long, value_name = "FILE")]
    old_with: Vec<PathBuf>,
    /// As --member, for OLD
    #[arg(long, value_name = "PATH")]
    old_member: Option<String>,
    /// As --set, for OLD
    #[arg(long, value_name = "N")]
    old_set: Option<usize>,
    /// Stop after this many differences
    #[arg(long, value_name = "N")]
    limit: Option<u64>,
}

fn pages(input: Result<Input>) -> Result<Box<dyn PageSource>> {
    let Input::Database(source) = input? else { bail!(Error::NotADatabase) };
    Ok(source)
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Result<()> {
    let (format, diagnostics) = (session.table_format()?, session.diagnostics);
    let mut of_old = session.bare_options();
    (of_old.with, of_old.set, of_old.member) = (args.old_with.clone(), args.old_set, args.old_member.clone());
    let open_old = || pages(session.unpacking(|| Ok(mdf_source::open(&args.old, &of_old)?)));
    let old = Database::from_source(open_old()?);
    old.store().source().evidence().into_iter().try_for_each(refuse_as_output)?;
    let new = mdf_source::differential_over(pages(session.source(&args.new))?, open_old)?;
    let Opened::Database(new) = session.read(Input::Database(new))? else { bail!(Error::NotADatabase) };
    for (database, copy) in [(&old, "old"), (&*new, "new")] {
        database.problems().iter().for_each(|problem| {
            diagnostics.problem(&problem.clone().saying(|said| format!("{said} (in the {copy} copy)")))
        });
        database.require_catalog()?;
    }
    let columns =
        if format == Format::Text { output::columns(&["table", "operation", "row"]) } else { differences::columns() };
    let (mut printer, mut lines) =
        (session.printer(format, &columns, None), BufWriter::with_capacity(output::BUFFER_SIZE, stdout()));
    let (mut writer, mut line, mut outcome) = (DifferenceWriter::default(), Vec::new(), Ok(()));
    let (mut count, limit) = (0u64, args.limit.unwrap_or(u64::MAX));
    session.reading(&new, true, || {
        mdf_history::diff(
            &old,
            &new,
            args.table.as_deref(),
            &mut |problem| diagnostics.problem(&problem),
            &mut |difference| {
                if count == limit {
                    return ControlFlow::Break(());
                }
                outcome = match format {
                    Format::Text => printer.push(&Row::from_iter(
                        [difference.table, difference.action.name(), &changes::difference_text(difference)]
                            .map(Value::Text),
                    )),
                    Format::Csv => printer.push(&writer.flat_row(difference)),
                    _ => {
                        line.clear();
                        writer.push_line(difference, &mut line);
                        lines.write_all(&line)
                    }
                };
                count += 1;
                if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            },
        )
    })?;
    outcome.and_then(|()| lines.flush())?;
    if count > 0 || format == Format::Csv {
        printer.finish(session)?;
    }
    let stop = if count == limit { "; the search stopped at --limit" } else { "" };
    diagnostics.note(format_args!("{}{stop}", words::count(count, "difference")));
    Ok(())
}
