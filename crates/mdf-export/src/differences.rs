//! A difference between two copies, as a line of JSON or as a flat row. [`RecordWriter`] does this for every kind of
//! record.
#![allow(deprecated)]

use crate::RecordWriter;
use mdf_case::records::{Available, flat_columns};
use mdf_db::{Column, Row};
use mdf_history::Difference;

/// The columns of [`DifferenceWriter::flat_row`].
#[deprecated(note = "use `mdf_case::records::flat_columns`")]
pub fn columns() -> Vec<Column> {
    flat_columns::<Difference<'_>>(Available::default())
}

/// Spells differences.
#[deprecated(note = "use `RecordWriter`")]
#[derive(Default)]
pub struct DifferenceWriter {
    writer: RecordWriter,
}

impl DifferenceWriter {
    /// Appends the difference's line of JSON.
    pub fn push_line(&mut self, difference: &Difference<'_>, out: &mut Vec<u8>) {
        self.writer.push_line(difference, out);
    }

    /// The difference as one row of [`columns`]: its own rows are JSON text.
    pub fn flat_row(&mut self, difference: &Difference<'_>) -> Row {
        self.writer.flat_row(difference)
    }
}
