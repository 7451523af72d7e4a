//! PFS pages and the extent bitmaps: GAM, SGAM, DCM, BCM and IAM.

use crate::{EXTENT_PAGES, FormatError, Page, PageId, PageType, Reader, Result, record::plain::DATA_HEADER_SIZE};
use std::ops::Range;

/// Pages that one PFS page describes.
pub const PFS_INTERVAL: u32 = 8088;
/// Where a PFS page's bytes start.
pub const PFS_BYTES_AT: usize = 100;
/// The bytes of an extent bitmap.
pub const BITMAP_BYTES: usize = 7988;
/// Pages that one extent bitmap describes.
pub const GAM_INTERVAL: u32 = BITMAP_BYTES as u32 * 8 * EXTENT_PAGES;
/// The fixed part of the record before an extent bitmap.
pub const BITMAP_HEADER_SIZE: usize = 94;
/// Offset of [`IamHeader::sequence`].
pub const IAM_SEQUENCE_AT: usize = 4;
/// Offset of [`IamHeader::start`].
pub const IAM_START_PAGE_AT: usize = 40;
/// Offset of [`IamHeader::single_pages`].
pub const IAM_SINGLE_PAGES_AT: usize = 46;
/// How many pages a unit may own in mixed extents.
pub const IAM_SINGLE_PAGES: usize = 8;

crate::declare! {
    /// The first record of an IAM page.
    pub struct IamHeader {
        /// its place in the unit's IAM chain
        #[at(IAM_SEQUENCE_AT)]
        sequence: u32 = "sequenceNumber",
        /// the first page that the bitmap covers
        #[at(IAM_START_PAGE_AT)]
        start: PageId = "start_pg",
        /// the pages that the unit owns in mixed extents
        #[at(IAM_SINGLE_PAGES_AT)]
        single_pages: [PageId; IAM_SINGLE_PAGES] = "single page",
    }
}

/// What the PFS says of one page.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct PfsByte(pub u8);

impl PfsByte {
    /// The page is in use.
    pub const ALLOCATED: u8 = 0x40;
    /// Its extent is shared between units.
    pub const MIXED_EXTENT: u8 = 0x20;
    /// It is an IAM page.
    pub const IAM_PAGE: u8 = 0x10;
    /// It holds ghost records.
    pub const HAS_GHOSTS: u8 = 0x08;
    /// The bits that say how full a heap or LOB page is.
    pub const FULLNESS: u8 = 0x07;

    /// Whether any bit of `flag` is set.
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

/// A PFS page's bytes, one for each page of its interval.
pub fn pfs_bytes<'a>(page: &'a Page<'_>) -> &'a [u8] {
    &page.bytes()[PFS_BYTES_AT..PFS_BYTES_AT + PFS_INTERVAL as usize]
}

/// One bit per extent of a GAM interval.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ExtentBitmap<'a> {
    /// Where the bits lie on the page.
    pub range: Range<usize>,
    /// The bits, lowest first.
    pub bits: &'a [u8],
}

impl<'a> ExtentBitmap<'a> {
    /// The bitmap of a GAM, SGAM, DCM, BCM or IAM page.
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
    /// Where its [`IamHeader`] starts on the page.
    pub header_at: usize,
    /// The first page of the interval.
    pub start: PageId,
    /// Its pages in mixed extents; unused places are null.
    pub single_pages: [PageId; IAM_SINGLE_PAGES],
    /// The extents that it owns whole.
    pub extents: ExtentBitmap<'a>,
}

impl<'a> Iam<'a> {
    /// Reads both records of an IAM page.
    pub fn parse(page: &'a Page<'_>) -> Result<Self> {
        let record = page.record_in_slot(0)?;
        let IamHeader { start, single_pages, .. } = IamHeader::parse(record.page, record.start)?;
        if start.page % GAM_INTERVAL != 0 || start.page.checked_add(GAM_INTERVAL).is_none() {
            let at = record.start + IAM_START_PAGE_AT;
            return Err(FormatError::new(at, "start_pg", "the first page of a GAM interval", start.page));
        }

        Ok(Self { header_at: record.start, start, single_pages, extents: ExtentBitmap::parse(page)? })
    }
}
