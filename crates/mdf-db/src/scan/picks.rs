//! A scan that keeps only what a function makes of each row.

use super::{Batch, Origin, Scan};
use crate::{Problem, Row};
use std::convert::Infallible;

struct Picks<T, F> {
    picked: Vec<T>,
    buffer: Vec<u8>,
    pick: F,
}

impl<T: Send, F: Fn(&Row, &Origin, &mut Vec<u8>) -> Option<T> + Send> Batch for Picks<T, F> {
    #[inline]
    fn push(&mut self, row: &Row, origin: &Origin) {
        self.picked.extend((self.pick)(row, origin, &mut self.buffer));
    }

    fn is_full(&self) -> bool {
        false
    }

    fn takes_columns(&self) -> bool {
        true
    }
}

impl Scan<'_> {
    /// Runs `pick` on all cores, with a buffer of its own to work in. Gives `take` the results in row order, and the
    /// problems met.
    pub fn pick<T: Send>(
        &self,
        pick: impl Fn(&Row, &Origin, &mut Vec<u8>) -> Option<T> + Sync,
        mut take: impl FnMut(Vec<T>, Vec<Problem>),
    ) {
        let Ok(()) = self.batches(
            || Picks { picked: Vec::new(), buffer: Vec::new(), pick: &pick },
            |picks, problems| {
                take(picks.picked, problems);
                Ok::<_, Infallible>(())
            },
        );
    }
}
