//! From the edits of catalog rows to the changes of tables. One statement edits many rows, in many base tables.

use super::description::{self, Description};
use super::edits::Edit;
use super::{DefinitionChange, Shape, Timeline, Version};
use crate::Action;
use crate::transaction::Transactions;
use foldhash::HashMap;
use mdf_db::catalog::BaseRows;
use mdf_db::{Database, Index, Table, TableKind};
use mdf_page::{Lsn, TransactionId};
use mdf_record::Role;
use std::collections::BTreeMap;
use std::sync::Arc;

/// Edits to one table that belong together: by one transaction, with none of its changes to rows between them.
#[derive(Clone, Copy)]
struct Pending {
    transaction: TransactionId,
    last_row: Option<Lsn>,
    is_undoing: bool,
    first: Lsn,
    last: Lsn,
}

impl Pending {
    fn starting_with(edit: &Edit<'_>) -> Self {
        let Edit { transaction, last_row, lsn, .. } = *edit;
        Self { transaction, last_row, is_undoing: edit.is_compensation, first: lsn, last: lsn }
    }

    fn goes_on_with(&self, edit: &Edit<'_>) -> bool {
        self.transaction == edit.transaction
            && self.last_row == edit.last_row
            && self.is_undoing == edit.is_compensation
    }
}

struct Builder<'b> {
    rows: BaseRows,
    /// The catalog is only what the log holds of it, so a table may be described in part.
    is_partial: bool,
    tables: HashMap<i32, Table>,
    pending: BTreeMap<i32, Pending>,
    /// Where each table's last change stands in the timeline.
    last_changes: HashMap<i32, usize>,
    transactions: &'b Transactions,
    timeline: Timeline,
}

impl Timeline {
    pub(crate) fn build(database: &Database, edits: &[Edit<'_>], transactions: &Transactions) -> Self {
        // Rows go by their keys, so this gives the catalog at the log's start wherever in the log the data file stands.
        let mut rows = database.base_rows().clone();
        edits.iter().rev().for_each(|edit| edit.undo(&mut rows));
        let at_start = rows.tables();
        let mut builder = Builder {
            rows,
            is_partial: database.tables().is_empty(),
            tables: HashMap::default(),
            pending: BTreeMap::new(),
            last_changes: HashMap::default(),
            transactions,
            timeline: Self::default(),
        };
        for table in at_start {
            if builder.is_described(&table) {
                builder.install(None, table);
            }
        }
        edits.iter().for_each(|edit| builder.take_in(edit));
        while let Some(&id) = builder.pending.keys().next() {
            builder.settle(id);
        }
        builder.timeline.changes.sort_by_key(|change| change.lsn);
        builder.timeline
    }
}

/// Whether each column that the table's records hold is declared, and each declared one is placed.
fn has_all_columns(table: &Table) -> bool {
    let Some(base) = table.base() else { return false };
    let is_whole = |partition| {
        let layout = table.layout(base, partition);
        !table.is_layout_assumed(base, partition)
            && layout
                .fields()
                .iter()
                .all(|field| field.role != Role::Internal && field.place != mdf_record::Place::Unknown)
    };
    !table.columns.is_empty() && !base.partitions.is_empty() && base.partitions.iter().all(is_whole)
}

fn base_rowsets(table: &Table) -> Vec<u64> {
    let bases = table.indexes.iter().filter(|index| index.id <= 1);
    bases.flat_map(Index::main_partitions).map(|partition| partition.id).collect()
}

impl Builder<'_> {
    /// Rows read by a part of a table's description would pass as whole.
    fn is_described(&self, table: &Table) -> bool {
        // Once it is, the log has every later edit, and a column in the midst of being altered is no lack.
        let is_known = self.tables.contains_key(&table.id);
        !self.is_partial || table.kind != TableKind::User || is_known || has_all_columns(table)
    }

    fn take_in(&mut self, edit: &Edit<'_>) {
        // The server's own transactions work within a user's statement.
        let is_nested = self.transactions.get(&edit.transaction).is_none_or(|known| known.is_system);
        for id in edit.objects(&self.rows) {
            if !is_nested && self.pending.get(&id).is_some_and(|open| !open.goes_on_with(edit)) {
                self.settle(id);
            }
        }
        for id in edit.redo(&mut self.rows) {
            let open = self.pending.entry(id).or_insert_with(|| Pending::starting_with(edit));
            if open.transaction == edit.transaction {
                open.last = edit.lsn;
            }
        }
    }

