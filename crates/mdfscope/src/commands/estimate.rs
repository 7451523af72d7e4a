use crate::args::Format;
use crate::session::Session;
use anyhow::Result;
use mdf_db::columnstore::MAX_GROUP_ROWS;
use mdf_db::{Row, Table, Value};
use mdf_encode::estimate::{self, ColumnSize, Estimate, Estimates};
use mdf_record::escape;
use mdf_view::words;
use serde_json::{Value as Json, json};
use std::io::{self, Write, stdout};
use std::path::PathBuf;

const BAR_WIDTH: u64 = 40;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A data file or backup
    input: PathBuf,
    /// name, schema.name or [schema].[name]
    table: Option<String>,
    /// Read at most this many rows, and scale up; 0 reads all
    #[arg(long, value_name = "ROWS", default_value_t = MAX_GROUP_ROWS as u64)]
    sample: u64,
    /// Also give the splits by which the first row group of a columnstore would be ordered
    #[arg(long)]
    explain: bool,
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Result<()> {
    let format = session.table_format()?;
    let case = session.open(&args.input)?;
    let database = case.database()?;
    let table = case.table(args.table.as_deref())?;
    let sample = if args.sample == 0 { u64::MAX } else { args.sample };
    let mut outcome = case.outcome();
    let estimates =
        session.reading(&case, false, || estimate::table(database, table, sample, &mut |problem| outcome.add(problem)));
    outcome.absorb(case.outcome());
    session.diagnostics.hear(outcome);
    let estimates = estimates?;
    if args.explain && format == Format::Csv {
        session.diagnostics.no_effect("--explain", "on CSV");
    }
    if estimates.rows_read < estimates.rows {
        let read = words::grouped(estimates.rows_read);
        let all = words::grouped(estimates.rows);
        session.diagnostics.note(format_args!(
            "the sizes are scaled up from a sample of {read} of the {all} rows; --sample 0 reads all"
        ));
    }
    match format {
        Format::Jsonl => estimates.schemes.iter().try_for_each(|scheme| {
            stdout().write_all(&mdf_export::json_text(&line(&estimates, scheme, args.explain)))
        })?,
        Format::Csv => columns(session, format, &estimates.schemes)?,
        _ => text(session, table, &estimates, args.explain)?,
    }
    Ok(())
}

fn left_out(estimate: &Estimate) -> Vec<&str> {
    estimate.columns.iter().filter(|column| column.bytes.is_none()).map(|column| &column.name[..]).collect()
}

fn line(estimates: &Estimates, estimate: &Estimate, explain: bool) -> Json {
    let column = |column: &ColumnSize| match column.runs {
        Some([before, after]) => {
            json!({"name": column.name, "bytes": column.bytes, "runs_before": before, "runs_after": after})
        }
        None => json!({"name": column.name, "bytes": column.bytes}),
    };
    let mut line = json!({
        "scheme": estimate.scheme,
        "bytes": estimate.bytes,
        "pages": estimate.pages(),
        "overhead_bytes": estimate.overhead(),
        "rows": estimates.rows,
        "rows_read": estimates.rows_read,
        "sampled": estimates.rows_read < estimates.rows,
        "method": method(estimate),
        "left_out": left_out(estimate),
        "columns": estimate.columns.iter().map(column).collect::<Json>(),
    });
    if explain && estimate.scheme == "columnstore" {
        let splits = estimate.splits.iter().map(|named| {
            json!({
                "first_row": named.split.bucket.start,
                "bucket_rows": named.split.bucket.len(),
                "column": estimate.columns[named.split.column].name,
                "value": named.value,
                "rows": named.split.rows,
                "saving_bits": named.split.saving,
            })
        });
        line["splits"] = splits.collect();
    }
    line
}

fn method(estimate: &Estimate) -> &'static str {
    match estimate.scheme {
        "columnstore" => "reordered and sized",
        "az64" => "size model",
        _ => "packed into pages",
    }
}

