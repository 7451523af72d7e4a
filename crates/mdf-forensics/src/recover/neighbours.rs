//! Judges a would-be record by what lies around it.

use super::checks::is_fully_compressed;
use super::verdict::bytes_around;
use super::{Check, Failures};
use mdf_page::{Body, CompressionInfo, HEADER_SIZE, PAGE_SIZE, Page, Rebuilt, Record};
use std::collections::{HashMap, HashSet};
use std::ops::Range;

/// The status bytes of a forwarding stub, in either framing.
const STUBS: [u8; 2] = [0x04, 0x09];

/// A shorter stretch that has no neighbour fits a table by chance too often to be worth showing.
const MIN_LONE_RECORD: usize = 32;

/// Bytes in unused space that could be a record.
pub(super) struct Candidate {
    pub start: usize,
    /// `None` if only the record's header can be read.
    pub end: Option<usize>,
    pub padded_end: usize,
    pub failures: Failures,
    /// Where the first value that fails a check starts.
    pub first_bad: Option<usize>,
    pub framing: Framing,
}

/// How unlikely it is that chance bytes would have a candidate's framing.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Framing {
    /// Uncompressed, with all of the table's columns.
    Strong,
    /// Compressed, or of an older layout with most of the columns: it needs a neighbour.
    Fair,
    /// Of a layout with few of the columns, which almost anything fits: it needs a neighbour at each end.
    Weak,
}

impl Framing {
    pub(super) fn of(record: &Record<'_>, table_columns: usize) -> Option<Self> {
        let (columns, is_plain) = match &record.body {
            Body::Plain(body) => (body.column_count?, true),
            Body::Compressed(body) => (body.column_count, false),
            Body::Bare => return None,
        };
        match columns {
            _ if columns == table_columns => Some(if is_plain { Self::Strong } else { Self::Fair }),
            0 | 1 => None,
            _ => Some(if 2 * columns > table_columns { Self::Fair } else { Self::Weak }),
        }
    }
}

/// A candidate, and whether it starts where something ends and ends where something starts.
struct Placed<'c> {
    candidate: &'c Candidate,
    follows: bool,
    precedes: bool,
}

impl Placed<'_> {
    fn has_enough_neighbours(&self) -> bool {
        match self.candidate.framing {
            Framing::Strong => true,
            Framing::Fair => self.follows || self.precedes,
            Framing::Weak => self.follows && self.precedes,
        }
    }

    /// Whether it is surely a record, whatever happened to its values.
    fn is_credible(&self) -> bool {
        let Candidate { end, framing, failures, .. } = self.candidate;
        end.is_some() && self.has_enough_neighbours() && (*framing == Framing::Strong || failures.is_empty())
    }

    /// Whether `inner` is just some bytes of this record's values that happen to look like a record.
    fn contains(&self, inner: &Self) -> bool {
        let is_surely_real = self.is_credible() && self.candidate.failures.is_empty() && self.follows && self.precedes;
        is_surely_real && inner.candidate.start < self.candidate.padded_end && !inner.follows
    }
}

