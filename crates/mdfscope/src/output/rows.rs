//! Rows as a text table, as CSV or as JSON Lines.

use super::{BUFFER_SIZE, Styled, columns, terminal_width};
use crate::args::Format;
use crate::session::Session;
use mdf_db::{Column, Row, SqlType};
use mdf_export::{LineFormat, LineOptions, LineWriter, Lines};
use mdf_view::table::TextTable;
use std::io::{self, IsTerminal, Write, stdout};

pub(crate) enum RowPrinter {
    Text(TextTable<Styled>),
    Lines { writer: LineWriter, lines: Lines, format: Format, column_count: usize },
}

impl Session<'_> {
    pub(crate) fn line_writer(&self, format: Format, columns: &[Column]) -> LineWriter {
        let mut options = LineOptions::default();
        options.exact = self.common.exact;
        options.for_terminal = stdout().is_terminal();
        let format = if format == Format::Csv { LineFormat::Csv } else { LineFormat::JsonLines };
        LineWriter::new(format, columns, options).spelling_null(self.common.null.as_deref().unwrap_or_default())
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
        RowPrinter::Lines { lines: writer.header(), writer, format, column_count: columns.len() }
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
            Self::Lines { writer, lines, .. } => {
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
            Self::Text(table) => {
                if table.finish_fitted()? {
                    session.diagnostics.note_once("… marks a cut; a pipe or a file gets whole values");
                }
                Ok(())
            }
            Self::Lines { lines, format, column_count, .. } => {
                session.mind_blank_lines(format, column_count, &lines.bytes);
                stdout().write_all(&lines.bytes)?;
                session.diagnostics.guarded_cells(lines.guarded_cells);
                Ok(())
            }
        }
    }
}
