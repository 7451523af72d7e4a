//! What a file's own structure says should be in it, set against the blocks that were found.
//!
//! A server fills each virtual log file (VLF) to its last sector before it goes on to the next, and leaves nothing in
//! one but blocks and fill. So a loss shows even where no block is left to be found damaged.

use super::index::Run;
use super::problem;
use super::search::{Found, Loose, MAX_LISTED_DAMAGE};
use mdf_db::Problem;
use mdf_log::{FIRST_BLOCK, LooseSector, VlfHeader};
use mdf_page::{Lsn, PAGE_SIZE, SECTOR_SIZE};
use mdf_source::{BackupSet, LogFile};
use std::collections::BTreeSet;
use std::ops::Range;

/// The size of the file's header, and of each VLF's.
const HEADER_SIZE: u64 = PAGE_SIZE as u64;

/// The VLFs of an .ldf whose headers survive, in file order. A backup has none.
#[derive(Default)]
pub(super) struct Layout {
    vlfs: Vec<VlfHeader>,
    /// The parts of the file that none of them accounts for.
    unchained: Vec<Range<u64>>,
}

fn end_of(vlf: &VlfHeader) -> u64 {
    vlf.offset.saturating_add(vlf.size)
}

fn vlf_at(file: &LogFile, offset: u64) -> Option<VlfHeader> {
    let header = VlfHeader::parse(&file.read(offset, SECTOR_SIZE).ok()?, 0).ok()?;
    let is_sized = header.size >= HEADER_SIZE && header.size.is_multiple_of(SECTOR_SIZE as u64);
    (header.signature == VlfHeader::SIGNATURE && header.offset == offset && is_sized).then_some(header)
}

impl Layout {
    /// Follows the chain of VLFs. Where it breaks, it is taken up again at the next header that names its own place.
    pub(super) fn of(file: &LogFile) -> Self {
        let mut layout = Self::default();
        if file.is_backup() {
            return layout;
        }
        let size = file.evidence().size();
        let mut offset = HEADER_SIZE;
        while offset < size {
            if let Some(vlf) = vlf_at(file, offset) {
                offset = end_of(layout.vlfs.push_mut(vlf));
                continue;
            }
            let resumes = (offset..size).step_by(PAGE_SIZE).find(|&later| vlf_at(file, later).is_some());
            // A file can be longer than its header says, and nothing was ever written beyond that size.
            if resumes.is_some() || file.stated_size().is_none_or(|stated| offset < stated) {
                layout.unchained.push(offset..resumes.unwrap_or(size));
            }
            offset = resumes.unwrap_or(size);
        }
        layout
    }

    fn vlf_holding(&self, offset: u64) -> Option<&VlfHeader> {
        self.vlfs.get(self.vlfs.partition_point(|vlf| end_of(vlf) <= offset)).filter(|vlf| vlf.offset <= offset)
    }

    /// Whether the run is known to stop before the end of its VLF.
    pub(super) fn leaves_room_after(&self, run: &Run) -> bool {
        self.vlf_holding(run.offset).is_some_and(|vlf| run.end_offset() < end_of(vlf))
    }

    /// Whether the run is of its VLF's present use, and starts later than that use must have.
    pub(super) fn starts_late(&self, run: &Run) -> bool {
        run.block > FIRST_BLOCK && self.vlf_holding(run.offset).is_some_and(|vlf| vlf.sequence == run.log_file)
    }

    /// What the file must have held, and does not.
    pub(super) fn losses(&self, file: &LogFile, found: &Found) -> Vec<Problem> {
        let mut losses = Vec::new();
        if file.is_backup() {
            losses.extend(file.sets().iter().filter_map(|set| unreached_end(file, set, found)));
            let foreign = found.loose.iter().filter(|loose| loose.kind == LooseSector::Foreign);
            losses.extend(foreign.map(|loose| overwritten(file, &loose.bytes)));
        } else {
            self.note_broken_chain(file, &mut losses);
            self.note_empty_vlfs(file, found, &mut losses);
            found.loose.iter().for_each(|loose| self.note_loose(file, loose, found, &mut losses));
        }
        losses.truncate(MAX_LISTED_DAMAGE);
        losses
    }

