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

/// The columns of provenance that only some inputs have.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Extras {
    /// `_donor`: whether the row is a donor's.
    pub donor: bool,
    /// `_image_offset`: where the record lies on the disk or in the archive. The scan must be [locating](mdf_db::Scan::locating).
    pub image_offset: bool,
}

impl Extras {
    /// Those that the database calls for.
    pub fn of(database: &mdf_db::Database) -> Self {
        let available = mdf_case::records::Available::of(database);
        Self { donor: available.donor, image_offset: available.image }
    }

    /// `columns`, followed by all those of provenance.
    pub fn after(self, columns: &[Column]) -> Vec<Column> {
        let mut all = extended(columns, true);
        all.extend(self.donor.then(|| Column::new(unused_name("_donor", columns), SqlType::Bit)));
        all.extend(self.image_offset.then(|| Column::new(unused_name("_image_offset", columns), SqlType::BigInt)));
        all
    }

    /// Appends the values of those columns.
    pub fn append(self, origin: &Origin, row: &mut Row) {
        append(origin, row);
        if self.donor {
            row.push(Value::Bit(origin.from_donor));
        }
        if self.image_offset {
            row.push(origin.image_offset.map_or(Value::Null, |offset| Value::Int(offset as i64)));
        }
    }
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
    let page = origin.page.map(|page| page.to_string());
    let lsn = origin.lsn.map(|lsn| lsn.to_string());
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
pub struct Appender(Option<(Row, Extras)>);

impl Appender {
    /// Adds the provenance columns if `wanted`, and otherwise nothing.
    pub fn new(wanted: bool) -> Self {
        Self::with(wanted.then(Extras::default))
    }

    /// Adds the provenance columns and these extras, or else nothing.
    pub fn with(extras: Option<Extras>) -> Self {
        Self(extras.map(|extras| (Row::default(), extras)))
    }

    pub(crate) fn is_wanted(&self) -> bool {
        self.0.is_some()
    }

    /// The row, with its origin appended if that is wanted.
    #[inline]
    pub fn apply<'r>(&'r mut self, row: &'r Row, origin: &Origin) -> &'r Row {
        self.0.as_mut().map_or(row, |(longer, extras)| Self::lengthen(longer, *extras, row, origin))
    }

    #[inline(never)]
    fn lengthen<'r>(longer: &'r mut Row, extras: Extras, row: &Row, origin: &Origin) -> &'r Row {
        longer.clear();
        row.values().for_each(|value| longer.push(value));
        extras.append(origin, longer);
        longer
    }
}
