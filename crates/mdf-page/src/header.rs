//! The 96-byte page header.

use crate::{FormatError, HEADER_SIZE, Lsn, PAGE_SIZE, PageId, Result, UnitId};
use binrw::{BinRead, BinWrite, binrw};
use std::{fmt, io::Cursor};

/// The only `m_headerVersion` there is.
pub const VERSION: u8 = 1;
/// In `m_typeFlagBits`: a CI record follows the header.
pub const HAS_COMPRESSION_INFO: u8 = 0x80;
/// In `m_flagBits`.
pub const HAS_TORN_BITS: u16 = 0x100;
/// In `m_flagBits`.
pub const HAS_CHECKSUM: u16 = 0x200;
/// Offset of [`PageHeader::torn_bits`].
pub const TORN_BITS_OFFSET: usize = 60;
/// Offset of [`PageHeader::slot_count`].
pub const SLOT_COUNT_OFFSET: usize = 22;
/// The header's fields end here; the rest is reserved.
pub const FIELDS_END: usize = 64;
/// The most slots that a page has room for.
pub const MAX_SLOTS: usize = (PAGE_SIZE - HEADER_SIZE) / 2;

/// `m_type`.
#[binrw]
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct PageType(pub u8);

impl PageType {
    /// Rows of a heap, or the leaves of a clustered index.
    pub const DATA: Self = Self(1);
    /// Any other level of a B-tree.
    pub const INDEX: Self = Self(2);
    /// Pieces of several large values.
    pub const LOB_MIXED: Self = Self(3);
    /// Pieces of one large value.
    pub const LOB_TREE: Self = Self(4);
    /// Intermediate results of a sort.
    pub const SORT: Self = Self(7);
    /// Global allocation map: which extents are free.
    pub const GAM: Self = Self(8);
    /// Shared global allocation map: which mixed extents have a free page.
    pub const SGAM: Self = Self(9);
    /// Index allocation map: which extents one unit owns.
    pub const IAM: Self = Self(10);
    /// Page free space: a byte on the state of each page.
    pub const PFS: Self = Self(11);
    /// Describes the database.
    pub const BOOT: Self = Self(13);
    /// Page 0, which describes its file.
    pub const FILE_HEADER: Self = Self(15);
    /// Differential changed map: extents changed since the last full backup.
    pub const DCM: Self = Self(16);
    /// Bulk changed map: extents changed by minimally logged operations.
    pub const BCM: Self = Self(17);
    /// Filler in a backup's data stream.
    pub const BACKUP_PADDING: Self = Self(101);

    /// `None` for a number that no source names.
    pub fn name(self) -> Option<&'static str> {
        Some(match self {
            Self::DATA => "data",
            Self::INDEX => "index",
            Self::LOB_MIXED => "LOB (text mix)",
            Self::LOB_TREE => "LOB (text tree)",
            Self::SORT => "sort",
            Self::GAM => "GAM",
            Self::SGAM => "SGAM",
            Self::IAM => "IAM",
            Self::PFS => "PFS",
            Self::BOOT => "boot",
            Self(14) => "server configuration",
            Self::FILE_HEADER => "file header",
            Self::DCM => "DCM",
            Self::BCM => "BCM",
            Self(18) => "deallocated by repair",
            Self(19) => "unlinked by reorganize",
            Self(20) => "preallocated for bulk load",
            Self(21) => "preallocated for encryption",
            _ => return None,
        })
    }

    /// Whether it is a data or an index page.
    pub fn holds_rows(self) -> bool {
        matches!(self, Self::DATA | Self::INDEX)
    }

    /// Whether it holds off-row values.
    pub fn is_lob(self) -> bool {
        matches!(self, Self::LOB_MIXED | Self::LOB_TREE)
    }
}

impl fmt::Display for PageType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.name() {
            Some(name) => f.write_str(name),
            None => write!(f, "type {}", self.0),
        }
    }
}

/// The fields that start every page.
#[binrw]
#[brw(little)]
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PageHeader {
    /// `m_headerVersion`.
    pub version: u8,
    /// `m_type`.
    pub page_type: PageType,
    /// `m_typeFlagBits`; see [`HAS_COMPRESSION_INFO`].
    pub type_flags: u8,
    /// `m_level`: the height in a B-tree, with 0 for the leaves.
    pub level: u8,
    /// `m_flagBits`; see [`HAS_CHECKSUM`] and [`HAS_TORN_BITS`].
    pub flags: u16,
    /// `m_indexId`: the high part of the allocation unit's id.
    pub index_part: u16,
    /// `m_prevPage`: the page before, on the same level.
    pub previous: PageId,
    /// `pminlen`: where the fixed part of this page's records ends.
    pub fixed_length: u16,
    /// `m_nextPage`: the page after, on the same level.
    pub next: PageId,
    /// `m_slotCnt`: the entries of the slot array.
    pub slot_count: u16,
    /// `m_objId`: the low part of the allocation unit's id.
    pub object_part: u32,
    /// `m_freeCnt`: the bytes free, gaps included.
    pub free_count: u16,
    /// `m_freeData`: where the next record would go.
    pub free_data: u16,
    /// `m_pageId`: the page's own address.
    pub id: PageId,
    /// `m_reservedCnt`: the bytes held for open transactions.
    pub reserved_count: u16,
    /// `m_lsn`: the log record of the last change.
    pub lsn: Lsn,
    /// `m_xactReserved`: the last addition to `reserved_count`.
    pub transaction_reserved: u16,
    /// The low part of `m_xdesId`, the transaction that made that addition.
    pub transaction_low: u32,
    /// The high part of `m_xdesId`.
    pub transaction_high: u16,
    /// `m_ghostRecCnt`: the deleted records that await clean-up.
    pub ghost_count: u16,
    /// The checksum, or the bits that torn-page protection displaced.
    pub torn_bits: u32,
}

impl PageHeader {
    /// The header of an empty page.
    pub fn new(id: PageId, page_type: PageType, unit: UnitId) -> Self {
        let (index_part, object_part) = (unit.index_part(), unit.object_part());
        Self { version: VERSION, id, page_type, index_part, object_part, ..Self::default() }
    }

    /// Reads the fields without judging them.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        Self::read(&mut Cursor::new(bytes)).map_err(|_| FormatError::new(0, "page header", "64 bytes", bytes.len()))
    }

    /// The header, if the bytes look like the start of a page that SQL Server wrote.
    #[inline]
    pub fn recognise(bytes: &[u8]) -> Option<Self> {
        let &[VERSION, page_type, ..] = bytes else { return None };
        PageType(page_type).name()?;
        let header = Self::parse(bytes).ok()?;
        let sane = (1..=i16::MAX as u16).contains(&header.id.file)
            && usize::from(header.slot_count) <= MAX_SLOTS
            && (HEADER_SIZE..=PAGE_SIZE).contains(&header.free_data.into())
            && usize::from(header.free_count) <= PAGE_SIZE - HEADER_SIZE
            && usize::from(header.fixed_length) < PAGE_SIZE;
        sane.then_some(header)
    }

    /// Stores the fields at the start of `page`.
    pub fn write_to(&self, page: &mut [u8; PAGE_SIZE]) {
        self.write(&mut Cursor::new(&mut page[..])).expect("a header fits in a page");
    }

    /// The allocation unit that the page names as its owner.
    pub fn unit(&self) -> UnitId {
        UnitId::new(self.index_part, self.object_part)
    }

    /// Whether a CI record follows the header.
    pub fn has_compression_info(&self) -> bool {
        self.page_type.holds_rows() && self.type_flags & HAS_COMPRESSION_INFO != 0
    }
}
