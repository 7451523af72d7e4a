//! Lines from a page's columns. Each column is spelt in a loop of its own, and the lines are then put together.

use super::{LineFormat, LineWriter, Lines};
use mdf_db::{ColumnValues, Columns, Kind, Value};

/// A cell of up to this size is copied as one block, and what overshoots is written over by the next.
const BLOCK: usize = 48;

/// The cells of a page, column after column, each with what comes before and after it in its line.
#[derive(Debug, Default)]
pub(crate) struct Cells {
    spelt: Lines,
    /// Where each cell starts, and then where the last ends.
    starts: Vec<u32>,
}

impl Cells {
    #[inline(always)]
    fn end(&mut self, ending: &[u8]) {
        ending.iter().for_each(|&byte| self.spelt.bytes.push(byte));
        self.starts.push(self.spelt.bytes.len() as u32);
    }

    /// Appends the cells row by row.
    fn join(&mut self, rows: usize, out: &mut Vec<u8>) {
        let (mut at, end) = (out.len(), out.len() + self.spelt.bytes.len());
        self.spelt.bytes.extend([0; BLOCK]);
        out.resize(end + BLOCK, 0);
        let spelt = &self.spelt.bytes;
        for row in 0..rows {
            for cell in (row..self.starts.len() - 1).step_by(rows) {
                let (start, length) =
                    (self.starts[cell] as usize, (self.starts[cell + 1] - self.starts[cell]) as usize);
                match length {
                    ..=BLOCK => out[at..at + BLOCK].copy_from_slice(&spelt[start..start + BLOCK]),
                    _ => out[at..at + length].copy_from_slice(&spelt[start..start + length]),
                }
                at += length;
            }
        }
        out.truncate(end);
    }
}

impl LineWriter {
    /// Appends the same lines as [`Self::push`] would for each row.
    pub(crate) fn push_columns(&self, columns: &Columns, cells: &mut Cells, lines: &mut Lines) {
        cells.spelt.bytes.clear();
        cells.starts.clear();
        cells.starts.push(0);
        for (position, (column, key)) in columns.columns().iter().zip(&self.keys).enumerate() {
            let is_last = position + 1 == self.keys.len();
            match self.format {
                LineFormat::Csv => self.csv_column(column, if is_last { b'\n' } else { b',' }, cells),
                LineFormat::JsonLines => {
                    let opening = [if position == 0 { &b"{"[..] } else { b"" }, key].concat();
                    json_column(column, &opening, if is_last { b"}\n" } else { b"," }, cells);
                }
            }
        }
        cells.join(columns.rows(), &mut lines.bytes);
        lines.rows += columns.rows() as u64;
        lines.guarded_cells += std::mem::take(&mut cells.spelt.guarded_cells);
    }

    fn csv_column(&self, column: &ColumnValues, ending: u8, cells: &mut Cells) {
        let is_text = column.kind() == Kind::Text;
        let may_need_quotes = is_text
            && (self.options.for_terminal || !self.null.is_empty() || super::has_special(column.text().as_bytes()));
        column.for_each(
            #[inline(always)]
            |is_valid, value| {
                let start = cells.spelt.bytes.len();
                match value {
                    Value::Text(text)
                        if is_valid
                            && (may_need_quotes || !text.as_bytes().first().is_some_and(u8::is_ascii_alphanumeric)) =>
                    {
                        self.csv_text(text, &mut cells.spelt)
                    }
                    _ => value.spell(&mut cells.spelt.bytes),
                }
                // NULLs follow no pattern, so spelling one and taking it back is faster than branching.
                let end = std::hint::select_unpredictable(is_valid, cells.spelt.bytes.len(), start);
                cells.spelt.bytes.truncate(end);
                if !self.null.is_empty() && !is_valid {
                    cells.spelt.bytes.extend_from_slice(self.null.as_bytes());
                }
                cells.end(&[ending]);
            },
        );
    }
}

fn json_column(column: &ColumnValues, opening: &[u8], ending: &[u8], cells: &mut Cells) {
    column.for_each(
        #[inline(always)]
        |is_valid, value| {
            cells.spelt.bytes.extend_from_slice(opening);
            LineWriter::json_value(if is_valid { value } else { Value::Null }, &mut cells.spelt.bytes);
            cells.end(ending);
        },
    );
}
