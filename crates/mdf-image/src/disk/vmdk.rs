//! VMware's disks. The crate reads one sparse extent; the descriptor is read here, so that no path in it is followed.

use super::Disk;
use super::parent::{Parents, beside};
use crate::bytes::{Cursor, SECTOR, available, read_all, read_blocks};
use crate::error::guarded;
use crate::pieces::Pieces;
use crate::pooled::{Cached, Pooled};
use crate::{Bytes, Folder, ImageError, Shared};
use binrw::BinRead;
use std::{borrow::Cow, io, sync::Arc};
use vmdk::VmdkReader;

const FORMAT: &str = "VMDK image";
const SPARSE_MAGIC: &[u8] = b"KDMV";
const MAX_DESCRIPTOR: usize = 1 << 20;
/// In sectors, and in entries. VMware writes 128 and 512.
const MAX_GRAIN: u64 = 2048;
const MAX_TABLE: u32 = 4096;

#[derive(BinRead)]
#[br(little, magic = b"KDMV")]
struct SparseHeader {
    #[br(pad_before = 8)]
    capacity: u64,
    grain_sectors: u64,
    descriptor_sector: u64,
    descriptor_sectors: u64,
    table_entries: u32,
    #[br(pad_before = 8)]
    directory_sector: u64,
    #[br(pad_before = 13)]
    compression: u16,
}

type Extent = Pooled<VmdkReader<Cursor>>;

/// A sparse extent of a snapshot: the grains that it lacks are its parent's.
struct Delta {
    extent: Extent,
    file: Shared,
    header: SparseHeader,
    parent: Shared,
}

impl Delta {
    fn table_entry(&self, sector: u64, index: u64) -> io::Result<u32> {
        let bytes = read_all(&*self.file, sector.saturating_mul(SECTOR).saturating_add(4 * index), 4)?;
        Ok(bytes.first_chunk().map_or(0, |bytes| u32::from_le_bytes(*bytes)))
    }

    /// A 1 in place of a grain's sector, or of its table's, says that the snapshot has made it zeros.
    fn is_zeroed(&self, grain: u64) -> io::Result<bool> {
        const ZEROED: u32 = 1;
        /// A stream has its directory at its end, and is never a snapshot that was written in place.
        const AT_END: u64 = u64::MAX;
        let per_table = u64::from(self.header.table_entries);
        match self.header.directory_sector {
            AT_END => Ok(false),
            directory => match self.table_entry(directory, grain / per_table)? {
                0 => Ok(false),
                ZEROED => Ok(true),
                table => Ok(self.table_entry(table.into(), grain % per_table)? == ZEROED),
            },
        }
    }
}

impl Bytes for Delta {
    fn size(&self) -> u64 {
        self.extent.size()
    }

    fn read(&self, offset: u64, length: usize) -> io::Result<Cow<'_, [u8]>> {
        let grain_size = self.header.grain_sectors * SECTOR;
        read_blocks(offset, available(self.size(), offset, length), grain_size, |grain, start, length| {
            let at = grain * grain_size + start;
            if self.is_zeroed(grain)? {
                return Ok(vec![0; length].into());
            }
            let is_in_snapshot = self.extent.with(|reader| reader.is_allocated(at / SECTOR))?;
            read_all(if is_in_snapshot { &self.extent } else { &*self.parent }, at, length)
        })
    }
}

fn damaged(reason: impl Into<String>) -> ImageError {
    ImageError::Damaged(FORMAT, reason.into())
}

fn sparse_header(file: &Shared) -> Result<SparseHeader, ImageError> {
    let bytes = file.read(0, SECTOR as usize).map_err(ImageError::damaged(FORMAT))?;
    let header =
        SparseHeader::read(&mut io::Cursor::new(bytes)).map_err(|_| damaged("a sparse extent has no header"))?;
    let is_sane = (1..=MAX_GRAIN).contains(&header.grain_sectors)
        && (1..=MAX_TABLE).contains(&header.table_entries)
        && header.capacity < 1 << 40
        && header.descriptor_sectors <= MAX_GRAIN;
    if is_sane { Ok(header) } else { Err(damaged("a sparse extent's sizes cannot be right")) }
}

fn sparse(file: Shared, parent: Option<Shared>) -> Result<Shared, ImageError> {
    let header = sparse_header(&file)?;
    let for_readers = file.clone();
    let open = move || guarded(|| VmdkReader::open(Cursor::new(for_readers.clone())));
    let extent = Pooled::new(open().map_err(ImageError::damaged(FORMAT))?, header.capacity * SECTOR, open);
    Ok(match parent {
        Some(parent) => Arc::new(Delta { extent, file, header, parent }),
        None if header.compression != 0 => Arc::new(Cached::new(extent, header.grain_sectors * SECTOR)),
        None => Arc::new(extent),
    })
}

