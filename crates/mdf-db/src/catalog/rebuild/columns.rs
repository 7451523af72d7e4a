//! Makes a table's declared columns and its stored ones whole from each other.

use super::sample::Sample;
use super::witness::About;
use super::{Fact, Rebuild, Witness};
use crate::catalog::{Compression, Index, Partition, StoredColumn, Table, TableColumn};
use crate::{Column, SqlType, TableKind, UnitKind};
use mdf_record::ddl::Definition;

impl StoredColumn {
    pub(super) fn is_declared(&self) -> bool {
        // While a column is altered it has a passing id, far above any that is declared.
        const PASSING_IDS: i32 = 1 << 24;
        !self.is_dropped && !self.is_uniquifier && (1..PASSING_IDS).contains(&self.logical_id)
    }

    /// In a compressed rowset even a column of fixed size is placed by a negative number.
    pub(super) fn is_placed_by_cell(&self) -> bool {
        self.is_declared() && self.ty.is_integer() && !self.is_sparse && self.leaf.offset < 0
    }

    /// Its null bit, which in a compressed record is its cell.
    pub(super) fn position(&self, compression: Compression) -> Option<usize> {
        let number =
            if compression == Compression::None { self.leaf.null_bit } else { self.leaf.offset.unsigned_abs() };
        usize::from(number).checked_sub(1)
    }

    pub(super) fn declared_as(&self, name: String) -> TableColumn {
        let mut column = Column::new(name, self.ty);
        column.nullable = self.is_nullable;
        column.sparse = self.is_sparse;
        if self.collation.0 != 0 {
            column.collation = self.collation;
        }
        TableColumn::new(self.logical_id, column, true)
    }
}

impl Rebuild<'_> {
    pub(super) fn settle_columns(&mut self) {
        self.settle_compression();
        for table in self.rows.tables() {
            for partition in table.base().into_iter().flat_map(Index::main_partitions) {
                self.declare_stored(&table, partition);
            }
        }
        for table in &self.rows.tables() {
            let Some(base) = table.base() else { continue };
            for partition in base.partitions.iter().filter(|partition| base.holds_records(partition)) {
                match self.settled.insert(partition.id) {
                    true if base.kind.is_columnstore() => self.settle_delta_store(table, base, partition),
                    true => self.settle_layout(table, base, partition),
                    false => {}
                }
            }
        }
    }

    /// The catalog places a compressed rowset's columns in another way, so its records must say which it is.
    fn settle_compression(&mut self) {
        let units = self.rows.units_by_owner();
        for partition in self.rows.rowsets.values_mut().filter(|partition| !partition.is_counted) {
            let unit = units.get(&partition.id).into_iter().flatten().find(|unit| unit.kind == UnitKind::InRow);
            let shown = unit.map_or(Compression::None, |unit| Sample::of(self.store, unit.id).compression());
            let mut stored = self.rows.stored.range((partition.id, i32::MIN)..=(partition.id, i32::MAX));
            let is_by_cell = stored.any(|(_, column)| column.is_placed_by_cell());
            let placed = if is_by_cell { Compression::Row } else { Compression::None };
            partition.compression = partition.compression.max(shown).max(placed);
        }
    }

    /// A stored column whose declaration is lost keeps its place, under the best name there is.
    fn declare_stored(&mut self, table: &Table, partition: &Partition) {
        let about = About::Object(table.id);
        for stored in partition.stored.iter().filter(|stored| stored.is_declared()) {
            let key = (table.id, stored.logical_id);
            if self.rows.columns.contains_key(&key) {
                continue;
            }
            let indexed = self.indexed.columns.get(&key).map(|name| (name.clone(), Witness::CatalogIndex));
            let donated = || Some((self.donor_column(table, partition, stored)?, Witness::Donor));
            let scripted = || Some((self.scripted_column(table, partition, stored)?, Witness::Script));
            let made_up = || (format!("column_{}", stored.logical_id), Witness::MadeUp);
            let ty = self.declared_type(partition, stored);
            // The same bytes can be a `geometry`, whose coordinates are the other way round.
            let named = indexed.or_else(donated).or_else(scripted).filter(|_| ty != SqlType::Geography);
            let (mut name, witness) = named.unwrap_or_else(made_up);
            while table.columns.iter().any(|declared| declared.column.name == name) {
                name.insert(0, '_');
            }
            self.rows.columns.insert(key, (StoredColumn { ty, ..stored.clone() }.declared_as(name), 0));
            self.rows.inferences.note(about, Fact::ColumnNames, witness);
            self.rows.inferences.note(about, Fact::ColumnTypes, Witness::OtherCatalogRow);
        }
    }

    /// The server stores `xml`, the spatial types and `hierarchyid` as bytes, so only their values tell them apart.
    fn declared_type(&self, partition: &Partition, stored: &StoredColumn) -> SqlType {
        const HIERARCHY_ID_SIZE: u16 = 892;
        let by_values = || {
            let sample = Sample::of(self.store, partition.in_row_unit()?.id);
            let position = stored.position(sample.compression())?;
            let inferred = sample.inferred(Default::default())?.columns.get(position)?.ty;
            matches!(inferred, SqlType::Xml | SqlType::Geometry | SqlType::Geography).then_some(inferred)
        };
        match stored.ty {
            SqlType::VarBinary(Some(HIERARCHY_ID_SIZE)) => SqlType::HierarchyId,
            SqlType::VarBinary(None) | SqlType::Clr => by_values().unwrap_or(stored.ty),
            other => other,
        }
    }

    /// The column's name in a donor's table of the same name, whose columns have the same ids and types.
    fn donor_column(&self, table: &Table, partition: &Partition, wanted: &StoredColumn) -> Option<String> {
        let is_twin = |other: &&Table| {
            let has = |stored: &StoredColumn| {
                other.column(stored.logical_id).is_some_and(|twin| twin.column.ty.system_id() == stored.ty.system_id())
            };
            other.kind != TableKind::Internal
                && other.name == table.name
                && partition.stored.iter().filter(|stored| stored.is_declared()).all(has)
        };
        let twin = self.aids.donors.iter().flat_map(|donor| donor.tables()).find(is_twin)?;
        Some(twin.column(wanted.logical_id)?.column.name.clone())
    }

    /// The column's name in the script's table of the same name. A script has no column ids, so its columns must be
    /// the stored ones in their order, with their types and with every name that survives.
    fn scripted_column(&self, table: &Table, partition: &Partition, wanted: &StoredColumn) -> Option<String> {
        let mut stored: Vec<_> = partition.stored.iter().filter(|column| column.is_declared()).collect();
        stored.sort_by_key(|column| column.logical_id);
        let agrees = |(stored, scripted): (&&StoredColumn, &Column)| {
            let known_name = table.column(stored.logical_id).map(|declared| &declared.column.name);
            stored.ty.system_id() == scripted.ty.system_id()
                && known_name.is_none_or(|name| name.eq_ignore_ascii_case(&scripted.name))
        };
        let is_twin = |definition: &&Definition| {
            definition.name.eq_ignore_ascii_case(&table.name)
                && (definition.schema.is_empty() || definition.schema.eq_ignore_ascii_case(&table.schema))
                && definition.columns.len() == stored.len()
                && stored.iter().zip(&definition.columns).all(agrees)
        };
        let twin = self.aids.definitions.iter().find(is_twin)?;
        let position = stored.iter().position(|column| column.logical_id == wanted.logical_id)?;
        Some(twin.columns[position].name.clone())
    }
}
