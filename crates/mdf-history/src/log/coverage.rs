//! Which stretches of time the log covers, and whether it is sound and agrees with a data file.

use super::{Batch, Log, Run, problem};
use crate::Moment;
use mdf_db::{Database, Problem, parallel};
use mdf_log::{FIRST_BLOCK, Operation};
use mdf_page::Lsn;
use std::fmt;

/// Threads stamp their records a moment before they write them, so a clock may seem to slip by this much.
const CLOCK_SLACK_MILLISECONDS: u64 = 2000;

/// A stretch of the log without a gap.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Coverage {
    /// Its first record.
    pub first: Lsn,
    /// Its last record.
    pub last: Lsn,
    /// The first and the last time in it, if it has any.
    pub times: Option<(Moment, Moment)>,
}

impl fmt::Display for Coverage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some((from, to)) = self.times {
            write!(f, "{from} to {to}, ")?;
        }
        write!(f, "LSN {} to {}", self.first, self.last)
    }
}

pub(super) fn gap(before: &Coverage, after: &Coverage) -> Problem {
    let at = |lsn: Lsn, time: Option<Moment>| time.map_or(format!("LSN {lsn}"), |time| format!("{time} (LSN {lsn})"));
    let (from, to) =
        (at(before.last, before.times.map(|times| times.1)), at(after.first, after.times.map(|times| times.0)));
    problem(format!("the log has a gap between {from} and {to}"))
}

/// What a pass over all records finds.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Summary {
    /// How many records there are.
    pub records: u64,
    /// How many transactions commit.
    pub commits: u64,
    /// How many are rolled back.
    pub rollbacks: u64,
    /// Records that cannot be parsed, and clocks that go backwards.
    pub problems: Vec<Problem>,
    /// The first and the last record that have a time.
    ends: Option<[(Lsn, Moment); 2]>,
}

impl Summary {
    fn tick(&mut self, (lsn, time): (Lsn, Moment)) {
        let [_, last] = self.ends.get_or_insert([(lsn, time); 2]);
        if time.0 + CLOCK_SLACK_MILLISECONDS < last.1.0 && self.problems.len() < MAX_LISTED {
            let (before_lsn, before) = *last;
            self.problems.push(problem(format!(
                "the clock goes backwards, from {before} at LSN {before_lsn} to {time} at LSN {lsn}"
            )));
        }
        *last = (lsn, time);
    }
}

const MAX_LISTED: usize = 10_000;

impl Log {
    pub(super) fn follows(&self, before: &Run, after: &Run) -> bool {
        if after.start() == before.end() {
            return true;
        }
        // Blocks cannot show that the end of a virtual log file is missing, but the backups' own LSNs do.
        let (earlier, later) = (self.files[before.file].sets(), self.files[after.file].sets());
        let reach = earlier.iter().filter_map(|set| set.last_lsn).max();
        let resumes = later.iter().filter_map(|set| set.first_lsn).min();
        let is_chained = reach.zip(resumes).is_none_or(|(reach, resumes)| resumes <= reach);
        Some(after.start()) == before.log_file.checked_add(1).map(|next| (next, FIRST_BLOCK)) && is_chained
    }

    pub(super) fn find_coverage(&self) -> Vec<Coverage> {
        let read = |run: &Run| {
            let mut batch = Batch::default();
            self.read_run(run, &mut batch);
            batch
        };
        let describe = |runs: &[Run]| {
            let first = runs.iter().find_map(|run| Some(read(run).records().next()?.lsn))?;
            let last = runs.iter().rev().find_map(|run| Some(read(run).records().next_back()?.lsn))?;
            let from = runs.iter().find_map(|run| read(run).records().find_map(|record| Moment::in_record(&record)));
            let to = || {
                runs.iter()
                    .rev()
                    .find_map(|run| read(run).records().rev().find_map(|record| Moment::in_record(&record)))
            };
            Some(Coverage { first, last, times: from.and_then(|from| Some((from, to()?))) })
        };
        self.runs.chunk_by(|before, after| self.follows(before, after)).filter_map(describe).collect()
    }

    /// The stretch that holds `lsn`.
    pub fn stretch_of(&self, lsn: Lsn) -> Option<&Coverage> {
        let at = self.coverage.partition_point(|stretch| stretch.last < lsn);
        self.coverage.get(at).filter(|stretch| stretch.first <= lsn)
    }

    /// Reads every record, on all cores.
    pub fn summary(&self) -> Summary {
        let of_batch = |number| {
            let (batch, mut own) = (self.batch(number), Summary::default());
            for record in batch.checked_records(&mut own.problems) {
                own.records += 1;
                own.commits += u64::from(record.header.operation == Operation::COMMIT_XACT);
                own.rollbacks += u64::from(record.header.operation == Operation::ABORT_XACT);
                Moment::in_record(&record).into_iter().for_each(|time| own.tick((record.lsn, time)));
            }
            own
        };
        let mut all = Summary::default();
        parallel::each(0..self.batch_count(), of_batch, |own| {
            if let Some([first, last]) = own.ends {
                all.tick(first);
                all.ends = all.ends.map(|[start, _]| [start, last]);
            }
            all.problems.extend(own.problems.into_iter().take(MAX_LISTED.saturating_sub(all.problems.len())));
            (all.records, all.commits, all.rollbacks) =
                (all.records + own.records, all.commits + own.commits, all.rollbacks + own.rollbacks);
        });
        all
    }

    /// Why the log does not meet the database's pages, if it does not hold their last checkpoint.
    pub fn disagreement(&self, database: &Database) -> Option<Problem> {
        let checkpoint = database.boot()?.checkpoint;
        let record = self
            .find_block(checkpoint)
            .and_then(|(block, ..)| Some(block.record(checkpoint.slot).ok()?.header.operation));
        let how = match (record, self.coverage.first(), self.coverage.last()) {
            (Some(Operation::BEGIN_CKPT), ..) => return None,
            (Some(_), ..) => "has another record there, so it is from another life of the database",
            (None, Some(first), _) if checkpoint < first.first => "starts later, so there is a gap between them",
            (None, _, Some(last)) if checkpoint > last.last => "ends earlier, so there is a gap between them",
            _ => "has a gap there",
        };
        Some(problem(format!("the pages' last checkpoint is at LSN {checkpoint}, and the log {how}")))
    }

    /// The first commit after `time`, as a restore's `STOPAT` finds it, and the last commit before that one.
    pub(crate) fn commits_around(&self, time: Moment) -> (Option<Lsn>, Option<Lsn>) {
        let of_batch = |number| {
            let mut last = None;
            for record in
                self.batch(number).records().filter(|record| record.header.operation == Operation::COMMIT_XACT)
            {
                if Moment::in_record(&record).is_some_and(|own| own > time) {
                    return (last, Some(record.lsn));
                }
                last = Some(record.lsn);
            }
            (last, None)
        };
        let mut before = None;
        let after = parallel::ordered(0..self.batch_count(), of_batch, |(last, after)| {
            before = last.or(before);
            after.map_or(Ok(()), Err)
        });
        (before, after.err())
    }
}
