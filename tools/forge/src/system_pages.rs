//! IAM chains, the allocation maps, the boot page and the file header.

use crate::file::{FILE, File, Unit, fixed_record};
use mdf_encode::{CellKind, Draft, record};
use mdf_page::allocation::*;
use mdf_page::record::plain::DATA_HEADER_SIZE;
use mdf_page::*;
use mdf_record::{Collation, Column, Layout, SqlType};
use std::io::{self, SeekFrom};

/// SQL Server 2016.
pub(crate) const VERSION: u16 = 852;
const COMPATIBILITY_LEVEL: u8 = 130;
const BOOT_RECORD_SIZE: usize = 1644;
/// The unit that system pages name in their headers.
const SYSTEM_UNIT: UnitId = UnitId::new(0, 99);
/// Midnight of 2024-01-01, as a stored `datetime`.
pub(crate) const CREATED_DAY: u32 = 45_290;

/// A stable stand-in for a random GUID.
fn guid(name: &str, purpose: u64) -> [u8; 16] {
    let seed = name.bytes().fold(purpose, |seed, byte| seed.wrapping_mul(257) ^ u64::from(byte));
    fastrand::Rng::with_seed(seed).u128(..).to_le_bytes()
}

fn utf16(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}

impl File<'_> {
    fn write_bitmap(
        &mut self,
        mut header: PageHeader,
        fields: &[(usize, &[u8])],
        extents: impl Iterator<Item = u32>,
    ) -> io::Result<()> {
        let mut bits = [0; BITMAP_BYTES];
        extents
            .map(|first| (first % GAM_INTERVAL / EXTENT_PAGES) as usize)
            .for_each(|extent| bits[extent / 8] |= 1 << (extent % 8));
        header.fixed_length = (BITMAP_HEADER_SIZE - DATA_HEADER_SIZE) as u16;
        let bitmap = fixed_record(0, DATA_HEADER_SIZE + BITMAP_BYTES, &[(DATA_HEADER_SIZE, &bits)]);
        self.write_records(header, vec![fixed_record(0, BITMAP_HEADER_SIZE, fields), bitmap])
    }

    pub fn write_iam_chain(&mut self, unit: &mut Unit) -> io::Result<()> {
        let Some(first) = unit.first_iam.non_null() else { return Ok(()) };
        let mut intervals: Vec<_> = unit.extents.chunk_by(|a, b| a / GAM_INTERVAL == b / GAM_INTERVAL).collect();
        intervals.resize(intervals.len().max(1), &[]);
        unit.iam_pages = [first]
            .into_iter()
            .chain((1..intervals.len()).map(|_| self.space.single_page(PfsByte::IAM_PAGE)))
            .collect();
        for (number, extents) in intervals.into_iter().enumerate() {
            let mut header = PageHeader::new(unit.iam_pages[number], PageType::IAM, unit.id);
            header.previous = number.checked_sub(1).map_or(PageId::NULL, |before| unit.iam_pages[before]);
            header.next = unit.iam_pages.get(number + 1).copied().unwrap_or_default();
            let start = PageId::new(FILE, extents.first().map_or(0, |first| first - first % GAM_INTERVAL));
            let singles: Vec<_> =
                unit.single_pages.iter().filter(|_| number == 0).flat_map(|id| id.to_bytes()).collect();
            let fields = [
                (IAM_SEQUENCE_AT, &(number as u32).to_le_bytes()[..]),
                (IAM_START_PAGE_AT, &start.to_bytes()),
                (IAM_SINGLE_PAGES_AT, &singles),
            ];
            self.write_bitmap(header, &fields, extents.iter().copied())?;
        }
        Ok(())
    }

    pub fn write_system_pages(&mut self, name: &str, version: u16, first_allocation_units: PageId) -> io::Result<()> {
        let space = self.space.clone();
        let pages = space.pfs.len() as u32;
        // The last extent may end in pages that were never written.
        let end = self.out.seek(SeekFrom::End(0))?;
        self.out.write_all(&vec![0; (u64::from(pages) * PAGE_SIZE as u64 - end) as usize])?;
        for (id, page_type) in
            (0..pages).map(|page| PageId::new(FILE, page)).filter_map(|id| Some((id, fixed_page_type(id)?)))
        {
            let header = PageHeader::new(id, page_type, SYSTEM_UNIT);
            let interval = id.page - id.page % GAM_INTERVAL;
            let extents = (interval..interval + GAM_INTERVAL).step_by(EXTENT_PAGES as usize);
            let has_free_page = |first: u32| {
                space.pfs[first as usize..][..EXTENT_PAGES as usize]
                    .iter()
                    .any(|&byte| !PfsByte(byte).has(PfsByte::ALLOCATED))
            };
            match page_type {
                PageType::GAM => self.write_bitmap(
                    header,
                    &[],
                    extents.filter(|first| *first >= pages || space.freed.contains(first)),
                )?,
                PageType::SGAM => self.write_bitmap(
                    header,
                    &[],
                    extents.filter(|first| space.mixed.contains(first) && has_free_page(*first)),
                )?,
                PageType::DCM => self.write_bitmap(header, &[], extents.filter(|first| *first < pages))?,
                PageType::BCM => self.write_bitmap(header, &[], std::iter::empty())?,
                PageType::PFS => {
                    let bytes = space
                        .pfs
                        .chunks(PFS_INTERVAL as usize)
                        .nth((id.page / PFS_INTERVAL) as usize)
                        .unwrap_or_default();
                    self.write_records(
                        header,
                        vec![fixed_record(0, DATA_HEADER_SIZE + PFS_INTERVAL as usize, &[(DATA_HEADER_SIZE, bytes)])],
                    )?;
                }
                PageType::BOOT => self.write_records(
                    header,
                    vec![boot_record(name, version, first_allocation_units, self.space.clone().next_lsn())],
                )?,
                _ => self.write_records(header, vec![file_header_record(name, pages)])?,
            }
        }
        self.out.flush()
    }
}

