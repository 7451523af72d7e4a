//! A donor's pages, laid under the evidence's in place of those that are lost.

use crate::{Database, PageSet, Store, TableKind};
use mdf_page::boot::{BOOT_PAGE, Boot};
use mdf_page::{Page, PageHeader, PageId, PageType, UnitId};
use mdf_record::plausible::could_start_row;
use mdf_source::{BackupInfo, Conflict, DataFile, Evidence, Lending, PageSource, ReadError};
use std::{borrow::Cow, collections::BTreeSet, sync::Arc};

/// What one of the evidence's pages shows of a donor.
enum Finding {
    /// A page of a user's table is the same in both, down to its LSN.
    Agrees,
    /// One LSN has left the page in two states, which one database cannot do.
    Contradicts,
    Changed,
    Lendable,
}

struct Loan {
    donor: Arc<Database>,
    pages: PageSet,
}

/// The evidence's pages over its donors'.
pub(crate) struct Mended {
    own: Box<dyn PageSource>,
    loans: Vec<Loan>,
    changed: PageSet,
    warnings: Vec<String>,
}

fn sound_page(store: &Store, id: PageId) -> Option<Page<'_>> {
    store.page(id).ok().filter(|page| !page.integrity().is_damaged())
}

/// Unused space is stale memory, so only the rows are compared.
fn have_same_rows(one: &Page<'_>, other: &Page<'_>) -> bool {
    fn rows<'p>(page: &'p Page<'_>) -> impl Iterator<Item = &'p [u8]> {
        let records = page.slots().filter_map(|slot| page.record_at(slot.offset).ok());
        records.filter(|record| record.kind.is_live_row()).map(|record| &record.page[record.range()])
    }
    rows(one).eq(rows(other))
}

/// Whether the evidence has records at `id` that the donor's page lacks, though the header there is lost.
fn has_own_records(own: &Store, theirs: &Page<'_>) -> bool {
    let header = theirs.header();
    let is_row = |record: &mdf_page::Record<'_>| could_start_row(record.page[record.start]);
    let page = own.page_like(PageHeader::new(header.id, header.page_type, header.unit()), is_row);
    page.filter(|_| header.page_type == PageType::DATA).is_some_and(|page| {
        let last = page.slots().filter_map(|slot| page.record_at(slot.offset).ok()).max_by_key(|record| record.end);
        last.is_some_and(|last| page.bytes()[last.start..] != theirs.bytes()[last.start..])
    })
}

fn judge(own: &Store, donor: &Store, user_units: &BTreeSet<UnitId>, id: PageId) -> Option<Finding> {
    let (ours, theirs) = (own.page(id).ok(), sound_page(donor, id));
    let Some(theirs) = theirs else { return ours.map(|_| Finding::Changed) };
    let version = |page: &Page<'_>| (page.header().lsn, page.header().unit(), page.header().page_type);
    match ours {
        Some(ours) if version(&ours) != version(&theirs) => Some(Finding::Changed),
        Some(ours) if ours.integrity().is_damaged() => Some(Finding::Lendable),
        Some(ours) if ours.header().page_type != PageType::DATA || !user_units.contains(&ours.header().unit()) => None,
        Some(ours) if ours.header().lsn.non_null().is_none() || donor.is_allocated(id) != Some(true) => None,
        Some(ours) if have_same_rows(&ours, &theirs) => (ours.header().slot_count > 0).then_some(Finding::Agrees),
        Some(_) => Some(Finding::Contradicts),
        None if own.is_allocated(id) == Some(false) || has_own_records(own, &theirs) => None,
        None => (donor.is_allocated(id) != Some(false) || mdf_page::allocation::fixed_page_type(id).is_some())
            .then_some(Finding::Lendable),
    }
}

fn family(store: &Store) -> Option<[u8; 16]> {
    Some(Boot::parse(&store.sound_page(BOOT_PAGE, PageType::BOOT).ok()?).ok()?.family).filter(|guid| *guid != [0; 16])
}

