//! Finds a field's bytes in a record.

use crate::{Field, Layout, Place, Role, SqlType};
use mdf_page::{Body, CdCell, CdCode, FormatError, Plain, Record, Result, SparseVector, VariableCell};
use std::ops::Range;

/// How one record stores one field. Ranges are page offsets.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Cell {
    /// The value is NULL.
    Null,
    /// The record was written before the column was added.
    Absent,
    /// One bit of the fixed part.
    Bit {
        /// Its byte on the page.
        offset: usize,
        /// The bit, with 0 the lowest.
        bit: u8,
    },
    /// These bytes of the page, uncompressed.
    Plain(Range<usize>),
    /// A compressed number in an uncompressed record: vardecimal storage, or a uniquifier of no bytes.
    Shortened(Range<usize>),
    /// A cell of a CD record.
    Compressed(CdCell),
    /// A pointer to a value stored off the row.
    OffRow(Range<usize>),
}

impl Cell {
    /// The bytes that the value occupies in the record.
    pub fn range(&self) -> Option<Range<usize>> {
        match self {
            Self::Null | Self::Absent => None,
            Self::Bit { offset, .. } => Some(*offset..offset + 1),
            Self::Plain(range) | Self::Shortened(range) | Self::OffRow(range) => Some(range.clone()),
            Self::Compressed(cell) => Some(cell.range.clone()),
        }
    }
}

impl From<CdCell> for Cell {
    #[inline(always)]
    fn from(cell: CdCell) -> Self {
        match cell {
            CdCell { code: CdCode::NULL, .. } => Self::Null,
            CdCell { complex: true, range, .. } => Self::OffRow(range),
            cell => Self::Compressed(cell),
        }
    }
}

/// A record, ready for looking up its fields in any order.
pub struct Cells<'r, 'a> {
    record: &'r Record<'a>,
    compressed: &'r [CdCell],
    sparse: Option<SparseVector<'a>>,
}

impl<'r, 'a> Cells<'r, 'a> {
    /// Prepares to locate the cells of `record`. `buffer` is reused from row to row.
    #[inline(always)]
    pub fn new(record: &'r Record<'a>, layout: &Layout, buffer: &'r mut Vec<CdCell>) -> Result<Self> {
        Self::first(usize::MAX, record, layout, buffer)
    }

    /// Of a compressed record, only the first `count` cells can then be looked up.
    #[inline(always)]
    pub(crate) fn first(
        count: usize,
        record: &'r Record<'a>,
        layout: &Layout,
        buffer: &'r mut Vec<CdCell>,
    ) -> Result<Self> {
        buffer.clear();
        let mut sparse = None;
        match &record.body {
            Body::Compressed(body) => {
                for cell in body.cells().take(count) {
                    buffer.push(cell);
                }
            }
            Body::Plain(body) if layout.has_sparse() => sparse = SparseVector::find(record.page, body)?,
            _ => {}
        }
        Ok(Self { record, compressed: buffer, sparse })
    }

    /// The record's sparse vector, if it has one.
    pub fn sparse_vector(&self) -> Option<&SparseVector<'a>> {
        self.sparse.as_ref()
    }

    /// Where the field's value lies.
    #[inline(always)]
    pub fn locate(&self, field: &Field) -> Result<Cell> {
        match &self.record.body {
            Body::Plain(body) => self.locate_plain(body, field),
            _ => Ok(self.compressed.get(field.cd_index).cloned().map_or(Cell::Absent, Cell::from)),
        }
    }

    #[inline(always)]
    fn locate_plain(&self, body: &Plain<'_>, field: &Field) -> Result<Cell> {
        if let (Some(bit), Some(count)) = (field.null_bit, body.column_count) {
            if bit >= count {
                return Ok(Cell::Absent);
            }
            // A uniquifier's null bit means nothing.
            if field.role != Role::Uniquifier && body.is_null(bit) {
                return Ok(Cell::Null);
            }
        }
        let start = self.record.start;
        let within_fixed = |end: usize, cell: Cell| match body.column_count {
            _ if start + end <= body.fixed.end => Ok(cell),
            None => Ok(Cell::Absent),
            Some(_) => Err(FormatError::new(
                start,
                "end of the fixed part",
                "room for every fixed column",
                body.fixed.end - start,
            )),
        };
        let stored = |cell: VariableCell| match field.column.ty {
            _ if cell.complex => Cell::OffRow(cell.range),
            SqlType::Decimal { .. } if !field.column.sparse => Cell::Shortened(cell.range),
            SqlType::Int if cell.range.is_empty() => Cell::Shortened(cell.range),
            _ => Cell::Plain(cell.range),
        };
        match field.place {
            Place::Fixed { offset, length } => {
                within_fixed(offset + length, Cell::Plain(start + offset..start + offset + length))
            }
            Place::Bit { offset, bit } => within_fixed(offset + 1, Cell::Bit { offset: start + offset, bit }),
            Place::Variable(index) => {
                let regular = body.variable_count - usize::from(self.sparse.is_some());
                Ok(match body.variable(index).filter(|_| index < regular) {
                    Some(cell) => stored(cell),
                    None if body.column_count.is_none() && field.column.nullable => Cell::Null,
                    None => stored(VariableCell { range: start..start, complex: false }),
                })
            }
            Place::Sparse(id) => Ok(self.sparse.as_ref().and_then(|vector| vector.get(id)).map_or(Cell::Null, stored)),
            Place::ColumnSet | Place::Unknown => Ok(Cell::Absent),
        }
    }
}
