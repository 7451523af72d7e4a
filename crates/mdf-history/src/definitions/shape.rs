//! How a table's rows were read at one time.

use mdf_db::{Column, Compression, Index, Partition, Table, TableKind};
use mdf_page::{TransactionId, UnitId};
use mdf_record::Layout;
use std::sync::Arc;

/// What it takes to read one rowset's records.
pub(crate) struct Shape {
    pub table: i32,
    pub name: String,
    pub rowset: u64,
    /// The unit of its data pages.
    pub unit: Option<UnitId>,
    pub layout: Layout,
    pub columns: Vec<Column>,
    /// The id of each of those columns, which a rename keeps.
    pub column_ids: Vec<i32>,
    pub compression: Compression,
    /// The layout of the clustered key that an update logs.
    pub key_layout: Layout,
    /// The positions of the columns that identify a row.
    pub key: Vec<usize>,
    /// An index build is filling it with the rows of another rowset.
    pub is_copy: bool,
    pub replaced: Option<Replaced>,
}

/// The shape that a rowset had before its last change of layout.
#[derive(Clone)]
pub(crate) struct Replaced {
    pub by: TransactionId,
    pub shape: Arc<Shape>,
}

/// The rowsets that hold one numbered partition of a table's rows. There are two while an index is built.
fn rowsets_numbered(table: &Table, number: i32) -> Vec<u64> {
    let partitions = table.indexes.iter().filter(|index| index.id <= 1).flat_map(Index::main_partitions);
    partitions.filter(|partition| partition.number == number).map(|partition| partition.id).collect()
}

impl Shape {
    /// `None` unless the partition holds the rows of a user's table.
    pub(super) fn of(table: &Table, index: &Index, partition: &Partition, earlier: Option<&Table>) -> Option<Self> {
        if table.kind != TableKind::User || index.id > 1 || !index.holds_records(partition) {
            return None;
        }
        let had = earlier.map(|earlier| rowsets_numbered(earlier, partition.number)).unwrap_or_default();
        let is_its_source = |other: &u64| *other < partition.id && had.contains(other);
        let position_of = |id: i32| table.stored_columns().position(|column| column.id == id);
        let clustered_key = || index.key().iter().map(|part| position_of(part.column_id)).collect();
        let layout = table.layout(index, partition);
        Some(Self {
            table: table.id,
            name: table.full_name(),
            rowset: partition.id,
            unit: partition.in_row_unit().map(|unit| unit.id),
            columns: layout.output().map(|field| field.column.clone()).collect(),
            column_ids: table.stored_columns().map(|column| column.id).collect(),
            layout,
            compression: partition.compression,
            key_layout: table.upper_layout(index, partition),
            key: table.identifying_positions().or_else(clustered_key).unwrap_or_default(),
            is_copy: rowsets_numbered(table, partition.number).iter().any(is_its_source),
            replaced: None,
        })
    }

    pub(super) fn reads_like(&self, other: &Self) -> bool {
        self.layout == other.layout
            && self.name == other.name
            && self.unit == other.unit
            && self.key == other.key
            && self.compression == other.compression
            && self.is_copy == other.is_copy
    }

    /// This shape as the next of its rowset, which `transaction` has given it.
    pub(super) fn following(mut self, previous: Option<Arc<Self>>, transaction: Option<TransactionId>) -> Self {
        let Some((previous, by)) = previous.zip(transaction) else { return self };
        self.replaced = match &previous.replaced {
            // One statement can change the layout in several goes.
            Some(replaced) if replaced.by == by => Some(replaced.clone()),
            _ if previous.layout == self.layout => None,
            _ => Some(Replaced { by, shape: previous }),
        };
        self
    }
}
