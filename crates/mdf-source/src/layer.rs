//! A page source that is laid over another, and changes only some of what that one says.

use crate::{BackupInfo, Conflict, DataFile, Evidence, Lending, PageSource, ReadError, Rewound};
use mdf_page::PageId;
use std::borrow::Cow;

/// Pages laid over those of another source: a donor's, a differential backup's, or ones rebuilt from the log.
///
/// Each method is that of [`PageSource`]. One that a layer leaves out answers as the source beneath does, so a layer
/// cannot lose a fact by forgetting a method.
#[allow(missing_docs)]
pub trait Layer: Send + Sync + Sized + 'static {
    /// The source that answers for whatever the layer does not change.
    fn beneath(&self) -> &dyn PageSource;

    /// The layer, for use wherever pages are read.
    fn into_source(self) -> Box<dyn PageSource> {
        Box::new(Stacked(self))
    }

    fn read(&self, id: PageId) -> Result<Cow<'_, [u8]>, ReadError> {
        self.beneath().read(id)
    }

    fn files(&self) -> Vec<DataFile> {
        self.beneath().files()
    }

    fn runs(&self) -> Vec<(PageId, u32)> {
        self.beneath().runs()
    }

    fn evidence(&self) -> Vec<&Evidence> {
        self.beneath().evidence()
    }

    fn locate(&self, id: PageId, offset: usize) -> Option<u64> {
        self.beneath().locate(id, offset)
    }

    fn own_evidence(&self) -> Vec<&Evidence> {
        self.beneath().own_evidence()
    }

    fn warnings(&self) -> &[String] {
        self.beneath().warnings()
    }

    fn backup(&self) -> Option<&BackupInfo> {
        self.beneath().backup()
    }

    fn stale_count(&self) -> usize {
        self.beneath().stale_count()
    }

    fn read_stale(&self, index: usize) -> Result<Cow<'_, [u8]>, ReadError> {
        self.beneath().read_stale(index)
    }

    fn conflicts(&self) -> Vec<Conflict> {
        self.beneath().conflicts()
    }

    fn absences(&self) -> &[String] {
        self.beneath().absences()
    }

    fn rewound(&self) -> Option<&Rewound> {
        self.beneath().rewound()
    }

    fn lent_pages(&self) -> Option<u64> {
        self.beneath().lent_pages()
    }

    fn lending(&self, id: PageId) -> Lending {
        self.beneath().lending(id)
    }

    /// A layer is made for the files that were known at that time, so by default it takes no more.
    fn adopt(&mut self, _id: u16, _catalog_path: &str) -> bool {
        false
    }
}

struct Stacked<L>(L);

// With this lint, a method that is added to `PageSource` does not pass the linter until layers hand it on too.
#[deny(clippy::missing_trait_methods)]
impl<L: Layer> PageSource for Stacked<L> {
    fn read(&self, id: PageId) -> Result<Cow<'_, [u8]>, ReadError> {
        self.0.read(id)
    }

    fn files(&self) -> Vec<DataFile> {
        self.0.files()
    }

    fn runs(&self) -> Vec<(PageId, u32)> {
        self.0.runs()
    }

    fn evidence(&self) -> Vec<&Evidence> {
        self.0.evidence()
    }

    fn locate(&self, id: PageId, offset: usize) -> Option<u64> {
        self.0.locate(id, offset)
    }

    fn own_evidence(&self) -> Vec<&Evidence> {
        self.0.own_evidence()
    }

    fn warnings(&self) -> &[String] {
        self.0.warnings()
    }

    fn backup(&self) -> Option<&BackupInfo> {
        self.0.backup()
    }

    fn stale_count(&self) -> usize {
        self.0.stale_count()
    }

    fn read_stale(&self, index: usize) -> Result<Cow<'_, [u8]>, ReadError> {
        self.0.read_stale(index)
    }

    fn conflicts(&self) -> Vec<Conflict> {
        self.0.conflicts()
    }

    fn absences(&self) -> &[String] {
        self.0.absences()
    }

    fn rewound(&self) -> Option<&Rewound> {
        self.0.rewound()
    }

    fn lent_pages(&self) -> Option<u64> {
        self.0.lent_pages()
    }

    fn lending(&self, id: PageId) -> Lending {
        self.0.lending(id)
    }

    fn adopt(&mut self, id: u16, catalog_path: &str) -> bool {
        self.0.adopt(id, catalog_path)
    }
}
