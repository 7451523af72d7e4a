//! The rows of a page dump, where no catalog says what the records hold.

use crate::scan::PageRows;
use crate::unsettled::PERSISTENT_VERSIONS;
use crate::{Event, Problem, ProblemKind};
use mdf_page::{CompressionInfo, Page, Record};
use mdf_record::ddl::{Definition, Fit};
use mdf_record::{Cell, Cells, Column, Field, Layout, Unreachable, Value, untyped};
use mdf_source::Dump;
use std::ops::ControlFlow;

pub use crate::scan::misfit;

/// Why a value is missing whose bytes a dump has left out.
pub const NOT_IN_DUMP: &str = "the dump leaves out some of its bytes";

/// Finds the layout of each record, remembering the last since a page's records are nearly always alike.
struct Fitter<'s> {
    schema: &'s Definition,
    last: Option<(bool, Fit)>,
}

impl<'s> Fitter<'s> {
    fn new(schema: &'s Definition) -> Self {
        Self { schema, last: None }
    }

    fn fit(&mut self, page: &Page<'_>, record: &Record<'_>) -> Result<&Fit, String> {
        let is_index = record.kind.is_index();
        let still_fits = |(was_index, fit): &(bool, Fit)| {
            *was_index == is_index && fit.layout.fits(record) && page.fragment().is_none()
        };
        let kept = self.last.take().filter(still_fits).map(|kept| kept.1);
        let fit =
            kept.or_else(|| self.schema.fit(page, record)).ok_or_else(|| misfit(&self.schema.layout(), record))?;
        if fit.is_upper {
            return Err(
                "the record lies above an index's leaves, so it is a key with a child page and not a row".into()
            );
        }
        Ok(&self.last.insert((is_index, fit)).1)
    }
}

/// Fills the row from these cells of a record, some of which the dump may lack.
fn decode_cells(
    rows: &mut PageRows,
    page: &Page<'_>,
    record: &Record<'_>,
    ci: Option<&CompressionInfo<'_>>,
    cells: &[(Field, Cell)],
) {
    rows.row.clear();
    for (field, cell) in cells {
        match cell.range() {
            Some(range) if page.lacks(&range) => rows.row.push_faulty(Value::Missing, NOT_IN_DUMP),
            _ => rows.decoder.push(field, cell.clone(), record, ci, &Unreachable, &mut rows.row),
        }
    }
    rows.note_faults(cells.iter().map(|cell| &cell.0));
}

fn typed_cells(layout: &Layout, record: &Record<'_>) -> mdf_page::Result<Vec<(Field, Cell)>> {
    let mut buffer = Vec::new();
    let cells = Cells::new(record, layout, &mut buffer)?;
    layout.output().map(|field| Ok((field.clone(), cells.locate(field)?))).collect()
}

/// Visits each page of a dump, or the reason why it is none.
pub fn pages<'d>(dump: &'d Dump) -> impl Iterator<Item = Result<Page<'d>, Problem>> {
    (0..dump.page_count()).filter_map(|index| {
        dump.page_at(index).map_err(|message| Problem::new(ProblemKind::Unreadable, message)).transpose()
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
                let Fit { layout, assumption, .. } = fitter.fit(&page, record)?;
                rows.problems.extend(assumption.map(|assumption| Problem::new(ProblemKind::Unsupported, assumption)));
                if !page.lacks(&record.range()) {
                    return rows.decode(layout, record, ci, &Unreachable);
                }
                decode_cells(rows, &page, record, ci, &typed_cells(layout, record).map_err(|error| error.to_string())?);
                return Ok(());
            }
            let mut cells = untyped::cells(&page, record);
            for (_, cell) in &mut cells {
                // A pointer is shown as the cell's bytes, like any other.
                if let Cell::OffRow(range) = cell {
                    *cell = Cell::Plain(range.clone());
                }
            }
            decode_cells(rows, &page, record, ci, &cells);
            columns.replace(cells.into_iter().map(|cell| cell.0.column).collect());
            Ok(())
        }),
    });
    if rows.met_persistent_version {
        _ = visit(Event::Problem(Problem::new(ProblemKind::Unsettled, PERSISTENT_VERSIONS)));
    }
}
