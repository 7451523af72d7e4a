//! What differs between two copies of a database.

use crate::{Case, Error, Outcome};
use mdf_history::Difference;
use std::ops::ControlFlow;

impl Case {
    /// Gives each difference from `old` to this copy to `visit`, until it breaks: of one table, or else of all tables,
    /// views and procedures. The outcome has the problems and notes of both copies, and says whose each is.
    pub fn diff(
        &self,
        old: &Case,
        table: Option<&str>,
        mut visit: impl FnMut(&Difference<'_>) -> ControlFlow<()>,
    ) -> Result<Outcome, Error> {
        let mut problems = Outcome::default();
        mdf_history::diff(old.database()?, self.database()?, table, &mut |problem| problems.add(problem), &mut visit)?;
        let mut outcome = old.outcome().saying(|said| format!("{said} (in the old copy)"));
        outcome.absorb(self.outcome().saying(|said| format!("{said} (in the new copy)")));
        outcome.absorb(problems);
        Ok(outcome)
    }
}
