//! Where a value occurs in the transaction log: in rebuilt rows first, and then in the bytes of any other record.

use super::{Hit, Pattern, hits_in, raw_hits};
use mdf_db::{Lsn, Origin, PageId, Problem};
use mdf_history::{Error, Filter, History, Log};
use std::collections::HashSet;
use std::ops::ControlFlow;

fn origin(place: Option<(PageId, u16)>) -> Origin {
    let mut origin = Origin::default();
    (origin.page, origin.slot) = place.unzip();
    origin
}

/// Visits each hit with its record's LSN. Without a history there are only bytes to search.
pub fn in_log(
    pattern: &Pattern,
    log: &Log,
    history: Option<&History<'_>>,
    report: &mut dyn FnMut(Problem),
    visit: &mut dyn FnMut(Hit, Lsn) -> ControlFlow<()>,
) -> Result<(), Error> {
    let (mut explained, mut buffer, mut flow) = (HashSet::new(), Vec::new(), ControlFlow::Continue(()));
    if let Some(history) = history {
        history.for_each(&Filter::default(), report, &mut |change| {
            let origin = origin(change.place.map(|place| (place.page, place.slot)));
            for (row, status) in [(change.before, "log, before"), (change.after, "log, after")] {
                for hit in row.map_or(Vec::new(), |row| hits_in(pattern, change.columns, row, origin, &mut buffer)) {
                    explained.insert(change.lsn);
                    flow = visit(Hit { table: Some(change.table.into()), status, ..hit }, change.lsn);
                    flow?;
                }
            }
            flow
        })?;
    }
    if flow.is_continue() {
        let report: &mut dyn FnMut(Problem) = if history.is_some() { &mut drop } else { report };
        log.for_each(Lsn::default(), report, &mut |record| {
            let hit = raw_hits(pattern, record.bytes, None, false, false)
                .into_iter()
                .next()
                .filter(|_| !explained.contains(&record.lsn));
            let origin = || origin(record.page().map(|place| (place.page, place.slot)));
            hit.map_or(ControlFlow::Continue(()), |hit| {
                visit(Hit { origin: origin(), status: "log, bytes", ..hit }, record.lsn)
            })
        });
    }
    Ok(())
}
