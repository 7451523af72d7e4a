//! Off-row values as they were at an LSN.

use crate::log::{Fetcher, Log, problem};
use crate::replay::{Cursor, Step, supplement};
use foldhash::HashMap;
use mdf_db::{Problem, Store, lob::LobReader};
use mdf_log::LogRecord;
use mdf_page::{Lsn, Page, PageId};
use mdf_record::{Fetched, Field, OffRow};

pub(crate) struct LargeValues<'v> {
    pub log: &'v Log,
    pub store: &'v Store,
    /// The records of each page of large values.
    pub records: &'v HashMap<PageId, Vec<Lsn>>,
    /// The LSNs to read a value at, the better first. A value can come and go within one transaction.
    pub moments: [Lsn; 2],
}

impl LargeValues<'_> {
    fn page_at(&self, id: PageId, moment: Lsn) -> Result<Page<'static>, Problem> {
        let (mut fetcher, mut other) = (Fetcher::new(self.log), Fetcher::new(self.log));
        let copy = |&lsn: &Lsn| {
            fetcher.record(lsn).map(|record| (lsn, record.bytes.to_vec(), supplement(&record, &mut other).to_vec()))
        };
        let records: Vec<_> = self.records.get(&id).into_iter().flatten().filter_map(copy).collect();
        let steps = records
            .iter()
            .filter_map(|(lsn, bytes, more)| Step::supplemented(&LogRecord::parse(*lsn, bytes).ok()?, more));
        let steps: Vec<_> = steps.collect();

        let stored = self.store.page(id).ok();
        let (past, future) = steps.split_at(steps.partition_point(|step| step.lsn <= moment));
        let (mut earlier, mut later) = (Cursor::default(), Cursor::default());
        earlier.forwards(past, stored.as_ref(), |_, _| {});
        later.backwards(future, stored.as_ref(), |_, _| {});
        let since = self.log.stretch_of(moment).map_or(moment, |stretch| stretch.first);
        let Cursor { lsn, state } = Cursor::meet(earlier, later, [since, moment], stored.as_ref());
        let page = lsn.and_then(|lsn| Page::from_memory(state.to_page(lsn)?.to_vec()).ok());
        page.ok_or_else(|| problem("neither the log nor the data file holds its page as it was then"))
    }
}

impl OffRow for LargeValues<'_> {
    fn fetch(&self, field: &Field, pointer: &[u8], out: &mut Vec<u8>) -> Result<Fetched, String> {
        let mut read_at = |moment| {
            out.clear();
            LobReader::new(self.store).reading_from(&|id| self.page_at(id, moment)).fetch(field, pointer, out)
        };
        read_at(self.moments[0]).or_else(|cause| read_at(self.moments[1]).map_err(|_| cause))
    }
}
