//! Off-row values as they were at an LSN.

use crate::log::{Fetcher, Log, problem};
use crate::replay::{Cursor, Instant, KeptRecord, PageState, Step};
use foldhash::HashMap;
use mdf_db::{Problem, Store, lob::LobReader};
use mdf_page::{Lsn, Page, PageHeader, PageId, PageType};
use mdf_record::{Fetched, Field, OffRow};

/// The pages of large values, through time.
#[derive(Clone, Copy)]
pub(crate) struct LargeValues<'v> {
    pub log: &'v Log,
    pub store: &'v Store,
    /// The records of each page whose context is that of a large value.
    pub records: &'v HashMap<PageId, Vec<Lsn>>,
}

/// Reads values at one time, or else at another. A value can come and go within one transaction.
pub(crate) struct ValuesAt<'v> {
    pub values: LargeValues<'v>,
    pub lsns: [Lsn; 2],
}

impl LargeValues<'_> {
    /// A page's records in LSN order. Those of another context, such as its format record, are found along its chain.
    pub(crate) fn records_of(&self, id: PageId) -> Vec<KeptRecord> {
        let listed = self.records.get(&id).map_or(&[][..], Vec::as_slice);
        let mut fetcher = Fetcher::new(self.log);
        let mut supplements = Fetcher::new(self.log);
        let mut records = Vec::new();
        let mut reached = Lsn::default();
        let stored_lsn = self.store.header(id).map(|header| header.lsn).filter(|lsn| Some(lsn) > listed.last());
        for last in listed.iter().copied().chain(stored_lsn) {
            let known_count = records.len();
            let mut lsn = last;
            while lsn > reached
                && let Some(record) = fetcher.record(lsn)
                && let Some(place) = record.page().filter(|place| place.page == id && place.previous < lsn)
            {
                records.push(KeptRecord::of(&record, &mut supplements));
                lsn = place.previous;
            }
            records[known_count..].reverse();
            reached = last;
        }
        records
    }

    /// As much as is known of a page at `lsn`.
    pub(crate) fn state_at(&self, id: PageId, steps: &[Step<'_>], lsn: Lsn) -> PageState {
        let instant = Instant::in_log(self.log, lsn);
        let stored = self.store.page(id).ok();
        let (past, future) = steps.split_at(steps.partition_point(|step| step.lsn <= lsn));
        let mut earlier = Cursor::default();
        earlier.forwards(past, stored.as_ref(), |_, _| {});
        let mut later = Cursor::default();
        later.backwards(future, stored.as_ref(), |_, _| {});
        let met = Cursor::meet(earlier, later, instant, stored.as_ref()).state;
        if met.is_whole() {
            return met;
        }
        // A piece keeps its slot, so what the log has put there since its last gap stands whatever became of the page
        // later. If an unlogged use of the page came between, the piece's blob id shows that.
        let mut logged = PageState::default();
        past.iter().filter(|step| step.lsn >= instant.whole_since).for_each(|step| logged.redo(step));
        met.completed_by(logged)
    }

    fn page_at(&self, id: PageId, lsn: Lsn) -> Result<Page<'static>, Problem> {
        let records = self.records_of(id);
        let steps: Vec<_> = records.iter().filter_map(KeptRecord::step).collect();
        let state = self.state_at(id, &steps, lsn);
        let is_known = state.header().is_some() || state.slot_count() > 0;
        let state = state.with_header_or(PageHeader::new(id, PageType::LOB_MIXED, Default::default()));
        let page = state.to_page(lsn).filter(|_| is_known).and_then(|bytes| Page::from_memory(bytes.to_vec()).ok());
        page.ok_or_else(|| problem("neither the log nor the data file holds its page as it was then"))
    }
}

impl OffRow for ValuesAt<'_> {
    fn fetch(&self, field: &Field, pointer: &[u8], out: &mut Vec<u8>) -> Result<Fetched, String> {
        let mut read_at = |lsn| {
            out.clear();
            let pages = |id| self.values.page_at(id, lsn);
            LobReader::new(self.values.store).reading_from(&pages).fetch(field, pointer, out)
        };
        let [better, other] = self.lsns;
        read_at(better).or_else(|cause| read_at(other).map_err(|_| cause))
    }
}
