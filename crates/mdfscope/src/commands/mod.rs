//! A module per command.

mod carve;
mod changes;
mod diff;
mod estimate;
mod export;
mod find;
mod info;
mod log;
mod map;
mod modules;
mod page;
mod recover;
mod report;
mod rows;
mod schema;
mod segments;
mod serve;
mod sources;
mod tables;
mod users;
mod verify;

pub(crate) use schema::is_named;

use crate::args::{Common, Format};
use crate::session::{Opened, Session};
use crate::{args::Usage, diagnostics::Diagnostics};
use anyhow::{Result, bail};
use clap::{CommandFactory, Parser, Subcommand};
use std::io::{Write, stdout};
use std::path::{Path, PathBuf};

/// Without a command, more raw pages than this are not shown as hex.
const MOST_PAGES_SHOWN: usize = 64;

const EXIT_STATUSES: &str = "Exit status:
  0  the result is complete
  1  the job could not be done
  2  the command line is wrong
  3  there is a result, but it is incomplete or suspect; standard error says what and where";

/// Reads SQL Server data files, backups, logs and page dumps, with no SQL Server. It never writes to its input.
#[derive(Debug, Parser)]
#[command(name = "mdfscope", version, arg_required_else_help = true, after_help = EXIT_STATUSES)]
pub(crate) struct Cli {
    /// Without a command: `info` and `tables` for a database, `page` for a page dump, a summary for a log,
    /// `sources` for an image, archive or folder
    input: Option<PathBuf>,
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    /// What the input is: version, name, collation, files, size, health at a glance
    Info(info::Args),
    /// The data files, logs and backups in a disk image, archive or folder
    Sources(sources::Args),
    /// Tables, with row counts, storage and compression
    Tables(tables::Args),
    /// CREATE TABLE text, and the text of views, procedures, functions and triggers
    Schema(schema::Args),
    /// Views, procedures, functions and triggers with their dates, deleted ones too
    Modules(modules::Args),
    /// Users and roles, with their SIDs, permissions and dates
    Users(users::Args),
    /// Live rows
    Rows(rows::Args),
    /// A page as annotated hex
    Page(page::Args),
    /// A columnstore's row groups and segments, or one segment as annotated hex
    Segments(segments::Args),
    /// Deleted rows, older versions and dropped tables
    Recover(recover::Args),
    /// Who changed which row, and when, from the transaction log
    Changes(changes::Args),
    /// The transaction log's records, or one record as annotated hex
    Log(log::Args),
    /// What differs between two copies of a database
    Diff(diff::Args),
    /// Checksums, torn pages and structure, and what damage has cost each table
    Verify(verify::Args),
    /// Where a value occurs, live or not
    Find(find::Args),
    /// Data files rebuilt from the pages in a raw image
    Carve(carve::Args),
    /// The allocation map
    Map(map::Args),
    /// One self-contained HTML case report
    Report(report::Args),
    /// A local web explorer
    Serve(serve::Args),
    /// Tables to CSV, JSON Lines, Parquet, SQLite or a T-SQL script, with a manifest
    Export(export::Args),
    /// A table's size under each compression scheme
    Estimate(estimate::Args),
    /// A completion script for a shell
    Completions { shell: clap_complete::Shell },
    /// The manual page, as roff
    Man,
}

pub(crate) fn run(cli: Cli, diagnostics: &Diagnostics) -> Result<()> {
    if let Some(threads) = cli.common.threads {
        rayon::ThreadPoolBuilder::new().num_threads(threads.get().into()).build_global()?;
    }
    let session = Session::new(&cli.common, diagnostics);
    session.log_only_mends.set(check_log_options(&cli)?);
    let outcome = match (cli.input, cli.command) {
        (None, Some(command)) => dispatch(&session, command),
        (Some(input), None) => overview(&session, &input),
        _ => bail!(Usage("the command comes first, then its INPUT; see `mdfscope --help`".into())),
    };
    session.finish();
    outcome
}

/// An option that a command would pass over in silence is refused. Tells whether `--log` can only serve a
/// damaged catalog.
fn check_log_options(cli: &Cli) -> Result<bool> {
    use Command::{Changes, Export, Find, Log, Recover, Report, Rows, Schema, Serve, Tables, Verify};
    let rewinds = matches!(cli.command, Some(Rows(_) | Tables(_) | Schema(_) | Export(_)));
    let reads_log = matches!(
        cli.command,
        Some(Changes(_) | Log(_) | Verify(_) | Find(_) | Recover(_) | Export(_) | Report(_) | Serve(_))
    );
    match (cli.common.as_of, cli.common.log.is_empty()) {
        (Some(_), _) if !rewinds => bail!(Usage("--as-of goes with rows, tables, schema and export".into())),
        (None, false) if rewinds && !reads_log => Ok(true),
        (None, false) if !reads_log => {
            bail!(Usage("this command has no use for --log; see `mdfscope changes --help`".into()))
        }
        _ => Ok(false),
    }
}

fn dispatch(session: &Session<'_>, command: Command) -> Result<()> {
    match command {
        Command::Info(args) => info::run(session, &args),
        Command::Sources(args) => sources::run(session, &args),
        Command::Tables(args) => tables::run(session, &args),
        Command::Schema(args) => schema::run(session, &args),
        Command::Modules(args) => modules::run(session, &args),
        Command::Users(args) => users::run(session, &args),
        Command::Rows(args) => rows::run(session, &args),
        Command::Page(args) => page::run(session, &args),
        Command::Segments(args) => segments::run(session, &args),
        Command::Recover(args) => recover::run(session, &args),
        Command::Changes(args) => changes::run(session, &args),
        Command::Log(args) => log::run(session, &args),
        Command::Diff(args) => diff::run(session, &args),
        Command::Verify(args) => verify::run(session, &args),
        Command::Find(args) => find::run(session, &args),
        Command::Carve(args) => carve::run(session, &args),
        Command::Map(args) => map::run(session, &args),
        Command::Report(args) => report::run(session, &args),
        Command::Serve(args) => serve::run(session, &args),
        Command::Export(args) => export::run(session, &args),
        Command::Estimate(args) => estimate::run(session, &args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "mdfscope", &mut script);
            Ok(stdout().write_all(&script)?)
        }
        Command::Man => Ok(clap_mangen::Man::new(Cli::command()).render(&mut stdout())?),
    }
}

fn overview(session: &Session<'_>, input: &Path) -> Result<()> {
    if session.common.member.is_none() && session.options.has_members(input) {
        return sources::show(session, input, true);
    }
    let Some(opened) = session.open_unless_log(input)? else { return info::show_log(session, input) };
    // Pages among other bytes are a disk without its tables, and hex is no answer to that.
    if let Opened::Dump(dump) = &opened
        && !dump.is_text()
        && dump.page_count() > MOST_PAGES_SHOWN
    {
        info::show(session, &opened, session.format(&[Format::Text, Format::Jsonl])?)?;
        session.diagnostics.note(
            "`mdfscope carve` rebuilds data files from the pages in a disk image; `mdfscope page` shows each as hex",
        );
        return Ok(());
    }
    session.say_problems(&opened);
    let Opened::Database(database) = &opened else { return page::show(session, &opened, &page::Choice::default()) };
    let format = session.format(&[Format::Text, Format::Jsonl])?;
    info::show(session, &opened, format)?;
    if format == Format::Text {
        writeln!(stdout())?;
    }
    tables::show(session, database, format, false)
}
