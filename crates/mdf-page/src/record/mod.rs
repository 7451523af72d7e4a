//! Record framing: where a record's cells lie, without knowing their types.

pub mod compressed;
pub mod plain;
mod sparse;
mod version;

pub use compressed::{CdCell, CdCode, Compressed};
pub use plain::{Plain, VariableCell};
pub use sparse::SparseVector;
pub use version::VersionPointer;

use crate::{FormatError, PageId, Reader, Result, Rid};
use std::ops::Range;

pub const VERSION_TAG_SIZE: usize = 14;
/// A row is padded to this size, so that a forwarding stub can replace it.
pub const MIN_RECORD_SIZE: usize = 9;
/// In a variable column's end offset: the bytes are a pointer or other structure, not a value.
pub const COMPLEX: u16 = 0x8000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum RecordKind {
    Primary,
    Forwarded,
    ForwardingStub,
    Index,
    BlobFragment,
    GhostIndex,
    GhostData,
    GhostVersion,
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

    #[inline]
    pub fn is_live_row(self) -> bool {
        matches!(self, Self::Primary | Self::Forwarded | Self::Index)
    }

    #[inline]
    pub fn is_ghost(self) -> bool {
        matches!(self, Self::GhostIndex | Self::GhostData | Self::GhostVersion | Self::GhostForwarded)
    }

    #[inline]
    pub fn is_index(self) -> bool {
        matches!(self, Self::Index | Self::GhostIndex)
    }

    #[inline]
    fn has_back_pointer(self) -> bool {
        matches!(self, Self::Forwarded | Self::GhostForwarded)
    }
}

#[derive(Debug, Clone)]
pub enum Body<'a> {
    Plain(Plain<'a>),
    Compressed(Compressed<'a>),
    /// A forwarding stub or a version ghost: no columns.
    Bare,
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Record<'a> {
    /// The bytes that every offset below refers to.
    pub page: &'a [u8],
    pub start: usize,
    pub end: usize,
    pub kind: RecordKind,
    pub body: Body<'a>,
    pub has_version_tag: bool,
    /// Where the RID lies that a stub forwards to, or that a forwarded record came from.
    pub link_at: Option<usize>,
}

impl<'a> Record<'a> {
    /// `page` must end where the record's room does. Index records do not state their fixed length, so the caller does.
    #[inline(always)]
    pub fn parse(page: &'a [u8], start: usize, index_fixed_length: usize) -> Result<Self> {
        let mut reader = Reader::at(page, start);
        let status = reader.u8("record status")?;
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

    #[inline]
    pub fn range(&self) -> Range<usize> {
        self.start..self.end
    }

    /// Where the next record can start.
    #[inline]
    pub fn padded_end(&self) -> usize {
        self.end.max(self.start + MIN_RECORD_SIZE).min(self.page.len())
    }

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

    pub fn version_tag(&self) -> Option<Range<usize>> {
        self.has_version_tag.then(|| self.end - VERSION_TAG_SIZE..self.end)
    }
}
