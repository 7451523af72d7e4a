//! One change, as it is given out.

use crate::{Moment, Outcome, Transaction};
use mdf_db::{Column, Row};
use mdf_log::Splice;
use mdf_page::{Lsn, Rid};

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
    /// Adds rows without a log record for each, on pages that no longer hold them as they were.
    Load,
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
        Self::Load,
    ];

    /// Its name in output.
    pub fn name(self) -> &'static str {
        ["insert", "update", "delete", "create", "alter", "rename", "drop", "truncate", "load"][self as usize]
    }

    /// Whether it changes one row, and not a table as a whole.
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
    /// The login, if its SID is one that is the same on every server.
    pub login: Option<&'c str>,
    /// The table's name at that time, with its schema.
    pub table: &'c str,
    /// The table's object id, which a rename keeps.
    pub table_id: i32,
    /// What it does.
    pub action: Action,
    /// The columns at that time. For a definition they are `name`, `columns` and `indexes`, and for a load `name`,
    /// `pages` and `page_count`.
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
    /// The id of each of a row's columns.
    pub(super) column_ids: &'c [i32],
    /// The row before it stays on its page, whole. An update that fits in the row's place writes over it.
    pub(super) leaves_remnant: bool,
}

impl Change<'_> {
    /// The id of the column at this position in its rows. A rename keeps it.
    pub fn column_id(&self, position: usize) -> Option<i32> {
        self.column_ids.get(position).copied()
    }

    /// When it was committed, if it was.
    pub fn time(&self) -> Option<Moment> {
        self.transaction.ended.filter(|_| self.outcome == Outcome::Committed)
    }

    /// The time that places it among others: its transaction's end, or else its start.
    pub fn nearest_time(&self) -> Option<Moment> {
        self.transaction.nearest_time()
    }
}
