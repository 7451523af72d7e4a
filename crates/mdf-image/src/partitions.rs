//! The volumes of a disk, by its MBR or GPT.

use crate::bytes::{Cursor, SECTOR};
use crate::error::guarded;
use crate::pieces::Pieces;
use crate::{Entry, Shared, ntfs};
use std::io::{self, Seek, SeekFrom};

const BOOT_SIGNATURE_AT: usize = 510;
const BOOT_SIGNATURE: [u8; 2] = [0x55, 0xaa];
const TABLE_AT: usize = 446;
const ENTRY_SIZE: usize = 16;
/// Where a volume's first sector names its kind.
const KIND_AT: usize = 3;
const NTFS: &[u8] = b"NTFS    ";
const BITLOCKER: &[u8] = b"-FVE-FS-";
const REFS: &[u8] = b"ReFS\0\0\0\0";
/// Windows writes 128.
const MAX_PARTITIONS: usize = 1024;

// Types in an MBR.
const PROTECTIVE: u8 = 0xee;
const EFI_SYSTEM: u8 = 0xef;
const DYNAMIC: u8 = 0x42;

// The first field of each type's GUID in a GPT.
const GPT_EFI_SYSTEM: u32 = 0xc12a_7328;
const GPT_RESERVED: u32 = 0xe3c9_e316;
const GPT_DYNAMIC_METADATA: u32 = 0x5808_c8aa;
const GPT_DYNAMIC_DATA: u32 = 0xaf9b_60a0;

struct Partition {
    number: usize,
    start: u64,
    length: u64,
    is_dynamic: bool,
}

fn volume_kind(head: &[u8]) -> Option<&'static [u8]> {
    [NTFS, BITLOCKER, REFS].into_iter().find(|kind| head.get(KIND_AT..).is_some_and(|rest| rest.starts_with(kind)))
}

/// Whether a disk or a volume starts with `head`.
pub(crate) fn recognises(head: &[u8]) -> bool {
    let has_table = head.get(TABLE_AT..SECTOR as usize).is_some_and(|table| {
        let entries = || table[..BOOT_SIGNATURE_AT - TABLE_AT].chunks(ENTRY_SIZE);
        table.ends_with(&BOOT_SIGNATURE)
            && entries().all(|entry| entry[0] & 0x7f == 0)
            && entries().any(|entry| entry[4] != 0)
    });
    has_table
        || volume_kind(head).is_some()
        || head.get(SECTOR as usize..).is_some_and(|rest| rest.starts_with(b"EFI PART"))
}

/// The table after the first sector, or else its copy in the last.
fn gpt(disk: &Shared) -> Option<Vec<Partition>> {
    let table_at = |(sector, at): (u64, u64)| -> io::Result<Vec<Partition>> {
        let mut cursor = Cursor::new(disk.clone());
        cursor.seek(SeekFrom::Start(at))?;
        let header = guarded(|| gptman::GPTHeader::read_from(&mut cursor))?;
        if header.number_of_partition_entries as usize > MAX_PARTITIONS
            || header.partition_entry_lba > disk.size() / sector
        {
            return Err(io::ErrorKind::InvalidData.into());
        }
        let partition = |(number, entry): (usize, &gptman::GPTPartitionEntry)| {
            let kind = u32::from_le_bytes(*entry.partition_type_guid.first_chunk()?);
            let sectors = entry.ending_lba.checked_sub(entry.starting_lba)?.saturating_add(1);
            let (start, length) = (entry.starting_lba.checked_mul(sector)?, sectors.checked_mul(sector)?);
            (entry.is_used() && ![GPT_EFI_SYSTEM, GPT_RESERVED, GPT_DYNAMIC_METADATA].contains(&kind))
                .then_some(Partition { number, start, length, is_dynamic: kind == GPT_DYNAMIC_DATA })
        };
        Ok((1..).zip(&guarded(|| header.read_partitions(&mut cursor, sector))?).filter_map(partition).collect())
    };
    let places = [SECTOR, 4096]
        .map(|sector| (sector, sector))
        .into_iter()
        .chain([SECTOR, 4096].map(|sector| (sector, disk.size().saturating_sub(sector))));
    places.into_iter().find_map(|place| table_at(place).ok())
}

