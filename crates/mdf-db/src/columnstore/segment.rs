//! One column of one row group: a data id for each row, in runs.

use super::strings::Strings;
use super::trace::{Note, Trace};
use super::{Encoding, MAX_GROUP_ROWS, Room, by_value};
use mdf_page::{FormatError, Reader, Result};
use std::ops::Range;

const UNIT: usize = 8;
const LOB_OF_IDS: usize = 3;
const LOB_OF_STRINGS: usize = 7;
/// In a segment of strings, a run's value has its kind, a position in a page, and the page.
const STRING_KIND_SHIFT: u32 = 30;
const STRING_POSITION_SHIFT: u32 = 15;
const STRING_FIELD_MASK: u32 = 0x7fff;

/// How a run gives its rows' data ids.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum RunKind {
    /// Every row has this data id.
    Repeated(i64),
    /// The rows take values of the bit-packed array, from this index on.
    Packed(usize),
    /// The rows take the segment's own strings, from this one on.
    Counting(usize),
}

/// One entry of a segment's run-length array.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Run {
    /// The rows that it covers.
    pub rows: Range<usize>,
    /// Where their ids come from.
    pub kind: RunKind,
    /// Where its entry lies.
    pub bytes: Range<usize>,
}

/// The data ids of one column in one row group.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Segment {
    /// The blob that it was parsed from.
    pub bytes: Vec<u8>,
    /// Its header fields, for annotation.
    pub notes: Vec<Note>,
    /// Its runs, in row order.
    pub runs: Vec<Run>,
    /// The bits of each packed value.
    pub width: usize,
    /// Where the bit-packed ids lie in `bytes`.
    pub packed: Range<usize>,
    least_id: i64,
    pub(super) strings: Strings,
}

impl Segment {
    /// Parses a segment's blob, spending `room` on what it expands.
    pub fn parse(bytes: Vec<u8>, encoding: Encoding, room: &mut Room) -> Result<Self> {
        let (mut trace, mut segment) = (Trace::new(&bytes), Self::default());
        let holds_strings = encoding == Encoding::StringByValue;
        trace.number(4, "version")?;
        trace.array(3, 4, "constants")?;
        trace.one_of(&[if holds_strings { LOB_OF_STRINGS } else { LOB_OF_IDS }], "lob type")?;
        let bookmarks = trace.number(4, "bookmark count")?;
        trace.number(4, "bookmark distance")?;
        let run_units = trace.number(4, "RLE array count")?;
        trace.number(2, "RLE entry size")?;
        let mut words = 0;
        if !holds_strings {
            segment.width = trace.number(2, "bitpack entry size")?;
            words = trace.number(4, "bitpack unit count")?;
            segment.least_id = trace.signed(8, "bitpack MinId")?;
        }
        trace.array(bookmarks, UNIT, "bookmarks")?;
        let entries = trace.array(run_units, UNIT, "RLE array")?;
        let mut page_starts = Vec::new();
        if holds_strings {
            (segment.strings, page_starts) = by_value::parse(&mut trace, room)?;
        } else {
            segment.packed = trace.array(words, UNIT, "bitpack array")?;
        }
        let size = if encoding == Encoding::NumberByValue { 2 * UNIT } else { UNIT };
        for at in entries.clone().step_by(size).filter(|at| at + size <= entries.end) {
            let (kind, count) = entry(Reader::at(&bytes, at), encoding, &page_starts)?;
            let rows = segment.rows()..segment.rows() + count;
            let fits = match kind {
                _ if count == 0 => continue,
                Some(RunKind::Packed(first)) => {
                    first.saturating_add(count) <= words * 64usize.checked_div(segment.width).unwrap_or(0)
                }
                other => other.is_some(),
            };
            let kind = kind.filter(|_| fits && rows.end <= MAX_GROUP_ROWS);
            let kind = kind.ok_or_else(|| FormatError::new(at, "run", "one that lies within the segment", count))?;
            room.spend(size_of::<Run>(), at)?;
            segment.runs.push(Run { rows, kind, bytes: at..at + size });
        }
        let notes = trace.notes;
        Ok(Self { bytes, notes, ..segment })
    }

    /// How many rows its runs cover.
    pub fn rows(&self) -> usize {
        self.runs.last().map_or(0, |run| run.rows.end)
    }

    /// The data id at `index` of the bit-packed array. No value straddles two words.
    #[inline]
    pub fn packed_id(&self, index: usize) -> Option<i64> {
        let per_word = 64usize.checked_div(self.width)?;
        let word =
            u64::from_le_bytes(*self.bytes[self.packed.clone()].as_chunks().0.get(index.checked_div(per_word)?)?);
        Some(
            self.least_id
                .wrapping_add((word >> (index % per_word * self.width) & u64::MAX >> (64 - self.width)) as i64),
        )
    }

    /// The data ids of these rows, as far as the segment has them.
    pub fn ids(&self, rows: Range<usize>) -> Vec<i64> {
        let mut ids = Vec::with_capacity(rows.len());
        let from = &self.runs[self.runs.partition_point(|run| run.rows.end <= rows.start)..];
        for run in from.iter().take_while(|run| run.rows.start < rows.end) {
            let within = rows.start.saturating_sub(run.rows.start)..rows.end.min(run.rows.end) - run.rows.start;
            match run.kind {
                RunKind::Repeated(id) => ids.extend(within.map(|_| id)),
                RunKind::Packed(first) => ids.extend(within.filter_map(|at| self.packed_id(first + at))),
                RunKind::Counting(first) => ids.extend(within.map(|at| (first + at) as i64)),
            }
        }
        ids
    }
}

/// One entry of the RLE array: its kind, if that makes sense, and its count of rows.
fn entry(mut reader: Reader<'_>, encoding: Encoding, page_starts: &[usize]) -> Result<(Option<RunKind>, usize)> {
    const FIELD: &str = "run";
    let value = if encoding == Encoding::NumberByValue { reader.i64(FIELD)? } else { reader.i32(FIELD)?.into() };
    let count = reader.u32(FIELD)? as usize;
    let kind = match encoding {
        Encoding::StringByValue => {
            let value = value as u32;
            let page = page_starts.get((value & STRING_FIELD_MASK) as usize);
            let first = page.map(|start| start + (value >> STRING_POSITION_SHIFT & STRING_FIELD_MASK) as usize);
            match value >> STRING_KIND_SHIFT {
                1 => first.map(|first| RunKind::Repeated(first as i64)),
                2 => first.map(RunKind::Counting),
                _ => None,
            }
        }
        // A 64-bit id can be negative, so a flag marks the packed runs.
        Encoding::NumberByValue if reader.u32(FIELD)? & 1 == 0 => Some(RunKind::Repeated(value)),
        Encoding::NumberByValue => (!value).try_into().ok().map(RunKind::Packed),
        _ if value < 0 => Some(RunKind::Packed(!value as usize)),
        _ => Some(RunKind::Repeated(value)),
    };
    Ok((kind, count))
}
