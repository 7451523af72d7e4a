use mdf_page::{FormatError, PageId};
use std::fmt;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum ProblemKind {
    /// A file is missing, truncated or from another database.
    Input,
    Checksum,
    Torn,
    /// The bytes are not a page, or are not there.
    Unreadable,
    /// The page names another address or owner than it should.
    PageId,
    SlotArray,
    Record,
    Value,
    SiblingLink,
    Allocation,
    RowCount,
    Catalog,
    Unsupported,
    /// The pages are sound, but may not show what was committed.
    Unsettled,
}

/// What the user can do about a problem.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Remedy {
    /// Give a further file of the same database or backup.
    AnotherFile,
}

impl ProblemKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Input => "input",
            Self::Checksum => "checksum",
            Self::Torn => "torn",
            Self::Unreadable => "unreadable",
            Self::PageId => "page-id",
            Self::SlotArray => "slot-array",
            Self::Record => "record",
            Self::Value => "value",
            Self::SiblingLink => "sibling-link",
            Self::Allocation => "allocation",
            Self::RowCount => "row-count",
            Self::Catalog => "catalog",
            Self::Unsupported => "unsupported",
            Self::Unsettled => "unsettled",
        }
    }
}

/// Something that makes a result incomplete or suspect, and where.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub struct Problem {
    pub kind: ProblemKind,
    pub page: Option<PageId>,
    pub slot: Option<u16>,
    pub message: String,
    /// The way out, where there is one.
    pub remedy: Option<Remedy>,
}

impl Problem {
    #[cold]
    pub fn new(kind: ProblemKind, message: impl fmt::Display) -> Self {
        Self { kind, page: None, slot: None, message: message.to_string(), remedy: None }
    }

    /// The same problem, with its message put in a wider one.
    pub fn saying(self, reword: impl FnOnce(&str) -> String) -> Self {
        Self { message: reword(&self.message), ..self }
    }

    pub(crate) fn cured_by(self, remedy: Option<Remedy>) -> Self {
        Self { remedy, ..self }
    }

    /// A dump's page may have no address; that is the null one.
    #[cold]
    pub fn at(page: PageId, kind: ProblemKind, message: impl fmt::Display) -> Self {
        Self { page: page.non_null(), ..Self::new(kind, message) }
    }

    pub fn in_slot(self, slot: Option<u16>) -> Self {
        Self { slot, ..self }
    }

    pub fn of_record(page: PageId, slot: Option<u16>, error: FormatError) -> Self {
        Self::at(page, ProblemKind::Record, error).in_slot(slot)
    }

    /// What a page's own protection has against it, if anything.
    #[inline]
    pub fn of_integrity(page: &mdf_page::Page<'_>) -> Option<Self> {
        let integrity = Some(page.integrity()).filter(|integrity| integrity.is_damaged())?;
        let kind = if matches!(integrity, mdf_page::Integrity::Torn { .. }) {
            ProblemKind::Torn
        } else {
            ProblemKind::Checksum
        };
        Some(Self::at(page.header().id, kind, format!("{integrity}, so what is read from it is suspect")))
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.page, self.slot) {
            (Some(page), Some(slot)) => write!(f, "page {page} slot {slot}: ")?,
            (Some(page), None) => write!(f, "page {page}: ")?,
            (None, Some(slot)) => write!(f, "slot {slot}: ")?,
            (None, None) => {}
        }
        f.write_str(&self.message)
    }
}
