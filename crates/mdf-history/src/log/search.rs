//! Finds every intact block of a file. File order is not log order, and stale blocks are good records, so each sector
//! is tried.

use super::index::Run;
use mdf_db::parallel;
use mdf_log::{Block, BlockError, BlockHeader, LooseSector, MAX_BLOCK_SIZE};
use mdf_page::{Lsn, SECTOR_SIZE};
use mdf_source::LogFile;
use std::ops::Range;

/// The bytes that one worker searches at a time. No run is much longer.
const SEARCH_SIZE: u64 = 1 << 20;
/// Damaged places past this many are only counted.
pub(super) const MAX_LISTED_DAMAGE: usize = 1000;
/// With this many stretches of loose sectors, more would tell nothing new of a file.
const MAX_LOOSE_STRETCHES: usize = 100_000;

/// A block that cannot be read, or bytes that cannot.
pub(super) struct Damage {
    pub block: Option<Lsn>,
    pub message: String,
}

/// Sectors in a row that are neither a block nor fill.
pub(super) struct Loose {
    pub bytes: Range<u64>,
    pub kind: LooseSector,
}

/// What one file, or a part of it, holds.
#[derive(Default)]
pub(super) struct Found {
    /// In file order.
    pub runs: Vec<Run>,
    pub damage: Vec<Damage>,
    pub unlisted_damage: usize,
    /// In file order.
    pub loose: Vec<Loose>,
    /// The sequence number of each block that is damaged or encrypted, without repeats in a row.
    pub unread_sequences: Vec<u32>,
    pub encrypted_count: usize,
    pub first_encrypted: Option<Lsn>,
    /// It has blocks of SQL Server 2000.
    pub is_too_old: bool,
    /// Where the last block ends, be it intact or not.
    reach: u64,
}

impl Found {
    /// Searches the file, whose position among the log's files is `number`, on all cores.
    pub(super) fn in_file(file: &LogFile, number: usize) -> Self {
        let parts = file.stretches().iter().flat_map(|&Range { start, end }| {
            (start..end).step_by(SEARCH_SIZE as usize).map(move |at| (at..end.min(at + SEARCH_SIZE), end))
        });
        let mut all = Self::default();
        parallel::each(parts, |(starts, end)| Self::in_part(file, number, starts, end), |part| all.add(part));
        all
    }

    /// The blocks that start within `starts`. They may reach on to `end`.
    fn in_part(file: &LogFile, number: usize, starts: Range<u64>, end: u64) -> Self {
        let mut found = Self::default();
        let length = (starts.end - starts.start) as usize;
        let with_overhang = (length + MAX_BLOCK_SIZE).min((end - starts.start) as usize);
        let bytes = file.read(starts.start, with_overhang);
        let bytes = bytes.unwrap_or_else(|_| found.read_around_faults(file, starts.start, with_overhang).into());
        let mut at = 0;
        while at < length.min(bytes.len()) {
            let offset = starts.start + at as u64;
            let rest = &bytes[at..];
            at += match Block::check(rest) {
                Ok(header) => found.note_block(number, offset, &header),
                Err(BlockError::NoHeader) => found.note_loose(offset, &rest[..SECTOR_SIZE.min(rest.len())]),
                Err(error) => found.note_unread(file, offset, &BlockHeader::recognise(rest).unwrap_or_default(), error),
            };
        }
        found
    }

    /// Reads in small pieces, with zeros for those that fail, so that a bad chunk of an image costs only its own blocks.
    fn read_around_faults(&mut self, file: &LogFile, start: u64, length: usize) -> Vec<u8> {
        const PIECE: usize = 4096;
        let mut bytes = vec![0; length];
        let mut follows_fault = false;
        for (offset, piece) in (start..).step_by(PIECE).zip(bytes.chunks_mut(PIECE)) {
            let read = file.read(offset, piece.len());
            match &read {
                Ok(found) => piece[..found.len()].copy_from_slice(found),
                Err(_) if follows_fault => {}
                Err(error) => {
                    let message = format!("the log in {} cannot be read: {error}", file.describe(offset));
                    self.damage.push(Damage { block: None, message });
                }
            }
            follows_fault = read.is_err();
        }
        bytes
    }

    /// Gives the bytes to go on by, as the next two do.
    fn note_block(&mut self, file: usize, offset: u64, header: &BlockHeader) -> usize {
        let Lsn { log_file, block, .. } = header.first;
        let run = Run { file, offset, log_file, block, sectors: header.sectors() };
        match self.runs.last_mut() {
            Some(last) if last.end() == run.start() && last.end_offset() == offset => last.sectors += run.sectors,
            _ => self.runs.push(run),
        }
        self.reach = run.end_offset();
        header.size.into()
    }

    fn note_loose(&mut self, offset: u64, sector: &[u8]) -> usize {
        let kind = LooseSector::of(sector);
        // The rest of a damaged block is named with that block.
        if kind != LooseSector::Fill && offset >= self.reach {
            self.push_loose(Loose { bytes: offset..offset + sector.len() as u64, kind });
        }
        SECTOR_SIZE
    }

    fn note_unread(&mut self, file: &LogFile, offset: u64, header: &BlockHeader, error: BlockError) -> usize {
        let first = header.first;
        self.reach = self.reach.max(offset + u64::from(header.size));
        if self.unread_sequences.last() != Some(&first.log_file) {
            self.unread_sequences.push(first.log_file);
        }
        if error == BlockError::Encrypted {
            self.encrypted_count += 1;
            self.first_encrypted.get_or_insert(first);
            return header.size.into();
        }
        // In a log of SQL Server 2000 every block would be named.
        let is_repeat = matches!(error, BlockError::Version(..3)) && self.is_too_old && self.runs.is_empty();
        self.is_too_old |= error == BlockError::Version(2);
        if !is_repeat {
            let message = format!("the log block at LSN {first}, in {}, is lost: {error}", file.describe(offset));
            self.damage.push(Damage { block: Some(first), message });
        }
        // Its stated size is not to be trusted, and another block may start within it.
        SECTOR_SIZE
    }

    fn push_loose(&mut self, next: Loose) {
        let has_room = self.loose.len() < MAX_LOOSE_STRETCHES;
        match self.loose.last_mut().filter(|last| last.bytes.end == next.bytes.start) {
            // One random sector in 32 starts like a mark.
            Some(last) if last.kind == next.kind || last.kind == LooseSector::Foreign => {
                last.bytes.end = next.bytes.end
            }
            _ if has_room => self.loose.push(next),
            _ => {}
        }
    }

    /// Adds the next part of the same file.
    fn add(&mut self, part: Self) {
        for mut loose in part.loose {
            // A part may start within the last block of the part before.
            loose.bytes.start = loose.bytes.start.max(self.reach);
            if !loose.bytes.is_empty() {
                self.push_loose(loose);
            }
        }
        let listed = part.damage.len().min(MAX_LISTED_DAMAGE - self.damage.len());
        self.unlisted_damage += part.damage.len() - listed;
        self.damage.extend(part.damage.into_iter().take(listed));
        self.runs.extend(part.runs);
        self.unread_sequences.extend(part.unread_sequences);
        self.encrypted_count += part.encrypted_count;
        self.first_encrypted = self.first_encrypted.into_iter().chain(part.first_encrypted).min();
        self.is_too_old |= part.is_too_old;
        self.reach = self.reach.max(part.reach);
    }
}