fn boot_record(name: &str, version: u16, first_allocation_units: PageId, checkpoint: Lsn) -> Vec<u8> {
    use mdf_page::boot::*;
    let checkpoint =
        [&checkpoint.log_file.to_le_bytes()[..], &checkpoint.block.to_le_bytes(), &checkpoint.slot.to_le_bytes()]
            .concat();
    fixed_record(
        0,
        BOOT_RECORD_SIZE,
        &[
            (VERSION_AT, &version.to_le_bytes()),
            (CREATE_VERSION_AT, &version.to_le_bytes()),
            (CREATED_AT, &(u64::from(CREATED_DAY) << 32).to_le_bytes()),
            (NAME_AT, &[b' '; NAME_BYTES]),
            (NAME_AT, &utf16(name)),
            (NAME_LENGTH_AT, &(utf16(name).len() as u32).to_le_bytes()),
            (DATABASE_ID_AT, &5u16.to_le_bytes()),
            (COMPATIBILITY_AT, &[COMPATIBILITY_LEVEL]),
            (CHECKPOINT_AT, &checkpoint),
            (COLLATION_AT, &Collation::DEFAULT.0.to_le_bytes()),
            (FAMILY_AT, &guid(name, 1)),
            (FIRST_ALLOCATION_UNITS_AT, &first_allocation_units.to_bytes()),
        ],
    )
}

fn file_header_record(name: &str, pages: u32) -> Vec<u8> {
    use mdf_page::file_header::*;
    let mut values = vec![Vec::new(); LOGICAL_NAME + 1];
    values[BINDING_ID] = guid(name, 2).into();
    values[FILE_ID] = FILE.to_le_bytes().into();
    values[FILEGROUP_ID] = 1u16.to_le_bytes().into();
    values[SIZE] = pages.to_le_bytes().into();
    values[MAX_SIZE] = (-1i32).to_le_bytes().into();
    values[GROWTH] = 128u32.to_le_bytes().into();
    values[LOGICAL_NAME] = utf16(name);
    let layout = Layout::of_columns(values.iter().map(|_| Column::new("", SqlType::VarBinary(None))));
    record::plain(
        &layout,
        &Draft::new(values.iter().map(|bytes| (CellKind::Bytes, &bytes[..])).collect(), RecordKind::Primary),
    )
}
