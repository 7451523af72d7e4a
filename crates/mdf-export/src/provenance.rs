//! The columns that say where a row was read from.

use mdf_db::{Column, Origin, Row, SqlType, Value};

/// `name`, with underscores before it until no column of `taken` has it.
pub fn unused_name(name: &str, taken: &[Column]) -> String {
    let mut name = name.to_owned();
    while taken.iter().any(|column| column.name.eq_ignore_ascii_case(&name)) {
        name.insert(0, '_');
    }
    name
}

/// `columns`, followed by those of provenance if it is wanted.
pub fn extended(columns: &[Column], wanted: bool) -> Vec<Column> {
    const TEXT: SqlType = SqlType::VarChar(Some(32));
    let added = [
        ("_page", TEXT),
        ("_slot", SqlType::Int),
        ("_offset", SqlType::Int),
        ("_lsn", TEXT),
        ("_damaged", SqlType::Bit),
        ("_tuple", TEXT),
    ];
    let added = added.into_iter().filter(|_| wanted).map(|(name, ty)| Column::new(unused_name(name, columns), ty));
    columns.iter().cloned().chain(added).collect()
}

/// Appends the values of those columns.
pub fn append(origin: &Origin, row: &mut Row) {
    let (page, lsn) = (origin.page.map(|page| page.to_string()), origin.lsn.map(|lsn| lsn.to_string()));
    let number = |number: Option<u16>| number.map_or(Value::Null, |number| Value::Int(number.into()));
    row.push(page.as_deref().map_or(Value::Null, Value::Text));
    row.push(number(origin.slot));
    row.push(number(origin.offset));
    row.push(lsn.as_deref().map_or(Value::Null, Value::Text));
    row.push(Value::Bit(origin.damaged));
    row.push(origin.tuple.map(|tuple| tuple.to_string()).as_deref().map_or(Value::Null, Value::Text));
}

/// Adds provenance to rows, if it is wanted.
#[derive(Debug, Default)]
pub struct Appender(Option<Row>);

impl Appender {
    /// Adds the provenance columns if `wanted`, and otherwise nothing.
    pub fn new(wanted: bool) -> Self {
        Self(wanted.then(Row::default))
    }

    /// The row, with its origin appended if that is wanted.
    #[inline]
    pub fn apply<'r>(&'r mut self, row: &'r Row, origin: &Origin) -> &'r Row {
        self.0.as_mut().map_or(row, |longer| Self::lengthen(longer, row, origin))
    }

    #[inline(never)]
    fn lengthen<'r>(longer: &'r mut Row, row: &Row, origin: &Origin) -> &'r Row {
        longer.clear();
        row.values().for_each(|value| longer.push(value));
        append(origin, longer);
        longer
    }
}
