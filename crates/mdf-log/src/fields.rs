//! The fixed fields that follow a [`RecordHeader`](crate::RecordHeader). Offsets count from the record's start.

use mdf_page::{DateTime, Lsn, PageId, UnitId};

/// [`BeginTransaction::kind`] of a nested system transaction, such as a page split.
pub const SYSTEM_TRANSACTION: u32 = 3;
/// In [`RowFields::flags`] of an insert: it takes the place of the ghost in its slot.
pub const REPLACES_GHOST: u16 = 0x02;

mdf_page::declare! {
    /// What every record that changes a page has.
    pub struct PageFields {
        /// the page that it changes
        #[at(24)]
        page: PageId = "Page ID",
        /// the slot that it changes
        slot: u16 = "Slot ID",
        /// the low part of the allocation unit
        object_part: u32 = "m_objId",
        /// the page's LSN before this record
        previous: Lsn = "Previous Page LSN",
        /// the high part of the allocation unit
        index_part: u16 = "m_indexId",
    }

    /// Of an insert, a delete or an update.
    pub struct RowFields {
        /// the rowset that the record belongs to; 0 when a split moves it
        #[at(48)]
        partition: u64 = "PartitionId",
        /// where an update's stretch starts in the record
        offset: u16 = "Offset in Row",
        /// the bytes that an update replaces; for an insert or delete, flags
        flags: u16 = "Modify Size",
    }

    /// Of `LOP_FORMAT_PAGE`.
    pub struct FormatPage {
        /// the new page's m_type
        #[at(48)]
        page_type: u8 = "PageType",
        /// its height in a B-tree
        #[at(50)]
        level: u8 = "Level",
        /// the page before it on its level
        #[at(52)]
        previous: PageId = "m_prevPage",
        /// where its records' fixed part ends
        #[at(58)]
        fixed_length: u16 = "pminlen",
        /// the page after it on its level
        next: PageId = "m_nextPage",
    }

    /// Of `LOP_DELETE_SPLIT`.
    pub struct DeleteSplit {
        /// where the rows were copied to
        #[at(48)]
        new_page: PageId = "New Split Page",
        /// how many slots go
        count: u16 = "Rows Deleted",
    }

    /// Of `LOP_MODIFY_HEADER`.
    pub struct ModifyHeader {
        /// where the bytes lie in the page's header
        #[at(56)]
        offset: u16 = "Offset in Row",
    }

    /// Of `LOP_SET_BITS`.
    pub struct SetBits {
        /// counted from the start of the record in the slot
        #[at(48)]
        first: u16 = "Rowbits First Bit",
        /// how many bits
        count: u16 = "Rowbits Bit Count",
        /// what they become
        value: u16 = "Rowbits Bit Value",
    }

    /// Of `LOP_ROOT_CHANGE`, which replaces a page pointer in a row of `sysallocunits`.
    pub struct RootChange {
        /// the pointer after it
        #[at(72)]
        new: PageId = "new page",
        /// the pointer before it
        #[at(80)]
        old: PageId = "old page",
        /// where the pointer lies in the row
        #[at(88)]
        offset: u16 = "Offset in Row",
    }

    /// Of `LOP_BEGIN_XACT`. Its elements are the name and the login's SID.
    pub struct BeginTransaction {
        /// the session
        #[at(24)]
        spid: i32 = "SPID",
        /// 3 is a nested system transaction
        #[at(32)]
        kind: u32 = "Xact Type",
        /// in the server's local time
        #[at(40)]
        time: DateTime = "Begin Time",
    }

    /// Of `LOP_COMMIT_XACT` and `LOP_ABORT_XACT`.
    pub struct EndTransaction {
        /// in the server's local time
        #[at(24)]
        time: DateTime = "End Time",
        /// the record that began it
        begin: Lsn = "Transaction Begin",
    }

    /// Of `LOP_BEGIN_CKPT`.
    pub struct BeginCheckpoint {
        /// in the server's local time
        #[at(24)]
        time: DateTime = "Checkpoint Begin",
        /// the file format's version
        #[at(42)]
        version: u16 = "CHKPT Begin DB Version",
    }

    /// Of `LOP_END_CKPT`.
    pub struct EndCheckpoint {
        /// in the server's local time
        #[at(24)]
        time: DateTime = "Checkpoint End",
        /// the oldest record that recovery needs
        oldest_needed: Lsn = "Minimum LSN",
    }
}

impl PageFields {
    /// The allocation unit that the record names.
    pub fn unit(&self) -> UnitId {
        UnitId::new(self.index_part, self.object_part)
    }
}