    fn note_broken_chain(&self, file: &LogFile, losses: &mut Vec<Problem>) {
        let path = file.evidence().path().display();
        if file.binding().is_none() {
            losses.push(problem(format!("the header of the log {path} is lost, so its true size is not known")));
        }
        for bytes in &self.unchained {
            losses.push(problem(format!(
                "the log has lost the header of a virtual log file in {}, so changes that lay in the next {} bytes may \
                 be missing",
                file.describe(bytes.start),
                bytes.end - bytes.start
            )));
        }
    }

    fn note_empty_vlfs(&self, file: &LogFile, found: &Found, losses: &mut Vec<Problem>) {
        let sequences = found.runs.iter().map(|run| run.log_file).chain(found.unread_sequences.iter().copied());
        let with_blocks: BTreeSet<_> = sequences.collect();
        for vlf in self.vlfs.iter().filter(|vlf| vlf.sequence != 0 && !with_blocks.contains(&vlf.sequence)) {
            let place = file.describe(vlf.offset);
            let sequence = vlf.sequence;
            losses
                .push(problem(format!("virtual log file {sequence}, in {place}, was used, and has lost every block")));
        }
    }

    fn note_loose(&self, file: &LogFile, loose: &Loose, found: &Found, losses: &mut Vec<Problem>) {
        let first = self.vlfs.partition_point(|vlf| end_of(vlf) <= loose.bytes.start);
        let touched = self.vlfs[first..].iter().take_while(|vlf| vlf.offset < loose.bytes.end);
        // One that was never used has nothing to lose.
        for vlf in touched.filter(|vlf| vlf.sequence != 0) {
            // A server leaves anything in the rest of a VLF's header.
            let bytes = loose.bytes.start.max(vlf.offset + HEADER_SIZE)..loose.bytes.end.min(end_of(vlf));
            match loose.kind {
                _ if bytes.is_empty() => {}
                // With the other parity, it is the rest of a stale block whose start the server itself wrote over.
                LooseSector::Marked(parity) if parity != vlf.parity => {}
                LooseSector::Marked(_) => {
                    losses.push(problem(format!(
                        "a log block has lost its start, before {}",
                        file.describe(bytes.start)
                    )));
                }
                _ if is_unwritten_growth(file, vlf, &bytes, found) => {}
                _ => losses.push(overwritten(file, &bytes)),
            }
        }
    }
}

/// From SQL Server 2022 on, a log can grow without the new space being cleared. Whatever the disk held then lies
/// beyond the last block, with fill between.
fn is_unwritten_growth(file: &LogFile, vlf: &VlfHeader, bytes: &Range<u64>, found: &Found) -> bool {
    let next_run = found.runs.get(found.runs.partition_point(|run| run.offset < bytes.start));
    let before = file.read(bytes.start - SECTOR_SIZE as u64, SECTOR_SIZE);
    vlf.created.non_null().is_some()
        && next_run.is_none_or(|run| run.offset >= end_of(vlf))
        && before.is_ok_and(|sector| LooseSector::of(&sector) == LooseSector::Fill)
}

fn overwritten(file: &LogFile, bytes: &Range<u64>) -> Problem {
    problem(format!(
        "{} bytes of the log, from {}, are overwritten: they are neither blocks nor fill, and any changes there are lost",
        bytes.end - bytes.start,
        file.describe(bytes.start)
    ))
}

/// A set names its first LSN, and the one that the next backup starts at.
fn unreached_end(file: &LogFile, set: &BackupSet, found: &Found) -> Option<Problem> {
    let place = |lsn: Lsn| (lsn.log_file, lsn.block);
    let (first, next) = set.first_lsn.zip(set.last_lsn)?;
    // Its blocks may be in another stripe, or be named as damaged already.
    if set.log_streams().is_empty() || first >= next || !found.unread_sequences.is_empty() {
        return None;
    }
    let runs = || found.runs.iter().filter(|run| set.log_streams().iter().any(|stream| stream.contains(&run.offset)));
    let has_first = runs().any(|run| run.start() <= place(first));
    let starts_next_vlf = |run: &Run| (run.log_file.saturating_add(1), FIRST_BLOCK) == place(next);
    let has_last = runs().any(|run| run.end() >= place(next) || starts_next_vlf(run));
    let path = file.evidence().path().display();
    let message = format!("{path} should hold the log from LSN {first} up to {next}, and has lost a part of it");
    (!has_first || !has_last).then(|| problem(message))
}
