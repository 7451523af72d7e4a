use std::ops::Range;

/// What a cell's bytes are.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CellKind {
    /// No value.
    Null,
    /// The value itself.
    Bytes,
    /// A compressed `bit` that is 1.
    BitSet,
    /// An off-row pointer.
    Pointer,
    /// The number of a dictionary entry.
    Symbol,
}

/// A record's encoded cells, in physical order.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct CellRow {
    bytes: Vec<u8>,
    cells: Vec<(CellKind, Range<usize>)>,
}

impl CellRow {
    /// Appends a cell.
    pub fn push(&mut self, kind: CellKind, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
        self.cells.push((kind, self.bytes.len() - bytes.len()..self.bytes.len()));
    }

    /// Puts another cell at `index`.
    pub fn replace(&mut self, index: usize, kind: CellKind, bytes: &[u8]) {
        self.push(kind, bytes);
        self.cells.swap_remove(index);
    }

    /// Removes all cells, keeping the buffers.
    pub fn clear(&mut self) {
        self.bytes.clear();
        self.cells.clear();
    }

    /// The cell at `index`.
    pub fn get(&self, index: usize) -> Option<(CellKind, &[u8])> {
        self.cells.get(index).map(|(kind, range)| (*kind, &self.bytes[range.clone()]))
    }

    /// The cells, in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (CellKind, &[u8])> + Clone {
        self.cells.iter().map(|(kind, range)| (*kind, &self.bytes[range.clone()]))
    }
}

impl<'a> FromIterator<(CellKind, &'a [u8])> for CellRow {
    fn from_iter<I: IntoIterator<Item = (CellKind, &'a [u8])>>(cells: I) -> Self {
        let mut row = Self::default();
        cells.into_iter().for_each(|(kind, bytes)| row.push(kind, bytes));
        row
    }
}
