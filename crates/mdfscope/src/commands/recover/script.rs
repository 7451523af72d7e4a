//! `recover --format tsql`.

use crate::output::{self, Tally};
use crate::session::Session;
use anyhow::Result;
use mdf_case::records::RecoveredRecord;
use mdf_case::{Case, Problem, ProblemKind, RecoverQuery};
use mdf_export::tsql::RecoveryScript;
use std::ops::ControlFlow;

pub(super) fn print(session: &Session<'_>, case: &Case, query: &RecoverQuery, mut tally: Tally) -> Result<()> {
    let recoverable = case.recovered(query)?;
    let mut script = RecoveryScript::new(case.database().ok());
    let mut of_script = case.outcome();
    let (_, outcome) = session.reading(case, false, || {
        // The second pass meets the same problems.
        _ = recoverable.for_each(|record| {
            script.survey(record);
            ControlFlow::Continue(())
        });
        let mut add = |record: &RecoveredRecord<'_>| {
            let refusal = script.push(record)?;
            of_script.extend(refusal.map(|reason| Problem::new(ProblemKind::Value, reason)));
            Ok(())
        };
        recoverable.for_each(|record| tally.one(|| add(record)))
    });
    session.diagnostics.hear(outcome);
    output::finish_script(session, of_script, &mut tally, |out| script.write(out))
}