fn setting<'t>(descriptor: &'t str, key: &str) -> Option<&'t str> {
    let pairs = descriptor.lines().filter_map(|line| line.split_once('='));
    pairs.into_iter().find(|pair| pair.0.trim() == key).map(|pair| pair.1.trim().trim_matches('"'))
}

fn descriptor_of(file: &Shared) -> Result<(String, bool), ImageError> {
    let is_sparse = file.read(0, SPARSE_MAGIC.len()).is_ok_and(|magic| *magic == *SPARSE_MAGIC);
    let (start, length) = match is_sparse.then(|| sparse_header(file)).transpose()? {
        Some(header) => {
            (header.descriptor_sector.saturating_mul(SECTOR), (header.descriptor_sectors * SECTOR) as usize)
        }
        None => (0, MAX_DESCRIPTOR),
    };
    let text = file.read(start, length).map_err(ImageError::damaged(FORMAT))?;
    Ok((String::from_utf8_lossy(&text).trim_end_matches('\0').into(), is_sparse))
}

fn parent_of(descriptor: &str, parents: &mut Parents<'_>) -> Result<Option<Shared>, ImageError> {
    let Some(wanted) = setting(descriptor, "parentCID").filter(|id| !id.eq_ignore_ascii_case("ffffffff")) else {
        return Ok(None);
    };
    let id = |text: &str| u32::from_str_radix(text, 16).ok();
    let is_right =
        |file: &Shared| descriptor_of(file).is_ok_and(|(own, _)| setting(&own, "CID").and_then(id) == id(wanted));
    let file = parents.find(setting(descriptor, "parentFileNameHint").unwrap_or_default(), is_right)?;
    let mut extents = Vec::new();
    let parent = disk(file, parents, &mut extents)?;
    parents.names.extend(extents);
    Ok(Some(parent))
}

fn disk(file: Shared, parents: &mut Parents<'_>, parts: &mut Vec<String>) -> Result<Shared, ImageError> {
    let (descriptor, is_sparse) = descriptor_of(&file)?;
    let parent = parent_of(&descriptor, parents)?;
    if is_sparse {
        return sparse(file, parent);
    }
    let mut pieces = Pieces::default();
    // An extent's line is: access, sectors, type, "file", and for a flat one the sector that it starts at.
    for line in
        descriptor.lines().filter(|line| ["RW ", "RDONLY ", "NOACCESS "].iter().any(|access| line.starts_with(access)))
    {
        let (words, mut quoted): (Vec<_>, _) = (line.split_whitespace().collect(), line.split('"').skip(1));
        let size = |text: &str| text.trim().parse::<u64>().ok().and_then(|sectors| sectors.checked_mul(SECTOR));
        let length = words.get(1).and_then(|sectors| size(sectors)).ok_or_else(|| damaged("an extent has no size"))?;
        if words.get(2) == Some(&"ZERO") {
            pieces.push(None, length);
            continue;
        }
        let (name, extent) = beside(parents.folder, quoted.next().unwrap_or_default());
        let extent = extent.ok_or_else(|| ImageError::MissingPart(name.clone()))?;
        if (parts.contains(&name) || parents.names.contains(&name)) && words.get(2) == Some(&"SPARSE") {
            return Err(damaged(format!("it names {name} twice")));
        }
        parts.push(name);
        let source = match words.get(2).copied() {
            Some("FLAT" | "VMFS") => (extent, quoted.next().and_then(size).unwrap_or(0)),
            Some("SPARSE") => {
                (sparse(extent, parent.as_ref().map(|parent| Pieces::slice(parent, pieces.size(), length)))?, 0)
            }
            _ => {
                return Err(ImageError::Unsupported(
                    "it has an ESXi snapshot or a raw device among its extents, which is not read; convert it to raw with qemu-img",
                ));
            }
        };
        pieces.push(Some(source), length);
    }
    if pieces.size() == 0 { Err(damaged("its descriptor lists no extent")) } else { Ok(Arc::new(pieces)) }
}

pub(super) fn open(file: Shared, name: &str, folder: &dyn Folder) -> Result<Disk, ImageError> {
    let (mut parts, mut parents) = (vec![name.to_owned()], Parents::new(folder));
    let bytes = disk(file, &mut parents, &mut parts)?;
    parts.dedup();
    parents.names.dedup();
    Ok(Disk { parts, parents: parents.names, ..Disk::new(FORMAT, bytes) })
}
