//! Writes the catalog rows that make an orphan a table.

use super::orphans::Orphan;
use super::witness::About;
use super::{Fact, Rebuild, Witness};
use crate::catalog::{Index, IndexColumn, Object, Partition, Table, TableColumn, TableKind, Unit};
use crate::{UnitId, Value};
use mdf_record::{Layout, ddl::Definition};

/// The schema of a table whose own is not known.
const UNKNOWN_SCHEMA: &str = "unknown";

/// A table that an orphan could be.
pub(super) struct Candidate {
    /// The ways that it may be stored, the likeliest first.
    pub variants: Vec<(Table, Layout)>,
    /// The rowset that lacks pages, if the catalog knows it.
    pub rowset: Option<u64>,
    /// `None` for a table of the catalog's own.
    pub lender: Option<Witness>,
    /// The ids that its unit must lie between.
    pub between: (UnitId, UnitId),
}

fn key_of(column_ids: impl Iterator<Item = i32>) -> Vec<IndexColumn> {
    let part = |(number, column_id): (u8, i32)| IndexColumn {
        number: number.into(),
        column_id,
        key_position: number,
        descending: false,
        is_included: false,
    };
    (1..=u8::MAX).zip(column_ids).map(part).collect()
}

pub(super) fn table_of(definition: &Definition) -> Table {
    let key = key_of(definition.key_positions().into_iter().map(|position| position as i32 + 1));
    let base = Index::undescribed(i32::from(!key.is_empty()));
    Table {
        id: 0,
        schema: if definition.schema.is_empty() { "dbo".into() } else { definition.schema.clone() },
        name: definition.name.clone(),
        kind: TableKind::User,
        created: Value::Null,
        modified: Value::Null,
        columns: (1..)
            .zip(&definition.columns)
            .map(|(id, column)| TableColumn::new(id, column.clone(), !column.is_trimmed))
            .collect(),
        indexes: vec![Index { is_unique: definition.key_is_unique, columns: key, ..base }],
        inferences: Vec::new(),
    }
}

impl Table {
    /// A script's table, with the object id 0 and no pages.
    pub fn of_definition(definition: &Definition) -> Self {
        table_of(definition)
    }
}

/// The table, and if its key is not known, the table with a uniquifier after its first column.
pub(super) fn keyed_variants(table: &Table) -> Vec<Table> {
    let may_have_uniquifier = table.base().is_none_or(|base| base.id == 1 && base.key().is_empty() && !base.is_unique);
    let keyed = table.stored_columns().next().filter(|_| may_have_uniquifier).map(|first| {
        let mut keyed = table.clone();
        let base =
            Index { columns: key_of([first.id].into_iter()), ..table.base().cloned().unwrap_or(Index::undescribed(1)) };
        keyed.indexes = vec![base];
        keyed
    });
    [table.clone()].into_iter().chain(keyed).collect()
}

