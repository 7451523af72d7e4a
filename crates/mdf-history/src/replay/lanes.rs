//! The log's page records, sorted by page into lanes that each fit in memory.

use super::{Cursor, Step};
use crate::entry;
use crate::log::Log;
use foldhash::HashMap;
use mdf_db::spill::Spill;
use mdf_log::LogRecord;
use mdf_page::{Lsn, PageId};
use std::io;
use std::ops::Range;

/// The bytes of log that a lane is meant to take.
pub(super) const LANE_SIZE: u64 = 8 << 20;
/// A lane that a few busy pages have swollen is read in slices of this size.
const SLICE_SIZE: usize = 24 << 20;
/// From slice to slice, the state of this many pages is kept, and that of any with [`BUSY_STEPS`] in a slice.
const CARRIED_PAGES: usize = 2048;
const BUSY_STEPS: usize = 1024;

pub(crate) struct Lanes {
    spill: Spill,
    count: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Direction {
    Forwards,
    Backwards,
}

/// A record in a lane, with its supplement.
struct Entry<'e> {
    page: PageId,
    lsn: Lsn,
    parts: [&'e [u8]; 2],
}

impl<'e> Entry<'e> {
    fn of((lsn, parts): (Lsn, [&'e [u8]; 2])) -> Option<Self> {
        Some(Self { page: LogRecord::parse(lsn, parts[0]).ok()?.page()?.page, lsn, parts })
    }

    fn step(&self) -> Option<Step<'e>> {
        let [record, supplement] = self.parts;
        Step::supplemented(&LogRecord::parse(self.lsn, record).ok()?, supplement)
    }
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

    fn slices(&self, lane: usize) -> Vec<Range<usize>> {
        let pieces = self.spill.pieces(lane);
        let mut slices = Vec::new();
        let mut start = 0;
        let mut size = 0;
        for (number, piece) in pieces.iter().enumerate() {
            size += piece;
            if size >= SLICE_SIZE || number + 1 == pieces.len() {
                slices.push(start..number + 1);
                start = number + 1;
                size = 0;
            }
        }
        slices
    }

    pub(crate) fn is_sliced(&self, lane: usize) -> bool {
        self.slices(lane).len() > 1
    }

    /// Gives `visit` each page's steps with that page's cursor, slice by slice.
    pub(crate) fn sweep(
        &self,
        lane: usize,
        direction: Direction,
        mut visit: impl FnMut(PageSteps<'_>, &mut Cursor),
    ) -> io::Result<()> {
        let mut slices = self.slices(lane);
        if direction == Direction::Backwards {
            slices.reverse();
        }
        let is_sliced = slices.len() > 1;
        let mut carried = HashMap::<PageId, Cursor>::default();
        for slice in slices {
            let bytes = self.spill.read(lane, slice)?;
            let mut entries: Vec<_> = entry::entries(&bytes).filter_map(Entry::of).collect();
            // The sort is stable, so each page's records stay in LSN order.
            entries.sort_by_key(|entry| entry.page);
            for of_page in entries.chunk_by(|one, next| one.page == next.page) {
                let page = of_page[0].page;
                let steps: Vec<_> = of_page.iter().filter_map(Entry::step).collect();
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
