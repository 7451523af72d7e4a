//! Units with rows that no readable table accounts for, and what their records show.

use super::Rebuild;
use crate::catalog::build::FIRST_OTHER_OBJECT;
use crate::catalog::{Compression, StoredColumn, Table, TableKind, Unit, UnitKind};
use crate::{Store, UnitId};
use mdf_page::{Body, Lsn, Page, Record};
use mdf_record::plausible::{could_start_row, is_suspect};
use mdf_record::{Decoder, Layout, NotFollowed, Row, Value, ddl::Definition, infer};
use std::collections::BTreeSet;

const SAMPLE_PAGES: usize = 32;
/// Of each sampled page.
const SAMPLE_RECORDS: usize = 8;

/// How well a layout explains a unit's records.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Fit {
    /// Every record could predate the layout's last columns.
    Leading,
    Whole,
}

/// Pages from all over a unit.
pub(super) struct Sample<'s> {
    pages: Vec<Page<'s>>,
    has_index_pages: bool,
}

fn column_count(record: &Record<'_>) -> usize {
    match &record.body {
        Body::Plain(body) => body.column_count.unwrap_or(0),
        Body::Compressed(body) => body.column_count,
        Body::Bare => 0,
    }
}

fn is_lifelike(layout: &Layout, row: &Row) -> bool {
    let allows = |(field, value): (&mdf_record::Field, Value<'_>)| {
        let most = field.column.ty.max_size().unwrap_or(usize::MAX);
        match value {
            Value::Null => field.column.nullable,
            Value::Text(text) if field.column.ty.is_text() => {
                !text.contains(is_suspect)
                    && text.chars().count() <= if field.column.ty.is_unicode() { most / 2 } else { most }
            }
            Value::Binary(bytes) => bytes.len() <= most,
            _ => true,
        }
    };
    // A column that a record predates is missing, and that is no fault of the layout.
    let is_sound = row.faults().iter().all(|fault| fault.unsupported || fault.predates_column);
    is_sound && layout.output().zip(row.values()).all(allows)
}

impl<'s> Sample<'s> {
    pub(super) fn of(store: &'s Store, unit: UnitId) -> Self {
        let (data, index) =
            (store.stamped_in_use(unit, |pages| &pages.data), store.stamped_in_use(unit, |pages| &pages.index));
        let has_index_pages = !index.is_empty();
        let leaves = if data.is_empty() { index } else { data };
        let spread = leaves.iter().step_by(leaves.len() as usize / SAMPLE_PAGES + 1);
        let (sound, damaged): (Vec<_>, Vec<_>) =
            spread.filter_map(|id| store.page(id).ok()).partition(|page| !page.integrity().is_damaged());
        Self { pages: if sound.is_empty() { damaged } else { sound }, has_index_pages }
    }

    fn records<'p>(page: &'p Page<'_>) -> impl Iterator<Item = Record<'p>> {
        let slots = page.slots().step_by(usize::from(page.header().slot_count) / SAMPLE_RECORDS + 1);
        slots
            .filter_map(|slot| page.record_at(slot.offset).ok())
            .filter(|record| could_start_row(record.page[record.start]))
    }

    pub(super) fn has_rows(&self) -> bool {
        self.pages.iter().flat_map(Self::records).any(|record| record.kind.is_live_row())
    }

    pub(super) fn compression(&self) -> Compression {
        let first =
            |page: &Page<'_>| page.record_in_slot(0).is_ok_and(|record| matches!(record.body, Body::Compressed(_)));
        match (self.pages.iter().any(|page| page.header().has_compression_info()), self.pages.iter().any(first)) {
            (true, _) => Compression::Page,
            (_, true) => Compression::Row,
            _ => Compression::None,
        }
    }

    /// Whether it is a B-tree; `None` for a single page, which could be either.
    pub(super) fn is_clustered(&self) -> Option<bool> {
        let is_linked =
            self.pages.iter().any(|page| page.header().next.non_null().or(page.header().previous.non_null()).is_some());
        // A rebuild can leave links in a heap.
        if self.has_index_pages { Some(true) } else { (self.pages.len() > 1 && !is_linked).then_some(false) }
    }

    /// The LSNs of its oldest and newest page.
    pub(super) fn ages(&self) -> [Option<Lsn>; 2] {
        let all = || self.pages.iter().map(|page| page.header().lsn);
        [all().min(), all().max()]
    }

