//! Standard output, in the format asked for.

use crate::args::Format;
use crate::session::Session;
use anstream::AutoStream;
use clap::ColorChoice;
use mdf_db::{Column, Row, SqlType, Value};
use mdf_export::{LineFormat, LineOptions, LineWriter, Lines};
use mdf_view::table::TextTable;
use std::io::{self, BufWriter, IsTerminal, Write, stdout};

pub(crate) const BUFFER_SIZE: usize = 64 << 10;
/// The width that text is laid out for, unless the terminal is narrower.
const TEXT_WIDTH: usize = 100;

/// Names for output that is not a table's rows.
pub(crate) fn columns(names: &[&str]) -> Vec<Column> {
    names.iter().map(|name| Column::new(*name, SqlType::Variant)).collect()
}

/// `None` if the output goes elsewhere.
pub(crate) fn terminal_width() -> Option<usize> {
    terminal_size::terminal_size_of(stdout()).map(|(width, _)| width.0.into())
}

pub(crate) fn text_width() -> usize {
    terminal_width().map_or(TEXT_WIDTH, |width| width.min(TEXT_WIDTH * 3 / 2))
}

/// Standard output for text with colour codes in it.
pub(crate) struct Styled(BufWriter<AutoStream<io::Stdout>>);

impl Write for Styled {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

pub(crate) enum RowPrinter {
    Text(TextTable<Styled>),
    /// With the format and the number of columns.
    Lines(LineWriter, Lines, (Format, usize)),
}

impl Session<'_> {
    pub(crate) fn styled(&self) -> Styled {
        let choice = match self.common.color {
            ColorChoice::Auto => anstream::ColorChoice::Auto,
            ColorChoice::Always => anstream::ColorChoice::Always,
            ColorChoice::Never => anstream::ColorChoice::Never,
        };
        Styled(BufWriter::with_capacity(BUFFER_SIZE, AutoStream::new(stdout(), choice)))
    }

    pub(crate) fn line_writer(&self, format: Format, columns: &[Column]) -> LineWriter {
        let mut options = LineOptions::default();
        (options.exact, options.for_terminal) = (self.common.exact, stdout().is_terminal());
        let writer = LineWriter::new(
            if format == Format::Csv { LineFormat::Csv } else { LineFormat::JsonLines },
            columns,
            options,
        );
        match &self.common.null {
            Some(null) => writer.spelling_null(null),
            None => writer,
        }
    }

    pub(crate) fn mind_blank_lines(&self, format: Format, columns: usize, lines: &[u8]) {
        let may_have = format == Format::Csv && columns == 1 && self.common.null.is_none();
        if may_have && lines.split_inclusive(|&byte| byte == b'\n').any(|line| matches!(line, b"\n" | b"\r\n")) {
            self.diagnostics.note_once(
                "a NULL alone on its line is a blank line, which some readers drop; --null TEXT spells it out",
            );
        }
    }

    /// `cut_at` shortens long values in the text format.
    pub(crate) fn printer(&self, format: Format, columns: &[Column], cut_at: Option<usize>) -> RowPrinter {
        if format == Format::Text {
            let table = TextTable::new(self.styled(), columns.iter().map(|column| &column.name[..])).cutting_at(cut_at);
            let is_listing = columns.iter().all(|column| column.ty == SqlType::Variant);
            return RowPrinter::Text(table.fitting(terminal_width(), is_listing));
        }
        let writer = self.line_writer(format, columns);
        let header = writer.header();
        RowPrinter::Lines(writer, header, (format, columns.len()))
    }

    pub(crate) fn print_rows(
        &self,
        format: Format,
        names: &[&str],
        rows: impl IntoIterator<Item = Row>,
    ) -> io::Result<()> {
        let mut printer = self.printer(format, &columns(names), None);
        rows.into_iter().try_for_each(|row| printer.push(&row))?;
        printer.finish(self)
    }
}

impl RowPrinter {
    pub(crate) fn push(&mut self, row: &Row) -> io::Result<()> {
        match self {
            Self::Text(table) => table.push(row),
            Self::Lines(writer, lines, _) => {
                writer.push(row, lines);
                if lines.bytes.len() >= BUFFER_SIZE {
                    stdout().write_all(&lines.bytes)?;
                    lines.bytes.clear();
                }
                Ok(())
            }
        }
    }

    /// For JSON Lines: the row's last value is the text of an object, and goes in as that object.
    pub(crate) fn push_nesting_last(&mut self, row: &Row) -> io::Result<()> {
        let (Self::Lines(writer, lines, _), Some(Value::Text(object))) = (&mut *self, row.values().last()) else {
            return self.push(row);
        };
        writer.push(&row.values().take(row.len() - 1).chain([Value::Null]).collect(), lines);
        lines.bytes.truncate(lines.bytes.len() - "null}\n".len());
        writeln!(lines.bytes, "{object}}}")?;
        stdout().write_all(&std::mem::take(&mut lines.bytes))
    }

    pub(crate) fn finish(self, session: &Session<'_>) -> io::Result<()> {
        match self {
            Self::Text(table) => {
                if table.finish_fitted()? {
                    session.diagnostics.note_once("… marks a cut; a pipe or a file gets whole values");
                }
                Ok(())
            }
            Self::Lines(_, lines, (format, columns)) => {
                session.mind_blank_lines(format, columns, &lines.bytes);
                stdout().write_all(&lines.bytes)?;
                session.diagnostics.guarded_cells(lines.guarded_cells);
                Ok(())
            }
        }
    }
}
