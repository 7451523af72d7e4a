use crate::args::{Format, Usage};
use crate::session::Session;
use anyhow::{Result, bail};
use mdf_case::Aid;
use mdf_export::export::{self, Manifest, Options};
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
    /// Write only this allocation unit: its rows and its recovered records, by --schema or by inferred types
    #[arg(long, value_name = "ID", conflicts_with_all = ["tables", "as_of", "changes", "shard", "lobs"])]
    unit: Option<u64>,
    /// Also write the changes that the transaction log holds
    #[arg(long, conflicts_with = "as_of")]
    changes: bool,
    /// Add the columns that `rows --provenance` adds
    #[arg(long)]
    provenance: bool,
    /// Stream values that lie off the row to files, named in a column beside theirs
    #[arg(long)]
    lobs: bool,
    /// In Parquet, write GUIDs and times of day as text, which Spark needs
    #[arg(long)]
    plain_types: bool,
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
    let suggested = match args.out.extension().and_then(|extension| extension.to_str()) {
        Some("sql") => Format::Tsql,
        Some("sqlite" | "sqlite3" | "db") => Format::Sqlite,
        _ => Format::Csv,
    };
    let asked = session.format(&[Format::Csv, Format::Jsonl, Format::Parquet, Format::Sqlite, Format::Tsql])?;
    let format = if session.common.format.is_some() { asked } else { suggested };
    session.mind_csv_options(format);
    Ok(match format {
        Format::Tsql => export::Format::Tsql,
        Format::Jsonl => export::Format::JsonLines,
        Format::Parquet => export::Format::Parquet,
        Format::Sqlite => export::Format::Sqlite,
        _ => export::Format::Csv,
    })
}

fn options(session: &Session<'_>, args: &Args) -> Result<Options> {
    let mut options = Options::default();
    options.format = format(session, args)?;
    options.exact = session.common.exact;
    options.null = session.common.null.clone();
    options.force = args.force;
    options.shard = args.shard;
    options.recovered = args.recovered || args.unit.is_some();
    options.unit = args.unit.map(mdf_case::UnitId);
    options.changes = args.changes;
    options.provenance = args.provenance;
    options.lobs = args.lobs;
    options.plain_types = args.plain_types;
    if args.plain_types && options.format != export::Format::Parquet {
        session.diagnostics.no_effect("--plain-types", "on any format but Parquet");
    }
    options.condition = args.filter.condition.clone();
    Ok(options)
}

fn summary(manifest: &Manifest, args: &Args) -> String {
    let mut parts =
        vec![format!("{} of {}", words::count(manifest.live_rows, "row"), words::count(manifest.tables, "table"))];
    parts.extend(
        (args.recovered || args.unit.is_some()).then(|| words::count(manifest.recovered_rows, "recovered row")),
    );
    parts.extend(args.changes.then(|| words::count(manifest.changes, "change")));
    format!("wrote {}; see {}", parts.join(" and "), manifest.path.display())
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Result<()> {
    let options = options(session, args)?;
    let case = session.open(&args.input)?;
    case.database()?;
    if case.idle_aids().contains(&Aid::Log) && !args.changes && !args.recovered {
        bail!(Usage("--log goes with --as-of, --changes or --recovered".into()));
    }
    let mut tables = args.tables.iter().map(|name| case.table(Some(name))).collect::<Result<Vec<_>, _>>()?;
    tables.sort_by_key(|table| (&table.schema, &table.name, table.id));
    tables.dedup_by_key(|table| table.id);
    let chosen = (!tables.is_empty() || args.unit.is_some()).then_some(&tables[..]);

    let (manifest, outcome) =
        session.reading(&case, false, || export::export_case(&case, chosen, &args.out, &options))?;
    let diagnostics = session.diagnostics;
    diagnostics.hear(outcome);
    diagnostics.guarded_cells(manifest.guarded_cells);
    diagnostics.note(summary(&manifest, args));
    if args.recovered {
        diagnostics.note("`mdfscope recover --all` and `--list` give the records that the manifest lists as left out");
    }
    Ok(())
}
