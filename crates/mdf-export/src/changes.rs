//! A change as a line of JSON, or as a flat row. [`RecordWriter`] does this for every kind of record.
#![allow(deprecated)]

use crate::RecordWriter;
use mdf_case::records::{Available, flat_columns};
use mdf_db::{Column, Row};
use mdf_history::Change;

/// The columns of [`ChangeWriter::flat_row`].
#[deprecated(note = "use `mdf_case::records::flat_columns`")]
pub fn columns() -> Vec<Column> {
    flat_columns::<Change<'_>>(Available::default())
}

/// Spells changes.
#[deprecated(note = "use `RecordWriter`")]
#[derive(Default)]
pub struct ChangeWriter {
    writer: RecordWriter,
}

impl ChangeWriter {
    /// Appends the change's line of JSON, with its rows as objects.
    pub fn push_line(&mut self, change: &Change<'_>, out: &mut Vec<u8>) {
        self.writer.push_line(change, out);
    }

    /// The change as one row of [`columns`], whatever its table: its own rows are JSON text.
    pub fn flat_row(&mut self, change: &Change<'_>) -> Row {
        self.writer.flat_row(change)
    }
}