/// The pages that `donor` can lend, and those that have changed since. Otherwise, why it lends none.
fn compare(own: &Store, donor: &Database) -> Result<(PageSet, PageSet), &'static str> {
    let tables = donor.tables().iter().filter(|table| table.kind == TableKind::User);
    let units = tables.flat_map(|table| &table.indexes).flat_map(|index| index.units());
    let user_units: BTreeSet<_> = units.flat_map(|unit| [Some(unit.id), unit.id.legacy_alias()]).flatten().collect();
    let (mut lendable, mut changed, mut agrees, mut contradicts) =
        (PageSet::default(), PageSet::default(), false, false);
    let findings = |ids: &[PageId]| -> Vec<_> {
        ids.iter().filter_map(|&id| Some((id, judge(own, donor.store(), &user_units, id)?))).collect()
    };
    let mut take = |findings: Vec<(PageId, Finding)>| {
        for (id, finding) in findings {
            match finding {
                Finding::Agrees => agrees = true,
                Finding::Contradicts => contradicts = true,
                Finding::Changed => _ = changed.insert(id),
                Finding::Lendable => _ = lendable.insert(id),
            }
        }
    };
    own.sweep(findings, &mut take);
    // A truncated or missing file has lost pages that the sweep did not meet.
    let at_hand: PageSet = own.page_ids().collect();
    donor
        .store()
        .sweep(|ids| findings(&ids.iter().copied().filter(|&id| !at_hand.contains(id)).collect::<Vec<_>>()), take);
    match family(own).zip(family(donor.store())).map(|(ours, theirs)| ours == theirs) {
        Some(false) => Err("its boot page shows it to be another database"),
        _ if contradicts => Err("pages with the same LSN differ, so it is another database"),
        None if !agrees => Err("no surviving page shows it to be a copy of the same database"),
        _ => Ok((lendable, changed)),
    }
}

impl Mended {
    /// Each lost page comes from the first donor that has it.
    pub(crate) fn new(own: Store, donors: &[Arc<Database>], notes: &mut Vec<String>) -> Self {
        let (mut loans, mut changed, mut taken) = (Vec::new(), PageSet::default(), PageSet::default());
        let mut warnings = own.source.warnings().to_vec();
        for donor in donors {
            let name = donor
                .store()
                .source()
                .evidence()
                .first()
                .map(|file| file.path().display().to_string())
                .unwrap_or_default();
            let (lendable, newer) = compare(&own, donor).unwrap_or_else(|reason| {
                notes.push(format!("{name} lends no pages, only definitions: {reason}"));
                Default::default()
            });
            let pages = lendable.filtered(&taken, false);
            if !pages.is_empty() {
                warnings.push(format!("lost pages that are read from {name}, and may be out of date: {}", pages.len()));
                changed.add_all(&newer);
                taken.add_all(&pages);
            }
            loans.push(Loan { donor: donor.clone(), pages });
        }
        Self { own: own.source, loans, changed, warnings }
    }

    fn lender(&self, id: PageId) -> Option<&dyn PageSource> {
        self.loans.iter().find(|loan| loan.pages.contains(id)).map(|loan| loan.donor.store().source())
    }

    fn lent(&self) -> impl Iterator<Item = PageId> {
        self.loans.iter().flat_map(|loan| loan.pages.iter())
    }
}

impl PageSource for Mended {
    fn read(&self, id: PageId) -> Result<Cow<'_, [u8]>, ReadError> {
        self.lender(id).unwrap_or(&*self.own).read(id)
    }

    fn files(&self) -> Vec<DataFile> {
        DataFile::spanning(&self.runs())
    }

    fn runs(&self) -> Vec<(PageId, u32)> {
        mdf_source::joined_runs(self.own.runs().into_iter().chain(self.lent().map(|id| (id, 1))).collect())
    }

    fn evidence(&self) -> Vec<&Evidence> {
        let donors = self.loans.iter().flat_map(|loan| loan.donor.store().source().evidence());
        self.own.evidence().into_iter().chain(donors).collect()
    }

    fn locate(&self, id: PageId, offset: usize) -> Option<u64> {
        self.own.locate(id, offset).filter(|_| self.lender(id).is_none())
    }

    fn own_evidence(&self) -> Vec<&Evidence> {
        self.own.evidence()
    }

    fn warnings(&self) -> &[String] {
        &self.warnings
    }

    fn backup(&self) -> Option<&BackupInfo> {
        self.own.backup()
    }

    fn stale_count(&self) -> usize {
        self.own.stale_count()
    }

    fn read_stale(&self, index: usize) -> Result<Cow<'_, [u8]>, ReadError> {
        self.own.read_stale(index)
    }

    fn conflicts(&self) -> Vec<Conflict> {
        self.own.conflicts()
    }

    fn absences(&self) -> &[String] {
        self.own.absences()
    }

    fn lent_pages(&self) -> Option<u64> {
        Some(self.loans.iter().map(|loan| loan.pages.len()).sum())
    }

    fn lending(&self, id: PageId) -> Lending {
        match self.lender(id) {
            Some(_) => Lending::Lent,
            None if self.changed.contains(id) => Lending::Changed,
            None => Lending::Own,
        }
    }
}
