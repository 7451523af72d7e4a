use std::ops::Range;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CellKind {
    Null,
    Bytes,
    /// A compressed `bit` that is 1.
    BitSet,
    Pointer,
    Symbol,
}

/// A record's encoded cells, in physical order.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct CellRow {
    bytes: Vec<u8>,
    cells: Vec<(CellKind, Range<usize>)>,
}

impl CellRow {
    pub fn push(&mut self, kind: CellKind, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
        self.cells.push((kind, self.bytes.len() - bytes.len()..self.bytes.len()));
    }

    pub fn replace(&mut self, index: usize, kind: CellKind, bytes: &[u8]) {
        self.push(kind, bytes);
        self.cells.swap_remove(index);
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.cells.clear();
    }

    pub fn get(&self, index: usize) -> Option<(CellKind, &[u8])> {
        self.cells.get(index).map(|(kind, range)| (*kind, &self.bytes[range.clone()]))
    }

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
