//! The 96-byte page header.

use crate::{FormatError, HEADER_SIZE, Lsn, PAGE_SIZE, PageId, Result, UnitId};
use binrw::{BinRead, BinWrite, binrw};
use std::{fmt, io::Cursor};

pub const VERSION: u8 = 1;
/// In `m_typeFlagBits`: a CI record follows the header.
pub const HAS_COMPRESSION_INFO: u8 = 0x80;
/// In `m_flagBits`.
pub const HAS_TORN_BITS: u16 = 0x100;
/// In `m_flagBits`.
pub const HAS_CHECKSUM: u16 = 0x200;
pub const TORN_BITS_OFFSET: usize = 60;
pub const SLOT_COUNT_OFFSET: usize = 22;
/// The header's fields end here; the rest is reserved.
pub const FIELDS_END: usize = 64;
pub const MAX_SLOTS: usize = (PAGE_SIZE - HEADER_SIZE) / 2;

/// `m_type`.
#[binrw]
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct PageType(pub u8);

impl PageType {
    pub const DATA: Self = Self(1);
    pub const INDEX: Self = Self(2);
    pub const LOB_MIXED: Self = Self(3);
    pub const LOB_TREE: Self = Self(4);
    pub const SORT: Self = Self(7);
    pub const GAM: Self = Self(8);
    pub const SGAM: Self = Self(9);
    pub const IAM: Self = Self(10);
    pub const PFS: Self = Self(11);
    pub const BOOT: Self = Self(13);
    pub const FILE_HEADER: Self = Self(15);
    pub const DCM: Self = Self(16);
    pub const BCM: Self = Self(17);
    /// Filler in a backup's data stream.
    pub const BACKUP_PADDING: Self = Self(101);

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

    pub fn holds_rows(self) -> bool {
        matches!(self, Self::DATA | Self::INDEX)
    }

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

#[binrw]
#[brw(little)]
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PageHeader {
    pub version: u8,
    pub page_type: PageType,
    pub type_flags: u8,
    pub level: u8,
    pub flags: u16,
    pub index_part: u16,
    pub previous: PageId,
    /// `pminlen`: where the fixed part of this page's records ends.
    pub fixed_length: u16,
    pub next: PageId,
    pub slot_count: u16,
    pub object_part: u32,
    pub free_count: u16,
    pub free_data: u16,
    pub id: PageId,
    pub reserved_count: u16,
    pub lsn: Lsn,
    pub transaction_reserved: u16,
    pub transaction_low: u32,
    pub transaction_high: u16,
    pub ghost_count: u16,
    /// The checksum, or the bits that torn-page protection displaced.
    pub torn_bits: u32,
}

impl PageHeader {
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

    pub fn write_to(&self, page: &mut [u8; PAGE_SIZE]) {
        self.write(&mut Cursor::new(&mut page[..])).expect("a header fits in a page");
    }

    pub fn unit(&self) -> UnitId {
        UnitId::new(self.index_part, self.object_part)
    }

    pub fn has_compression_info(&self) -> bool {
        self.page_type.holds_rows() && self.type_flags & HAS_COMPRESSION_INFO != 0
    }
}
