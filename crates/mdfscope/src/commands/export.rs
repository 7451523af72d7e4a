use crate::args::{Format, Usage};
use crate::session::Session;
use anyhow::Result;
use mdf_export::export::{self, Options};
use mdf_view::words;
use std::path::PathBuf;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A data file or backup
    input: PathBuf,
    /// Only these tables [default: every user table]
    #[arg(value_name = "TABLE")]
    tables: Vec<String>,
    /// A folder, or with --format sqlite or tsql the file
    #[arg(long, value_name = "PATH")]
    out: PathBuf,
    #[command(flatten)]
    filter: crate::args::Where,
    /// Also write the recovered rows, apart from the live ones
    #[arg(long, conflicts_with = "as_of")]
    recovered: bool,
    /// Also write the changes that the transaction log holds
    #[arg(long, conflicts_with = "as_of")]
    changes: bool,
    /// Add the columns that `rows --provenance` adds
    #[arg(long)]
    provenance: bool,
    /// Stream values that lie off the row to files, named in a column beside theirs
    #[arg(long)]
    lobs: bool,
    /// Write only share I of N, counted from 1; all N may use one folder
    #[arg(long, value_name = "I/N", value_parser = shard)]
    shard: Option<(u32, u32)>,
    /// Replace files that exist
    #[arg(long)]
    force: bool,
}

fn shard(text: &str) -> Result<(u32, u32), &'static str> {
    let numbers = text.split_once('/').and_then(|(index, count)| index.parse().ok().zip(count.parse().ok()));
    numbers.filter(|&(index, count)| (1..=count).contains(&index)).ok_or("write it as I/N, with I from 1 to N")
}

/// The format asked for, or else the one that the output's name suggests.
fn format(session: &Session<'_>, args: &Args) -> Result<export::Format> {
    let names_sqlite = args
        .out
        .extension()
        .is_some_and(|extension| ["sqlite", "sqlite3", "db"].iter().any(|known| extension == *known));
    Ok(match session.format(&[Format::Csv, Format::Jsonl, Format::Parquet, Format::Sqlite, Format::Tsql])? {
        _ if session.common.format.is_none() && args.out.extension().is_some_and(|own| own == "sql") => {
            export::Format::Tsql
        }
        Format::Tsql => export::Format::Tsql,
        _ if session.common.format.is_none() && names_sqlite => export::Format::Sqlite,
        Format::Jsonl => export::Format::JsonLines,
        Format::Parquet => export::Format::Parquet,
        Format::Sqlite => export::Format::Sqlite,
        _ => export::Format::Csv,
    })
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Result<()> {
    let mut options = Options::default();
    (options.format, options.exact, options.force, options.shard) =
        (format(session, args)?, session.common.exact, args.force, args.shard);
    (options.recovered, options.provenance, options.lobs) = (args.recovered, args.provenance, args.lobs);
    let database = session.database(&args.input)?;
    let mut tables = args.tables.iter().map(|name| session.table(&database, Some(name))).collect::<Result<Vec<_>>>()?;
    (options.condition, options.null) = (args.filter.condition.clone(), session.common.null.clone());
    let mut sieve = args.filter.sieve();
    for table in if tables.is_empty() { database.user_tables().collect() } else { tables.clone() } {
        sieve.applies_to(&table.columns.iter().map(|own| own.column.clone()).collect::<Vec<_>>());
    }
    sieve.finish()?;
    tables.sort_by_key(|table| (&table.schema, &table.name, table.id));
    tables.dedup_by_key(|table| table.id);
    let (chosen, diagnostics) = ((!tables.is_empty()).then_some(&tables[..]), session.diagnostics);
    options.changes = args.changes;
    let has_log = !session.common.log.is_empty() && session.common.as_of.is_none();
    if has_log && !args.changes && !args.recovered && !database.has_damaged_catalog() {
        anyhow::bail!(Usage("--log goes with --as-of, --changes or --recovered".into()));
    }
    let log = (args.changes || has_log).then(|| session.log_quietly(None, Some(&database))).transpose()?;
    log.iter().for_each(|log| session.say_coverage(log));
    let history = log.as_ref().map(|log| mdf_history::History::read(&database, log)).transpose()?;
    let manifest = session.reading(&database, false, || {
        export::export_with_log(&database, history.as_ref(), chosen, &args.out, &options, &mut |problem| {
            diagnostics.problem(problem)
        })
    })?;
    diagnostics.guarded_cells(manifest.guarded_cells);
    if manifest.lost_values > 0 {
        diagnostics.warn(format_args!(
            "NULL stands for {} that could not be read; the manifest counts them by column",
            words::count(manifest.lost_values, "value")
        ));
    }
    let recovered = if args.recovered {
        format!(" and {}", words::count(manifest.recovered_rows, "recovered row"))
    } else {
        String::new()
    };
    let recovered = recovered
        + &if args.changes { format!(" and {}", words::count(manifest.changes, "change")) } else { String::new() };
    let (rows, tables) = (words::count(manifest.live_rows, "row"), words::count(manifest.tables, "table"));
    diagnostics.note(format_args!("wrote {rows} of {tables}{recovered}; see {}", manifest.path.display()));
    if args.recovered {
        diagnostics.note("`mdfscope recover --all` and `--list` give the records that the manifest lists as left out");
    }
    Ok(())
}
