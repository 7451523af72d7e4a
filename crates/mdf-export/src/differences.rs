//! A difference between two copies, as a line of JSON or as a flat row.

use crate::{LineFormat, LineOptions, LineWriter, json_string};
use mdf_db::{Column, Row, SqlType, Value};
use mdf_history::Difference;

/// The columns of [`DifferenceWriter::flat_row`].
pub fn columns() -> Vec<Column> {
    ["table", "operation", "before", "after"].map(|name| Column::new(name, SqlType::NVarChar(None))).into()
}

/// Spells differences.
#[derive(Default)]
pub struct DifferenceWriter {
    before: RowObjects,
    after: RowObjects,
}

/// Spells rows as JSON objects, and keeps the keys for as long as the columns stay the same.
#[derive(Default)]
pub(crate) struct RowObjects {
    columns: Vec<Column>,
    writer: Option<LineWriter>,
}

impl RowObjects {
    pub(crate) fn push(&mut self, row: Option<(&[Column], &Row)>, out: &mut Vec<u8>) {
        let Some((columns, row)) = row else { return out.extend(b"null") };
        if !self.columns.iter().map(|own| &own.name).eq(columns.iter().map(|own| &own.name)) {
            (self.columns, self.writer) = (columns.into(), None);
        }
        let writer =
            self.writer.get_or_insert_with(|| LineWriter::new(LineFormat::JsonLines, columns, LineOptions::default()));
        writer.json_object(row, true, out);
    }
}

impl DifferenceWriter {
    /// Appends the difference's line of JSON.
    pub fn push_line(&mut self, difference: &Difference<'_>, out: &mut Vec<u8>) {
        out.extend(br#"{"table":"#);
        json_string(difference.table, out);
        out.extend(br#","operation":"#);
        json_string(difference.action.name(), out);
        out.extend(br#","before":"#);
        self.before.push(difference.before, out);
        out.extend(br#","after":"#);
        self.after.push(difference.after, out);
        out.extend(b"}\n");
    }

    /// The difference as one row of [`columns`]: its own rows are JSON text.
    pub fn flat_row(&mut self, difference: &Difference<'_>) -> Row {
        let mut row = Row::from_iter([difference.table, difference.action.name()].map(Value::Text));
        for (objects, side) in [(&mut self.before, difference.before), (&mut self.after, difference.after)] {
            let mut text = Vec::new();
            objects.push(side, &mut text);
            row.push(side.map(|_| String::from_utf8_lossy(&text)).as_deref().map_or(Value::Null, Value::Text));
        }
        row
    }
}
