//! Puts back lost catalog rows from rows that survive elsewhere.

use super::witness::About::{self, Object as OfObject, Rowset};
use super::{Fact, Inferences, Rebuild, Witness};
use crate::catalog::build::FIRST_OTHER_OBJECT;
use crate::catalog::{BaseRows, Generation, IndexKind, Object, Partition, Unit, UnitKind};
use crate::{PageId, Store, UnitId, Value};
use mdf_page::PageType;
use std::collections::{BTreeMap, BTreeSet, btree_map::Entry};

/// The schema of the server's own objects.
const SYS: i32 = 4;

impl Store {
    /// A unit with the pointers that its pages' headers give.
    pub(crate) fn located(&self, id: UnitId, kind: UnitKind, owner: u64) -> Unit {
        let headers = |pages: crate::PageSet| pages.into_pages().filter_map(|id| self.header(id));
        let firsts = headers(self.stamped_in_use(id, |pages| &pages.iam)).filter(|iam| iam.previous == PageId::NULL);
        let first_iam = firsts.max_by_key(|iam| iam.lsn).map(|iam| iam.id);
        let (data, index) =
            (self.stamped_in_use(id, |pages| &pages.data), self.stamped_in_use(id, |pages| &pages.index));
        let used_pages = data.len() + index.len() + self.stamped_in_use(id, |pages| &pages.lob).len();
        let root = headers(index.clone()).max_by_key(|header| (header.level, header.lsn)).map(|header| header.id);
        let data_pages = data.len();
        let leaves = headers(if data.is_empty() { index } else { data }).filter(|header| header.level == 0);
        let first_leaf = leaves.filter(|header| header.previous == PageId::NULL).max_by_key(|header| header.lsn);
        Unit {
            kind,
            owner,
            root_page: root.unwrap_or_default(),
            first_iam: first_iam.unwrap_or_default(),
            used_pages,
            data_pages,
            is_guessed: first_iam.is_none(),
            ..Unit::guessed(id, first_leaf.map_or(PageId::NULL, |header| header.id))
        }
    }
}

impl Object {
    /// A table of which only the name is known.
    pub(super) fn table_named(id: i32, schema_id: i32, name: String, type_code: &str) -> Self {
        let (created, modified, type_code) = (Value::Null, Value::Null, type_code.into());
        Self { id, name, schema_id, type_code, parent_id: 0, status: 0, created, modified, traits: Default::default() }
    }
}

/// Adds the entries of `found` whose keys `all` lacks, and notes what each tells.
fn absorb<K: Ord, V>(all: &mut BTreeMap<K, V>, found: BTreeMap<K, V>, mut note: impl FnMut(&K, &V)) {
    for (key, value) in found {
        if let Entry::Vacant(free) = all.entry(key) {
            note(free.key(), &value);
            free.insert(value);
        }
    }
}

fn kept<K: Ord + Clone, V: Clone>(map: &BTreeMap<K, V>, is_wanted: impl Fn(&K, &V) -> bool) -> BTreeMap<K, V> {
    map.iter().filter(|(key, value)| is_wanted(key, value)).map(|(key, value)| (key.clone(), value.clone())).collect()
}

impl BaseRows {
    pub(super) fn rowsets_of(
        &self,
        table: i32,
        indexes: std::ops::RangeInclusive<i32>,
    ) -> impl Iterator<Item = &Partition> {
        self.rowsets.range((table, *indexes.start(), 0)..=(table, *indexes.end(), u64::MAX)).map(|entry| entry.1)
    }

    fn has_rowset(&self, table: i32, index: i32) -> bool {
        // A table is a heap or clustered, and a stale row may be from when it was the other.
        self.rowsets_of(table, if index <= 1 { 0..=1 } else { index..=index }).next().is_some()
    }

    pub(super) fn rowset_ids(&self) -> BTreeSet<u64> {
        self.rowsets.keys().map(|key| key.2).collect()
    }

    /// Each rowset that has a unit, with that unit's kind.
    fn owners(&self) -> BTreeSet<(u64, u8)> {
        self.units.values().map(|unit| (unit.owner, unit.kind as u8)).collect()
    }
}

