//! The log's own records.

use crate::records::LogLine;
use crate::{Case, Error, Outcome};
use mdf_db::{Lsn, PageId, UnitId};
use mdf_history::Moment;
use mdf_log::{LogRecord, Operation};
use mdf_page::TransactionId;
use std::collections::HashMap;
use std::ops::ControlFlow;

/// Which log records are wanted. The default takes them all.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct LogQuery {
    /// The earliest time. A record without a time has that of the last record with one.
    pub from: Option<Moment>,
    /// The latest time.
    pub to: Option<Moment>,
    /// The first LSN.
    pub from_lsn: Option<Lsn>,
    /// The last LSN.
    pub to_lsn: Option<Lsn>,
    /// One transaction.
    pub transaction: Option<TransactionId>,
    /// The page that they change.
    pub page: Option<PageId>,
    /// The operations; empty for all.
    pub operations: Vec<Operation>,
}

impl LogQuery {
    fn admits(&self, record: &LogRecord<'_>, time: Option<Moment>) -> bool {
        self.from.is_none_or(|from| time.is_some_and(|time| time >= from))
            && self.to.is_none_or(|to| time.is_none_or(|time| time <= to))
            && self.transaction.is_none_or(|id| id == record.header.transaction)
            && self.page.is_none_or(|page| record.page().is_some_and(|place| place.page == page))
            && (self.operations.is_empty() || self.operations.contains(&record.header.operation))
    }
}

impl Case {
    /// Gives each record of every intact block to `visit`, in LSN order, until it breaks.
    pub fn log_records(
        &self,
        query: &LogQuery,
        mut visit: impl FnMut(&LogLine<'_>) -> ControlFlow<()>,
    ) -> Result<Outcome, Error> {
        let (log, mut outcome) = self.log()?;
        let owner_of = |unit: UnitId| Some(self.any_database()?.owner_of(unit)?.0.full_name());
        let mut owners = HashMap::new();
        let mut time = None;
        log.for_each(query.from_lsn.unwrap_or_default(), &mut |problem| outcome.add(problem), &mut |record| {
            if query.to_lsn.is_some_and(|last| record.lsn > last) {
                return ControlFlow::Break(());
            }
            time = Moment::in_record(record).or(time);
            if !query.admits(record, time) {
                return ControlFlow::Continue(());
            }
            let unit = record.page().map(|place| place.unit());
            let table = unit.and_then(|unit| owners.entry(unit).or_insert_with(|| owner_of(unit)).as_deref());
            visit(&LogLine::new(record, table))
        });
        Ok(outcome)
    }
}
