//! What is recovered: a table, live or dropped, or a unit that nothing describes.

use super::relation::Comparison;
use mdf_db::{Column, Partition, Table, UnitId, catalog::RowsetRole};
use mdf_record::{Field, Layout, Role};

#[derive(Debug, Clone)]
pub(super) enum Standing<'d> {
    Live(&'d Table),
    Dropped,
    Unknown,
}

/// A table or allocation unit to recover from, with the layouts to try.
#[derive(Debug, Clone)]
pub struct Subject<'d> {
    pub(super) name: Option<String>,
    pub(super) columns: Vec<Column>,
    /// In-row units, each with a layout that gives `columns`.
    pub(super) sources: Vec<(UnitId, Layout)>,
    pub(super) all_units: Vec<UnitId>,
    pub(super) standing: Standing<'d>,
    pub(super) comparison: Comparison,
    pub(super) is_inferred: bool,
    /// Its layouts are a catalog's, which states each column's offset.
    pub(super) is_from_catalog: bool,
}

/// The units and layouts that hold a table's rows.
pub(super) fn sources_of(table: &Table) -> Vec<(UnitId, Layout)> {
    let bases = table.indexes.iter().filter(|index| index.id <= 1);
    let partitions = bases.flat_map(|index| index.partitions.iter().map(move |partition| (index, partition)));
    let holding_rows = partitions.filter(|(index, partition)| index.holds_records(partition));
    let mut sources: Vec<_> = holding_rows
        .filter_map(|(index, partition)| Some((partition.record_unit()?.id, table.layout(index, partition))))
        .collect();
    sources.dedup_by(|a, b| share_pages(a.0, b.0));
    sources
}

/// In SQL Server 2000, a table's data pages had one stamp, whether it was a heap or not.
pub(super) fn share_pages(one: UnitId, other: UnitId) -> bool {
    one.accepts(other) || other.accepts(one)
}

impl<'d> Subject<'d> {
    pub(super) fn new(
        name: Option<String>,
        declared: Vec<Column>,
        key: Option<Vec<usize>>,
        sources: Vec<(UnitId, Layout)>,
        standing: Standing<'d>,
    ) -> Self {
        let comparison = Comparison::new(&declared, key);
        let mut columns = declared;
        for field in sources.iter().flat_map(|source| source.1.fields()).filter(|field| field.role != Role::Uniquifier)
        {
            if columns.iter().all(|known| known.name != field.column.name) {
                columns.push(field.column.clone());
            }
        }
        let sources = sources.into_iter().map(|(unit, layout)| (unit, aligned(&layout, &columns))).collect();
        Self {
            name,
            columns,
            sources,
            all_units: Vec::new(),
            standing,
            comparison,
            is_inferred: false,
            is_from_catalog: false,
        }
    }

    pub(super) fn of_table(table: &Table, sources: Vec<(UnitId, Layout)>, standing: Standing<'d>) -> Self {
        let declared = table.stored_columns().map(|column| column.column.clone()).collect();
        let all_units = table.indexes.iter().flat_map(|index| index.units()).map(|unit| unit.id).collect();
        // A rebuilt catalog may know only some of the units.
        let all_units = if table.inferences.is_empty() { all_units } else { Vec::new() };
        Self {
            all_units,
            is_inferred: table.is_inferred(),
            is_from_catalog: table
                .base()
                .is_some_and(|base| base.partitions.iter().all(|own| !table.is_layout_assumed(base, own))),
            ..Self::new(Some(table.full_name()), declared, table.identifying_positions(), sources, standing)
        }
    }

    /// A live table, in its present units only. [`Inventory`](super::Inventory) knows its former ones too.
    pub fn of_live_table(table: &'d Table) -> Self {
        Self::of_table(table, sources_of(table), Standing::Live(table))
    }

    /// Records that no catalog describes, read by a schema that was given or inferred.
    pub fn of_unit(unit: UnitId, schema: &mdf_record::ddl::Definition, is_inferred: bool) -> Self {
        let (name, key) = (
            Some(schema.name.clone()).filter(|name| !name.is_empty()),
            schema.key_is_unique.then(|| schema.key_positions()),
        );
        Self {
            is_inferred,
            ..Self::new(name, schema.columns.clone(), key, vec![(unit, schema.layout())], Standing::Unknown)
        }
    }

    pub(super) fn renamed(self, name: String, standing: Standing<'d>) -> Self {
        Self { name: Some(name), standing, ..self }
    }

    /// `schema.name`, if it is known.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// The table's columns, then those that were dropped from it.
    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    /// Whether its column types are inferred from the records.
    pub fn is_inferred(&self) -> bool {
        self.is_inferred
    }

    /// Whether it is a dropped table.
    pub fn is_dropped(&self) -> bool {
        matches!(self.standing, Standing::Dropped)
    }

    /// A dropped table and a replaced delta store can have pages in use, but no row on them is live.
    pub(super) fn has_live_rows_in(&self, unit: UnitId) -> bool {
        let mut partitions = self.live_table().and_then(Table::base).into_iter().flat_map(|index| &index.partitions);
        let is_retired = |partition: &Partition| {
            partition.role == RowsetRole::RetiredDeltaStore && partition.units.iter().any(|own| own.id == unit)
        };
        !self.is_dropped() && !partitions.any(is_retired)
    }

    /// The table, if it still exists.
    pub fn live_table(&self) -> Option<&'d Table> {
        if let Standing::Live(table) = self.standing { Some(table) } else { None }
    }

    /// The allocation units whose pages are searched.
    pub fn units(&self) -> impl Iterator<Item = UnitId> + '_ {
        self.sources.iter().map(|source| source.0)
    }

    /// The layout of the records on a page with this unit in its header.
    pub fn layout_for(&self, stamp: UnitId) -> Option<&Layout> {
        self.sources.iter().find(|source| source.0.accepts(stamp)).map(|source| &source.1)
    }
}

/// The layout, giving exactly these columns. Those that it lacks get no place.
fn aligned(layout: &Layout, columns: &[Column]) -> Layout {
    let mut fields = layout.fields().to_vec();
    let position = |column: &Column| {
        let own = fields.iter().position(|field| field.column.name == column.name && field.role != Role::Uniquifier);
        own.unwrap_or_else(|| {
            fields.push(Field::new(column.clone(), Role::Declared));
            fields.len() - 1
        })
    };
    let output = columns.iter().map(position).collect();
    Layout::new(fields, output)
}
