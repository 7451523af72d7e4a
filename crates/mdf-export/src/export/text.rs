//! CSV and JSON Lines files.

use super::feed::{Encoder, Rows};
use super::manifest::OutputColumn;
use crate::{LineFormat, LineOptions, LineWriter, Lines};
use mdf_db::Row;
use std::io::{self, Write};

impl Encoder for LineWriter {
    const PAGES: usize = 64;
    type Draft = Lines;
    type Piece = Lines;

    fn start(&self) -> Lines {
        Lines::for_batch()
    }

    #[inline]
    fn push(&self, lines: &mut Lines, row: &Row) {
        LineWriter::push(self, row, lines);
    }

    fn is_full(lines: &Lines) -> bool {
        lines.is_full()
    }

    fn finish(&self, lines: Lines) -> Lines {
        lines
    }
}

pub(super) fn write(rows: Rows<'_>, format: LineFormat, exact: bool, out: &mut impl Write) -> io::Result<()> {
    let writer = LineWriter::new(format, &rows.feed.columns, LineOptions { exact, for_terminal: false });
    rows.output.columns = rows
        .feed
        .columns
        .iter()
        .map(|column| OutputColumn::new(column.name.clone(), column, "as `rows` spells it"))
        .collect();
    let header = writer.header();
    rows.output.guarded_cells = header.guarded_cells;
    out.write_all(&header.bytes)?;
    rows.pump(&writer, |lines, output| {
        output.guarded_cells += lines.guarded_cells;
        out.write_all(&lines.bytes)
    })
}