    fn settle(&mut self, id: i32) {
        let Some(pending) = self.pending.remove(&id) else { return };
        let table = self.rows.table_with_id(id).filter(|table| self.is_described(table));
        if !pending.is_undoing {
            self.note_changes(id, table.as_ref(), &pending);
        }
        match table {
            Some(table) => self.install(Some(&pending), table),
            None => _ = self.tables.remove(&id),
        }
    }

    fn note_changes(&mut self, id: i32, now: Option<&Table>, pending: &Pending) {
        let is_users = |table: &&Table| table.kind == TableKind::User && !table.columns.is_empty();
        let before = self.tables.get(&id).filter(is_users);
        let after = now.filter(is_users);
        let statement = self.transactions.get(&pending.transaction).and_then(|known| known.name.as_deref());
        let change = |action| DefinitionChange {
            // A table's first rows may come before its description is complete, and its last ones go before it does.
            lsn: if action == Action::Create { pending.first } else { pending.last },
            transaction: pending.transaction,
            action,
            table: id,
            name: before.or(after).map(Table::full_name).unwrap_or_default(),
            before: before.map(Description::of),
            after: after.map(Description::of),
        };
        let changes: Vec<_> = description::actions(before, after, statement).into_iter().map(change).collect();
        changes.into_iter().for_each(|change| self.push_change(change));
    }

    /// One statement is one change, though it may edit the catalog in several goes.
    fn push_change(&mut self, change: DefinitionChange) {
        let is_one_statement = self
            .transactions
            .get(&change.transaction)
            .is_some_and(|known| known.is_statement(&["ALTER TABLE", "DROPOBJ", "DROP"]));
        let last = self.last_changes.get(&change.table).map(|&at| &mut self.timeline.changes[at]);
        if let Some(last) = last.filter(|last| last.transaction == change.transaction && last.action == Action::Alter) {
            // SQL Server 2005 drops a table column by column.
            let goes_on_taking_away = last.only_takes_away() && change.only_takes_away();
            if goes_on_taking_away || is_one_statement && matches!(change.action, Action::Alter | Action::Drop) {
                *last = DefinitionChange { before: last.before.take(), ..change };
                return;
            }
        }
        self.last_changes.insert(change.table, self.timeline.changes.len());
        self.timeline.changes.push(change);
    }

    /// Makes the table's description the one in force: from the pending edits on, or from the log's start.
    fn install(&mut self, pending: Option<&Pending>, table: Table) {
        let earlier = self.tables.remove(&table.id);
        for index in &table.indexes {
            for partition in &index.partitions {
                let shape = Shape::of(&table, index, partition, earlier.as_ref());
                self.timeline.push_version(partition.id, shape, pending);
                self.timeline.rowsets_by_unit.extend(partition.units.iter().map(|unit| (unit.id, partition.id)));
            }
        }
        let had = earlier.as_ref().map(base_rowsets).unwrap_or_default();
        if let Some(pending) = pending.filter(|_| !had.is_empty()) {
            let new = base_rowsets(&table).into_iter().filter(|rowset| !had.contains(rowset));
            self.timeline.rebuilds.extend(new.map(|rowset| (rowset, pending.first..=pending.last)));
        }
        let is_new_name = earlier.is_none_or(|earlier| earlier.schema != table.schema || earlier.name != table.name);
        if table.kind == TableKind::User && is_new_name {
            self.timeline.names.push(table.clone());
        }
        self.tables.insert(table.id, table);
    }
}

impl DefinitionChange {
    fn only_takes_away(&self) -> bool {
        let descriptions = self.before.as_ref().zip(self.after.as_ref());
        let leaves_a_part = descriptions.is_some_and(|(before, after)| after.is_part_of(before));
        self.action == Action::Drop || self.action == Action::Alter && leaves_a_part
    }
}

impl Timeline {
    /// Adds a version to a rowset's, unless it is the same as the last.
    fn push_version(&mut self, rowset: u64, shape: Option<Shape>, pending: Option<&Pending>) {
        let versions = self.versions.entry(rowset).or_default();
        let previous = versions.last().and_then(|version| version.shape.clone());
        let is_same = match (&previous, &shape) {
            (Some(previous), Some(shape)) => previous.reads_like(shape),
            (None, None) => !versions.is_empty(),
            _ => false,
        };
        if !is_same {
            let transaction = pending.map(|pending| pending.transaction);
            let shape = shape.map(|shape| Arc::new(shape.following(previous, transaction)));
            versions.push(Version { from: pending.map_or(Lsn::default(), |pending| pending.first), shape });
        }
    }
}
