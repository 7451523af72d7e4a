//! Searches a scan's rows. An ordinary page is ruled out by only those columns that could hold the value.

use super::{Hit, Pattern, hits_in};
use mdf_db::{Batch, Column, Columns, Kind, Origin, Row};

pub(super) struct Hits<'h> {
    pub pattern: &'h Pattern,
    pub columns: &'h [Column],
    pub found: Vec<Hit>,
    pub buffer: Vec<u8>,
}

impl Batch for Hits<'_> {
    fn push(&mut self, row: &Row, origin: &Origin) {
        self.found.extend(hits_in(self.pattern, self.columns, row, *origin, &mut self.buffer));
    }

    fn is_full(&self) -> bool {
        false
    }

    fn takes_columns(&self) -> bool {
        true
    }

    fn wants_column(&self, position: usize) -> bool {
        Kind::of(self.columns[position].ty).is_none_or(|kind| self.pattern.could_be(kind))
    }

    fn wants_rows(&mut self, columns: &Columns) -> bool {
        let mut has_match = false;
        for values in columns.columns().iter().filter(|values| self.pattern.could_be_in(values)) {
            values.for_each(
                #[inline(always)]
                |is_valid, value| has_match |= self.pattern.matches(value, &mut self.buffer) & is_valid,
            );
        }
        has_match
    }

    fn push_columns(&mut self, _: &Columns) {}
}
