//! A dynamic VHD, by Microsoft's Virtual Hard Disk Image Format Specification.

use super::{Disk, MERGE_FIRST};
use crate::bytes::{SECTOR, available, read_all, read_blocks};
use crate::{Bytes, ImageError, Shared};
use binrw::BinRead;
use std::{borrow::Cow, io, sync::Arc};

pub(super) const MAGIC: &[u8] = b"conectix";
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
}

#[derive(BinRead)]
#[br(big, magic = b"cxsparse")]
struct DynamicHeader {
    #[br(pad_before = 8)]
    table_offset: u64,
    #[br(pad_before = 4)]
    table_entries: u32,
    block_size: u32,
    #[br(pad_before = 28)]
    parent_name: [u16; 256],
}

struct Dynamic {
    file: Shared,
    size: u64,
    header: DynamicHeader,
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
            match u32::from_be_bytes([entry[0], entry[1], entry[2], entry[3]]) {
                UNUSED_BLOCK => Ok(vec![0; length].into()),
                sector => read_all(&*self.file, u64::from(sector) * SECTOR + bitmap_size + start, length),
            }
        })
    }
}

fn parsed<T: for<'a> BinRead<Args<'a> = ()>>(file: &Shared, offset: u64) -> Result<T, ImageError> {
    let bytes = file.read(offset, 1024).map_err(ImageError::damaged("VHD image"))?;
    T::read_be(&mut io::Cursor::new(bytes))
        .map_err(|_| ImageError::Damaged("VHD image", format!("it has no header at byte {offset}")))
}

pub(super) fn open(file: Shared) -> Result<Disk, ImageError> {
    let footer: Footer = parsed(&file, 0)?;
    let header: DynamicHeader = parsed(&file, footer.header_offset)?;
    if footer.disk_type == DIFFERENCING {
        let name = String::from_utf16_lossy(&header.parent_name);
        return Err(ImageError::MissingParent(Some(name.trim_end_matches('\0').into()), MERGE_FIRST));
    }
    if !header.block_size.is_power_of_two() || u64::from(header.block_size) < SECTOR {
        return Err(ImageError::Damaged("VHD image", format!("its blocks have {} bytes", header.block_size)));
    }
    let size = footer.size.min(u64::from(header.table_entries) * u64::from(header.block_size));
    Ok(Disk::new("VHD image", Arc::new(Dynamic { file, size, header })))
}
