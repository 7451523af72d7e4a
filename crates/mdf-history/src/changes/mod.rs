//! Who changed which row, and when.

mod batch;
mod condition;
mod deletions;
mod filter;
mod gaps;
mod rows;

pub use deletions::{Deletions, Stamp};
pub use filter::Filter;

use crate::definitions::{BaseTables, Timeline};
use crate::log::{Log, problem};
use crate::replay::Images;
use crate::survey::{Purpose, Survey};
use crate::transaction::Transactions;
use crate::{Error, Moment, Outcome, Transaction, users};
use mdf_db::{Column, Database, Problem, Row, Table, parallel};
use mdf_log::Splice;
use mdf_page::{Lsn, PageId, Rid};
use std::collections::HashMap;
use std::ops::ControlFlow;

/// What a change does.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Action {
    /// Adds a row.
    Insert,
    /// Changes a row in place. A new clustered key is a delete and an insert.
    Update,
    /// Removes a row.
    Delete,
    /// Makes a table.
    Create,
    /// Changes a table's columns or indexes.
    Alter,
    /// Changes a table's name or schema.
    Rename,
    /// Removes a table. Its rows are not logged.
    Drop,
    /// Empties a table. Its rows are not logged.
    Truncate,
}

impl Action {
    /// Every action.
    pub const ALL: &[Self] = &[
        Self::Insert,
        Self::Update,
        Self::Delete,
        Self::Create,
        Self::Alter,
        Self::Rename,
        Self::Drop,
        Self::Truncate,
    ];

    /// Its name in output.
    pub fn name(self) -> &'static str {
        ["insert", "update", "delete", "create", "alter", "rename", "drop", "truncate"][self as usize]
    }

    /// Whether it changes a row, and not a table's definition.
    pub fn is_of_a_row(self) -> bool {
        self <= Self::Delete
    }
}

impl std::str::FromStr for Action {
    type Err = crate::ParseError;

    /// Takes its name in any letter case.
    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let is_named = |action: &Self| action.name().eq_ignore_ascii_case(name.trim());
        Self::ALL.iter().copied().find(is_named).ok_or(crate::ParseError::Action)
    }
}

/// One change to a row or to a table's definition.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Change<'c> {
    /// The record that makes it.
    pub lsn: Lsn,
    /// The transaction that it is part of.
    pub transaction: &'c Transaction,
    /// What became of it.
    pub outcome: Outcome,
    /// The database user whose SID the transaction has, if there is one today.
    pub user: Option<&'c str>,
    /// The table's name at that time, with its schema.
    pub table: &'c str,
    /// The table's object id, which a rename keeps.
    pub table_id: i32,
    /// What it does.
    pub action: Action,
    /// The columns at that time. For a definition they are `name`, `columns` and `indexes`.
    pub columns: &'c [Column],
    /// The positions of the columns that identify a row; empty if there are none.
    pub key: &'c [usize],
    /// The row before it. A value that the evidence does not hold is missing.
    pub before: Option<&'c Row>,
    /// The row after it.
    pub after: Option<&'c Row>,
    /// Where the row lay.
    pub place: Option<Rid>,
    /// Whether every value is known.
    pub is_whole: bool,
    /// The bytes that the log holds, for an update whose row cannot be rebuilt.
    pub fragment: &'c [Splice<'c>],
}

impl Change<'_> {
    /// When it was committed, if it was.
    pub fn time(&self) -> Option<Moment> {
        self.transaction.ended.filter(|_| self.outcome == Outcome::Committed)
    }

    /// The time that places it among others: its transaction's end, or else its start.
    pub fn nearest_time(&self) -> Option<Moment> {
        self.transaction.nearest_time()
    }
}

/// A database's log, with what it takes to read its rows.
pub struct History<'h> {
    database: &'h Database,
    log: &'h Log,
    transactions: Transactions,
    large_values: foldhash::HashMap<PageId, Vec<Lsn>>,
    images: Images,
    timeline: Timeline,
    users: HashMap<String, String>,
    problems: Vec<Problem>,
}

impl<'h> History<'h> {
    /// Reads the whole log once. What does not fit in memory goes to a temporary file.
    pub fn read(database: &'h Database, log: &'h Log) -> Result<Self, Error> {
        let base_tables = BaseTables::of(database);
        let survey = Survey::of(log, Purpose::Changes(&base_tables.units()))?;
        let images = Images::rebuild(&survey.lanes, log, database.store())?;
        let (edits, lost) = base_tables.edits(log, &survey, &images)?;
        let timeline = Timeline::build(database, &edits, &survey.transactions);
        let (users, mut problems) = users::read(database);
        problems.extend(log.disagreement(database));
        problems.extend(lost.first().map(|first| {
            problem(format!("updates of the catalog that cannot be rebuilt: {}, from LSN {first}; names and columns may be those of another time", lost.len()))
        }));
        let Survey { transactions, large_values, .. } = survey;
        Ok(Self { database, log, transactions, large_values, images, timeline, users, problems })
    }

