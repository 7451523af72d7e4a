//! The CD record, as a specification.
//!
//! Anchor records are read with this declaration, and records are written through it. Rows are read by the tuned
//! loop in [`Compressed`], which allocates nothing; a property test holds the two equal.

use super::COMPLEX;
use super::compressed::{CLUSTER_COLUMNS, CdCode, HAS_LONG_REGION};
use crate::declaration::{Shape, Stored};
use binrw::binrw;

crate::declare! {
    /// A ROW-compressed record, up to the end of its data. A back pointer and a version tag may follow.
    pub struct CdRecord {
        /// the record's kind, and which optional parts it has
        header: u8 = "CD header",
        /// how many columns it stores
        column_count: ShortCount = "column count",
        /// a nibble for each column, which gives its length or stands for its value
        #[br(count = column_count.value().div_ceil(2))]
        cd_array: Vec<CdPair> = "CD array",
        /// for each 30 columns but the last, their bytes of short data
        #[br(count = clusters(column_count))]
        short_clusters: Vec<u8> = "short cluster",
        /// the values of up to 8 bytes, and the dictionary symbols
        #[br(count = codes(&cd_array, column_count).map(CdCode::short_length).sum::<usize>())]
        short_data: Vec<u8> = "short data",
        /// the width of the offsets, and whether a value is an off-row pointer
        #[br(if(header & HAS_LONG_REGION != 0))]
        long_flags: Option<u8> = "long region flags",
        /// how many values are long
        #[br(if(long_flags.is_some()))]
        long_count: Option<u16> = "long value count",
        /// where each long value ends, counted from the start of the long data
        #[br(count = long_count.unwrap_or(0))]
        long_ends: Vec<u16> = "end offset",
        /// for each 30 columns but the last, how many are long
        #[br(count = long_flags.map_or(0, |_| clusters(column_count)))]
        long_clusters: Vec<u8> = "long cluster",
        /// the values of more than 8 bytes, and the off-row pointers
        #[br(count = long_ends.last().map_or(0, |end| end & !COMPLEX))]
        long_data: Vec<u8> = "long data",
    }
}

impl CdRecord {
    /// Each column's code, in physical order.
    pub fn codes(&self) -> impl Iterator<Item = CdCode> + '_ {
        codes(&self.cd_array, self.column_count)
    }
}

fn codes(pairs: &[CdPair], columns: ShortCount) -> impl Iterator<Item = CdCode> + '_ {
    pairs.iter().flat_map(|pair| [pair.first, pair.second]).take(columns.value())
}

fn clusters(columns: ShortCount) -> usize {
    columns.value().saturating_sub(1) / CLUSTER_COLUMNS
}

/// One byte of the CD array. After an odd number of columns, the last half can hold anything.
#[binrw]
#[br(map = |byte: u8| Self { first: CdCode(byte & 0x0f), second: CdCode(byte >> 4) })]
#[bw(map = |pair: &Self| pair.first.0 | pair.second.0 << 4)]
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct CdPair {
    /// The low nibble.
    pub first: CdCode,
    /// The high nibble.
    pub second: CdCode,
}

impl Stored for CdPair {
    const SHAPE: Shape = Shape::Bytes;

    fn stored_size(&self) -> usize {
        1
    }
}

/// A count of up to 32,767: one byte, or two big-endian with the top bit set.
#[binrw]
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct ShortCount {
    first: u8,
    #[br(if(first & Self::IS_WIDE != 0))]
    second: Option<u8>,
}

impl ShortCount {
    const IS_WIDE: u8 = 0x80;

    /// The shortest form of `count`.
    pub fn new(count: usize) -> Self {
        match (count as u16).to_be_bytes() {
            [0, low @ ..Self::IS_WIDE] => Self { first: low, second: None },
            [high, low] => Self { first: high | Self::IS_WIDE, second: Some(low) },
        }
    }

    /// The number that it stands for.
    pub fn value(self) -> usize {
        self.second.map_or(self.first.into(), |low| u16::from_be_bytes([self.first & !Self::IS_WIDE, low]).into())
    }
}

impl Stored for ShortCount {
    const SHAPE: Shape = Shape::Bytes;

    fn stored_size(&self) -> usize {
        1 + self.second.stored_size()
    }
}
