//! PFS pages and the extent bitmaps: GAM, SGAM, DCM, BCM and IAM.

use crate::{EXTENT_PAGES, FormatError, Page, PageId, PageType, Reader, Result, record::plain::DATA_HEADER_SIZE};
use std::ops::Range;

/// Pages that one PFS page describes.
pub const PFS_INTERVAL: u32 = 8088;
/// Where a PFS page's bytes start.
pub const PFS_BYTES_AT: usize = 100;
pub const BITMAP_BYTES: usize = 7988;
/// Pages that one extent bitmap describes.
pub const GAM_INTERVAL: u32 = BITMAP_BYTES as u32 * 8 * EXTENT_PAGES;
/// The fixed part of the record before an extent bitmap.
pub const BITMAP_HEADER_SIZE: usize = 94;
pub const IAM_SEQUENCE_AT: usize = 4;
pub const IAM_START_PAGE_AT: usize = 40;
pub const IAM_SINGLE_PAGES_AT: usize = 46;
pub const IAM_SINGLE_PAGES: usize = 8;

/// What the PFS says of one page.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct PfsByte(pub u8);

impl PfsByte {
    pub const ALLOCATED: u8 = 0x40;
    pub const MIXED_EXTENT: u8 = 0x20;
    pub const IAM_PAGE: u8 = 0x10;
    pub const HAS_GHOSTS: u8 = 0x08;
    pub const FULLNESS: u8 = 0x07;

    pub fn has(self, flag: u8) -> bool {
        self.0 & flag != 0
    }
}

/// The PFS page that describes `id`.
pub fn pfs_page_of(id: PageId) -> PageId {
    PageId::new(id.file, (id.page - id.page % PFS_INTERVAL).max(1))
}

/// The page of type `map` (GAM, SGAM, DCM or BCM) that describes `id`.
pub fn map_page_of(id: PageId, map: PageType) -> PageId {
    let start = id.page - id.page % GAM_INTERVAL;
    // The file header and first PFS page displace the first GAM and SGAM.
    let shift = if start == 0 { 2 } else { 0 };
    let position = match map {
        PageType::GAM => shift,
        PageType::SGAM => shift + 1,
        PageType::DCM => 6,
        _ => 7,
    };
    PageId::new(id.file, start + position)
}

/// The type of the system page that must lie at `id`, if one must.
pub fn fixed_page_type(id: PageId) -> Option<PageType> {
    match id {
        PageId { page: 0, .. } => Some(PageType::FILE_HEADER),
        crate::boot::BOOT_PAGE => Some(PageType::BOOT),
        _ if pfs_page_of(id) == id => Some(PageType::PFS),
        _ => [PageType::GAM, PageType::SGAM, PageType::DCM, PageType::BCM]
            .into_iter()
            .find(|&map| map_page_of(id, map) == id),
    }
}

pub fn pfs_bytes<'a>(page: &'a Page<'_>) -> &'a [u8] {
    &page.bytes()[PFS_BYTES_AT..PFS_BYTES_AT + PFS_INTERVAL as usize]
}

/// One bit per extent of a GAM interval.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ExtentBitmap<'a> {
    pub range: Range<usize>,
    pub bits: &'a [u8],
}

impl<'a> ExtentBitmap<'a> {
    pub fn parse(page: &'a Page<'_>) -> Result<Self> {
        let record = page.record_in_slot(1)?;
        let range = Reader::at(record.page, record.start + DATA_HEADER_SIZE).span(BITMAP_BYTES, "extent bitmap")?;
        Ok(Self { bits: &record.page[range.clone()], range })
    }

    /// The bit for the extent that holds page number `page`.
    pub fn get(&self, page: u32) -> bool {
        let extent = (page % GAM_INTERVAL / EXTENT_PAGES) as usize;
        self.bits[extent / 8] >> (extent % 8) & 1 != 0
    }

    /// The first page of each extent whose bit is set, counted from the interval's start.
    pub fn set_extents(&self) -> impl Iterator<Item = u32> + '_ {
        let bytes = (0u32..).zip(self.bits).filter(|&(_, &byte)| byte != 0);
        bytes.flat_map(|(at, &byte)| {
            (0..8).filter(move |bit| byte >> bit & 1 != 0).map(move |bit| (at * 8 + bit) * EXTENT_PAGES)
        })
    }
}

/// An index allocation map: the pages that one allocation unit owns in one GAM interval.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Iam<'a> {
    pub header_at: usize,
    pub start: PageId,
    pub single_pages: [PageId; IAM_SINGLE_PAGES],
    pub extents: ExtentBitmap<'a>,
}

impl<'a> Iam<'a> {
    pub fn parse(page: &'a Page<'_>) -> Result<Self> {
        let record = page.record_in_slot(0)?;
        let mut reader = Reader::at(record.page, record.start + IAM_START_PAGE_AT);
        let start = reader.page_id("start_pg")?;
        if start.page % GAM_INTERVAL != 0 || start.page.checked_add(GAM_INTERVAL).is_none() {
            let at = record.start + IAM_START_PAGE_AT;
            return Err(FormatError::new(at, "start_pg", "the first page of a GAM interval", start.page));
        }
        let mut single_pages = [PageId::NULL; IAM_SINGLE_PAGES];
        for single in &mut single_pages {
            *single = reader.page_id("single page allocation")?;
        }
        Ok(Self { header_at: record.start, start, single_pages, extents: ExtentBitmap::parse(page)? })
    }
}
