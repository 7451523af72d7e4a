//! One SQL Server page, from bytes to structure. No I/O and no SQL types.
//!
//! [`Page`] undoes page protection and gives the header and slots. A slot leads to a [`Record`], in either the
//! [`Plain`] or the [`Compressed`] framing; a PAGE-compressed page also has a [`CompressionInfo`]. The other modules
//! read the records of special pages. Every view reports its parts as ranges of page offsets, so rows, annotations
//! and recovery all see the same bytes.

pub mod allocation;
pub mod boot;
mod ci;
mod error;
pub mod file_header;
pub mod header;
mod ids;
pub mod lob;
mod page;
pub mod protection;
mod reader;
pub mod record;

pub use ci::{CompressionInfo, Rebuilt};
pub use error::{FormatError, Result};
pub use header::{PageHeader, PageType};
pub use ids::{Lsn, PageId, Rid, UnitId};
pub use page::{Fragment, Page, PrintedColumn, Slot};
pub use protection::Integrity;
pub use reader::{Reader, utf16_lossy};
pub use record::{
    Body, CdCell, CdCode, Compressed, Plain, Record, RecordKind, SparseVector, VariableCell, VersionPointer,
};

pub const PAGE_SIZE: usize = 8192;
pub const HEADER_SIZE: usize = 96;
pub const SECTOR_SIZE: usize = 512;
pub const EXTENT_PAGES: u32 = 8;
