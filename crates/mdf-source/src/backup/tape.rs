//! Microsoft Tape Format: blocks, each followed by streams. The walk finds the sets and where their pages lie.

use super::format::{BlockHeader, MediaFamily, STREAM_HEADER_SIZE, SetBlock, StreamHeader};
use super::{medium::Medium, set::BackupSet};
use mdf_page::{EXTENT_PAGES, PAGE_SIZE, PageHeader, SECTOR_SIZE};
use std::ops::Range;

pub(super) const EXTENT_SIZE: u64 = EXTENT_PAGES as u64 * PAGE_SIZE as u64;
const DIFFERENTIAL_ATTRIBUTE: u32 = 0x8;
/// No more is read of a stream that describes a set.
const MAX_DESCRIPTION: u64 = 1 << 16;
/// Damaged places past this many are not listed one by one.
const MAX_LISTED_DAMAGE: usize = 20;
const MAX_SETS: usize = 10_000;

/// A file's place among the stripes of a media set.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Stripe {
    pub media_set: [u8; 16],
    pub number: u16,
    pub count: u16,
}

/// Extents that follow one another.
#[derive(Debug, Clone)]
pub(super) struct Stretch {
    /// The server copies all extents once, and then again those that changed meanwhile.
    pub pass: u16,
    pub bytes: Range<u64>,
}

/// What one file holds of one set.
#[derive(Debug, Default)]
pub(super) struct Share {
    pub set: BackupSet,
    /// Stretches of whole extents, the last of which may be cut short.
    pub data: Vec<Stretch>,
    pub damage: Vec<String>,
    pub is_closed: bool,
    /// The file mark that follows the set's closing blocks is there too.
    pub is_whole: bool,
    /// How many data blocks have begun.
    passes: u16,
}

#[derive(Debug, Default)]
pub(super) struct Tape {
    pub stripe: Option<Stripe>,
    pub shares: Vec<Share>,
    /// Unreadable stretches outside any set, which may have been one.
    pub damage: Vec<String>,
}

pub(super) fn walk(medium: &Medium) -> Tape {
    let (mut walk, mut at) = (Walk { medium, tape: Tape::default() }, 0);
    while at < medium.size() && walk.tape.shares.len() < MAX_SETS {
        at = walk.block(at).unwrap_or_else(|fault| walk.salvage(fault, at));
    }
    if at < medium.size() {
        walk.tape.damage.push(format!("only the first {MAX_SETS} backup sets are read"));
    }
    walk.tape
}

struct Walk<'m> {
    medium: &'m Medium,
    tape: Tape,
}

