//! The live records of one page, located once, so that each column can be decoded by itself.
//!
//! This takes only ordinary pages: every record has all of the layout's columns, in its row, and none has a fault.
//! For any other it says no, and the page is read a row at a time.

use super::{ColumnValues, Kind, short_ascii};
use crate::sink::Sink;
use crate::{Field, Layout, Place, Role, SqlType, Value, scalar};
use mdf_page::record::COMPLEX;
use mdf_page::{Body, CdCell, CdCode, CompressionInfo, Page, Rebuilt, RecordKind};

/// What stands in for a NULL of fixed size, so that decoding need not branch on it.
const ZEROS: [u8; 17] = [0; 17];
/// The place of the anchor's value among the dictionary's symbols.
const ANCHOR: usize = 256;
const UNSEEN: u16 = u16::MAX;

#[derive(Debug, Clone, Copy)]
struct Frame {
    slot: u16,
    start: u16,
    null_bitmap: u16,
    variable_ends: u16,
    variable_count: u16,
    /// Of a compressed record: where its cells start among all.
    first_cell: u32,
}

#[derive(Debug, Clone, Copy)]
struct Cell {
    start: u16,
    end: u16,
    code: CdCode,
}

/// The live records of a page. It keeps its buffers from page to page.
#[derive(Debug, Default)]
pub struct Frames {
    frames: Vec<Frame>,
    cells: Vec<Cell>,
    is_compressed: bool,
    joined: Vec<u8>,
}

/// Runs `$body` in a copy for each common type, in which `$ty` is a constant.
macro_rules! by_type {
    ($value:expr, $ty:ident => $body:expr) => {
        by_type!($value, $ty => $body; SqlType::Bit, SqlType::TinyInt, SqlType::Int, SqlType::BigInt, SqlType::Money,
            SqlType::Decimal { .. }, SqlType::DateTime, SqlType::DateTime2(_), SqlType::UniqueIdentifier,
            SqlType::VarChar(_), SqlType::NVarChar(_))
    };
    ($value:expr, $ty:ident => $body:expr; $($pattern:pat),*) => {
        match $value { $($ty @ $pattern => $body,)* $ty => $body }
    };
}

#[inline(always)]
fn end_at(page: &[u8], at: usize) -> usize {
    usize::from(u16::from_le_bytes([page[at], page[at + 1]]))
}

impl Frames {
    /// Locates the page's rows. Of a compressed record, only the columns of `layout`'s output can then be decoded.
    pub fn read(&mut self, page: &Page<'_>, layout: &Layout) -> Option<()> {
        let (columns, needed) = (layout.column_count(), layout.cells_needed().min(layout.column_count()));
        self.frames.clear();
        self.cells.clear();
        for slot in page.slots().filter(|_| !layout.has_sparse()) {
            let record = page.record_at(slot.offset).ok()?;
            if record.kind.is_ghost() && !record.has_version_tag || record.kind == RecordKind::ForwardingStub {
                continue;
            }
            let is_ordinary =
                record.kind.is_live_row() && !record.version_pointer().is_some_and(|own| own.is_persistent);
            let (slot, start, first_cell) =
                (slot.number.filter(|_| is_ordinary)?, record.start as u16, self.cells.len() as u32);
            let mut frame = Frame { slot, start, null_bitmap: 0, variable_ends: 0, variable_count: 0, first_cell };
            let is_compressed = match &record.body {
                Body::Plain(body) if body.column_count == Some(columns) && layout.fits(&record) => {
                    (frame.null_bitmap, frame.variable_ends) =
                        (body.null_bitmap.start as u16, body.variable_ends.start as u16);
                    frame.variable_count = body.variable_count as u16;
                    (body.variable_ends.len() == 2 * body.variable_count).then_some(false)?
                }
                Body::Compressed(body) if body.column_count == columns => {
                    let mut is_in_row = true;
                    let first = self.cells.len();
                    self.cells.resize(first + needed, Cell { start: 0, end: 0, code: CdCode::NULL });
                    for (own, CdCell { code, range, complex }) in self.cells[first..].iter_mut().zip(body.cells()) {
                        is_in_row &= !complex;
                        *own = Cell { start: range.start as u16, end: range.end as u16, code };
                    }
                    is_in_row.then_some(true)?
                }
                _ => return None,
            };
            if std::mem::replace(&mut self.is_compressed, is_compressed) != is_compressed && !self.frames.is_empty() {
                return None;
            }
            self.frames.push(frame);
        }
        (!layout.has_sparse()).then_some(())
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
        if self.is_compressed {
            (field.cd_index < layout.cells_needed().min(layout.column_count())).then_some(())?;
            return by_type!(field.column.stored_type(), ty => self.compressed(ty, page.bytes(), ci, field, out));
        }
        let page = page.bytes();
        out.is_valid.extend(
            self.frames.iter().map(|frame| page[usize::from(frame.null_bitmap) + bit / 8] >> (bit % 8) & 1 == 0),
        );
        match field.place {
            Place::Bit { offset, bit } if out.kind == Kind::Bit => self.frames.iter().try_for_each(|frame| {
                page.get(usize::from(frame.start) + offset).map(|byte| out.push(Value::Bit(byte >> (bit & 7) & 1 != 0)))
            }),
            Place::Fixed { offset, length } => {
                by_type!(field.column.ty, ty => self.fixed(ty, page, offset, length, field, out))
            }
            Place::Variable(index) if out.kind.is_string() => {
                by_type!(field.column.ty, ty => self.variable(ty, page, index, field, out); SqlType::VarChar(_), SqlType::NVarChar(_))
            }
            _ => None,
        }
    }

