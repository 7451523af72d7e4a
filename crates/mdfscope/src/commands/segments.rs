use crate::session::Session;
use anyhow::{Context, Result, anyhow};
use mdf_db::columnstore::{ColumnReader, Room, RowGroup, SegmentInfo};
use mdf_db::{Database, Index, Partition, Row, Table, Value};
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

/// A row group, with where it lies.
struct Placed<'p> {
    table: &'p Table,
    index: &'p Index,
    partition: &'p Partition,
    group: RowGroup,
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Result<()> {
    let case = session.open(&args.input)?;
    let database = case.database()?;
    let table = case.table(args.table.as_deref())?;
    let index = table.indexes.iter().find(|index| index.kind.is_columnstore());
    let index = index.with_context(|| format!("{} has no columnstore index", table.full_name()))?;
    let (partitions, problems) = database.row_groups(index);
    session.diagnostics.problems(problems);
    let mut groups = Vec::new();
    for (partition, of_partition) in partitions {
        groups.extend(of_partition.into_iter().map(|group| Placed { table, index, partition, group }));
    }
    groups.retain(|placed| {
        args.partition.is_none_or(|number| number == placed.partition.number)
            && args.group.is_none_or(|id| id == placed.group.id)
    });

    let Some(name) = &args.column else {
        return Ok(session.print_rows(session.table_format()?, &FIELDS, groups.iter().flat_map(lines))?);
    };
    let compressed = groups.iter().find(|placed| !placed.group.segments.is_empty());
    let compressed = compressed.context("there is no such compressed row group; without COLUMN, they are listed")?;
    let parts = mdf_view::segment::annotate(database.store(), &load(session, database, compressed, name)?, args.limit);
    Ok(session.print_annotated(session.bytes_format()?, &parts)?)
}

/// A line for each segment, or one for a row group that has none.
fn lines(placed: &Placed<'_>) -> Vec<Row> {
    let Placed { table, index, partition, group } = placed;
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
        let of_segment = [
            name.map_or(Value::Null, Value::Text),
            Value::Text(segment.encoding.name()),
            number(segment.blob.size),
            number(dictionaries),
            Value::Bit(segment.blob.is_archived),
            Value::Int(segment.id_range.0),
            Value::Int(segment.id_range.1),
            root.as_deref().map_or(Value::Null, Value::Text),
        ];
        start.into_iter().chain(of_segment).collect()
    };
    match &group.segments[..] {
        [] => vec![start.into_iter().chain(std::iter::repeat(Value::Null)).take(FIELDS.len()).collect()],
        segments => segments.iter().map(line).collect(),
    }
}

fn load(session: &Session<'_>, database: &Database, placed: &Placed<'_>, name: &str) -> Result<ColumnReader> {
    let Placed { table, index, partition, group } = placed;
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
    session.diagnostics.problems(doubts);
    column.map_err(|cause| anyhow!(cause))
}
