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

/// To fit a terminal, a column of text is cut to no less than this.
const MIN_CUT_WIDTH: usize = 23;
/// How many lines a value may take where each field has its own.
const MOST_LINES: usize = 3;
const GAP: usize = 2;

#[derive(Clone)]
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
    screen: Option<usize>,
    omits_empty: bool,
    /// How many rows have been written a field to a line; `None` if they are written as lines.
    stacked: Option<u64>,
    has_cut: bool,
}

/// The start of a text, with a mark if there is more than fits.
fn cut(text: &str, width: usize) -> Option<String> {
    let mut used = 0;
    let fits = |character: &char| {
        used += unicode_width::UnicodeWidthChar::width(*character).unwrap_or(0);
        used < width
    };
    (text.width() > width).then(|| text.chars().take_while(fits).chain(['…']).collect())
}

/// Narrows the widest columns until the line fits, if it can without any going under its floor.
fn narrowed(widths: &[usize], floors: &[usize], screen: usize) -> Option<Vec<usize>> {
    let capped =
        |cap: usize| widths.iter().zip(floors).map(|(&width, &floor)| width.min(cap).max(floor)).collect::<Vec<_>>();
    (0..=screen).rev().map(capped).find(|widths| widths.iter().map(|width| width + GAP).sum::<usize>() <= screen + GAP)
}

