//! The log's page records, sorted by page into lanes that each fit in memory.

use super::{Cursor, PageState, Step, image};
use crate::entry;
use crate::log::Log;
use foldhash::HashMap;
use mdf_db::spill::Spill;
use mdf_db::{Store, parallel};
use mdf_log::{Effect, LogRecord};
use mdf_page::{Lsn, PageId};
use std::io;
use std::sync::{Mutex, PoisonError};

/// The bytes of log that a lane is meant to take.
const LANE_SIZE: u64 = 8 << 20;
/// A lane that a few busy pages have swollen is read in slices of this size.
const SLICE_SIZE: usize = 24 << 20;
/// From slice to slice, the state of this many pages is kept, and that of any with [`BUSY_STEPS`] in a slice.
const CARRIED_PAGES: usize = 2048;
const BUSY_STEPS: usize = 1024;

pub(crate) struct Lanes {
    spill: Spill,
    count: usize,
}

/// One page's steps within a slice, in LSN order.
pub(crate) struct PageSteps<'s> {
    pub page: PageId,
    pub steps: &'s [Step<'s>],
}

impl Lanes {
    pub(crate) fn for_log(log: &Log) -> Self {
        Self { spill: Spill::default(), count: log.size().div_ceil(LANE_SIZE).max(1) as usize }
    }

    pub(crate) fn count(&self) -> usize {
        self.count
    }

    pub(crate) fn lane_of(page: PageId, count: usize) -> usize {
        (page.page as usize).wrapping_add(usize::from(page.file)) % count
    }

    pub(crate) fn push(&mut self, lane: usize, entries: &[u8]) -> io::Result<()> {
        self.spill.push(lane, entries)
    }

    fn slices(&self, lane: usize) -> Vec<std::ops::Range<usize>> {
        let (pieces, mut slices, mut start, mut size) = (self.spill.pieces(lane), Vec::new(), 0, 0);
        for (number, piece) in pieces.iter().enumerate() {
            size += piece;
            if size >= SLICE_SIZE || number + 1 == pieces.len() {
                slices.push(start..number + 1);
                (start, size) = (number + 1, 0);
            }
        }
        slices
    }

    pub(crate) fn is_sliced(&self, lane: usize) -> bool {
        self.slices(lane).len() > 1
    }

    /// Gives `visit` each page's steps with that page's cursor: slice by slice, from the first or from the last.
    pub(crate) fn sweep(
        &self,
        lane: usize,
        backwards: bool,
        mut visit: impl FnMut(PageSteps<'_>, &mut Cursor),
    ) -> io::Result<()> {
        let mut slices = self.slices(lane);
        if backwards {
            slices.reverse();
        }
        let (mut carried, is_sliced) = (HashMap::<PageId, Cursor>::default(), slices.len() > 1);
        for slice in slices {
            let bytes = self.spill.read(lane, slice)?;
            let page_of =
                |(lsn, [record, _]): &(Lsn, [&[u8]; 2])| Some(LogRecord::parse(*lsn, record).ok()?.page()?.page);
            let mut entries: Vec<_> =
                entry::entries(&bytes).filter_map(|entry| Some((page_of(&entry)?, entry))).collect();
            entries.sort_by_key(|entry| entry.0);
            for group in entries.chunk_by(|a, b| a.0 == b.0) {
                let step = |&(_, (lsn, [record, supplement])): &(PageId, (Lsn, [_; 2]))| {
                    Step::supplemented(&LogRecord::parse(lsn, record).ok()?, supplement)
                };
                let (page, steps) = (group[0].0, group.iter().filter_map(step).collect::<Vec<_>>());
                let mut cursor = carried.remove(&page).unwrap_or_default();
                visit(PageSteps { page, steps: &steps }, &mut cursor);
                if is_sliced && (carried.len() < CARRIED_PAGES || steps.len() >= BUSY_STEPS) {
                    carried.insert(page, cursor);
                }
            }
        }
        Ok(())
    }
}

/// How a record's page stood before it, as far as decoding its row needs.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Stood<'i> {
    /// The row that an update changed.
    pub row: Option<&'i [u8]>,
    /// The page's CI record, empty if it had none.
    pub ci: Option<&'i [u8]>,
}

