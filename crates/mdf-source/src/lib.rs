//! Where pages come from. [`open`] recognises an input by its content and gives either the pages of a database,
//! behind [`PageSource`], or a [`Dump`] of loose pages and records. Nothing here opens a file for writing.
//!
//! ```
//! use mdf_source::{Input, Options};
//!
//! let Input::Database(source) = mdf_source::open("../../samples/shop.mdf".as_ref(), &Options::default())? else {
//!     panic!("a data file is a database");
//! };
//! assert_eq!(source.read(mdf_page::boot::BOOT_PAGE)?.len(), 8192);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod backup;
mod data_files;
mod displaced;
mod dump;
mod error;
mod evidence;
mod log_file;
mod recognise;
pub mod text;
pub mod xpress;

pub use backup::{BackupInfo, BackupSet, ChoiceError, SetKind, format as backup_format};
pub use data_files::DataFiles;
pub use dump::Dump;
pub use error::{NotAPage, OpenError, ReadError};
pub use evidence::{Access, Evidence};
pub use log_file::LogFile;
pub use recognise::{FileKind, Input, Options, looks_encrypted, open, open_evidence};

use mdf_page::{Lsn, PageId, UnitId};
use std::borrow::Cow;

/// One data file of a database.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct DataFile {
    /// Its number in page addresses.
    pub id: u16,
    /// One more than the last page number at hand.
    pub pages: u32,
}

/// Two copies of a page whose order in a backup does not settle which is the database's.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Conflict {
    /// The address that both claim.
    pub page: PageId,
    /// The LSN of the copy that is read, if it is a page at all.
    pub read: Option<Lsn>,
    /// The LSN of the other.
    pub passed_over: Lsn,
}

/// Says that a source's pages were rebuilt from the log, as they were at another time.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Rewound {
    /// The last log record that the pages show.
    pub lsn: Lsn,
    /// Why the pages of an allocation unit are not certain, for each unit whose pages are not.
    pub doubts: Vec<(UnitId, PageId, String)>,
}

/// The pages of one database, by address.
pub trait PageSource: Send + Sync {
    /// The page's 8192 bytes as stored.
    fn read(&self, id: PageId) -> Result<Cow<'_, [u8]>, ReadError>;

    /// In order of id.
    fn files(&self) -> Vec<DataFile>;

    /// The stretches of pages at hand, as first page and length, in order.
    fn runs(&self) -> Vec<(PageId, u32)> {
        self.files().iter().map(|file| (PageId::new(file.id, 0), file.pages)).collect()
    }

    /// The files that the pages are read from.
    fn evidence(&self) -> Vec<&Evidence>;

    /// Reasons to think that the input is not whole.
    fn warnings(&self) -> &[String];

    /// What the backup says of itself, if the input is one.
    fn backup(&self) -> Option<&BackupInfo> {
        None
    }

    /// How many page-sized stretches the input holds that are no longer part of the database, such as the earlier
    /// copies in a backup.
    fn stale_count(&self) -> usize {
        0
    }

    /// The bytes of one of the stretches that [`Self::stale_count`] counts.
    fn read_stale(&self, _index: usize) -> Result<Cow<'_, [u8]>, ReadError> {
        Err(ReadError::PastEnd(0))
    }

    /// The pages of which the input holds rival copies. Finding them reads every page that it holds twice.
    fn conflicts(&self) -> Vec<Conflict> {
        Vec::new()
    }

    /// Those of the warnings that another file would cure: a missing stripe, or a differential's full backup.
    fn absences(&self) -> &[String] {
        &[]
    }

    /// The time that the pages show, unless it is the input's own.
    fn rewound(&self) -> Option<&Rewound> {
        None
    }

    /// Looks beside the primary file for data file `id`, by the files' headers. The name that the catalog has for it,
    /// which may be empty, decides between several.
    fn adopt(&mut self, _id: u16, _catalog_path: &str) -> bool {
        false
    }
}
