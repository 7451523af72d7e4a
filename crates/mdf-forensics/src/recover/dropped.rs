//! What the bytes of a dropped column mean in a given record.

use mdf_page::{Body, CompressionInfo, Record};
use mdf_record::{Cell, Decoder, Field, Layout, NotFollowed, Place, Role, Row};

/// The column of the other standing that ALTER COLUMN has left in the very same bytes.
pub(super) fn twin<'l>(layout: &'l Layout, field: &Field) -> Option<&'l Field> {
    let wanted = if field.role == Role::Dropped { Role::Declared } else { Role::Dropped };
    let is_twin = |other: &&Field| other.role == wanted && other.null_bit.is_some() && other.null_bit == field.null_bit;
    layout.has_dropped().then(|| layout.fields().iter().rev().find(is_twin))?
}

/// Under which of its two types a record was written, as far as its bytes tell.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Era {
    Before,
    /// Or the value is the same under both.
    After,
    Either,
}

pub(super) fn era(
    live: &Field,
    dropped: &Field,
    cell: &Cell,
    record: &Record<'_>,
    ci: Option<&CompressionInfo<'_>>,
) -> Era {
    let read = |field: &Field| {
        let mut row = Row::default();
        Decoder::default().push(field, cell.clone(), record, ci, &NotFollowed, &mut row);
        row.faults().is_empty().then(|| row.get(0).to_string())
    };
    match (read(live), read(dropped)) {
        (None, Some(_)) => Era::Before,
        (Some(after), Some(before)) if after != before => Era::Either,
        _ => Era::After,
    }
}

/// Whether the cell of a dropped column holds what the column once did. A record written after the drop has stale
/// memory in a fixed column, and nothing in any other.
pub(super) fn holds_its_value(dropped: &Field, cell: &Cell, record: &Record<'_>) -> bool {
    let lacks_successor =
        dropped.successor_bit.zip(super::shapes::column_count(record)).is_some_and(|(bit, count)| count <= bit);
    let is_fixed = matches!((&record.body, dropped.place), (Body::Plain(_), Place::Fixed { .. } | Place::Bit { .. }));
    lacks_successor || !is_fixed && cell.range().is_some_and(|range| !range.is_empty())
}