    /// The log that it is read from.
    pub fn log(&self) -> &'h Log {
        self.log
    }

    /// What puts every change in doubt, beyond the log's own problems.
    pub fn problems(&self) -> &[Problem] {
        &self.problems
    }

    /// The object ids of the tables that have had this name, dropped ones too.
    pub fn tables_named(&self, name: &str) -> Result<Vec<i32>, mdf_db::Error> {
        let all = &self.timeline.names;
        let mut distinct: Vec<_> = all.iter().collect();
        distinct.sort_by_key(|table| (&table.schema, &table.name));
        distinct.dedup_by_key(|table| (&table.schema, &table.name));
        let named = Table::pick(name, distinct)?;
        Ok(all
            .iter()
            .filter(|table| (&table.schema, &table.name) == (&named.schema, &named.name))
            .map(|table| table.id)
            .collect())
    }

    /// A [`Filter::key`] from values as a person gives them: `COLUMN=VALUE`, or a value for each key column in turn.
    pub fn key_condition(&self, tables: &[i32], values: &[String]) -> Result<Vec<(Option<String>, String)>, Error> {
        let shapes = || self.timeline.all_shapes().filter(|shape| tables.contains(&shape.table));
        let is_column =
            |name: &str| shapes().flat_map(|shape| &shape.columns).any(|own| own.name.eq_ignore_ascii_case(name));
        let condition = |value: &String| match value.split_once('=').filter(|(name, _)| is_column(name)) {
            Some((name, value)) => (Some(name.to_owned()), value.to_owned()),
            None => (None, value.clone()),
        };
        let conditions: Vec<_> = values.iter().map(condition).collect();
        let key_length = shapes().map(|shape| shape.key.len()).max().unwrap_or(0);
        let unnamed = conditions.iter().filter(|condition| condition.0.is_none()).count();
        if unnamed > key_length { Err(Error::KeyLength(key_length)) } else { Ok(conditions) }
    }

    /// The name and layout that a rowset's table had at an LSN, if it is a user's.
    pub fn layout_at(&self, rowset: u64, lsn: Lsn) -> Option<(&str, &mdf_record::Layout, mdf_db::Compression)> {
        self.timeline.shape(rowset, lsn)?.map(|shape| (&shape.name[..], &shape.layout, shape.compression))
    }

    fn wanted_batches(&self, filter: &Filter) -> std::ops::Range<usize> {
        filter.lsn.map_or(0..self.log.batch_count(), |lsn| {
            self.log.batch_of(lsn)..self.log.batch_count().min(self.log.batch_of(lsn) + 1)
        })
    }

    /// Gives each change to `visit` on this thread, in LSN order, until it breaks.
    pub fn for_each(
        &self,
        filter: &Filter,
        report: &mut dyn FnMut(Problem),
        visit: &mut dyn FnMut(&Change<'_>) -> ControlFlow<()>,
    ) -> Result<(), Error> {
        for number in self.wanted_batches(filter) {
            let mut problems = Vec::new();
            let stop = self.read_batch(number, filter, 0, &mut problems, visit)?;
            problems.into_iter().for_each(&mut *report);
            if stop.is_some() {
                break;
            }
        }
        Ok(())
    }

    /// Collects changes on all cores, and gives the collections to `take` in LSN order, with the problems met.
    /// `push` breaks when its collection should be handed on at once.
    pub fn collect<B: Default + Send, E: From<Error>>(
        &self,
        filter: &Filter,
        push: impl Fn(&mut B, &Change<'_>) -> ControlFlow<()> + Sync,
        mut take: impl FnMut(B, Vec<Problem>) -> Result<(), E>,
    ) -> Result<(), E> {
        let fill = |number, skip| {
            let (mut collection, mut problems) = (B::default(), Vec::new());
            let stop =
                self.read_batch(number, filter, skip, &mut problems, &mut |change| push(&mut collection, change));
            (number, collection, problems, stop)
        };
        parallel::ordered(
            self.wanted_batches(filter),
            |number| fill(number, 0),
            |mut filled| loop {
                let (number, collection, problems, stop) = filled;
                take(collection, problems)?;
                match stop? {
                    Some(done) => filled = fill(number, done),
                    None => break Ok(()),
                }
            },
        )
    }
}
