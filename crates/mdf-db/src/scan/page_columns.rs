//! The live rows of one ordinary page, as columns.

use super::{Filter, Origin};
use crate::Row;
use mdf_page::Page;
use mdf_record::Layout;
use mdf_record::columns::{ColumnValues, Frames, Kind};

/// The rows of one page, by column. None has a fault or a value off the row, and the page is sound.
#[derive(Debug, Default)]
pub struct Columns {
    frames: Frames,
    values: Vec<ColumnValues>,
    width: usize,
    shared: Origin,
    is_kept: Vec<bool>,
}

impl Columns {
    /// How many rows there are.
    pub fn rows(&self) -> usize {
        self.frames.len()
    }

    /// In the order of the scan's columns.
    pub fn columns(&self) -> &[ColumnValues] {
        &self.values[..self.width]
    }

    /// Where a row lies.
    pub fn origin(&self, row: usize) -> Origin {
        let (slot, offset) = self.frames.place(row);
        Origin { slot: Some(slot), offset: Some(offset), ..self.shared }
    }

    /// Replaces the contents of `out` with one row.
    #[inline]
    pub fn copy_row(&self, row: usize, out: &mut Row) {
        out.clear();
        self.columns().iter().for_each(|column| out.push(column.get(row)));
    }

    /// Decodes the first `width` columns of the rows that pass the filter, whose own columns come after those. Gives
    /// how many rows the page has, or `None` if it must be read a row at a time.
    pub(super) fn read(
        &mut self,
        page: &Page<'_>,
        layout: &Layout,
        width: usize,
        filter: Option<&dyn Filter>,
        is_wanted: impl Fn(usize) -> bool,
    ) -> Option<usize> {
        let is_wanted = |position: usize| position >= width || is_wanted(position);
        let has_kinds =
            layout.output().enumerate().all(|(at, field)| !is_wanted(at) || Kind::of(field.column.ty).is_some());
        page.slot_array_start().ok().filter(|_| has_kinds && !page.integrity().is_damaged())?;
        let ci = page.compression_info().ok()?;
        self.frames.read(page, layout)?;
        self.values.resize_with(layout.output().len(), ColumnValues::default);
        (self.width, self.shared) = (width, Origin::of_page(page));
        let rows = self.frames.len();
        let decode = |frames: &mut Frames, values: &mut [ColumnValues], positions: std::ops::Range<usize>| {
            layout.output().zip(values).enumerate().take(positions.end).skip(positions.start).try_for_each(
                |(at, (field, out))| {
                    out.reset(Kind::Skipped);
                    if is_wanted(at) && !frames.is_empty() {
                        frames.decode(page, ci.as_ref(), layout, field, out)
                    } else {
                        Some(())
                    }
                },
            )
        };
        if let Some(filter) = filter {
            decode(&mut self.frames, &mut self.values, width..usize::MAX)?;
            self.is_kept.clear();
            self.is_kept.resize(rows, true);
            filter.sift(self.values.get(width..)?, &mut self.is_kept)?;
            self.frames.retain(&self.is_kept);
        }
        decode(&mut self.frames, &mut self.values, 0..width).map(|()| rows)
    }
}
