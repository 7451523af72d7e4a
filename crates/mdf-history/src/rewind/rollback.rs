//! Takes back the transactions that were open at the time asked for, as crash recovery does.

use super::overlay::Rebuilt;
use super::pages::Found;
use crate::log::Fetcher;
use crate::replay::{PageState, Step};
use crate::survey::{Survey, is_rewound};
use crate::{Log, Outcome, Transaction};
use foldhash::{HashMap, HashSet};
use mdf_db::Store;
use mdf_log::{Effect, Operation};
use mdf_page::{Lsn, PageId, TransactionId};
use std::collections::BinaryHeap;
use std::io;

pub(super) struct Open {
    /// Each one's last record.
    users: HashMap<TransactionId, Lsn>,
    system: HashSet<TransactionId>,
    oldest: Option<Lsn>,
}

impl Open {
    pub(super) fn of(survey: &Survey, log: &Log, moment: Lsn) -> Self {
        // One that was last heard of before a gap has most likely ended in it.
        let start = log.stretch_of(moment).map(|stretch| stretch.first);
        let is_open = |known: &&Transaction| {
            matches!(known.outcome, Outcome::Open | Outcome::Unknown) && Some(known.last) >= start
        };
        let open = || survey.transactions.values().filter(is_open);
        let of_users = || open().filter(|transaction| !transaction.is_system);
        Self {
            oldest: of_users().map(|transaction| transaction.begin.unwrap_or_default()).min(),
            users: of_users().map(|transaction| (transaction.id, transaction.last)).collect(),
            system: open().filter(|transaction| transaction.is_system).map(|transaction| transaction.id).collect(),
        }
    }

    pub(super) fn has(&self, id: TransactionId) -> bool {
        self.users.contains_key(&id)
    }

    pub(super) fn is_system(&self, id: TransactionId) -> bool {
        self.system.contains(&id)
    }

    pub(super) fn is_any_before(&self, lsn: Lsn) -> bool {
        self.oldest.is_some_and(|oldest| oldest < lsn)
    }

    /// Undoes their records, newest first. Gives a warning for each whose start the log lacks.
    pub(super) fn roll_back(
        &self,
        log: &Log,
        store: &Store,
        found: &Found,
        rebuilt: &mut Rebuilt,
    ) -> io::Result<Vec<String>> {
        let mut fetcher = Fetcher::new(log);
        let mut warnings = Vec::new();
        // A compensation's previous LSN leads past the records that are undone already.
        let mut next: BinaryHeap<_> = self.users.values().copied().collect();
        while let Some(lsn) = next.pop() {
            let Some(record) = fetcher.record(lsn) else {
                warnings.push(format!(
                    "a transaction was open then, and the log lacks its records from LSN {lsn} back, so they are not \
                     rolled back"
                ));
                continue;
            };
            let is_first = record.header.operation == Operation::BEGIN_XACT;
            let previous = record.header.previous.non_null().filter(|&previous| previous < lsn && !is_first);
            // Each LSN is met once, even if a damaged log leads to it twice.
            while next.peek() == Some(&lsn) {
                next.pop();
            }
            next.extend(previous);
            let Some(step) = Step::of(&record).filter(|_| !record.is_compensation()) else { continue };
            // A page that the transaction formatted goes out of use with its PFS byte.
            let matters = is_rewound(step.context) && !matches!(step.effect, Effect::Format(..) | Effect::Nothing);
            if matters && !take_back(&step, store, found, rebuilt)? {
                let reason = format!("the change at LSN {lsn} was not committed then, and cannot be taken back");
                rebuilt.doubt(step.place.unit(), step.place.page, reason);
            }
        }
        Ok(warnings)
    }
}

/// Looks for the step's row on its page, and then on those that splits have moved rows to.
fn take_back(step: &Step<'_>, store: &Store, found: &Found, rebuilt: &mut Rebuilt) -> io::Result<bool> {
    let mut pages = vec![step.place.page];
    let mut seen = HashSet::<PageId>::default();
    while let Some(id) = pages.pop() {
        if !seen.insert(id) {
            continue;
        }
        pages.extend(found.splits.get(&id).into_iter().flatten().filter(|_| step.context.is_ordered()));
        let Some(page) = rebuilt.page(id, store) else { continue };
        let mut state = PageState::of(&page);
        if state.roll_back(step, found.updated.get(&step.lsn).map(Vec::as_slice)) {
            let Some(bytes) = state.to_page(page.header().lsn) else { return Ok(false) };
            return rebuilt.put(id, Some(&bytes)).map(|()| true);
        }
    }
    Ok(false)
}
