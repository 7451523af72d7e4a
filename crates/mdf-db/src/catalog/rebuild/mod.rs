//! Rebuilds a damaged catalog. It is redundant, so what one base table has lost, others and the pages can tell.
//!
//! Witnesses are heard in order of trust, and none overrules an earlier one. Each fact records which gave it.

mod adopt;
mod columns;
mod gaps;
mod matching;
mod orphans;
mod remains;
mod witness;

pub(super) use witness::Inferences;
pub use witness::{Fact, Inference, Witness};

use super::{BaseRows, UnitKind};
use crate::{Aids, Store, UnitId};
use mdf_page::boot::Boot;
use mdf_record::Collation;
use std::collections::BTreeMap;

/// What the base tables' nonclustered indexes hold.
#[derive(Default)]
pub(crate) struct Indexed {
    /// Each object's schema and name.
    pub objects: BTreeMap<i32, (i32, String)>,
    pub columns: BTreeMap<(i32, i32), String>,
    pub schemas: BTreeMap<i32, String>,
    /// Each unit's kind and rowset.
    pub units: BTreeMap<UnitId, (UnitKind, u64)>,
    pub has_all_units: bool,
}

struct Rebuild<'r> {
    store: &'r Store,
    rows: &'r mut BaseRows,
    aids: &'r Aids,
    indexed: Indexed,
    /// The database's own, for text whose column has none.
    collation: Option<Collation>,
}

pub(crate) fn rebuild(store: &Store, rows: &mut BaseRows, aids: &Aids, boot: Option<&Boot>) {
    let remains = remains::read(store, rows, aids);
    let indexed = rows.generation.dialect().indexed(store);
    let mut rebuild = Rebuild { store, rows, aids, indexed, collation: boot.map(|boot| Collation(boot.collation)) };
    rebuild.take_all(remains.on_damaged_pages, Witness::DamagedPage);
    rebuild.take_rowsets_of_indexes();
    rebuild.take_indexed_units();
    rebuild.take_indexed_names();
    for (stale, witness) in [(remains.stale, Witness::StaleRow), (remains.logged, Witness::Log)] {
        rebuild.fill_gaps(&stale, witness);
    }
    rebuild.take_units_by_id();
    rebuild.settle_columns();
    rebuild.place_orphans();
    rebuild.take_indexed_names();
    rebuild.settle_columns();
}
