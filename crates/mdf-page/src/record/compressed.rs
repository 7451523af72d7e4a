//! The ROW-compressed framing, which SQL Server calls a CD (column descriptor) record.

use super::{RecordKind, VariableCell, cd_record::CdRecord, plain::last_end};
use crate::{FormatError, Reader, Result};
use std::ops::Range;

/// In the header byte: this is a CD record.
pub const IS_COMPRESSED: u8 = 0x01;
/// In the header byte: a version tag ends the record.
pub const HAS_VERSION_TAG: u8 = 0x02;
/// Where the kind's three bits start in the header byte.
pub const KIND_SHIFT: u8 = 2;
/// In the header byte: there are long values.
pub const HAS_LONG_REGION: u8 = 0x20;
/// In the long region's flag byte.
pub const TWO_BYTE_OFFSETS: u8 = 0x01;
/// In the long region's flag byte.
pub const HAS_COMPLEX_COLUMNS: u8 = 0x02;
/// The columns that one entry of a cluster array covers.
pub const CLUSTER_COLUMNS: usize = 30;
/// A longer value goes to the long region.
pub const MAX_SHORT_LENGTH: usize = 8;

/// Record kinds by the number in bits 2 to 4 of the header byte.
pub const KINDS: [RecordKind; 8] = {
    use RecordKind::*;
    [Primary, GhostVersion, ForwardingStub, GhostData, Forwarded, GhostForwarded, Index, GhostIndex]
};

/// The kind that a CD record's header byte states.
#[inline]
pub fn kind_of(header: u8) -> RecordKind {
    KINDS[usize::from(header >> KIND_SHIFT & 7)]
}

/// One nibble of the CD array.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct CdCode(pub u8);

impl CdCode {
    /// The value is NULL.
    pub const NULL: Self = Self(0);
    /// No bytes: a zero, an empty string, or the whole anchor value.
    pub const EMPTY: Self = Self(1);
    /// The value is in the long region.
    pub const LONG: Self = Self(10);
    /// A `bit` that is 1.
    pub const BIT_SET: Self = Self(11);
    /// One byte, which numbers a dictionary entry.
    pub const SYMBOL: Self = Self(12);

    /// The code for a value of this many bytes.
    pub fn for_length(length: usize) -> Self {
        if length <= MAX_SHORT_LENGTH { Self(length as u8 + 1) } else { Self::LONG }
    }

    /// The bytes that it takes in the short region.
    #[inline]
    pub const fn short_length(self) -> usize {
        const LENGTHS: [u8; 16] = [0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 0, 0, 1, 0, 0, 0];
        LENGTHS[(self.0 & 15) as usize] as usize
    }
}

/// For each CD byte: short bytes in the low 20 bits, long values in the next 20, undefined codes above.
/// Summing these sizes a whole CD array without a branch.
const TALLIES: [u64; 256] = {
    const fn tally(code: u8) -> u64 {
        let (long, undefined) = (code == CdCode::LONG.0, code > CdCode::SYMBOL.0);
        CdCode(code).short_length() as u64 | (long as u64) << TALLY_BITS | (undefined as u64) << (2 * TALLY_BITS)
    }
    let mut table = [0; 256];
    let mut byte = 0;
    while byte < 256 {
        table[byte] = tally(byte as u8 & 15) + tally(byte as u8 >> 4);
        byte += 1;
    }
    table
};
const TALLY_BITS: u32 = 20;

/// Where the short values of the CD record at `start` end, whatever follows them.
pub(crate) fn short_data_end(page: &[u8], start: usize) -> Option<usize> {
    let mut reader = Reader::at(page, start + 1);
    let columns = reader.short_count("column count").ok()?;
    let cd_array = reader.take(columns.div_ceil(2), "CD array").ok()?;
    let length = |column: usize| CdCode(cd_array[column / 2] >> (column % 2 * 4) & 15).short_length();
    Some(reader.position() + columns.saturating_sub(1) / CLUSTER_COLUMNS + (0..columns).map(length).sum::<usize>())
}

/// One column's code and bytes in a CD record.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct CdCell {
    /// Its nibble of the CD array.
    pub code: CdCode,
    /// Empty for a value that the CD array alone expresses.
    pub range: Range<usize>,
    /// The bytes are an off-row pointer.
    pub complex: bool,
}

/// Where the parts of a CD record lie; [`CdRecord`] specifies them.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Compressed<'a> {
    page: &'a [u8],
    /// How many columns it stores.
    pub column_count: usize,
    /// A nibble for each column.
    pub cd_array: Range<usize>,
    /// The values of up to 8 bytes, end to end.
    pub short_data: Range<usize>,
    /// Empty without a long region. Its flag byte and count lie between the short data and this.
    pub long_ends: Range<usize>,
    /// The longer values, end to end.
    pub long_data: Range<usize>,
}

