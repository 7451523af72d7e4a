//! Deleted rows, older versions, and the rows of dropped tables.
//!
//! An [`Inventory`] gives the [`Subject`]s of a database. A [`Recovery`] searches one subject's pages for [`Remnant`]s,
//! relates them to the live table, and then decodes each as a [`Recovered`] row.

mod checks;
mod columnstore;
mod dropped;
mod dump;
mod indexes;
mod inventory;
mod modules;
mod neighbours;
mod off_row;
mod relation;
mod remnants;
mod run;
mod shapes;
mod subject;
mod surviving;
mod verdict;

pub use dump::{from_dump, subject_of_dump};
pub use inventory::{Inventory, Lead, column_list};

pub use modules::FormerModule;
pub use run::Recovery;
pub use subject::Subject;
pub use verdict::{Check, Failures, Relation, Remnant, State};

use mdf_db::{Origin, Problem, ProblemKind, Row, UnitId};
use mdf_page::Page;
use std::ops::ControlFlow;

/// The earlier name of [`Inventory`].
#[deprecated(note = "it is called `Inventory`, since `mdf_history::History` is another thing")]
pub type History<'d> = Inventory<'d>;

/// One recovered record.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Recovered<'r> {
    /// The allocation unit that its page names.
    pub unit: Option<UnitId>,
    /// Where it lies.
    pub origin: Origin,
    /// Set if the page is not the database's own, but an earlier copy or padding in a backup.
    pub stale_copy: Option<usize>,
    /// The state of the record, and the checks that it passed.
    pub remnant: Remnant,
    /// How it relates to the live rows.
    pub relation: Relation,
    /// In the order of the subject's columns.
    pub row: &'r Row,
    /// The nonclustered index that the values come from, if they do. It has only some of the columns.
    pub index: Option<&'r str>,
    /// For an older version: the live row's values in the columns that differ, and missing ones in all others.
    pub now: Option<&'r Row>,
}

impl Recovered<'_> {
    /// Whether it has high confidence, and is no mere copy of a live row or deleted entry of an index.
    pub fn is_notable(&self) -> bool {
        self.remnant.failures.is_empty() && self.relation != Relation::Copy && !self.is_deleted_entry()
    }

    /// Whether it is an entry that a nonclustered index no longer has. One deleted row leaves one in each index.
    pub fn is_deleted_entry(&self) -> bool {
        self.index.is_some() && self.remnant.state != State::Indexed
    }

    /// Whether it is given without being asked for. With inferred types every record has low confidence, so all are.
    pub fn is_given_by_default(&self, subject: &Subject<'_>) -> bool {
        // That its page is damaged is the very reason for giving it.
        let mut others = self.remnant.failures;
        others.remove(Check::Page);
        let is_salvage = self.remnant.state == State::Salvaged && others.is_empty() && self.relation != Relation::Copy;
        self.is_notable() || is_salvage || subject.is_inferred()
    }

    /// The values that a record of high confidence lacks. One of low confidence already says that it is not whole.
    pub fn lost_values(&self, subject: &Subject<'_>) -> impl Iterator<Item = Problem> {
        let lost = self.row.faults().iter().filter(|fault| !fault.unsupported && self.remnant.failures.is_empty());
        lost.map(|fault| {
            let (place, column) = (self.origin.place(), &subject.columns()[fault.column].name);
            Problem::new(ProblemKind::Value, format!("the record at {place}: column {column}: {}", fault.reason))
        })
    }
}

/// Takes each recovered record, and can end the run.
pub type Visit<'v> = &'v mut dyn FnMut(Recovered<'_>) -> ControlFlow<()>;

/// The remnants on one page, not yet related to any live table.
pub fn on_page(page: &Page<'_>, in_use: bool, subject: &Subject<'_>) -> Vec<Remnant> {
    subject
        .layout_for(page.header().unit())
        .map_or(Vec::new(), |layout| subject.search(&mut Default::default(), page, in_use, layout))
}

fn count_on_page(page: &Page<'_>, in_use: bool, subject: &Subject<'_>) -> u64 {
    on_page(page, in_use, subject).len() as u64
}

impl Subject<'_> {
    fn search(
        &self,
        searcher: &mut remnants::Searcher,
        page: &Page<'_>,
        in_use: bool,
        layout: &mdf_record::Layout,
    ) -> Vec<Remnant> {
        searcher.admits_unlisted_columns = self.is_from_catalog;
        let mut remnants = searcher.search(page, in_use, layout);
        remnants.iter_mut().for_each(|remnant| remnant.failures.add_if(self.is_inferred(), Check::Schema));
        remnants
    }
}