impl Walk<'_> {
    /// The set being read, or a new one if its opening block was lost.
    fn share(&mut self) -> &mut Share {
        if self.tape.shares.last().is_none_or(|share| share.is_closed) {
            self.tape.shares.push(Share::default());
        }
        self.tape.shares.last_mut().expect("one was just pushed")
    }

    /// Reads the block at `start` with its streams. Gives where the next starts, or where sense was lost.
    fn block(&mut self, start: u64) -> Result<u64, u64> {
        let block = self.medium.read(start, SECTOR_SIZE).map_err(|_| start)?;
        let header = BlockHeader::recognise(&block).ok_or(start)?;
        if let Some(size) = header.file_mark_size() {
            if let Some(share) = self.tape.shares.last_mut().filter(|share| share.is_closed) {
                share.is_whole = start + size <= self.medium.size();
            }
            return Ok(start + size);
        }
        let mut at = start + header.first_stream_at().ok_or(start)?;
        match &header.kind {
            b"SSET" => {
                let SetBlock { attributes, guid } = SetBlock::parse(&block, 0).unwrap_or_default();
                let set = BackupSet::new(guid.0, attributes & DIFFERENTIAL_ATTRIBUTE != 0);
                self.tape.shares.push(Share { set, ..Share::default() });
            }
            b"MSDA" => self.share().passes = self.share().passes.saturating_add(1),
            b"ESET" => self.tape.shares.last_mut().into_iter().for_each(|share| share.is_closed = true),
            _ => {}
        }
        loop {
            let header = self.medium.read(at, STREAM_HEADER_SIZE).map_err(|_| at)?;
            let StreamHeader { id, length, .. } = StreamHeader::recognise(&header).ok_or(at)?;
            let body = at + STREAM_HEADER_SIZE as u64;
            let stated_end = body.saturating_add(length);
            let end = stated_end.min(self.medium.break_after(at).unwrap_or(u64::MAX)).min(self.medium.size());
            let description = || self.medium.read(body, length.min(MAX_DESCRIPTION) as usize).map_err(|_| body);
            match &id {
                b"RAID" => self.tape.stripe = stripe(&description()?),
                b"MQCI" => {
                    let description = description()?;
                    self.share().set.describe(&description);
                }
                b"MQDA" if length >= PAGE_SIZE as u64 => self.add_data(body + length % PAGE_SIZE as u64..end),
                b"MQTL" => self.share().set.log.push((body + length % SECTOR_SIZE as u64).min(end)..end),
                _ => {}
            }
            if end < stated_end {
                return Err(end);
            }
            at = end.next_multiple_of(4);
            if &id == b"SPAD" {
                return Ok(at);
            }
        }
    }

    fn add_data(&mut self, bytes: Range<u64>) {
        let share = self.share();
        match share.data.last_mut().map(|last| &mut last.bytes) {
            _ if bytes.is_empty() => {}
            Some(last) if last.end == bytes.start && (last.end - last.start).is_multiple_of(EXTENT_SIZE) => {
                last.end = bytes.end
            }
            _ => share.data.push(Stretch { pass: share.passes, bytes }),
        }
    }

    /// Goes on a sector at a time to the next block, keeping the extents met on the way.
    fn salvage(&mut self, fault: u64, block: u64) -> u64 {
        let (mut floor, mut is_blank) = (fault, true);
        let mut at = fault.max(block + 1).next_multiple_of(SECTOR_SIZE as u64);
        let was_open = self.tape.shares.last().is_some_and(|share| !share.is_closed);
        while at < self.medium.size() {
            let Ok(sector) = self.medium.read(at, SECTOR_SIZE) else {
                (at, is_blank) = (self.medium.past_fault(at), false);
                continue;
            };
            if BlockHeader::recognise(&sector).is_some() {
                break;
            }
            is_blank &= sector.iter().all(|&byte| byte == 0);
            let within = PageHeader::recognise(&sector).map(|header| u64::from(header.id.page % EXTENT_PAGES));
            match within.and_then(|pages| at.checked_sub(pages * PAGE_SIZE as u64)).filter(|&start| start >= floor) {
                Some(start) => {
                    floor = (start + EXTENT_SIZE).min(self.medium.break_after(at).unwrap_or(u64::MAX));
                    self.add_data(start..floor.min(self.medium.size()));
                    at = floor;
                }
                None => at += SECTOR_SIZE as u64,
            }
        }
        let message = format!("the backup's structure is damaged in {}", self.medium.describe(fault));
        let damage = match self.tape.shares.last_mut() {
            _ if fault >= self.medium.size() => return at,
            Some(share) if !share.is_closed => &mut share.damage,
            // Zeros may follow the last set: the server leaves room for the next.
            _ if is_blank && !was_open && at >= self.medium.size() => return at,
            _ => &mut self.tape.damage,
        };
        damage.extend((damage.len() < MAX_LISTED_DAMAGE).then_some(message));
        at
    }
}

fn stripe(bytes: &[u8]) -> Option<Stripe> {
    let MediaFamily { media_set, count, number } = MediaFamily::parse(bytes, 0).ok()?;
    Some(Stripe { media_set: media_set.0, count, number })
}