    #[inline(always)]
    fn fixed(
        &self,
        ty: SqlType,
        page: &[u8],
        offset: usize,
        length: usize,
        field: &Field,
        out: &mut ColumnValues,
    ) -> Option<()> {
        let nothing = if out.kind.is_string() { &[][..] } else { ZEROS.get(..length)? };
        for (row, frame) in self.frames.iter().enumerate() {
            let stored = page.get(usize::from(frame.start) + offset..)?.get(..length)?;
            scalar::plain(
                ty,
                field.code_page,
                std::hint::select_unpredictable(out.is_valid[row], stored, nothing),
                out,
            )
            .ok()?;
        }
        Some(())
    }

    #[inline(always)]
    fn variable(&self, ty: SqlType, page: &[u8], index: usize, field: &Field, out: &mut ColumnValues) -> Option<()> {
        for (row, frame) in self.frames.iter().enumerate() {
            let (start, ends, count) =
                (usize::from(frame.start), usize::from(frame.variable_ends), usize::from(frame.variable_count));
            let range = if index < count && out.is_valid[row] {
                let from = if index == 0 {
                    ends + 2 * count
                } else {
                    start + (end_at(page, ends + 2 * index - 2) & usize::from(!COMPLEX))
                };
                // A pointer's flag puts its end beyond any page.
                from..start + end_at(page, ends + 2 * index)
            } else {
                0..0
            };
            let (bytes, rest) = (page.get(range.clone())?, &page[range.start..]);
            if out.push_text(|text| short_ascii::push(ty, rest, bytes.len(), text).ok_or(())).is_err() {
                scalar::plain(ty, field.code_page, bytes, out).ok()?;
            }
        }
        Some(())
    }

    #[inline(always)]
    fn compressed(
        &mut self,
        ty: SqlType,
        page: &[u8],
        ci: Option<&CompressionInfo<'_>>,
        field: &Field,
        out: &mut ColumnValues,
    ) -> Option<()> {
        let (kind, column) = (Kind::of(ty)?, field.cd_index);
        let has_anchor = ci.is_some_and(|ci| ci.anchor_value(column).is_some());
        // The row in which each dictionary entry, and the anchor's value, was first decoded.
        let mut first_rows = [UNSEEN; ANCHOR + 1];
        for (row, frame) in self.frames.iter().enumerate() {
            let Cell { start, end, code } = self.cells[frame.first_cell as usize + column];
            let range = usize::from(start)..usize::from(end);
            out.is_valid.push(code != CdCode::NULL);
            if code == CdCode::BIT_SET {
                (ty == SqlType::Bit).then(|| out.push(Value::Bit(true)))?;
                continue;
            }
            // A NULL is decoded from no bytes, which every type reads as its zero.
            let bytes = if code == CdCode::SYMBOL || has_anchor && code != CdCode::NULL {
                if code == CdCode::SYMBOL || range.is_empty() {
                    let first = &mut first_rows[if code == CdCode::SYMBOL { page[range.start].into() } else { ANCHOR }];
                    if *first != UNSEEN {
                        out.repeat(kind, (*first).into());
                        continue;
                    }
                    *first = row as u16;
                }
                Rebuilt::of(ci, column, &CdCell { code, range, complex: false }).ok()?.bytes(page, &mut self.joined)
            } else {
                &page[range]
            };
            scalar::compressed(ty, field.code_page, bytes, out).ok()?;
        }
        Some(())
    }
}
