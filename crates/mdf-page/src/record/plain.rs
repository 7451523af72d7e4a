//! The uncompressed framing, which SQL Server calls FixedVar.

use super::{COMPLEX, RecordKind};
use crate::{FormatError, Reader, Result, Rid, reader::u16_at};
use std::ops::Range;

/// Where the kind's three bits start in the status byte.
pub const KIND_SHIFT: u8 = 1;
/// In the status byte: a column count and null bitmap follow the fixed part.
pub const HAS_NULL_BITMAP: u8 = 0x10;
/// In the status byte: there are variable-length columns.
pub const HAS_VARIABLE_COLUMNS: u8 = 0x20;
/// In the status byte: a version tag ends the record.
pub const HAS_VERSION_TAG: u8 = 0x40;
/// In the second status byte.
pub const GHOST_FORWARDED: u8 = 0x01;
/// Two status bytes and the end of the fixed part.
pub const DATA_HEADER_SIZE: usize = 4;
/// An index record's fixed part follows its status byte at once.
pub const INDEX_HEADER_SIZE: usize = 1;
/// What a back pointer's variable column starts with.
pub const BACK_POINTER_TAG: [u8; 2] = [0x00, 0x04];

/// Record kinds by the number in bits 1 to 3 of the status byte.
pub const KINDS: [RecordKind; 8] = {
    use RecordKind::*;
    [Primary, Forwarded, ForwardingStub, Index, BlobFragment, GhostIndex, GhostData, GhostVersion]
};

/// The kind that an uncompressed record's status byte states.
#[inline]
pub fn kind_of(status: u8) -> RecordKind {
    KINDS[usize::from(status >> KIND_SHIFT & 7)]
}

/// One variable-length column of a record.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct VariableCell {
    /// Where its bytes lie.
    pub range: Range<usize>,
    /// The bytes are a pointer or other structure, not a value.
    pub complex: bool,
}

impl VariableCell {
    /// Cell `index` of a checked array of end offsets that count from `base`; the first cell starts at `first`.
    #[inline]
    pub(super) fn from_ends(page: &[u8], ends_at: usize, index: usize, base: usize, first: usize) -> Self {
        let end = u16_at(page, ends_at + 2 * index);
        let start = match index {
            0 => first,
            _ => base + usize::from(u16_at(page, ends_at + 2 * index - 2) & !COMPLEX),
        };
        Self { range: start..base + usize::from(end & !COMPLEX), complex: end & COMPLEX != 0 }
    }
}

/// Checks that end offsets ascend from `first`, and returns the last one's position.
#[inline(always)]
pub(super) fn last_end(page: &[u8], ends: Range<usize>, base: usize, first: usize) -> Result<usize> {
    let mut previous = first;
    for (index, pair) in page[ends.clone()].as_chunks::<2>().0.iter().enumerate() {
        let stored = u16::from_le_bytes(*pair) & !COMPLEX;
        let end = base + usize::from(stored);
        if end < previous || end > page.len() {
            let expected = "an ascending offset within the bytes at hand";
            return Err(FormatError::new(ends.start + 2 * index, "column end offset", expected, stored));
        }
        previous = end;
    }
    Ok(previous)
}

/// Where the parts of an uncompressed record lie.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Plain<'a> {
    page: &'a [u8],
    start: usize,
    /// The fixed-length columns.
    pub fixed: Range<usize>,
    /// `None` in a record without a null bitmap.
    pub column_count: Option<usize>,
    /// A bit for each column; empty if the record has none.
    pub null_bitmap: Range<usize>,
    /// The end offsets, a back pointer's included.
    pub variable_ends: Range<usize>,
    /// Variable columns, less a back pointer.
    pub variable_count: usize,
}

impl<'a> Plain<'a> {
    #[inline(always)]
    pub(super) fn parse(
        page: &'a [u8],
        reader: &mut Reader<'a>,
        status: u8,
        index_length: Option<usize>,
    ) -> Result<Self> {
        let start = reader.position() - 1;
        let (header_size, fixed_end) = match index_length {
            Some(length) => (INDEX_HEADER_SIZE, length),
            None => {
                reader.u8("status bits B")?;
                (DATA_HEADER_SIZE, reader.u16("end of the fixed part")?.into())
            }
        };
        let too_early =
            || FormatError::new(start, "end of the fixed part", "a place after the record header", fixed_end);
        let fixed = reader.span(fixed_end.checked_sub(header_size).ok_or_else(too_early)?, "fixed part")?;
        let column_count = match status & HAS_NULL_BITMAP {
            0 => None,
            _ => Some(usize::from(reader.u16("column count")?)),
        };
        let null_bitmap = reader.span(column_count.unwrap_or(0).div_ceil(8), "null bitmap")?;
        let variable_count = match status & HAS_VARIABLE_COLUMNS {
            0 => 0,
            _ => usize::from(reader.u16("variable column count")?),
        };
        let variable_ends = reader.span(2 * variable_count, "variable offset array")?;
        *reader = Reader::at(page, last_end(page, variable_ends.clone(), start, variable_ends.end)?);
        Ok(Self { page, start, fixed, column_count, null_bitmap, variable_ends, variable_count })
    }

    #[inline]
    pub(super) fn is_ghost_forwarded(&self) -> bool {
        self.fixed.start - self.start == DATA_HEADER_SIZE && self.page[self.start + 1] & GHOST_FORWARDED != 0
    }

    /// Stops counting the last variable column if it is a back pointer, and returns where its RID lies.
    pub(super) fn detach_back_pointer(&mut self) -> Option<usize> {
        let last = self.variable(self.variable_count.checked_sub(1)?)?;
        let is_pointer = last.complex && last.range.len() == BACK_POINTER_TAG.len() + Rid::SIZE;
        is_pointer.then(|| {
            self.variable_count -= 1;
            last.range.start + BACK_POINTER_TAG.len()
        })
    }

    /// Whether that bit of the null bitmap is set.
    #[inline]
    pub fn is_null(&self, bit: usize) -> bool {
        bit / 8 < self.null_bitmap.len() && self.page[self.null_bitmap.start + bit / 8] >> (bit % 8) & 1 != 0
    }

    /// `None` past the last stored one: trailing empty columns are left out.
    #[inline]
    pub fn variable(&self, index: usize) -> Option<VariableCell> {
        let ends = &self.variable_ends;
        (index < self.variable_count)
            .then(|| VariableCell::from_ends(self.page, ends.start, index, self.start, ends.end))
    }
}
