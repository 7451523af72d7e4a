//! The blocks of all files in LSN order, each once.

use super::layout::Layout;
use super::problem;
use super::search::{Damage, Found, MAX_LISTED_DAMAGE};
use crate::Error;
use mdf_db::Problem;
use mdf_page::{Lsn, SECTOR_SIZE};
use mdf_source::LogFile;
use std::ops::Range;

/// A batch is closed once it has this many bytes.
const BATCH_SIZE: u64 = 1 << 19;

/// Blocks that follow one another both in a file and in the log.
#[derive(Debug, Clone, Copy)]
pub(super) struct Run {
    pub file: usize,
    pub offset: u64,
    pub log_file: u32,
    pub block: u32,
    pub sectors: u32,
}

impl Run {
    pub(super) fn start(&self) -> (u32, u32) {
        (self.log_file, self.block)
    }

    pub(super) fn end(&self) -> (u32, u32) {
        (self.log_file, self.block.saturating_add(self.sectors))
    }

    pub(super) fn size(&self) -> u64 {
        u64::from(self.sectors) * SECTOR_SIZE as u64
    }

    pub(super) fn end_offset(&self) -> u64 {
        self.offset + self.size()
    }

    /// Where one of its blocks lies in its file.
    pub(super) fn offset_of(&self, block: u32) -> u64 {
        self.offset + u64::from(block - self.block) * SECTOR_SIZE as u64
    }

    pub(super) fn holds(&self, lsn: Lsn) -> bool {
        (self.start()..self.end()).contains(&(lsn.log_file, lsn.block))
    }
}

#[derive(Default)]
pub(super) struct Index {
    /// In LSN order, and without overlap.
    pub runs: Vec<Run>,
    /// One for each file.
    pub layouts: Vec<Layout>,
    pub problems: Vec<Problem>,
}

fn encrypted_blocks(file: &LogFile, found: &Found) -> Option<Problem> {
    Some(problem(format!(
        "blocks of {} that are encrypted, as by TDE, and are not read: {}, from LSN {}",
        file.evidence().path().display(),
        found.encrypted_count,
        found.first_encrypted?
    )))
}

impl Index {
    pub(super) fn of(files: &[LogFile]) -> Result<Self, Error> {
        let mut index = Self::default();
        let mut runs = Vec::new();
        let mut damage = Vec::new();
        let mut unlisted = 0;
        let mut is_too_old = false;
        for (number, file) in files.iter().enumerate() {
            let found = Found::in_file(file, number);
            let has_blocks = !found.runs.is_empty() || found.is_too_old || found.encrypted_count > 0;
            if !has_blocks && file.binding().is_none() && file.sets().is_empty() {
                return Err(Error::NotALog(file.evidence().path().into()));
            }
            let layout = index.layouts.push_mut(Layout::of(file));
            index.problems.extend(encrypted_blocks(file, &found));
            index.problems.extend(layout.losses(file, &found));

            let listed = found.damage.len().min(MAX_LISTED_DAMAGE - damage.len());
            unlisted += found.unlisted_damage + found.damage.len() - listed;
            damage.extend(found.damage.into_iter().take(listed));
            runs.extend(found.runs);
            is_too_old |= found.is_too_old;
        }
        if runs.is_empty() && is_too_old {
            return Err(Error::TooOld);
        }
        index.join(files, runs);
        let damage: Vec<_> = damage.into_iter().map(|damage| index.describe(damage)).collect();
        index.problems.splice(..0, damage);
        index.problems.extend((unlisted > 0).then(|| problem(format!("{unlisted} more log blocks are lost"))));
        Ok(index)
    }

    fn describe(&self, Damage { block, message }: Damage) -> Problem {
        let is_held = |lsn: Lsn| {
            let after = self.runs.partition_point(|run| run.start() <= (lsn.log_file, lsn.block));
            self.runs[..after].last().is_some_and(|run| run.holds(lsn))
        };
        if block.is_some_and(is_held) {
            return problem(format!("{message}; another copy of it is read"));
        }
        problem(message)
    }

    /// Backups overlap, and a log overlaps its backups, so each block is taken from the first run that has it.
    fn join(&mut self, files: &[LogFile], mut all: Vec<Run>) {
        all.sort_by_key(|run| (run.start(), std::cmp::Reverse(run.sectors)));
        let mut fork_count = 0;
        for run in all {
            let Some(&last) = self.runs.last().filter(|last| last.end() > run.start()) else {
                self.runs.push(run);
                continue;
            };
            if let Some(fork) = fork(files, &last, &run) {
                fork_count += 1;
                self.problems.extend((fork_count <= MAX_LISTED_DAMAGE).then_some(fork));
            } else if run.end() > last.end() {
                let block = last.end().1;
                self.runs.push(Run { offset: run.offset_of(block), block, sectors: run.end().1 - block, ..run });
            }
        }
    }
}

/// Where two runs differ in the blocks that they share, the database went two ways from a restore.
fn fork(files: &[LogFile], kept: &Run, other: &Run) -> Option<Problem> {
    let shared = other.block.max(kept.block)..other.end().min(kept.end()).1;
    let bytes = |run: &Run| files[run.file].read(run.offset_of(shared.start), shared.len() * SECTOR_SIZE).ok();
    if shared.is_empty() || bytes(kept) == bytes(other) {
        return None;
    }
    let place = |run: &Run| files[run.file].describe(run.offset_of(shared.start));
    Some(problem(format!(
        "two logs differ from LSN {}:{}:1 on, as after a restore: {} is read, and {} is not",
        other.log_file,
        shared.start,
        place(kept),
        place(other)
    )))
}

impl super::Log {
    /// A batch never spans a gap, so a transaction that begins and ends in one batch is whole.
    pub(super) fn find_batches(&self) -> Vec<Range<usize>> {
        let mut batches = Vec::new();
        let mut start = 0;
        let mut size = 0;
        for (number, run) in self.runs.iter().enumerate() {
            size += run.size();
            let is_followed = self.runs.get(number + 1).is_some_and(|next| self.follows(run, next));
            if size >= BATCH_SIZE || !is_followed {
                batches.push(start..number + 1);
                start = number + 1;
                size = 0;
            }
        }
        batches
    }
}
