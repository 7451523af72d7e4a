//! Page 0 of every data and log file. Its fields are the variable columns of one record.

use crate::declaration::{self, Placed, Shape, Stored};
use crate::{Body, FormatError, Guid, Lsn, Page, Reader, Record, Result};
use binrw::{BinRead, BinWrite, binrw};
use std::marker::PhantomData;

/// Column number of [`FileHeaderRecord::binding`].
pub const BINDING_ID: usize = 0;
/// Column number of [`FileHeaderRecord::file_id`].
pub const FILE_ID: usize = 2;
/// Column number of [`FileHeaderRecord::filegroup`].
pub const FILEGROUP_ID: usize = 3;
/// Column number of [`FileHeaderRecord::pages`].
pub const SIZE: usize = 4;
/// Column number of [`FileHeaderRecord::max_size`].
pub const MAX_SIZE: usize = 5;
/// Column number of [`FileHeaderRecord::growth`].
pub const GROWTH: usize = 6;
/// Column number of [`FileHeaderRecord::logical_name`].
pub const LOGICAL_NAME: usize = 27;

crate::declare! {
    /// The file header's variable columns in order, with the names that DBCC FILEHEADER prints.
    ///
    /// The record's framing gives each column's length, so use [`Self::of`] and [`Self::columns`].
    pub struct FileHeaderRecord {
        /// the same in all files of the database
        binding: Column<Guid> = "BindingID",
        /// not explained
        column_1: Unexplained = "",
        /// this file's number
        file_id: Column<u16> = "FileId",
        /// 0 for a log
        filegroup: Column<u16> = "FileGroupId",
        /// pages
        pages: Column<u32> = "Size",
        /// pages; -1 is no limit
        max_size: Column<i32> = "MaxSize",
        /// pages, or per cent
        growth: Column<u32> = "Growth",
        /// reserved by the server
        performance: Column<u32> = "Perf",
        /// the last backup of this file
        backup_lsn: Column<Lsn> = "BackupLsn",
        /// the first change to this file
        first_update: Column<Lsn> = "FirstUpdateLsn",
        /// the oldest state that a restore put here
        oldest_restored: Column<Lsn> = "OldestRestoredLsn",
        /// not explained
        column_11: Unexplained = "",
        /// pages
        min_size: Column<u32> = "MinSize",
        /// the file's flags
        status: Column<u32> = "Status",
        /// pages; -1 if it was never shrunk
        user_shrink_size: Column<i32> = "UserShrinkSize",
        /// bytes
        sector_size: Column<u32> = "SectorSize",
        /// the latest change that the file may hold
        max_lsn: Column<Lsn> = "MaxLsn",
        /// not explained
        column_17: Unexplained = "",
        /// the start of the file's history
        first_lsn: Column<Lsn> = "FirstLsn",
        /// where the file was added
        create_lsn: Column<Lsn> = "CreateLsn",
        /// the checkpoint of the full backup that a differential builds on
        differential_base: Column<Lsn> = "DifferentialBaseLsn",
        /// the full backup that a differential builds on
        differential_base_guid: Column<Guid> = "DifferentialBaseGuid",
        /// where the file went offline
        offline_lsn: Column<Lsn> = "FileOfflineLsn",
        /// kept by every restored copy of this file
        file_guid: Column<Guid> = "FileIdGuid",
        /// the state of a restore
        restore_status: Column<u32> = "RestoreStatus",
        /// where a restore's redo starts
        restore_redo_start: Column<Lsn> = "RestoreRedoStartLsn",
        /// not explained
        column_26: Unexplained = "",
        /// the file's name in the catalog
        logical_name: Column<Name> = "LogicalName",
        /// the backup that it was restored from
        restore_source: Column<Guid> = "RestoreSourceGuid",
        /// not explained
        columns_29_to_34: [Unexplained; 6] = "",
        /// the recovery fork of MaxLsn
        max_lsn_branch: Column<Guid> = "MaxLsnBranchId",
        /// not explained
        columns_36_and_37: [Unexplained; 2] = "",
        /// where its filegroup last became read-only
        read_only_lsn: Column<Lsn> = "ReadOnlyLsn",
        /// where its filegroup last became writable
        read_write_lsn: Column<Lsn> = "ReadWriteLsn",
        /// not explained
        column_40: Unexplained = "",
        /// the differential base that a restore brought
        restore_differential_base: Column<Lsn> = "RestoreDifferentialBaseLsn",
        /// that base's backup
        restore_differential_base_guid: Column<Guid> = "RestoreDifferentialBaseGuid",
    }
}

