//! The rows that a columnstore has marked as deleted. They stay whole until their row group is rebuilt.

use super::{Check, Failures, Recovered, Remnant, State, Subject, Visit};
use mdf_db::{Database, Event, Origin, Problem, Row, Value};
use std::ops::ControlFlow;

/// A round's rows are held whole, so it is smaller than a round of remnants.
const ROUND_VALUES: usize = 1 << 21;

pub(super) fn recover(
    database: &Database,
    subject: &Subject<'_>,
    report: &mut dyn FnMut(Problem),
    visit: Visit<'_>,
) -> ControlFlow<()> {
    let table = subject.live_table().filter(|table| table.base().is_some_and(|index| index.kind.is_columnstore()));
    let Some((table, Ok(scan))) = table.map(|table| (table, database.scan(table))) else {
        return ControlFlow::Continue(());
    };
    let mut finish = |round: Vec<(Row, Origin)>, report: &mut dyn FnMut(Problem)| {
        let prints: Vec<_> =
            round.iter().map(|(row, _)| subject.comparison.fingerprint(row, &mut Vec::new())).collect();
        let relations =
            subject.comparison.relate(&prints.iter().collect::<Vec<_>>(), || database.scan(table).ok(), report);
        round.iter().zip(relations).try_for_each(|((row, origin), relation)| {
            let mut failures = Failures::default();
            failures.add_if(origin.damaged, Check::Page);
            let remnant = Remnant::new(0..0, None, State::Ghost, failures);
            visit(Recovered {
                unit: None,
                origin: *origin,
                stale_copy: None,
                remnant,
                relation,
                row,
                index: None,
                now: None,
            })
        })
    };
    let (mut round, mut flow, width) = (Vec::new(), ControlFlow::Continue(()), subject.columns().len());
    scan.deleted_rows().for_each(|event| {
        match event {
            Event::Problem(problem) => report(problem),
            Event::Row(row, origin) => {
                let mut row = row.clone();
                (row.len()..width).for_each(|_| row.push(Value::Missing));
                round.push((row, *origin));
                if round.len() * width >= ROUND_VALUES {
                    flow = finish(std::mem::take(&mut round), report);
                }
            }
        }
        flow
    });
    flow?;
    if round.is_empty() { flow } else { finish(round, report) }
}
