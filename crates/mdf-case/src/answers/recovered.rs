//! Deleted rows, older versions, and the rows of dropped tables.

use super::dump_rows::unjudged;
use crate::records::{Available, RecoveredRecord};
use crate::{Case, Content, Error, NoteKind, Outcome, RecoverQuery};
use mdf_db::{Database, Filter, Problem, ProblemKind, Remedy, UnitId};
use mdf_forensics::recover::{self, Recovered, Recovery, Relation, Subject};
use mdf_history::Deletions;
use mdf_query::{Condition, Predicate};
use mdf_source::Dump;
use std::cell::RefCell;
use std::ops::ControlFlow;

#[derive(Clone, Copy)]
enum Pages<'c> {
    Database(&'c Database),
    Dump(&'c Dump),
}

/// The records that were found, and are given only when all are asked for.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct LeftOut {
    /// Copies of live rows.
    pub copies: u64,
    /// Records of low confidence.
    pub doubtful: u64,
    /// Entries that a nonclustered index no longer has.
    pub index_entries: u64,
}

impl LeftOut {
    fn count(&mut self, found: &Recovered<'_>) {
        if found.is_deleted_entry() {
            self.index_entries += 1;
        } else if found.relation == Relation::Copy {
            self.copies += 1;
        } else {
            self.doubtful += 1;
        }
    }
}

impl std::ops::AddAssign for LeftOut {
    fn add_assign(&mut self, more: Self) {
        self.copies += more.copies;
        self.doubtful += more.doubtful;
        self.index_entries += more.index_entries;
    }
}

/// The tables and units that a recovery will read.
#[must_use = "no record is read until it is asked for"]
pub struct Recoverable<'c> {
    pages: Pages<'c>,
    subjects: Vec<Subject<'c>>,
    unread_units: Vec<UnitId>,
    deletions: Option<&'c Deletions>,
    condition: Option<Condition>,
    with_all_records: bool,
    /// No one unit was asked for.
    is_sweep: bool,
    outcome: Outcome,
}

/// One table's or unit's records, which are yet to be read.
#[must_use = "no record is read until it is asked for"]
pub struct RecoveredRows<'r> {
    pages: Pages<'r>,
    subject: &'r Subject<'r>,
    deletions: Option<&'r Deletions>,
    predicate: Option<Predicate>,
    with_all_records: bool,
    outcome: Outcome,
}

impl Case {
    /// The records that `query` asks for. Fails if its condition fits none of the tables.
    pub fn recovered(&self, query: &RecoverQuery) -> Result<Recoverable<'_>, Error> {
        let mut recoverable = match self.content() {
            Content::Dump(dump) => self.recoverable_in_dump(dump, query)?,
            _ => self.recoverable_in_database(query)?,
        };
        recoverable.condition = query.condition.clone();
        recoverable.with_all_records = query.with_all_records;
        let mut bindings = recoverable.subjects.iter().map(|subject| recoverable.predicate_for(subject));
        if let Some(Err(first_refusal)) = bindings.next()
            && bindings.all(|binding| binding.is_err())
        {
            return Err(first_refusal);
        }
        Ok(recoverable)
    }

    fn recoverable_in_dump<'c>(&self, dump: &'c Dump, query: &RecoverQuery) -> Result<Recoverable<'c>, Error> {
        if query.unit.is_some() {
            return Err(Error::NeedsCatalog);
        }
        let schema = self.schema(query.table.as_deref())?;
        let subject = recover::subject_of_dump(dump, schema.as_ref()).ok_or(Error::NoColumns)?;
        Ok(Recoverable::new(Pages::Dump(dump), vec![subject], self.outcome()))
    }

    fn recoverable_in_database(&self, query: &RecoverQuery) -> Result<Recoverable<'_>, Error> {
        let (database, mut outcome) = self.pages()?;
        let (subjects, unread_units) = self.subjects(database, query, &mut outcome)?;
        let mut deletions = None;
        if let Some(log) = self.optional_log(query.log, &mut outcome)?
            && database.require_catalog().is_ok()
        {
            outcome.extend(log.damage().iter().cloned());
            // No log reaches back for ever, so a row that ended in a gap is like one that ended before the log began.
            for gap in log.gaps() {
                outcome.note(NoteKind::LogAside, gap);
            }
            outcome.extend(self.history()?.problems().iter().cloned());
            outcome.extend(deletions.insert(self.deletions()?).problem());
        }
        let is_sweep = query.unit.is_none();
        let recoverable = Recoverable::new(Pages::Database(database), subjects, outcome);
        Ok(Recoverable { unread_units, deletions, is_sweep, ..recoverable })
    }
}

pub(super) fn inferred_types(table: Option<&str>, columns: &[mdf_db::Column]) -> Problem {
    let whose = table.map_or(String::new(), |name| format!(" of {name}"));
    let columns = recover::column_list(columns);
    let mut problem = Problem::new(ProblemKind::Catalog, format!("the column types{whose} are inferred: {columns}"));
    problem.remedy = Some(Remedy::Script);
    problem
}

impl<'c> Recoverable<'c> {
    fn new(pages: Pages<'c>, subjects: Vec<Subject<'c>>, outcome: Outcome) -> Self {
        Self {
            pages,
            subjects,
            unread_units: Vec::new(),
            deletions: None,
            condition: None,
            with_all_records: false,
            is_sweep: false,
            outcome,
        }
    }

