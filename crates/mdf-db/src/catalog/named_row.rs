//! A row of a base table, read by column name.

use mdf_page::{PageId, Reader};
use mdf_record::{Column, Row, Value};

/// A catalog row has no usable value in a column that it needs.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("a row is left out, as its column {column} cannot be read")]
#[non_exhaustive]
pub struct UnreadableColumn {
    /// The column's name.
    pub column: String,
}

pub(crate) type Read<T> = Result<T, UnreadableColumn>;

/// A row read by column name.
#[derive(Debug, Clone, Copy)]
pub struct NamedRow<'r> {
    /// What the row's values are called, in their order.
    pub columns: &'r [Column],
    /// The values.
    pub row: &'r Row,
}

fn unreadable(column: &str) -> UnreadableColumn {
    UnreadableColumn { column: column.into() }
}

impl<'r> NamedRow<'r> {
    /// The value, which is NULL if this version of the table has no such column.
    pub fn get(&self, name: &str) -> Value<'r> {
        let position = self.columns.iter().position(|column| column.name == name);
        position.map_or(Value::Null, |position| self.row.get(position))
    }

    /// An integer that the row must have.
    pub fn number(&self, name: &str) -> Result<i64, UnreadableColumn> {
        self.get(name).as_int().ok_or_else(|| unreadable(name))
    }

    /// An integer that may be NULL, or absent from this version of the table.
    pub fn optional_number(&self, name: &str) -> Result<Option<i64>, UnreadableColumn> {
        if self.get(name) == Value::Null { Ok(None) } else { self.number(name).map(Some) }
    }

    /// The id of an object, a column or the like, which the row must have.
    pub fn identifier(&self, name: &str) -> Result<i32, UnreadableColumn> {
        self.number(name).map(|number| number as i32)
    }

    /// A text that the row must have. One that is not valid Unicode comes as its bytes in hex.
    pub fn name(&self, name: &str) -> Result<String, UnreadableColumn> {
        match self.get(name) {
            Value::Null | Value::Missing => Err(unreadable(name)),
            value => Ok(value.to_string()),
        }
    }

    /// The integer, or 0 if it is absent, NULL or unreadable.
    #[deprecated(note = "it cannot tell 0 from a value that is lost; use `number` or `optional_number`")]
    pub fn int(&self, name: &str) -> i64 {
        self.number(name).unwrap_or(0)
    }

    /// The id, or 0 if it is absent, NULL or unreadable.
    #[deprecated(note = "it cannot tell 0 from a value that is lost; use `identifier`")]
    pub fn id(&self, name: &str) -> i32 {
        self.identifier(name).unwrap_or(0)
    }

    /// The text, which is empty if it is absent, NULL or lost.
    pub fn text(&self, name: &str) -> String {
        self.name(name).unwrap_or_default()
    }

    /// The bytes, which are empty if they are absent, NULL or lost.
    pub fn bytes(&self, name: &str) -> &'r [u8] {
        if let Value::Binary(bytes) = self.get(name) { bytes } else { &[] }
    }

    pub(crate) fn page(&self, name: &str) -> Read<PageId> {
        Reader::at(self.bytes(name), 0).page_id("page").map_err(|_| unreadable(name))
    }

    /// The date and time, or NULL.
    pub fn moment(&self, name: &str) -> Value<'static> {
        match self.get(name) {
            Value::DateTime { days, ticks, scale } => Value::DateTime { days, ticks, scale },
            _ => Value::Null,
        }
    }

    /// Whether a flag is set in a column of flags.
    pub(crate) fn flags(&self, name: &str) -> Read<impl Fn(i64) -> bool + use<>> {
        let flags = self.number(name)?;
        Ok(move |flag: i64| flags & flag != 0)
    }
}