/// For each candidate that is worth showing: its start, where its own bytes stop, and the checks that it fails.
/// `used` and `candidates` are in offset order.
pub(super) fn judge(
    page: &Page<'_>,
    ci: Option<&CompressionInfo<'_>>,
    used: &[Range<usize>],
    candidates: &[Candidate],
) -> Vec<(usize, usize, Failures)> {
    let free_data = usize::from(page.header().free_data);
    let is_start = |at: usize| {
        used.binary_search_by_key(&at, |range| range.start).is_ok()
            || candidates.binary_search_by_key(&at, |other| other.start).is_ok()
    };
    let ends: HashSet<_> =
        candidates.iter().filter(|other| other.end.is_some()).map(|other| other.padded_end).collect();
    let place = |candidate| {
        let &Candidate { start, padded_end: next, .. } = candidate;
        let follows = ends.contains(&start)
            || used[..used.partition_point(|range| range.start < start)].last().is_some_and(|range| range.end == start);
        Placed {
            candidate,
            follows,
            precedes: next == free_data
                || is_start(next)
                || page.bytes().get(next).is_some_and(|status| STUBS.contains(status)),
        }
    };
    let mut placed: Vec<Placed<'_>> = Vec::new();
    for next in candidates.iter().map(place) {
        if !placed.last().is_some_and(|last| last.contains(&next)) {
            placed.push(next);
        }
    }
    let old_slots = old_slot_array_start(page, is_start);
    let cut = |number: usize| {
        let Candidate { start, end, padded_end, .. } = *placed[number].candidate;
        let end = end.unwrap_or(padded_end);
        let intruder = placed[number + 1..]
            .iter()
            .take_while(|other| other.candidate.start < end)
            .find(|other| other.is_credible());
        let in_use = used.get(used.partition_point(|range| range.start <= start)).map(|range| range.start);
        [intruder.map(|other| other.candidate.start), in_use, Some(old_slots)]
            .into_iter()
            .flatten()
            .min()
            .filter(|&cut| cut < end)
    };
    let cuts: Vec<_> = (0..placed.len()).map(cut).collect();
    let whole =
        placed.iter().zip(&cuts).filter(|(one, cut)| cut.is_none() && one.candidate.end.is_some() && one.follows);
    let tail_is_current = ci.is_none_or(|ci| is_tail_current(page, ci, whole.map(|(one, _)| one.candidate)));

    let verdict = |(one, cut): (&Placed<'_>, Option<usize>)| {
        let Candidate { start, end, mut failures, first_bad, framing, .. } = *one.candidate;
        failures.add_if(cut.is_some(), Check::Overlap);
        failures.add_if(end.is_none(), Check::Framing);
        failures.add_if(!one.has_enough_neighbours(), Check::Neighbours);
        failures.add_if(start >= free_data && !tail_is_current, Check::Dictionary);
        // With a neighbour at each end, an odd value is the record's own. Otherwise it marks where overwriting began.
        let own_end =
            [cut, first_bad.filter(|_| !(one.follows && one.precedes)), end].into_iter().flatten().min()?.max(start);
        let is_a_lead = match framing {
            Framing::Strong => end.is_some() || cut.is_some(),
            Framing::Fair => {
                one.follows
                    || one.candidate.failures.is_empty() && own_end - start >= MIN_LONE_RECORD
                    || one.is_credible()
            }
            Framing::Weak => one.is_credible(),
        };
        is_a_lead.then_some((start, own_end, failures))
    };
    placed.iter().zip(cuts).filter_map(verdict).collect()
}

/// A slot array that has shrunk leaves its old entries below it, on top of whatever lay there before.
fn old_slot_array_start(page: &Page<'_>, is_record_start: impl Fn(usize) -> bool) -> usize {
    let present = page.slot_array_start().unwrap_or(PAGE_SIZE);
    let floor = usize::from(page.header().free_data).max(HEADER_SIZE);
    let entries = (floor..present.saturating_sub(1))
        .rev()
        .step_by(2)
        .map(|at| (at, usize::from(u16::from_le_bytes([page.bytes()[at], page.bytes()[at + 1]]))));
    let plausible = entries.take_while(|&(at, target)| (HEADER_SIZE..at).contains(&target));
    plausible.filter(|&(_, target)| is_record_start(target)).last().map_or(present, |(at, _)| at)
}

/// Whether the records beyond m_freeData were written under the page's present CI record.
///
/// A page split leaves such records. So does recompressing, which rewrites the rows below m_freeData under a new CI
/// record; the old ones would then decode to values that never existed. Those show by a page not changed since, by
/// values that fail or are not fully compressed, or by rows that the page also has in other bytes.
fn is_tail_current<'c>(page: &Page<'_>, ci: &CompressionInfo<'_>, whole: impl Iterator<Item = &'c Candidate>) -> bool {
    let tail: Vec<_> = whole.filter(|candidate| candidate.start >= page.header().free_data.into()).collect();
    if tail.is_empty() || ci.modification_count == 0 {
        return false;
    }
    let first_value = |record: &Record<'_>| {
        let Body::Compressed(body) = &record.body else { return None };
        Some(Rebuilt::of(Some(ci), 0, &body.cells().next()?).ok()?.bytes(record.page, &mut Vec::new()).to_vec())
    };
    let slotted = page.slots().filter_map(|slot| page.record_at(slot.offset).ok());
    let present: HashMap<_, _> = slotted
        .filter_map(|record| Some((first_value(&record)?, &record.page[record.start + 1..record.end])))
        .collect();
    let (mut rewritten, entries) =
        (0, (0..ci.entry_count()).filter_map(|symbol| Some(&page.bytes()[ci.entry(symbol)?])).collect());
    for candidate in &tail {
        match Record::parse(bytes_around(page, candidate.start), candidate.start, 0) {
            Ok(record) if candidate.failures.is_empty() && is_fully_compressed(&record, ci, &entries) => {
                let twin = first_value(&record).and_then(|value| present.get(&value));
                rewritten += usize::from(twin.is_some_and(|twin| **twin != record.page[record.start + 1..record.end]));
            }
            _ => return false,
        }
    }
    // An update rewrites a row too, but recompressing rewrites them all.
    2 * rewritten < tail.len()
}
