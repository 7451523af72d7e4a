//! Any kind of record as a row for a person to read.

use crate::words;
use mdf_case::records::{self, Available, Cell, Record};
use mdf_db::Row;

fn in_words(cell: Cell<'_>) -> String {
    match cell {
        Cell::Row(columns, row) | Cell::KnownValues(columns, row) => {
            let names: Vec<_> = columns.iter().map(|column| column.name.clone()).collect();
            words::named_values(&names, row)
        }
        Cell::Words(words) => words.join(", "),
        Cell::Json(json) => json.to_string(),
        _ => String::new(),
    }
}

/// Some of the fields of one kind of record.
#[derive(Debug, Clone)]
pub struct Fields {
    available: Available,
    names: Vec<&'static str>,
    /// Where the record's flat row has each.
    positions: Vec<usize>,
}

impl Fields {
    /// All the fields that records of kind `R` have in this case.
    pub fn of<R: Record>(available: Available) -> Self {
        let names: Vec<_> = records::flat_fields::<R>(available).map(|field| field.name()).collect();
        Self { available, positions: (0..names.len()).collect(), names }
    }

    /// Leaves out those that a view has no room for, or shows in another way.
    pub fn without(self, unwanted: &[&str]) -> Self {
        let kept = self.names.into_iter().zip(self.positions).filter(|(name, _)| !unwanted.contains(name));
        let (names, positions) = kept.unzip();
        Self { available: self.available, names, positions }
    }

    /// Their names, in order.
    pub fn names(&self) -> &[&'static str] {
        &self.names
    }

    /// Their values in one record.
    pub fn row(&self, record: &impl Record) -> Row {
        let mut all = Row::default();
        records::push_flat(record, self.available, &mut all, in_words);
        self.positions.iter().map(|&position| all.get(position)).collect()
    }
}
