//! ext2, ext3 and ext4, by the Linux kernel's documentation of the layout.
//!
//! It is read here, and not by a crate, since a data file must be read in place, at any offset and from many threads.
//! That takes the file's extents, which the crates keep to themselves.

mod inode;
mod journal;

use crate::bytes::read_all;
use crate::{Entry, ImageError, Shared};
use binrw::BinRead;
use inode::Inode;
use std::collections::HashSet;
use std::io;
use std::sync::Arc;

const SUPERBLOCK_AT: u64 = 1024;
const ROOT: u32 = 2;
const MAX_DEPTH: usize = 64;
/// Past this many complaints of folders, the rest are only counted.
const MAX_COMPLAINTS: usize = 20;

// Features that a reader must know.
const NEEDS_RECOVERY: u32 = 0x4;
const META_GROUPS: u32 = 0x10;
const IS_64_BIT: u32 = 0x80;
/// Compression, and a volume that is only another one's journal.
const UNREADABLE: u32 = 0x1 | 0x8;
/// Among those that it need not: only some groups have a copy of the superblock.
const SPARSE_SUPER: u32 = 0x1;

#[derive(BinRead)]
#[br(little)]
struct Superblock {
    #[br(pad_before = 0x14)]
    first_data_block: u32,
    block_shift: u32,
    #[br(pad_before = 4)]
    blocks_per_group: u32,
    #[br(pad_before = 4)]
    inodes_per_group: u32,
    #[br(pad_before = 0x20)]
    revision: u32,
    #[br(pad_before = 8)]
    inode_size: u16,
    #[br(pad_before = 6)]
    incompatible: u32,
    read_only_compatible: u32,
    #[br(pad_before = 0x78)]
    journal_inode: u32,
    #[br(pad_before = 0x1a)]
    descriptor_size: u16,
    #[br(pad_before = 4)]
    first_meta_group: u32,
}

struct Volume {
    bytes: Shared,
    superblock: Superblock,
    block_size: u64,
}

fn invalid(what: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, what)
}

fn parse<T: for<'a> BinRead<Args<'a> = ()>>(bytes: &[u8]) -> io::Result<T> {
    T::read_le(&mut io::Cursor::new(bytes)).map_err(|_| invalid("a structure is cut short"))
}

impl Volume {
    fn open(bytes: Shared) -> io::Result<Self> {
        let superblock: Superblock = parse(&read_all(&*bytes, SUPERBLOCK_AT, 1024)?)?;
        if superblock.block_shift > 6 || superblock.inodes_per_group == 0 {
            return Err(invalid("its superblock's sizes cannot be right"));
        }
        if superblock.incompatible & UNREADABLE != 0 {
            return Err(invalid("it is compressed, or is only a journal"));
        }
        Ok(Self { block_size: 1024 << superblock.block_shift, superblock, bytes })
    }

    fn offset_of(&self, block: u64) -> u64 {
        block.saturating_mul(self.block_size)
    }

    fn block(&self, number: u64) -> io::Result<Vec<u8>> {
        Ok(read_all(&*self.bytes, self.offset_of(number), self.block_size as usize)?.into())
    }

    /// Groups 0 and 1 have a copy, and those that are powers of 3, 5 or 7.
    fn has_superblock(&self, group: u64) -> bool {
        let is_power_of = |base: u64| {
            std::iter::successors(Some(1), |power: &u64| power.checked_mul(base)).any(|power| power == group)
        };
        self.superblock.read_only_compatible & SPARSE_SUPER == 0 || group == 0 || [3, 5, 7].into_iter().any(is_power_of)
    }

    /// The first block of a group's table of inodes.
    fn inode_table(&self, group: u64) -> io::Result<u64> {
        let Superblock { incompatible, blocks_per_group, first_data_block, first_meta_group, .. } = self.superblock;
        let is_wide = incompatible & IS_64_BIT != 0;
        let size = if is_wide { u64::from(self.superblock.descriptor_size).clamp(64, 1024) } else { 32 };
        let per_block = self.block_size / size;
        let list_block = group / per_block;
        // A volume that has grown keeps later blocks of descriptors in the first group that each describes.
        let block = if incompatible & META_GROUPS != 0 && list_block >= first_meta_group.into() && list_block > 0 {
            let holder = list_block * per_block;
            u64::from(first_data_block) + holder * u64::from(blocks_per_group) + u64::from(self.has_superblock(holder))
        } else {
            SUPERBLOCK_AT / self.block_size + 1 + list_block
        };
        let descriptor =
            read_all(&*self.bytes, self.offset_of(block).saturating_add(group % per_block * size), size as usize)?;
        let high: u32 = if is_wide { parse(&descriptor[0x28..])? } else { 0 };
        Ok(u64::from(high) << 32 | u64::from(parse::<u32>(&descriptor[0x08..])?))
    }

