//! A record to a row.

use crate::{AddedValue, Cell, Cells, Field, Form, Layout, Place, Row, SqlType, Value, scalar};
use mdf_page::{Body, CdCell, CdCode, CompressionInfo, Rebuilt, Record, Result, lob::Pointer};

/// What following an off-row pointer gave.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fetched {
    /// The value is in the buffer.
    Bytes,
    /// The pointer leads to a NULL.
    Null,
    /// The value was put somewhere else; this text takes its place.
    Elsewhere(String),
    /// The pointer's own bytes take the value's place.
    Skipped,
}

/// Follows the pointers of off-row values.
pub trait OffRow {
    /// The error says why the value cannot be had.
    fn fetch(&self, field: &Field, pointer: &[u8], out: &mut Vec<u8>) -> std::result::Result<Fetched, String>;
}

/// For comparing rows without reading their large values.
pub struct NotFollowed;

impl OffRow for NotFollowed {
    fn fetch(&self, _: &Field, _: &[u8], _: &mut Vec<u8>) -> std::result::Result<Fetched, String> {
        Ok(Fetched::Skipped)
    }
}

/// For a record that comes without the rest of its database.
pub struct Unreachable;

impl OffRow for Unreachable {
    fn fetch(&self, _: &Field, pointer: &[u8], _: &mut Vec<u8>) -> std::result::Result<Fetched, String> {
        let target = Pointer::parse(pointer).map_err(|error| error.to_string())?.first_target();
        Err(format!("stored off row at {}, which is not in the input", target.unwrap_or_default()))
    }
}

/// Holds the buffers that decoding needs, so that one decoder serves a whole scan.
#[derive(Debug, Default)]
pub struct Decoder {
    cells: Vec<CdCell>,
    joined: Vec<u8>,
}

impl Decoder {
    /// Replaces the contents of `row`. A bad value is a fault of the row; only bad framing is an error.
    #[inline]
    pub fn decode(
        &mut self,
        layout: &Layout,
        record: &Record<'_>,
        ci: Option<&CompressionInfo<'_>>,
        off_row: &dyn OffRow,
        row: &mut Row,
    ) -> Result<()> {
        row.clear();
        let cells = Cells::first(layout.cells_needed(), record, layout, &mut self.cells)?;
        for field in layout.output() {
            if field.place == Place::ColumnSet {
                push_column_set(layout, &cells, record, off_row, row)?;
            } else {
                push_cell(field, cells.locate(field)?, record, ci, off_row, &mut self.joined, row);
            }
        }
        Ok(())
    }

    /// Appends the value of one cell to `row`.
    pub fn push(
        &mut self,
        field: &Field,
        cell: Cell,
        record: &Record<'_>,
        ci: Option<&CompressionInfo<'_>>,
        off_row: &dyn OffRow,
        row: &mut Row,
    ) {
        push_cell(field, cell, record, ci, off_row, &mut self.joined, row);
    }
}

#[inline(always)]
fn push_cell(
    field: &Field,
    cell: Cell,
    record: &Record<'_>,
    ci: Option<&CompressionInfo<'_>>,
    off_row: &dyn OffRow,
    buffer: &mut Vec<u8>,
    row: &mut Row,
) {
    let (page, ty) = (record.page, field.column.ty);
    let packed = match cell {
        Cell::Null => return row.push(Value::Null),
        Cell::Plain(range) => return scalar::decode(ty, field.code_page, Form::Plain, &page[range], row),
        Cell::Bit { offset, bit } => return row.push(Value::Bit(page[offset] >> (bit & 7) & 1 != 0)),
        Cell::Shortened(range) => &page[range],
        Cell::Compressed(CdCell { code: CdCode::BIT_SET, .. }) if ty == SqlType::Bit => {
            return row.push(Value::Bit(true));
        }
        Cell::Compressed(CdCell { code: CdCode::BIT_SET, .. }) => {
            return row.push_faulty(Value::Missing, "the CD array marks a bit, but the column is not one");
        }
        Cell::Compressed(cell) => match Rebuilt::of(ci, field.cd_index, &cell) {
            Ok(rebuilt) => rebuilt.bytes(page, buffer),
            Err(error) => return row.push_faulty(Value::Missing, error.to_string()),
        },
        Cell::OffRow(range) => return push_off_row(field, &page[range], record, off_row, buffer, row),
        Cell::Absent => return push_added(field, row),
    };
    scalar::decode(field.column.stored_type(), field.code_page, Form::Compressed, packed, row);
}

#[cold]
fn push_column_set(
    layout: &Layout,
    cells: &Cells<'_, '_>,
    record: &Record<'_>,
    off_row: &dyn OffRow,
    row: &mut Row,
) -> Result<()> {
    let members = layout.fields().iter().filter(|field| field.column.sparse && field.role == crate::Role::Declared);
    let mut values = Row::default();
    for field in members.clone() {
        push_cell(field, cells.locate(field)?, record, None, off_row, &mut Vec::new(), &mut values);
    }
    crate::xml::column_set::push(members, &values, row);
    Ok(())
}

fn push_off_row(
    field: &Field,
    pointer: &[u8],
    record: &Record<'_>,
    off_row: &dyn OffRow,
    buffer: &mut Vec<u8>,
    row: &mut Row,
) {
    buffer.clear();
    let form = if matches!(record.body, Body::Compressed(_)) { Form::Compressed } else { Form::Plain };
    match off_row.fetch(field, pointer, buffer) {
        Ok(Fetched::Bytes) => scalar::decode(field.column.stored_type(), field.code_page, form, buffer, row),
        Ok(Fetched::Null) => row.push(Value::Null),
        Ok(Fetched::Elsewhere(reference)) => row.push_reference(&reference),
        Ok(Fetched::Skipped) => row.push(Value::Undecoded(pointer)),
        Err(reason) => row.push_faulty(Value::Missing, reason),
    }
}

fn push_added(field: &Field, row: &mut Row) {
    let (ty, bytes) = match &field.added_value {
        _ if field.place == Place::Unknown => {
            return row.push_faulty(Value::Missing, "the catalog does not say where the column lies");
        }
        _ if field.place == Place::ColumnSet => return row.push(Value::Missing),
        AddedValue::Null => return row.push(Value::Null),
        AddedValue::Variant(bytes) => (SqlType::Variant, bytes),
        AddedValue::Plain(bytes) => (field.column.ty, bytes),
        AddedValue::Unknown => {
            return row.push_predated();
        }
    };
    scalar::decode(ty, field.code_page, Form::Plain, bytes, row);
}
