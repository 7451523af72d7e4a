//! Finds the records on one page that are not live rows.

use super::checks::{Judge, is_well_framed};
use super::neighbours::{self, Candidate, Framing};
use super::shapes::{Shapes, column_count, has_unlisted_columns};
use super::verdict::bytes_around;
use super::{Check, Failures, Remnant, State};
use mdf_page::record::plain::DATA_HEADER_SIZE;
use mdf_page::record::{compressed, plain};
use mdf_page::{Body, CompressionInfo, HEADER_SIZE, Integrity, PAGE_SIZE, Page, PageType, Record, Slot};
use mdf_record::plausible::could_start_row;
use mdf_record::{Layout, Place};
use std::ops::Range;

#[derive(Default)]
pub(crate) struct Searcher {
    judge: Judge,
    /// What the page has in use, in order.
    used: Vec<Range<usize>>,
    pub(super) admits_unlisted_columns: bool,
    /// The column counts of the page's records that are surely its table's.
    pub(super) shapes: Shapes,
    /// The page in hand cannot say which of its records are live.
    is_adrift: bool,
}

impl Searcher {
    fn admits(&self, page: &Page<'_>, layout: &Layout, record: &Record<'_>) -> bool {
        layout.fits(record) || self.admits_unlisted_columns && has_unlisted_columns(layout, record, page.header())
    }

    /// Fails the records beyond m_freeData whose shape is neither the table's present one nor vouched for.
    fn doubt_shapes(&mut self, page: &Page<'_>, layout: &Layout, unslotted: &mut [Remnant]) {
        let Some(header) = page.known_header() else { return };
        for remnant in unslotted.iter_mut().filter(|remnant| !remnant.failures.has(Check::Framing)) {
            let start = usize::from(remnant.offset);
            let record = Record::parse(bytes_around(page, start), start, 0).ok();
            let Some(count) = record.as_ref().and_then(column_count).filter(|&count| count != layout.column_count())
            else {
                continue;
            };
            if remnant.offset < header.free_data && remnant.failures.is_empty() {
                self.shapes.insert(count);
            } else if remnant.offset >= header.free_data && !self.shapes.contains(count) {
                remnant.failures.add_if(true, Check::Framing);
                remnant.doubted_shape = Some(count as u16);
            }
        }
    }
    /// On a page that is not in use, the rows that slots point to are remnants too.
    pub(super) fn search(&mut self, page: &Page<'_>, in_use: bool, layout: &Layout) -> Vec<Remnant> {
        let is_padding = page.header().page_type == PageType::BACKUP_PADDING;
        // Without its CI record a page's values would come out wrong.
        let Ok(ci) = page.compression_info() else { return Vec::new() };
        self.shapes = Shapes::default();
        self.used.clear();
        self.used.push(0..ci.as_ref().map_or(HEADER_SIZE, |ci| ci.range.end));
        self.is_adrift = in_use && !is_padding && has_lost_framing(page);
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
        let (slotted, unslotted) = (remnants.len(), judged.into_iter().filter(has_a_value));
        remnants
            .extend(unslotted.map(|(start, own_end, failures)| Remnant::new(start..own_end, None, state, failures)));
        self.doubt_shapes(page, layout, &mut remnants[slotted..]);
        let live_end = page.known_header().map_or(PAGE_SIZE as u16, |header| header.free_data);
        for remnant in remnants.iter_mut().filter(|remnant| self.is_adrift && remnant.offset < live_end) {
            let status = page.bytes()[usize::from(remnant.offset)];
            let kind = if status & compressed::IS_COMPRESSED == 0 {
                plain::kind_of(status)
            } else {
                compressed::kind_of(status)
            };
            remnant.state = if kind.is_ghost() { remnant.state } else { State::Salvaged };
        }
        if !remnants.is_empty() {
            let is_doubtful = is_padding || self.is_adrift || page.integrity().is_damaged();
            remnants.iter_mut().for_each(|remnant| remnant.failures.add_if(is_doubtful, Check::Page));
            remnants.sort_unstable_by_key(|remnant| remnant.offset);
        }
        remnants
    }

    #[inline(never)]
    fn slotted(
        &mut self,
        page: &Page<'_>,
        in_use: bool,
        layout: &Layout,
        ci: Option<&CompressionInfo<'_>>,
    ) -> Vec<Remnant> {
        let mut remnants = Vec::new();
        let is_headless = self.is_adrift && page.known_header().is_none();
        page.try_each_record(
            #[inline(always)]
            |slot, record| {
                let (room, columns, is_remnant) = match &record {
                    Ok(record) => (
                        record.start..record.padded_end(),
                        Some(column_count(record).unwrap_or(0)),
                        record.kind.is_ghost() || !in_use || is_headless,
                    ),
                    // A live row that cannot be read must not turn up as a deleted one.
                    Err(_) => (slot.offset..slot.offset + 1, None, false),
                };
                if self.is_adrift && self.is_junk(page, slot, layout) {
                    return Some(());
                }
                self.used.push(room);
                columns.into_iter().for_each(|count| self.shapes.insert(count));
                if is_remnant {
                    remnants.extend(self.in_slot(page, slot, in_use, layout, ci));
                }
                Some(())
            },
        );
        remnants
    }

    /// The remnant that a slot leads to. Parsing it again here lets the loop over all slots keep to its registers.
    #[inline(never)]
    fn in_slot(
        &mut self,
        page: &Page<'_>,
        slot: Slot,
        in_use: bool,
        layout: &Layout,
        ci: Option<&CompressionInfo<'_>>,
    ) -> Option<Remnant> {
        let record = page.record_at(slot.offset).ok()?;
        (could_start_row(record.page[record.start]) && self.admits(page, layout, &record)).then_some(())?;
        let mut failures = self.judge.values(layout, &record, ci).0;
        // A slot vouches for the record, so odd characters are just its content.
        failures.remove(Check::Text);
        let state = if in_use { State::Ghost } else { State::Deallocated };
        let own_end = record.end.min(bytes_around(page, record.start).len());
        Some(Remnant::new(record.start..own_end, slot.number, state, failures))
    }

    /// Whether the slot leads to no record of the table.
    #[cold]
    fn is_junk(&self, page: &Page<'_>, slot: Slot, layout: &Layout) -> bool {
        let is_sound = |record: Record<'_>| matches!(record.body, Body::Bare) || self.admits(page, layout, &record);
        !page.record_at(slot.offset).is_ok_and(is_sound)
    }

    /// Tries every unused offset, so that reading resumes after any overwritten bytes.
    fn candidates(&mut self, page: &Page<'_>, layout: &Layout, ci: Option<&CompressionInfo<'_>>) -> Vec<Candidate> {
        let (mut candidates, mut at) = (Vec::new(), 0);
        let fixed_end = layout.fixed_end(layout.column_count()).unwrap_or(0);
        for used in &self.used {
            for start in (at..used.start.min(PAGE_SIZE)).filter(|&start| could_start_row(page.bytes()[start])) {
                let bytes = bytes_around(page, start);
                let record = Record::parse(bytes, start, 0)
                    .ok()
                    .filter(|record| self.admits(page, layout, record) && is_well_framed(record));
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

/// Whether the header is lost, or more slots than one bad record would explain.
fn has_lost_framing(page: &Page<'_>) -> bool {
    if page.fragment().is_some() {
        return false;
    }
    let Some(header) = page.known_header() else { return true };
    match page.integrity() {
        Integrity::ChecksumMatches => false,
        damage if damage.is_damaged() => page.lost_slots(true) > 0,
        _ => page.lost_slots(header.next.non_null().or(header.previous.non_null()).is_some()) > 1,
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
