//! Which changes are wanted.

use super::{Action, Change};
use crate::Moment;
use mdf_db::Row;
use mdf_page::{Lsn, TransactionId};

/// Conditions that a change must all meet. The default takes every change.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Filter {
    /// The object ids of the tables; empty for all.
    pub tables: Vec<i32>,
    /// The earliest time; see [`Change::nearest_time`].
    pub from: Option<Moment>,
    /// The latest time.
    pub to: Option<Moment>,
    /// A database user's name, or a SID, in any letter case.
    pub user: Option<String>,
    /// The actions; empty for all.
    pub actions: Vec<Action>,
    /// One transaction.
    pub transaction: Option<TransactionId>,
    /// One record.
    pub lsn: Option<Lsn>,
    /// Values as output spells them, each of a named column or else of the key's next one. The row before or the row
    /// after must have them all.
    pub key: Vec<(Option<String>, String)>,
}

impl Filter {
    /// The conditions that need no row.
    pub(super) fn admits(&self, change: &Change<'_>) -> bool {
        let is_user = |wanted: &String| {
            [change.user, change.transaction.sid.as_deref()]
                .into_iter()
                .flatten()
                .any(|own| own.eq_ignore_ascii_case(wanted))
        };
        let time = change.nearest_time();
        (self.tables.is_empty() || self.tables.contains(&change.table_id))
            && (self.actions.is_empty() || self.actions.contains(&change.action))
            && self.from.is_none_or(|from| time.is_some_and(|time| time >= from))
            && self.to.is_none_or(|to| time.is_some_and(|time| time <= to))
            && self.user.as_ref().is_none_or(is_user)
            && self.transaction.is_none_or(|id| id == change.transaction.id)
            && self.lsn.is_none_or(|lsn| lsn == change.lsn)
    }

    /// The condition on the key.
    pub(super) fn admits_rows(&self, change: &Change<'_>) -> bool {
        let has_key = |row: &Row| {
            let mut unnamed = change.key.iter().copied();
            self.key.iter().all(|(name, wanted)| {
                let position = match name {
                    Some(name) => change.columns.iter().position(|column| column.name.eq_ignore_ascii_case(name)),
                    None => unnamed.next(),
                };
                position.is_some_and(|position| row.get(position).to_string().trim_end() == wanted.trim_end())
            })
        };
        self.key.is_empty() || change.before.into_iter().chain(change.after).any(has_key)
    }
}
