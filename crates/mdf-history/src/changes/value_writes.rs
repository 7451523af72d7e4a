//! Updates of a large value alone. A write that fits in the value's place changes its pieces, and not its row.
//!
//! Nothing in a piece says which row it is of. The row is the one whose pointer has the piece's blob id, and it is
//! looked for in the log's other changes, and then in the data file.

use super::row_change::RowChange;
use super::row_reader::{Audience, RowReader, Trust};
use super::{Action, History};
use crate::definitions::Shape;
use crate::log::problem;
use crate::replay::{KeptRecord, PageState, RowsBefore};
use crate::survey::PieceEdit;
use crate::{Error, Outcome};
use foldhash::{HashMap, HashSet};
use mdf_db::{Row, parallel};
use mdf_log::Effect;
use mdf_page::lob::{Node, Pointer};
use mdf_page::{Lsn, PageId, PageType, Record, Rid, TransactionId};
use mdf_record::{Decoder, Fetched, Field, OffRow};
use std::cell::RefCell;
use std::ops::ControlFlow;

/// A large value: its rowset, and as much of its blob id as every kind of pointer has.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Blob {
    rowset: u64,
    id: u32,
}

/// One transaction's writes to the large values of one row.
pub(super) struct ValueWrite {
    /// The last of them.
    pub lsn: Lsn,
    transaction: TransactionId,
    rowset: u64,
    owner: Option<Owner>,
}

/// The row that points to a value.
#[derive(Clone)]
struct Owner {
    bytes: Vec<u8>,
    /// Where it was seen, which is where it lay at the time unless a split has moved it.
    place: Option<Rid>,
    trust: Trust,
}

/// A logged change to a row that points to a value.
struct Sighting {
    lsn: Lsn,
    transaction: TransactionId,
    place: Option<Rid>,
    before: Option<Vec<u8>>,
    /// The row from then on, which is the one before if the change was rolled back.
    since: Option<Vec<u8>>,
}

#[derive(Default)]
struct Sightings {
    /// In LSN order.
    by_blob: HashMap<Blob, Vec<Sighting>>,
    /// The updates of each rowset whose rows are not known, and so could be of any.
    unknown_updates: HashMap<u64, Vec<Lsn>>,
}

/// Notes the blob id of each pointer, and follows none.
#[derive(Default)]
struct BlobIds(RefCell<Vec<u32>>);

impl OffRow for BlobIds {
    fn fetch(&self, _: &Field, pointer: &[u8], _: &mut Vec<u8>) -> Result<Fetched, String> {
        if let Ok(Pointer::Text { blob_id, .. } | Pointer::Links { blob_id, .. }) = Pointer::parse(pointer) {
            self.0.borrow_mut().push(blob_id as u32);
        }
        Ok(Fetched::Skipped)
    }
}

fn blobs_of(row: &[u8], shape: &Shape) -> Vec<Blob> {
    let ids = BlobIds::default();
    if let Some(record) = Record::parse(row, 0, 0).ok().filter(|record| record.kind.is_live_row()) {
        _ = Decoder::default().decode(&shape.layout, &record, None, &ids, &mut Row::default());
    }
    ids.0.into_inner().into_iter().map(|id| Blob { rowset: shape.rowset, id }).collect()
}

