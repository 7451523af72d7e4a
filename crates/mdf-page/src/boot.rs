//! The boot page, which describes the database and leads to its catalog.

use crate::declaration::{Shape, Stored};
use crate::{DateTime, Guid, HEADER_SIZE, Lsn, Page, PageId, Result, TransactionId};
use binrw::binrw;

/// Where every database keeps it.
pub const BOOT_PAGE: PageId = PageId::new(1, 9);
/// SQL Server 2005: the first version with allocation units, and with the catalog that all later ones have.
pub const FIRST_SUPPORTED_VERSION: u16 = 611;
/// SQL Server 2000: the first version that can be read, by its older catalog.
pub const FIRST_READABLE_VERSION: u16 = 539;

/// Offset of [`BootRecord::version`].
pub const VERSION_AT: usize = 4;
/// Offset of [`BootRecord::create_version`].
pub const CREATE_VERSION_AT: usize = 6;
/// Offset of [`BootRecord::status`].
pub const STATUS_AT: usize = 36;
/// Offset of [`BootRecord::next_id`].
pub const NEXT_ID_AT: usize = 40;
/// Offset of [`BootRecord::created`].
pub const CREATED_AT: usize = 44;
/// Offset of [`BootRecord::name`].
pub const NAME_AT: usize = 52;
/// The room for the database's name.
pub const NAME_BYTES: usize = 256;
/// Offset of [`BootRecord::name_length`].
pub const NAME_LENGTH_AT: usize = 308;
/// Offset of [`BootRecord::database_id`].
pub const DATABASE_ID_AT: usize = 312;
/// Offset of [`BootRecord::compatibility_level`].
pub const COMPATIBILITY_AT: usize = 314;
/// Offset of [`BootRecord::max_timestamp`].
pub const MAX_TIMESTAMP_AT: usize = 316;
/// Offset of [`BootRecord::checkpoint`].
pub const CHECKPOINT_AT: usize = 348;
/// Offset of [`BootRecord::collation`].
pub const COLLATION_AT: usize = 392;
/// Offset of [`BootRecord::family`].
pub const FAMILY_AT: usize = 408;
/// Offset of [`BootRecord::first_allocation_units`].
pub const FIRST_ALLOCATION_UNITS_AT: usize = 516;

/// In `dbi_status`: the log is truncated at each checkpoint, which is the SIMPLE recovery model.
pub const SIMPLE_RECOVERY: u32 = 0x08;

crate::declare! {
    /// The boot page's one record, with the names that DBCC DBINFO prints. Older versions end it sooner.
    pub struct BootRecord {
        /// where the record's fixed part ends
        #[at(2)]
        length: u16 = "fixed length",
        /// the file format's version
        #[at(VERSION_AT)]
        version: u16 = "dbi_version",
        /// the version that created the database
        #[at(CREATE_VERSION_AT)]
        create_version: u16 = "dbi_createVersion",
        /// when the log was last backed up
        #[at(20)]
        last_log_backup_time: DateTime = "dbi_LastLogBackupTime",
        /// database options
        #[at(STATUS_AT)]
        status: u32 = "dbi_status",
        /// the seed of the next object id
        #[at(NEXT_ID_AT)]
        next_id: i32 = "dbi_nextid",
        /// when the database was created
        #[at(CREATED_AT)]
        created: DateTime = "dbi_crdate",
        /// the database's name
        #[at(NAME_AT)]
        name: PaddedName = "dbi_dbname",
        /// bytes
        #[at(NAME_LENGTH_AT)]
        name_length: u32 = "name length",
        /// its id on the server
        #[at(DATABASE_ID_AT)]
        database_id: u16 = "dbi_dbid",
        /// compatibility level
        #[at(COMPATIBILITY_AT)]
        compatibility_level: u8 = "dbi_cmptlevel",
        /// the ceiling of rowversion values
        #[at(MAX_TIMESTAMP_AT)]
        max_timestamp: i64 = "dbi_maxDbTimestamp",
        /// where the next log backup starts
        backup_lsn: Lsn = "dbi_dbbackupLSN",
        /// the checkpoint of the full backup that a differential builds on
        #[at(336)]
        differential_base: Lsn = "dbi_differentialBaseLSN",
        /// flags that a restore sets
        restore_flags: u16 = "dbi_RestoreFlags",
        /// the last checkpoint
        #[at(CHECKPOINT_AT)]
        checkpoint: Lsn = "dbi_checkptLSN",
        /// flags of DBCC CHECKDB
        dbcc_flags: u16 = "dbi_dbccFlags",
        /// the oldest change that the last checkpoint left unwritten
        #[at(372)]
        dirty_page_lsn: Lsn = "dbi_DirtyPageLSN",
        /// the last transaction id given out
        #[at(384)]
        last_transaction: TransactionId = "dbi_lastxact",
        /// the default collation
        #[at(COLLATION_AT)]
        collation: u32 = "dbi_collation",
        /// more database options
        #[at(400)]
        release_status: u32 = "dbi_relstat",
        /// kept by every restored copy
        #[at(FAMILY_AT)]
        family: Guid = "dbi_familyGUID",
        /// the most log that was ever in use, in bytes
        max_log_space_used: u64 = "dbi_maxLogSpaceUsed",
        /// where the current recovery fork began
        #[at(444)]
        fork_lsn: Lsn = "recovery fork LSN",
        /// the current recovery fork
        #[at(456)]
        fork: Guid = "recovery fork GUID",
        /// stored with the fork before it
        previous_fork_lsn: Lsn = "previous fork LSN",
        /// the fork before it
        #[at(484)]
        previous_fork: Guid = "previous fork GUID",
        /// the full backup that a differential builds on
        differential_base_guid: Guid = "dbi_differentialBaseGuid",
        /// where the catalog starts
        #[at(FIRST_ALLOCATION_UNITS_AT)]
        first_allocation_units: PageId = "dbi_firstSysIndexes",
        /// the oldest transaction that the last backup needed
        #[at(524)]
        oldest_backup_transaction: Lsn = "dbi_oldestBackupXactLSN",
        /// where the format was last upgraded
        #[at(536)]
        version_change: Lsn = "dbi_versionChangeLSN",
        /// the state of the catalog's upgrade
        upgrade_status: u16 = "dbi_mdUpgStat",
        /// where the chain of log backups began
        #[at(640)]
        log_chain_origin: Lsn = "dbi_LogBackupChainOrigin",
        /// when DBCC CHECKDB last found nothing wrong
        #[at(652)]
        last_clean_check: DateTime = "dbi_dbccLastKnownGood",
        /// when the database's options last changed
        #[at(676)]
        modified: DateTime = "dbi_modDate",
        /// the build of the server's resource database
        resource_version: u32 = "dbi_verRDB",
        /// Service Broker's id
        #[at(692)]
        broker: Guid = "dbi_svcBrokerGUID",
        /// Service Broker's options
        broker_options: u32 = "dbi_svcBrokerOptions",
        /// the next allocation unit's id
        #[at(736)]
        next_unit: u64 = "dbi_AuIdNext",
        /// where row versioning was last upgraded
        #[at(1452)]
        versioning_upgrade: Lsn = "dbi_latestVersioningUpgradeLSN",
    }
}

