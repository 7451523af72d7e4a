//! The pointer in a version tag.

use crate::{PageId, Rid};

/// In the page number: the version is in the database's own persistent version store, and not in tempdb.
const IN_PERSISTENT_STORE: u32 = 0x8000_0000;

/// Where a row's older version lies.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct VersionPointer {
    /// The version's record; all zeros if there is none.
    pub target: Rid,
    /// Accelerated database recovery wrote it. A rollback then leaves the row as it is, and readers follow this.
    pub is_persistent: bool,
}

impl VersionPointer {
    #[inline]
    pub(super) fn of_stored(Rid { page, slot }: Rid) -> Self {
        let target = Rid { page: PageId::new(page.file, page.page & !IN_PERSISTENT_STORE), slot };
        // No page of tempdb has a negative slot.
        Self { target, is_persistent: page.page & IN_PERSISTENT_STORE != 0 || slot.cast_signed() < 0 }
    }
}