impl<W: Write> TextTable<W> {
    /// A table with these column headings.
    pub fn new<'n>(out: W, names: impl IntoIterator<Item = &'n str>) -> Self {
        let names = names.into_iter().map(|name| escape::visible(name).into()).collect();
        Self {
            out,
            names,
            held: Vec::new(),
            held_bytes: 0,
            widths: None,
            cut_at: None,
            screen: None,
            omits_empty: false,
            stacked: None,
            has_cut: false,
        }
    }

    /// Fits a screen of this width: long values are cut with a mark, and rows that are too wide even so are shown a
    /// field to a line. With `omits_empty`, what is NULL is left out there if room is short.
    pub fn fitting(self, screen: Option<usize>, omits_empty: bool) -> Self {
        Self { screen, omits_empty, ..self }
    }

    /// [`Self::finish`], which also tells whether a value was cut to fit the screen.
    pub fn finish_fitted(mut self) -> io::Result<bool> {
        if self.screen.is_some() && self.omits_empty && self.widths.is_none() && !self.held.is_empty() {
            let is_empty = |at: usize| self.held.iter().all(|cells| cells.get(at).is_none_or(|cell| cell.is_absent));
            let kept: Vec<_> = (0..self.names.len()).filter(|&at| !is_empty(at)).collect();
            self.names = kept.iter().map(|&at| self.names[at].clone()).collect();
            self.held
                .iter_mut()
                .for_each(|cells| *cells = kept.iter().filter_map(|&at| cells.get(at).cloned()).collect());
        }
        self.write_held()?;
        self.out.flush().map(|()| self.has_cut)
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
    pub fn finish(self) -> io::Result<()> {
        self.finish_fitted().map(drop)
    }

    fn write_stacked(&mut self, cells: &[Cell], number: u64, screen: usize) -> io::Result<()> {
        let indent = self.names.iter().map(|name| name.width()).max().unwrap_or(0).min(screen / 2);
        let (room, dim, bold) = (screen.saturating_sub(indent + GAP), Style::new().dimmed(), Style::new().bold());
        writeln!(self.out, "{dim}{:─<screen$}{dim:#}", format!("── {} ", words::grouped(number)))?;
        for (name, cell) in self.names.iter().zip(cells).filter(|(_, cell)| !(cell.is_absent && self.omits_empty)) {
            let most = if cell.text.starts_with("0x") { room } else { MOST_LINES * room.saturating_sub(8) };
            let short = cut(&cell.text, most);
            self.has_cut |= short.is_some();
            let lines = crate::terminal::wrapped(short.as_deref().unwrap_or(&cell.text), room)
                .join(&format!("\n{}", " ".repeat(indent + GAP)));
            let (name, style) =
                (cut(name, indent).unwrap_or(name.clone()), if cell.is_absent { dim } else { Style::new() });
            let padding = " ".repeat(indent.saturating_sub(name.width()) + GAP);
            writeln!(self.out, "{bold}{name}{bold:#}{padding}{style}{lines}{style:#}")?;
        }
        Ok(())
    }

    fn write_held(&mut self) -> io::Result<()> {
        if self.widths.is_none() {
            let column = |position: usize| self.held.iter().filter_map(move |cells| cells.get(position));
            let width = |(position, name): (usize, &String)| {
                column(position).map(|cell| cell.text.width().min(MAX_ALIGNED_WIDTH)).fold(name.width(), usize::max)
            };
            let mut widths: Vec<_> = self.names.iter().enumerate().map(width).collect();
            if let Some(screen) = self.screen {
                let least =
                    |cell: &Cell| cell.text.width().min(if cell.is_number { usize::MAX } else { MIN_CUT_WIDTH });
                let floor = |(at, name): (usize, &String)| column(at).map(least).fold(name.width(), usize::max);
                let whole = |at: usize| column(at).map(|cell| cell.text.width()).max().unwrap_or(0);
                let wholes: Vec<_> = (0..widths.len()).map(whole).collect();
                match narrowed(&wholes, &self.names.iter().enumerate().map(floor).collect::<Vec<_>>(), screen) {
                    Some(fitted) => widths = fitted,
                    None => {
                        (self.stacked, self.widths) = (Some(0), Some(widths));
                        return self.write_held();
                    }
                }
            }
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
        for mut cells in std::mem::take(&mut self.held) {
            if let (Some(number), Some(screen)) = (self.stacked, self.screen) {
                self.stacked = Some(number + 1);
                self.write_stacked(&cells, number + 1, screen)?;
                continue;
            }
            let widths = self.widths.as_deref().unwrap_or_default();
            for (cell, &width) in
                cells.iter_mut().zip(widths).filter(|(cell, _)| self.screen.is_some() && !cell.is_number)
            {
                if let Some(short) = cut(&cell.text, width) {
                    (cell.text, self.has_cut) = (short, true);
                }
            }
            write_line(&mut self.out, &cells, widths, Style::new())?;
        }
        Ok(())
    }
}

fn write_line(out: &mut impl Write, cells: &[Cell], widths: &[usize], style: Style) -> io::Result<()> {
    let mut owed = 0;
    for (cell, width) in cells.iter().zip(widths) {
        let padding = width.saturating_sub(cell.text.width());
        let (before, after) = if cell.is_number { (owed + padding, 0) } else { (owed, padding) };
        let style = if cell.is_absent { style.dimmed() } else { style };
        owed = before + after + GAP;
        if !cell.text.is_empty() {
            write!(out, "{}{style}{}{style:#}", " ".repeat(before), cell.text)?;
            owed -= before;
        }
    }
    writeln!(out)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(screen: usize) -> String {
        let mut out = Vec::new();
        let mut table = TextTable::new(&mut out, ["id", "note"]).fitting(Some(screen), false);
        table.push(&Row::from_iter([Value::Int(1234), Value::Text(&"日本 word ".repeat(20))])).unwrap();
        assert!(table.finish_fitted().unwrap());
        anstream::adapter::strip_str(std::str::from_utf8(&out).unwrap()).to_string()
    }

    #[test]
    fn rows_fit_the_screen_as_lines_or_a_field_to_a_line() {
        assert!(shown(40).lines().nth(2).unwrap().starts_with("1234  日本"));
        assert_eq!(shown(24).lines().nth(1), Some("id    1234"));
        for screen in 20..100 {
            assert!(shown(screen).contains('…') && shown(screen).lines().all(|line| line.width() <= screen));
        }
    }
}
