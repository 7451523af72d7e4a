//! Which stretches of time the log covers.

use super::{Batch, Log, Run, problem};
use crate::Moment;
use mdf_db::{Problem, parallel};
use mdf_log::{FIRST_BLOCK, LogRecord, Operation};
use mdf_page::Lsn;
use std::fmt;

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

impl Coverage {
    pub(crate) fn first_time(&self) -> Option<Moment> {
        self.times.map(|(first, _)| first)
    }

    pub(crate) fn last_time(&self) -> Option<Moment> {
        self.times.map(|(_, last)| last)
    }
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
    let from = at(before.last, before.last_time());
    let to = at(after.first, after.first_time());
    problem(format!("the log has a gap between {from} and {to}"))
}

/// The commits on either side of a time.
#[derive(Default)]
pub(crate) struct CommitsAround {
    /// The first commit after the time, as a restore's `STOPAT` finds it.
    pub after: Option<Lsn>,
    /// The last commit before that one.
    pub before: Option<Lsn>,
}

fn is_commit(record: &LogRecord<'_>) -> bool {
    record.header.operation == Operation::COMMIT_XACT
}

impl Log {
    /// Whether nothing is missing between two runs.
    pub(super) fn follows(&self, before: &Run, after: &Run) -> bool {
        if after.start() == before.end() {
            return true;
        }
        let starts_next_vlf = Some(after.start()) == before.log_file.checked_add(1).map(|next| (next, FIRST_BLOCK));
        starts_next_vlf && self.ends_its_vlf(before, after)
    }

    /// Blocks cannot show that the end of a virtual log file is missing. An .ldf's layout does, and so do the LSNs
    /// and the streams of backups.
    fn ends_its_vlf(&self, run: &Run, next: &Run) -> bool {
        let file = &self.files[run.file];
        if !file.is_backup() {
            return !self.layouts[run.file].leaves_room_after(run);
        }
        let reach = file.sets().iter().filter_map(|set| set.last_lsn).max();
        let resumes = self.files[next.file].sets().iter().filter_map(|set| set.first_lsn).min();
        let is_chained = reach.zip(resumes).is_none_or(|(reach, resumes)| resumes <= reach);
        let ends_its_stream = file.stretches().iter().any(|stream| stream.end == run.end_offset());
        is_chained && (ends_its_stream || run.file != next.file)
    }

    pub(super) fn find_coverage(&self) -> Vec<Coverage> {
        let stretches = self.runs.chunk_by(|before, after| self.follows(before, after));
        stretches.filter_map(|runs| self.coverage_of(runs)).collect()
    }

    /// Blocks without records make no stretch, so a break between them and the first stretch would show as no gap.
    pub(super) fn break_before_first_record(&self) -> Option<Problem> {
        let first = self.coverage.first()?.first;
        let before = &self.runs[..=self.run_of(first)];
        let is_broken = before.windows(2).any(|pair| !self.follows(&pair[0], &pair[1]));
        is_broken.then(|| problem(format!("the log has lost blocks before its first record, at LSN {first}")))
    }

    /// `None` if the runs have no record.
    fn coverage_of(&self, runs: &[Run]) -> Option<Coverage> {
        let read = |run: &Run| {
            let mut batch = Batch::default();
            self.read_run(run, &mut batch);
            batch
        };
        let time = |record: LogRecord<'_>| Moment::in_record(&record);
        let first = runs.iter().find_map(|run| Some(read(run).records().next()?.lsn))?;
        let last = runs.iter().rev().find_map(|run| Some(read(run).records().next_back()?.lsn))?;
        let from = runs.iter().find_map(|run| read(run).records().find_map(time));
        let to = || runs.iter().rev().find_map(|run| read(run).records().rev().find_map(time));
        Some(Coverage { first, last, times: from.and_then(|from| Some((from, to()?))) })
    }

    /// The stretch that holds `lsn`.
    pub fn stretch_of(&self, lsn: Lsn) -> Option<&Coverage> {
        let at = self.coverage.partition_point(|stretch| stretch.last < lsn);
        self.coverage.get(at).filter(|stretch| stretch.first <= lsn)
    }

    /// Whether the log holds every record from one LSN to the other.
    pub(crate) fn is_whole_between(&self, one: Lsn, other: Lsn) -> bool {
        self.stretch_of(one).is_some_and(|stretch| (stretch.first..=stretch.last).contains(&other))
    }

    /// The LSN from which the log has no gap up to `lsn`.
    pub(crate) fn whole_since(&self, lsn: Lsn) -> Lsn {
        self.stretch_of(lsn).map_or(lsn, |stretch| stretch.first)
    }

    pub(crate) fn commits_around(&self, time: Moment) -> CommitsAround {
        let in_batch = |number| {
            let mut around = CommitsAround::default();
            for commit in self.batch(number).records().filter(is_commit) {
                if Moment::in_record(&commit).is_some_and(|committed| committed > time) {
                    around.after = Some(commit.lsn);
                    break;
                }
                around.before = Some(commit.lsn);
            }
            around
        };
        let mut before = None;
        let stop = parallel::ordered(0..self.batch_count(), in_batch, |around| {
            before = around.before.or(before);
            around.after.map_or(Ok(()), Err)
        });
        CommitsAround { before, after: stop.err() }
    }

    /// The time of the last commit up to `lsn`.
    pub(crate) fn last_commit_time(&self, lsn: Lsn) -> Option<Moment> {
        let in_batch = |number| {
            let batch = self.batch(number);
            let commit = batch.records().rfind(|record| record.lsn <= lsn && is_commit(record))?;
            Moment::in_record(&commit)
        };
        (0..self.batch_count().min(self.batch_of(lsn) + 1)).rev().find_map(in_batch)
    }
}
