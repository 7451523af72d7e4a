//! Finds every intact block. File order is not log order, and stale blocks are good records, so each sector is tried.

use super::problem;
use crate::Error;
use mdf_db::{Problem, parallel};
use mdf_log::{Block, BlockError, BlockHeader, MAX_BLOCK_SIZE};
use mdf_page::{Lsn, SECTOR_SIZE};
use mdf_source::LogFile;
use std::ops::Range;

/// The bytes that one worker searches at a time. No run is much longer.
const SEARCH_SIZE: u64 = 1 << 20;
/// A batch is closed once it has this many bytes.
const BATCH_SIZE: u64 = 1 << 19;
/// Damaged places past this many are only counted.
const MAX_LISTED_DAMAGE: usize = 1000;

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

    pub(super) fn holds(&self, lsn: Lsn) -> bool {
        (self.start()..self.end()).contains(&(lsn.log_file, lsn.block))
    }
}

#[derive(Default)]
struct Found {
    runs: Vec<Run>,
    damage: Vec<(Option<Lsn>, String)>,
    too_old: bool,
}

/// The blocks that start within `starts`. They may reach on to `end`.
fn search(files: &[LogFile], number: usize, starts: Range<u64>, end: u64) -> Found {
    let (file, mut found) = (&files[number], Found::default());
    let length = (starts.end - starts.start) as usize;
    let bytes = match file.read(starts.start, (length + MAX_BLOCK_SIZE).min((end - starts.start) as usize)) {
        Ok(bytes) => bytes,
        Err(error) => {
            found.damage.push((None, format!("the log in {} cannot be read: {error}", file.describe(starts.start))));
            return found;
        }
    };
    let mut at = 0;
    while at < length.min(bytes.len()) {
        let offset = starts.start + at as u64;
        match Block::check(&bytes[at..]) {
            Ok(header) => {
                let Lsn { log_file, block, .. } = header.first;
                let run = Run { file: number, offset, log_file, block, sectors: header.sectors() };
                match found.runs.last_mut() {
                    Some(last) if last.end() == run.start() && last.offset + last.size() == offset => {
                        last.sectors += run.sectors
                    }
                    _ => found.runs.push(run),
                }
                at += usize::from(header.size);
                continue;
            }
            Err(BlockError::NoHeader) => {}
            Err(BlockError::Version(..3)) if found.runs.is_empty() && found.too_old => {}
            Err(error) => {
                found.too_old |= matches!(error, BlockError::Version(2));
                let first = BlockHeader::recognise(&bytes[at..]).unwrap_or_default().first;
                let message = format!("the log block at LSN {first}, in {}, is lost: {error}", file.describe(offset));
                found.damage.push((Some(first), message));
            }
        }
        at += SECTOR_SIZE;
    }
    found
}

/// The runs of all files in LSN order, each block once, and the damage met.
pub(super) fn runs(files: &[LogFile]) -> Result<(Vec<Run>, Vec<Problem>), Error> {
    let (mut runs, mut damage, mut damage_count, mut too_old) = (Vec::new(), Vec::new(), 0, false);
    for (number, file) in files.iter().enumerate() {
        let parts = file.stretches().iter().flat_map(|&Range { start, end }| {
            (start..end).step_by(SEARCH_SIZE as usize).map(move |at| (at..end.min(at + SEARCH_SIZE), end))
        });
        let before = runs.len();
        parallel::each(
            parts,
            |(starts, end)| search(files, number, starts, end),
            |found| {
                runs.extend(found.runs);
                damage_count += found.damage.len();
                damage.extend(found.damage.into_iter().take(MAX_LISTED_DAMAGE - damage.len()));
                too_old |= found.too_old;
            },
        );
        if runs.len() == before && !too_old && file.binding().is_none() && file.sets().is_empty() {
            return Err(Error::NotALog(file.evidence().path().into()));
        }
    }
    if runs.is_empty() && too_old {
        return Err(Error::TooOld);
    }
    let unlisted = damage_count - damage.len();
    let (runs, mut problems) = without_overlap(files, runs);
    // Another file may hold the same block whole.
    let is_held = |lsn: Lsn| {
        let after = runs.partition_point(|run| run.start() <= (lsn.log_file, lsn.block));
        runs[..after].last().is_some_and(|run| run.holds(lsn))
    };
    let message = |(lsn, message): (Option<Lsn>, String)| match lsn.is_some_and(is_held) {
        true => problem(format!("{message}; another copy of it is read")),
        false => problem(message),
    };
    problems.splice(..0, damage.into_iter().map(message));
    problems.extend((unlisted > 0).then(|| problem(format!("{unlisted} more log blocks are lost"))));
    Ok((runs, problems))
}

/// Backups overlap, and a log overlaps its backups. Where they differ, the database went two ways from a restore.
fn without_overlap(files: &[LogFile], mut all: Vec<Run>) -> (Vec<Run>, Vec<Problem>) {
    all.sort_by_key(|run| (run.start(), std::cmp::Reverse(run.sectors)));
    let (mut runs, mut problems) = (Vec::<Run>::new(), Vec::new());
    for mut run in all {
        if let Some(last) = runs.last().filter(|last| last.end() > run.start()) {
            let skip = |own: &Run, block: u32| own.offset + u64::from(block - own.block) * SECTOR_SIZE as u64;
            let shared = run.block.max(last.block)..run.end().min(last.end()).1;
            let bytes = |own: &Run| files[own.file].read(skip(own, shared.start), shared.len() * SECTOR_SIZE).ok();
            if !shared.is_empty() && bytes(last) != bytes(&run) {
                let [kept, left] = [last, &run].map(|own| files[own.file].describe(skip(own, shared.start)));
                let message = format!(
                    "two logs differ from LSN {}:{}:1 on, as after a restore: {kept} is read, and {left} is not",
                    run.log_file, shared.start
                );
                problems.extend((problems.len() < MAX_LISTED_DAMAGE).then(|| problem(message)));
                continue;
            }
            if run.end() <= last.end() {
                continue;
            }
            let block = last.end().1;
            run = Run { offset: skip(&run, block), block, sectors: run.end().1 - block, ..run };
        }
        runs.push(run);
    }
    (runs, problems)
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
