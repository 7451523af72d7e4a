//! Columnstore indexes.
//!
//! The catalog gives each partition's [`RowGroup`]s. A compressed one has a [`Segment`] per column: runs of data ids,
//! which become values by arithmetic or through a [`Dictionary`]. Rows that are not yet compressed lie in delta
//! stores, which are ordinary B-trees.

mod archive;
mod by_value;
mod catalog;
mod column;
mod deletes;
mod dictionary;
mod group;
mod segment;
mod strings;
mod trace;
mod values;

pub use archive::{Room, unwrap};
pub use catalog::{Blob, Encoding, GroupState, RowGroup, SegmentInfo};
pub use column::ColumnReader;
pub use dictionary::Dictionary;
pub(crate) use group::{GroupSource, LoadedGroup};
pub use segment::{Run, RunKind, Segment};
pub use trace::Note;

/// A row group holds no more rows than this.
pub const MAX_GROUP_ROWS: usize = 1 << 20;
