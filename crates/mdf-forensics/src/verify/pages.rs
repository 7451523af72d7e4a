//! Checks each page in use on its own and against its siblings.

use mdf_db::{PageId, Problem, ProblemKind, Store, UnitId};
use mdf_page::{Integrity, Page, PageHeader, PageType, allocation};
use std::{collections::BTreeSet, ops::Range};

#[derive(Default)]
pub(super) struct Checked {
    pub in_use: u64,
    pub unprotected: u64,
    met_persistent_version: bool,
    /// The pages that a unit should own, with their live leaf rows.
    pub owned: Vec<(PageId, UnitId, PageType, u16)>,
    /// At most one a page: the first fault usually causes the rest.
    pub problems: Vec<Problem>,
}

/// A heap's pages are not linked, though a rebuild can leave links in them; `heaps` has their units.
pub(super) fn check(store: &Store, heaps: &BTreeSet<UnitId>, ids: &[PageId]) -> Checked {
    let (mut checked, mut ranges) = (Checked::default(), Vec::new());
    for &id in ids {
        let required = allocation::fixed_page_type(id);
        // Where the PFS is lost, only what still looks like a page can be checked.
        if required.is_none() && !store.is_allocated(id).unwrap_or_else(|| store.header(id).is_some()) {
            continue;
        }
        checked.in_use += 1;
        let Ok(page) = store.page(id).map_err(|problem| checked.problems.push(problem)) else { continue };
        let header = page.header();
        let wrong_type = || {
            let is_wrong = required.map_or(header.page_type.name().is_none(), |required| required != header.page_type);
            is_wrong
                .then(|| Problem::at(id, ProblemKind::PageId, format!("a {} page cannot be here", header.page_type)))
        };
        let problem = checked.alone(&page, &mut ranges).or_else(wrong_type);
        if std::mem::take(&mut checked.met_persistent_version) {
            store.note_persistent_version(&page);
        }
        checked
            .problems
            .extend(problem.or_else(|| (!heaps.contains(&header.unit())).then(|| siblings(store, header))?));
    }
    checked
}

impl Checked {
    /// What the page itself shows to be wrong with it.
    pub(super) fn alone(&mut self, page: &Page<'_>, ranges: &mut Vec<Range<usize>>) -> Option<Problem> {
        let (header, integrity) = (page.header(), page.integrity());
        self.unprotected += u64::from(matches!(integrity, Integrity::Unprotected | Integrity::TornBitsAgree));
        let (rows, bad_record) = records(page, ranges, &mut self.met_persistent_version);
        if header.page_type.holds_rows() || header.page_type.is_lob() {
            self.owned.push((header.id, header.unit(), header.page_type, if header.level == 0 { rows } else { 0 }));
        }
        if integrity.is_damaged() { Problem::of_integrity(page) } else { bad_record }
    }
}

/// The page's live rows, and the first thing wrong with its slots and records.
fn records(
    page: &Page<'_>,
    ranges: &mut Vec<Range<usize>>,
    met_persistent_version: &mut bool,
) -> (u16, Option<Problem>) {
    let header = page.header();
    let about_slots = |message: String| Problem::at(header.id, ProblemKind::SlotArray, message);
    let mut problem = page.slot_array_start().err().map(|error| about_slots(error.to_string()));
    ranges.clear();
    match page.compression_info() {
        Ok(ci) => ranges.extend(ci.map(|ci| ci.range)),
        Err(error) => _ = problem.get_or_insert(Problem::of_record(header.id, None, error)),
    }
    let mut rows = 0;
    for slot in page.slots().filter(|_| header.page_type != PageType::SORT) {
        match page.record_at(slot.offset) {
            Ok(record) if page.lacks(&record.range()) => {
                let lack = Problem::at(header.id, ProblemKind::Record, mdf_db::loose::NOT_IN_DUMP);
                _ = problem.get_or_insert(lack.in_slot(slot.number));
            }
            Ok(record) => {
                rows += u16::from(record.kind.is_live_row());
                *met_persistent_version |= record.version_pointer().is_some_and(|pointer| pointer.is_persistent);
                ranges.push(record.range());
            }
            Err(error) if error.field == "record offset" => {
                _ = problem.get_or_insert_with(|| about_slots(error.to_string()).in_slot(slot.number))
            }
            Err(error) => _ = problem.get_or_insert_with(|| Problem::of_record(header.id, slot.number, error)),
        }
    }
    if !ranges.is_sorted_by_key(|range| range.start) {
        ranges.sort_unstable_by_key(|range| range.start);
    }
    let overlap = || {
        ranges
            .windows(2)
            .find(|pair| pair[0].end > pair[1].start)
            .map(|pair| format!("the records at offsets {} and {} overlap", pair[0].start, pair[1].start))
    };
    let overrun = || {
        ranges
            .last()
            .filter(|last| page.known_header().is_some() && last.end > header.free_data.into())
            .map(|last| format!("the record at offset {} runs past m_freeData", last.start))
    };
    (rows, problem.or_else(|| overlap().or_else(overrun).map(about_slots)))
}

fn siblings(store: &Store, header: &PageHeader) -> Option<Problem> {
    if !header.page_type.holds_rows() && header.page_type != PageType::IAM {
        return None;
    }
    let check = |which: &str, target: PageId, back: fn(&PageHeader) -> PageId| {
        let target = target.non_null()?;
        let fault = match store.header(target) {
            _ if store.is_allocated(target) == Some(false) => "is free".into(),
            // An unreadable page has its own finding.
            None if store.source().read(target).is_ok() => return None,
            None => "is not in the input".into(),
            Some(other) if back(&other) != header.id => format!("links back to {}", back(&other)),
            Some(other) if (other.object_part, other.level) != (header.object_part, header.level) => {
                "belongs to another index or level".into()
            }
            Some(_) => return None,
        };
        let is_damaged = store.page(target).is_ok_and(|page| page.integrity().is_damaged());
        (!is_damaged)
            .then(|| Problem::at(header.id, ProblemKind::SiblingLink, format!("its {which} page, {target}, {fault}")))
    };
    check("next", header.next, |other| other.previous)
        .or_else(|| check("previous", header.previous, |other| other.next))
}
