//! Which gaps in the log can have cost an answer a change.

use super::{Filter, History};
use crate::{Coverage, Outcome, Transaction};
use mdf_db::Problem;

/// The part of the log that is missing between two stretches.
struct Gap<'g> {
    before: &'g Coverage,
    after: &'g Coverage,
}

impl Gap<'_> {
    /// Whether a transaction that lies wholly in the gap could be among those asked for.
    fn could_hide_transaction(&self, filter: &Filter) -> bool {
        let ends_before = filter.to.zip(self.before.times).is_some_and(|(to, (_, last))| to < last);
        let starts_after = filter.from.zip(self.after.times).is_some_and(|(from, (first, _))| from > first);
        !ends_before && !starts_after
    }

    /// Whether some records of the transaction could lie in the gap.
    fn cuts(&self, transaction: &Transaction) -> bool {
        let starts_before_end = transaction.begin.is_none_or(|begin| begin < self.after.first);
        let ends_after_start = transaction.last > self.before.last || transaction.outcome == Outcome::Unknown;
        starts_before_end && ends_after_start
    }
}

impl History<'_> {
    /// Each gap in the log, with whether changes that `filter` asks for could lie in it. `has_found_any` says whether
    /// the log holds one of those changes.
    pub fn gaps_against(&self, filter: &Filter, has_found_any: bool) -> impl Iterator<Item = (&Problem, bool)> {
        // A transaction that has been seen does not lie wholly in a gap.
        let is_seen = has_found_any && (filter.transaction.is_some() || filter.lsn.is_some());
        // Batches end at gaps, so the survey has kept each transaction that one cuts.
        let wanted: Vec<_> = self.transactions.values().filter(|known| filter.admits_transaction(known)).collect();
        let could_hide_changes = move |stretches: &[Coverage]| {
            let gap = Gap { before: &stretches[0], after: &stretches[1] };
            !is_seen && gap.could_hide_transaction(filter) || wanted.iter().any(|transaction| gap.cuts(transaction))
        };
        let verdicts: Vec<_> = self.log.coverage().windows(2).map(could_hide_changes).collect();
        self.log.gaps().iter().zip(verdicts)
    }
}
