//! Lines from a page's columns. Each line is given room for the longest it could be, each column is spelt into all the
//! lines in a loop of its own, and the gaps are then closed.

use super::{LineFormat, LineWriter, Lines};
use mdf_db::{ColumnValues, Columns, Kind};
use mdf_record::SHORT_SPELLING;

/// A string of up to this size is copied as one block, and what overshoots is written over by the next cell.
const BLOCK: usize = 32;
/// What a cell may take beside its value and its key: two quotes, and the byte that ends it.
const CELL_ROOM: usize = SHORT_SPELLING + 3;

/// The buffers in which a page's lines are put together.
#[derive(Debug, Default)]
pub(crate) struct Cells {
    room: Vec<u8>,
    /// For each line: where it starts in `room`, and how far it has come.
    starts: Vec<usize>,
    ends: Vec<usize>,
    /// For each column of texts or bytes: its cells, end to end, and their offsets. Both are empty if the column's own
    /// texts serve as they are.
    spelt: Vec<(Lines, Vec<u32>)>,
}

fn strings<'c>(column: &'c ColumnValues, (cells, offsets): &'c (Lines, Vec<u32>)) -> (&'c [u8], &'c [u32]) {
    if offsets.is_empty() { (column.text().as_bytes(), column.offsets()) } else { (&cells.bytes, offsets) }
}

fn put_in_each(bytes: &[u8], room: &mut [u8], ends: &mut [usize]) {
    for end in ends {
        room[*end..*end + bytes.len()].copy_from_slice(bytes);
        *end += bytes.len();
    }
}

#[inline(never)]
fn put_strings((bytes, offsets): (&[u8], &[u32]), ending: u8, room: &mut [u8], ends: &mut [usize]) {
    for (end, span) in ends.iter_mut().zip(offsets.windows(2)) {
        let (start, length) = (span[0] as usize, (span[1] - span[0]) as usize);
        match bytes[start..].first_chunk::<BLOCK>().filter(|_| length <= BLOCK) {
            Some(block) => room[*end..*end + BLOCK].copy_from_slice(block),
            None => room[*end..*end + length].copy_from_slice(&bytes[start..start + length]),
        }
        room[*end + length] = ending;
        *end += length + 1;
    }
}

#[inline(never)]
fn put_values(column: &ColumnValues, is_quoted: bool, null: &[u8], ending: u8, room: &mut [u8], ends: &mut [usize]) {
    let (quotes, mut ends) = (usize::from(is_quoted), ends.iter_mut());
    column.for_each(
        #[inline(always)]
        |is_valid, value| {
            let Some(end) = ends.next() else { return };
            let cell = &mut room[*end..];
            cell[0] = b'"';
            let spelt = cell[quotes..].first_chunk_mut().and_then(
                #[inline(always)]
                |room| value.spell_short(room),
            );
            let spelt = quotes + spelt.unwrap_or(0);
            cell[spelt] = b'"';
            // NULLs follow no pattern, so spelling one and taking it back is faster than branching.
            let length = std::hint::select_unpredictable(is_valid, spelt + quotes, null.len());
            if !null.is_empty() && !is_valid {
                cell[..null.len()].copy_from_slice(null);
            }
            cell[length] = ending;
            *end += length + 1;
        },
    );
}

impl LineWriter {
    /// Appends the same lines as [`Self::push`] would for each row.
    pub(crate) fn push_columns(&self, columns: &Columns, cells: &mut Cells, lines: &mut Lines) {
        let (rows, columns, Cells { room, starts, ends, spelt }) = (columns.rows(), columns.columns(), cells);
        let is_json = self.format == LineFormat::JsonLines;
        let (null, keys) = if is_json { (&b"null"[..], &self.keys[..]) } else { (self.null.as_bytes(), &[][..]) };
        let line_room = columns.len() * (CELL_ROOM + null.len()) + keys.iter().map(Vec::len).sum::<usize>() + 1;
        starts.clear();
        starts.extend((0..=rows).map(|row| row * line_room));
        spelt.resize_with(columns.len(), Default::default);
        for (column, own) in columns.iter().zip(spelt.iter_mut()).filter(|(column, _)| column.kind().is_string()) {
            self.spell_strings(column, own);
            lines.guarded_cells += std::mem::take(&mut own.0.guarded_cells);
            starts.iter_mut().zip(strings(column, own).1).for_each(|(start, &before)| *start += before as usize);
        }
        room.resize(room.len().max(starts[rows]), 0);
        starts[..rows].clone_into(ends);
        if is_json {
            put_in_each(b"{", room, ends);
        }
        for (position, (column, own)) in columns.iter().zip(spelt.iter()).enumerate() {
            keys.get(position).into_iter().for_each(|key| put_in_each(key, room, ends));
            let ending = match (position + 1 == columns.len(), is_json) {
                (false, _) => b',',
                (true, false) => b'\n',
                (true, true) => b'}',
            };
            if column.kind().is_string() {
                put_strings(strings(column, own), ending, room, ends);
            } else {
                let is_quoted = is_json && !matches!(column.kind(), Kind::Bit | Kind::Int | Kind::Real | Kind::Float);
                put_values(column, is_quoted, null, ending, room, ends);
            }
        }
        if is_json {
            put_in_each(b"\n", room, ends);
        }
        starts.iter().zip(ends.iter()).for_each(|(&start, &end)| lines.bytes.extend_from_slice(&room[start..end]));
        lines.rows += rows as u64;
    }

    fn spell_strings(&self, column: &ColumnValues, (cells, offsets): &mut (Lines, Vec<u32>)) {
        cells.bytes.clear();
        offsets.clear();
        if self.format == LineFormat::Csv && self.is_bare_csv(column) {
            return;
        }
        offsets.push(0);
        for row in 0..column.is_valid().len() {
            match self.format {
                LineFormat::Csv => self.csv_value(column.get(row), cells),
                LineFormat::JsonLines => Self::json_value(column.get(row), &mut cells.bytes),
            }
            offsets.push(cells.bytes.len() as u32);
        }
    }

    /// Whether each cell is its text as it stands. Every text that needs quotes for how it starts, starts below `A`.
    fn is_bare_csv(&self, column: &ColumnValues) -> bool {
        let text = column.text().as_bytes();
        let is_bare = |(&is_valid, span): (&bool, &[u32])| {
            let first = text.get(span[0] as usize).copied().unwrap_or(0);
            (is_valid != (span[0] == span[1])) & (!is_valid | (first >= b'A') | first.is_ascii_digit())
        };
        column.kind() == Kind::Text
            && !self.options.for_terminal
            && self.null.is_empty()
            && !super::has_special(text)
            && column.is_valid().iter().zip(column.offsets().windows(2)).map(is_bare).fold(true, |all, own| all & own)
    }
}