/// What stands for a page that is known to have no CI record. A real one is longer.
const NO_CI: &[u8] = &[0];

/// The rows before updates, sorted back into the log's batches.
pub(crate) struct Images(Spill);

fn needs_state(step: &Step<'_>) -> bool {
    let is_compressed = |record: &[u8]| record.first().is_some_and(|&status| image::is_compressed(status));
    match &step.effect {
        Effect::Update(_) => step.context.holds_rows(),
        Effect::Insert(_, records) => records.first().is_some_and(|record| is_compressed(record)),
        Effect::Delete(_, record) => record.is_some_and(is_compressed),
        _ => false,
    }
}

/// One worker's notes of how pages stood, on their way to their batches.
struct Notes<'n> {
    log: &'n Log,
    images: &'n Mutex<Spill>,
    by_batch: HashMap<usize, Vec<u8>>,
    held: usize,
    failure: Option<io::Error>,
}

impl Notes<'_> {
    /// Tells whether the state has all that the step needs.
    fn note(&mut self, step: &Step<'_>, state: &PageState) -> bool {
        if !needs_state(step) {
            return true;
        }
        let is_update = matches!(step.effect, Effect::Update(_));
        let row = state.record(step.place.slot.into()).filter(|_| is_update);
        let ci = state.ci().map(|ci| if ci.is_empty() { NO_CI } else { ci });
        if row.is_some() || ci.is_some() {
            let parts = [row.unwrap_or_default(), ci.unwrap_or_default()];
            entry::push_entry(self.by_batch.entry(self.log.batch_of(step.lsn)).or_default(), step.lsn, parts);
            self.held += parts[0].len() + parts[1].len();
        }
        if self.held > LANE_SIZE as usize {
            self.hand_over();
        }
        ci.is_some() && row.is_some() == is_update
    }

    fn hand_over(&mut self) {
        let mut images = self.images.lock().unwrap_or_else(PoisonError::into_inner);
        let pushed = self.by_batch.drain().try_for_each(|(batch, bytes)| images.push(batch, &bytes));
        (self.held, self.failure) = (0, self.failure.take().or(pushed.err()));
    }
}

impl Images {
    pub(crate) fn rebuild(lanes: &Lanes, log: &Log, store: &Store) -> io::Result<Self> {
        let images = Mutex::default();
        let of_lane = |lane| {
            let mut notes = Notes { log, images: &images, by_batch: HashMap::default(), held: 0, failure: None };
            let is_sliced = lanes.is_sliced(lane);
            lanes.sweep(lane, true, |PageSteps { page, steps }, cursor| {
                if is_sliced || steps.iter().any(needs_state) {
                    let (stored, mut is_done) = (store.page(page).ok(), true);
                    cursor.backwards(steps, stored.as_ref(), |step, state| is_done &= notes.note(step, state));
                    if !is_done && !is_sliced {
                        Cursor::default().forwards(steps, stored.as_ref(), |step, state| _ = notes.note(step, state));
                    }
                }
            })?;
            if is_sliced {
                lanes.sweep(lane, false, |PageSteps { page, steps }, cursor| {
                    cursor.forwards(steps, store.page(page).ok().as_ref(), |step, state| _ = notes.note(step, state));
                })?;
            }
            notes.hand_over();
            notes.failure.map_or(Ok(()), Err)
        };
        parallel::ordered(0..lanes.spill.lane_count(), of_lane, |outcome| outcome)?;
        Ok(Self(images.into_inner().unwrap_or_else(PoisonError::into_inner)))
    }

    /// The bytes for [`Self::index`].
    pub(crate) fn of_batch(&self, batch: usize) -> io::Result<Vec<u8>> {
        self.0.read_all(batch)
    }

    pub(crate) fn index(bytes: &[u8]) -> HashMap<Lsn, Stood<'_>> {
        let mut all = HashMap::<Lsn, Stood<'_>>::default();
        for (lsn, [row, ci]) in entry::entries(bytes) {
            let stood = all.entry(lsn).or_default();
            stood.row = stood.row.or(Some(row).filter(|row| !row.is_empty()));
            stood.ci = stood.ci.or(Some(ci).filter(|ci| !ci.is_empty()).map(|ci| if ci == NO_CI { &[] } else { ci }));
        }
        all
    }
}
