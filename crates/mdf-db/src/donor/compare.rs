//! Whether a donor is a copy of the evidence's database, and which pages it can lend.

use crate::{Database, PageSet, Store};
use mdf_page::boot::{BOOT_PAGE, Boot};
use mdf_page::{Page, PageHeader, PageId, PageType, UnitId};
use mdf_record::plausible::could_start_row;
use std::collections::BTreeSet;

/// What a donor has for the evidence.
#[derive(Default)]
pub(super) struct Offer {
    /// The pages that the evidence has lost.
    pub lendable: PageSet,
    /// The pages that the evidence has in another version.
    pub changed: PageSet,
}

/// What one of the evidence's pages shows of a donor.
enum Finding {
    /// A page of a user's table is the same in both, down to its LSN.
    Agrees,
    /// One LSN has left the page in two states, which one database cannot do.
    Contradicts,
    Changed,
    Lendable,
}

struct Comparison<'c> {
    evidence: &'c Store,
    donor: &'c Store,
    /// Every database starts as a copy of `model`, so only the pages of users' tables tell two apart.
    user_units: BTreeSet<UnitId>,
}

/// Unused space is stale memory, so only the rows are compared.
fn have_same_rows(one: &Page<'_>, other: &Page<'_>) -> bool {
    fn rows<'p>(page: &'p Page<'_>) -> impl Iterator<Item = &'p [u8]> {
        let records = page.slots().filter_map(|slot| page.record_at(slot.offset).ok());
        records.filter(|record| record.kind.is_live_row()).map(|record| &record.page[record.range()])
    }
    rows(one).eq(rows(other))
}

fn is_same_version(one: &PageHeader, other: &PageHeader) -> bool {
    one.lsn == other.lsn && one.unit() == other.unit() && one.page_type == other.page_type
}

impl Comparison<'_> {
    fn judge(&self, id: PageId) -> Option<Finding> {
        let ours = self.evidence.page(id).ok();
        let theirs = self.donor.page(id).ok().filter(|page| !page.integrity().is_damaged());
        match (ours, theirs) {
            (Some(ours), Some(theirs)) => self.judge_twins(&ours, &theirs),
            (Some(_), None) => Some(Finding::Changed),
            (None, Some(theirs)) => self.can_stand_in(&theirs).then_some(Finding::Lendable),
            (None, None) => None,
        }
    }

    fn judge_twins(&self, ours: &Page<'_>, theirs: &Page<'_>) -> Option<Finding> {
        let header = ours.header();
        if !is_same_version(header, theirs.header()) {
            return Some(Finding::Changed);
        }
        if ours.integrity().is_damaged() {
            return Some(Finding::Lendable);
        }
        let is_telling = header.page_type == PageType::DATA
            && self.user_units.contains(&header.unit())
            && header.lsn.non_null().is_some()
            && self.donor.is_allocated(header.id) == Some(true);
        if !is_telling {
            return None;
        }
        if !have_same_rows(ours, theirs) {
            return Some(Finding::Contradicts);
        }
        (header.slot_count > 0).then_some(Finding::Agrees)
    }

    /// Whether the donor's page may be read where the evidence has no page.
    fn can_stand_in(&self, theirs: &Page<'_>) -> bool {
        let id = theirs.header().id;
        if self.evidence.is_allocated(id) == Some(false) || self.evidence_has_other_records(theirs) {
            return false;
        }
        self.donor.is_allocated(id) != Some(false) || mdf_page::allocation::fixed_page_type(id).is_some()
    }

    /// Whether the evidence has records in that place that the donor's page lacks, though the header there is lost.
    fn evidence_has_other_records(&self, theirs: &Page<'_>) -> bool {
        let header = theirs.header();
        if header.page_type != PageType::DATA {
            return false;
        }
        let is_row = |record: &mdf_page::Record<'_>| could_start_row(record.page[record.start]);
        let assumed_header = PageHeader::new(header.id, header.page_type, header.unit());
        let Some(ours) = self.evidence.page_like(assumed_header, is_row) else { return false };
        let last = ours.slots().filter_map(|slot| ours.record_at(slot.offset).ok()).max_by_key(|record| record.end);
        last.is_some_and(|last| ours.bytes()[last.start..] != theirs.bytes()[last.start..])
    }

    fn findings(&self, ids: impl Iterator<Item = PageId>) -> Vec<(PageId, Finding)> {
        ids.filter_map(|id| Some((id, self.judge(id)?))).collect()
    }
}

fn family(store: &Store) -> Option<[u8; 16]> {
    let boot = Boot::parse(&store.sound_page(BOOT_PAGE, PageType::BOOT).ok()?).ok()?;
    Some(boot.family).filter(|guid| *guid != [0; 16])
}

/// Fails with the reason why `donor` lends no page.
pub(super) fn offer(evidence: &Store, donor: &Database) -> Result<Offer, &'static str> {
    let units = donor.user_tables().flat_map(|table| &table.indexes).flat_map(|index| index.units());
    let user_units = units.flat_map(|unit| [Some(unit.id), unit.id.legacy_alias()]).flatten().collect();
    let comparison = Comparison { evidence, donor: donor.store(), user_units };

    let mut offer = Offer::default();
    let mut agrees = false;
    let mut contradicts = false;
    let mut take = |findings: Vec<(PageId, Finding)>| {
        for (id, finding) in findings {
            match finding {
                Finding::Agrees => agrees = true,
                Finding::Contradicts => contradicts = true,
                Finding::Changed => _ = offer.changed.insert(id),
                Finding::Lendable => _ = offer.lendable.insert(id),
            }
        }
    };
    evidence.sweep(|ids| comparison.findings(ids.iter().copied()), &mut take);
    // A truncated or missing file has lost pages that the sweep did not meet.
    let at_hand: PageSet = evidence.page_ids().collect();
    donor.store().sweep(|ids| comparison.findings(ids.iter().copied().filter(|&id| !at_hand.contains(id))), take);

    let is_same_family = family(evidence).zip(family(donor.store())).map(|(ours, theirs)| ours == theirs);
    match is_same_family {
        Some(false) => Err("its boot page shows it to be another database"),
        _ if contradicts => Err("pages with the same LSN differ, so it is another database"),
        None if !agrees => Err("no surviving page shows it to be a copy of the same database"),
        _ => Ok(offer),
    }
}
