//! A disk's partitions, by its MBR or GPT.

use crate::Shared;
use crate::bytes::{Cursor, SECTOR};
use crate::error::guarded;
use std::fmt;
use std::io::{Seek, SeekFrom};

const BOOT_SIGNATURE: [u8; 2] = [0x55, 0xaa];
const TABLE_AT: usize = 446;
const ENTRY_SIZE: usize = 16;
const GPT_SIGNATURE: &[u8] = b"EFI PART";
/// A table counts in sectors, and does not say of which size.
const SECTOR_SIZES: [u64; 2] = [SECTOR, 4096];
/// Windows writes 128.
pub(super) const MAX_PARTITIONS: usize = 1024;

// Types in an MBR.
const PROTECTIVE: u8 = 0xee;
const EFI_SYSTEM: u8 = 0xef;
const DYNAMIC: u8 = 0x42;
// The first field of each type's GUID in a GPT.
const GPT_DYNAMIC_DATA: u32 = 0xaf9b_60a0;
/// EFI's own, Microsoft's reserved one, a dynamic disk's list, and GRUB's. None holds a user's files.
const GPT_WITHOUT_FILES: [u32; 4] = [0xc12a_7328, 0xe3c9_e316, 0x5808_c8aa, 0x2168_6148];

#[derive(Clone, Copy)]
pub(super) struct Partition {
    /// `None` for a volume that no table lists.
    pub number: Option<usize>,
    pub start: u64,
    pub length: u64,
    pub is_dynamic: bool,
}

impl Partition {
    pub(super) fn overlaps(&self, other: &Self) -> bool {
        self.start < other.start.saturating_add(other.length) && other.start < self.start.saturating_add(self.length)
    }

    /// What its files' paths start with, on a disk with several volumes.
    pub(super) fn folder(&self) -> String {
        self.number.map_or(format!("/volume-at-{}", self.start), |number| format!("/partition{number}"))
    }
}

impl fmt::Display for Partition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.number, self.start) {
            (Some(number), _) => write!(f, "partition {number}"),
            (None, 0) => f.write_str("the volume"),
            (None, start) => write!(f, "the volume at byte {start}"),
        }
    }
}

fn has_mbr(head: &[u8]) -> bool {
    let Some(table) = head.get(TABLE_AT..SECTOR as usize).and_then(|rest| rest.strip_suffix(&BOOT_SIGNATURE)) else {
        return false;
    };
    let has_sound_flags = table.chunks(ENTRY_SIZE).all(|entry| entry[0] & 0x7f == 0);
    has_sound_flags && table.chunks(ENTRY_SIZE).any(|entry| entry[4] != 0)
}

pub(super) fn is_at_start(head: &[u8]) -> bool {
    let has_gpt = |sector: u64| head.get(sector as usize..).is_some_and(|rest| rest.starts_with(GPT_SIGNATURE));
    has_mbr(head) || SECTOR_SIZES.into_iter().any(has_gpt)
}

fn gpt_at(disk: &Shared, at: u64, sector: u64) -> Option<Vec<Partition>> {
    let mut cursor = Cursor::new(disk.clone());
    cursor.seek(SeekFrom::Start(at)).ok()?;
    let header = guarded(|| gptman::GPTHeader::read_from(&mut cursor)).ok()?;
    if header.number_of_partition_entries as usize > MAX_PARTITIONS || header.partition_entry_lba > disk.size() / sector
    {
        return None;
    }
    let partition = |(number, entry): (usize, &gptman::GPTPartitionEntry)| {
        let kind = u32::from_le_bytes(*entry.partition_type_guid.first_chunk()?);
        let sectors = entry.ending_lba.checked_sub(entry.starting_lba)?.saturating_add(1);
        (entry.is_used() && !GPT_WITHOUT_FILES.contains(&kind)).then_some(Partition {
            number: Some(number),
            start: entry.starting_lba.checked_mul(sector)?,
            length: sectors.checked_mul(sector)?,
            is_dynamic: kind == GPT_DYNAMIC_DATA,
        })
    };
    let entries = guarded(|| header.read_partitions(&mut cursor, sector)).ok()?;
    Some((1..).zip(&entries).filter_map(partition).collect())
}

/// The table after the first sector, or else its copy in the last.
pub(super) fn gpt(disk: &Shared) -> Option<Vec<Partition>> {
    let primary = SECTOR_SIZES.into_iter().find_map(|sector| gpt_at(disk, sector, sector));
    primary
        .or_else(|| SECTOR_SIZES.into_iter().find_map(|sector| gpt_at(disk, disk.size().checked_sub(sector)?, sector)))
}

fn mbr(disk: &Shared, starts_volume: &dyn Fn(u64) -> bool, problems: &mut Vec<String>) -> Vec<Partition> {
    let Ok(header) = guarded(|| mbrman::MBRHeader::read_from(&mut Cursor::new(disk.clone()))) else {
        problems.push("its partition table cannot be read".into());
        return Vec::new();
    };
    if header.iter().any(|(_, entry)| entry.sys == PROTECTIVE) {
        problems.push("both copies of its GPT are damaged".into());
    }
    let leads_to_volume = |sector: &u64| {
        header.iter().any(|(_, entry)| entry.is_used() && starts_volume(u64::from(entry.starting_lba) * sector))
    };
    let sector = SECTOR_SIZES.into_iter().find(leads_to_volume).unwrap_or(SECTOR);
    let partition = |(number, entry): (usize, &mbrman::MBRPartitionEntry)| {
        (entry.is_used() && !entry.is_extended() && ![EFI_SYSTEM, PROTECTIVE].contains(&entry.sys)).then(|| Partition {
            number: Some(number),
            start: u64::from(entry.starting_lba) * sector,
            length: u64::from(entry.sectors) * sector,
            is_dynamic: entry.sys == DYNAMIC,
        })
    };
    if header.iter().any(|(_, entry)| entry.is_extended()) {
        match guarded(|| mbrman::MBR::read_from(&mut Cursor::new(disk.clone()), sector as u32)) {
            Ok(whole) => return whole.iter().filter_map(partition).take(MAX_PARTITIONS).collect(),
            Err(error) => problems.push(format!("its logical partitions cannot be read: {error}")),
        }
    }
    header.iter().filter_map(partition).collect()
}

/// None if the disk has no table. `starts_volume` tells whether a volume starts at a byte.
pub(super) fn partitions(
    disk: &Shared,
    starts_volume: &dyn Fn(u64) -> bool,
    problems: &mut Vec<String>,
) -> Vec<Partition> {
    let has_mbr = disk.read(0, SECTOR as usize).is_ok_and(|head| has_mbr(&head));
    let gpt = gpt(disk);
    // A disk that was given an MBR later keeps the GPT's copy at its end.
    match gpt.as_ref().filter(|listed| !has_mbr || listed.iter().any(|partition| starts_volume(partition.start))) {
        Some(listed) => listed.clone(),
        None if has_mbr => {
            let mut of_mbr = Vec::new();
            let listed = mbr(disk, starts_volume, &mut of_mbr);
            match gpt.filter(|_| listed.is_empty()) {
                Some(listed) => listed,
                None => {
                    problems.append(&mut of_mbr);
                    listed
                }
            }
        }
        None => Vec::new(),
    }
}
