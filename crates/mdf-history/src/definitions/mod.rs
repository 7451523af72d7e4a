//! The catalog's own history. Definitions are rows of base tables, so they are rebuilt like any others.

mod edits;
mod shape;

pub(crate) use edits::BaseTables;
pub(crate) use shape::{Description, Shape};

use crate::Action;
use crate::transaction::Transactions;
use edits::Edit;
use foldhash::HashMap;
use mdf_db::catalog::BaseRows;
use mdf_db::{Database, Table, TableKind};
use mdf_page::{Lsn, TransactionId};
use std::collections::BTreeMap;
use std::sync::Arc;

/// A table created, altered, renamed, dropped or emptied.
pub(crate) struct Definition {
    pub lsn: Lsn,
    pub transaction: TransactionId,
    pub action: Action,
    pub table: i32,
    pub name: String,
    pub before: Option<Description>,
    pub after: Option<Description>,
}

/// Catalog changes to one table that belong together: by one transaction, with none of its rows between them.
#[derive(Clone, Copy)]
struct Pending {
    transaction: TransactionId,
    last_row: Option<Lsn>,
    is_undoing: bool,
    first: Lsn,
    last: Lsn,
}

/// The shape that holds from an LSN on. `None` is one that holds no rows of a user's table.
type Version = (Lsn, Option<Arc<Shape>>);

#[derive(Default)]
pub(crate) struct Timeline {
    /// By rowset, in LSN order.
    shapes: HashMap<u64, Vec<Version>>,
    /// In LSN order.
    pub definitions: Vec<Definition>,
    /// Each user's table under each name that it has had.
    pub names: Vec<Table>,
}

struct Builder<'b> {
    rows: BaseRows,
    tables: HashMap<i32, Table>,
    pending: BTreeMap<i32, Pending>,
    transactions: &'b Transactions,
    timeline: Timeline,
}

impl Timeline {
    pub(crate) fn build(database: &Database, edits: &[Edit<'_>], transactions: &Transactions) -> Self {
        // Rows go by their keys, so this gives the catalog at the log's start wherever in the log the data file stands.
        let mut rows = database.base_rows().clone();
        for edit in edits.iter().rev() {
            edit.apply(&mut rows, false);
        }
        let first = rows.tables();
        let (tables, pending, timeline) = Default::default();
        let mut builder = Builder { rows, tables, pending, transactions, timeline };
        for table in first {
            builder.install(Lsn::default(), None, table.id, Some(table));
        }
        edits.iter().for_each(|edit| builder.take_in(edit));
        while let Some(&id) = builder.pending.keys().next() {
            builder.settle(id);
        }
        builder.timeline.definitions.sort_by_key(|definition| definition.lsn);
        builder.timeline
    }

    pub(crate) fn all_shapes(&self) -> impl Iterator<Item = &Shape> {
        self.shapes.values().flatten().filter_map(|version| version.1.as_deref())
    }

    /// Every shape that a table has had, the latest first.
    pub(crate) fn shapes_of(&self, table: i32) -> Vec<&Shape> {
        let versions = self.shapes.values().flatten();
        let mut dated: Vec<_> = versions.filter_map(|(from, shape)| Some((*from, shape.as_deref()?))).collect();
        dated.retain(|(_, shape)| shape.table == table);
        dated.sort_by_key(|(from, _)| std::cmp::Reverse(*from));
        dated.into_iter().map(|(_, shape)| shape).collect()
    }

    /// `None` if no catalog row has ever named the rowset, and `Some(None)` if it holds no rows of a user's table.
    pub(crate) fn shape(&self, rowset: u64, lsn: Lsn) -> Option<Option<&Shape>> {
        let versions = self.shapes.get(&rowset)?;
        let current = versions.partition_point(|version| version.0 <= lsn).saturating_sub(1);
        Some(versions[current].1.as_deref())
    }
}

impl Builder<'_> {
    fn take_in(&mut self, edit: &Edit<'_>) {
        let own = Pending {
            transaction: edit.transaction,
            last_row: edit.last_row,
            is_undoing: edit.is_compensation,
            first: edit.lsn,
            last: edit.lsn,
        };
        let is_nested = self.transactions.get(&edit.transaction).is_none_or(|own| own.is_system);
        for id in edit.objects(&self.rows) {
            let belongs = |open: &Pending| {
                is_nested
                    || (open.transaction, open.last_row, open.is_undoing)
                        == (own.transaction, own.last_row, own.is_undoing)
            };
            if self.pending.get(&id).is_some_and(|open| !belongs(open)) {
                self.settle(id);
            }
        }
        for id in edit.apply(&mut self.rows, true) {
            let open = self.pending.entry(id).or_insert(own);
            if open.transaction == edit.transaction {
                open.last = edit.lsn;
            }
        }
    }

    fn settle(&mut self, id: i32) {
        let Some(Pending { transaction, is_undoing, first, last, .. }) = self.pending.remove(&id) else { return };
        let after = self.rows.table_with_id(id);
        let is_users = |table: &&Table| table.kind == TableKind::User && !table.columns.is_empty();
        let (was, is) = (self.tables.get(&id).filter(is_users), after.as_ref().filter(is_users));
        let name = self.transactions.get(&transaction).and_then(|own| own.name.as_deref());
        for action in shape::actions(was, is, name).into_iter().filter(|_| !is_undoing) {
            let (before, after) = (was.map(Description::of), is.map(Description::of));
            let name = was.or(is).map(Table::full_name).unwrap_or_default();
            let lsn = if action == Action::Create { first } else { last };
            self.timeline.definitions.push(Definition { lsn, transaction, action, table: id, name, before, after });
        }
        self.install(first, Some(transaction), id, after);
    }

    fn install(&mut self, from: Lsn, transaction: Option<TransactionId>, id: i32, table: Option<Table>) {
        let earlier = self.tables.remove(&id);
        let Some(table) = table else { return };
        for (index, partition) in
            table.indexes.iter().flat_map(|index| index.partitions.iter().map(move |own| (index, own)))
        {
            let versions = self.timeline.shapes.entry(partition.id).or_default();
            let previous = versions.last().map(|version| version.1.clone());
            let shape = Shape::of(&table, index, partition, earlier.as_ref())
                .map(|shape| shape.following(previous.clone().flatten(), transaction));
            let is_same = |previous: &Option<Arc<Shape>>| match (previous, &shape) {
                (Some(previous), Some(shape)) => Arc::ptr_eq(previous, shape),
                (previous, shape) => previous.is_none() && shape.is_none(),
            };
            if !previous.as_ref().is_some_and(is_same) {
                versions.push((from, shape));
            }
        }
        let is_new_name =
            earlier.is_none_or(|earlier| (&earlier.schema, &earlier.name) != (&table.schema, &table.name));
        if table.kind == TableKind::User && is_new_name {
            self.timeline.names.push(table.clone());
        }
        self.tables.insert(id, table);
    }
}