fn mbr(disk: &Shared, problems: &mut Vec<String>) -> Vec<Partition> {
    let partition = |(number, entry): (usize, &mbrman::MBRPartitionEntry)| {
        let (start, length) = (u64::from(entry.starting_lba) * SECTOR, u64::from(entry.sectors) * SECTOR);
        (entry.is_used() && !entry.is_extended() && entry.sys != EFI_SYSTEM)
            .then_some((entry.sys, Partition { number, start, length, is_dynamic: entry.sys == DYNAMIC }))
    };
    let Ok(header) = guarded(|| mbrman::MBRHeader::read_from(&mut Cursor::new(disk.clone()))) else {
        problems.push("its partition table cannot be read".into());
        return Vec::new();
    };
    let mut found: Vec<_> = header.iter().filter_map(partition).collect();
    if header.iter().any(|(_, entry)| entry.is_extended()) {
        match guarded(|| mbrman::MBR::read_from(&mut Cursor::new(disk.clone()), SECTOR as u32)) {
            Ok(whole) => found = whole.iter().filter_map(partition).take(MAX_PARTITIONS).collect(),
            Err(error) => problems.push(format!("its logical partitions cannot be read: {error}")),
        }
    }
    problems.extend(found.iter().any(|own| own.0 == PROTECTIVE).then(|| "both copies of its GPT are damaged".into()));
    found.into_iter().filter(|own| own.0 != PROTECTIVE).map(|own| own.1).collect()
}

/// The files of every NTFS volume. With more than one, each path starts with its partition.
pub(crate) fn files(disk: &Shared, problems: &mut Vec<String>) -> Vec<Entry> {
    let partitions = match volume_kind(&disk.read(0, SECTOR as usize).unwrap_or_default()) {
        Some(_) => vec![Partition { number: 0, start: 0, length: disk.size(), is_dynamic: false }],
        None => gpt(disk).unwrap_or_else(|| mbr(disk, problems)),
    };
    let (mut volumes, mut end) = (Vec::new(), 0);
    let mut partitions = partitions;
    partitions.sort_by_key(|partition| partition.start);
    for Partition { number, start, length, is_dynamic } in partitions {
        let name = if number == 0 { "the volume".into() } else { format!("partition {number}") };
        let mut complain = |what: &str| problems.push(format!("{name} {what}"));
        let volume = Pieces::slice(disk, start, length.min(disk.size().saturating_sub(start)));
        match volume_kind(&volume.read(0, SECTOR as usize).unwrap_or_default()) {
            _ if start < std::mem::replace(&mut end, start.saturating_add(length)) => {
                complain("overlaps another, and is not read")
            }
            _ if is_dynamic => complain(
                "belongs to a dynamic disk, which is not read; make an image of the assembled volume, or carve this one",
            ),
            Some(BITLOCKER) => complain(
                "is encrypted with BitLocker; unlock it, as dislocker or manage-bde does, and make an image of the open volume",
            ),
            Some(REFS) => complain("is ReFS, which is not read; copy the files out on Windows, or carve it"),
            Some(_) => volumes.push((number, ntfs::files(volume, &mut complain))),
            None => complain("has no NTFS volume, or has lost its start; carving finds pages without one"),
        }
    }
    let has_several = volumes.len() > 1;
    let placed = |(number, mut entries): (usize, Vec<Entry>)| {
        entries
            .iter_mut()
            .filter(|_| has_several)
            .for_each(|entry| entry.path.insert_str(0, &format!("/partition{number}")));
        entries
    };
    volumes.into_iter().flat_map(placed).collect()
}
