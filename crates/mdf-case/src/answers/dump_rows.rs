//! The live rows of loose pages, which have no catalog.

use crate::{Error, NoteKind, Outcome, RowQuery};
use mdf_db::{Batch, Column, Event, Filter, Origin, Problem, ProblemKind, Row, Value, loose};
use mdf_query::Predicate;
use mdf_record::ddl::Definition;
use mdf_source::Dump;
use std::ops::ControlFlow;

pub(super) struct DumpRows<'c> {
    dump: &'c Dump,
    schema: Option<Definition>,
    /// The schema's columns, or else those of all pages together.
    all_columns: Vec<Column>,
    positions: Vec<usize>,
    predicate: Option<Predicate>,
}

/// Without a schema, each page has as many columns as its records have cells.
fn columns_of_all_pages(dump: &Dump) -> Vec<Column> {
    let mut all = Vec::<Column>::new();
    loose::rows(dump, None, |of_page, _| {
        for column in of_page {
            if all.iter().all(|known| known.name != column.name) {
                all.push(column.clone());
            }
        }
        ControlFlow::Continue(())
    });
    all
}

impl<'c> DumpRows<'c> {
    pub(super) fn new(
        dump: &'c Dump,
        schema: Option<Definition>,
        query: &RowQuery,
        outcome: &mut Outcome,
    ) -> Result<Self, Error> {
        if query.index.is_some() || query.unit.is_some() {
            return Err(Error::NeedsCatalog);
        }
        // A schema describes leaf rows, so with one the upper levels of an index have none to give.
        let has_rows = |page: mdf_page::Page<'_>| {
            page.header().page_type.holds_rows() && (schema.is_none() || page.header().level == 0)
        };
        if !loose::pages(dump).flatten().any(has_rows) {
            return Err(Error::NoRowsInDump);
        }
        if query.with_dropped_columns {
            outcome.note(NoteKind::Values, "a dump has no catalog, so no dropped column is known");
        }
        let all_columns = match &schema {
            Some(schema) => schema.columns.clone(),
            None => {
                outcome.note(NoteKind::NoColumns, "no columns were given, so each cell is given as its bytes");
                columns_of_all_pages(dump)
            }
        };
        let positions = query.positions_in(&all_columns)?;
        let predicate = query.condition.as_ref().map(|condition| condition.on(&all_columns)).transpose()?;
        outcome.note_remarks_of(predicate.as_ref());
        Ok(Self { dump, schema, all_columns, positions, predicate })
    }

    pub(super) fn columns(&self) -> Vec<Column> {
        self.positions.iter().map(|&position| self.all_columns[position].clone()).collect()
    }

    /// A page's row with the columns of all pages. Those that its page lacks are NULL.
    fn widened(&self, of_page: &[Column], row: &Row) -> Row {
        let value = |column: &Column| {
            let position = of_page.iter().position(|known| known.name == column.name);
            position.map_or(Value::Null, |position| row.get(position))
        };
        self.all_columns.iter().map(value).collect()
    }

    fn read(&self, outcome: &mut Outcome, visit: &mut dyn FnMut(&Row, &Origin, &Outcome) -> ControlFlow<()>) {
        let without_collation = self.schema.as_ref().map_or(Vec::new(), Definition::without_collation);
        let mut has_found_row = false;
        loose::rows(self.dump, self.schema.as_ref(), |of_page, event| {
            let (row, origin) = match event {
                Event::Row(row, origin) => (row, origin),
                Event::Problem(problem) => {
                    outcome.add(problem);
                    return ControlFlow::Continue(());
                }
            };
            has_found_row = true;
            // Every code page agrees on ASCII, so only other text depends on the guess.
            if without_collation.iter().any(|&at| matches!(row.get(at), Value::Text(text) if !text.is_ascii())) {
                outcome.note(NoteKind::NoCollation, "char and varchar are read as code page 1252");
            }
            let row = self.widened(of_page, row);
            match self.predicate.as_ref().map_or(Some(true), |predicate| predicate.keeps_row(&row)) {
                Some(true) => visit(&self.positions.iter().map(|&at| row.get(at)).collect(), origin, outcome),
                Some(false) => ControlFlow::Continue(()),
                None => {
                    outcome.add(unjudged(origin));
                    ControlFlow::Continue(())
                }
            }
        });
        if !has_found_row {
            outcome.note(NoteKind::NoLiveRows, "no live row was read");
        }
    }

    pub(super) fn for_each(
        &self,
        mut outcome: Outcome,
        visit: &mut dyn FnMut(&Row, &Origin) -> ControlFlow<()>,
    ) -> Outcome {
        self.read(&mut outcome, &mut |row, origin, _| visit(row, origin));
        outcome
    }

    /// A dump is small, so its batches are filled on this thread.
    pub(super) fn batches<B: Batch>(
        &self,
        mut outcome: Outcome,
        start: impl Fn() -> B,
        mut take: impl FnMut(B, &Outcome) -> ControlFlow<()>,
    ) -> Outcome {
        let mut batch = start();
        let mut flow = ControlFlow::Continue(());
        self.read(&mut outcome, &mut |row, origin, so_far| {
            batch.push(row, origin);
            if batch.is_full() {
                flow = take(std::mem::replace(&mut batch, start()), so_far);
            }
            flow
        });
        if flow.is_continue() {
            _ = take(batch, &outcome);
        }
        outcome
    }
}

/// A record that a condition can neither keep nor refuse.
pub(super) fn unjudged(origin: &Origin) -> Problem {
    let place = origin.place();
    Problem::new(
        ProblemKind::Value,
        format!("the record at {place} is left out, as a value that the condition needs is missing"),
    )
}
