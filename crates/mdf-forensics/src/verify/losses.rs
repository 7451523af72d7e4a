//! What damage has cost each table.

use super::gaps::{ClusteredKey, Leaves};
use mdf_db::{Database, Row, Table};
use std::fmt;

/// A stretch of a clustered key in which rows are lost, or lie on damaged pages.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct KeyRange {
    /// The last sound key before it; `None` at the table's start.
    pub after: Option<String>,
    /// The first sound key past it; `None` at the table's end.
    pub before: Option<String>,
}

impl fmt::Display for KeyRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.after, &self.before) {
            (Some(after), Some(before)) => write!(f, "between {after} and {before}"),
            (Some(after), None) => write!(f, "after {after}"),
            (None, Some(before)) => write!(f, "before {before}"),
            (None, None) => f.write_str("all"),
        }
    }
}

/// One table's account.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Loss {
    /// `schema.name`.
    pub table: String,
    /// The rows that a scan gives.
    pub rows_read: u64,
    /// The catalog's count, where that survives and is exact.
    pub rows_expected: Option<u64>,
    /// Of the rows read, those on a page that fails its checksum.
    pub rows_suspect: u64,
    /// Of the rows read, those that are a donor's.
    pub rows_from_donor: u64,
    /// Pages that are known to have been its, and have no header left.
    pub pages_lost: u64,
    /// Pages of its extents that have no header, and may as well never have been used.
    pub pages_in_doubt: u64,
    /// Its data pages that fail their checksum or are torn.
    pub pages_damaged: u64,
    /// Where in its clustered key those pages lay. Empty for a heap.
    pub missing_keys: Vec<KeyRange>,
    /// Whether any pages are known to be its.
    pub is_located: bool,
}

impl Loss {
    /// Whether nothing shows a loss.
    pub fn is_whole(&self) -> bool {
        let is_all_read = self
            .rows_expected
            .map_or(self.is_located && self.pages_in_doubt == 0, |expected| expected == self.rows_read);
        is_all_read && self.missing_keys.is_empty() && self.pages_lost + self.pages_damaged + self.rows_from_donor == 0
    }
}

fn spelt(key: Row) -> String {
    let parts: Vec<_> = key.values().map(|value| value.to_string()).collect();
    if parts.len() == 1 { parts.concat() } else { format!("({})", parts.join(", ")) }
}

fn loss_of(database: &Database, table: &Table) -> Loss {
    let leaves = Leaves::of(database, table);
    let is_located = table.base().is_some_and(|base| base.units().next().is_some());
    let has_count = database.knows_count_of(table) && table.base().is_some_and(|base| !base.partitions.is_empty());
    let mut loss = Loss {
        table: table.full_name(),
        rows_read: 0,
        rows_expected: has_count.then(|| table.row_count()),
        rows_suspect: 0,
        rows_from_donor: 0,
        pages_lost: leaves.lost,
        pages_in_doubt: leaves.in_doubt,
        pages_damaged: leaves.damaged,
        missing_keys: Vec::new(),
        is_located,
    };
    if let Ok(scan) = database.scan(table) {
        scan.select(&[0]).pick(
            |_, origin, _| Some((origin.damaged, origin.from_donor)),
            |marks, _| {
                loss.rows_read += marks.len() as u64;
                loss.rows_suspect += marks.iter().filter(|mark| mark.0).count() as u64;
                loss.rows_from_donor += marks.iter().filter(|mark| mark.1).count() as u64;
            },
        );
    }
    let may_lack_rows =
        loss.rows_expected.map_or(leaves.lost > 0, |expected| expected > loss.rows_read) || leaves.damaged > 0;
    if let Some(key) = ClusteredKey::of(table).filter(|_| may_lack_rows) {
        let gaps = key.gaps(database, table, &leaves).into_iter();
        loss.missing_keys =
            gaps.map(|gap| KeyRange { after: gap.after.map(spelt), before: gap.before.map(spelt) }).collect();
    }
    loss
}

/// The account of each user table. It reads them all.
pub fn losses(database: &Database) -> Vec<Loss> {
    database.user_tables().map(|table| loss_of(database, table)).collect()
}