impl Rebuild<'_> {
    pub(super) fn take_all(&mut self, found: BaseRows, witness: Witness) {
        let rows = &mut *self.rows;
        let inferences: &mut Inferences = &mut rows.inferences;
        let mut note = |about: About, fact| inferences.note(about, fact, witness);
        absorb(&mut rows.objects, found.objects, |&id, _| note(OfObject(id), Fact::Name));
        absorb(&mut rows.columns, found.columns, |key, _| {
            [Fact::ColumnNames, Fact::ColumnTypes].into_iter().for_each(|fact| note(OfObject(key.0), fact))
        });
        absorb(&mut rows.indexes, found.indexes, |key, _| note(OfObject(key.0), Fact::Keys));
        absorb(&mut rows.index_columns, found.index_columns, |key, _| note(OfObject(key.0), Fact::Keys));
        absorb(&mut rows.rowsets, found.rowsets, |key, _| note(Rowset(key.2), Fact::Rowset));
        absorb(&mut rows.stored, found.stored, |key, _| note(Rowset(key.0), Fact::Layout));
        absorb(&mut rows.logical_ids_2005, found.logical_ids_2005, |key, _| note(Rowset(key.0), Fact::Layout));
        absorb(&mut rows.units, found.units, |_, unit| note(Rowset(unit.owner), Fact::Pages));
        absorb(&mut rows.added_values, found.added_values, |_, _| {});
        absorb(&mut rows.schemas, found.schemas, |_, _| {});
        absorb(&mut rows.type_names, found.type_names, |_, _| {});
    }

    /// A columnstore is left out: without its other rowsets, its deleted rows would come back as live.
    pub(super) fn take_rowsets_of_indexes(&mut self) {
        let mut found = self.rows.emptied();
        for (&(table, id), index) in &self.rows.indexes {
            let is_rowstore = matches!(index.kind, IndexKind::Heap | IndexKind::Clustered | IndexKind::Nonclustered);
            if index.rowset != 0 && is_rowstore && !index.is_disabled && !self.rows.has_rowset(table, id) {
                found.rowsets.insert((table, id, index.rowset), Partition::uncounted(index.rowset));
            }
        }
        self.take_all(found, Witness::OtherCatalogRow);
    }

    pub(super) fn take_indexed_units(&mut self) {
        let mut found = self.rows.emptied();
        let lost = self.indexed.units.iter().filter(|(id, _)| !self.rows.units.contains_key(id));
        found.units = lost.map(|(&id, &(kind, owner))| (id, self.store.located(id, kind, owner))).collect();
        self.take_all(found, Witness::CatalogIndex);
        self.rows.lacks_units &= !self.indexed.has_all_units;
    }

    pub(super) fn take_indexed_names(&mut self) {
        let mut found = self.rows.emptied();
        for (&id, (schema, name)) in self.indexed.objects.iter().filter(|(id, _)| self.rows.has_rowset(**id, 1)) {
            let type_code = match *schema {
                _ if (0..FIRST_OTHER_OBJECT).contains(&id) => "S",
                SYS => "IT",
                _ => "U",
            };
            found.objects.insert(id, Object::table_named(id, *schema, name.clone(), type_code));
        }
        found.schemas = self.indexed.schemas.clone();
        self.take_all(found, Witness::CatalogIndex);
    }

    /// The base tables, and tables from SQL Server 2000, have a unit with the id of their rowset.
    pub(super) fn take_units_by_id(&mut self) {
        let (mut found, owners) = (self.rows.emptied(), self.rows.owners());
        for rowset in self.rows.rowset_ids().into_iter().filter(|&id| !owners.contains(&(id, UnitKind::InRow as u8))) {
            let id = UnitId(rowset);
            let has_pages = [PageType::DATA, PageType::INDEX]
                .into_iter()
                .any(|kind| !self.store.stamped_pages(id, kind).is_empty());
            if id.index_part() < UnitId::FIRST_COUNTED_PART && has_pages {
                found.units.insert(id, self.store.located(id, UnitKind::InRow, rowset));
            }
        }
        self.take_all(found, Witness::PageHeaders);
    }

    /// Takes only the stale rows that live ones call for, so that nothing that was dropped comes back.
    pub(super) fn fill_gaps(&mut self, stale: &BaseRows, witness: Witness) {
        let (rows, mut found) = (&*self.rows, self.rows.emptied());
        let owners = rows.owners();
        let has_pages_in_use = |id: UnitId| !self.store.stamped_in_use(id, |pages| &pages.data).is_empty();
        let is_alive = |rowset: u64| {
            let by_stale_unit = || {
                rows.lacks_units && stale.units.values().any(|unit| unit.owner == rowset && has_pages_in_use(unit.id))
            };
            owners.contains(&(rowset, UnitKind::InRow as u8)) || by_stale_unit()
        };
        let known = rows.rowset_ids();
        let is_columnstore =
            |table, index| rows.indexes.get(&(table, index)).is_some_and(|own| own.kind.is_columnstore());
        // The last is the latest, and replaces any of its partition that an index build left behind.
        for (&(table, index, rowset), partition) in &stale.rowsets {
            if !rows.has_rowset(table, index)
                && !known.contains(&rowset)
                && !is_columnstore(table, index)
                && is_alive(rowset)
            {
                found.rowsets.retain(|key, own| {
                    (key.0, key.1.max(1), own.number) != (table, index.max(1), partition.number) || key.2 > rowset
                });
                if found
                    .rowsets_of(table, if index <= 1 { 0..=1 } else { index..=index })
                    .all(|own| own.number != partition.number)
                {
                    found
                        .rowsets
                        .insert((table, index, rowset), Partition { is_counted: false, rows: 0, ..partition.clone() });
                }
            }
        }
        self.take_all(found, witness);

        let (rows, mut found) = (&*self.rows, self.rows.emptied());
        let rowsets = rows.rowset_ids();
        let lacks = |unit: &Unit| {
            rows.lacks_units && rowsets.contains(&unit.owner) && !owners.contains(&(unit.owner, unit.kind as u8))
        };
        let units = stale.units.values().filter(|unit| unit.kind != UnitKind::Dropped && lacks(unit));
        found.units = units.map(|unit| (unit.id, self.store.located(unit.id, unit.kind, unit.owner))).collect();
        found.objects = kept(&stale.objects, |&id, _| rows.has_rowset(id, 1));
        found.indexes =
            kept(&stale.indexes, |&(table, index), _| rows.rowsets_of(table, index..=index).next().is_some());
        found.index_columns = kept(&stale.index_columns, |&(table, index, _), _| {
            let has_columns =
                rows.index_columns.range((table, index, i32::MIN)..=(table, index, i32::MAX)).next().is_some();
            !has_columns && rows.rowsets_of(table, index..=index).next().is_some()
        });
        found.stored = kept(&stale.stored, |key, _| rowsets.contains(&key.0) && rows.generation != Generation::Sql2000);
        found.logical_ids_2005 = kept(&stale.logical_ids_2005, |key, _| rowsets.contains(&key.0));
        found.schemas = stale.schemas.clone();
        self.take_all(found, witness);

        let (units, mut found) = (self.rows.units_by_owner(), self.rows.emptied());
        let tables: BTreeSet<_> =
            stale.columns.keys().filter(|key| !self.rows.columns.contains_key(key)).map(|key| key.0).collect();
        for table in tables.into_iter().filter_map(|id| self.rows.table(id, &units)) {
            let Some(partition) = table.base().and_then(|base| base.partitions.first()) else { continue };
            let is_stored = |id: i32| partition.stored.iter().any(|own| own.logical_id == id && !own.is_dropped);
            let own = stale.columns.range((table.id, i32::MIN)..=(table.id, i32::MAX));
            let wanted =
                own.filter(|(key, _)| is_stored(key.1) || partition.stored.is_empty() && table.columns.is_empty());
            for (key, column) in wanted {
                found.columns.insert(*key, column.clone());
                // In SQL Server 2000, one row declares a column and places it.
                let is_its = |stored: &(&(u64, i32), &crate::catalog::StoredColumn)| {
                    stored.1.logical_id == key.1 && self.rows.generation == Generation::Sql2000
                };
                found.stored.extend(
                    stale
                        .stored
                        .range((partition.id, i32::MIN)..=(partition.id, i32::MAX))
                        .filter(is_its)
                        .map(|(key, own)| (*key, own.clone())),
                );
            }
        }
        self.take_all(found, witness);
    }
}
