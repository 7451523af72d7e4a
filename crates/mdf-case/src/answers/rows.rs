//! The live rows of a table, an index, a unit or a dump.

use super::dump_rows::DumpRows;
use crate::{Case, Content, Error, NoteKind, Outcome};
use mdf_db::{Batch, Column, Database, Event, Origin, Row, Scan, Table, UnitId};
use mdf_forensics::recover::Inventory;
use mdf_query::{Condition, Predicate};
use std::ops::ControlFlow;

/// Which live rows are wanted.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct RowQuery {
    /// `name`, `schema.name` or `[schema].[name]`. It may be left out where there is only one table.
    pub table: Option<String>,
    /// Only these columns, in this order; empty for all. An entry may be a list with commas.
    pub columns: Vec<String>,
    /// Only the rows for which this holds.
    pub condition: Option<Condition>,
    /// The leaf rows of this nonclustered index, in place of the table's.
    pub index: Option<String>,
    /// The rows of this allocation unit, read by the case's schema.
    pub unit: Option<UnitId>,
    /// Add the values that dropped columns have left in the records.
    pub with_dropped_columns: bool,
}

impl RowQuery {
    /// Every row and column of a table.
    pub fn of(table: impl Into<String>) -> Self {
        Self { table: Some(table.into()), ..Self::default() }
    }

    /// The positions of the columns that are asked for.
    pub(super) fn positions_in(&self, columns: &[Column]) -> Result<Vec<usize>, Error> {
        if self.columns.is_empty() {
            return Ok((0..columns.len()).collect());
        }
        let position = |name: &str| mdf_db::position_of("column", name, columns.iter().map(|column| &column.name[..]));
        let mut positions = Vec::new();
        for entry in &self.columns {
            // A column's own name may have a comma in it.
            if let Ok(whole) = position(entry) {
                positions.push(whole);
                continue;
            }
            for name in entry.split(',') {
                positions.push(position(name.trim())?);
            }
        }
        Ok(positions)
    }
}

struct Scanned<'c> {
    scan: Scan<'c>,
    predicate: Option<Predicate>,
    /// `None` for every column.
    positions: Option<Vec<usize>>,
    /// Where the scan's pages come from, if that is known.
    database: Option<&'c Database>,
}

impl Scanned<'_> {
    /// Runs `read` on the scan with its filter and its columns.
    fn read(self, mut outcome: Outcome, read: impl FnOnce(&Scan<'_>, &mut Outcome)) -> Outcome {
        let mut scan = self.scan;
        if let Some(predicate) = &self.predicate {
            scan = scan.filtered(predicate);
        }
        if let Some(positions) = &self.positions {
            scan = scan.select(positions);
        }
        read(&scan, &mut outcome);
        if let Some(database) = self.database {
            outcome.add_server_state(database);
        }
        outcome
    }
}

enum Source<'c> {
    Scan(Box<Scanned<'c>>),
    Dump(Box<DumpRows<'c>>),
}

/// Live rows that are yet to be read.
#[must_use = "no row is read until it is asked for"]
pub struct Rows<'c> {
    source: Source<'c>,
    columns: Vec<Column>,
    outcome: Outcome,
}

