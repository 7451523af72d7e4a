//! Which compressed rows are deleted.

use super::{MAX_GROUP_ROWS, RowGroup};
use crate::catalog::RowsetRole;
use crate::{Database, Event, Index, Partition, Problem, ProblemKind, Row, Table, Value};
use std::collections::HashMap;
use std::ops::ControlFlow;

#[derive(Debug, Default)]
pub(crate) struct Deletes {
    /// For each row group, one bit per row.
    marked: HashMap<i32, Vec<u64>>,
    /// A nonclustered columnstore first notes a deleted row by its locator, here spelled out, with the latest
    /// generation of row groups that the deletion applies to.
    buffered: HashMap<String, i64>,
    /// The rowset's ids of the locator's columns.
    pub locator: Vec<i32>,
}

fn locator_key<'v>(values: impl Iterator<Item = Value<'v>>) -> String {
    format!("{:?}", values.collect::<Vec<_>>())
}

impl Deletes {
    pub(super) fn read(
        database: &Database,
        table: &Table,
        index: &Index,
        main: &Partition,
        groups: &[RowGroup],
        problems: &mut Vec<Problem>,
    ) -> Self {
        let mut deletes =
            Self { marked: groups.iter().map(|group| (group.id, Vec::new())).collect(), ..Self::default() };
        let is_helper = |helper: &&Partition| {
            helper.number == main.number && matches!(helper.role, RowsetRole::DeleteBitmap | RowsetRole::DeleteBuffer)
        };
        for helper in index.partitions.iter().filter(is_helper) {
            database.scan_rowset(table, index, helper).for_each(|event| {
                match event {
                    Event::Row(row, _) if helper.role == RowsetRole::DeleteBitmap => deletes.mark(row),
                    Event::Row(row, _) => deletes.buffer(row),
                    Event::Problem(problem) => problems.push(Problem {
                        message: format!("{}, so deleted rows may be taken as live", problem.message),
                        ..problem
                    }),
                }
                ControlFlow::Continue(())
            });
        }
        if !deletes.buffered.is_empty() {
            match locator(table, index, main) {
                Some(locator) => deletes.locator = locator,
                None => problems.push(Problem::new(
                    ProblemKind::Unsupported,
                    "the delete buffer cannot be matched to rows, so deleted rows are taken as live",
                )),
            }
        }
        deletes
    }

    fn buffer(&mut self, row: &Row) {
        let last = row.len().saturating_sub(1);
        let generation = row.get(last).as_int().unwrap_or(i64::MAX);
        let known = self.buffered.entry(locator_key(row.values().take(last))).or_insert(generation);
        *known = generation.max(*known);
    }

    /// Whether the buffer deletes the group's row with this locator. A later group may hold the row's new version.
    pub(super) fn is_buffered(&self, group: &RowGroup, locator: &Row) -> bool {
        let latest = self.buffered.get(&locator_key(locator.values()));
        latest.is_some_and(|&latest| group.generation.is_none_or(|own| own <= latest))
    }

    fn mark(&mut self, row: &Row) {
        let bits = row.get(0).as_int().and_then(|group| self.marked.get_mut(&(group as i32)));
        let tuple = row.get(1).as_int().map(|tuple| tuple as usize).filter(|&tuple| tuple < MAX_GROUP_ROWS);
        if let Some((bits, tuple)) = bits.zip(tuple) {
            bits.resize(bits.len().max(tuple / 64 + 1), 0);
            bits[tuple / 64] |= 1 << (tuple % 64);
        }
    }

    pub(super) fn of_group(&self, id: i32) -> &[u64] {
        self.marked.get(&id).map_or(&[], Vec::as_slice)
    }
}

/// The clustered key's columns; a heap's RID and a uniquifier are the columns that the table does not declare.
fn locator(table: &Table, index: &Index, main: &Partition) -> Option<Vec<i32>> {
    let stored = || main.stored.iter().filter(|stored| stored.logical_id != 0 && !stored.is_dropped);
    let declared = |logical_id| table.index_column(index, logical_id).map(|column| column.id);
    let key = table
        .base()?
        .key()
        .into_iter()
        .map(|part| stored().find(|stored| declared(stored.logical_id) == Some(part.column_id)));
    let hidden = stored().filter(|stored| declared(stored.logical_id).is_none()).map(Some);
    key.chain(hidden).map(|stored| Some(stored?.physical_id)).collect::<Option<Vec<_>>>().filter(|ids| !ids.is_empty())
}
