//! A record as one row of plain values.

use super::{Available, Cell, Field, Record, Sink};
use mdf_db::{Column, Row, Value};
use std::fmt::Write;

/// The fields that a flat format has.
pub fn flat_fields<R: Record>(available: Available) -> impl Iterator<Item = &'static Field> {
    R::FIELDS.iter().filter(move |field| field.is_in_flat(available))
}

/// Those fields as columns.
pub fn flat_columns<R: Record>(available: Available) -> Vec<Column> {
    flat_fields::<R>(available).map(|field| Column::new(field.name(), field.ty())).collect()
}

struct Flattener<'f, S> {
    available: Available,
    row: &'f mut Row,
    text: String,
    spell: S,
}

impl<S: FnMut(Cell<'_>) -> String> Sink for Flattener<'_, S> {
    #[inline]
    fn wants(&self, field: &Field) -> bool {
        field.is_in_flat(self.available)
    }

    fn take(&mut self, _: &Field, cell: Cell<'_>) {
        self.text.clear();
        match cell {
            Cell::Absent => return self.row.push(Value::Null),
            Cell::Value(value) => return self.row.push(value),
            Cell::Shown(shown) => _ = write!(self.text, "{shown}"),
            Cell::Address(numbers) => {
                for number in numbers {
                    _ = write!(self.text, "{number}:");
                }
                self.text.pop();
            }
            nested => self.text = (self.spell)(nested),
        }
        self.row.push(Value::Text(&self.text));
    }
}

/// Appends the values of those fields to `row`. `spell` gives the text of a row, a list or an object.
pub fn push_flat(record: &impl Record, available: Available, row: &mut Row, spell: impl FnMut(Cell<'_>) -> String) {
    record.describe(&mut Flattener { available, row, text: String::new(), spell });
}