impl Case {
    /// The live rows that `query` asks for.
    pub fn rows(&self, query: &RowQuery) -> Result<Rows<'_>, Error> {
        if let Content::Dump(dump) = self.content() {
            let mut outcome = self.outcome();
            let rows = DumpRows::new(dump, self.schema(query.table.as_deref())?, query, &mut outcome)?;
            return Ok(Rows { columns: rows.columns(), source: Source::Dump(rows.into()), outcome });
        }
        let Some(unit) = query.unit else { return self.rows_of(self.table(query.table.as_deref())?, query) };
        let (database, _) = self.pages()?;
        let mut outcome = self.outcome();
        let schema = match self.schema(query.table.as_deref())? {
            Some(schema) => schema,
            None => {
                let inferred = Inventory::read_quickly(database).infer(unit).ok_or(Error::NoColumns)?;
                outcome.add(super::recovered::inferred_types(None, &inferred.columns));
                inferred
            }
        };
        Rows::planned(database, database.scan_unit(unit, &schema), query, outcome)
    }

    /// Like [`Self::rows`], for one of [`Self::tables`]. The query's own table and unit are not looked at.
    pub fn rows_of(&self, table: &Table, query: &RowQuery) -> Result<Rows<'_>, Error> {
        let database = self.database()?;
        let mut outcome = self.outcome();
        let mut scan = match &query.index {
            Some(name) => database.scan_index(table, table.index(name)?)?,
            None => database.scan(table)?,
        };
        if query.with_dropped_columns {
            let declared = scan.columns().len();
            scan = scan.with_dropped_columns();
            let remark = if scan.columns().len() > declared {
                "in a row written since a column was dropped, its bytes are not a value that it ever had"
            } else {
                "the catalog describes no dropped column of this table"
            };
            outcome.note(NoteKind::Values, remark);
        }
        Rows::planned(database, scan, query, outcome)
    }
}

/// The rows of a scan that was made without a case. Their outcome has only the problems that the scan meets.
impl<'c> From<Scan<'c>> for Rows<'c> {
    fn from(scan: Scan<'c>) -> Self {
        let columns = scan.columns().to_vec();
        let scanned = Scanned { scan, predicate: None, positions: None, database: None };
        Self { source: Source::Scan(scanned.into()), columns, outcome: Outcome::default() }
    }
}

impl<'c> Rows<'c> {
    fn planned(database: &'c Database, scan: Scan<'c>, query: &RowQuery, mut outcome: Outcome) -> Result<Self, Error> {
        let positions = query.positions_in(scan.columns())?;
        let predicate = query.condition.as_ref().map(|condition| condition.on(scan.columns())).transpose()?;
        outcome.note_remarks_of(predicate.as_ref());
        let columns = positions.iter().map(|&position| scan.columns()[position].clone()).collect();
        let positions = (!query.columns.is_empty()).then_some(positions);
        let scanned = Scanned { scan, predicate, positions, database: Some(database) };
        Ok(Self { source: Source::Scan(scanned.into()), columns, outcome })
    }

    /// The columns of each row.
    pub fn columns(&self) -> &[Column] {
        &self.columns
    }

    /// Changes how the pages are read, such as to read one share of them. `tune` must leave the columns as they are.
    /// A dump has no scan, and is not changed.
    pub fn tuned(mut self, tune: impl FnOnce(Scan<'c>) -> Scan<'c>) -> Self {
        if let Source::Scan(mut scanned) = self.source {
            scanned.scan = tune(scanned.scan);
            self.source = Source::Scan(scanned);
        }
        self
    }

    /// Gives each row to `visit` on this thread, in stored order, until it breaks.
    pub fn for_each(self, mut visit: impl FnMut(&Row, &Origin) -> ControlFlow<()>) -> Outcome {
        match self.source {
            Source::Dump(dump) => dump.for_each(self.outcome, &mut visit),
            Source::Scan(scanned) => scanned.read(self.outcome, |scan, outcome| {
                scan.for_each(|event| match event {
                    Event::Row(row, origin) => visit(row, origin),
                    Event::Problem(problem) => {
                        outcome.add(problem);
                        ControlFlow::Continue(())
                    }
                });
            }),
        }
    }

    /// Fills batches on all cores, where `finish` runs too. `take` gets them in order until it breaks, each with the
    /// outcome up to its last row.
    pub fn batches<B: Batch, R: Send>(
        self,
        start: impl Fn() -> B + Sync,
        finish: impl Fn(B) -> R + Sync,
        mut take: impl FnMut(R, &Outcome) -> ControlFlow<()>,
    ) -> Outcome {
        match self.source {
            Source::Scan(scanned) => scanned.read(self.outcome, |scan, outcome| {
                _ = scan.finished_batches(start, finish, |batch, problems| {
                    outcome.extend(problems);
                    take(batch, outcome).continue_value().ok_or(())
                });
            }),
            Source::Dump(dump) => dump.batches(self.outcome, start, |batch, outcome| take(finish(batch), outcome)),
        }
    }
}
