//! The live records of one page, located once, so that each column can be decoded by itself.
//!
//! This takes only ordinary pages: every record has all of the layout's columns, in its row, and none has a fault.
//! For any other it says no, and the page is read a row at a time.

use super::{ColumnValues, Kind, cd_column, plain_column};
use crate::{Field, Layout, Role};
use mdf_page::{Body, CompressionInfo, Page, Record, RecordKind, Slot};

/// Where the parts of one record lie.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Frame {
    slot: u16,
    pub start: u16,
    pub null_bitmap: u16,
    /// The end offsets of its variable columns, or of its long values.
    pub ends: u16,
    /// Where the first of those values starts.
    pub data: u16,
    pub variable_count: u16,
    /// Of a compressed record: where its cells start among all.
    pub first_cell: u32,
}

/// The live records of a page. It keeps its buffers from page to page.
#[derive(Debug, Default)]
pub struct Frames {
    frames: Vec<Frame>,
    cells: cd_column::Cells,
    is_compressed: bool,
}

impl Frames {
    /// Locates the page's rows. Of a compressed record, only the columns of `layout`'s output can then be decoded.
    pub fn read(&mut self, page: &Page<'_>, layout: &Layout) -> Option<()> {
        self.frames.clear();
        self.cells.clear();
        (!layout.has_sparse()).then_some(())?;
        let needed = layout.cells_needed().min(layout.column_count());
        page.try_each_record(
            #[inline(always)]
            |slot, record| self.add(slot, &record.ok()?, layout, needed),
        )
    }

    #[inline(always)]
    fn add(&mut self, slot: Slot, record: &Record<'_>, layout: &Layout, needed: usize) -> Option<()> {
        if record.kind.is_ghost() && !record.has_version_tag || record.kind == RecordKind::ForwardingStub {
            return Some(());
        }
        let is_ordinary = record.kind.is_live_row() && !record.version_pointer().is_some_and(|own| own.is_persistent);
        let frame =
            Frame { slot: slot.number.filter(|_| is_ordinary)?, start: record.start as u16, ..Frame::default() };
        let (is_compressed, frame) = match &record.body {
            Body::Plain(body) if body.column_count == Some(layout.column_count()) && layout.fits(record) => {
                (body.variable_ends.len() == 2 * body.variable_count).then_some(())?;
                let (ends, data) = (body.variable_ends.start as u16, body.variable_ends.end as u16);
                let (null_bitmap, variable_count) = (body.null_bitmap.start as u16, body.variable_count as u16);
                (false, Frame { null_bitmap, ends, data, variable_count, ..frame })
            }
            Body::Compressed(body) if body.column_count == layout.column_count() => {
                let (ends, data) = (body.long_ends.start as u16, body.long_data.start as u16);
                (true, Frame { ends, data, first_cell: self.cells.add(record.page, body, needed), ..frame })
            }
            _ => return None,
        };
        if std::mem::replace(&mut self.is_compressed, is_compressed) != is_compressed && !self.frames.is_empty() {
            return None;
        }
        self.frames.push(frame);
        Some(())
    }

    /// How many rows there are.
    pub fn len(&self) -> usize {
        self.frames.len()
    }

    /// Whether there is no row.
    pub fn is_empty(&self) -> bool {
        self.frames.is_empty()
    }

    /// A row's slot, and where its record starts.
    pub fn place(&self, row: usize) -> (u16, u16) {
        (self.frames[row].slot, self.frames[row].start)
    }

    /// Keeps the rows that `is_kept` marks.
    pub fn retain(&mut self, is_kept: &[bool]) {
        let mut marks = is_kept.iter();
        self.frames.retain(|_| marks.next() == Some(&true));
    }

    /// Decodes one field of every row of `page`, which must be the one that was read.
    pub fn decode(
        &mut self,
        page: &Page<'_>,
        ci: Option<&CompressionInfo<'_>>,
        layout: &Layout,
        field: &Field,
        out: &mut ColumnValues,
    ) -> Option<()> {
        out.reset(Kind::of(field.column.ty)?);
        let bit = field.null_bit.filter(|&bit| bit < layout.column_count() && field.role != Role::Uniquifier)?;
        let page = page.bytes().try_into().ok()?;
        if self.is_compressed {
            (field.cd_index < layout.cells_needed().min(layout.column_count())).then_some(())?;
            return self.cells.decode(&self.frames, page, ci, field, out);
        }
        plain_column::decode(&self.frames, page, bit, field, out)
    }
}
