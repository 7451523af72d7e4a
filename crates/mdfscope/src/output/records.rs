//! Records of any kind as a text table, as CSV or as JSON Lines.

use super::{BUFFER_SIZE, RowPrinter, columns};
use crate::args::Format;
use crate::session::Session;
use mdf_case::records::{Available, Record};
use mdf_db::{Row, Value};
use mdf_export::RecordWriter;
use mdf_view::records::Fields;
use std::io::{self, Write, stdout};

pub(crate) enum RecordPrinter {
    Text { fields: Fields, table: RowPrinter, has_rows: bool },
    Csv { writer: RecordWriter, table: RowPrinter },
    Json { writer: RecordWriter, lines: Vec<u8> },
}

impl Session<'_> {
    /// A printer for records of kind `R`. A text table leaves out the fields in `too_detailed`.
    pub(crate) fn record_printer<R: Record>(
        &self,
        format: Format,
        available: Available,
        too_detailed: &[&str],
    ) -> RecordPrinter {
        let fields = Fields::of::<R>(available);
        let writer = RecordWriter::new(available);
        match format {
            Format::Text => {
                let fields = fields.without(too_detailed);
                RecordPrinter::Text {
                    table: self.printer(format, &columns(fields.names()), None),
                    fields,
                    has_rows: false,
                }
            }
            Format::Csv => RecordPrinter::Csv { writer, table: self.printer(format, &columns(fields.names()), None) },
            _ => RecordPrinter::Json { writer, lines: Vec::new() },
        }
    }

    /// Prints a list that is at hand. A text table has its head even if the list is empty.
    pub(crate) fn print_records<R: Record>(
        &self,
        format: Format,
        too_detailed: &[&str],
        records: &[R],
    ) -> io::Result<()> {
        let mut printer = self.record_printer::<R>(format, Available::default(), too_detailed);
        records.iter().try_for_each(|record| printer.push(record))?;
        printer.finish(self)
    }
}

impl RecordPrinter {
    pub(crate) fn push(&mut self, record: &impl Record) -> io::Result<()> {
        self.push_text_as(record, |row| row)
    }

    /// Like [`Self::push`]. In a text table NULL is left blank, for records that have many fields which do not apply.
    pub(crate) fn push_sparse(&mut self, record: &impl Record) -> io::Result<()> {
        self.push_text_as(record, |row| {
            row.values().map(|value| if value == Value::Null { Value::Text("") } else { value }).collect()
        })
    }

    /// Like [`Self::push`], with a last touch to the row of a text table.
    pub(crate) fn push_text_as(&mut self, record: &impl Record, touch: impl FnOnce(Row) -> Row) -> io::Result<()> {
        match self {
            Self::Text { fields, table, has_rows } => {
                *has_rows = true;
                table.push(&touch(fields.row(record)))
            }
            Self::Csv { writer, table } => table.push(&writer.flat_row(record)),
            Self::Json { writer, lines } => {
                writer.push_line(record, lines);
                if lines.len() >= BUFFER_SIZE {
                    stdout().write_all(lines)?;
                    lines.clear();
                }
                Ok(())
            }
        }
    }

    pub(crate) fn finish(self, session: &Session<'_>) -> io::Result<()> {
        match self {
            Self::Text { table, .. } | Self::Csv { table, .. } => table.finish(session),
            Self::Json { lines, .. } => stdout().write_all(&lines),
        }
    }

    /// Like [`Self::finish`], but an empty text table is left out, head and all.
    pub(crate) fn finish_unless_empty(self, session: &Session<'_>) -> io::Result<()> {
        match self {
            Self::Text { has_rows: false, .. } => Ok(()),
            _ => self.finish(session),
        }
    }
}
