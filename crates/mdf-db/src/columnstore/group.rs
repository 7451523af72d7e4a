//! The rows of a partition's compressed row groups.

use super::deletes::Deletes;
use super::{ColumnReader, GroupState, Room, RowGroup};
use crate::scan::PageRows;
use crate::{Database, Event, Index, Origin, Partition, Problem, ProblemKind, Store, Table, lob::LobReader};
use mdf_record::{Field, Row, Value};
use std::ops::{ControlFlow, Range};

/// Rows whose data ids are unpacked in one go.
const BLOCK_ROWS: usize = 1024;

#[derive(Debug)]
pub(crate) struct GroupSource {
    pub groups: Vec<RowGroup>,
    /// The columns to give, each with its id in the rowset.
    pub fields: Vec<(Field, Option<i32>)>,
    pub partition: i32,
    /// Give the rows that are deleted, and no others.
    pub gives_deleted: bool,
    locator: Vec<(Field, Option<i32>)>,
    deletes: Deletes,
}

impl GroupSource {
    pub(crate) fn new(
        database: &Database,
        table: &Table,
        index: &Index,
        partition: &Partition,
        groups: Vec<RowGroup>,
        problems: &mut Vec<Problem>,
    ) -> Self {
        let deletes = Deletes::read(database, table, index, partition, &groups, problems);
        let fields = table.segment_fields(index, partition);
        let locator =
            deletes.locator.iter().filter_map(|&id| fields.iter().find(|field| field.1 == Some(id))).cloned().collect();
        Self { groups, fields, partition: partition.number, gives_deleted: false, locator, deletes }
    }

    /// Whether the group has any row to give.
    pub(crate) fn wants(&self, group: &RowGroup) -> bool {
        let has_deletes = !self.deletes.of_group(group.id).is_empty() || !self.locator.is_empty();
        group.state == GroupState::Compressed && (has_deletes || !self.gives_deleted)
    }

    /// Reads the group's segments and dictionaries. A column that cannot be read costs only its own values.
    pub(crate) fn load<'s>(
        &'s self,
        store: &Store,
        group: &'s RowGroup,
        problems: &mut Vec<Problem>,
    ) -> LoadedGroup<'s> {
        let (mut room, mut doubts) = (Room::ROW_GROUP, Vec::new());
        let mut load = |(field, id): &(Field, Option<i32>)| {
            let info = group.segments.iter().find(|segment| Some(segment.column) == *id && segment.rows == group.rows);
            let info = info.ok_or_else(|| "the catalog lists no segment".to_owned());
            let complain = |cause| {
                let message = format!(
                    "row group {} of partition {}: column {} is lost: {cause}",
                    group.id, self.partition, field.column.name
                );
                problems.push(Problem::new(ProblemKind::Value, message));
            };
            info.and_then(|info| ColumnReader::load(store, field, info, &mut room, &mut doubts)).map_err(complain).ok()
        };
        let (columns, locator) =
            (self.fields.iter().map(&mut load).collect(), self.locator.iter().map(&mut load).collect());
        let is_damaged = !doubts.is_empty();
        problems.extend(doubts);
        LoadedGroup { source: self, group, columns, locator, is_damaged }
    }
}

pub(crate) struct LoadedGroup<'s> {
    source: &'s GroupSource,
    group: &'s RowGroup,
    columns: Vec<Option<ColumnReader>>,
    locator: Vec<Option<ColumnReader>>,
    is_damaged: bool,
}

fn ids(columns: &[Option<ColumnReader>], rows: &Range<usize>) -> Vec<Vec<i64>> {
    columns.iter().map(|column| column.as_ref().map_or(Vec::new(), |column| column.segment.ids(rows.clone()))).collect()
}

#[inline]
fn fill(columns: &[Option<ColumnReader>], ids: &[Vec<i64>], at: usize, lobs: &LobReader<'_>, row: &mut Row) {
    row.clear();
    for (column, ids) in columns.iter().zip(ids) {
        match column.as_ref().zip(ids.get(at)) {
            Some((column, &id)) => column.push(id, lobs, row),
            None => row.push(Value::Missing),
        }
    }
}

impl LoadedGroup<'_> {
    /// No row is claimed where no column of it could be read.
    pub(crate) fn rows(&self) -> usize {
        if self.columns.iter().any(Option::is_some) { self.group.rows } else { 0 }
    }

    /// Visits `rows` until `visit` breaks, and leaves in it those still to be read.
    pub(crate) fn read(
        &self,
        store: &Store,
        rows: &mut Range<usize>,
        visit: &mut impl FnMut(Event<'_>) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let (lobs, mut reader, source) = (LobReader::new(store), PageRows::default(), self.source);
        let marked = source.deletes.of_group(self.group.id);
        while rows.start < rows.end {
            let block = rows.start..rows.end.min(rows.start + BLOCK_ROWS);
            let (column_ids, locator_ids) = (ids(&self.columns, &block), ids(&self.locator, &block));
            for (at, number) in block.enumerate() {
                rows.start = number + 1;
                let mut is_buffered = || {
                    fill(&self.locator, &locator_ids, at, &lobs, &mut reader.row);
                    source.deletes.is_buffered(self.group, &reader.row)
                };
                let is_marked = marked.get(number / 64).is_some_and(|bits| bits >> (number % 64) & 1 != 0);
                if source.gives_deleted != (is_marked || !self.locator.is_empty() && is_buffered()) {
                    continue;
                }
                fill(&self.columns, &column_ids, at, &lobs, &mut reader.row);
                reader.problems = lobs.take_doubts();
                let tuple = crate::Tuple { partition: source.partition, row_group: self.group.id, row: number as u32 };
                let origin = Origin {
                    tuple: Some(tuple),
                    damaged: self.is_damaged || !reader.problems.is_empty(),
                    ..Origin::default()
                };
                if !reader.row.faults().is_empty() {
                    reader.note_faults(source.fields.iter().map(|field| &field.0));
                }
                for problem in reader.problems.drain(..) {
                    // The row must follow even if the visitor has had enough, since `rows` has moved past it.
                    _ = visit(Event::Problem(Problem {
                        message: format!("row {tuple}: {}", problem.message),
                        ..problem
                    }));
                }
                visit(Event::Row(&reader.row, &origin))?;
            }
        }
        ControlFlow::Continue(())
    }
}