impl History<'_> {
    /// The values whose pieces on one page are edited, less those that come or go in the same transaction.
    fn edited_blobs(&self, page: PageId, edits: &[PieceEdit]) -> Vec<(PieceEdit, Option<Blob>)> {
        let values = self.large_values();
        let records = values.records_of(page);
        let steps: Vec<_> = records.iter().filter_map(KeptRecord::step).collect();
        let inserts_and_deletes =
            steps.iter().filter(|step| matches!(step.effect, Effect::Insert(..) | Effect::Delete(..)));
        let passing: HashSet<_> = inserts_and_deletes.map(|step| (step.transaction, step.place.slot)).collect();
        let mut seen = HashSet::default();
        let mut blobs = Vec::new();
        for edit in edits.iter().rev() {
            let of_piece = (edit.transaction, edit.piece.slot);
            let is_by_user = self.transactions.get(&edit.transaction).is_some_and(|known| !known.is_system);
            let shape = self.timeline.shape_of_unit(edit.unit, edit.lsn);
            let Some(shape) = shape.filter(|_| is_by_user && !passing.contains(&of_piece) && seen.insert(of_piece))
            else {
                continue;
            };
            let state = values.state_at(page, &steps, edit.lsn);
            let piece = state.record(edit.piece.slot.into()).and_then(|bytes| Record::parse(bytes, 0, 0).ok());
            let node = piece.and_then(|piece| Node::parse(&piece).ok());
            blobs.push((*edit, node.map(|node| Blob { rowset: shape.rowset, id: node.blob_id as u32 })));
        }
        blobs
    }

    fn sightings_in_batch(
        &self,
        number: usize,
        wanted: &HashSet<Blob>,
        rowsets: &HashSet<u64>,
    ) -> Result<Sightings, Error> {
        let batch = self.log.batch(number);
        let updated_bytes = self.rows_before.of_batch(number)?;
        let records: Vec<_> = batch.records().collect();
        let transactions = self.transactions_of(&records);
        let changes = self.row_changes(&records, &RowsBefore::index(&updated_bytes), &transactions, &mut Vec::new());
        let mut sightings = Sightings::default();
        for change in changes.iter().filter(|change| rowsets.contains(&change.shape.rowset)) {
            let RowChange { lsn, transaction, place, shape, .. } = *change;
            if change.fragment.is_some() {
                sightings.unknown_updates.entry(shape.rowset).or_default().push(lsn);
            }
            let is_undone = transactions.get(transaction).outcome_of(lsn) == Outcome::RolledBack;
            let since = if is_undone { &change.before } else { &change.after };
            let rows = [&change.before, &change.after].into_iter().flatten();
            let blobs: HashSet<_> =
                rows.flat_map(|row| blobs_of(row, shape)).filter(|blob| wanted.contains(blob)).collect();
            for blob in blobs {
                let [before, since] = [&change.before, since].map(|row| row.as_deref().map(<[u8]>::to_vec));
                sightings.by_blob.entry(blob).or_default().push(Sighting { lsn, transaction, place, before, since });
            }
        }
        Ok(sightings)
    }

    fn sightings(&self, wanted: &HashSet<Blob>) -> Result<Sightings, Error> {
        let rowsets = wanted.iter().map(|blob| blob.rowset).collect();
        let mut all = Sightings::default();
        let in_batch = |number| self.sightings_in_batch(number, wanted, &rowsets);
        parallel::ordered(0..self.log.batch_count(), in_batch, |found| {
            let found = found?;
            found.by_blob.into_iter().for_each(|(blob, more)| all.by_blob.entry(blob).or_default().extend(more));
            for (rowset, more) in found.unknown_updates {
                all.unknown_updates.entry(rowset).or_default().extend(more);
            }
            Ok::<_, Error>(())
        })?;
        Ok(all)
    }

    /// The data file's rows that point to these values, each with its page's LSN.
    fn stored_owners(&self, wanted: &HashSet<Blob>) -> HashMap<Blob, (Owner, Lsn)> {
        let store = self.database.store();
        let checkpoint = self.database.boot().map(|boot| boot.checkpoint).unwrap_or_default();
        let rowsets: HashSet<_> = wanted.iter().map(|blob| blob.rowset).collect();
        let mut owners = HashMap::default();
        for shape in rowsets.into_iter().filter_map(|rowset| self.timeline.shape(rowset, checkpoint)) {
            let pages = shape.unit.map(|unit| store.stamped_pages(unit, PageType::DATA)).unwrap_or_default();
            let in_use = pages.iter().filter(|&id| store.is_allocated(id) != Some(false));
            for page in in_use.filter_map(|id| store.page(id).ok()).filter(|page| !page.integrity().is_damaged()) {
                let state = PageState::of(&page);
                for (slot, row) in (0..state.slot_count()).filter_map(|slot| Some((slot, state.record(slot)?))) {
                    let place = Some(Rid { page: page.header().id, slot: slot as u16 });
                    let owner = || (Owner { bytes: row.into(), place, trust: Trust::Whole }, page.header().lsn);
                    let blobs = blobs_of(row, shape).into_iter().filter(|blob| wanted.contains(blob));
                    owners.extend(blobs.map(|blob| (blob, owner())));
                }
            }
        }
        owners
    }

    /// A row that was seen at one LSN is the row at another, if no unseen change can lie between.
    fn trust(&self, blob: Blob, seen: Lsn, written: Lsn, sightings: &Sightings) -> Trust {
        let unknown = sightings.unknown_updates.get(&blob.rowset).map_or(&[][..], Vec::as_slice);
        let count_before = |lsn: Lsn| unknown.partition_point(|&update| update < lsn);
        let is_sure = self.log.is_whole_between(seen, written) && count_before(seen) == count_before(written);
        if is_sure { Trust::Whole } else { Trust::ChangedValues }
    }

    /// The best of the row's next change, its last one, and its stored copy.
    fn owner(&self, blob: Blob, lsn: Lsn, sightings: &Sightings, stored: Option<&(Owner, Lsn)>) -> Option<Owner> {
        let all = sightings.by_blob.get(&blob).map_or(&[][..], Vec::as_slice);
        let (earlier, later) = all.split_at(all.partition_point(|sighting| sighting.lsn < lsn));
        let seen_in = |sighting: &Sighting, row: &Option<Vec<u8>>| {
            let trust = self.trust(blob, sighting.lsn, lsn, sightings);
            Some(Owner { bytes: row.clone()?, place: sighting.place, trust })
        };
        let next = later.first().and_then(|sighting| seen_in(sighting, &sighting.before));
        let last = earlier.last().and_then(|sighting| seen_in(sighting, &sighting.since));
        let checkpoint = self.database.boot().map(|boot| boot.checkpoint).unwrap_or_default();
        let in_file = stored.filter(|_| all.is_empty()).map(|(owner, page_lsn)| {
            let is_unchanged_since = *page_lsn < lsn && lsn < checkpoint;
            let trust = if is_unchanged_since { Trust::Whole } else { self.trust(blob, checkpoint, lsn, sightings) };
            Owner { trust, ..owner.clone() }
        });
        [next, last, in_file].into_iter().flatten().min_by_key(|owner| owner.trust != Trust::Whole)
    }

    pub(super) fn find_value_writes(&self, edits: &[PieceEdit]) -> Result<Vec<ValueWrite>, Error> {
        let mut by_page = edits.to_vec();
        by_page.sort_by_key(|edit| edit.piece.page);
        let pages = by_page.chunk_by(|one, next| one.piece.page == next.piece.page);
        let mut edited = Vec::new();
        parallel::each(pages, |edits| self.edited_blobs(edits[0].piece.page, edits), |blobs| edited.extend(blobs));
        if edited.is_empty() {
            return Ok(Vec::new());
        }
        edited.sort_by_key(|(edit, _)| std::cmp::Reverse(edit.lsn));

        let mut wanted: HashSet<_> = edited.iter().filter_map(|(_, blob)| *blob).collect();
        let sightings = self.sightings(&wanted)?;
        wanted.retain(|blob| !sightings.by_blob.contains_key(blob));
        let stored = self.stored_owners(&wanted);

        let mut writes = Vec::new();
        let mut listed = HashSet::default();
        for (edit, blob) in edited {
            let Some(shape) = self.timeline.shape_of_unit(edit.unit, edit.lsn) else { continue };
            // A change to the row by the same transaction has both values already.
            let is_covered = match blob {
                Some(blob) => {
                    sightings.by_blob.get(&blob).into_iter().flatten().any(|seen| seen.transaction == edit.transaction)
                }
                None => self.transactions.get(&edit.transaction).is_some_and(|known| known.last_row.is_some()),
            };
            let owner =
                blob.filter(|_| !is_covered).and_then(|blob| self.owner(blob, edit.lsn, &sightings, stored.get(&blob)));
            let row = owner.as_ref().map(|owner| owner.bytes.clone());
            if !is_covered && listed.insert((edit.transaction, shape.rowset, row)) {
                writes.push(ValueWrite { lsn: edit.lsn, transaction: edit.transaction, rowset: shape.rowset, owner });
            }
        }
        writes.reverse();
        Ok(writes)
    }

    pub(super) fn show_value_write(
        &self,
        write: &ValueWrite,
        reader: &mut RowReader,
        audience: &mut Audience<'_>,
    ) -> ControlFlow<()> {
        let lsn = write.lsn;
        let known = self.transactions.get(&write.transaction).zip(self.timeline.shape(write.rowset, lsn));
        let Some((transaction, shape)) = known else { return ControlFlow::Continue(()) };
        if !audience.filter.admits(&self.outline(lsn, transaction, Action::Update, shape.table, &shape.name)) {
            return ControlFlow::Continue(());
        }
        let Some(owner) = &write.owner else {
            audience.problems.push(problem(format!(
                "the write to a large value of {} at LSN {lsn} is not listed: its row is not at hand",
                shape.name
            )));
            return ControlFlow::Continue(());
        };
        let mut change = RowChange::new(lsn, write.transaction, shape, Action::Update);
        change.place = owner.place;
        change.before = Some(owner.bytes[..].into());
        change.after = Some(owner.bytes[..].into());
        if reader.changes_nothing(self, &change, transaction) {
            return ControlFlow::Continue(());
        }
        reader.show(self, &change, transaction, owner.trust, audience)
    }
}
