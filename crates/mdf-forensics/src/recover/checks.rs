//! Judges one record on its own.

use super::dropped::{self, Era};
use super::{Check, Failures};
use mdf_page::lob::Pointer;
use mdf_page::record::{compressed, plain};
use mdf_page::{Body, CdCell, CdCode, CompressionInfo, Rebuilt, Record};
use mdf_record::plausible::{is_shortest_integer, is_suspect};
use mdf_record::{Cell, Cells, Decoder, Field, Layout, NotFollowed, Place, Role, Row, SqlType, Value};

use std::collections::HashSet;

/// Whether the framing is exactly as SQL Server writes it, which is stricter than being readable.
pub(super) fn is_well_framed(record: &Record<'_>) -> bool {
    let status = record.page[record.start];
    match &record.body {
        Body::Plain(body) => {
            body.column_count != Some(0)
                && record.page[record.start + 1] <= plain::GHOST_FORWARDED
                && (status & plain::HAS_VARIABLE_COLUMNS != 0) != body.variable_ends.is_empty()
        }
        Body::Compressed(body) => {
            let is_long_enough = |cell: CdCell| {
                cell.code != CdCode::LONG || cell.complex || cell.range.len() > compressed::MAX_SHORT_LENGTH
            };
            let flags_are_known = || {
                record.page[body.short_data.end] | compressed::HAS_COMPLEX_COLUMNS
                    == compressed::TWO_BYTE_OFFSETS | compressed::HAS_COMPLEX_COLUMNS
            };
            (status & compressed::HAS_LONG_REGION == 0 || !body.long_ends.is_empty() && flags_are_known())
                && body.clusters_agree()
                && body.cells().all(is_long_enough)
        }
        Body::Bare => false,
    }
}

/// Whether each value is compressed as far as this CI record allows, as SQL Server would have done under it.
pub(super) fn is_fully_compressed(record: &Record<'_>, ci: &CompressionInfo<'_>, entries: &HashSet<&[u8]>) -> bool {
    let Body::Compressed(body) = &record.body else { return false };
    body.cells().enumerate().filter(|(_, cell)| cell.code != CdCode::NULL && !cell.complex).all(|(column, cell)| {
        if cell.range.len() > 1 && entries.contains(&record.page[cell.range.clone()]) {
            return false;
        }
        let (Some(anchor), Ok(Rebuilt { prefix: Some(prefix), suffix, .. })) =
            (ci.anchor_value(column), Rebuilt::of(Some(ci), column, &cell))
        else {
            return true;
        };
        suffix.is_empty() || prefix.end == anchor.end || record.page[suffix.start] != record.page[prefix.end]
    })
}

#[derive(Default)]
pub(super) struct Judge {
    decoder: Decoder,
    cells: Vec<CdCell>,
    row: Row,
    joined: Vec<u8>,
}

impl Judge {
    /// The checks that the record's values fail, and where the first failing value starts.
    pub(super) fn values(
        &mut self,
        layout: &Layout,
        record: &Record<'_>,
        ci: Option<&CompressionInfo<'_>>,
    ) -> (Failures, Option<usize>) {
        let (mut failures, mut first_bad) = (Failures::default(), None);
        let mut buffer = std::mem::take(&mut self.cells);
        let cells = Cells::new(record, layout, &mut buffer);
        for field in layout.fields().iter().filter(|field| field.role != Role::Dropped) {
            let Ok(Ok(cell)) = cells.as_ref().map(|cells| cells.locate(field)) else {
                failures.add_if(true, Check::Framing);
                break;
            };
            let twin = dropped::twin(layout, field).map(|old| (old, dropped::era(field, old, &cell, record, ci)));
            failures.add_if(matches!(twin, Some((_, Era::Either))), Check::Schema);
            let field = if let Some((old, Era::Before)) = twin { old } else { field };
            if let Some(check) = self.value(field, &cell, record, ci) {
                failures.add_if(true, check);
                first_bad = cell.range().map(|range| range.start).into_iter().chain(first_bad).min();
            }
        }
        self.cells = buffer;
        (failures, first_bad)
    }

    fn value(
        &mut self,
        field: &Field,
        cell: &Cell,
        record: &Record<'_>,
        ci: Option<&CompressionInfo<'_>>,
    ) -> Option<Check> {
        let ty = field.column.ty;
        let stored = match (cell, &record.body, field.place) {
            (Cell::Absent, ..) => return None,
            (Cell::Null, ..) if !field.column.nullable && field.role == Role::Declared => return Some(Check::NotNull),
            // A NULL takes no bytes among the variable columns, unless it was once a pointer.
            (Cell::Null, Body::Plain(body), Place::Variable(index)) => {
                return body
                    .variable(index)
                    .is_some_and(|cell| !cell.complex && !cell.range.is_empty())
                    .then_some(Check::Framing);
            }
            (Cell::Null, ..) => return None,
            (Cell::OffRow(range), ..) => {
                return (ty.fixed_size().is_some() || Pointer::parse(&record.page[range.clone()]).is_err())
                    .then_some(Check::Framing);
            }
            (Cell::Compressed(cell), ..) => Rebuilt::of(ci, field.cd_index, cell)
                .map(|rebuilt| rebuilt.bytes(record.page, &mut self.joined))
                .unwrap_or_default(),
            _ => &record.page[cell.range()?],
        };
        let is_integer = matches!(
            ty,
            SqlType::SmallInt
                | SqlType::Int
                | SqlType::BigInt
                | SqlType::Money
                | SqlType::SmallMoney
                | SqlType::DateTime
        );
        if matches!(cell, Cell::Compressed(_)) && is_integer && !is_shortest_integer(stored) {
            return Some(Check::Framing);
        }
        if ty.max_size().is_some_and(|most| stored.len() > most) && ty.fixed_size().is_none() {
            return Some(Check::Ranges);
        }
        self.row.clear();
        self.decoder.push(field, cell.clone(), record, ci, &NotFollowed, &mut self.row);
        match self.row.get(0) {
            _ if self.row.faults().iter().any(|fault| !fault.unsupported) => {
                Some(if ty.is_text() { Check::Text } else { Check::Ranges })
            }
            Value::Text(text) if text.contains(is_suspect) => Some(Check::Text),
            _ => None,
        }
    }
}
