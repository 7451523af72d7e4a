//! What a table would take under each compression scheme.

pub mod az64;
pub mod columnstore;
pub mod rowstore;
pub mod vertipaq;

use mdf_db::{Compression, Database, Error, Event, Problem, Row, Scan, Table};
use mdf_page::PAGE_SIZE;
use rayon::prelude::*;
use std::ops::ControlFlow;

/// Rows are handed to the schemes this many at a time, or once they hold this many bytes.
const BATCH_ROWS: usize = 1024;
const BATCH_BYTES: usize = 16 << 20;

/// One column's share of an [`Estimate`].
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ColumnSize {
    /// The column's name.
    pub name: String,
    /// `None` if the scheme leaves the column out.
    pub bytes: Option<u64>,
    /// For a columnstore: the runs of equal values before and after reordering.
    pub runs: Option<[u64; 2]>,
}

/// A table's size under one scheme.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Estimate {
    /// The scheme's name in output.
    pub scheme: &'static str,
    /// The columns' bytes and the overhead.
    pub bytes: u64,
    /// Each column's share.
    pub columns: Vec<ColumnSize>,
    /// For a columnstore: how its first row group was ordered.
    pub splits: Vec<columnstore::NamedSplit>,
}

impl Estimate {
    fn of_columns(scheme: &'static str, columns: Vec<ColumnSize>) -> Self {
        Self { scheme, bytes: columns.iter().filter_map(|column| column.bytes).sum(), columns, splits: Vec::new() }
    }

    /// Its size in 8 KB pages.
    pub fn pages(&self) -> u64 {
        self.bytes.div_ceil(PAGE_SIZE as u64)
    }

    /// Page and record headers, CI records and free space.
    pub fn overhead(&self) -> u64 {
        self.bytes.saturating_sub(self.columns.iter().filter_map(|column| column.bytes).sum())
    }

    fn scale(&mut self, factor: f64) {
        let numbers =
            self.columns.iter_mut().flat_map(|column| column.bytes.iter_mut().chain(column.runs.iter_mut().flatten()));
        numbers.chain([&mut self.bytes]).for_each(|number| *number = (*number as f64 * factor) as u64);
    }
}

/// One scheme, adding up rows.
pub trait Sizer: Send {
    /// Adds the next row, in the table's order.
    fn push(&mut self, row: &Row);
    /// The size of the rows added.
    fn finish(&mut self) -> Estimate;
}

/// A table's size under every scheme.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Estimates {
    /// An estimate for each scheme.
    pub schemes: Vec<Estimate>,
    /// How many rows were measured.
    pub rows: u64,
    /// If fewer than `rows`, the sizes are scaled up from a sample.
    pub rows_read: u64,
}

/// Sizes a table under all five schemes, from at most `sample` rows.
pub fn table(
    database: &Database,
    table: &Table,
    sample: u64,
    report: &mut dyn FnMut(Problem),
) -> Result<Estimates, Error> {
    let layout = table.definition().layout().with_opaque_types();
    let columns: Vec<_> = layout.output().cloned().collect();
    let positions: Vec<_> =
        table.stored_columns().enumerate().filter(|(_, column)| !column.is_column_set).map(|column| column.0).collect();
    let scan = || database.scan(table).map(|scan| scan.select(&positions).with_opaque_types());
    let rowstores = [Compression::None, Compression::Row, Compression::Page]
        .map(|compression| Box::new(rowstore::Pages::new(&layout, compression)) as Box<dyn Sizer>);
    let others: [Box<dyn Sizer>; 2] =
        [Box::new(columnstore::Segments::new(&columns)), Box::new(az64::Columns::new(&columns))];
    let mut sizers: Vec<_> = rowstores.into_iter().chain(others).collect();

    // Stretches from all over the table keep neighbours together, which every scheme depends on.
    let stride = table.row_count().div_ceil(sample.max(1)).try_into().unwrap_or(u32::MAX);
    let mut rows_read = if stride > 1 { feed(&scan()?.shard(0, stride), sample, &mut sizers, report) } else { 0 };
    if rows_read == 0 {
        rows_read = feed(&scan()?, if stride > 1 { sample } else { u64::MAX }, &mut sizers, report);
    }
    let rows = if stride > 1 && rows_read > 0 { table.row_count().max(rows_read) } else { rows_read };
    let mut schemes: Vec<_> = sizers.par_iter_mut().map(|sizer| sizer.finish()).collect();
    schemes.iter_mut().filter(|_| rows > rows_read).for_each(|estimate| estimate.scale(rows as f64 / rows_read as f64));
    Ok(Estimates { schemes, rows, rows_read })
}

fn feed(scan: &Scan<'_>, most: u64, sizers: &mut [Box<dyn Sizer + '_>], report: &mut dyn FnMut(Problem)) -> u64 {
    let mut flush =
        |batch: Vec<Row>| sizers.par_iter_mut().for_each(|sizer| batch.iter().for_each(|row| sizer.push(row)));
    let (mut batch, mut bytes, mut read) = (Vec::new(), 0, 0);
    scan.for_each(|event| {
        match event {
            Event::Problem(problem) => report(problem),
            Event::Row(row, _) => {
                batch.push(row.clone());
                (bytes, read) = (bytes + row.heap_size(), read + 1);
                if batch.len() == BATCH_ROWS || bytes >= BATCH_BYTES {
                    flush(std::mem::take(&mut batch));
                    bytes = 0;
                }
            }
        }
        if read < most { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    flush(batch);
    read
}
