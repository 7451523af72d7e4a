//! IAM chains, the allocation maps, the boot page and the file header.

use crate::file::{FILE, File, Unit, declared_record, fixed_record};
use mdf_encode::{CellKind, Draft, record};
use mdf_page::allocation::{
    BITMAP_BYTES, BITMAP_HEADER_SIZE, GAM_INTERVAL, IamHeader, PFS_INTERVAL, PfsByte, fixed_page_type,
};
use mdf_page::boot::{BootRecord, PaddedName};
use mdf_page::file_header::{self, FileHeaderRecord};
use mdf_page::record::plain::DATA_HEADER_SIZE;
use mdf_page::{DateTime, EXTENT_PAGES, Guid, Lsn, PAGE_SIZE, PageHeader, PageId, PageType, RecordKind, UnitId};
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
pub(crate) fn guid(name: &str, purpose: u64) -> Guid {
    let seed = name.bytes().fold(purpose, |seed, byte| seed.wrapping_mul(257) ^ u64::from(byte));
    Guid(fastrand::Rng::with_seed(seed).u128(..).to_le_bytes())
}

fn utf16(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}

impl File<'_> {
    fn write_bitmap(
        &mut self,
        mut header: PageHeader,
        declared: &[u8],
        extents: impl Iterator<Item = u32>,
    ) -> io::Result<()> {
        let mut bits = [0; BITMAP_BYTES];
        extents
            .map(|first| (first % GAM_INTERVAL / EXTENT_PAGES) as usize)
            .for_each(|extent| bits[extent / 8] |= 1 << (extent % 8));
        header.fixed_length = (BITMAP_HEADER_SIZE - DATA_HEADER_SIZE) as u16;
        let bitmap = fixed_record(0, DATA_HEADER_SIZE + BITMAP_BYTES, &[(DATA_HEADER_SIZE, &bits)]);
        self.write_records(header, vec![declared_record(0, BITMAP_HEADER_SIZE, &[declared]), bitmap])
    }

    pub(crate) fn write_iam_chain(&mut self, unit: &mut Unit) -> io::Result<()> {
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
            let mut iam = IamHeader::default();
            iam.sequence = number as u32;
            iam.start = PageId::new(FILE, extents.first().map_or(0, |first| first - first % GAM_INTERVAL));
            let singles = unit.single_pages.iter().filter(|_| number == 0);
            iam.single_pages.iter_mut().zip(singles).for_each(|(place, id)| *place = *id);
            self.write_bitmap(header, &iam.to_bytes(), extents.iter().copied())?;
        }
        Ok(())
    }

    pub(crate) fn write_system_pages(
        &mut self,
        name: &str,
        version: u16,
        first_allocation_units: PageId,
    ) -> io::Result<()> {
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
                _ => self.write_records(header, vec![file_header_record(name, FILE, 1, pages)])?,
            }
        }
        self.out.flush()
    }
}

fn boot_record(name: &str, version: u16, first_allocation_units: PageId, checkpoint: Lsn) -> Vec<u8> {
    let mut boot = BootRecord::default();
    (boot.version, boot.create_version) = (version, version);
    boot.created = DateTime { days: CREATED_DAY, ticks: 0 };
    (boot.name, boot.name_length) = (PaddedName::new(name), utf16(name).len() as u32);
    (boot.database_id, boot.compatibility_level) = (5, COMPATIBILITY_LEVEL);
    (boot.checkpoint, boot.collation) = (checkpoint, Collation::DEFAULT.0);
    (boot.family, boot.first_allocation_units) = (guid(name, 1), first_allocation_units);
    declared_record(0, BOOT_RECORD_SIZE, &[&boot.to_bytes()])
}

/// The header of the data file, or with filegroup 0 that of the log.
pub(crate) fn file_header_record(name: &str, file_id: u16, filegroup: u16, pages: u32) -> Vec<u8> {
    let mut header = FileHeaderRecord::default();
    header.binding = file_header::Column::new(guid(name, 2));
    (header.file_id, header.filegroup) = (file_header::Column::new(file_id), file_header::Column::new(filegroup));
    (header.pages, header.growth) = (file_header::Column::new(pages), file_header::Column::new(128));
    header.max_size = file_header::Column::new(-1);
    header.logical_name = file_header::Column::of_bytes(&utf16(name));
    let mut values = header.columns();
    values.truncate(file_header::LOGICAL_NAME + 1);
    let layout = Layout::of_columns(values.iter().map(|_| Column::new("", SqlType::VarBinary(None))));
    record::plain(
        &layout,
        &Draft::new(values.iter().map(|bytes| (CellKind::Bytes, &bytes[..])).collect(), RecordKind::Primary),
    )
}
