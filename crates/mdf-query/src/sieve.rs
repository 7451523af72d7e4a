//! A condition on rows that come one by one, from any number of tables.

use crate::{Condition, Error, Predicate};
use mdf_db::{Column, Filter, Problem, ProblemKind, Row};

/// Keeps the rows for which a condition holds. A table that lacks its columns has none.
#[derive(Debug, Default)]
pub struct Sieve {
    condition: Option<Condition>,
    /// The columns that were seen last, and the condition on them.
    bound: Option<(Vec<Column>, Option<Predicate>)>,
    has_applied: bool,
    refusal: Option<Error>,
    unjudged: u64,
}

impl Sieve {
    /// Without a condition it keeps every row.
    pub fn new(condition: Option<Condition>) -> Self {
        Self { condition, ..Self::default() }
    }

    /// Whether rows with these columns can pass at all.
    pub fn applies_to(&mut self, columns: &[Column]) -> bool {
        let Some(condition) = &self.condition else { return true };
        if self.bound.as_ref().is_none_or(|(known, _)| known != columns) {
            let predicate = condition.on(columns).map_err(|error| _ = self.refusal.get_or_insert(error)).ok();
            self.has_applied |= predicate.is_some();
            self.bound = Some((columns.into(), predicate));
        }
        matches!(self.bound, Some((_, Some(_))))
    }

    /// Whether the condition holds for any version of a row, such as that before a change and that after it.
    pub fn keeps<'r>(&mut self, columns: &[Column], versions: impl IntoIterator<Item = &'r Row>) -> bool {
        let applies = self.applies_to(columns);
        let Some((_, Some(predicate))) = &self.bound else { return applies };
        let (mut is_kept, mut is_open) = (false, false);
        for verdict in versions.into_iter().map(|row| predicate.keeps_row(row)) {
            (is_kept, is_open) = (is_kept || verdict == Some(true), is_open || verdict.is_none());
        }
        self.unjudged += u64::from(is_open && !is_kept);
        is_kept
    }

    /// The count of rows that could not be judged, if there were any. Fails if the condition fitted no table.
    pub fn finish(self) -> Result<Option<Problem>, Error> {
        if let Some(error) = self.refusal.filter(|_| !self.has_applied) {
            return Err(error);
        }
        let message = format!("rows left out because a value that the condition needs is missing: {}", self.unjudged);
        Ok((self.unjudged > 0).then(|| Problem::new(ProblemKind::Unsupported, message)))
    }
}
