//! A recovered record as a line of JSON, or as a flat row.

use crate::provenance::unused_name;
use crate::{LineFormat, LineOptions, LineWriter, json_string};
use mdf_db::{Column, Row, SqlType, Value};
use mdf_forensics::recover::{Failures, Recovered, Relation, Subject};
use mdf_history::Deletions;
use std::io::Write;

const TEXT: SqlType = SqlType::NVarChar(None);
const FACTS: [(&str, SqlType); 13] = [
    ("table", TEXT),
    ("unit", TEXT),
    ("page", TEXT),
    ("offset", SqlType::Int),
    ("slot", SqlType::Int),
    ("lsn", TEXT),
    ("stale_copy", SqlType::Int),
    ("state", TEXT),
    ("relation", TEXT),
    ("confidence", TEXT),
    ("failed", TEXT),
    ("absent", TEXT),
    ("tuple", TEXT),
];
/// Those that JSON gives as they are.
const SCALAR_FACTS: usize = 10;

/// The columns that say where a record lay and what is known of it. They are named apart from `own`.
pub fn fact_columns(own: &[Column]) -> Vec<Column> {
    FACTS.iter().map(|(name, ty)| Column::new(unused_name(&format!("_{name}"), own), *ty)).collect()
}

const ENDING: [(&str, SqlType); 3] = [("deleted_at", SqlType::DateTime), ("deleted_by", TEXT), ("deleted_lsn", TEXT)];

/// The columns that [`push_ending`] fills, under names that none of `own` has.
pub fn ending_columns(own: &[Column]) -> Vec<Column> {
    ENDING.iter().map(|(name, ty)| Column::new(unused_name(&format!("_{name}"), own), *ty)).collect()
}

/// Appends when and by whom the row was deleted or updated, as far as the log says.
pub fn push_ending(deletions: &Deletions, subject: &Subject<'_>, found: &Recovered<'_>, row: &mut Row) {
    let stamp =
        subject.name().filter(|_| found.relation != Relation::Copy).and_then(|table| deletions.find(table, found.row));
    row.push(stamp.and_then(|stamp| stamp.time).map_or(Value::Null, |time| time.value()));
    row.push(stamp.and_then(|stamp| stamp.user.as_deref()).map_or(Value::Null, Value::Text));
    row.push(stamp.map(|stamp| stamp.lsn.to_string()).as_deref().map_or(Value::Null, Value::Text));
}

/// Adds those facts to the line that [`RecoveredJson::push_line`] has just appended.
pub fn add_ending(deletions: &Deletions, subject: &Subject<'_>, found: &Recovered<'_>, out: &mut Vec<u8>) {
    let mut row = Row::default();
    push_ending(deletions, subject, found, &mut row);
    out.truncate(out.len().saturating_sub("}\n".len()));
    for ((name, _), value) in ENDING.iter().zip(row.values()) {
        _ = write!(out, r#","{name}":"#);
        LineWriter::json_value(value, out);
    }
    out.extend_from_slice(b"}\n");
}

/// The name of the fact column at `position`.
pub fn fact_name(position: usize) -> &'static str {
    FACTS[position].0
}

/// Appends the values of those columns.
pub fn push_facts(subject: &Subject<'_>, found: &Recovered<'_>, row: &mut Row) {
    let text = |text: Option<&str>, row: &mut Row| {
        row.push(text.filter(|text| !text.is_empty()).map_or(Value::Null, Value::Text))
    };
    let number = |number: Option<usize>| number.map_or(Value::Null, |number| Value::Int(number as i64));
    text(subject.name(), row);
    text(found.unit.map(|unit| unit.to_string()).as_deref(), row);
    text(found.origin.page.map(|page| page.to_string()).as_deref(), row);
    row.push(number(found.origin.offset.map(usize::from)));
    row.push(number(found.origin.slot.map(usize::from)));
    text(found.origin.lsn.map(|lsn| lsn.to_string()).as_deref(), row);
    row.push(number(found.stale_copy));
    let absent = subject
        .columns()
        .iter()
        .zip(found.row.values())
        .filter(|(_, value)| matches!(value, Value::Missing))
        .map(|(column, _)| &column.name[..]);
    let lists = [found.remnant.failures.names(true).join(" "), absent.collect::<Vec<_>>().join(", ")];
    for fact in
        [found.remnant.state.name(), found.relation.name(), found.remnant.failures.confidence(), &lists[0], &lists[1]]
    {
        text(Some(fact), row);
    }
    text(found.origin.tuple.map(|tuple| tuple.to_string()).as_deref(), row);
}

/// Spells a subject's recovered records as JSON.
pub struct RecoveredJson<'s> {
    subject: &'s Subject<'s>,
    facts: LineWriter,
    values: LineWriter,
    row: Row,
    /// The last record's failures, and how they are spelt.
    checks: (Option<Failures>, String),
}

impl<'s> RecoveredJson<'s> {
    /// A writer for the records of `subject`.
    pub fn new(subject: &'s Subject<'s>) -> Self {
        let writer = |columns: &[Column]| LineWriter::new(LineFormat::JsonLines, columns, LineOptions::default());
        let facts = writer(&FACTS.map(|(name, ty)| Column::new(name, ty))[..SCALAR_FACTS]);
        Self { subject, facts, values: writer(subject.columns()), row: Row::default(), checks: Default::default() }
    }

    /// The values that the record has, as an object.
    pub fn push_values(&self, found: &Recovered<'_>, out: &mut Vec<u8>) {
        self.values.json_object(found.row, false, out);
    }

    /// Appends the record's line: its facts, then its row.
    pub fn push_line(&mut self, found: &Recovered<'_>, out: &mut Vec<u8>) {
        self.row.clear();
        push_facts(self.subject, found, &mut self.row);
        self.facts.json_object(&self.row, false, out);
        out.pop();
        if let Some(tuple) = found.origin.tuple {
            _ = write!(out, r#","tuple":"{tuple}""#);
        }
        if let Some(index) = found.index {
            out.extend_from_slice(br#","index":"#);
            json_string(index, out);
        }
        if let Some(offset) = found.origin.image_offset {
            _ = write!(out, r#","image_offset":{offset}"#);
        }
        if found.origin.from_donor {
            out.extend_from_slice(br#","donor":true"#);
        }
        let failures = found.remnant.failures;
        // Most records fare as the one before did.
        if self.checks.0 != Some(failures) {
            // Check names need no escaping, so their debug form is JSON.
            let (passed, failed, is_inferred) =
                (failures.names(false), failures.names(true), self.subject.is_inferred());
            let text =
                format!(r#","checks":{{"passed":{passed:?},"failed":{failed:?}}},"inferred":{is_inferred},"lost":{{"#);
            self.checks = (Some(failures), text);
        }
        out.extend_from_slice(self.checks.1.as_bytes());
        for fault in found.row.faults().iter().filter(|fault| !fault.unsupported) {
            json_string(&self.subject.columns()[fault.column].name, out);
            out.push(b':');
            json_string(&fault.reason, out);
            out.push(b',');
        }
        out.pop_if(|last| *last == b',');
        out.push(b'}');
        if let Some(now) = found.now {
            out.extend_from_slice(br#","now":"#);
            self.values.json_object(now, false, out);
        }
        out.extend_from_slice(br#","row":"#);
        self.push_values(found, out);
        out.extend_from_slice(b"}\n");
    }
}
