//! A change to one row, as the row's bytes before and after it.

use super::Action;
use crate::Transaction;
use crate::definitions::Shape;
use crate::replay::spliced;
use mdf_log::{Effect, LogRecord, Operation, Splice};
use mdf_page::{Body, FormatError, Lsn, Record, RecordKind, Rid, TransactionId};
use mdf_record::{AddedValue, Field, Layout};
use std::borrow::Cow;

pub(super) struct RowChange<'r> {
    pub lsn: Lsn,
    pub transaction: TransactionId,
    pub shape: &'r Shape,
    pub action: Action,
    pub place: Option<Rid>,
    pub before: Option<Cow<'r, [u8]>>,
    pub after: Option<Cow<'r, [u8]>>,
    /// What the log holds of an update whose row cannot be rebuilt.
    pub fragment: Option<Fragment<'r>>,
    /// For half of a heap row's move, the place that the row is known by.
    home: Option<Rid>,
    /// It can only be half of a move: a row that turns into a stub, or a forwarded one that appears.
    is_half_of_move: bool,
}

pub(super) struct Fragment<'r> {
    pub splices: Vec<Splice<'r>>,
    /// The row's clustered key, framed as an index record.
    pub key: Option<&'r [u8]>,
}

fn column_count(row: &[u8]) -> Option<usize> {
    match Record::parse(row, 0, 0).ok()?.body {
        Body::Plain(body) => body.column_count,
        Body::Compressed(body) => Some(body.column_count),
        Body::Bare => None,
    }
}

/// The row that gives way to a forwarding stub. The stub shares nothing with it, so all of it is logged.
fn replaced_whole<'r>(splices: &[Splice<'r>]) -> Option<&'r [u8]> {
    let [Splice { offset: 0, old: Some(old), new, .. }] = *splices else { return None };
    let is_stub = Record::parse(new, 0, 0).is_ok_and(|record| record.kind == RecordKind::ForwardingStub);
    (is_stub && Record::parse(old, 0, 0).is_ok()).then_some(old)
}

impl Fragment<'_> {
    /// Whether it gives an uncompressed row of this layout more columns: it moves the end of the fixed part, or changes
    /// the count of columns that lies there.
    fn widens(&self, layout: &Layout) -> bool {
        const FIXED_END_AT: usize = 2;
        let changes_byte = |at: usize| {
            let in_splice = |splice: &Splice<'_>| {
                let within = at.checked_sub(splice.offset)?;
                Some(splice.old?.get(within)? != splice.new.get(within)?)
            };
            self.splices.iter().find_map(in_splice) == Some(true)
        };
        changes_byte(FIXED_END_AT) || layout.fixed_end(layout.column_count()).is_some_and(changes_byte)
    }
}

impl<'r> RowChange<'r> {
    /// A change without its place and its rows.
    pub(super) fn new(lsn: Lsn, transaction: TransactionId, shape: &'r Shape, action: Action) -> Self {
        Self {
            lsn,
            transaction,
            shape,
            action,
            place: None,
            before: None,
            after: None,
            fragment: None,
            home: None,
            is_half_of_move: false,
        }
    }

    /// `updated` is the row that an update found. `None` if the record only moves a forwarding stub or touches a ghost.
    pub(super) fn of(
        record: &LogRecord<'r>,
        shape: &'r Shape,
        updated: Option<&'r [u8]>,
    ) -> Result<Option<Self>, FormatError> {
        let mut change = Self::new(record.lsn, record.header.transaction, shape, Action::Update);
        change.place = record.page().map(|place| Rid { page: place.page, slot: place.slot });
        match record.effect()? {
            Effect::Insert(_, rows) => change.after = rows.first().and_then(|&row| change.live(row.into())),
            Effect::Delete(_, row) => change.before = row.and_then(|row| change.live(row.into())),
            Effect::Update(splices) => {
                let updated = updated.or_else(|| replaced_whole(&splices));
                let after = updated.and_then(|row| spliced(row, splices.iter().copied(), true));
                let Some((before, after)) = updated.zip(after) else {
                    change.fragment = Some(Fragment { splices, key: record.key() });
                    return Ok(Some(change));
                };
                change.before = change.live(before.into());
                change.after = change.live(after.into());
            }
            _ => return Ok(None),
        }
        let is_stub_made = change.before.is_some() && record.header.operation != Operation::DELETE_ROWS;
        change.is_half_of_move = change.home.is_some() && (change.before.is_none() || is_stub_made);
        change.action = match (&change.before, &change.after) {
            (None, None) => return Ok(None),
            (None, Some(_)) => Action::Insert,
            (Some(_), None) => Action::Delete,
            (Some(_), Some(_)) => Action::Update,
        };
        Ok(Some(change))
    }

