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
    /// A later pass needs it even if it lies within one batch, as when it changes the catalog.
    pub(crate) is_kept: bool,
    /// In order.
    undone: Vec<Undone>,
}

/// A rollback: the transaction's records between these two LSNs were undone.
#[derive(Debug, Clone, Copy)]
struct Undone {
    after: Lsn,
    before: Lsn,
}

impl Transaction {
    /// What a `LOP_BEGIN_XACT` says.
    pub fn begun_by(record: &LogRecord<'_>) -> Option<Self> {
        let mut transaction = (record.header.operation == Operation::BEGIN_XACT).then(Self::default)?;
        transaction.take_in(record);
        Some(transaction)
    }

    /// The time that places it among others: its end, or else its start.
    pub(crate) fn nearest_time(&self) -> Option<Moment> {
        self.ended.or(self.began)
    }

    /// Whether it is a statement of one of these kinds, outside any transaction that its user began.
    pub(crate) fn is_statement(&self, kinds: &[&str]) -> bool {
        self.name.as_deref().is_some_and(|name| kinds.contains(&name))
    }

    pub(crate) fn take_in(&mut self, record: &LogRecord<'_>) {
        self.id = record.header.transaction;
        self.last = record.lsn;
        match record.header.operation {
            Operation::BEGIN_XACT => self.note_begin(record),
            Operation::COMMIT_XACT => self.note_end(record, Outcome::Committed),
            Operation::ABORT_XACT => self.note_end(record, Outcome::RolledBack),
            // A compensation's previous LSN is that of the record which it undoes.
            _ if record.is_compensation() => self.undo(Undone { after: record.header.previous, before: record.lsn }),
            _ => {}
        }
    }

    fn note_begin(&mut self, record: &LogRecord<'_>) {
        let Ok(fields) = BeginTransaction::parse(record.fixed(), 0) else { return };
        let elements = record.elements().unwrap_or_default();
        self.name = elements.first().map(|name| mdf_page::utf16_lossy(name));
        self.sid = elements.get(1).filter(|sid| !sid.is_empty()).map(|sid| sid_text(sid));
        self.spid = Some(fields.spid);
        self.began = Moment::of(fields.time);
        self.begin = Some(record.lsn);
        self.is_system = fields.kind == SYSTEM_TRANSACTION;
    }

    fn note_end(&mut self, record: &LogRecord<'_>, outcome: Outcome) {
        self.outcome = outcome;
        self.ended = Moment::in_record(record);
    }

    /// A rollback that reaches further back takes in the earlier ones.
    fn undo(&mut self, rollback: Undone) {
        while self.undone.pop_if(|inner| inner.after >= rollback.after).is_some() {}
        self.undone.push(rollback);
    }

    /// Adds what a later stretch of the log holds of it.
    pub(crate) fn continue_with(&mut self, later: Self) {
        later.undone.iter().for_each(|&rollback| self.undo(rollback));
        self.outcome = later.outcome;
        self.ended = later.ended;
        self.last = later.last;
        self.last_row = later.last_row.or(self.last_row);
        self.is_kept |= later.is_kept;
    }

    /// What became of its record at `lsn`.
    pub(crate) fn outcome_of(&self, lsn: Lsn) -> Outcome {
        let earlier = &self.undone[..self.undone.partition_point(|rollback| rollback.after < lsn)];
        let is_undone = earlier.last().is_some_and(|rollback| lsn < rollback.before);
        if is_undone { Outcome::RolledBack } else { self.outcome }
    }
}
