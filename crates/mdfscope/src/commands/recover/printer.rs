//! Recovered records in each output format. A flat one has what is known of a record, and then the row's own columns.

use crate::args::Format;
use crate::output::{self, RecordPrinter, RowPrinter};
use crate::session::Session;
use mdf_case::records::{Available, Cell, RecoveredRecord, flat_fields};
use mdf_db::{Column, Row, Value};
use mdf_export::RecordWriter;
use mdf_export::recovered::columns_beside;
use mdf_forensics::recover::Subject;
use mdf_record::escape;
use std::io::{self, Write, stdout};

pub(super) struct Printer<'p> {
    session: &'p Session<'p>,
    format: Format,
    available: Available,
    shows_failed_checks: bool,
    /// One CSV header cannot name the columns of several tables, so then each row is one cell of JSON.
    has_row_as_json: bool,
    json_lines: RecordPrinter,
    writer: RecordWriter,
    /// Text has a table for each subject, and CSV one for all.
    table: Option<RowPrinter>,
    has_printed_title: bool,
}

impl<'p> Printer<'p> {
    /// `is_mixed` says that records of several tables share the output.
    pub(super) fn new(
        session: &'p Session<'p>,
        format: Format,
        available: Available,
        shows_failed_checks: bool,
        is_mixed: bool,
    ) -> Self {
        Self {
            session,
            format,
            available,
            shows_failed_checks,
            has_row_as_json: format == Format::Csv && is_mixed,
            json_lines: session.record_printer::<RecoveredRecord<'_>>(Format::Jsonl, available, &[]),
            writer: RecordWriter::new(available),
            table: None,
            has_printed_title: false,
        }
    }

    pub(super) fn push(&mut self, record: &RecoveredRecord<'_>) -> io::Result<()> {
        if self.format == Format::Jsonl {
            return self.json_lines.push(record);
        }
        let facts = self.writer.flat_row(record);
        let mut row: Row = self.shown_facts(record.subject, facts.values()).collect();
        self.push_values(record, &mut row);
        self.open_table(record.subject)?.push(&row)
    }

    fn push_values(&mut self, record: &RecoveredRecord<'_>, row: &mut Row) {
        let found = record.found;
        if self.has_row_as_json {
            return row.push(Value::Text(&self.writer.json(Cell::KnownValues(record.subject.columns(), found.row))));
        }
        let live = found.now.filter(|_| self.format == Format::Text);
        for (position, value) in found.row.values().enumerate() {
            match live.map_or(Value::Missing, |live| live.get(position)) {
                Value::Missing => row.push(value),
                now => row.push(Value::Text(&format!("{value} → {now}"))),
            }
        }
    }

    /// A text table leaves out the facts that its title and its values already say.
    fn shown_facts<T>(&self, subject: &Subject<'_>, facts: impl IntoIterator<Item = T>) -> impl Iterator<Item = T> {
        let base = subject.live_table().and_then(|table| table.base());
        let is_columnstore = base.is_some_and(|index| index.kind.is_columnstore());
        let is_shown = move |name| match name {
            _ if self.format != Format::Text => true,
            "table" | "unit" | "stale_copy" | "absent" | "image_offset" => false,
            "failed" => self.shows_failed_checks,
            "tuple" => is_columnstore,
            _ => true,
        };
        let fields = flat_fields::<RecoveredRecord<'_>>(self.available);
        fields.zip(facts).filter_map(move |(field, fact)| is_shown(field.name()).then_some(fact))
    }

    fn columns(&self, subject: &Subject<'_>) -> Vec<Column> {
        let of_row = if self.has_row_as_json { output::columns(&["row"]) } else { subject.columns().to_vec() };
        self.shown_facts(subject, columns_beside(&of_row, self.available)).chain(of_row).collect()
    }

    fn open_table(&mut self, subject: &Subject<'_>) -> io::Result<&mut RowPrinter> {
        let table = match self.table.take() {
            Some(table) => table,
            None => {
                self.write_title(subject)?;
                self.session.printer(self.format, &self.columns(subject), None)
            }
        };
        Ok(self.table.insert(table))
    }

    fn write_title(&mut self, subject: &Subject<'_>) -> io::Result<()> {
        if self.format != Format::Text {
            return Ok(());
        }
        let gap = if std::mem::replace(&mut self.has_printed_title, true) { "\n" } else { "" };
        let name = escape::visible(subject.name().unwrap_or("Records without a table"));
        writeln!(stdout(), "{gap}{name}{}", if subject.is_dropped() { " (dropped)" } else { "" })
    }

    fn close_table(&mut self) -> io::Result<()> {
        self.table.take().map_or(Ok(()), |table| table.finish(self.session))
    }

    /// CSV has its header even if there is no record.
    pub(super) fn end_subject(&mut self, subject: &Subject<'_>) -> io::Result<()> {
        match self.format {
            Format::Csv => self.open_table(subject).map(drop),
            _ => self.close_table(),
        }
    }

    pub(super) fn finish(mut self) -> io::Result<()> {
        self.close_table()?;
        self.json_lines.finish(self.session)
    }
}