impl<'a> Compressed<'a> {
    #[inline(always)]
    pub(super) fn parse(page: &'a [u8], reader: &mut Reader<'a>, header: u8) -> Result<Self> {
        let column_count = reader.short_count("column count")?;
        let cd_array = reader.span(column_count.div_ceil(2), "CD array")?;
        let (pairs, odd) = page[cd_array.clone()].split_at(column_count / 2);
        // The unused half of a last byte can hold anything.
        let tally = pairs.iter().map(|&byte| TALLIES[usize::from(byte)]).sum::<u64>()
            + odd.first().map_or(0, |&byte| TALLIES[usize::from(byte & 15)]);
        let part = |number: u32| (tally >> (number * TALLY_BITS)) as usize & ((1 << TALLY_BITS) - 1);
        let (short_length, long_count, undefined) = (part(0), part(1), part(2));
        if undefined != 0 {
            return Err(FormatError::new(cd_array.start, "CD array", "0 codes above 12", undefined));
        }
        let clusters = column_count.saturating_sub(1) / CLUSTER_COLUMNS;
        reader.span(clusters, "short cluster array")?;
        let short_data = reader.span(short_length, "short data")?;
        let (mut long_ends, mut long_data) = (short_data.end..short_data.end, short_data.end..short_data.end);
        let mut stated = 0;
        if header & HAS_LONG_REGION != 0 {
            reader.u8("long region flags")?;
            stated = usize::from(reader.u16("long value count")?);
            long_ends = reader.span(2 * stated, "long offset array")?;
            let start = reader.span(clusters, "long cluster array")?.end;
            long_data = start..last_end(page, long_ends.clone(), start, start)?;
            *reader = Reader::at(page, long_data.end);
        }
        if stated != long_count {
            return Err(FormatError::new(short_data.end, "long value count", "as many as the CD array marks", stated));
        }
        Ok(Self { page, column_count, cd_array, short_data, long_ends, long_data })
    }

    /// The same as [`Self::parse`], by the declaration. `reader` is at the header byte.
    pub(super) fn parse_declared(page: &'a [u8], reader: &mut Reader<'a>) -> Result<Self> {
        let record = CdRecord::parse(page, reader.position())?;
        let [_, _, cd_array, _, short_data, _, _, long_ends, _, long_data] =
            record.fields(reader.position()).map(|field| field.range);
        let undefined = record.codes().filter(|code| code.0 > CdCode::SYMBOL.0).count();
        if undefined != 0 {
            return Err(FormatError::new(cd_array.start, "CD array", "0 codes above 12", undefined));
        }
        last_end(page, long_ends.clone(), long_data.start, long_data.start)?;
        let stated = record.long_ends.len();
        if stated != record.codes().filter(|&code| code == CdCode::LONG).count() {
            return Err(FormatError::new(short_data.end, "long value count", "as many as the CD array marks", stated));
        }
        *reader = Reader::at(page, long_data.end);
        Ok(Self { page, column_count: record.column_count.value(), cd_array, short_data, long_ends, long_data })
    }

    /// Each column's cell, in physical order.
    #[inline]
    pub fn cells(&self) -> impl Iterator<Item = CdCell> + '_ {
        let (mut short_at, mut long_index) = (self.short_data.start, 0);
        (0..self.column_count).map(
            #[inline(always)]
            move |column| {
                let code = CdCode(self.page[self.cd_array.start + column / 2] >> (column % 2 * 4) & 15);
                if code == CdCode::LONG {
                    let data = self.long_data.start;
                    let VariableCell { range, complex } =
                        VariableCell::from_ends(self.page, self.long_ends.start, long_index, data, data);
                    long_index += 1;
                    return CdCell { code, range, complex };
                }
                let start = short_at;
                short_at += code.short_length();
                CdCell { code, range: start..short_at, complex: false }
            },
        )
    }

    /// Whether the cluster arrays, which only speed up seeking, agree with the CD array.
    pub fn clusters_agree(&self) -> bool {
        let clusters = self.short_data.start - self.cd_array.end;
        let mut cells = self.cells();
        (0..clusters).all(|cluster| {
            let (short, long) = cells.by_ref().take(CLUSTER_COLUMNS).fold((0, 0), |(short, long), cell| {
                (short + cell.code.short_length(), long + usize::from(cell.code == CdCode::LONG))
            });
            usize::from(self.page[self.cd_array.end + cluster]) == short
                && (self.long_ends.is_empty() || usize::from(self.page[self.long_ends.end + cluster]) == long)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::{Compressed, HAS_LONG_REGION};
    use crate::{Reader, record::CdRecord};

    #[test]
    fn the_tuned_loop_agrees_with_the_declaration() {
        let (mut random, mut accepted, mut with_long_values) = (fastrand::Rng::with_seed(11), 0, 0);
        for _ in 0..100_000 {
            let columns = if random.bool() { random.u8(..8) } else { random.u8(..) };
            let mut bytes = vec![1 | if random.bool() { HAS_LONG_REGION } else { 0 }];
            bytes.extend((columns >= 0x80 || random.u8(..20) == 0).then_some(0x80));
            bytes.push(columns);
            // Mostly small bytes, so that counts and offsets are often in range.
            let mut byte = || [0, 0, 0, 1, 1, 2, 0x0a, 0xa1, 0xc2, random.u8(..)][random.usize(..10)];
            bytes.extend(std::iter::repeat_with(&mut byte).take(3 * usize::from(columns) + 12));

            let (mut tuned_end, mut declared_end) = (Reader::at(&bytes, 1), Reader::at(&bytes, 0));
            let tuned = Compressed::parse(&bytes, &mut tuned_end, bytes[0]).ok();
            let declared = Compressed::parse_declared(&bytes, &mut declared_end).ok();
            assert_eq!(format!("{tuned:?}"), format!("{declared:?}"), "{bytes:02x?}");
            if let Some(tuned) = tuned {
                let record = CdRecord::parse(&bytes, 0).unwrap();
                assert!(tuned.cells().map(|cell| cell.code).eq(record.codes()));
                assert_eq!(tuned_end.position(), declared_end.position());
                assert_eq!(record.to_bytes(), bytes[..tuned_end.position()]);
                (accepted, with_long_values) = (accepted + 1, with_long_values + record.long_ends.len().min(1));
            }
        }
        assert!(accepted > 2000 && with_long_values > 20, "{accepted} {with_long_values}");
    }
}
