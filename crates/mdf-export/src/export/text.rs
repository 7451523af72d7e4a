//! CSV and JSON Lines files.

use super::feed::{Encoder, Rows};
use super::manifest::OutputColumn;
use crate::lines::Cells;
use crate::{LineFormat, LineOptions, LineWriter, Lines};
use mdf_db::Row;
use std::io::{self, Write};

impl Encoder for LineWriter {
    const PAGES: usize = 64;
    const TAKES_COLUMNS: bool = true;
    type Draft = (Lines, Cells);
    type Piece = Lines;

    fn start(&self) -> Self::Draft {
        (Lines::for_batch(), Cells::default())
    }

    #[inline]
    fn push(&self, draft: &mut Self::Draft, row: &Row) {
        LineWriter::push(self, row, &mut draft.0);
    }

    fn push_columns(&self, (lines, cells): &mut Self::Draft, columns: &mdf_db::Columns) {
        LineWriter::push_columns(self, columns, cells, lines);
    }

    fn is_full(draft: &Self::Draft) -> bool {
        draft.0.is_full()
    }

    fn finish(&self, draft: Self::Draft) -> Lines {
        draft.0
    }
}

pub(super) fn write(
    rows: Rows<'_>,
    format: LineFormat,
    options: &super::Options,
    out: &mut impl Write,
) -> io::Result<()> {
    let writer = LineWriter::new(format, &rows.feed.columns, LineOptions { exact: options.exact, for_terminal: false })
        .spelling_null(options.null.as_deref().unwrap_or_default());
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
