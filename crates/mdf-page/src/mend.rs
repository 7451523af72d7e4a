//! What can still be read of a page or a record whose framing is partly destroyed.

use crate::header::{HAS_COMPRESSION_INFO, MAX_SLOTS};
use crate::reader::u16_at;
use crate::record::{COMPLEX, compressed, plain};
use crate::{CompressionInfo, HEADER_SIZE, Integrity, PAGE_SIZE, Page, PageHeader, Reader, Record, protection};
use std::{borrow::Cow, collections::HashSet, ops::Range};

/// A heap empties the slots of deleted rows, but a longer run than this is taken for blank space.
const MAX_EMPTY_SLOTS: usize = 256;

/// A record that parses once its impossible end offsets are put right.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct MendedRecord {
    /// The page up to the end of its records, with those offsets replaced.
    pub bytes: Vec<u8>,
    /// A value that lies within one of these has lost a bound.
    pub unbounded: Vec<Range<usize>>,
}

/// The records that the slot array leads to, as far as it goes on looking like one.
fn surviving_slots<'p>(
    bytes: &'p [u8],
    fixed_length: u16,
    is_own: impl Fn(&Record<'_>) -> bool,
) -> Vec<(u16, Record<'p>)> {
    let (mut found, mut seen, mut end) = (Vec::<(u16, Record<'p>)>::new(), HashSet::new(), HEADER_SIZE);
    for number in 0..MAX_SLOTS as u16 {
        let at = Page::slot_position(number);
        let offset = usize::from(u16_at(bytes, at));
        let since_last = usize::from(number - found.last().map_or(0, |last| last.0));
        // Torn-page protection alters the first slot, so that one may be anything.
        let is_slot = number == 0 || offset == 0 || (HEADER_SIZE..at).contains(&offset) && seen.insert(offset);
        if at < end || !is_slot || since_last > MAX_EMPTY_SLOTS {
            break;
        }
        if offset >= HEADER_SIZE
            && let Ok(record) = Record::parse(&bytes[..at], offset, fixed_length.into())
            && is_own(&record)
        {
            seen.insert(offset);
            end = end.max(record.padded_end());
            found.push((number, record));
        }
    }
    found
}

impl<'a> Page<'a> {
    /// A page whose header is destroyed, under the header `like` that its siblings suggest. Its slots are those that
    /// lead to a record that `is_own` accepts; some may be stale. If `like` allows a CI record, and the page does not
    /// show whether it had one, there is no page: its values could come out wrong.
    pub fn without_header(
        bytes: Cow<'a, [u8]>,
        like: PageHeader,
        is_own: impl Fn(&Record<'_>) -> bool,
    ) -> Option<Self> {
        let stored = bytes.first_chunk::<PAGE_SIZE>()?;
        let slots = surviving_slots(stored, like.fixed_length, is_own);
        let first = slots.iter().map(|slot| slot.1.start).min();
        let mut header = PageHeader {
            slot_count: slots.last().map_or(0, |last| last.0 + 1),
            free_data: slots.iter().map(|slot| slot.1.padded_end()).max().unwrap_or(HEADER_SIZE) as u16,
            type_flags: 0,
            ..like
        };
        let starts_with_record = (0..header.slot_count)
            .any(|number| usize::from(u16_at(stored, Self::slot_position(number))) == HEADER_SIZE);
        let is_compressed = slots.first().is_none_or(|slot| stored[slot.1.start] & compressed::IS_COMPRESSED != 0);
        if like.has_compression_info() && is_compressed && !starts_with_record {
            CompressionInfo::parse(stored, HEADER_SIZE)
                .ok()
                .filter(|ci| ci.flags != 0 && Some(ci.range.end) <= first)?;
            header.type_flags = HAS_COMPRESSION_INFO;
        }
        let integrity = Integrity::HeaderLost { torn_bits: protection::has_torn_signature(stored) };
        Some(Self::settled(bytes, header, integrity))
    }

    /// Whether the range has a byte whose two low bits were kept in a header that is lost.
    #[inline]
    pub fn has_lost_bits(&self, range: &Range<usize>) -> bool {
        self.header_loss() == Some(true) && protection::crosses_torn_bits(range)
    }

    /// The record at `offset`, if all that stops it from parsing is the end offsets of its values.
    pub fn mended_record(&self, offset: usize) -> Option<MendedRecord> {
        let mut bytes = self.bytes().get(..self.slot_array_start().ok()?)?.to_vec();
        let EndOffsets { array, base, first } = self.end_offsets(&mut bytes, offset)?;
        let ends: Vec<_> =
            array.clone().step_by(2).map(|at| base + usize::from(u16_at(&bytes, at) & !COMPLEX)).collect();
        let is_sound = sound_ends(&ends, first..=bytes.len());
        let (mut unbounded, mut previous) = (Vec::new(), first);
        for (index, at) in array.step_by(2).enumerate() {
            if is_sound[index] {
                previous = ends[index];
            } else {
                let next = (index..ends.len()).find(|&later| is_sound[later]).map_or(previous, |later| ends[later]);
                unbounded.push(previous..next);
                bytes[at..at + 2].copy_from_slice(&((previous - base) as u16).to_le_bytes());
            }
        }
        (!unbounded.is_empty()).then_some(MendedRecord { bytes, unbounded })
    }

    /// Parses the record as if it had no variable part, which shows where that part starts.
    fn end_offsets(&self, bytes: &mut [u8], offset: usize) -> Option<EndOffsets> {
        let status = *bytes.get(offset).filter(|_| offset >= HEADER_SIZE)?;
        let is_compressed = status & compressed::IS_COMPRESSED != 0;
        let (count_at, clusters) = if is_compressed {
            let columns = Reader::at(bytes, offset + 1).short_count("column count").ok()?;
            let short_end =
                compressed::short_data_end(bytes, offset).filter(|_| status & compressed::HAS_LONG_REGION != 0)?;
            (short_end + 1, columns.saturating_sub(1) / compressed::CLUSTER_COLUMNS)
        } else {
            let kind = if plain::kind_of(status).is_index() { status & (7 << plain::KIND_SHIFT) } else { 0 };
            bytes[offset] = kind | status & plain::HAS_NULL_BITMAP;
            let end = Record::parse(bytes, offset, self.header().fixed_length.into()).map(|record| record.end);
            bytes[offset] = status;
            (end.ok().filter(|_| status & plain::HAS_VARIABLE_COLUMNS != 0)?, 0)
        };
        let mut reader = Reader::at(bytes, count_at);
        let count = reader.u16("value count").ok()?;
        let array = reader.span(2 * usize::from(count), "end offsets").ok()?;
        let first = reader.span(clusters, "cluster array").ok()?.end;
        Some(EndOffsets { array, base: if is_compressed { first } else { offset }, first })
    }
}

struct EndOffsets {
    array: Range<usize>,
    /// What they count from.
    base: usize,
    /// Where the first value starts.
    first: usize,
}

/// Which ends can be trusted. Of those within `room`, any whose removal would put the rest in order is doubted, and
/// all are if no single one would.
fn sound_ends(ends: &[usize], room: std::ops::RangeInclusive<usize>) -> Vec<bool> {
    let mut is_sound: Vec<_> = ends.iter().map(|end| room.contains(end)).collect();
    let kept: Vec<_> = (0..ends.len()).filter(|&index| is_sound[index]).collect();
    let Some(pair) = kept.windows(2).find(|pair| ends[pair[0]] > ends[pair[1]]) else { return is_sound };
    let is_ordered_without =
        |left_out: &&usize| kept.iter().filter(|index| index != left_out).map(|&index| ends[index]).is_sorted();
    let culprits: Vec<_> = pair.iter().filter(is_ordered_without).copied().collect();
    for &index in if culprits.is_empty() { &kept } else { &culprits } {
        is_sound[index] = false;
    }
    is_sound
}

#[cfg(test)]
mod tests {
    use super::sound_ends;

    #[test]
    fn an_end_is_doubted_wherever_it_could_be_the_wrong_one() {
        let sound = |ends: &[usize]| sound_ends(ends, 10..=100);
        assert_eq!(sound(&[20, 999, 40]), [true, false, true]);
        assert_eq!(sound(&[20, 90, 40, 50]), [true, false, true, true]);
        assert_eq!(sound(&[20, 45, 40, 50]), [true, false, false, true]);
        assert_eq!(sound(&[50, 40, 30, 20]), [false; 4]);
    }
}