impl BootRecord {
    /// The record on a boot page. Fields past its stated end are zero.
    pub fn of(page: &Page<'_>) -> Result<Self> {
        let mut bytes = page.bytes().to_vec();
        let stated = usize::from(Self::parse(&bytes, HEADER_SIZE)?.length);
        // A damaged length must not cost the way to the catalog.
        let length = stated.max(FIRST_ALLOCATION_UNITS_AT + PageId::SIZE);
        bytes.get_mut(HEADER_SIZE + length..).unwrap_or_default().fill(0);
        Self::parse(&bytes, HEADER_SIZE)
    }

    /// Whether the fields on backups, forks and checks lie as declared. SQL Server 2000's are not confirmed.
    pub fn has_history(&self) -> bool {
        self.version >= FIRST_SUPPORTED_VERSION
    }
}

/// A database's name in UTF-16, padded with 0x20 bytes.
#[binrw]
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct PaddedName(pub [u8; NAME_BYTES]);

impl PaddedName {
    /// `name`, cut to fit.
    pub fn new(name: &str) -> Self {
        let mut stored = name.encode_utf16().flat_map(u16::to_le_bytes);
        Self(std::array::from_fn(|_| stored.next().unwrap_or(b' ')))
    }
}

impl Default for PaddedName {
    fn default() -> Self {
        Self::new("")
    }
}

impl Stored for PaddedName {
    const SHAPE: Shape = Shape::Name;
}

/// The fields of the boot record that reading a database needs.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Boot {
    /// The file format's version; see [`release_name`].
    pub version: u16,
    /// The version that created the database.
    pub create_version: u16,
    /// A stored `datetime`.
    pub created: [u8; 8],
    /// The database's name.
    pub name: String,
    /// Such as 130 for the behaviour of SQL Server 2016.
    pub compatibility_level: u8,
    /// Where the last checkpoint began.
    pub checkpoint: Lsn,
    /// The id of the default collation.
    pub collation: u32,
    /// A GUID that every restored copy keeps.
    pub family: [u8; 16],
    /// The first page of `sysallocunits`.
    pub first_allocation_units: PageId,
    /// Every field, as stored.
    pub record: BootRecord,
}

impl Boot {
    /// Reads the boot page's record.
    pub fn parse(page: &Page<'_>) -> Result<Self> {
        let record = BootRecord::of(page)?;
        Ok(Self {
            version: record.version,
            create_version: record.create_version,
            created: record.created.to_bytes(),
            name: unpadded_name(&record.name.0),
            compatibility_level: record.compatibility_level,
            checkpoint: record.checkpoint,
            collation: record.collation,
            family: record.family.0,
            first_allocation_units: record.first_allocation_units,
            record,
        })
    }
}

/// The padding is 0x20 bytes, not UTF-16 spaces.
pub fn unpadded_name(mut name: &[u8]) -> String {
    while let Some(shorter) = name.strip_suffix(b"  ").or(name.strip_suffix(b"\0\0")) {
        name = shorter;
    }
    // Some servers pad with whole UTF-16 spaces. A name cannot end in one.
    crate::utf16_lossy(name).trim_end_matches(' ').to_owned()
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
