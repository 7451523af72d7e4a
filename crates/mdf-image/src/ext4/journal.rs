//! The journal (JBD2): copies of blocks that were committed, and may not have reached their places. It is big-endian.

use super::{Volume, invalid};
use crate::Shared;
use crate::bytes::read_all;
use crate::patched::Patched;
use std::collections::HashMap;
use std::io;
use std::sync::Arc;

const MAGIC: u32 = 0xc03b_3998;
const HEADER_SIZE: usize = 12;
// Kinds of block.
const DESCRIPTOR: u32 = 1;
const COMMIT: u32 = 2;
const REVOCATIONS: u32 = 5;
// Features.
const IS_64_BIT: u32 = 0x2;
const CHECKSUM_V2: u32 = 0x8;
const CHECKSUM_V3: u32 = 0x10;
// Flags of a descriptor's tag.
const IS_ESCAPED: u32 = 0x1;
const HAS_SAME_UUID: u32 = 0x2;
const IS_LAST: u32 = 0x8;
const UUID_SIZE: usize = 16;

fn word(bytes: &[u8], at: usize) -> u32 {
    bytes.get(at..).and_then(<[u8]>::first_chunk).map_or(0, |bytes| u32::from_be_bytes(*bytes))
}

/// A block's copy in the journal.
struct Copy {
    target: u64,
    position: u32,
    /// It began with the journal's magic, which was zeroed.
    is_escaped: bool,
    /// Its transaction, counted from the first that is replayed.
    transaction: u32,
}

struct Journal {
    bytes: Shared,
    block_size: u64,
    /// The positions that it goes round in.
    ring: std::ops::Range<u32>,
    features: u32,
}

impl Journal {
    fn after(&self, position: u32) -> u32 {
        if position.saturating_add(1) >= self.ring.end { self.ring.start } else { position + 1 }
    }

    fn has(&self, feature: u32) -> bool {
        self.features & feature != 0
    }

    /// The blocks that a descriptor says follow it, each with whether it is escaped.
    fn tags(&self, descriptor: &[u8]) -> Vec<(u64, bool)> {
        let size = match self.has(CHECKSUM_V3) {
            true => 16,
            false => 8 + 4 * usize::from(self.has(IS_64_BIT)) + 2 * usize::from(self.has(CHECKSUM_V2)),
        };
        let end = descriptor.len() - if self.has(CHECKSUM_V2 | CHECKSUM_V3) { 4 } else { 0 };
        let mut tags = Vec::new();
        let mut at = HEADER_SIZE;
        while at + size <= end {
            // In every form, the flags end the tag's second word.
            let flags = word(descriptor, at + 4) & 0xffff;
            let high = if self.has(IS_64_BIT) { word(descriptor, at + 8) } else { 0 };
            tags.push((u64::from(high) << 32 | u64::from(word(descriptor, at)), flags & IS_ESCAPED != 0));
            if flags & IS_LAST != 0 {
                break;
            }
            at += size + if flags & HAS_SAME_UUID == 0 { UUID_SIZE } else { 0 };
        }
        tags
    }

    /// The blocks whose earlier copies must not be replayed, since they have been freed.
    fn revoked(&self, block: &[u8]) -> Vec<u64> {
        let used = (word(block, HEADER_SIZE) as usize).min(block.len());
        let numbers = block.get(HEADER_SIZE + 4..used).unwrap_or_default();
        let size = if self.has(IS_64_BIT) { 8 } else { 4 };
        numbers
            .chunks_exact(size)
            .map(|bytes| bytes.iter().fold(0, |number, &byte| number << 8 | u64::from(byte)))
            .collect()
    }

    /// The copies of committed transactions that still hold, in order.
    fn committed(&self, start: u32, first_sequence: u32) -> io::Result<Vec<Copy>> {
        let mut copies = Vec::new();
        let mut revocations = Vec::new();
        let mut transaction = 0;
        let mut position = start;
        let mut passed = 0;
        while passed < self.ring.len() {
            let block = read_all(&*self.bytes, u64::from(position) * self.block_size, self.block_size as usize)?;
            if word(&block, 0) != MAGIC || word(&block, 8) != first_sequence.wrapping_add(transaction) {
                break;
            }
            match word(&block, 4) {
                DESCRIPTOR => {
                    for (target, is_escaped) in self.tags(&block) {
                        position = self.after(position);
                        passed += 1;
                        copies.push(Copy { target, position, is_escaped, transaction });
                    }
                }
                REVOCATIONS => revocations.extend(self.revoked(&block).into_iter().map(|target| (target, transaction))),
                COMMIT => transaction += 1,
                _ => break,
            }
            position = self.after(position);
            passed += 1;
        }
        let last_revoked: HashMap<_, _> = revocations.into_iter().filter(|&(_, by)| by < transaction).collect();
        copies.retain(|copy| {
            copy.transaction < transaction && last_revoked.get(&copy.target).is_none_or(|&by| by < copy.transaction)
        });
        Ok(copies)
    }
}

/// The volume's bytes, with each committed copy in its place.
pub(super) fn replayed(volume: &Volume) -> io::Result<Shared> {
    if volume.superblock.journal_inode == 0 {
        return Err(invalid("it is on another volume"));
    }
    let bytes = volume.inode(volume.superblock.journal_inode)?.contents(volume)?;
    let header = read_all(&*bytes, 0, 1024)?.into_owned();
    let block_size = volume.block_size;
    if word(&header, 0) != MAGIC || u64::from(word(&header, 0x0c)) != block_size {
        return Err(invalid("its header is damaged"));
    }
    // A journal has no holes, so it is no larger than its volume.
    let length = word(&header, 0x10).min((volume.bytes.size() / block_size).try_into().unwrap_or(u32::MAX));
    let journal = Journal { bytes, block_size, ring: word(&header, 0x14)..length, features: word(&header, 0x28) };
    let start = word(&header, 0x1c);
    let mut patched = Patched::over(volume.bytes.clone());
    for copy in if start == 0 { Vec::new() } else { journal.committed(start, word(&header, 0x18))? } {
        let target = volume.offset_of(copy.target);
        patched.put(target, block_size, Some((journal.bytes.clone(), u64::from(copy.position) * block_size)));
        if copy.is_escaped {
            patched.write(target, MAGIC.to_be_bytes().into());
        }
    }
    Ok(Arc::new(patched))
}
