//! The boot page, which describes the database and leads to its catalog.

use crate::{HEADER_SIZE, Lsn, Page, PageId, Reader, Result};

pub const BOOT_PAGE: PageId = PageId::new(1, 9);
/// SQL Server 2005: the first version with allocation units, and with the catalog that all later ones have.
pub const FIRST_SUPPORTED_VERSION: u16 = 611;
/// SQL Server 2000: the first version that can be read, by its older catalog.
pub const FIRST_READABLE_VERSION: u16 = 539;

// Offsets in the boot record.
pub const VERSION_AT: usize = 4;
pub const CREATE_VERSION_AT: usize = 6;
pub const STATUS_AT: usize = 36;
pub const NEXT_ID_AT: usize = 40;
pub const CREATED_AT: usize = 44;
pub const NAME_AT: usize = 52;
pub const NAME_BYTES: usize = 256;
pub const NAME_LENGTH_AT: usize = 308;
pub const DATABASE_ID_AT: usize = 312;
pub const COMPATIBILITY_AT: usize = 314;
pub const MAX_TIMESTAMP_AT: usize = 316;
pub const CHECKPOINT_AT: usize = 348;
pub const COLLATION_AT: usize = 392;
pub const FAMILY_AT: usize = 408;
pub const FIRST_ALLOCATION_UNITS_AT: usize = 516;

#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Boot {
    pub version: u16,
    pub create_version: u16,
    /// A stored `datetime`.
    pub created: [u8; 8],
    pub name: String,
    pub compatibility_level: u8,
    pub checkpoint: Lsn,
    pub collation: u32,
    pub family: [u8; 16],
    /// The first page of `sysallocunits`.
    pub first_allocation_units: PageId,
}

impl Boot {
    pub fn parse(page: &Page<'_>) -> Result<Self> {
        let at = |offset| Reader::at(page.bytes(), HEADER_SIZE + offset);

        Ok(Self {
            version: at(VERSION_AT).u16("dbi_version")?,
            create_version: at(CREATE_VERSION_AT).u16("dbi_createVersion")?,
            created: at(CREATED_AT).array("dbi_crdate")?,
            name: unpadded_name(at(NAME_AT).take(NAME_BYTES, "dbi_dbname")?),
            compatibility_level: at(COMPATIBILITY_AT).u8("dbi_cmptlevel")?,
            checkpoint: at(CHECKPOINT_AT).lsn("dbi_checkptLSN")?,
            collation: at(COLLATION_AT).u32("dbi_collation")?,
            family: at(FAMILY_AT).array("dbi_familyGUID")?,
            first_allocation_units: at(FIRST_ALLOCATION_UNITS_AT).page_id("dbi_firstSysIndexes")?,
        })
    }
}

/// The padding is 0x20 bytes, not UTF-16 spaces.
pub fn unpadded_name(mut name: &[u8]) -> String {
    while let Some(shorter) = name.strip_suffix(b"  ").or(name.strip_suffix(b"\0\0")) {
        name = shorter;
    }
    crate::utf16_lossy(name)
}

/// The release that writes a database version.
pub fn release_name(version: u16) -> &'static str {
    match version {
        0..=514 => "a release before SQL Server 7.0",
        515..=538 => "SQL Server 7.0",
        539..=610 => "SQL Server 2000",
        611..=612 => "SQL Server 2005",
        613..=659 => "SQL Server 2008",
        660..=665 => "SQL Server 2008 R2",
        666..=706 => "SQL Server 2012",
        707..=782 => "SQL Server 2014",
        783..=852 => "SQL Server 2016",
        853..=869 => "SQL Server 2017",
        870..=904 => "SQL Server 2019",
        905..=957 => "SQL Server 2022",
        958..=998 => "SQL Server 2025",
        _ => "a release after SQL Server 2025",
    }
}
