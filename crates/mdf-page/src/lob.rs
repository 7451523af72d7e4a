//! Off-row values: the pointers in a row, and the records of the tree that they lead to.

use crate::{Body, FormatError, Reader, Record, Result, Rid};
use std::ops::Range;

/// The bytes of a [`TextPointer`].
pub const TEXT_POINTER_SIZE: usize = 16;
/// The type of a pointer to a value pushed out of its row.
pub const ROW_OVERFLOW: u8 = 2;
/// The type of a pointer that is itself the root of a LOB tree.
pub const INLINE_ROOT: u8 = 4;
/// The bytes before a pointer's links.
pub const POINTER_HEADER_SIZE: usize = 12;
/// Where a 12-byte pointer header keeps the upper half of the blob id.
pub const POINTER_TIMESTAMP_AT: usize = 6;
/// The bytes of a [`NarrowLink`].
pub const NARROW_LINK_SIZE: usize = 12;
/// The bytes of a [`WideLink`].
pub const WIDE_LINK_SIZE: usize = 16;

// Offsets in a LOB record.
/// Offset of [`NodeHeader::blob_id`].
pub const BLOB_ID_AT: usize = 4;
/// Offset of [`NodeHeader::kind`].
pub const KIND_AT: usize = 12;
/// Where the header ends, and a data record's bytes start.
pub const DATA_AT: usize = 14;
/// Offset of [`LinkCounts::used`].
pub const LINK_COUNT_AT: usize = 16;
/// Where a small root's value starts.
pub const SMALL_DATA_AT: usize = 20;
/// Where an internal node's links start.
pub const WIDE_LINKS_AT: usize = 20;
/// Where a large root's links start.
pub const NARROW_LINKS_AT: usize = 24;

// LOB record kinds.
/// A root that holds its whole value.
pub const SMALL_ROOT: u16 = 0;
/// A node between the root and the data.
pub const INTERNAL: u16 = 2;
/// A piece of the value.
pub const DATA: u16 = 3;
/// A root of links, as SQL Server 2000 writes it.
pub const LARGE_ROOT_2000: u16 = 4;
/// A root of links.
pub const LARGE_ROOT: u16 = 5;
/// The root of a value that was set to NULL.
pub const NULL: u16 = 8;

crate::declare! {
    /// What a row holds for a text, ntext or image value.
    pub struct TextPointer {
        /// repeated in each of the value's records
        blob_id: u64 = "Blob Id",
        /// the value's root
        root: Rid = "RowId",
    }

    /// The start of a row-overflow pointer or an inline root. Narrow links follow it.
    pub struct PointerHeader {
        /// 2 is row overflow, and 4 a BLOB inline root
        kind: u8 = "Type",
        /// the Blob Id of the value's records
        #[at(POINTER_TIMESTAMP_AT)]
        timestamp: u32 = "TimeStamp",
    }

    /// The start of every record on a LOB page.
    pub struct NodeHeader {
        /// the same in all records of one value
        #[at(BLOB_ID_AT)]
        blob_id: u64 = "Blob Id",
        /// what follows
        #[at(KIND_AT)]
        kind: u16 = "Type",
    }

    /// What follows the [`NodeHeader`] in a root that holds its value itself.
    pub struct SmallRoot {
        /// the value's length
        #[at(DATA_AT)]
        size: u16 = "Size",
        /// raised when the value changes
        update_count: u32 = "update count",
    }

    /// What follows the [`NodeHeader`] in a record of links.
    pub struct LinkCounts {
        /// the links that there is room for
        #[at(DATA_AT)]
        most: u16 = "MaxLinks",
        /// the links in use
        #[at(LINK_COUNT_AT)]
        used: u16 = "CurLinks",
        /// levels of nodes below
        level: u16 = "Level",
    }

    /// A link of a root or a pointer.
    pub struct NarrowLink {
        /// the size of the node's data up to the end of this child
        size_so_far: u32 = "Offset",
        /// the child
        target: Rid = "RowId",
    }

    /// A link of an internal node. Its second word is not always zero, and no value exceeds 2 GiB.
    pub struct WideLink {
        /// the size of the node's data up to the end of this child
        size_so_far: u32 = "Offset",
        /// the child
        #[at(WIDE_LINK_SIZE - Rid::SIZE)]
        target: Rid = "RowId",
    }
}

/// A child of a node, and the size of the node's data up to the end of that child.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Link {
    /// Where the link lies.
    pub range: Range<usize>,
    /// The bytes of this child and of those before it.
    pub size_so_far: u64,
    /// The child's record.
    pub target: Rid,
}

