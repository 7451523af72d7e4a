//! The files of an NTFS volume, deleted ones too, from one pass over its master file table.

mod lznt1;
mod record;
mod stream;

use crate::{Bytes, Entry, Shared};
use binrw::BinRead;
use record::{Data, FileRecord, Name};
use std::collections::HashMap;
use std::io;

const ROOT: u64 = 5;
/// Records before this one are the volume's own.
const FIRST_USER_RECORD: u64 = 16;
const MAX_DEPTH: usize = 256;
/// After this many in a row that are not records, the table is taken to have ended.
const MAX_BLANK_RECORDS: u64 = 1 << 16;
const READ_SIZE: u64 = 1 << 20;
/// Where a file goes whose folder is gone.
const ORPHANS: &str = "$Orphans";

#[derive(BinRead)]
#[br(little)]
struct BootSector {
    #[br(pad_before = 11)]
    sector_size: u16,
    /// Above 0x80, a negative power of two.
    cluster_sectors: u8,
    #[br(pad_before = 26)]
    sectors: u64,
    table_cluster: u64,
    mirror_cluster: u64,
    /// In clusters, or if negative as a power of two in bytes.
    record_size: i8,
}

#[derive(Clone)]
struct Volume {
    bytes: Shared,
    cluster_size: u64,
}

#[derive(Default)]
struct File {
    name: Option<Name>,
    /// `None` if only its extension records have been met.
    base: Option<record::Base>,
    /// Each piece of its unnamed stream, with whether its record is in use.
    data: Vec<(Data, bool)>,
}

impl BootSector {
    fn sizes(&self) -> Option<(u64, u64)> {
        let sectors = if self.cluster_sectors > 0x80 {
            1u64.checked_shl(self.cluster_sectors.wrapping_neg().into())?
        } else {
            self.cluster_sectors.into()
        };
        let cluster = sectors
            .checked_mul(self.sector_size.into())
            .filter(|size| size.is_power_of_two() && (512..=2 << 20).contains(size))?;
        let record = if self.record_size < 0 {
            1u64.checked_shl(self.record_size.unsigned_abs().into())?
        } else {
            cluster * self.record_size as u64
        };
        (record.is_power_of_two() && (512..=65536).contains(&record)).then_some((cluster, record))
    }
}

impl File {
    fn take(&mut self, record: FileRecord) {
        self.name = self.name.take().filter(|name| !name.is_short).or(record.name);
        self.data.extend(record.data.into_iter().map(|data| (data, record.is_in_use)));
        self.base = self.base.or(record.base);
    }

    /// A live file's freed extension records are left over from an earlier size.
    fn pieces(&self) -> Vec<Data> {
        let is_live = self.base.is_some_and(|base| base.is_in_use);
        self.data.iter().filter(|data| data.1 == is_live).map(|data| data.0.clone()).collect()
    }
}

/// Every file and folder by record number, and how many records were damaged.
fn read_table(volume: &Volume, first: FileRecord, record_size: u64) -> (HashMap<u64, File>, u64) {
    let (mut files, mut damaged, mut blank, mut at) = (HashMap::<u64, File>::new(), 0, 0, 0);
    let mut table = stream::stored(volume, &first.data);
    while blank < MAX_BLANK_RECORDS && at < volume.bytes.size() {
        let valid = first.data.first().map_or(0, |data| data.initialised).saturating_sub(at);
        // The table's own extension records lie in the part that has been read, and say where it goes on.
        if at >= table.size()
            && let Some(own) = files.get(&0)
        {
            table = stream::stored(volume, &own.pieces());
        }
        let length = table.stored_from(at, READ_SIZE.min(valid)) / record_size * record_size;
        if length == 0 {
            damaged += valid / record_size;
            break;
        }
        let bytes = table.read(at, length as usize).unwrap_or_default();
        (damaged, blank) = if bytes.is_empty() {
            (damaged + length / record_size, blank + length / record_size)
        } else {
            (damaged, blank)
        };
        for (number, stored) in (at / record_size..).zip(bytes.chunks_exact(record_size as usize)) {
            match FileRecord::parse(stored) {
                Some(record)
                    if record.is_folder || record.extends.is_some() || record.has_list || !record.data.is_empty() =>
                {
                    blank = 0;
                    files.entry(record.extends.unwrap_or(number)).or_default().take(record);
                }
                Some(_) => blank = 0,
                None => (damaged, blank) = (damaged + u64::from(stored.iter().any(|&byte| byte != 0)), blank + 1),
            }
        }
        at += length;
    }
    (files, damaged)
}

fn path_of(files: &HashMap<u64, File>, number: u64) -> String {
    let (mut parts, mut at) = (Vec::new(), number);
    while at != ROOT {
        let Some(name) = files.get(&at).and_then(|file| file.name.as_ref()).filter(|_| parts.len() < MAX_DEPTH) else {
            parts.extend([format!("record-{at}"), ORPHANS.into()]);
            break;
        };
        parts.push(name.text.replace(['/', '\\'], "_"));
        // Freeing a record counts its sequence number up, and using it again does not.
        let is_parent = |base: record::Base| {
            base.is_folder
                && (base.sequence == name.parent_sequence
                    || !base.is_in_use && base.sequence == name.parent_sequence.wrapping_add(1))
        };
        if name.parent != ROOT && !files.get(&name.parent).and_then(|file| file.base).is_some_and(is_parent) {
            parts.push(ORPHANS.into());
            break;
        }
        at = name.parent;
    }
    parts.reverse();
    parts.join("/")
}

/// Files that lie within their own record are left out: they have less than a sector or two.
pub(crate) fn files(bytes: Shared, complain: &mut dyn FnMut(&str)) -> Vec<Entry> {
    let boot = bytes.read(0, 512).ok().and_then(|sector| BootSector::read(&mut io::Cursor::new(sector)).ok());
    let Some(((cluster_size, record_size), boot)) = boot.and_then(|boot| Some((boot.sizes()?, boot))) else {
        complain("has an NTFS boot sector that cannot be right; carving finds pages without one");
        return Vec::new();
    };
    if boot.sectors.saturating_mul(boot.sector_size.into()) > bytes.size() {
        complain("is cut short: the image ends before the volume does, so a part of it may be missing");
    }
    let first_at = |cluster: u64| {
        FileRecord::parse(&bytes.read(cluster.checked_mul(cluster_size)?, record_size as usize).ok()?)
            .filter(|own| !own.data.is_empty())
    };
    let Some(first) = first_at(boot.table_cluster).or_else(|| first_at(boot.mirror_cluster)) else {
        complain("has lost its master file table; carving finds pages without one");
        return Vec::new();
    };
    let volume = Volume { bytes: bytes.clone(), cluster_size };
    let (files, damaged) = read_table(&volume, first, record_size);
    if damaged > 0 {
        complain(&format!("has file records that cannot be read, so files may be missing from the list: {damaged}"));
    }
    let entry = |(&number, file): (&u64, &File)| {
        let (pieces, volume) = (file.pieces(), volume.clone());
        let base = file.base.filter(|base| number >= FIRST_USER_RECORD && !base.is_folder)?;
        let size = pieces.iter().find(|data| data.first_cluster == 0)?.size;
        let mut entry = Entry::new(&path_of(&files, number), Some(size), move || stream::contents(&volume, &pieces));
        (entry.modified, entry.is_deleted) = (base.modified, !base.is_in_use);
        Some((number, entry))
    };
    let mut entries: Vec<_> = files.iter().filter_map(entry).collect();
    entries.sort_by_key(|entry| entry.0);
    entries.into_iter().map(|entry| entry.1).collect()
}
