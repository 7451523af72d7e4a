//! The row that each update found. An update logs only the bytes that it changes.

use super::lanes::LANE_SIZE;
use super::{Cursor, Direction, Lanes, PageState, PageSteps, Step};
use crate::entry;
use crate::log::Log;
use foldhash::HashMap;
use mdf_db::spill::Spill;
use mdf_db::{Store, parallel};
use mdf_log::Effect;
use mdf_page::Lsn;
use std::io;
use std::sync::{Mutex, PoisonError};

/// Those rows, found page by page and sorted back into the log's batches.
pub(crate) struct RowsBefore(Spill);

fn updates_a_row(step: &Step<'_>) -> bool {
    matches!(step.effect, Effect::Update(_)) && step.context.holds_rows()
}

/// One worker's rows, on their way to their batches.
struct Collector<'c> {
    log: &'c Log,
    spill: &'c Mutex<Spill>,
    by_batch: HashMap<usize, Vec<u8>>,
    held: usize,
    failure: Option<io::Error>,
}

impl Collector<'_> {
    /// False if the step is an update whose row the state lacks.
    fn note(&mut self, step: &Step<'_>, before: &PageState) -> bool {
        if !updates_a_row(step) {
            return true;
        }
        let Some(row) = before.record(step.place.slot.into()) else { return false };
        entry::push_entry(self.by_batch.entry(self.log.batch_of(step.lsn)).or_default(), step.lsn, [row]);
        self.held += row.len();
        if self.held > LANE_SIZE as usize {
            self.hand_over();
        }
        true
    }

    fn hand_over(&mut self) {
        let mut spill = self.spill.lock().unwrap_or_else(PoisonError::into_inner);
        let pushed = self.by_batch.drain().try_for_each(|(batch, bytes)| spill.push(batch, &bytes));
        self.held = 0;
        self.failure = self.failure.take().or(pushed.err());
    }

    /// Goes backwards from the stored page, and then forwards for the rows that this leaves unknown.
    fn read_lane(mut self, lanes: &Lanes, lane: usize, store: &Store) -> io::Result<()> {
        let is_sliced = lanes.is_sliced(lane);
        lanes.sweep(lane, Direction::Backwards, |PageSteps { page, steps }, cursor| {
            // A slice without updates may still carry the state to one that has some.
            if !is_sliced && !steps.iter().any(updates_a_row) {
                return;
            }
            let stored = store.page(page).ok();
            let mut has_all = true;
            cursor.backwards(steps, stored.as_ref(), |step, before| has_all &= self.note(step, before));
            if !has_all && !is_sliced {
                Cursor::default().forwards(steps, stored.as_ref(), |step, before| _ = self.note(step, before));
            }
        })?;
        if is_sliced {
            lanes.sweep(lane, Direction::Forwards, |PageSteps { page, steps }, cursor| {
                cursor.forwards(steps, store.page(page).ok().as_ref(), |step, before| _ = self.note(step, before));
            })?;
        }
        self.hand_over();
        self.failure.map_or(Ok(()), Err)
    }
}

impl RowsBefore {
    pub(crate) fn rebuild(lanes: &Lanes, log: &Log, store: &Store) -> io::Result<Self> {
        let spill = Mutex::default();
        let of_lane = |lane| {
            let collector = Collector { log, spill: &spill, by_batch: HashMap::default(), held: 0, failure: None };
            collector.read_lane(lanes, lane, store)
        };
        parallel::ordered(0..lanes.count(), of_lane, |outcome| outcome)?;
        Ok(Self(spill.into_inner().unwrap_or_else(PoisonError::into_inner)))
    }

    /// The bytes for [`Self::index`].
    pub(crate) fn of_batch(&self, batch: usize) -> io::Result<Vec<u8>> {
        self.0.read_all(batch)
    }

    /// Each row by its update's LSN. Of two, the one that was found going backwards is kept.
    pub(crate) fn index(bytes: &[u8]) -> HashMap<Lsn, &[u8]> {
        let mut rows = HashMap::default();
        for (lsn, [row]) in entry::entries(bytes) {
            rows.entry(lsn).or_insert(row);
        }
        rows
    }
}
