//! Signs that sound pages do not show the committed state of the database.

use crate::{Database, Problem, ProblemKind, Store};
use mdf_page::{Lsn, Page, PageId};
use std::sync::OnceLock;

/// What the pages read so far have shown.
#[derive(Debug, Default)]
pub(crate) struct Signs {
    /// The boot page's last checkpoint, in a data file. A backup's pages may well be newer than it.
    pub checkpoint: Option<Lsn>,
    newer_page: OnceLock<()>,
    persistent_version: OnceLock<()>,
}

impl Store {
    #[inline]
    fn is_past_checkpoint(&self, header: &mdf_page::PageHeader) -> bool {
        self.signs.checkpoint.is_some_and(|checkpoint| header.lsn > checkpoint)
            && (header.page_type.holds_rows() || header.page_type.is_lob())
    }

    #[inline]
    pub(crate) fn note_age(&self, page: &Page<'_>) {
        if self.is_past_checkpoint(page.header())
            && self.signs.newer_page.get().is_none()
            && self.is_allocated(page.header().id) == Some(true)
            && !page.integrity().is_damaged()
        {
            _ = self.signs.newer_page.set(());
        }
    }

    /// Notes that a record of this page has a version tag of accelerated database recovery.
    pub fn note_persistent_version(&self, page: &Page<'_>) {
        if page.header().index_part >= mdf_page::UnitId::FIRST_COUNTED_PART {
            _ = self.signs.persistent_version.set(());
        }
    }
}

/// What a version tag of accelerated database recovery means for the rows.
pub(crate) const PERSISTENT_VERSIONS: &str = "rows carry version tags of accelerated database recovery, under which a \
     change that was rolled back can stay in its row; the version store is not read";

impl Database {
    /// Reads every page header, so that [`Self::running_server`] speaks for the whole database.
    pub fn look_for_running_server(&self) {
        let store = self.store();
        let look = |ids: &[PageId]| {
            let is_newer = |id: &&PageId| store.header(**id).is_some_and(|header| store.is_past_checkpoint(&header));
            ids.iter().filter(is_newer).for_each(|&id| _ = store.page(id));
        };
        if store.signs.checkpoint.is_some() {
            store.sweep(look, drop);
        }
    }

    /// Says so if a page that has been read is in use and newer than the last checkpoint.
    pub fn running_server(&self) -> Option<Problem> {
        let signs = &self.store().signs;
        let checkpoint = signs.newer_page.get().and(signs.checkpoint)?;
        let message = format!(
            "the server may have been running when the file was copied: pages in use are newer than the last \
             checkpoint (LSN {checkpoint}), so rows may be uncommitted, and committed ones may be only in the log"
        );
        Some(Problem::new(ProblemKind::Unsettled, message))
    }

    /// Says so if a row that has been read is under accelerated database recovery.
    pub fn persistent_versions(&self) -> Option<Problem> {
        self.store().signs.persistent_version.get().map(|()| Problem::new(ProblemKind::Unsettled, PERSISTENT_VERSIONS))
    }
}
