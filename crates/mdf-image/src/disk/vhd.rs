//! A dynamic or differencing VHD, by Microsoft's Virtual Hard Disk Image Format Specification.

use super::Disk;
use super::parent::Parents;
use crate::bytes::{SECTOR, available, read_all, read_blocks};
use crate::pieces::Pieces;
use crate::{Bytes, Folder, ImageError, Shared};
use binrw::BinRead;
use std::{borrow::Cow, io, sync::Arc};

const FORMAT: &str = "VHD image";
const FIXED: u32 = 2;
const DIFFERENCING: u32 = 4;
const UNUSED_BLOCK: u32 = u32::MAX;

/// It ends every VHD, and a dynamic one starts with a copy.
#[derive(BinRead)]
#[br(big, magic = b"conectix")]
struct Footer {
    #[br(pad_before = 8)]
    header_offset: u64,
    #[br(pad_before = 24)]
    size: u64,
    #[br(pad_before = 4)]
    disk_type: u32,
    #[br(pad_before = 4)]
    id: [u8; 16],
}

#[derive(BinRead)]
#[br(big, magic = b"cxsparse")]
struct DynamicHeader {
    #[br(pad_before = 8)]
    table_offset: u64,
    #[br(pad_before = 4)]
    table_entries: u32,
    block_size: u32,
    #[br(pad_before = 4, pad_after = 8)]
    parent_id: [u8; 16],
    parent_name: [u16; 256],
}

struct Dynamic {
    file: Shared,
    size: u64,
    header: DynamicHeader,
    parent: Option<Shared>,
}

impl Bytes for Dynamic {
    fn size(&self) -> u64 {
        self.size
    }

    fn read(&self, offset: u64, length: usize) -> io::Result<Cow<'_, [u8]>> {
        let block_size = u64::from(self.header.block_size);
        // A bitmap of its sectors comes before each block.
        let bitmap_size = (block_size / SECTOR).div_ceil(8).next_multiple_of(SECTOR);
        read_blocks(offset, available(self.size, offset, length), block_size, |number, start, length| {
            let entry = read_all(&*self.file, self.header.table_offset.saturating_add(4 * number), 4)?;
            let sector = u32::from_be_bytes([entry[0], entry[1], entry[2], entry[3]]);
            let bitmap_at = u64::from(sector) * SECTOR;
            let own = |start, length| read_all(&*self.file, bitmap_at + bitmap_size + start, length);
            let inherited = |parent, start, length| read_all(parent, number * block_size + start, length);
            match (self.parent.as_deref(), sector) {
                (None, UNUSED_BLOCK) => Ok(vec![0; length].into()),
                (None, _) => own(start, length),
                (Some(parent), UNUSED_BLOCK) => inherited(parent, start, length),
                (Some(parent), _) => read_blocks(start, length, SECTOR, |sector, within, length| {
                    let is_own = read_all(&*self.file, bitmap_at + sector / 8, 1)?[0] & 0x80 >> (sector % 8) != 0;
                    let start = sector * SECTOR + within;
                    if is_own { own(start, length) } else { inherited(parent, start, length) }
                }),
            }
        })
    }
}

fn parsed<T: for<'a> BinRead<Args<'a> = ()>>(file: &Shared, offset: u64) -> Result<T, ImageError> {
    let bytes = file.read(offset, 1024).map_err(ImageError::damaged(FORMAT))?;
    T::read_be(&mut io::Cursor::new(bytes))
        .map_err(|_| ImageError::Damaged(FORMAT, format!("it has no header at byte {offset}")))
}

/// A fixed disk has no copy of its footer at the start.
fn footer_of(file: &Shared) -> Result<Footer, ImageError> {
    parsed(file, 0).or_else(|_| parsed(file, file.size().saturating_sub(SECTOR)))
}

fn disk(file: Shared, parents: &mut Parents<'_>) -> Result<Shared, ImageError> {
    let footer = footer_of(&file)?;
    if footer.disk_type == FIXED {
        return Ok(Pieces::slice(&file, 0, footer.size));
    }
    let header: DynamicHeader = parsed(&file, footer.header_offset)?;
    if !header.block_size.is_power_of_two() || u64::from(header.block_size) < SECTOR {
        return Err(ImageError::Damaged(FORMAT, format!("its blocks have {} bytes", header.block_size)));
    }
    let parent = (footer.disk_type == DIFFERENCING).then(|| {
        let name = String::from_utf16_lossy(&header.parent_name);
        let is_right = |parent: &Shared| footer_of(parent).is_ok_and(|own| own.id == header.parent_id);
        disk(parents.find(name.split('\0').next().unwrap_or_default(), is_right)?, parents)
    });
    let size = footer.size.min(u64::from(header.table_entries) * u64::from(header.block_size));
    Ok(Arc::new(Dynamic { file, size, parent: parent.transpose()?, header }))
}

pub(super) fn open(file: Shared, folder: &dyn Folder) -> Result<Disk, ImageError> {
    let mut parents = Parents::new(folder);
    let bytes = disk(file, &mut parents)?;
    Ok(Disk { parents: parents.names, ..Disk::new(FORMAT, bytes) })
}
