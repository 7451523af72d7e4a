//! What a database's pages say of a log: whether it is theirs, and whether it is all there.
//!
//! A page's LSN names the last log record that changed it.

use super::{Fetcher, Log, problem};
use crate::replay::PageState;
use mdf_db::{Database, Problem, Store};
use mdf_log::{Effect, LogRecord, Operation};
use mdf_page::{Lsn, Page, PageHeader, PageId};

/// This many pages are enough to judge a log by.
const MOST_WITNESSES: usize = 2000;
/// Fewer pages could agree with a log by chance, since new databases all start with the same LSNs.
const FEWEST_CONFIRMED: usize = 3;

/// What the pages that name a record of the log say of it.
#[derive(Default)]
struct Testimony {
    /// The record is of that very page.
    named: usize,
    /// It is of another page, as after a bulk load, or of no page.
    unnamed: usize,
    /// The page holds the bytes that the record put there.
    confirmed: usize,
    /// It holds others.
    contradicted: usize,
}

/// Whether the page has what `record` left in it. `None` if the record leaves nothing to look for.
fn holds_result_of(page: &Page<'_>, record: &LogRecord<'_>) -> Option<bool> {
    // Counters in maps and in the catalog change without a splice, and version tags without any record.
    const TAG_ROOM: usize = mdf_page::record::VERSION_TAG_SIZE;
    let Effect::Insert(_, inserted) = record.effect().ok()? else { return None };
    let logged = inserted.first()?;
    let certain = logged.get(1..logged.len().saturating_sub(TAG_ROOM)).filter(|bytes| !bytes.is_empty())?;
    let state = PageState::of(page);
    Some(state.record(record.page()?.slot.into())?.get(1..)?.starts_with(certain))
}

/// The headers of the pages of rows that `is_wanted` accepts, up to `most`.
fn row_pages(store: &Store, most: usize, is_wanted: impl Fn(&PageHeader) -> bool + Sync) -> Vec<PageHeader> {
    let of_rows = |header: &PageHeader| header.page_type.holds_rows() || header.page_type.is_lob();
    let wanted_among = |ids: &[PageId]| -> Vec<_> {
        ids.iter().filter_map(|&id| store.header(id)).filter(|header| of_rows(header) && is_wanted(header)).collect()
    };
    let mut found = Vec::new();
    store.sweep(wanted_among, |headers| found.extend(headers.into_iter().take(most - found.len())));
    found
}

impl Log {
    /// Why the log does not meet the database's pages, if it does not hold their last checkpoint.
    pub fn disagreement(&self, database: &Database) -> Option<Problem> {
        let checkpoint = database.boot()?.checkpoint;
        let operation = Fetcher::new(self).record(checkpoint).map(|record| record.header.operation);
        let starts_later = self.coverage.first().is_some_and(|first| checkpoint < first.first);
        let ends_earlier = self.coverage.last().is_some_and(|last| checkpoint > last.last);
        let how = match operation {
            Some(Operation::BEGIN_CKPT) => return None,
            Some(_) => "has another record there, so it is from another life of the database",
            None if starts_later => "starts later, so there is a gap between them",
            None if ends_earlier => "ends earlier, so there is a gap between them",
            None => "has a gap there",
        };
        Some(problem(format!("the pages' last checkpoint is at LSN {checkpoint}, and the log {how}")))
    }

    /// The parts of the log that the database shows to be missing, its [disagreement](Self::disagreement) included.
    /// It reads the header of every page.
    pub fn shortfalls(&self, database: &Database) -> Vec<Problem> {
        let at_end = self.disagreement(database).or_else(|| self.lost_end(database));
        self.lost_start(database).into_iter().chain(at_end).collect()
    }

    /// A virtual log file is written from its first block on, unless a restore put the log's start within it.
    fn lost_start(&self, database: &Database) -> Option<Problem> {
        let first = self.runs.first().filter(|run| self.layouts[run.file].starts_late(run))?;
        let boot = &database.boot()?.record;
        // A restored log starts before the LSNs that the boot page keeps of its backup.
        let latest_backup = boot.backup_lsn.max(boot.differential_base).max(boot.fork_lsn);
        let is_explained = (latest_backup.log_file, latest_backup.block) >= first.start();
        let place = self.files[first.file].describe(first.offset);
        let message = format!("the log has lost its first blocks, which lay before {place}; their changes are missing");
        (!is_explained).then(|| problem(message))
    }

    /// The server writes a change to the log before it writes the page, so no page is newer than a whole log's end.
    pub(crate) fn lost_end(&self, database: &Database) -> Option<Problem> {
        let last = self.coverage.last()?.last;
        let store = database.store();
        // A page that is free, or damaged, may have anything in its header.
        let is_witness = |header: &PageHeader| {
            header.lsn > last
                && !store.is_lent(header.id)
                && store.is_allocated(header.id) == Some(true)
                && store.page(header.id).is_ok_and(|page| !page.integrity().is_damaged())
        };
        let PageHeader { id, lsn, .. } = row_pages(store, 1, is_witness).pop()?;
        Some(problem(format!(
            "the log ends at LSN {last}, but page {id} was changed at LSN {lsn}, so the log's last changes are missing"
        )))
    }

    fn testimony(&self, store: &Store) -> Testimony {
        let is_covered = |lsn: Lsn| self.stretch_of(lsn).is_some();
        let mut witnesses = row_pages(store, MOST_WITNESSES, |header| is_covered(header.lsn));
        witnesses.sort_by_key(|header| header.lsn);
        let mut fetcher = Fetcher::new(self);
        let mut testimony = Testimony::default();
        for header in witnesses {
            let is_of_page = |record: &LogRecord<'_>| record.page().is_some_and(|place| place.page == header.id);
            let Some(record) = fetcher.record(header.lsn).filter(is_of_page) else {
                testimony.unnamed += 1;
                continue;
            };
            testimony.named += 1;
            match store.page(header.id).ok().and_then(|page| holds_result_of(&page, &record)) {
                Some(true) => testimony.confirmed += 1,
                Some(false) => testimony.contradicted += 1,
                None => {}
            }
        }
        testimony
    }

    /// If the database's pages show that this is their log, whatever its header says: how many name its records.
    pub fn pages_that_vouch(&self, database: &Database) -> Option<usize> {
        let Testimony { named, unnamed, confirmed, contradicted } = self.testimony(database.store());
        // Two databases that one script made have like logs, but their rows differ at least in the times that they hold.
        let is_proven = named > unnamed && confirmed >= FEWEST_CONFIRMED && confirmed > 20 * contradicted;
        is_proven.then_some(named)
    }
}