fn links(bytes: &[u8], first: usize, count: usize, size: usize) -> Result<Vec<Link>> {
    let link = |number| {
        let start = first + number * size;
        let (size_so_far, target) = match size {
            WIDE_LINK_SIZE => WideLink::parse(bytes, start).map(|link| (link.size_so_far, link.target))?,
            _ => NarrowLink::parse(bytes, start).map(|link| (link.size_so_far, link.target))?,
        };
        Ok(Link { size_so_far: size_so_far.into(), target, range: start..start + size })
    };
    (0..count).map(link).collect()
}

/// What a row holds in place of an off-row value. Ranges count from the pointer's first byte.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Pointer {
    /// The pointer of a text, ntext or image column.
    Text {
        /// The id that each of the value's records repeats.
        blob_id: u64,
        /// The root of its tree.
        root: Rid,
    },
    /// A row-overflow pointer, or the root of a LOB tree kept in the row.
    Links {
        /// Whether it is a row-overflow pointer.
        is_overflow: bool,
        /// The low 32 bits of the id that the value's records repeat.
        blob_id: u64,
        /// The pieces or nodes, in order.
        links: Vec<Link>,
    },
}

impl Pointer {
    /// Reads a whole pointer; its length tells the two forms apart.
    pub fn parse(bytes: &[u8]) -> Result<Self> {
        if bytes.len() == TEXT_POINTER_SIZE {
            let TextPointer { blob_id, root } = TextPointer::parse(bytes, 0)?;
            return Ok(Self::Text { blob_id, root });
        }
        let PointerHeader { kind, timestamp } = PointerHeader::parse(bytes, 0)?;
        if !matches!(kind, ROW_OVERFLOW | INLINE_ROOT) {
            return Err(FormatError::new(0, "off-row pointer type", "2 or 4", kind));
        }
        if !bytes.len().is_multiple_of(NARROW_LINK_SIZE) {
            return Err(FormatError::new(0, "off-row pointer size", "a multiple of 12", bytes.len()));
        }
        let count = (bytes.len() - POINTER_HEADER_SIZE) / NARROW_LINK_SIZE;
        let links = links(bytes, POINTER_HEADER_SIZE, count, NARROW_LINK_SIZE)?;
        Ok(Self::Links { is_overflow: kind == ROW_OVERFLOW, blob_id: timestamp.into(), links })
    }

    /// The value's length, where the pointer states it.
    pub fn size(&self) -> Option<u64> {
        match self {
            Self::Text { .. } => None,
            Self::Links { links, .. } => Some(links.last().map_or(0, |link| link.size_so_far)),
        }
    }

    /// The first record that it leads to.
    pub fn first_target(&self) -> Option<Rid> {
        match self {
            Self::Text { root, .. } => Some(*root),
            Self::Links { links, .. } => links.first().map(|link| link.target),
        }
    }
}

/// What a LOB record holds.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Content {
    /// A piece of the value, at these page offsets.
    Bytes(Range<usize>),
    /// The records below it, in order.
    Links(Vec<Link>),
    /// A text, ntext or image value that was set to NULL.
    Null,
}

/// One record of a LOB tree.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Node {
    /// The same in all records of one value.
    pub blob_id: u64,
    /// Such as [`DATA`] or [`INTERNAL`].
    pub kind: u16,
    /// Its bytes or its links.
    pub content: Content,
}

impl Node {
    /// Reads a record of a LOB page.
    pub fn parse(record: &Record<'_>) -> Result<Self> {
        let Body::Plain(body) = &record.body else {
            return Err(FormatError::new(record.start, "LOB record", "a blob fragment", record.page[record.start]));
        };
        let (bytes, start) = (&record.page[..body.fixed.end], record.start);
        let NodeHeader { blob_id, kind } = NodeHeader::parse(bytes, start)?;
        let links = |at, size| links(bytes, start + at, LinkCounts::parse(bytes, start)?.used.into(), size);
        let content = match kind {
            SMALL_ROOT => {
                let root = SmallRoot::parse(bytes, start)?;
                Content::Bytes(Reader::at(bytes, root.end(start)).span(root.size.into(), "small root size")?)
            }
            DATA => Content::Bytes(start + DATA_AT..bytes.len()),
            INTERNAL => Content::Links(links(WIDE_LINKS_AT, WIDE_LINK_SIZE)?),
            LARGE_ROOT_2000 | LARGE_ROOT => Content::Links(links(NARROW_LINKS_AT, NARROW_LINK_SIZE)?),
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
