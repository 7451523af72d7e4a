//! A change as a line of JSON, or as a flat row.

use crate::{LineWriter, json_string};
use mdf_db::{Column, Row, SqlType, Value};
use mdf_history::{Change, Moment};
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

/// The columns of [`flat_row`].
pub fn columns() -> Vec<Column> {
    COLUMNS.iter().map(|&(name, ty)| Column::new(name, ty)).collect()
}

/// Gives the values of the columns before the rows, in order.
fn facts(change: &Change<'_>, mut take: impl FnMut(Value<'_>)) {
    let (own, mut text) = (change.transaction, String::with_capacity(32));
    let mut spelt = |value: Option<&dyn std::fmt::Display>, take: &mut dyn FnMut(Value<'_>)| {
        text.clear();
        take(value.map_or(Value::Null, |value| {
            _ = std::fmt::Write::write_fmt(&mut text, format_args!("{value}"));
            Value::Text(&text)
        }));
    };
    spelt(Some(&change.lsn), &mut take);
    spelt(Some(&own.id), &mut take);
    take(change.time().map_or(Value::Null, Moment::value));
    take(Value::Text(change.outcome.name()));
    take(change.user.map_or(Value::Null, Value::Text));
    take(own.sid.as_deref().map_or(Value::Null, Value::Text));
    take(own.spid.map_or(Value::Null, |spid| Value::Int(spid.into())));
    take(own.name.as_deref().map_or(Value::Null, Value::Text));
    take(Value::Text(change.table));
    take(Value::Text(change.action.name()));
    spelt(change.place.as_ref().map(|place| &place.page as _), &mut take);
    take(change.place.map_or(Value::Null, |place| Value::Int(place.slot.into())));
    take(Value::Bit(change.is_whole));
}

fn push_object(columns: &[Column], row: &Row, out: &mut Vec<u8>) {
    out.push(b'{');
    for (column, value) in columns.iter().zip(row.values()) {
        json_string(&column.name, out);
        out.push(b':');
        LineWriter::json_value(value, out);
        out.push(b',');
    }
    out.pop_if(|last| *last == b',');
    out.push(b'}');
}

fn push_fragment(change: &Change<'_>, out: &mut Vec<u8>) {
    for (splice, opening) in change.fragment.iter().zip(['['].into_iter().chain(std::iter::repeat(','))) {
        _ = write!(out, r#"{opening}{{"offset":{},"old":"#, splice.offset);
        LineWriter::json_value(splice.old.map_or(Value::Missing, Value::Binary), out);
        _ = write!(out, r#","new":"{}"}}"#, Value::Binary(splice.new));
    }
    out.push(b']');
}

/// Appends the change's line, with its rows as objects.
pub fn push_line(change: &Change<'_>, out: &mut Vec<u8>) {
    let mut names = COLUMNS.iter().map(|column| column.0);
    let mut push_name = |opening: u8, out: &mut Vec<u8>| {
        out.extend([opening, b'"']);
        out.extend_from_slice(names.next().unwrap_or_default().as_bytes());
        out.extend(b"\":");
    };
    let mut opening = b'{';
    facts(change, |value| {
        push_name(std::mem::replace(&mut opening, b','), out);
        LineWriter::json_value(value, out);
    });
    for row in [change.before, change.after] {
        push_name(b',', out);
        match row {
            Some(row) => push_object(change.columns, row, out),
            None => out.extend(b"null"),
        }
    }
    if !change.fragment.is_empty() {
        push_name(b',', out);
        push_fragment(change, out);
    }
    out.extend(b"}\n");
}

/// The change as one row, whatever its table: its own rows are JSON text.
pub fn flat_row(change: &Change<'_>) -> Row {
    let mut row = Row::default();
    facts(change, |value| row.push(value));
    let mut texts: [Vec<u8>; 3] = Default::default();
    for (side, text) in [change.before, change.after].into_iter().zip(&mut texts) {
        side.into_iter().for_each(|side| push_object(change.columns, side, text));
    }
    if !change.fragment.is_empty() {
        push_fragment(change, &mut texts[2]);
    }
    for text in texts.iter().map(|text| String::from_utf8_lossy(text)) {
        row.push(if text.is_empty() { Value::Null } else { Value::Text(&text) });
    }
    row
}