fn number(number: impl TryInto<i64>) -> Value<'static> {
    number.try_into().map_or(Value::Null, Value::Int)
}

/// Bytes by column and scheme.
fn columns(session: &Session<'_>, format: Format, schemes: &[Estimate]) -> io::Result<()> {
    let blank = if format == Format::Text { Value::Text("-") } else { Value::Null };
    let row = |name: &str, bytes: &dyn Fn(&Estimate) -> Option<u64>, runs: Option<[u64; 2]>| -> Row {
        let numbers = schemes.iter().map(bytes).chain(runs.map_or([None; 2], |runs| runs.map(Some)));
        std::iter::once(Value::Text(name)).chain(numbers.map(|bytes| bytes.map_or(blank, number))).collect()
    };
    let runs = |at: usize| schemes.iter().find_map(|scheme| scheme.columns[at].runs);
    let of_columns = schemes[0]
        .columns
        .iter()
        .enumerate()
        .map(|(at, column)| row(&column.name, &|scheme| scheme.columns[at].bytes, runs(at)));
    let totals = [
        row("(overhead)", &|scheme| Some(scheme.overhead()), None),
        row("(total)", &|scheme| Some(scheme.bytes), None),
    ];
    let names: Vec<_> = ["column"]
        .into_iter()
        .chain(schemes.iter().map(|scheme| scheme.scheme))
        .chain(["runs_before", "runs_after"])
        .collect();
    session.print_rows(format, &names, of_columns.chain(totals))
}

fn text(session: &Session<'_>, table: &Table, estimates: &Estimates, explain: bool) -> io::Result<()> {
    let mut out = stdout();
    let schemes = &estimates.schemes;
    let now = table
        .base()
        .into_iter()
        .flat_map(|index| index.units())
        .fold(0u64, |sum, unit| sum.saturating_add(unit.used_pages));
    writeln!(
        out,
        "{}: {}, now on {}\n",
        escape::visible(&table.full_name()),
        words::count(estimates.rows, "row"),
        words::count(now, "page")
    )?;
    let largest = schemes.iter().map(|scheme| scheme.bytes).max().unwrap_or(0).max(1);
    for scheme in schemes {
        let bar = "█".repeat((scheme.bytes as f64 / largest as f64 * BAR_WIDTH as f64).ceil() as usize);
        let all = scheme.columns.len();
        let kept = all - left_out(scheme).len();
        let share = if kept < all {
            format!("{kept} of {all} columns")
        } else {
            format!("{:.0}%", 100.0 * scheme.bytes as f64 / schemes[0].bytes.max(1) as f64)
        };
        writeln!(
            out,
            "{:11} {bar:40} {:>10} {:>14}  {share}",
            scheme.scheme,
            words::size(scheme.bytes),
            words::count(scheme.pages(), "page")
        )?;
    }
    writeln!(out, "\nBytes by column, and the columnstore's runs of equal values before and after reordering:")?;
    columns(session, Format::Text, schemes)?;
    writeln!(out, "\naz64 is a size model of Redshift's unpublished format.")?;
    for names in schemes.iter().map(left_out).filter(|names| !names.is_empty()) {
        writeln!(out, "It leaves out {}.", escape::visible(&names.join(", ")))?;
    }
    let Some(scheme) = schemes.iter().find(|scheme| explain && scheme.scheme == "columnstore") else { return Ok(()) };
    writeln!(
        out,
        "\n{} of the first row group, the largest bucket first:",
        words::count(scheme.splits.len(), "split")
    )?;
    let rows = scheme.splits.iter().map(|named| {
        let split = &named.split;
        Row::from_iter([
            number(split.bucket.start),
            number(split.bucket.len()),
            Value::Text(&scheme.columns[split.column].name),
            Value::Text(&named.value),
            number(split.rows),
            number(split.saving),
        ])
    });
    session.print_rows(Format::Text, &["first_row", "bucket_rows", "column", "value", "rows", "saving_bits"], rows)
}
