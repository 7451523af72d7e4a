//! The stretches of a clustered key in which rows are lost.

use mdf_db::{Database, Event, PageId, PageSet, Partition, Row, Table, parallel};
use mdf_page::PageType;
use mdf_record::Collation;
use std::{cmp::Ordering, collections::BTreeMap, ops::ControlFlow};

/// The keys that survive on either side of lost leaves. `None` is the table's start or end.
#[derive(Debug, Clone, Default)]
pub(crate) struct Gap {
    pub after: Option<Row>,
    pub before: Option<Row>,
}

pub(crate) struct ClusteredKey {
    /// Its columns' positions in a row.
    pub positions: Vec<usize>,
    rules: Vec<(Collation, bool)>,
    /// Its order is known exactly, as that of text is not.
    pub is_exact: bool,
}

/// A table's data pages in use.
pub(crate) struct Leaves {
    pub sound: PageSet,
    pub damaged: u64,
    pub lost: u64,
    /// Pages that are either lost or were never used.
    pub in_doubt: u64,
}

impl Leaves {
    pub(crate) fn of(database: &Database, table: &Table) -> Self {
        let store = database.store();
        let mut leaves = Self { sound: PageSet::default(), damaged: 0, lost: 0, in_doubt: 0 };
        let is_sound = |id: PageId| store.page(id).is_ok_and(|page| !page.integrity().is_damaged());
        for unit in table.base().into_iter().flat_map(|base| &base.partitions).filter_map(Partition::in_row_unit) {
            let is_tree = table.base().is_some_and(|base| base.id == 1);
            if !(is_tree && store.has_whole_chain(unit.id)) {
                // Without the PFS, nothing says how far a heap had filled an extent that partly survives. Its unused
                // pages hold whatever the disk did.
                let is_beyond_survivor = |id: &PageId| {
                    let mut earlier =
                        (id.page - id.page % mdf_page::EXTENT_PAGES..id.page).map(|page| PageId::new(id.file, page));
                    !is_tree && store.is_allocated(*id).is_none() && earlier.any(|other| store.header(other).is_some())
                };
                let lost = store.lost_pages(unit.id);
                let in_doubt = lost.iter().filter(is_beyond_survivor).count() as u64;
                leaves.in_doubt += in_doubt;
                leaves.lost += lost.len() - in_doubt;
            }
            let in_use = store
                .stamped_pages(unit.id, PageType::DATA)
                .into_pages()
                .filter(|&id| store.is_allocated(id) != Some(false));
            let check = |ids: Vec<PageId>| -> Vec<_> { ids.into_iter().map(|id| (id, is_sound(id))).collect() };
            parallel::each(parallel::chunks(in_use, 512), check, |checked| {
                checked.into_iter().for_each(
                    |(id, is_sound)| if is_sound { _ = leaves.sound.insert(id) } else { leaves.damaged += 1 },
                );
            });
        }
        leaves
    }
}

impl ClusteredKey {
    pub(crate) fn of(table: &Table) -> Option<Self> {
        let key = table.base().filter(|base| !base.kind.is_columnstore())?.key();
        let columns =
            key.iter().map(|part| table.stored_columns().enumerate().find(|(_, own)| own.id == part.column_id));
        let columns = columns.collect::<Option<Vec<_>>>().filter(|columns| !columns.is_empty())?;
        Some(Self {
            positions: columns.iter().map(|column| column.0).collect(),
            rules: columns.iter().zip(&key).map(|(own, part)| (own.1.column.collation, part.descending)).collect(),
            is_exact: columns.iter().all(|own| {
                !own.1.column.ty.is_text() && own.1.column.ty.fixed_size().is_some() && !own.1.column.nullable
            }),
        })
    }

    /// The order of two keys in the index.
    fn compare(&self, left: &Row, right: &Row) -> Ordering {
        let part = |((left, right), &(collation, descending)): ((mdf_db::Value<'_>, mdf_db::Value<'_>), _)| {
            let is_value = |value| value != mdf_db::Value::Null;
            let order = left.compare(right, collation).unwrap_or(is_value(left).cmp(&is_value(right)));
            if descending { order.reverse() } else { order }
        };
        left.values()
            .zip(right.values())
            .zip(&self.rules)
            .map(part)
            .find(|order| order.is_ne())
            .unwrap_or(Ordering::Equal)
    }

    /// Whether a key lies in one of `gaps`, which are in order.
    pub(crate) fn is_in(&self, gaps: &[Gap], key: &Row) -> bool {
        let ended =
            gaps.partition_point(|gap| gap.before.as_ref().is_some_and(|before| self.compare(before, key).is_lt()));
        gaps.get(ended).is_some_and(|gap| gap.after.as_ref().is_none_or(|after| self.compare(after, key).is_le()))
    }

    /// A sound leaf whose sibling is not one marks the edge of a gap.
    pub(crate) fn gaps(&self, database: &Database, table: &Table, leaves: &Leaves) -> Vec<Gap> {
        let is_lost = |link: PageId| link.non_null().is_some_and(|id| !leaves.sound.contains(id));
        let edges = leaves
            .sound
            .iter()
            .filter_map(|id| database.store().header(id))
            .map(|own| (own.id, [own.previous, own.next].map(is_lost)));
        let edges: BTreeMap<_, _> = edges.filter(|edge| edge.1 != [false; 2]).collect();
        let mut keys = BTreeMap::<PageId, [Row; 2]>::new();
        for scan in database
            .scan(table)
            .into_iter()
            .map(|scan| scan.select(&self.positions).only_pages(edges.keys().copied().collect()))
        {
            scan.for_each(|event| {
                if let Event::Row(row, origin) = event
                    && row.faults().is_empty()
                {
                    keys.entry(origin.page.unwrap_or_default()).or_insert_with(|| [row.clone(), row.clone()])[1]
                        .clone_from(row);
                }
                ControlFlow::Continue(())
            });
        }
        let marks = keys.into_iter().flat_map(|(id, keys)| {
            keys.into_iter().zip([false, true]).zip(edges.get(&id).copied().unwrap_or_default())
        });
        let mut marks: Vec<(Row, bool)> = marks.filter(|mark| mark.1).map(|mark| mark.0).collect();
        // Damaged keys need not be in any one order, which a sort by comparison could not bear.
        let mut sorted = Vec::<(Row, bool)>::new();
        for mark in marks.drain(..) {
            let at = sorted.partition_point(|own| self.compare(&own.0, &mark.0).then(own.1.cmp(&mark.1)).is_le());
            sorted.insert(at, mark);
        }
        let mut gaps = Vec::<Gap>::new();
        for (key, opens) in sorted {
            match gaps.last_mut() {
                Some(last) if !opens => last.before = Some(key),
                None if !opens => gaps.push(Gap { after: None, before: Some(key) }),
                Some(Gap { before: None, .. }) => {}
                _ => gaps.push(Gap { after: Some(key), before: None }),
            }
        }
        gaps.extend(leaves.sound.is_empty().then(Gap::default));
        gaps
    }
}