    /// The tables and units, live ones first.
    pub fn subjects(&self) -> &[Subject<'c>] {
        &self.subjects
    }

    /// The units that no table owns, and that will not be read.
    pub fn unread_units(&self) -> &[UnitId] {
        &self.unread_units
    }

    /// What holds for all of them, before any record is read.
    pub fn outcome(&self) -> Outcome {
        self.outcome.clone()
    }

    /// Which of the fields that only some cases have are in its records.
    pub fn available(&self) -> Available {
        self.pages.available(self.deletions)
    }

    fn predicate_for(&self, subject: &Subject<'_>) -> Result<Option<Predicate>, Error> {
        Ok(self.condition.as_ref().map(|condition| condition.on(subject.columns())).transpose()?)
    }

    /// The records of one of its subjects. Fails if the condition does not fit that one.
    pub fn rows_of<'r>(&'r self, subject: &'r Subject<'r>) -> Result<RecoveredRows<'r>, Error> {
        let mut outcome = self.outcome();
        // Most databases have some pages that no table owns. Their records are an extra, and each says that its
        // types are inferred, so they put no doubt on the tables that were asked for.
        if subject.is_inferred() && self.is_sweep && subject.name().is_none() {
            outcome.note(NoteKind::Values, "the column types of units that no table owns are inferred");
        } else if subject.is_inferred() {
            outcome.add(inferred_types(subject.name(), subject.columns()));
        }
        let predicate = self.predicate_for(subject)?;
        outcome.note_remarks_of(predicate.as_ref());
        Ok(RecoveredRows {
            pages: self.pages,
            subject,
            deletions: self.deletions,
            predicate,
            with_all_records: self.with_all_records,
            outcome,
        })
    }

    /// Gives each record to `visit`, table by table, until it breaks.
    pub fn for_each(&self, mut visit: impl FnMut(&RecoveredRecord<'_>) -> ControlFlow<()>) -> (LeftOut, Outcome) {
        let mut left_out = LeftOut::default();
        let mut outcome = self.outcome();
        let mut flow = ControlFlow::Continue(());
        for rows in self.subjects.iter().filter_map(|subject| self.rows_of(subject).ok()) {
            let (more, of_subject) = rows.for_each(|record, _| {
                flow = visit(record);
                flow
            });
            left_out += more;
            outcome.absorb(of_subject);
            if flow.is_break() {
                break;
            }
        }
        (left_out, outcome)
    }
}

impl Pages<'_> {
    fn available(self, deletions: Option<&Deletions>) -> Available {
        let mut available =
            if let Self::Database(database) = self { Available::of(database) } else { Available::default() };
        available.log = deletions.is_some();
        available
    }
}

impl<'r> RecoveredRows<'r> {
    /// The records of a subject that was picked without a case. Their outcome has only what reading them finds.
    pub fn new(
        database: &'r Database,
        subject: &'r Subject<'r>,
        deletions: Option<&'r Deletions>,
        predicate: Option<Predicate>,
    ) -> Self {
        let mut outcome = Outcome::default();
        outcome.extend(subject.is_inferred().then(|| inferred_types(subject.name(), subject.columns())));
        Self { pages: Pages::Database(database), subject, deletions, predicate, with_all_records: false, outcome }
    }

    /// The table or unit.
    pub fn subject(&self) -> &'r Subject<'r> {
        self.subject
    }

    /// Which of the fields that only some cases have are in its records.
    pub fn available(&self) -> Available {
        self.pages.available(self.deletions)
    }

    /// Gives each record to `visit` in page order, with the outcome up to that record, until it breaks.
    pub fn for_each(
        self,
        mut visit: impl FnMut(&RecoveredRecord<'_>, &Outcome) -> ControlFlow<()>,
    ) -> (LeftOut, Outcome) {
        let subject = self.subject;
        let mut left_out = LeftOut::default();
        // The search reports problems and records through two callbacks, and both add to the outcome.
        let outcome = RefCell::new(self.outcome);
        let report = &mut |problem| outcome.borrow_mut().add(problem);
        let take = &mut |found: Recovered<'_>| {
            if !self.with_all_records && !found.is_given_by_default(subject) {
                left_out.count(&found);
                return ControlFlow::Continue(());
            }
            let mut outcome = outcome.borrow_mut();
            let verdict = self.predicate.as_ref().map_or(Some(true), |predicate| predicate.keeps_row(found.row));
            if verdict != Some(true) {
                outcome.extend(verdict.is_none().then(|| unjudged(&found.origin)));
                return ControlFlow::Continue(());
            }
            outcome.extend(found.lost_values(subject));
            visit(&RecoveredRecord::new(subject, &found, self.deletions), &outcome)
        };
        _ = match self.pages {
            Pages::Database(database) => Recovery::new(database, subject).run(report, take),
            Pages::Dump(dump) => recover::from_dump(dump, subject, report, take),
        };
        let mut outcome = outcome.into_inner();
        if let Pages::Database(database) = self.pages {
            outcome.add_server_state(database);
        }
        (left_out, outcome)
    }
}
