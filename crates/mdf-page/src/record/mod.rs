//! Record framing: where a record's cells lie, without knowing their types.

mod cd_record;
pub mod compressed;
pub mod plain;
mod sparse;
mod version;

pub use cd_record::{CdPair, CdRecord, ShortCount};
pub use compressed::{CdCell, CdCode, Compressed};
pub use plain::{Plain, VariableCell};
pub use sparse::SparseVector;
pub use version::VersionPointer;

use crate::{FormatError, PageId, Reader, Result, Rid};
use std::ops::Range;

/// The bytes that row versioning appends to a record.
pub const VERSION_TAG_SIZE: usize = 14;
/// A row is padded to this size, so that a forwarding stub can replace it.
pub const MIN_RECORD_SIZE: usize = 9;
/// In a variable column's end offset: the bytes are a pointer or other structure, not a value.
pub const COMPLEX: u16 = 0x8000;

/// What a record is, by its first byte.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum RecordKind {
    /// A row in its own place.
    Primary,
    /// A heap's row that has moved, with a pointer back to its stub.
    Forwarded,
    /// What a moved row leaves behind.
    ForwardingStub,
    /// An entry of an index page.
    Index,
    /// A record of a LOB tree.
    BlobFragment,
    /// A deleted index entry that awaits clean-up.
    GhostIndex,
    /// A deleted row that awaits clean-up.
    GhostData,
    /// A deleted row of which only the version tag is kept.
    GhostVersion,
    /// A moved row that was deleted.
    GhostForwarded,
}

impl RecordKind {
    /// The name that DBCC PAGE prints.
    pub fn name(self) -> &'static str {
        match self {
            Self::Primary => "PRIMARY_RECORD",
            Self::Forwarded => "FORWARDED_RECORD",
            Self::ForwardingStub => "FORWARDING_STUB",
            Self::Index => "INDEX_RECORD",
            Self::BlobFragment => "BLOB_FRAGMENT",
            Self::GhostIndex => "GHOST_INDEX_RECORD",
            Self::GhostData => "GHOST_DATA_RECORD",
            Self::GhostVersion => "GHOST_VERSION_RECORD",
            Self::GhostForwarded => "GHOST_FORWARDED_RECORD",
        }
    }

    /// Whether a scan gives it as a row.
    #[inline]
    pub fn is_live_row(self) -> bool {
        matches!(self, Self::Primary | Self::Forwarded | Self::Index)
    }

    /// Whether it is deleted and awaits clean-up.
    #[inline]
    pub fn is_ghost(self) -> bool {
        matches!(self, Self::GhostIndex | Self::GhostData | Self::GhostVersion | Self::GhostForwarded)
    }

    /// Whether it has an index record's framing.
    #[inline]
    pub fn is_index(self) -> bool {
        matches!(self, Self::Index | Self::GhostIndex)
    }

    #[inline]
    fn has_back_pointer(self) -> bool {
        matches!(self, Self::Forwarded | Self::GhostForwarded)
    }
}

/// A record's columns, in either framing.
#[derive(Debug, Clone)]
pub enum Body<'a> {
    /// Uncompressed.
    Plain(Plain<'a>),
    /// ROW- or PAGE-compressed.
    Compressed(Compressed<'a>),
    /// A forwarding stub or a version ghost: no columns.
    Bare,
}

/// One record, located but not decoded.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Record<'a> {
    /// The bytes that every offset below refers to.
    pub page: &'a [u8],
    /// Where its status byte lies.
    pub start: usize,
    /// The offset just past it, without padding.
    pub end: usize,
    /// What it is.
    pub kind: RecordKind,
    /// Where its columns lie.
    pub body: Body<'a>,
    /// Its last 14 bytes are a version tag.
    pub has_version_tag: bool,
    /// Where the RID lies that a stub forwards to, or that a forwarded record came from.
    pub link_at: Option<usize>,
}

impl<'a> Record<'a> {
    /// `page` must end where the record's room does. Index records do not state their fixed length, so the caller does.
    #[inline(always)]
    pub fn parse(page: &'a [u8], start: usize, index_fixed_length: usize) -> Result<Self> {
        Self::with_status(page, start, Reader::at(page, start).u8("record status")?, index_fixed_length)
    }

