//! Who ran a transaction, and how it ended.

use crate::{Moment, sid_text};
use mdf_log::fields::{BeginTransaction, SYSTEM_TRANSACTION};
use mdf_log::{LogRecord, Operation};
use mdf_page::{Lsn, TransactionId};

pub(crate) type Transactions = foldhash::HashMap<TransactionId, Transaction>;

/// What became of a change.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Outcome {
    /// It stands.
    Committed,
    /// It was undone, with its whole transaction or back to a savepoint.
    RolledBack,
    /// The log ends before its transaction does.
    #[default]
    Open,
    /// Its transaction's end may lie in a gap.
    Unknown,
}

impl Outcome {
    /// Its name in output.
    pub fn name(self) -> &'static str {
        ["committed", "rolled back", "open", "unknown"][self as usize]
    }
}

/// What the log holds of one transaction. All that its first record says is `None` if that record is lost.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Transaction {
    /// Its number.
    pub id: TransactionId,
    /// The kind of statement, `user_transaction`, or the name that its user gave it.
    pub name: Option<String>,
    /// The session that ran it.
    pub spid: Option<i32>,
    /// The SID of the login that ran it, as [`sid_text`] spells it.
    pub sid: Option<String>,
    /// When it began.
    pub began: Option<Moment>,
    /// When it was committed or rolled back.
    pub ended: Option<Moment>,
    /// How it ended.
    pub outcome: Outcome,
    pub(crate) is_system: bool,
    pub(crate) begin: Option<Lsn>,
    pub(crate) last: Lsn,
    /// Its last change to a user's row.
    pub(crate) last_row: Option<Lsn>,
    /// It changes the catalog.
    pub(crate) defines: bool,
    /// The LSNs between which its records were undone, in order.
    pub(crate) undone: Vec<(Lsn, Lsn)>,
}

impl Transaction {
    /// What a `LOP_BEGIN_XACT` says.
    pub fn begun_by(record: &LogRecord<'_>) -> Option<Self> {
        let mut own = (record.header.operation == Operation::BEGIN_XACT).then(Self::default)?;
        own.take_in(record);
        Some(own)
    }

    /// The time that places it among others: its end, or else its start.
    pub(crate) fn nearest_time(&self) -> Option<Moment> {
        self.ended.or(self.began)
    }

    pub(crate) fn take_in(&mut self, record: &LogRecord<'_>) {
        (self.id, self.last) = (record.header.transaction, record.lsn);
        match record.header.operation {
            Operation::BEGIN_XACT => {
                let Ok(begin) = BeginTransaction::parse(record.fixed(), 0) else { return };
                let elements = record.elements().unwrap_or_default();
                self.name = elements.first().map(|name| mdf_page::utf16_lossy(name));
                self.sid = elements.get(1).filter(|sid| !sid.is_empty()).map(|sid| sid_text(sid));
                (self.spid, self.began, self.begin) = (Some(begin.spid), Moment::of(begin.time), Some(record.lsn));
                self.is_system = begin.kind == SYSTEM_TRANSACTION;
            }
            Operation::COMMIT_XACT => (self.outcome, self.ended) = (Outcome::Committed, Moment::in_record(record)),
            Operation::ABORT_XACT => (self.outcome, self.ended) = (Outcome::RolledBack, Moment::in_record(record)),
            _ if record.is_compensation() => self.undo(record.header.previous, record.lsn),
            _ => {}
        }
    }

    fn undo(&mut self, from: Lsn, to: Lsn) {
        while self.undone.pop_if(|later| later.0 >= from).is_some() {}
        self.undone.push((from, to));
    }

    /// Adds what a later stretch of the log holds of it.
    pub(crate) fn continue_with(&mut self, later: Self) {
        later.undone.iter().for_each(|&(from, to)| self.undo(from, to));
        (self.outcome, self.ended, self.last) = (later.outcome, later.ended, later.last);
        (self.last_row, self.defines) = (later.last_row.or(self.last_row), self.defines || later.defines);
    }

    /// What became of its record at `lsn`.
    pub(crate) fn outcome_of(&self, lsn: Lsn) -> Outcome {
        let before = self.undone.partition_point(|stretch| stretch.0 < lsn);
        if self.undone[..before].last().is_some_and(|stretch| lsn < stretch.1) {
            Outcome::RolledBack
        } else {
            self.outcome
        }
    }
}
