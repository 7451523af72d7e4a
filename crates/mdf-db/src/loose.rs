//! The rows of a page dump, where no catalog says what the records hold.

use crate::scan::PageRows;
use crate::{Event, Problem, ProblemKind};
use mdf_page::{Body, Page, Record};
use mdf_record::{Cell, Column, Layout, Unreachable, ddl::Definition, untyped};
use mdf_source::Dump;
use std::ops::ControlFlow;

/// Says how a record differs from what a layout makes.
pub fn misfit(layout: &Layout, record: &Record<'_>) -> String {
    let columns = layout.column_count();
    let found = match &record.body {
        Body::Plain(body) => {
            let count = body.column_count.map_or("an unstated number of".into(), |count| count.to_string());
            let made = layout.fixed_end(columns).unwrap_or(0) - mdf_page::record::plain::DATA_HEADER_SIZE;
            format!(
                " with {made} fixed bytes; the record has {count} with {} fixed bytes and {} variable values",
                body.fixed.len(),
                body.variable_count
            )
        }
        Body::Compressed(body) => format!("; the record has {}", body.column_count),
        Body::Bare => "; the record has none".into(),
    };
    format!(
        "the record does not fit the schema, which has {columns} columns{found}. Check their order, and declare any clustered key"
    )
}

/// Finds the layout of each record, remembering the last since a page's records are nearly always alike.
struct Fitter<'s> {
    schema: &'s Definition,
    last: Option<(bool, Layout)>,
}

impl<'s> Fitter<'s> {
    fn new(schema: &'s Definition) -> Self {
        Self { schema, last: None }
    }

    fn layout(&mut self, page: &Page<'_>, record: &Record<'_>) -> Result<&Layout, String> {
        let is_index = record.kind.is_index();
        let kept = self
            .last
            .take()
            .filter(|(was_index, layout)| *was_index == is_index && layout.fits(record) && page.fragment().is_none());
        let layout = kept.map(|kept| kept.1).or_else(|| self.schema.layout_on(page, record));
        Ok(&self.last.insert((is_index, layout.ok_or_else(|| misfit(&self.schema.layout(), record))?)).1)
    }
}

/// Visits each page of a dump, or the reason why it is none.
pub fn pages<'d>(dump: &'d Dump) -> impl Iterator<Item = Result<Page<'d>, Problem>> {
    (0..dump.page_count()).filter_map(|index| {
        dump.page(index).map_err(|message| Problem::new(ProblemKind::Unreadable, message)).transpose()
    })
}

/// Visits the live rows of a dump, with the columns of each. Without a schema, these are its cells as bytes.
pub fn rows(dump: &Dump, schema: Option<&Definition>, mut visit: impl FnMut(&[Column], Event<'_>) -> ControlFlow<()>) {
    let columns = std::cell::RefCell::new(schema.map_or(Vec::new(), |schema| schema.columns.clone()));
    let mut visit = |event: Event<'_>| visit(&columns.borrow(), event);
    let (mut rows, mut fitter) = (PageRows::default(), schema.map(Fitter::new));
    _ = pages(dump).try_for_each(|page| match page {
        Err(problem) => visit(Event::Problem(problem)),
        Ok(page) if !page.header().page_type.holds_rows() || page.header().level > 0 && schema.is_some() => {
            ControlFlow::Continue(())
        }
        Ok(page) => rows.read(&page, &mut 0, &mut visit, |rows, record, ci, _| {
            if let Some(fitter) = &mut fitter {
                return rows.decode(fitter.layout(&page, record)?, record, ci, &Unreachable);
            }
            let cells = untyped::cells(&page, record);
            rows.row.clear();
            for (field, cell) in &cells {
                // A pointer is shown as the cell's bytes, like any other.
                let cell = if let Cell::OffRow(range) = cell { Cell::Plain(range.clone()) } else { cell.clone() };
                rows.decoder.push(field, cell, record, ci, &Unreachable, &mut rows.row);
            }
            rows.note_faults(cells.iter().map(|cell| &cell.0));
            columns.replace(cells.into_iter().map(|cell| cell.0.column).collect());
            Ok(())
        }),
    });
}
