//! What a pass over all records finds.

use super::{Log, problem};
use crate::Moment;
use mdf_db::{Problem, parallel};
use mdf_log::Operation;
use mdf_page::Lsn;

/// Threads stamp their records a moment before they write them, so a clock may seem to slip by this much.
const CLOCK_SLACK_MILLISECONDS: u64 = 2000;
const MAX_LISTED: usize = 10_000;

/// The time in one record.
#[derive(Debug, Clone, Copy)]
struct Tick {
    lsn: Lsn,
    time: Moment,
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
    first_tick: Option<Tick>,
    last_tick: Option<Tick>,
}

impl Summary {
    fn note_time(&mut self, now: Tick) {
        self.first_tick.get_or_insert(now);
        let Some(before) = self.last_tick.replace(now) else { return };
        if now.time.0 + CLOCK_SLACK_MILLISECONDS < before.time.0 && self.problems.len() < MAX_LISTED {
            self.problems.push(problem(format!(
                "the clock goes backwards, from {} at LSN {} to {} at LSN {}",
                before.time, before.lsn, now.time, now.lsn
            )));
        }
    }

    /// Adds the summary of the next batch.
    fn add(&mut self, later: Self) {
        if let Some(first) = later.first_tick {
            self.note_time(first);
            self.last_tick = later.last_tick;
        }
        let room = MAX_LISTED.saturating_sub(self.problems.len());
        self.problems.extend(later.problems.into_iter().take(room));
        self.records += later.records;
        self.commits += later.commits;
        self.rollbacks += later.rollbacks;
    }
}

impl Log {
    /// Reads every record, on all cores.
    pub fn summary(&self) -> Summary {
        let mut all = Summary::default();
        parallel::each(0..self.batch_count(), |number| self.summary_of_batch(number), |later| all.add(later));
        all
    }

    fn summary_of_batch(&self, number: usize) -> Summary {
        let batch = self.batch(number);
        let mut summary = Summary::default();
        for record in batch.checked_records(&mut summary.problems) {
            summary.records += 1;
            summary.commits += u64::from(record.header.operation == Operation::COMMIT_XACT);
            summary.rollbacks += u64::from(record.header.operation == Operation::ABORT_XACT);
            if let Some(time) = Moment::in_record(&record) {
                summary.note_time(Tick { lsn: record.lsn, time });
            }
        }
        summary
    }
}
