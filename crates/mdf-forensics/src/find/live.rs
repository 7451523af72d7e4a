//! Searches a scan's rows. Of an ordinary page, only the columns that could hold the value are decoded.

use super::{Hit, Pattern, hit, hits_in};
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

    fn push_columns(&mut self, columns: &Columns) {
        let mut places = Vec::new();
        for (position, values) in columns.columns().iter().enumerate().filter(|own| self.pattern.could_be_in(own.1)) {
            let mut rows = 0..;
            values.for_each(
                #[inline(always)]
                |is_valid, value| {
                    places.extend(
                        rows.next()
                            .filter(|_| self.pattern.matches(value, &mut self.buffer) && is_valid)
                            .map(|row| (row, position)),
                    );
                },
            );
        }
        places.sort_unstable();
        let found = places
            .into_iter()
            .map(|(row, at)| hit(&self.columns[at], columns.columns()[at].get(row), columns.origin(row)));
        self.found.extend(found);
    }
}
