//! When recovered rows stopped being live, and by whose hand.

use super::{Action, Change, Filter, History};
use crate::definitions::Shape;
use crate::{Error, Moment, Outcome};
use foldhash::HashMap;
use mdf_db::{Row, Value};
use mdf_page::{Lsn, PageId};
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

/// One end of a row, with what tells it from other ends of rows of the same values.
#[derive(Debug)]
struct Ending {
    stamp: Stamp,
    page: Option<PageId>,
    leaves_remnant: bool,
}

/// The rows that the log shows to have ended, by their table and values.
#[derive(Debug, Default)]
pub struct Deletions {
    first: HashMap<u128, Ending>,
    /// Most rows end once.
    further: HashMap<u128, Vec<Ending>>,
    /// How many columns each table has. A recovered row has the values of dropped columns after those.
    column_counts: HashMap<String, usize>,
    count: usize,
    first_left_out: Option<Lsn>,
}

/// As many as a table of 2 to the 21st entries holds.
const MOST_ROWS: usize = 1_800_000;

/// `None` for a row with a missing value, which could be any of several.
fn digest<'v>(table: &str, values: impl Iterator<Item = Value<'v>>) -> Option<u128> {
    let mut text = Vec::from(table);
    for value in values {
        text.extend([0xff, u8::from(value == Value::Null)]);
        Some(value).filter(|value| *value != Value::Missing)?.spell(&mut text);
    }
    Some(xxhash_rust::xxh3::xxh3_128(&text))
}

/// The row before a change as it would be recovered: under its table's last name, and in its last columns.
fn digest_before(change: &Change<'_>, last: &Shape) -> Option<u128> {
    let row = change.before?;
    if change.column_ids == last.column_ids {
        return digest(&last.name, row.values());
    }
    let value = |id: &i32| change.column_ids.iter().position(|had| had == id).map_or(Value::Null, |at| row.get(at));
    digest(&last.name, last.column_ids.iter().map(value))
}

/// The one of `endings`, if there is just one.
fn only<'e>(mut endings: impl Iterator<Item = &'e Ending>) -> Option<&'e Stamp> {
    let first = endings.next()?;
    endings.next().is_none().then_some(&first.stamp)
}

impl Deletions {
    /// Reads every committed delete and update.
    pub fn of(history: &History<'_>) -> Result<Self, Error> {
        let filter = Filter { actions: vec![Action::Delete, Action::Update], ..Filter::default() };
        let mut all = Self::default();
        let mut last_shapes = HashMap::default();
        let mut user = None::<Arc<str>>;
        history.for_each(&filter, &mut drop, &mut |change| {
            let find_last = || history.timeline.shapes_of(change.table_id).first().copied();
            let last = last_shapes.entry(change.table_id).or_insert_with(find_last);
            let ended = last.filter(|_| change.outcome == Outcome::Committed);
            if let Some(digest) = ended.and_then(|last| digest_before(change, last)) {
                // Runs of changes are by one user, and share the name.
                let name = change.user.or(change.transaction.sid.as_deref());
                if user.as_deref() != name {
                    user = name.map(Arc::from);
                }
                let stamp = Stamp { lsn: change.lsn, time: change.time(), user: user.clone() };
                let page = change.place.map(|place| place.page);
                all.add(digest, Ending { stamp, page, leaves_remnant: change.leaves_remnant });
            }
            ControlFlow::Continue(())
        })?;
        all.column_counts =
            last_shapes.into_values().flatten().map(|last| (last.name.clone(), last.columns.len())).collect();
        Ok(all)
    }

    fn add(&mut self, digest: u128, ending: Ending) {
        let is_known = self.first.contains_key(&digest);
        if self.count >= MOST_ROWS {
            self.first_left_out.get_or_insert(ending.stamp.lsn);
            // With one of its ends left out, another could pass as a row's only one.
            self.first.remove(&digest);
            self.further.remove(&digest);
            return;
        }
        self.count += 1;
        if is_known {
            self.further.entry(digest).or_default().push(ending);
        } else {
            self.first.insert(digest, ending);
        }
    }

    /// Why some rows may lack their stamp, if the log has too many to keep.
    pub fn problem(&self) -> Option<mdf_db::Problem> {
        let message = |lsn| format!("deletes and updates from LSN {lsn} on are too many to match with recovered rows");
        self.first_left_out.map(|lsn| crate::log::problem(message(lsn)))
    }

    fn endings(&self, table: &str, row: &Row) -> impl Iterator<Item = &Ending> + Clone + use<'_> {
        let digest = self.column_counts.get(table).and_then(|&count| digest(table, row.values().take(count)));
        let further = digest.and_then(|digest| self.further.get(&digest)).into_iter().flatten();
        digest.and_then(|digest| self.first.get(&digest)).into_iter().chain(further)
    }

    /// The one change that ended a row of these values in the table of this full name.
    pub fn find(&self, table: &str, row: &Row) -> Option<&Stamp> {
        only(self.endings(table, row))
    }

    /// Like [`Self::find`], for a row that was found on a page with this LSN. If rows of these values ended more than
    /// once, it is the only one of those changes that can have left the row there.
    pub fn find_on_page(&self, table: &str, row: &Row, page: PageId, page_lsn: Lsn) -> Option<&Stamp> {
        let endings = self.endings(table, row);
        let has_left_it =
            |ending: &&Ending| ending.leaves_remnant && ending.page == Some(page) && ending.stamp.lsn <= page_lsn;
        only(endings.clone()).or_else(|| only(endings.filter(has_left_it)))
    }
}
