//! One file or folder, and where its bytes lie.

use super::{Volume, invalid, parse};
use crate::Shared;
use crate::pieces::Pieces;
use binrw::BinRead;
use std::collections::HashSet;
use std::io;
use std::sync::Arc;

/// The part that every inode has.
pub(super) const SIZE: usize = 128;
const KIND_MASK: u16 = 0xf000;
const FILE: u16 = 0x8000;
const FOLDER: u16 = 0x4000;
const IS_ENCRYPTED: u32 = 0x800;
const HAS_EXTENTS: u32 = 0x8_0000;
const HAS_INLINE_DATA: u32 = 0x1000_0000;

const EXTENT_MAGIC: u16 = 0xf30a;
const EXTENT_ENTRY_SIZE: usize = 12;
const MAX_TREE_DEPTH: u16 = 5;
/// An extent whose length is more than this is allocated but not yet written, and reads as zeros.
const LONGEST_WRITTEN: u16 = 1 << 15;
/// Without extents, an inode lists this many blocks itself. Three more pointers lead to lists of ever more levels.
const DIRECT_BLOCKS: usize = 12;

#[derive(BinRead)]
#[br(little)]
pub(super) struct Inode {
    mode: u16,
    #[br(pad_before = 2)]
    size_low: u32,
    #[br(pad_before = 8)]
    modified: i32,
    #[br(pad_before = 12)]
    flags: u32,
    #[br(pad_before = 4)]
    map: [u8; 60],
    #[br(pad_before = 8)]
    size_high: u32,
}

/// A file's blocks, gathered in order.
struct Mapping<'m> {
    volume: &'m Volume,
    pieces: Pieces,
    /// The run that may yet grow: its first block on the volume, and its length.
    run: Option<(u64, u64)>,
    /// How many of the file's blocks are accounted for, and how many it has.
    mapped: u64,
    wanted: u64,
    /// The blocks of its map that have been read. A map that used one twice could be endless.
    seen: HashSet<u64>,
}

impl Mapping<'_> {
    fn close_run(&mut self) {
        if let Some((first, count)) = self.run.take() {
            self.pieces
                .push(Some((self.volume.bytes.clone(), self.volume.offset_of(first))), self.volume.offset_of(count));
        }
    }

    /// Leaves a hole up to the file's block `position`.
    fn skip_to(&mut self, position: u64) -> io::Result<()> {
        let hole = position.checked_sub(self.mapped).ok_or_else(|| invalid("its extents overlap"))?;
        if hole > 0 {
            self.close_run();
            self.pieces.push(None, self.volume.offset_of(hole));
            self.mapped = position;
        }
        Ok(())
    }

    fn add(&mut self, position: u64, first: u64, count: u64) -> io::Result<()> {
        self.skip_to(position)?;
        match &mut self.run {
            Some((start, length)) if *start + *length == first => *length += count,
            _ => {
                self.close_run();
                self.run = Some((first, count));
            }
        }
        self.mapped += count;
        Ok(())
    }

    fn map_block(&mut self, number: u64) -> io::Result<Vec<u8>> {
        if self.seen.insert(number) { self.volume.block(number) } else { Err(invalid("its map loops")) }
    }

    /// A node of the extent tree, which must be less deep than `above`.
    fn follow_extents(&mut self, node: &[u8], above: u16) -> io::Result<()> {
        let (magic, count, _room, depth): (u16, u16, u16, u16) = parse(node)?;
        if magic != EXTENT_MAGIC || depth >= above {
            return Err(invalid("a node of its extent tree is damaged"));
        }
        for entry in node.chunks_exact(EXTENT_ENTRY_SIZE).skip(1).take(count.into()) {
            if depth > 0 {
                let (_position, low, high): (u32, u32, u16) = parse(entry)?;
                let child = self.map_block(u64::from(high) << 32 | u64::from(low))?;
                self.follow_extents(&child, depth)?;
                continue;
            }
            let (position, length, high, low): (u32, u16, u16, u32) = parse(entry)?;
            if length <= LONGEST_WRITTEN {
                self.add(position.into(), u64::from(high) << 32 | u64::from(low), length.into())?;
            }
        }
        Ok(())
    }

    /// A pointer of the older kind of map, with `levels` of lists beneath it, for the file's blocks from `position` on.
    /// Gives the position after those.
    fn follow_pointer(&mut self, block: u32, levels: u32, position: u64) -> io::Result<u64> {
        let span = (self.volume.block_size / 4).pow(levels);
        match (block, levels) {
            _ if position >= self.wanted => {}
            (0, _) => {}
            (_, 0) => self.add(position, block.into(), 1)?,
            _ => {
                let mut next = position;
                for pointer in self.map_block(block.into())?.as_chunks().0 {
                    next = self.follow_pointer(u32::from_le_bytes(*pointer), levels - 1, next)?;
                }
            }
        }
        Ok(position + span)
    }
}

impl Inode {
    pub(super) fn is_file(&self) -> bool {
        self.mode & KIND_MASK == FILE
    }

    pub(super) fn is_folder(&self) -> bool {
        self.mode & KIND_MASK == FOLDER
    }

    pub(super) fn is_encrypted(&self) -> bool {
        self.flags & IS_ENCRYPTED != 0
    }

    pub(super) fn size(&self) -> u64 {
        u64::from(self.size_high) << 32 | u64::from(self.size_low)
    }

    pub(super) fn modified(&self) -> i64 {
        self.modified.into()
    }

    /// The entries of a folder that is small enough to lie in its inode, after its parent's number. `None` if it is
    /// not, or has more in an extended attribute.
    pub(super) fn inline_entries(&self) -> Option<&[u8]> {
        (self.flags & HAS_INLINE_DATA != 0 && self.size() <= self.map.len() as u64).then_some(&self.map[4..])
    }

    pub(super) fn contents(&self, volume: &Volume) -> io::Result<Shared> {
        if self.is_encrypted() {
            return Err(invalid("it is encrypted"));
        }
        if self.flags & HAS_INLINE_DATA != 0 {
            let inline = self.map.get(..self.size().try_into().unwrap_or(usize::MAX));
            return Ok(Arc::new(
                inline.ok_or_else(|| invalid("it lies in an extended attribute, which is not read"))?.to_vec(),
            ));
        }
        let wanted = self.size().div_ceil(volume.block_size);
        let mut mapping =
            Mapping { volume, pieces: Pieces::default(), run: None, mapped: 0, wanted, seen: HashSet::new() };
        if self.flags & HAS_EXTENTS != 0 {
            mapping.follow_extents(&self.map, MAX_TREE_DEPTH + 1)?;
        } else {
            let mut position = 0;
            for (index, pointer) in self.map.as_chunks().0.iter().enumerate() {
                let levels = (index + 1).saturating_sub(DIRECT_BLOCKS) as u32;
                position = mapping.follow_pointer(u32::from_le_bytes(*pointer), levels, position)?;
            }
        }
        mapping.skip_to(wanted.max(mapping.mapped))?;
        mapping.close_run();
        mapping.pieces.truncate(self.size());
        Ok(Arc::new(mapping.pieces))
    }
}