    /// [`Self::parse`], for a caller that has read the byte at `start`.
    #[inline(always)]
    pub(crate) fn with_status(page: &'a [u8], start: usize, status: u8, index_fixed_length: usize) -> Result<Self> {
        let mut reader = Reader::at(page, start + 1);
        let is_compressed = status & compressed::IS_COMPRESSED != 0;
        let (mut kind, mut has_version_tag) = match is_compressed {
            true => (compressed::kind_of(status), status & compressed::HAS_VERSION_TAG != 0),
            false => (plain::kind_of(status), status & plain::HAS_VERSION_TAG != 0),
        };
        let mut link_at = None;
        let body = match kind {
            RecordKind::ForwardingStub => {
                link_at = Some(reader.span(Rid::SIZE, "forwarding pointer")?.start);
                has_version_tag = false;
                Body::Bare
            }
            RecordKind::GhostVersion => Body::Bare,
            _ if is_compressed => {
                let body = Compressed::parse(page, &mut reader, status)?;
                if kind.has_back_pointer() {
                    link_at = Some(reader.span(Rid::SIZE, "back pointer")?.start);
                }
                Body::Compressed(body)
            }
            _ => {
                let mut body = Plain::parse(page, &mut reader, status, kind.is_index().then_some(index_fixed_length))?;
                if body.is_ghost_forwarded() && matches!(kind, RecordKind::Forwarded | RecordKind::GhostData) {
                    kind = RecordKind::GhostForwarded;
                }
                if kind.has_back_pointer() {
                    link_at = body.detach_back_pointer();
                    if link_at.is_none() && kind == RecordKind::Forwarded {
                        return Err(FormatError::new(start, "back pointer", "one in a forwarded record", 0));
                    }
                }
                Body::Plain(body)
            }
        };
        if has_version_tag {
            reader.span(VERSION_TAG_SIZE, "version tag")?;
        }
        Ok(Self { page, start, end: reader.position(), kind, body, has_version_tag, link_at })
    }

    /// The anchor record of a CI record, which is a CD record with nothing after its data.
    pub(crate) fn parse_anchor(page: &'a [u8], start: usize) -> Result<Self> {
        let status = Reader::at(page, start).u8("anchor record")?;
        if status & compressed::IS_COMPRESSED == 0 {
            return Err(FormatError::new(start, "anchor record", "a CD record", status));
        }
        let mut reader = Reader::at(page, start);
        let body = Body::Compressed(Compressed::parse_declared(page, &mut reader)?);
        let kind = compressed::kind_of(status);
        Ok(Self { page, start, end: reader.position(), kind, body, has_version_tag: false, link_at: None })
    }

    /// Its bytes, without padding.
    #[inline]
    pub fn range(&self) -> Range<usize> {
        self.start..self.end
    }

    /// Where the next record can start.
    #[inline]
    pub fn padded_end(&self) -> usize {
        self.end.max(self.start + MIN_RECORD_SIZE).min(self.page.len())
    }

    /// The record that a stub forwards to, or the stub that a forwarded record came from.
    pub fn link(&self) -> Option<Rid> {
        Reader::at(self.page, self.link_at?).rid("record pointer").ok()
    }

    /// Where a record above an index's leaf level keeps the page that it points down to.
    pub fn child_pointer_range(&self) -> Option<Range<usize>> {
        let range = match &self.body {
            Body::Plain(body) => body.fixed.end.saturating_sub(PageId::SIZE).max(body.fixed.start)..body.fixed.end,
            Body::Compressed(body) => body.cells().last()?.range,
            Body::Bare => return None,
        };
        (range.len() == PageId::SIZE).then_some(range)
    }

    /// The page that a record above an index's leaves points down to.
    pub fn child_pointer(&self) -> Option<PageId> {
        Reader::at(self.page, self.child_pointer_range()?.start).page_id("child page").ok()
    }

    /// Where the row's older version lies, if the record has a version tag.
    #[inline]
    pub fn version_pointer(&self) -> Option<VersionPointer> {
        Reader::at(self.page, self.version_tag()?.start).rid("version pointer").ok().map(VersionPointer::of_stored)
    }

    /// The stretches that say where the record's cells lie.
    pub(crate) fn framing(&self) -> [Range<usize>; 2] {
        match &self.body {
            Body::Plain(body) => [self.start..body.fixed.start, body.fixed.end..body.variable_ends.end],
            Body::Compressed(body) => [self.start..body.short_data.start, body.short_data.end..body.long_ends.end],
            Body::Bare => [self.range(), self.range()],
        }
    }

    /// Where its version tag lies, if it has one.
    pub fn version_tag(&self) -> Option<Range<usize>> {
        self.has_version_tag.then(|| self.end - VERSION_TAG_SIZE..self.end)
    }
}
