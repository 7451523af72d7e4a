//! An aligned text table that streams: widths come from the first rows.

use crate::words;
use anstyle::Style;
use mdf_db::{Row, Value};
use mdf_record::escape;
use std::io::{self, Write};
use unicode_width::UnicodeWidthStr;

const MEASURED_ROWS: usize = 5000;
const MEASURED_BYTES: usize = 8 << 20;
/// A longer value is printed whole, but pushes only its own row out of line.
const MAX_ALIGNED_WIDTH: usize = 80;

struct Cell {
    text: String,
    is_number: bool,
    is_absent: bool,
}

/// Rows as aligned columns for a terminal.
pub struct TextTable<W: Write> {
    out: W,
    names: Vec<String>,
    held: Vec<Vec<Cell>>,
    held_bytes: usize,
    /// Set once the header is written.
    widths: Option<Vec<usize>>,
    cut_at: Option<usize>,
}

impl<W: Write> TextTable<W> {
    /// A table with these column headings.
    pub fn new<'n>(out: W, names: impl IntoIterator<Item = &'n str>) -> Self {
        let names = names.into_iter().map(|name| escape::visible(name).into()).collect();
        Self { out, names, held: Vec::new(), held_bytes: 0, widths: None, cut_at: None }
    }

    /// Shortens longer values to this many characters, and says so in each.
    pub fn cutting_at(self, characters: Option<usize>) -> Self {
        Self { cut_at: characters, ..self }
    }

    /// Adds a row; the first ones are held back to size the columns.
    pub fn push(&mut self, row: &Row) -> io::Result<()> {
        let cell = |value: Value<'_>| Cell {
            text: words::abridged(&escape::visible(&value.to_string()), self.cut_at.unwrap_or(usize::MAX)),
            is_number: matches!(value, Value::Int(_) | Value::Real(_) | Value::Float(_) | Value::Decimal { .. }),
            is_absent: matches!(value, Value::Null | Value::Missing),
        };
        let cells: Vec<_> = row.values().map(cell).collect();
        self.held_bytes += cells.iter().map(|cell| cell.text.len() + size_of::<Cell>()).sum::<usize>();
        self.held.push(cells);
        let is_measured =
            self.widths.is_some() || self.held.len() >= MEASURED_ROWS || self.held_bytes >= MEASURED_BYTES;
        if is_measured { self.write_held() } else { Ok(()) }
    }

    /// Writes whatever is still held back.
    pub fn finish(mut self) -> io::Result<()> {
        self.write_held()?;
        self.out.flush()
    }

    fn write_held(&mut self) -> io::Result<()> {
        if self.widths.is_none() {
            let column = |position: usize| self.held.iter().filter_map(move |cells| cells.get(position));
            let width = |(position, name): (usize, &String)| {
                column(position).map(|cell| cell.text.width().min(MAX_ALIGNED_WIDTH)).fold(name.width(), usize::max)
            };
            let widths: Vec<_> = self.names.iter().enumerate().map(width).collect();
            let heading = |(position, name): (usize, &String)| Cell {
                text: name.clone(),
                is_number: column(position).any(|cell| cell.is_number),
                is_absent: false,
            };
            let rule = |&width: &usize| Cell { text: "─".repeat(width), is_number: false, is_absent: true };
            write_line(
                &mut self.out,
                &self.names.iter().enumerate().map(heading).collect::<Vec<_>>(),
                &widths,
                Style::new().bold(),
            )?;
            write_line(&mut self.out, &widths.iter().map(rule).collect::<Vec<_>>(), &widths, Style::new())?;
            self.widths = Some(widths);
        }
        self.held.drain(..).try_for_each(|cells| {
            write_line(&mut self.out, &cells, self.widths.as_deref().unwrap_or_default(), Style::new())
        })
    }
}

fn write_line(out: &mut impl Write, cells: &[Cell], widths: &[usize], style: Style) -> io::Result<()> {
    let mut owed = 0;
    for (cell, width) in cells.iter().zip(widths) {
        let padding = width.saturating_sub(cell.text.width());
        let (before, after) = if cell.is_number { (owed + padding, 0) } else { (owed, padding) };
        let style = if cell.is_absent { style.dimmed() } else { style };
        owed = before + after + 2;
        if !cell.text.is_empty() {
            write!(out, "{}{style}{}{style:#}", " ".repeat(before), cell.text)?;
            owed -= before;
        }
    }
    writeln!(out)
}
