//! A table at one time: how its rows are read, and how it is described to a person.

use crate::Action;
use mdf_db::{Column, Compression, Index, Partition, Row, SqlType, Table, TableKind, Value};
use mdf_page::TransactionId;
use mdf_record::Layout;
use std::sync::{Arc, LazyLock};

/// What it takes to read one rowset's records.
pub(crate) struct Shape {
    pub table: i32,
    pub name: String,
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
    /// The transaction that gave it this layout, with the shape that it had before.
    pub replaced: Option<(TransactionId, Arc<Shape>)>,
}

impl Shape {
    /// `None` unless the partition holds the rows of a user's table.
    pub(super) fn of(table: &Table, index: &Index, partition: &Partition, earlier: Option<&Table>) -> Option<Self> {
        if table.kind != TableKind::User || index.id > 1 || !index.holds_records(partition) {
            return None;
        }
        let rowsets = |table: &Table| -> Vec<u64> {
            let partitions = table.indexes.iter().filter(|index| index.id <= 1).flat_map(Index::main_partitions);
            partitions.filter(|own| own.number == partition.number).map(|own| own.id).collect()
        };
        let had = earlier.map(rowsets).unwrap_or_default();
        let layout = table.layout(index, partition);
        let clustered =
            || index.key().iter().map(|part| table.stored_columns().position(|own| own.id == part.column_id)).collect();
        Some(Self {
            table: table.id,
            name: table.full_name(),
            columns: layout.output().map(|field| field.column.clone()).collect(),
            column_ids: table.stored_columns().map(|column| column.id).collect(),
            layout,
            compression: partition.compression,
            key_layout: table.upper_layout(index, partition),
            key: table.identifying_positions().or_else(clustered).unwrap_or_default(),
            is_copy: rowsets(table).iter().any(|&other| other < partition.id && had.contains(&other)),
            replaced: None,
        })
    }

    /// This shape as the next of its rowset, or `previous` itself if nothing that matters has changed.
    pub(super) fn following(mut self, previous: Option<Arc<Self>>, transaction: Option<TransactionId>) -> Arc<Self> {
        let Some(previous) = previous else { return self.into() };
        let keeps_layout = previous.layout == self.layout;
        if keeps_layout
            && (&previous.name, &previous.key, previous.compression, previous.is_copy)
                == (&self.name, &self.key, self.compression, self.is_copy)
        {
            return previous;
        }
        self.replaced = transaction.filter(|_| !keeps_layout).map(|id| (id, previous));
        self.into()
    }
}

/// A table's name, columns and indexes, as text.
#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Description([String; 3]);

impl Description {
    pub(crate) fn columns() -> &'static [Column] {
        static COLUMNS: LazyLock<[Column; 3]> =
            LazyLock::new(|| ["name", "columns", "indexes"].map(|name| Column::new(name, SqlType::NVarChar(None))));
        &*COLUMNS
    }

    pub(crate) fn of(table: &Table) -> Self {
        let column = |own: &mdf_db::TableColumn| {
            format!("{} {}{}", own.column.name, own.column.ty, if own.column.nullable { "" } else { " NOT NULL" })
        };
        let index = |index: &Index| {
            let names: Vec<_> =
                index.key().iter().filter_map(|part| Some(&table.column(part.column_id)?.column.name[..])).collect();
            let compressed = index.compressions().into_iter().find(|&own| own != Compression::None);
            let compression = compressed.map_or(String::new(), |own| format!(" {own}-compressed"));
            let name = format!("{} {}", index.name, index.kind);
            format!("{}{compression} ({})", name.trim_start(), names.join(", ")).trim_end_matches(" ()").to_owned()
        };
        let columns: Vec<_> = table.columns.iter().map(column).collect();
        let indexes: Vec<_> = table.indexes.iter().map(index).collect();
        Self([table.full_name(), columns.join("; "), indexes.join("; ")])
    }

    pub(crate) fn row(&self) -> Row {
        self.0.iter().map(|text| Value::Text(text)).collect()
    }
}

/// `TRUNCATE TABLE` logs no row: it only takes the table's pages away.
fn is_emptied(before: &Table, after: &Table) -> bool {
    let partitions =
        |table: &'_ Table| table.base().into_iter().flat_map(Index::main_partitions).cloned().collect::<Vec<_>>();
    let has_pages =
        |partition: &Partition| partition.in_row_unit().is_some_and(|unit| unit.first_iam.non_null().is_some());
    let now = partitions(after);
    partitions(before)
        .iter()
        .any(|was| has_pages(was) && now.iter().any(|is| is.number == was.number && !has_pages(is)))
}

/// What was done to a table between two of its states.
pub(super) fn actions(before: Option<&Table>, after: Option<&Table>, transaction_name: Option<&str>) -> Vec<Action> {
    let (before, after) = match (before, after) {
        (None, None) => return Vec::new(),
        (None, Some(_)) => return vec![Action::Create],
        (Some(_), None) => return vec![Action::Drop],
        (Some(before), Some(after)) => (before, after),
    };
    let (Description(was), Description(is)) = (Description::of(before), Description::of(after));
    let is_altered = was[1..] != is[1..];
    let is_truncated = transaction_name == Some("TRUNCATE TABLE") || !is_altered && is_emptied(before, after);
    let done = [(was[0] != is[0], Action::Rename), (is_altered, Action::Alter), (is_truncated, Action::Truncate)];
    done.into_iter().filter(|entry| entry.0).map(|entry| entry.1).collect()
}