const DECLARED_COLUMNS: usize = 43;

impl FileHeaderRecord {
    /// Reads the columns of `record`. Those that it lacks are empty.
    pub fn of(record: &Record<'_>) -> Result<Self> {
        let Body::Plain(body) = &record.body else {
            let status = record.page[record.start];
            return Err(FormatError::new(record.start, "file header", "an uncompressed record", status));
        };
        let column = |number| {
            let bytes = body.variable(number).map_or(&[][..], |cell| &record.page[cell.range]);
            declaration::write(&Unexplained::of_bytes(bytes))
        };
        Self::parse(&(0..DECLARED_COLUMNS).flat_map(column).collect::<Vec<_>>(), 0)
    }

    /// Each column's bytes, for a writer to frame.
    pub fn columns(&self) -> Vec<Vec<u8>> {
        let columns: Result<[Unexplained; DECLARED_COLUMNS]> = declaration::read(&self.to_bytes(), 0, "file header");
        columns.into_iter().flatten().map(|column| column.bytes).collect()
    }
}

/// One variable column, which holds a `T` if it has the size of one.
#[binrw]
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Column<T> {
    #[bw(calc = bytes.len() as u16)]
    length: u16,
    #[br(count = length)]
    bytes: Vec<u8>,
    #[brw(ignore)]
    holds: PhantomData<T>,
}

/// A column whose meaning no source gives.
pub type Unexplained = Column<Vec<u8>>;

/// Marks a column of UTF-16 text.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Name;

impl Stored for Name {
    const SHAPE: Shape = Shape::Name;
}

impl<T> Column<T> {
    /// A column of these bytes.
    pub fn of_bytes(bytes: &[u8]) -> Self {
        Self { bytes: bytes.into(), holds: PhantomData }
    }
}

impl<T: Stored + for<'a> BinRead<Args<'a> = ()> + for<'a> BinWrite<Args<'a> = ()>> Column<T> {
    /// A column that holds `value`.
    pub fn new(value: T) -> Self {
        Self::of_bytes(&declaration::write(&value))
    }

    /// The value, unless the column is empty or of another size.
    pub fn get(&self) -> Option<T> {
        declaration::read(&self.bytes, 0, "column").ok().filter(|value: &T| value.stored_size() == self.bytes.len())
    }
}

impl<T: Stored> Stored for Column<T> {
    const SHAPE: Shape = T::SHAPE;

    fn stored_size(&self) -> usize {
        self.bytes.len()
    }
}

/// What a file says of itself.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct FileHeader {
    /// The same in all files of one database.
    pub binding: [u8; 16],
    /// The file's number in page addresses.
    pub file_id: u16,
    /// Its filegroup; 0 for a log.
    pub filegroup: u16,
    /// The size that it should have.
    pub pages: u32,
    /// Absent from files that SQL Server 2000 created.
    pub logical_name: Option<String>,
    /// Every field, as stored.
    pub record: Box<FileHeaderRecord>,
}

impl FileHeader {
    /// Reads the record of page 0.
    pub fn parse(page: &Page<'_>) -> Result<Self> {
        let stored = page.record_in_slot(0)?;
        let record = FileHeaderRecord::of(&stored)?;
        let [binding, _, file_id, filegroup, pages, ..] = record.fields(0);
        let misfit = |field: Placed| FormatError::new(stored.start, field.label, "its usual size", field.range.len());
        Ok(Self {
            binding: record.binding.get().ok_or_else(|| misfit(binding))?.0,
            file_id: record.file_id.get().ok_or_else(|| misfit(file_id))?,
            filegroup: record.filegroup.get().ok_or_else(|| misfit(filegroup))?,
            pages: Reader::at(&record.pages.bytes, 0).u32("Size").map_err(|_| misfit(pages))?,
            logical_name: Some(crate::utf16_lossy(&record.logical_name.bytes)).filter(|name| !name.is_empty()),
            record: record.into(),
        })
    }

    /// Log files belong to no filegroup.
    pub fn is_log(&self) -> bool {
        self.filegroup == 0 && self.file_id != 1
    }
}