    /// `None` unless nine records in ten have the layout's shape and values that its types allow.
    pub(super) fn fit(&self, layout: &Layout) -> Option<Fit> {
        self.pages.iter().flat_map(Self::records).take(SAMPLE_RECORDS).find(|record| layout.fits(record))?;
        let (mut decoder, mut row) = (Decoder::default(), Row::default());
        let (mut all, mut good, mut widest) = (0, 0, 0);
        for page in &self.pages {
            let Ok(ci) = page.compression_info() else { continue };
            for record in Self::records(page) {
                let is_read = layout.fits(&record)
                    && decoder.decode(layout, &record, ci.as_ref(), &NotFollowed, &mut row).is_ok();
                (all, good) = (all + 1, good + usize::from(is_read && is_lifelike(layout, &row)));
                widest = widest.max(column_count(&record));
            }
        }
        (good > 0 && 10 * good >= 9 * all).then_some(if widest == layout.column_count() {
            Fit::Whole
        } else {
            Fit::Leading
        })
    }

    /// Whether most records have the layout's framing, whatever their values.
    pub(super) fn has_shape_of(&self, layout: &Layout) -> bool {
        let fitting: Vec<_> = self.pages.iter().flat_map(Self::records).map(|record| layout.fits(&record)).collect();
        2 * fitting.iter().filter(|fits| **fits).count() >= fitting.len()
    }

    pub(super) fn inferred(&self) -> Option<Definition> {
        infer::columns(&self.pages)
    }
}

pub(super) struct Orphan<'s> {
    pub unit: Unit,
    pub sample: Sample<'s>,
    /// Its rowset's stored columns, if those survive.
    pub stored: Vec<StoredColumn>,
    /// The table that it is known to belong to, though that one's columns do not explain it.
    pub table: Option<Table>,
}

impl<'r> Rebuild<'r> {
    /// In order of id.
    pub(super) fn orphans(&self, tables: &[Table]) -> Vec<Orphan<'r>> {
        let rowsets: BTreeSet<_> = self.rows.rowsets.keys().map(|key| key.2).collect();
        let aliases: BTreeSet<_> = self.rows.units.keys().filter_map(|id| id.legacy_alias()).collect();
        let unowned = |stamp: UnitId| {
            let is_base_table = stamp.index_part() <= 1 && stamp.object_part() < FIRST_OTHER_OBJECT as u32;
            let known = self.rows.units.get(&stamp).or_else(|| {
                self.rows.units.get(&UnitId::new(1, stamp.object_part())).filter(|_| aliases.contains(&stamp))
            });
            match known {
                _ if is_base_table => None,
                Some(unit) => (unit.kind == UnitKind::InRow && !rowsets.contains(&unit.owner)).then(|| unit.clone()),
                None if !self.rows.lacks_units => None,
                // The upper levels of a table from SQL Server 2000 have the index part that its leaves lack.
                None if stamp.index_part() == 0
                    && self.store.census().contains_key(&UnitId::new(1, stamp.object_part())) =>
                {
                    Some(self.store.located(UnitId::new(1, stamp.object_part()), UnitKind::InRow, 0))
                }
                None => Some(self.store.located(stamp, UnitKind::InRow, 0)),
            }
        };
        let stamps = self.store.census().iter().filter(|(_, pages)| !pages.data.is_empty()).map(|entry| *entry.0);
        let mut units: Vec<_> = stamps.filter_map(unowned).map(|unit| (unit, None)).collect();
        for table in tables.iter().filter(|table| table.kind == TableKind::User) {
            let Some(base) = table.base().filter(|base| !base.kind.is_columnstore()) else { continue };
            for partition in base.main_partitions().filter(|own| table.is_layout_assumed(base, own)) {
                let is_unexplained = |unit: &&Unit| {
                    table.columns.is_empty()
                        || !Sample::of(self.store, unit.id).has_shape_of(&table.assumed_layout(unit.id))
                };
                units.extend(
                    partition.in_row_unit().filter(is_unexplained).map(|unit| (unit.clone(), Some(table.clone()))),
                );
            }
        }
        units.sort_by_key(|entry| entry.0.id);
        units.dedup_by_key(|entry| entry.0.id);
        let orphan = |(unit, table): (Unit, _)| Orphan {
            sample: Sample::of(self.store, unit.id),
            stored: self.rows.stored_of(unit.owner, |_| true),
            unit,
            table,
        };
        units.into_iter().map(orphan).filter(|orphan| orphan.sample.has_rows()).collect()
    }
}
