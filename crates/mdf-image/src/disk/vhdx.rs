//! A VHDX. The crate reads the blocks; which file is a differencing disk's parent is read here, by MS-VHDX.

use super::Disk;
use super::parent::Parents;
use crate::bytes::{Cursor, read_all};
use crate::error::guarded;
use crate::pooled::Pooled;
use crate::{Folder, ImageError, Shared};
use binrw::BinRead;
use std::io;
use std::sync::{Arc, Mutex};
use vhdx::header::{HEADER1_OFFSET, HEADER2_OFFSET, REGION_TABLE1_OFFSET, REGION_TABLE2_OFFSET, parse_active_header};
use vhdx::metadata::GUID_PARENT_LOCATOR;
use vhdx::region::parse_region_table;
use vhdx::{Backing, VhdxReader};

const FORMAT: &str = "VHDX image";
/// The headers and region tables lie within this, and no metadata item is larger.
const MIB: usize = 1 << 20;
const LINKAGE_KEYS: [&str; 2] = ["parent_linkage", "parent_linkage2"];
const PATH_KEYS: [&str; 3] = ["relative_path", "volume_path", "absolute_win32_path"];

#[derive(BinRead)]
#[br(little, magic = b"head")]
struct Header {
    #[br(pad_before = 4)]
    sequence: u64,
    /// Changes whenever the disk's contents do.
    #[br(pad_before = 16)]
    data_write_id: (u32, u16, u16, [u8; 8]),
}

#[derive(BinRead)]
#[br(little, magic = b"metadata")]
struct MetadataTable {
    #[br(pad_before = 2, pad_after = 20)]
    _count: u16,
    #[br(count = _count)]
    items: Vec<MetadataItem>,
}

#[derive(BinRead)]
#[br(little)]
struct MetadataItem {
    id: [u8; 16],
    offset: u32,
    #[br(pad_after = 8)]
    length: u32,
}

#[derive(BinRead)]
#[br(little)]
struct Locator {
    #[br(pad_before = 18)]
    _count: u16,
    #[br(count = _count)]
    entries: Vec<LocatorEntry>,
}

#[derive(BinRead)]
#[br(little)]
struct LocatorEntry {
    key_offset: u32,
    value_offset: u32,
    key_length: u16,
    value_length: u16,
}

/// What a differencing disk says of its parent.
fn locator_of(file: &Shared) -> Option<impl Fn(&str) -> Option<String> + use<>> {
    let head = read_all(&**file, 0, MIB).ok()?;
    let regions = [REGION_TABLE1_OFFSET, REGION_TABLE2_OFFSET]
        .into_iter()
        .find_map(|at| guarded(|| parse_region_table(&head, at as usize, file.size())).ok())?;
    let start = regions.metadata.file_offset;
    let table = MetadataTable::read(&mut io::Cursor::new(file.read(start, MIB).ok()?)).ok()?;
    let item = table.items.iter().find(|item| item.id == GUID_PARENT_LOCATOR)?;
    let bytes = file.read(start.checked_add(item.offset.into())?, MIB.min(item.length as usize)).ok()?.into_owned();
    let entries = Locator::read(&mut io::Cursor::new(&bytes)).ok()?.entries;
    Some(move |key: &str| {
        let text = |offset: u32, length: u16| {
            let units = bytes.get(offset as usize..)?.get(..length.into())?.as_chunks().0.iter();
            String::from_utf16(&units.map(|&unit| u16::from_le_bytes(unit)).collect::<Vec<_>>()).ok()
        };
        let is_its = |entry: &&LocatorEntry| {
            usize::from(entry.key_length) == 2 * key.len()
                && text(entry.key_offset, entry.key_length).as_deref() == Some(key)
        };
        entries.iter().find(is_its).and_then(|entry| text(entry.value_offset, entry.value_length))
    })
}

/// The state of a disk's contents, spelt as its children spell it.
fn linkage_of(file: &Shared) -> Option<String> {
    let head = read_all(&**file, 0, MIB).ok()?;
    let current = guarded(|| parse_active_header(&head)).ok()?.sequence_number;
    let headers = [HEADER1_OFFSET, HEADER2_OFFSET].map(|at| Header::read(&mut io::Cursor::new(&head[at as usize..])));
    let (first, second, third, rest) =
        headers.into_iter().flatten().find(|header| header.sequence == current)?.data_write_id;
    let rest = u64::from_be_bytes(rest);
    Some(format!("{{{first:08x}-{second:04x}-{third:04x}-{:04x}-{:012x}}}", rest >> 48, rest << 16 >> 16))
}

/// `files` has a disk, and then each of its parents in turn.
fn reader(files: &[Shared]) -> io::Result<VhdxReader> {
    let layered = files.iter().rev().try_fold(None, |parent: Option<VhdxReader>, file| {
        let backing = Backing::Reader { inner: Mutex::new(Box::new(Cursor::new(file.clone()))), len: file.size() };
        guarded(|| VhdxReader::from_backing(backing, parent.map(Box::new))).map(Some)
    });
    layered?.ok_or_else(|| io::ErrorKind::NotFound.into())
}

pub(super) fn open(file: Shared, folder: &dyn Folder) -> Result<Disk, ImageError> {
    let replayed = |file| super::vhdx_log::replayed(file).map_err(ImageError::damaged(FORMAT));
    let mut files = vec![replayed(file)?];
    let mut parents = Parents::new(folder);
    while let Some(stated) = files.last().and_then(locator_of) {
        let is_right = |parent: &Shared| {
            let mut wanted = LINKAGE_KEYS.into_iter().filter_map(&stated);
            linkage_of(parent).is_some_and(|own| wanted.any(|wanted| wanted.eq_ignore_ascii_case(&own)))
        };
        let parent = parents.find(&PATH_KEYS.into_iter().find_map(&stated).unwrap_or_default(), is_right)?;
        files.push(replayed(parent)?);
    }
    let first = reader(&files).map_err(ImageError::damaged(FORMAT))?;
    let size = first.virtual_disk_size();
    let bytes = Arc::new(Pooled::new(first, size, move || reader(&files)));
    Ok(Disk { parents: parents.names, ..Disk::new(FORMAT, bytes) })
}
