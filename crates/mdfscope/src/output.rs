//! Standard output, in the format asked for.

use crate::args::Format;
use crate::session::Session;
use anstream::AutoStream;
use clap::ColorChoice;
use mdf_db::{Column, Row, SqlType};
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

pub(crate) fn text_width() -> usize {
    terminal_size::terminal_size_of(stdout())
        .map_or(TEXT_WIDTH, |(width, _)| usize::from(width.0).min(TEXT_WIDTH * 3 / 2))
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
    Lines(LineWriter, Lines),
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
        LineWriter::new(if format == Format::Csv { LineFormat::Csv } else { LineFormat::JsonLines }, columns, options)
    }

    /// `cut_at` shortens long values in the text format.
    pub(crate) fn printer(&self, format: Format, columns: &[Column], cut_at: Option<usize>) -> RowPrinter {
        if format == Format::Text {
            return RowPrinter::Text(
                TextTable::new(self.styled(), columns.iter().map(|column| &column.name[..])).cutting_at(cut_at),
            );
        }
        let writer = self.line_writer(format, columns);
        let header = writer.header();
        RowPrinter::Lines(writer, header)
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
            Self::Lines(writer, lines) => {
                writer.push(row, lines);
                if lines.bytes.len() >= BUFFER_SIZE {
                    stdout().write_all(&lines.bytes)?;
                    lines.bytes.clear();
                }
                Ok(())
            }
        }
    }

    pub(crate) fn finish(self, session: &Session<'_>) -> io::Result<()> {
        match self {
            Self::Text(table) => table.finish(),
            Self::Lines(_, lines) => {
                stdout().write_all(&lines.bytes)?;
                session.diagnostics.guarded_cells(lines.guarded_cells);
                Ok(())
            }
        }
    }
}
