use crate::args::Format;
use crate::output;
use crate::session::Session;
use anyhow::{Context, Result, anyhow};
use mdf_db::columnstore::{ColumnReader, Room, RowGroup, SegmentInfo};
use mdf_db::{Database, Index, Partition, Row, Table, Value};
use std::io::{Write, stdout};
use std::path::PathBuf;

const FIELDS: [&str; 12] = [
    "partition",
    "row_group",
    "state",
    "rows",
    "column",
    "encoding",
    "bytes",
    "dictionary_bytes",
    "archived",
    "min_data_id",
    "max_data_id",
    "root",
];

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A data file or backup
    input: PathBuf,
    /// A table with a columnstore index
    table: Option<String>,
    /// Show this column's segment and dictionaries as annotated hex
    column: Option<String>,
    /// Only this row group [default for COLUMN: the first compressed one]
    #[arg(long, value_name = "N")]
    group: Option<i32>,
    /// Only this partition
    #[arg(long, value_name = "N")]
    partition: Option<i32>,
    /// Explain this many runs, packed words and dictionary entries
    #[arg(long, value_name = "N", default_value_t = 16, requires = "column")]
    limit: usize,
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Result<()> {
    let database = session.database(&args.input)?;
    let table = session.table(&database, args.table.as_deref())?;
    let index = table.indexes.iter().find(|index| index.kind.is_columnstore());
    let index = index.with_context(|| format!("{} has no columnstore index", table.full_name()))?;
    let (partitions, problems) = database.row_groups(index);
    session.diagnostics.problems(&problems);
    let groups: Vec<_> = partitions
        .into_iter()
        .filter(|(partition, _)| args.partition.is_none_or(|number| number == partition.number))
        .flat_map(|(partition, own)| own.into_iter().map(move |group| (partition, group)))
        .filter(|(_, group)| args.group.is_none_or(|id| id == group.id))
        .collect();
    match &args.column {
        Some(name) => {
            let (partition, group) = groups
                .iter()
                .find(|found| !found.1.segments.is_empty())
                .context("there is no such compressed row group; without COLUMN, they are listed")?;
            show(session, &database, &load(session, &database, table, index, partition, group, name)?, args.limit)
        }
        None => {
            let rows = groups.iter().flat_map(|(partition, group)| lines(table, index, partition, group));
            Ok(session.print_rows(session.table_format()?, &FIELDS, rows)?)
        }
    }
}

/// A line for each segment, or one for a row group that has none.
fn lines(table: &Table, index: &Index, partition: &Partition, group: &RowGroup) -> Vec<Row> {
    let fields = table.segment_fields(index, partition);
    let delta = index.partitions.iter().find(|delta| Some(delta.id) == group.delta_store && group.segments.is_empty());
    let number = |number: u64| Value::Int(number as i64);
    let rows = number(delta.map_or(group.rows as u64, |delta| delta.rows));
    let start =
        [Value::Int(partition.number.into()), Value::Int(group.id.into()), Value::Text(group.state.name()), rows];
    let line = |segment: &SegmentInfo| {
        let name = fields.iter().find(|field| field.1 == Some(segment.column)).map(|field| &field.0.column.name[..]);
        let dictionaries =
            segment.dictionaries.iter().flatten().flatten().fold(0u64, |sum, blob| sum.saturating_add(blob.size));
        let root = segment.blob.root().map(|root| root.to_string());
        let own = [
            name.map_or(Value::Null, Value::Text),
            Value::Text(segment.encoding.name()),
            number(segment.blob.size),
            number(dictionaries),
            Value::Bit(segment.blob.is_archived),
            Value::Int(segment.id_range.0),
            Value::Int(segment.id_range.1),
            root.as_deref().map_or(Value::Null, Value::Text),
        ];
        start.into_iter().chain(own).collect()
    };
    match &group.segments[..] {
        [] => vec![start.into_iter().chain(std::iter::repeat(Value::Null)).take(FIELDS.len()).collect()],
        segments => segments.iter().map(line).collect(),
    }
}

fn load(
    session: &Session<'_>,
    database: &Database,
    table: &Table,
    index: &Index,
    partition: &Partition,
    group: &RowGroup,
    name: &str,
) -> Result<ColumnReader> {
    let fields = table.segment_fields(index, partition);
    let (field, id) =
        &fields[mdf_db::position_of("column", name, fields.iter().map(|field| &field.0.column.name[..]))?];
    let info = group
        .segments
        .iter()
        .find(|segment| Some(segment.column) == *id)
        .context("the catalog lists no segment of that column")?;
    let mut doubts = Vec::new();
    let column = ColumnReader::load(database.store(), field, info, &mut { Room::ROW_GROUP }, &mut doubts);
    session.diagnostics.problems(&doubts);
    column.map_err(|cause| anyhow!(cause))
}

fn show(session: &Session<'_>, database: &Database, column: &ColumnReader, limit: usize) -> Result<()> {
    let parts = mdf_view::segment::annotate(database.store(), column, limit);
    match session.format(&[Format::Text, Format::Json, Format::Jsonl, Format::Html])? {
        Format::Html => stdout().write_all(mdf_view::html::pages(&parts).as_bytes())?,
        Format::Text => {
            let mut out = session.styled();
            for (number, part) in parts.iter().enumerate() {
                write!(out, "{}", if number > 0 { "\n" } else { "" })?;
                mdf_view::terminal::render(part, output::text_width(), &mut out)?;
            }
            out.flush()?;
        }
        _ => parts
            .iter()
            .try_for_each(|part| stdout().write_all(&mdf_export::json_text(&mdf_view::json::render(part))))?,
    }
    Ok(())
}
