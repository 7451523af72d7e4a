//! A change as a line of JSON, or as a flat row.

use crate::differences::RowObjects;
use crate::{LineWriter, json_string};
use mdf_db::{Column, Row, SqlType, Value};
use mdf_history::{Change, Moment, Outcome};
use mdf_page::TransactionId;
use std::io::Write;

const TEXT: SqlType = SqlType::NVarChar(None);
const COLUMNS: [(&str, SqlType); 16] = [
    ("lsn", TEXT),
    ("transaction", TEXT),
    ("time", SqlType::DateTime),
    ("outcome", TEXT),
    ("user", TEXT),
    ("sid", TEXT),
    ("spid", SqlType::Int),
    ("transaction_name", TEXT),
    ("table", TEXT),
    ("operation", TEXT),
    ("page", TEXT),
    ("slot", SqlType::Int),
    ("whole", SqlType::Bit),
    ("before", TEXT),
    ("after", TEXT),
    ("fragment", TEXT),
];

/// The columns of [`ChangeWriter::flat_row`].
pub fn columns() -> Vec<Column> {
    COLUMNS.iter().map(|&(name, ty)| Column::new(name, ty)).collect()
}

/// The values of the columns from `transaction` to `transaction_name`, which a transaction's changes share.
fn transaction_facts(change: &Change<'_>, mut take: impl FnMut(Value<'_>)) {
    let own = change.transaction;
    take(Value::Text(&own.id.to_string()));
    take(change.time().map_or(Value::Null, Moment::value));
    take(Value::Text(change.outcome.name()));
    take(change.user.map_or(Value::Null, Value::Text));
    take(own.sid.as_deref().map_or(Value::Null, Value::Text));
    take(own.spid.map_or(Value::Null, |spid| Value::Int(spid.into())));
    take(own.name.as_deref().map_or(Value::Null, Value::Text));
}

fn push_fragment(change: &Change<'_>, out: &mut Vec<u8>) {
    for (splice, opening) in change.fragment.iter().zip(['['].into_iter().chain(std::iter::repeat(','))) {
        _ = write!(out, r#"{opening}{{"offset":{},"old":"#, splice.offset);
        LineWriter::json_value(splice.old.map_or(Value::Missing, Value::Binary), out);
        _ = write!(out, r#","new":"{}"}}"#, Value::Binary(splice.new));
    }
    out.push(b']');
}

/// Appends numbers with colons between, in quotes. `write!` is slow for so many.
fn push_address(numbers: &[u32], out: &mut Vec<u8>) {
    for (position, &number) in numbers.iter().enumerate() {
        out.push(if position == 0 { b'"' } else { b':' });
        Value::Int(number.into()).spell(out);
    }
    out.push(b'"');
}

/// Spells changes. It keeps the text that one change is likely to share with the next.
#[derive(Default)]
pub struct ChangeWriter {
    transaction: Option<(TransactionId, Outcome)>,
    transaction_text: Vec<u8>,
    rows: RowObjects,
}

impl ChangeWriter {
    fn push_row(&mut self, columns: &[Column], row: Option<&Row>, out: &mut Vec<u8>) {
        self.rows.push(row.map(|row| (columns, row)), out);
    }

    fn push_transaction(&mut self, change: &Change<'_>, out: &mut Vec<u8>) {
        let own = (change.transaction.id, change.outcome);
        if self.transaction.replace(own) != Some(own) {
            let (text, mut columns) = (&mut self.transaction_text, COLUMNS.iter().skip(1));
            text.clear();
            transaction_facts(change, |value| {
                text.push(b',');
                json_string(columns.next().map_or("", |column| column.0), text);
                text.push(b':');
                LineWriter::json_value(value, text);
            });
        }
        out.extend_from_slice(&self.transaction_text);
    }

    /// Appends the change's line of JSON, with its rows as objects.
    pub fn push_line(&mut self, change: &Change<'_>, out: &mut Vec<u8>) {
        out.extend(br#"{"lsn":"#);
        push_address(&[change.lsn.log_file, change.lsn.block, change.lsn.slot.into()], out);
        self.push_transaction(change, out);
        out.extend(br#","table":"#);
        json_string(change.table, out);
        out.extend(br#","operation":"#);
        json_string(change.action.name(), out);
        out.extend(br#","page":"#);
        match change.place {
            Some(place) => push_address(&[place.page.file.into(), place.page.page], out),
            None => out.extend(b"null"),
        }
        out.extend(br#","slot":"#);
        LineWriter::json_value(slot(change), out);
        out.extend(br#","whole":"#);
        LineWriter::json_value(Value::Bit(change.is_whole), out);
        out.extend(br#","before":"#);
        self.push_row(change.columns, change.before, out);
        out.extend(br#","after":"#);
        self.push_row(change.columns, change.after, out);
        if !change.fragment.is_empty() {
            out.extend(br#","fragment":"#);
            push_fragment(change, out);
        }
        out.extend(b"}\n");
    }

    /// The change as one row of [`columns`], whatever its table: its own rows are JSON text.
    pub fn flat_row(&mut self, change: &Change<'_>) -> Row {
        let mut row = Row::from_iter([Value::Text(&change.lsn.to_string())]);
        transaction_facts(change, |value| row.push(value));
        let page = change.place.map(|place| place.page.to_string());
        let page = page.as_deref().map_or(Value::Null, Value::Text);
        for value in [
            Value::Text(change.table),
            Value::Text(change.action.name()),
            page,
            slot(change),
            Value::Bit(change.is_whole),
        ] {
            row.push(value);
        }
        let mut texts: [Vec<u8>; 3] = Default::default();
        for (side, text) in [change.before, change.after].into_iter().zip(&mut texts).filter(|entry| entry.0.is_some())
        {
            self.push_row(change.columns, side, text);
        }
        if !change.fragment.is_empty() {
            push_fragment(change, &mut texts[2]);
        }
        for text in texts.iter().map(|text| String::from_utf8_lossy(text)) {
            row.push(if text.is_empty() { Value::Null } else { Value::Text(&text) });
        }
        row
    }
}

fn slot(change: &Change<'_>) -> Value<'static> {
    change.place.map_or(Value::Null, |place| Value::Int(place.slot.into()))
}