    /// The bytes, unless they are a stub or a ghost. Notes where a forwarded row is at home.
    fn live(&mut self, bytes: Cow<'r, [u8]>) -> Option<Cow<'r, [u8]>> {
        // What does not parse is kept, so that the change is listed with the reason.
        let Ok(record) = Record::parse(&bytes, 0, 0) else { return Some(bytes) };
        match record.kind {
            RecordKind::ForwardingStub => self.home = self.place,
            RecordKind::Forwarded => self.home = record.link(),
            _ => {}
        }
        record.kind.is_live_row().then_some(bytes)
    }

    /// Whether the row before stays on its page. A row that does not grow is written over.
    pub(super) fn leaves_remnant(&self) -> bool {
        let length = |row: &Option<Cow<'_, [u8]>>| row.as_ref().map(|bytes| bytes.len());
        self.action == Action::Delete || length(&self.after) > length(&self.before)
    }

    /// Whether it is `ALTER TABLE` at work, which updates every row to the layout that it has just given the table.
    pub(super) fn is_rewrite(&self, transaction: &Transaction) -> bool {
        let replaced = self.shape.replaced.as_ref().filter(|replaced| replaced.by == self.transaction);
        let Some(old) = replaced.filter(|_| self.action == Action::Update).map(|replaced| &replaced.shape) else {
            return false;
        };
        if transaction.is_statement(&["ALTER TABLE"]) {
            return true;
        }
        // Within a user's transaction, an UPDATE may follow the ALTER, and widen a row just the same.
        let layout = &self.shape.layout;
        let is_retyped =
            layout.fields().len() > old.layout.fields().len() && self.shape.columns.len() == old.columns.len();
        // No statement of a user's ever finds a row without a value for such a column.
        let is_owed_by = |count: usize| {
            let has_no_default = |field: &Field| matches!(field.added_value, AddedValue::Null | AddedValue::Unknown);
            layout.output().any(|field| field.cd_index >= count && !field.column.nullable && has_no_default(field))
        };
        if let Some(fragment) = &self.fragment {
            let is_plain = self.shape.compression == mdf_db::Compression::None;
            return is_plain && fragment.widens(&old.layout) && (is_retyped || is_owed_by(old.layout.column_count()));
        }
        let [had, has] = [&self.before, &self.after].map(|row| row.as_deref().and_then(column_count));
        is_retyped && had.is_some() && had < has || had.or(has).is_some_and(is_owed_by)
    }
}

/// A heap's row that outgrows its page is written elsewhere and taken from its place: one update in two records.
pub(super) fn join_moves(changes: Vec<RowChange<'_>>) -> Vec<RowChange<'_>> {
    let mut joined = Vec::<RowChange<'_>>::with_capacity(changes.len());
    let mut first_halves = foldhash::HashMap::default();
    for change in changes {
        let of_move = change.home.filter(|_| change.action != Action::Update).map(|home| (change.transaction, home));
        let first = of_move.and_then(|of_move| first_halves.remove(&of_move)).map(|at: usize| &mut joined[at]);
        match first.filter(|first| first.action != change.action) {
            Some(first) => {
                first.before = first.before.take().or(change.before);
                first.after = first.after.take().or(change.after);
                first.action = Action::Update;
            }
            None => {
                first_halves.extend(of_move.map(|of_move| (of_move, joined.len())));
                joined.push(change);
            }
        }
    }
    // The other half lies in a gap, or in another batch. A row that moves neither comes nor goes.
    for half in first_halves.into_values() {
        if joined[half].is_half_of_move {
            joined[half].action = Action::Update;
        }
    }
    joined
}
