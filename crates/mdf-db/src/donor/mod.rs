//! A donor's pages, laid over the evidence's in place of those that are lost.

mod compare;

use crate::{Database, PageSet, Store};
use mdf_page::PageId;
use mdf_source::{DataFile, Evidence, Layer, Lending, PageSource, ReadError};
use std::{borrow::Cow, sync::Arc};

struct Loan {
    donor: Arc<Database>,
    pages: PageSet,
}

/// What the donors lend.
#[derive(Default)]
pub(crate) struct Loans {
    loans: Vec<Loan>,
    /// The evidence's pages of which a lender has another version.
    changed: PageSet,
    warnings: Vec<String>,
    /// For each donor that lends no page, why not.
    pub refusals: Vec<String>,
}

impl Loans {
    /// Each lost page comes from the first donor that has it.
    pub(crate) fn offered_to(evidence: &Store, donors: &[Arc<Database>]) -> Self {
        let mut all = Self { warnings: evidence.source.warnings().to_vec(), ..Self::default() };
        let mut taken = PageSet::default();
        for donor in donors {
            let files = donor.store().source().evidence();
            let name = files.first().map(|file| file.path().display().to_string()).unwrap_or_default();
            let offer = compare::offer(evidence, donor).unwrap_or_else(|reason| {
                all.refusals.push(format!("{name} lends no pages, only definitions: {reason}"));
                compare::Offer::default()
            });
            let pages = offer.lendable.filtered(&taken, false);
            if !pages.is_empty() {
                let count = pages.len();
                all.warnings.push(format!("lost pages that are read from {name}, and may be out of date: {count}"));
                all.changed.add_all(&offer.changed);
                taken.add_all(&pages);
            }
            all.loans.push(Loan { donor: donor.clone(), pages });
        }
        all
    }

    pub(crate) fn laid_over(self, evidence: Box<dyn PageSource>) -> Box<dyn PageSource> {
        Mended { evidence, lent: self }.into_source()
    }

    fn lender(&self, id: PageId) -> Option<&dyn PageSource> {
        self.loans.iter().find(|loan| loan.pages.contains(id)).map(|loan| loan.donor.store().source())
    }
}

/// The evidence's pages, with its donors' in the holes.
struct Mended {
    evidence: Box<dyn PageSource>,
    lent: Loans,
}

impl Layer for Mended {
    fn beneath(&self) -> &dyn PageSource {
        &*self.evidence
    }

    fn read(&self, id: PageId) -> Result<Cow<'_, [u8]>, ReadError> {
        self.lent.lender(id).unwrap_or(&*self.evidence).read(id)
    }

    fn files(&self) -> Vec<DataFile> {
        DataFile::spanning(&self.runs())
    }

    fn runs(&self) -> Vec<(PageId, u32)> {
        let mut runs = self.evidence.runs();
        runs.extend(self.lent.loans.iter().flat_map(|loan| loan.pages.iter()).map(|id| (id, 1)));
        mdf_source::joined_runs(runs)
    }

    fn evidence(&self) -> Vec<&Evidence> {
        let donors = self.lent.loans.iter().flat_map(|loan| loan.donor.store().source().evidence());
        self.evidence.evidence().into_iter().chain(donors).collect()
    }

    fn locate(&self, id: PageId, offset: usize) -> Option<u64> {
        self.evidence.locate(id, offset).filter(|_| self.lent.lender(id).is_none())
    }

    fn warnings(&self) -> &[String] {
        &self.lent.warnings
    }

    fn lent_pages(&self) -> Option<u64> {
        Some(self.lent.loans.iter().map(|loan| loan.pages.len()).sum())
    }

    fn lending(&self, id: PageId) -> Lending {
        match self.lent.lender(id) {
            Some(_) => Lending::Lent,
            None if self.lent.changed.contains(id) => Lending::Changed,
            None => Lending::Own,
        }
    }
}
