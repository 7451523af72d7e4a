//! The values of a remnant, as far as its own bytes reach.

use super::Remnant;
use super::dropped::{self, Era};
use super::verdict::bytes_around;
use mdf_page::{Body, CdCell, CompressionInfo, Page, Record};
use mdf_record::{AddedValue, Cell, Cells, Decoder, Field, Form, Layout, OffRow, Place, Role, Row, Value, scalar};

const OVERWRITTEN: &str = "overwritten";

#[derive(Default)]
pub(crate) struct RemnantReader {
    decoder: Decoder,
    cells: Vec<CdCell>,
}

impl RemnantReader {
    /// Replaces the contents of `row`. A value that is lost is missing, with a fault; one that the record never had
    /// is missing without.
    pub(super) fn read(
        &mut self,
        page: &Page<'_>,
        ci: Option<&CompressionInfo<'_>>,
        layout: &Layout,
        remnant: &Remnant,
        off_row: &dyn OffRow,
        row: &mut Row,
    ) {
        row.clear();
        let (start, own_end) = (usize::from(remnant.offset), usize::from(remnant.own_end));
        let framing_survives = |record: &Record<'_>| match &record.body {
            Body::Plain(body) => {
                body.variable_ends.end <= own_end && (layout.fits(record) || layout.lies_within(record))
            }
            Body::Compressed(body) => body.short_data.start <= own_end,
            Body::Bare => false,
        };
        let record = Record::parse(bytes_around(page, start), start, 0).ok().filter(framing_survives);
        let cells =
            record.as_ref().and_then(|record| Some((record, Cells::new(record, layout, &mut self.cells).ok()?)));
        let Some((record, cells)) = cells else {
            return layout.output().for_each(|field| push_without_framing(&page.bytes()[start..own_end], field, row));
        };

        for field in layout.output() {
            match cells.locate(field) {
                // Retyping a column adds a new one, so "added later" then does not mean NULL.
                Ok(Cell::Absent)
                    if field.place == Place::Unknown
                        || field.added_value == AddedValue::Unknown
                        || layout.has_dropped() =>
                {
                    row.push(Value::Missing)
                }
                Ok(cell) if layout.has_dropped() && !is_own_value(layout, field, &cell, record, ci) => {
                    row.push(Value::Missing)
                }
                Ok(cell) if cell.range().is_some_and(|range| page.has_lost_bits(&range)) => {
                    row.push_faulty(Value::Missing, "two of its bits were kept in the page's header")
                }
                // The sparse vector comes last, so it goes first.
                Ok(_) if field.column.sparse && own_end < record.end => row.push_faulty(Value::Missing, OVERWRITTEN),
                Ok(cell) if cell.range().is_none_or(|range| range.end <= own_end) => {
                    self.decoder.push(field, cell, record, ci, off_row, row)
                }
                _ => row.push_faulty(Value::Missing, OVERWRITTEN),
            }
        }
    }
}

/// Whether the cell holds a value of this field, and not of its twin, nor stale memory.
fn is_own_value(
    layout: &Layout,
    field: &Field,
    cell: &Cell,
    record: &Record<'_>,
    ci: Option<&CompressionInfo<'_>>,
) -> bool {
    match (field.role == Role::Dropped, dropped::twin(layout, field)) {
        (true, Some(live)) => dropped::era(live, field, cell, record, ci) != Era::After,
        (false, Some(old)) => dropped::era(field, old, cell, record, ci) != Era::Before,
        (true, None) => dropped::holds_its_value(field, cell, record),
        (false, None) => true,
    }
}

/// Without the null bitmap, only a column that cannot be NULL is sure to hold a value.
fn push_without_framing(bytes: &[u8], field: &Field, row: &mut Row) {
    match field.place {
        _ if field.role == Role::Dropped => row.push(Value::Missing),
        Place::Fixed { offset, length } if !field.column.nullable && offset + length <= bytes.len() => {
            scalar::decode(field.column.ty, field.code_page, Form::Plain, &bytes[offset..offset + length], row);
        }
        _ => row.push_faulty(Value::Missing, OVERWRITTEN),
    }
}
