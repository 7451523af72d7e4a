//! Off-row values: the pointers in a row, and the records of the tree that they lead to.

use crate::{Body, FormatError, Reader, Record, Result, Rid};
use std::ops::Range;

pub const TEXT_POINTER_SIZE: usize = 16;
pub const ROW_OVERFLOW: u8 = 2;
pub const INLINE_ROOT: u8 = 4;
pub const POINTER_HEADER_SIZE: usize = 12;
/// Where a 12-byte pointer header keeps the upper half of the blob id.
pub const POINTER_TIMESTAMP_AT: usize = 6;
pub const NARROW_LINK_SIZE: usize = 12;
pub const WIDE_LINK_SIZE: usize = 16;

// Offsets in a LOB record.
pub const BLOB_ID_AT: usize = 4;
pub const KIND_AT: usize = 12;
pub const DATA_AT: usize = 14;
pub const LINK_COUNT_AT: usize = 16;
pub const SMALL_DATA_AT: usize = 20;
pub const WIDE_LINKS_AT: usize = 20;
pub const NARROW_LINKS_AT: usize = 24;

// LOB record kinds.
pub const SMALL_ROOT: u16 = 0;
pub const INTERNAL: u16 = 2;
pub const DATA: u16 = 3;
pub const LARGE_ROOT_2000: u16 = 4;
pub const LARGE_ROOT: u16 = 5;
pub const NULL: u16 = 8;

/// A child of a node, and the size of the node's data up to the end of that child.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Link {
    pub range: Range<usize>,
    pub size_so_far: u64,
    pub target: Rid,
}

fn links(mut reader: Reader<'_>, count: usize, size: usize) -> Result<Vec<Link>> {
    let link = |_| {
        let start = reader.position();
        // A wide link's second word is not always zero, and no value exceeds 2 GiB.
        let size_so_far = reader.u32("link size")?.into();
        reader.span(size - NARROW_LINK_SIZE, "link")?;
        Ok(Link { size_so_far, target: reader.rid("link")?, range: start..start + size })
    };
    (0..count).map(link).collect()
}

/// What a row holds in place of an off-row value. Ranges count from the pointer's first byte.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Pointer {
    Text {
        blob_id: u64,
        root: Rid,
    },
    /// A row-overflow pointer, or the root of a LOB tree kept in the row.
    Links {
        is_overflow: bool,
        blob_id: u64,
        links: Vec<Link>,
    },
}

impl Pointer {
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let mut reader = Reader::at(bytes, 0);
        if bytes.len() == TEXT_POINTER_SIZE {
            return Ok(Self::Text { blob_id: reader.u64("blob id")?, root: reader.rid("text pointer")? });
        }
        let kind = reader.take(POINTER_HEADER_SIZE, "off-row pointer")?[0];
        if !matches!(kind, ROW_OVERFLOW | INLINE_ROOT) {
            return Err(FormatError::new(0, "off-row pointer type", "2 or 4", kind));
        }
        if !bytes.len().is_multiple_of(NARROW_LINK_SIZE) {
            return Err(FormatError::new(0, "off-row pointer size", "a multiple of 12", bytes.len()));
        }
        let blob_id = Reader::at(bytes, POINTER_TIMESTAMP_AT).u32("timestamp")?.into();
        let links = links(reader, reader.rest().len() / NARROW_LINK_SIZE, NARROW_LINK_SIZE)?;
        Ok(Self::Links { is_overflow: kind == ROW_OVERFLOW, blob_id, links })
    }

    /// The value's length, where the pointer states it.
    pub fn size(&self) -> Option<u64> {
        match self {
            Self::Text { .. } => None,
            Self::Links { links, .. } => Some(links.last().map_or(0, |link| link.size_so_far)),
        }
    }

    pub fn first_target(&self) -> Option<Rid> {
        match self {
            Self::Text { root, .. } => Some(*root),
            Self::Links { links, .. } => links.first().map(|link| link.target),
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Content {
    Bytes(Range<usize>),
    Links(Vec<Link>),
    /// A text, ntext or image value that was set to NULL.
    Null,
}

/// One record of a LOB tree.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Node {
    pub blob_id: u64,
    pub kind: u16,
    pub content: Content,
}

impl Node {
    pub fn parse(record: &Record<'_>) -> Result<Self> {
        let Body::Plain(body) = &record.body else {
            return Err(FormatError::new(record.start, "LOB record", "a blob fragment", record.page[record.start]));
        };
        let at = |offset| Reader::at(&record.page[..body.fixed.end], record.start + offset);
        let (blob_id, kind) = (at(BLOB_ID_AT).u64("blob id")?, at(KIND_AT).u16("LOB record type")?);
        let link_count = || at(LINK_COUNT_AT).u16("link count").map(usize::from);
        let content = match kind {
            SMALL_ROOT => Content::Bytes(at(SMALL_DATA_AT).span(at(DATA_AT).u16("size")?.into(), "small root size")?),
            DATA => Content::Bytes(record.start + DATA_AT..body.fixed.end),
            INTERNAL => Content::Links(links(at(WIDE_LINKS_AT), link_count()?, WIDE_LINK_SIZE)?),
            LARGE_ROOT_2000 | LARGE_ROOT => {
                Content::Links(links(at(NARROW_LINKS_AT), link_count()?, NARROW_LINK_SIZE)?)
            }
            NULL => Content::Null,
            _ => return Err(FormatError::new(record.start + KIND_AT, "LOB record type", "0, 2, 3, 4, 5 or 8", kind)),
        };
        Ok(Self { blob_id, kind, content })
    }

    /// The name that DBCC PAGE prints.
    pub fn kind_name(&self) -> &'static str {
        match self.kind {
            SMALL_ROOT => "SMALL_ROOT",
            INTERNAL => "INTERNAL",
            DATA => "DATA",
            LARGE_ROOT_2000 => "LARGE_ROOT_SHILOH",
            LARGE_ROOT => "LARGE_ROOT_YUKON",
            _ => "NULL",
        }
    }
}
