//! One batch of the log, to its changes.

use super::rows::{RowChange, RowReader, join_moves};
use super::{Action, Change, Filter, History};
use crate::definitions::{Definition, Description};
use crate::log::problem;
use crate::replay::Images;
use crate::transaction::Transactions;
use crate::{Error, Transaction};
use mdf_db::Problem;
use mdf_log::{Context, LogRecord, Operation};
use mdf_page::{Lsn, TransactionId};
use std::collections::BTreeMap;
use std::ops::ControlFlow;

enum Item<'i> {
    Row(RowChange<'i>),
    Definition(&'i Definition),
}

impl History<'_> {
    /// The transactions that begin and end within these records.
    fn local_transactions(&self, records: &[LogRecord<'_>]) -> Transactions {
        let mut local = Transactions::default();
        let is_telling =
            |record: &&LogRecord<'_>| record.is_compensation() || !record.header.operation.changes_a_page();
        for record in records.iter().filter(is_telling) {
            record.transaction().into_iter().for_each(|id| local.entry(id).or_default().take_in(record));
        }
        local
    }

    /// A change without its rows.
    pub(super) fn outline<'c>(
        &'c self,
        lsn: Lsn,
        transaction: &'c Transaction,
        action: Action,
        table: (i32, &'c str),
    ) -> Change<'c> {
        Change {
            lsn,
            transaction,
            outcome: transaction.outcome_of(lsn),
            user: transaction.sid.as_ref().and_then(|sid| self.users.get(sid)).map(String::as_str),
            table: table.1,
            table_id: table.0,
            action,
            columns: &[],
            key: &[],
            before: None,
            after: None,
            place: None,
            is_whole: true,
            fragment: &[],
        }
    }

    /// Visits the batch's changes after its first `skip` items. If `visit` breaks, gives how many items are done.
    pub(super) fn read_batch(
        &self,
        number: usize,
        filter: &Filter,
        skip: usize,
        problems: &mut Vec<Problem>,
        visit: &mut dyn FnMut(&Change<'_>) -> ControlFlow<()>,
    ) -> Result<Option<usize>, Error> {
        let (batch, image_bytes, mut batch_problems) =
            (self.log.batch(number), self.images.of_batch(number)?, Vec::new());
        let records = batch.checked_records(&mut batch_problems);
        let (stood, local, outside) =
            (Images::index(&image_bytes), self.local_transactions(&records), Transaction::default());
        let transaction = |id: TransactionId| self.transactions.get(&id).or_else(|| local.get(&id)).unwrap_or(&outside);

        let (mut rows, mut unknown) = (Vec::new(), BTreeMap::<u64, (Lsn, usize)>::new());
        for record in &records {
            let is_of_rows =
                matches!(record.header.context, Context::HEAP | Context::CLUSTERED | Context::MARK_AS_GHOST);
            if record.header.operation == Operation::HK {
                batch_problems.push(Problem::new(
                    mdf_db::ProblemKind::Unsupported,
                    "changes to memory-optimised tables are not read",
                ));
            }
            let Some(row) = record.row().filter(|row| is_of_rows && row.partition != 0 && !record.is_compensation())
            else {
                continue;
            };
            if record.transaction().is_none_or(|id| transaction(id).is_system) {
                continue;
            }
            match self.timeline.shape(row.partition, record.lsn) {
                None => unknown.entry(row.partition).or_insert((record.lsn, 0)).1 += 1,
                Some(Some(shape)) if !shape.is_copy => {
                    match RowChange::of(record, shape, stood.get(&record.lsn).copied().unwrap_or_default()) {
                        Ok(change) => rows.extend(change),
                        Err(error) => {
                            batch_problems.push(problem(format!("the change at LSN {} is lost: {error}", record.lsn)))
                        }
                    }
                }
                Some(_) => {}
            }
        }
        batch_problems.extend(unknown.into_iter().map(|(partition, (first, count))| {
            problem(format!("changes left out, since no catalog row at hand describes partition {partition}: {count}, from LSN {first}"))
        }));
        problems.extend(batch_problems.into_iter().filter(|_| skip == 0));

        let definitions = &self.timeline.definitions;
        let is_before = |number| move |definition: &Definition| self.log.batch_of(definition.lsn) < number;
        let definitions = &definitions
            [definitions.partition_point(is_before(number))..definitions.partition_point(is_before(number + 1))];
        let mut items: Vec<_> =
            join_moves(rows).into_iter().map(Item::Row).chain(definitions.iter().map(Item::Definition)).collect();
        if !definitions.is_empty() {
            items.sort_by_key(|item| match item {
                Item::Row(row) => row.record.lsn,
                Item::Definition(definition) => definition.lsn,
            });
        }
        let mut reader = RowReader::default();
        let mut show = |item: &Item<'_>| match item {
            Item::Row(row) => {
                reader.show(self, row, transaction(row.record.header.transaction), filter, problems, visit)
            }
            Item::Definition(own) => self.show_definition(own, transaction(own.transaction), filter, visit),
        };
        Ok((skip..items.len()).find(|&at| show(&items[at]).is_break()).map(|at| at + 1))
    }

    fn show_definition(
        &self,
        own: &Definition,
        transaction: &Transaction,
        filter: &Filter,
        visit: &mut dyn FnMut(&Change<'_>) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let outline = self.outline(own.lsn, transaction, own.action, (own.table, &own.name));
        // These two end every row, so they are part of each row's history.
        let concerns_key = filter.key.is_empty() || matches!(own.action, Action::Drop | Action::Truncate);
        if !filter.admits(&outline) || !concerns_key || filter.condition.is_some() {
            return ControlFlow::Continue(());
        }
        let [before, after] = [&own.before, &own.after].map(|side| side.as_ref().map(Description::row));
        visit(&Change { columns: Description::columns(), before: before.as_ref(), after: after.as_ref(), ..outline })
    }
}
