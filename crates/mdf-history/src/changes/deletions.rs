//! When recovered rows stopped being live, and by whose hand.

use super::{Action, Filter, History};
use crate::{Error, Moment, Outcome};
use mdf_db::{Row, Value};
use mdf_page::Lsn;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::ControlFlow;
use std::sync::Arc;

/// The committed change that ended a row's life.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stamp {
    /// The record that deleted the row, or that updated it to other values.
    pub lsn: Lsn,
    /// When that was committed.
    pub time: Option<Moment>,
    /// The database user, or else the login's SID.
    pub user: Option<Arc<str>>,
}

/// The rows that the log shows to have ended, by their table and values.
#[derive(Debug, Default)]
pub struct Deletions {
    stamps: foldhash::HashMap<u128, Option<Stamp>>,
    first_left_out: Option<Lsn>,
}

/// As many as a table of 2 to the 21st entries holds.
const MOST_ROWS: usize = 1_800_000;

/// `None` for a row with a missing value, which could be any of several.
fn digest(table: &str, row: &Row) -> Option<u128> {
    let mut text = Vec::from(table);
    for value in row.values() {
        text.extend([0xff, u8::from(value == Value::Null)]);
        Some(value).filter(|value| *value != Value::Missing)?.spell(&mut text);
    }
    let half = |salt: u8| {
        let mut hasher = DefaultHasher::new();
        (salt, &text).hash(&mut hasher);
        u128::from(hasher.finish())
    };
    Some(half(0) << 64 | half(1))
}

impl Deletions {
    /// Reads every committed delete and update.
    pub fn of(history: &History<'_>) -> Result<Self, Error> {
        let filter = Filter { actions: vec![Action::Delete, Action::Update], ..Filter::default() };
        let (mut all, mut user) = (Self::default(), None::<Arc<str>>);
        history.for_each(&filter, &mut drop, &mut |change| {
            let ended = change
                .before
                .filter(|_| change.outcome == Outcome::Committed)
                .and_then(|row| digest(change.table, row));
            if let Some(digest) = ended {
                let name = change.user.or(change.transaction.sid.as_deref());
                if user.as_deref() != name {
                    user = name.map(Arc::from);
                }
                // If rows of the same values ended twice, nothing tells which of them a remnant is.
                let stamp = Stamp { lsn: change.lsn, time: change.time(), user: user.clone() };
                let has_room = all.stamps.len() < MOST_ROWS;
                match all.stamps.get_mut(&digest) {
                    Some(known) => *known = None,
                    None if has_room => _ = all.stamps.insert(digest, Some(stamp)),
                    None => _ = all.first_left_out.get_or_insert(change.lsn),
                }
            }
            ControlFlow::Continue(())
        })?;
        Ok(all)
    }

    /// Why some rows may lack their stamp, if the log has too many to keep.
    pub fn problem(&self) -> Option<mdf_db::Problem> {
        let message = |lsn| format!("deletes and updates from LSN {lsn} on are too many to match with recovered rows");
        self.first_left_out.map(|lsn| crate::log::problem(message(lsn)))
    }

    /// The one change that ended a row of these values in the table of this full name.
    pub fn find(&self, table: &str, row: &Row) -> Option<&Stamp> {
        self.stamps.get(&digest(table, row)?)?.as_ref()
    }
}
