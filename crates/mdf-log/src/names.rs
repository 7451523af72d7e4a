//! The operations and contexts of log records, under the names that `fn_dblog` gives them.

use binrw::binrw;
use mdf_page::declaration::{Shape, Stored};
use std::fmt;

macro_rules! named_byte {
    ($(#[doc = $about:literal])+ $ty:ident, $prefix:literal { $($(#[doc = $doc:literal])+ $name:ident = $number:literal,)+ }) => {
        $(#[doc = $about])+
        #[binrw]
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $ty(pub u8);

        impl $ty {
            $($(#[doc = $doc])+ pub const $name: Self = Self($number);)+

            /// `None` for a number that no source names.
            pub fn name(self) -> Option<&'static str> {
                match self.0 {
                    $($number => Some(concat!($prefix, stringify!($name))),)+
                    _ => None,
                }
            }

            /// What it means, for a person.
            pub fn meaning(self) -> Option<&'static str> {
                match self.0 {
                    $($number => Some(concat!($($doc),+).trim_ascii().trim_end_matches('.')),)+
                    _ => None,
                }
            }

            /// By its name in any letter case, or by its number as `0x8D`, with or without the prefix.
            pub fn from_name(name: &str) -> Option<Self> {
                let is_spelt = |spelling: &str| {
                    spelling.eq_ignore_ascii_case(name) || spelling[$prefix.len()..].eq_ignore_ascii_case(name)
                };
                let is_named = |known: &Self| {
                    known.name().is_some_and(is_spelt) || is_spelt(&format!("{}0x{:02X}", $prefix, known.0))
                };
                (0..=u8::MAX).map(Self).find(is_named)
            }
        }

        impl fmt::Display for $ty {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match self.name() {
                    Some(name) => f.write_str(name),
                    None => write!(f, "{}0x{:02X}", $prefix, self.0),
                }
            }
        }

        impl Stored for $ty {
            const SHAPE: Shape = Shape::Unsigned;
        }
    };
}

named_byte! {
    /// What a record does.
    Operation, "LOP_" {
        /// Starts a new page.
        FORMAT_PAGE = 0x01,
        /// Puts whole records on a page.
        INSERT_ROWS = 0x02,
        /// Takes a record off a page, or makes it a ghost.
        DELETE_ROWS = 0x03,
        /// Replaces one stretch of a record.
        MODIFY_ROW = 0x04,
        /// Replaces bytes of a page's header.
        MODIFY_HEADER = 0x05,
        /// Replaces several stretches of a record.
        MODIFY_COLUMNS = 0x06,
        /// Sets or clears bits of an allocation map.
        SET_BITS = 0x07,
        /// Notes in the PFS how full a page is.
        SET_FREE_SPACE = 0x0a,
        /// Removes the rows that a split has copied.
        DELETE_SPLIT = 0x0b,
        /// Takes a split's removal back.
        UNDO_DELETE_SPLIT = 0x0c,
        /// Removes a ghost.
        EXPUNGE_ROWS = 0x0d,
        /// Changes a file's header.
        FILE_HDR_MODIFY = 0x10,
        /// Clears an allocation map.
        CLEAR_GAM_BITS = 0x11,
        /// Adjusts the catalog's row and page counts.
        COUNT_DELTA = 0x12,
        /// Changes an allocation unit's first, root or IAM page.
        ROOT_CHANGE = 0x13,
        /// Changes a page's CI record.
        COMPRESSION_INFO = 0x14,
        /// Marks a page as part of a system transaction.
        INSYSXACT = 0x16,
        /// Clears version tags.
        REMOVE_VERSION_INFO = 0x7e,
        /// Starts a transaction.
        BEGIN_XACT = 0x80,
        /// Commits a transaction.
        COMMIT_XACT = 0x81,
        /// Ends a transaction that was rolled back.
        ABORT_XACT = 0x82,
        /// Prepares a transaction that spans databases.
        PREP_XACT = 0x83,
        /// Sets a savepoint.
        MARK_SAVEPOINT = 0x84,
        /// Forgets a transaction that spanned databases.
        FORGET_XACT = 0x85,
        /// Creates, changes or drops a rowset.
        HOBT_DDL = 0x89,
        /// Reserves identity values.
        IDENT_NEWVAL = 0x8a,
        /// Notes an identity value given out.
        IDENT_SENTVAL = 0x8b,
        /// Adjusts a rowset's counts in memory.
        HOBT_DELTA = 0x8c,
        /// Takes a lock.
        LOCK_XACT = 0x8d,
        /// Hands locks to another transaction.
        MIGRATE_LOCKS = 0x8f,
        /// Changes the database's version.
        BP_DBVER = 0x94,
        /// Copies a row's version tag.
        COPY_VERSION_INFO = 0x95,
        /// Starts a checkpoint.
        BEGIN_CKPT = 0x96,
        /// Lists the transactions open at a checkpoint.
        XACT_CKPT = 0x98,
        /// Ends a checkpoint.
        END_CKPT = 0x99,
        /// Notes pages written to disk.
        BUF_WRITE = 0x9a,
        /// Starts an allocation unit's IAM chain.
        CREATE_ALLOCCHAIN = 0xb0,
        /// Fills the log, and changes nothing.
        SHRINK_NOOP = 0xd3,
        /// Gives extents to a bulk load.
        BULK_EXT_ALLOCATION = 0xd6,
        /// Creates a file.
        CREATE_PHYSICAL_FILE = 0xd9,
        /// Starts a range of keys that a bulk load fills.
        RANGE_INSERT = 0xdc,
        /// Drops cached definitions.
        INVALIDATE_CACHE = 0xdd,
        /// Changes memory-optimised tables.
        HK = 0xe6,
    }
}

impl Operation {
    /// Whether records of it name a page, and become that page's LSN.
    pub fn changes_a_page(self) -> bool {
        (Self::FORMAT_PAGE..Self::BEGIN_XACT).contains(&self)
    }

    /// Whether it inserts, deletes or updates a record of a partition.
    pub fn changes_a_row(self) -> bool {
        matches!(self, Self::INSERT_ROWS | Self::DELETE_ROWS | Self::MODIFY_ROW | Self::MODIFY_COLUMNS)
    }
}

named_byte! {
    /// What kind of page a record works on.
    Context, "LCX_" {
        /// No page.
        NULL = 0,
        /// A heap's page.
        HEAP = 1,
        /// A leaf of a clustered index.
        CLUSTERED = 2,
        /// A leaf of a nonclustered index.
        INDEX_LEAF = 3,
        /// A page above an index's leaves.
        INDEX_INTERIOR = 4,
        /// A page of several large values.
        TEXT_MIX = 5,
        /// A page of one large value.
        TEXT_TREE = 6,
        /// The map of free extents.
        GAM = 8,
        /// The map of mixed extents.
        SGAM = 9,
        /// An allocation unit's map.
        IAM = 10,
        /// The map of pages in use.
        PFS = 11,
        /// The boot page.
        BOOT_PAGE = 13,
        /// A file's header.
        FILE_HEADER = 17,
        /// A catalog row, changed outside any transaction.
        SCHEMA_VERSION = 18,
        /// A leaf, where a deleted record stays as a ghost.
        MARK_AS_GHOST = 19,
        /// The map of extents changed since the last full backup.
        DIFF_MAP = 24,
    }
}

impl Context {
    /// Whether a table's rows can be changed in it. [`Self::MARK_AS_GHOST`] serves index entries too.
    pub fn holds_rows(self) -> bool {
        matches!(self, Self::HEAP | Self::CLUSTERED | Self::MARK_AS_GHOST | Self::SCHEMA_VERSION)
    }

    /// Whether it is an allocation map, the boot page or a file header. Contexts 20 and 23 are the boot page's too.
    pub fn is_system_page(self) -> bool {
        matches!(
            self,
            Self::GAM
                | Self::SGAM
                | Self::IAM
                | Self::PFS
                | Self::BOOT_PAGE
                | Self::FILE_HEADER
                | Self::DIFF_MAP
                | Self(20 | 23)
        )
    }

    /// Whether it is a page that a bulk load takes, to fill it without log records.
    pub fn is_bulk_page(self) -> bool {
        self == Self(0x1d)
    }

    /// Whether it is a page of large values.
    pub fn is_lob(self) -> bool {
        matches!(self, Self::TEXT_MIX | Self::TEXT_TREE)
    }

    /// Whether its page keeps slots in key order, so that inserts and deletes move the later ones.
    pub fn is_ordered(self) -> bool {
        matches!(self, Self::CLUSTERED | Self::INDEX_LEAF | Self::INDEX_INTERIOR | Self::MARK_AS_GHOST)
    }
}
