use super::{Plain, VariableCell, plain::last_end};
use crate::{Reader, reader::u16_at};
use std::ops::Range;

/// The variable column that holds a record's sparse values.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SparseVector<'a> {
    page: &'a [u8],
    /// Where its tag lies.
    pub start: usize,
    /// The array of column ids.
    pub ids: Range<usize>,
    /// The array of end offsets.
    pub ends: Range<usize>,
}

impl<'a> SparseVector<'a> {
    /// The number that a sparse vector starts with.
    pub const TAG: u16 = 5;

    /// The vector has no fixed index: it is the last variable column, if that is complex and has the tag.
    pub fn find(page: &'a [u8], record: &Plain<'_>) -> crate::Result<Option<Self>> {
        let last = record.variable_count.checked_sub(1).and_then(|index| record.variable(index));
        let Some(VariableCell { range, complex: true }) = last else { return Ok(None) };
        let page = &page[..range.end];
        let mut reader = Reader::at(page, range.start);
        if reader.u16("sparse vector tag") != Ok(Self::TAG) {
            return Ok(None);
        }
        let count = usize::from(reader.u16("sparse column count")?);
        let (ids, ends) = (reader.span(2 * count, "sparse column ids")?, reader.span(2 * count, "sparse offsets")?);
        last_end(page, ends.clone(), range.start, ends.end)?;
        Ok(Some(Self { page, start: range.start, ids, ends }))
    }

    /// Each physical column id with its value.
    pub fn entries(&self) -> impl Iterator<Item = (u16, VariableCell)> + '_ {
        (0..self.ids.len() / 2).map(|index| (u16_at(self.page, self.ids.start + 2 * index), self.value(index)))
    }

    /// The value of the column with this id, unless it is NULL.
    pub fn get(&self, id: u16) -> Option<VariableCell> {
        let ids = self.page[self.ids.clone()].as_chunks::<2>().0;
        ids.iter().position(|stored| *stored == id.to_le_bytes()).map(|index| self.value(index))
    }

    fn value(&self, index: usize) -> VariableCell {
        VariableCell::from_ends(self.page, self.ends.start, index, self.start, self.ends.end)
    }
}
