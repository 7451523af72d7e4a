//! Keeps only the rows for which a condition holds.

use super::{Origin, Scan, Tally};
use crate::{ColumnValues, Row, Value};

/// A condition on a row.
pub trait Filter: Sync {
    /// The positions of the columns that it looks at.
    fn positions(&self) -> &[usize];

    /// Whether to keep the row, given the value of the nth of those columns. `None` if that turns on a value that is
    /// missing.
    fn keeps<'v>(&self, value: &dyn Fn(usize) -> Value<'v>) -> Option<bool>;

    /// [`Self::keeps`] for a page, given those columns: unmarks each row that fails. `None` leaves the page to be judged a
    /// row at a time.
    fn sift(&self, columns: &[ColumnValues], is_kept: &mut [bool]) -> Option<()>;

    /// [`Self::keeps`] for a whole row.
    fn keeps_row(&self, row: &Row) -> Option<bool> {
        self.keeps(&|nth| row.get(self.positions()[nth]))
    }
}

impl<'d> Scan<'d> {
    /// Gives only the rows that `filter` keeps, in place of any earlier filter. Rows that it cannot judge are counted in
    /// a problem. Its columns need not stay among those that are selected afterwards.
    pub fn filtered(self, filter: &'d dyn Filter) -> Self {
        let positions: Vec<_> = (0..self.columns.len()).chain(filter.positions().iter().copied()).collect();
        Self { filter: Some(filter), ..self.reading(&positions) }
    }

    /// Counts a row, and gives it without the filter's columns if it passes.
    #[inline]
    pub(super) fn admit<'r>(
        &self,
        row: &'r Row,
        origin: &Origin,
        kept: &'r mut Row,
        tally: &mut Tally,
    ) -> Option<&'r Row> {
        tally.count(origin);
        let Some(filter) = self.filter else { return Some(row) };
        let verdict = filter.keeps(&|nth| row.get(self.columns.len() + nth));
        tally.unjudged += u64::from(verdict.is_none());
        verdict?.then(|| {
            kept.clone_from(row);
            kept.truncate(self.columns.len());
            &*kept
        })
    }
}