    fn inode(&self, number: u32) -> io::Result<Inode> {
        let index = u64::from(number.checked_sub(1).ok_or_else(|| invalid("an inode has the number 0"))?);
        let per_group = u64::from(self.superblock.inodes_per_group);
        let size = if self.superblock.revision == 0 { inode::SIZE as u64 } else { self.superblock.inode_size.into() };
        let table = self.offset_of(self.inode_table(index / per_group)?);
        parse(&read_all(&*self.bytes, table.saturating_add(index % per_group * size), inode::SIZE)?)
    }
}

/// The names and inodes in some bytes of a folder. The nodes of a folder's hash tree read as unused entries.
fn folder_entries(mut bytes: &[u8], entries: &mut Vec<(String, u32)>) -> io::Result<()> {
    const HEADER_SIZE: usize = 8;
    while bytes.len() >= HEADER_SIZE {
        let (inode, length, name_length): (u32, u16, u8) = parse(bytes)?;
        // In blocks of 64 KiB, these two stand for a whole block.
        let length = if matches!(length, 0 | u16::MAX) && bytes.len() == 1 << 16 { bytes.len() } else { length.into() };
        let name = bytes.get(HEADER_SIZE..length).and_then(|rest| rest.get(..name_length.into()));
        let name = name.ok_or_else(|| invalid("an entry's length cannot be right"))?;
        if inode != 0 && !matches!(name, b"." | b"..") {
            entries.push((String::from_utf8_lossy(name).into(), inode));
        }
        bytes = &bytes[length..];
    }
    Ok(())
}

struct Walk {
    volume: Arc<Volume>,
    entries: Vec<Entry>,
    /// Each folder is read once, even if a damaged volume links to it twice.
    folders: HashSet<u32>,
    /// The folders of a sound volume share no block, so they are no larger than it is.
    folder_room: u64,
    failures: Vec<String>,
}

impl Walk {
    fn list(&mut self, folder: &Inode, entries: &mut Vec<(String, u32)>) -> io::Result<()> {
        if folder.is_encrypted() {
            return Err(invalid("it is encrypted"));
        }
        if let Some(inline) = folder.inline_entries() {
            return folder_entries(inline, entries);
        }
        self.folder_room =
            self.folder_room.checked_sub(folder.size()).ok_or_else(|| invalid("its size cannot be right"))?;
        let bytes = folder.contents(&self.volume)?;
        let block_size = self.volume.block_size as usize;
        (0..bytes.size())
            .step_by(block_size)
            .try_for_each(|offset| folder_entries(&bytes.read(offset, block_size)?, entries))
    }

    fn visit(&mut self, path: &str, number: u32, depth: usize) -> io::Result<()> {
        let inode = self.volume.inode(number)?;
        if inode.is_file() {
            let modified = inode.modified();
            let size = inode.size();
            let volume = self.volume.clone();
            let open = move || inode.contents(&volume).map_err(ImageError::damaged("file of an ext4 volume"));
            self.entries.push_mut(Entry::new(path, Some(size), open)).modified = Some(modified);
        } else if inode.is_folder() && self.folders.insert(number) {
            if depth > MAX_DEPTH {
                return Err(invalid("it lies too deep"));
            }
            // What a damaged folder lists before the damage is still read.
            let mut entries = Vec::new();
            let listed = self.list(&inode, &mut entries);
            for (name, number) in entries {
                let path = format!("{path}/{name}");
                if let Err(error) = self.visit(&path, number, depth + 1) {
                    self.failures.push(format!("cannot list {path}: {error}"));
                }
            }
            listed?;
        }
        Ok(())
    }
}

/// The volume as it will be once it is mounted. An image of a running system has its latest changes only in the journal.
fn recovered(volume: Volume, complain: &mut dyn FnMut(&str)) -> Volume {
    if volume.superblock.incompatible & NEEDS_RECOVERY == 0 {
        return volume;
    }
    journal::replayed(&volume).and_then(Volume::open).unwrap_or_else(|error| {
        complain(&format!("was in use, and its journal cannot be replayed, so files may be out of date: {error}"));
        volume
    })
}

/// The live files of the volume.
pub(crate) fn files(bytes: Shared, complain: &mut dyn FnMut(&str)) -> Vec<Entry> {
    let volume = match Volume::open(bytes) {
        Ok(volume) => Arc::new(recovered(volume, complain)),
        Err(error) => {
            complain(&format!("is ext4, but cannot be read: {error}; carving finds pages without it"));
            return Vec::new();
        }
    };
    let folder_room = volume.bytes.size();
    let mut walk = Walk { volume, entries: Vec::new(), folders: HashSet::new(), folder_room, failures: Vec::new() };
    match walk.visit("", ROOT, 0) {
        Err(error) => walk.failures.push(format!("cannot list its top folder: {error}")),
        Ok(()) if walk.folders.is_empty() => walk.failures.push("has lost its top folder".into()),
        Ok(()) => {}
    }
    walk.failures.iter().take(MAX_COMPLAINTS).for_each(|failure| complain(failure));
    if walk.failures.len() > MAX_COMPLAINTS {
        complain(&format!("cannot list {} more files and folders", walk.failures.len() - MAX_COMPLAINTS));
    }
    walk.entries
}
