//! Finds the records on one page that are not live rows.

use super::checks::{Judge, could_start_row, is_well_framed};
use super::neighbours::{self, Candidate, Framing};
use super::{Check, Failures, State};
use mdf_page::record::plain::DATA_HEADER_SIZE;
use mdf_page::{CompressionInfo, HEADER_SIZE, PAGE_SIZE, Page, PageType, Record, record::compressed};
use mdf_record::{Layout, Place};
use std::ops::Range;

/// A record that is not a live row.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Remnant {
    pub offset: u16,
    /// Where the bytes that are surely its own stop.
    pub own_end: u16,
    pub slot: Option<u16>,
    pub state: State,
    pub failures: Failures,
}

#[derive(Default)]
pub(crate) struct Searcher {
    judge: Judge,
    /// What the page has in use, in order.
    used: Vec<Range<usize>>,
}

/// The page, less any bytes that a dump lacks after `offset`.
pub(super) fn bytes_around<'p>(page: &'p Page<'_>, offset: usize) -> &'p [u8] {
    let end = page.fragment().map_or(PAGE_SIZE, |fragment| {
        fragment.known.iter().find(|known| known.contains(&offset)).map_or(0, |known| known.end)
    });
    &page.bytes()[..end]
}

impl Searcher {
    /// On a page that is not in use, the rows that slots point to are remnants too.
    pub fn search(&mut self, page: &Page<'_>, in_use: bool, layout: &Layout) -> Vec<Remnant> {
        let is_padding = page.header().page_type == PageType::BACKUP_PADDING;
        // Without its CI record a page's values would come out wrong.
        let Ok(ci) = page.compression_info() else { return Vec::new() };
        self.used.clear();
        self.used.push(0..ci.as_ref().map_or(HEADER_SIZE, |ci| ci.range.end));
        let mut remnants = if is_padding { Vec::new() } else { self.slotted(page, in_use, layout, ci.as_ref()) };
        self.used.push(page.slot_array_start().unwrap_or(PAGE_SIZE)..PAGE_SIZE);
        if !self.used.is_sorted_by_key(|range| range.start) {
            self.used.sort_unstable_by_key(|range| range.start);
        }
        let candidates = self.candidates(page, layout, ci.as_ref());
        let state = if in_use { State::Unslotted } else { State::Deallocated };
        let judged = if candidates.is_empty() {
            Vec::new()
        } else {
            neighbours::judge(page, ci.as_ref(), &self.used, &candidates)
        };
        let has_a_value = |&(start, own_end, _): &(usize, usize, Failures)| {
            own_end >= start + first_value_end(layout, page.bytes()[start] & compressed::IS_COMPRESSED != 0)
        };
        let unslotted = |(start, own_end, failures)| Remnant {
            offset: start as u16,
            own_end: own_end as u16,
            slot: None,
            state,
            failures,
        };
        remnants.extend(judged.into_iter().filter(has_a_value).map(unslotted));
        if !remnants.is_empty() {
            let is_doubtful = is_padding || page.integrity().is_damaged();
            remnants.iter_mut().for_each(|remnant| remnant.failures.add_if(is_doubtful, Check::Page));
            remnants.sort_unstable_by_key(|remnant| remnant.offset);
        }
        remnants
    }

    fn slotted(
        &mut self,
        page: &Page<'_>,
        in_use: bool,
        layout: &Layout,
        ci: Option<&CompressionInfo<'_>>,
    ) -> Vec<Remnant> {
        let mut remnants = Vec::new();
        for slot in page.slots() {
            let Ok(record) = page.record_at(slot.offset) else {
                // A live row that cannot be read must not turn up as a deleted one.
                self.used.push(slot.offset..slot.offset + 1);
                continue;
            };
            self.used.push(record.start..record.padded_end());
            if (record.kind.is_ghost() || !in_use) && could_start_row(record.page[record.start]) && layout.fits(&record)
            {
                let mut failures = self.judge.values(layout, &record, ci).0;
                // A slot vouches for the record, so odd characters are just its content.
                failures.remove(Check::Text);
                let state = if in_use { State::Ghost } else { State::Deallocated };
                remnants.push(Remnant {
                    offset: record.start as u16,
                    own_end: record.end as u16,
                    slot: slot.number,
                    state,
                    failures,
                });
            }
        }
        remnants
    }

    /// Tries every unused offset, so that reading resumes after any overwritten bytes.
    fn candidates(&mut self, page: &Page<'_>, layout: &Layout, ci: Option<&CompressionInfo<'_>>) -> Vec<Candidate> {
        let (mut candidates, mut at) = (Vec::new(), 0);
        let fixed_end = layout.fixed_end(layout.column_count()).unwrap_or(0);
        for used in &self.used {
            for start in (at..used.start.min(PAGE_SIZE)).filter(|&start| could_start_row(page.bytes()[start])) {
                let bytes = bytes_around(page, start);
                let record = Record::parse(bytes, start, 0).ok().filter(|record| is_well_framed(layout, record));
                match record.and_then(|record| Framing::of(&record, layout.column_count()).zip(Some(record))) {
                    Some((framing, record)) => {
                        let (failures, first_bad) = self.judge.values(layout, &record, ci);

                        candidates.push(Candidate {
                            start,
                            end: Some(record.end),
                            padded_end: record.padded_end(),
                            failures,
                            first_bad,
                            framing,
                        });
                    }
                    None if has_plain_header(bytes, start, fixed_end) => {
                        let padded_end =
                            start + fixed_end + 2 + layout.column_count().div_ceil(8) + 2 + 2 * variable_count(layout);
                        candidates.push(Candidate {
                            start,
                            end: None,
                            padded_end,
                            failures: Failures::default(),
                            first_bad: None,
                            framing: Framing::Strong,
                        });
                    }
                    None => {}
                }
            }
            at = at.max(used.end);
        }
        candidates
    }
}

fn variable_count(layout: &Layout) -> usize {
    layout.fields().iter().filter(|field| matches!(field.place, Place::Variable(_))).count()
}

/// The fewest bytes of a record that hold one value.
fn first_value_end(layout: &Layout, is_compressed: bool) -> usize {
    let ends = layout.fields().iter().filter_map(|field| {
        if let Place::Fixed { offset, length } = field.place { Some(offset + length) } else { None }
    });
    if is_compressed { 3 + layout.column_count().div_ceil(2) } else { ends.min().unwrap_or(DATA_HEADER_SIZE) }
}

fn has_plain_header(bytes: &[u8], start: usize, fixed_end: usize) -> bool {
    let [low, high] = (fixed_end as u16).to_le_bytes();
    fixed_end > DATA_HEADER_SIZE
        && bytes
            .get(start..start + DATA_HEADER_SIZE)
            .is_some_and(|header| header[0] & compressed::IS_COMPRESSED == 0 && header[1..] == [0, low, high])
}
