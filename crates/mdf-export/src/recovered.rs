//! The columns of a recovered record in a flat format.
//!
//! The deprecated items give parts of what [`RecordWriter`] gives whole.
#![allow(deprecated)]

use crate::provenance::unused_name;
use crate::{LineWriter, RecordWriter};
use mdf_case::records::{Available, Cell, RecoveredRecord, flat_fields};
use mdf_db::{Column, Row};
use mdf_forensics::recover::{Recovered, Subject};
use mdf_history::Deletions;
use std::io::Write;

/// The columns of what is known of a record. Each has an underscore before it, or as many as it takes to differ from
/// the table's own `columns`.
pub fn columns_beside(columns: &[Column], available: Available) -> Vec<Column> {
    let fields = flat_fields::<RecoveredRecord<'_>>(available);
    fields.map(|field| Column::new(unused_name(&format!("_{}", field.name()), columns), field.ty())).collect()
}

fn with_log() -> Available {
    let mut available = Available::default();
    available.log = true;
    available
}

/// How many fields every case has. Those from the log come next.
fn fact_count() -> usize {
    flat_fields::<RecoveredRecord<'_>>(Available::default()).count()
}

/// The columns that say where a record lay and what is known of it. They are named apart from `own`.
#[deprecated(note = "use `columns_beside`")]
pub fn fact_columns(own: &[Column]) -> Vec<Column> {
    columns_beside(own, Available::default())
}

/// The columns that [`push_ending`] fills, under names that none of `own` has.
#[deprecated(note = "use `columns_beside`")]
pub fn ending_columns(own: &[Column]) -> Vec<Column> {
    columns_beside(own, with_log()).split_off(fact_count())
}

/// Appends when and by whom the row was deleted or updated, as far as the log says.
#[deprecated(note = "use `RecordWriter::push_flat`")]
pub fn push_ending(deletions: &Deletions, subject: &Subject<'_>, found: &Recovered<'_>, row: &mut Row) {
    let all = RecordWriter::new(with_log()).flat_row(&RecoveredRecord::new(subject, found, Some(deletions)));
    all.values().skip(fact_count()).for_each(|value| row.push(value));
}

/// Adds those facts to the line that [`RecoveredJson::push_line`] has just appended.
#[deprecated(note = "use `RecordWriter::push_line`")]
pub fn add_ending(deletions: &Deletions, subject: &Subject<'_>, found: &Recovered<'_>, out: &mut Vec<u8>) {
    let mut ending = Row::default();
    push_ending(deletions, subject, found, &mut ending);
    out.truncate(out.len().saturating_sub("}\n".len()));
    for (field, value) in flat_fields::<RecoveredRecord<'_>>(with_log()).skip(fact_count()).zip(ending.values()) {
        _ = write!(out, r#","{}":"#, field.name());
        LineWriter::json_value(value, out);
    }
    out.extend_from_slice(b"}\n");
}

/// The name of the fact column at `position`.
#[deprecated(note = "use `mdf_case::records::flat_fields`")]
pub fn fact_name(position: usize) -> &'static str {
    flat_fields::<RecoveredRecord<'_>>(Available::default()).nth(position).map_or("", |field| field.name())
}

/// Appends the values of those columns.
#[deprecated(note = "use `RecordWriter::push_flat`")]
pub fn push_facts(subject: &Subject<'_>, found: &Recovered<'_>, row: &mut Row) {
    RecordWriter::default().push_flat(&RecoveredRecord::new(subject, found, None), row);
}

/// Spells a subject's recovered records as JSON.
#[deprecated(note = "use `RecordWriter`")]
pub struct RecoveredJson<'s> {
    subject: &'s Subject<'s>,
}

impl<'s> RecoveredJson<'s> {
    /// A writer for the records of `subject`.
    pub fn new(subject: &'s Subject<'s>) -> Self {
        Self { subject }
    }

    /// The values that the record has, as an object.
    pub fn push_values(&self, found: &Recovered<'_>, out: &mut Vec<u8>) {
        out.extend(RecordWriter::default().json(Cell::KnownValues(self.subject.columns(), found.row)).bytes());
    }

    /// Appends the record's line: its facts, then its row.
    pub fn push_line(&mut self, found: &Recovered<'_>, out: &mut Vec<u8>) {
        let mut available = Available::default();
        available.donor = found.origin.from_donor;
        available.image = found.origin.image_offset.is_some();
        RecordWriter::new(available).push_line(&RecoveredRecord::new(self.subject, found, None), out);
    }
}