impl Rebuild<'_> {
    fn unused_object_id(&self) -> i32 {
        // No table has a negative id.
        let taken = self.rows.objects.range(..i32::MIN / 2).next_back();
        taken.map_or(i32::MIN, |last| last.0 + 1)
    }

    fn schema_id(&mut self, name: &str) -> i32 {
        let known = self.rows.schemas.iter().find(|entry| entry.1 == name).map(|entry| *entry.0);
        let id = known
            .unwrap_or_else(|| self.rows.schemas.keys().next().map_or(0, |first| (*first).min(0)).saturating_sub(1));
        self.rows.schemas.insert(id, name.into());
        id
    }

    /// Gives the orphan's unit to a rowset of the table, which is made if there is none.
    fn attach(&mut self, orphan: &Orphan<'_>, table: i32, index: i32, rowset: Option<u64>) -> u64 {
        let lone = self
            .rows
            .rowsets_of(table, 0..=1)
            .map(|own| own.id)
            .find(|&id| self.rows.units.values().all(|unit| unit.owner != id));
        // An id with its lowest bit set is no rowset's.
        let made_up = orphan.unit.id.0 | 1;
        let rowset = Some(orphan.unit.owner).filter(|&owner| owner != 0).or(rowset).or(lone).unwrap_or(made_up);
        let keys: Vec<_> = self.rows.rowsets.keys().copied().filter(|key| key.2 == rowset).collect();
        let own = keys.iter().filter_map(|key| self.rows.rowsets.remove(key)).next_back();
        self.rows.rowsets.insert((table, index, rowset), own.unwrap_or(Partition::uncounted(rowset)));
        self.rows.units.insert(orphan.unit.id, Unit { owner: rowset, ..orphan.unit.clone() });
        rowset
    }

    /// Replaces the table's heap or clustered index with that of `like`, and gives its id.
    fn copy_base(&mut self, table: i32, like: &Table, orphan: &Orphan<'_>) -> i32 {
        let known = orphan.table.as_ref().and_then(Table::base).map(|base| base.id);
        let bare = || Index::undescribed(known.unwrap_or(i32::from(orphan.sample.is_clustered() == Some(true))));
        let base = like.base().cloned().unwrap_or_else(bare);
        self.rows.indexes.retain(|key, _| key.0 != table || key.1 > 1);
        self.rows.index_columns.retain(|key, _| key.0 != table || key.1 > 1);
        self.rows.index_columns.extend(base.columns.iter().map(|part| ((table, base.id, part.number), *part)));
        let id = base.id;
        self.rows.indexes.insert((table, id), Index { partitions: Vec::new(), ..base });
        id
    }

    fn copy_columns(&mut self, table: i32, columns: &[TableColumn]) {
        self.rows.columns.retain(|key, _| key.0 != table);
        self.rows.inferences.forget(About::Object(table), &[Fact::ColumnNames, Fact::ColumnTypes]);
        let bare = |column: &TableColumn| TableColumn { default_id: 0, rule_id: 0, ..column.clone() };
        self.rows.columns.extend(columns.iter().map(|column| ((table, column.id), (bare(column), 0))));
    }

    /// The id of the orphan's own table, or of one with this name that has no pages, or else a new one.
    fn name(&mut self, orphan: &Orphan<'_>, like: &Table, witness: Witness, remark: String) -> i32 {
        let owners: std::collections::BTreeSet<_> = self.rows.units.values().map(|unit| unit.owner).collect();
        let is_namesake = |object: &&Object| {
            let schema = self.rows.schema_name(object.schema_id);
            object.name.eq_ignore_ascii_case(&like.name)
                && (schema.eq_ignore_ascii_case(&like.schema) || schema == format!("schema_{}", object.schema_id))
                && !self.rows.rowsets_of(object.id, 0..=1).any(|own| owners.contains(&own.id))
        };
        let namesake = self.rows.objects().find(is_namesake).map(|object| object.id);
        let id = orphan.table.as_ref().map(|table| table.id).or(namesake).unwrap_or_else(|| self.unused_object_id());
        match self.rows.object(id).map(|object| object.schema_id) {
            Some(schema)
                if witness == Witness::MadeUp || self.rows.schema_name(schema) != format!("schema_{schema}") => {}
            Some(schema) => _ = self.rows.schemas.insert(schema, like.schema.clone()),
            None => {
                let type_code = if like.kind == TableKind::User { "U" } else { "IT" };
                let schema = self.schema_id(&like.schema);
                self.rows.objects.insert(id, Object::table_named(id, schema, like.name.clone(), type_code));
                self.rows.inferences.remark(About::Object(id), Fact::Name, witness, remark);
            }
        }
        id
    }

    pub(super) fn adopt(&mut self, orphan: &Orphan<'_>, candidate: &Candidate, variant: usize, witness: Witness) {
        let mut like = candidate.variants[variant].0.clone();
        let id = match candidate.lender {
            None => like.id,
            Some(lender) => {
                let namer = if like.name.is_empty() { Witness::MadeUp } else { lender };
                if like.name.is_empty() {
                    (like.schema, like.name) = (UNKNOWN_SCHEMA.into(), format!("unit_{}", orphan.unit.id));
                }
                let id = self.name(orphan, &like, namer, String::new());
                self.copy_columns(id, &like.columns);
                [Fact::ColumnNames, Fact::ColumnTypes]
                    .into_iter()
                    .for_each(|fact| self.rows.inferences.note(About::Object(id), fact, lender));
                id
            }
        };
        let index = self.copy_base(id, &like, orphan);
        let rowset = self.attach(orphan, id, index, candidate.rowset);
        if candidate.lender.is_none() && variant > 0 {
            self.rows.inferences.note(About::Object(id), Fact::Keys, Witness::Guess);
        }
        if let Some(lender) = candidate.lender.filter(|&lender| orphan.stored.is_empty() || lender == Witness::Script) {
            self.rows.stored.retain(|key, _| key.0 != rowset);
            if let Some(partition) =
                like.base().and_then(|base| base.main_partitions().next()).filter(|own| !own.stored.is_empty())
            {
                self.rows
                    .stored
                    .extend(partition.stored.iter().zip(0..).map(|(own, position)| ((rowset, position), own.clone())));
                self.rows.rowsets.entry((id, index, rowset)).and_modify(|own| own.compression = partition.compression);
                self.rows.inferences.note(About::Rowset(rowset), Fact::Layout, lender);
            }
        }
        if orphan.table.is_none() {
            self.rows.inferences.note(About::Rowset(rowset), Fact::Pages, witness);
        }
    }

    /// Lists the orphan under its unit's number, unless it has a name. `rivals` are the tables that it fits equally.
    pub(super) fn adopt_nameless(&mut self, orphan: &Orphan<'_>, rivals: &[&Table]) {
        let types = |table: &Table| -> Vec<_> {
            table.definition().layout().fields().iter().map(|field| field.column.ty).collect()
        };
        let agreed = rivals.first().filter(|first| rivals.iter().all(|other| types(other) == types(first)));
        let agreed = agreed
            .map(|table| table.definition())
            .filter(|own| orphan.sample.fit(&table_of(own).assumed_layout(orphan.unit.id)).is_some());
        let typer = if agreed.is_some() { Witness::Shape } else { Witness::Guess };
        let Some(mut definition) = agreed.or_else(|| orphan.sample.inferred()) else { return };
        let made_up = |name: &String| format!("column_{}", definition.position(name).unwrap_or(0) + 1);
        definition.key = definition.key.iter().map(made_up).collect();
        for (column, number) in definition.columns.iter_mut().zip(1..) {
            column.name = format!("column_{number}");
            if let Some(collation) = self.collation.filter(|_| typer == Witness::Guess && column.ty.is_text()) {
                column.collation = collation;
            }
        }
        (definition.schema, definition.name) = (UNKNOWN_SCHEMA.into(), format!("unit_{}", orphan.unit.id));
        let mut like = table_of(&definition);
        if definition.key.is_empty() {
            like.indexes.clear();
        }
        let names: Vec<_> = rivals.iter().map(|table| table.full_name()).collect();
        let remark = match &names[..] {
            [] => String::new(),
            [only] => format!("its records fit {only}, as another unit's do"),
            _ => format!("its records fit {} equally", names.join(" and ")),
        };
        let id = self.name(orphan, &like, Witness::MadeUp, remark);
        let has_stored = orphan.stored.iter().any(|own| own.is_declared());
        if has_stored {
            like.indexes.clear();
        } else {
            self.copy_columns(id, &like.columns);
            self.rows.inferences.note(About::Object(id), Fact::ColumnNames, Witness::MadeUp);
            self.rows.inferences.note(About::Object(id), Fact::ColumnTypes, typer);
        }
        let index = self.copy_base(id, &like, orphan);
        let rowset = self.attach(orphan, id, index, None);
        if orphan.table.is_none() {
            self.rows.inferences.note(About::Rowset(rowset), Fact::Pages, Witness::PageHeaders);
        }
    }
}
