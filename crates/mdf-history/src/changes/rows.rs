//! A record's row images, and their values.

use super::condition::ShapedCondition;
use super::{Action, Change, Filter, History};
use crate::Transaction;
use crate::definitions::Shape;
use crate::large_values::LargeValues;
use crate::log::problem;
use crate::replay::{Stood, spliced};
use mdf_db::{Compression, Problem, ProblemKind, Row, Value};
use mdf_log::{Effect, LogRecord, Splice};
use mdf_page::{Body, CompressionInfo, FormatError, Lsn, Record, RecordKind, Rid};
use mdf_record::{Decoder, Form, NotFollowed, OffRow, Place, scalar};
use std::borrow::Cow;
use std::ops::ControlFlow;

/// A row's bytes, with its page's CI record as far as that is known.
struct Image<'i> {
    bytes: Cow<'i, [u8]>,
    ci: Option<&'i [u8]>,
}

/// One record's change to a row of a user's table.
pub(super) struct RowChange<'i> {
    pub record: &'i LogRecord<'i>,
    shape: &'i Shape,
    action: Action,
    place: Rid,
    before: Option<Image<'i>>,
    after: Option<Image<'i>>,
    /// The splices, if the images could not be rebuilt.
    fragment: Vec<Splice<'i>>,
    /// For half of a heap row's move, the place that the row is known by.
    home: Option<Rid>,
}

impl<'i> RowChange<'i> {
    /// `None` if the record only moves a forwarding stub or touches a ghost.
    pub(super) fn of(
        record: &'i LogRecord<'i>,
        shape: &'i Shape,
        stood: Stood<'i>,
    ) -> Result<Option<Self>, FormatError> {
        let Some(place) = record.page().map(|place| Rid { page: place.page, slot: place.slot }) else {
            return Ok(None);
        };
        let mut own = Self {
            record,
            shape,
            action: Action::Update,
            place,
            before: None,
            after: None,
            fragment: Vec::new(),
            home: None,
        };
        let (before, after) = match record.effect()? {
            Effect::Insert(_, records) => (None, records.first().map(|&bytes| bytes.into())),
            Effect::Delete(_, bytes) => (bytes.map(Cow::from), None),
            Effect::Update(splices) => {
                match stood.row.and_then(|row| Some((row, spliced(row, splices.iter().copied(), true)?))) {
                    Some((before, after)) => (Some(before.into()), Some(after.into())),
                    None => return Ok(Some(Self { fragment: splices, ..own })),
                }
            }
            _ => return Ok(None),
        };
        let mut image = |bytes: Option<Cow<'i, [u8]>>| {
            let parsed = bytes.as_ref().and_then(|bytes| Record::parse(bytes, 0, 0).ok());
            match parsed.as_ref().map(|parsed| parsed.kind) {
                Some(RecordKind::ForwardingStub) => own.home = Some(place),
                Some(RecordKind::Forwarded) => own.home = parsed.as_ref().and_then(Record::link),
                _ => {}
            }
            let is_row = parsed.is_none_or(|parsed| parsed.kind.is_live_row());
            bytes.filter(|_| is_row).map(|bytes| Image { bytes, ci: stood.ci })
        };
        (own.before, own.after) = (image(before), image(after));
        own.action = match (&own.before, &own.after) {
            (None, None) => return Ok(None),
            (None, Some(_)) => Action::Insert,
            (Some(_), None) => Action::Delete,
            (Some(_), Some(_)) => Action::Update,
        };
        Ok(Some(own))
    }

    /// Whether it is `ALTER COLUMN` at work: its own transaction has given a column a new place, which the row now gets.
    fn is_rewrite(&self) -> bool {
        let replaced = self.shape.replaced.as_ref().filter(|replaced| replaced.0 == self.record.header.transaction);
        let (Some((_, old)), Some(before), Some(after)) = (replaced, &self.before, &self.after) else { return false };
        let column_count = |image: &Image<'_>| match Record::parse(&image.bytes, 0, 0).ok()?.body {
            Body::Plain(body) => body.column_count,
            Body::Compressed(body) => Some(body.column_count),
            Body::Bare => None,
        };
        let is_retyped = self.shape.layout.fields().len() > old.layout.fields().len()
            && self.shape.columns.len() == old.columns.len();
        is_retyped && column_count(before) < column_count(after)
    }
}

/// A heap's row that outgrows its page is written elsewhere and taken from its place: one update in two records.
pub(super) fn join_moves(changes: Vec<RowChange<'_>>) -> Vec<RowChange<'_>> {
    let mut joined = Vec::<RowChange<'_>>::with_capacity(changes.len());
    let mut halves = foldhash::HashMap::default();
    for change in changes {
        let half = change
            .home
            .filter(|_| change.action != Action::Update)
            .map(|home| (change.record.header.transaction, home));
        let first = half.and_then(|half| halves.remove(&half)).map(|at: usize| &mut joined[at]);
        match first.filter(|first| first.action != change.action) {
            Some(first) => {
                (first.before, first.after) =
                    (first.before.take().or(change.before), first.after.take().or(change.after));
                first.action = Action::Update;
            }
            None => {
                halves.extend(half.map(|half| (half, joined.len())));
                joined.push(change);
            }
        }
    }
    joined
}

/// Holds the buffers that decoding needs.
#[derive(Default)]
pub(super) struct RowReader {
    decoder: Decoder,
    rows: [Row; 2],
    page: Vec<u8>,
    /// The condition on each shape that has been met, by the shape's address. `None` if it does not fit that table.
    conditions: foldhash::HashMap<usize, Option<ShapedCondition>>,
}

fn just_before(lsn: Lsn) -> Lsn {
    Lsn { slot: lsn.slot.saturating_sub(1), ..lsn }
}

impl RowReader {
    fn decode(&mut self, side: usize, image: &Image<'_>, shape: &Shape, off_row: &dyn OffRow) -> Result<(), String> {
        let ci = image.ci.unwrap_or_default();
        self.page.clear();
        self.page.extend(ci.iter().chain(&*image.bytes));
        let record = Record::parse(&self.page, ci.len(), 0).map_err(|error| error.to_string())?;
        if shape.compression == Compression::Page && image.ci.is_none() && matches!(record.body, Body::Compressed(_)) {
            return Err("its page's CI record at that time is not known".into());
        }
        let ci = (!ci.is_empty()).then(|| CompressionInfo::parse(&self.page, 0)).transpose();
        let decoded =
            ci.and_then(|ci| self.decoder.decode(&shape.layout, &record, ci.as_ref(), off_row, &mut self.rows[side]));
        decoded.map_err(|error| error.to_string())
    }

    /// Without the row, only the logged key and the NOT NULL columns that lie wholly within a splice are certain.
    fn fill_from_fragment(&mut self, change: &RowChange<'_>) {
        let Shape { layout, key_layout, compression, .. } = change.shape;
        let fixed_end = |field: &mdf_record::Field| match field.place {
            Place::Fixed { offset, length } => offset + length,
            Place::Bit { offset, .. } => offset + 1,
            _ => 1,
        };
        let (mut key, is_plain) = (Row::default(), *compression == Compression::None);
        let fixed_length = key_layout.fields().iter().map(fixed_end).max().unwrap_or(1);
        let record =
            change.record.key().filter(|_| is_plain).and_then(|bytes| Record::parse(bytes, 0, fixed_length).ok());
        if record.is_none_or(|record| self.decoder.decode(key_layout, &record, None, &NotFollowed, &mut key).is_err()) {
            key.clear();
        }
        // A stub in place of the row, or another framing, changes the status byte.
        let in_place = change
            .fragment
            .iter()
            .take_while(|splice| splice.offset > 0 || splice.old.is_some_and(|old| old.first() == splice.new.first()));
        for (side, row) in self.rows.iter_mut().enumerate() {
            row.clear();
            for field in layout.output() {
                let logged = |splice: &Splice<'_>| {
                    let Place::Fixed { offset, length } = field.place else { return None };
                    let bytes =
                        [splice.old?, splice.new][side].get(offset.checked_sub(splice.offset)?..)?.get(..length)?;
                    (splice.length == splice.new.len()).then(|| bytes.to_vec())
                };
                let bytes = in_place.clone().find_map(logged).filter(|_| is_plain && !field.column.nullable);
                let in_key =
                    key_layout.output().zip(key.values()).find(|(own, _)| own.column.name == field.column.name);
                match (bytes, in_key) {
                    (Some(bytes), _) => scalar::decode(field.column.ty, field.code_page, Form::Plain, &bytes, row),
                    (None, Some((_, value))) => row.push(value),
                    (None, None) => row.push(Value::Missing),
                }
            }
        }
    }

    pub(super) fn show(
        &mut self,
        history: &History<'_>,
        change: &RowChange<'_>,
        transaction: &Transaction,
        filter: &Filter,
        problems: &mut Vec<Problem>,
        visit: &mut dyn FnMut(&Change<'_>) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let (lsn, shape) = (change.record.lsn, change.shape);
        let outline = history.outline(lsn, transaction, change.action, (shape.table, &shape.name));
        if !filter.admits(&outline) || change.is_rewrite() {
            return ControlFlow::Continue(());
        }
        let mut lacks = Vec::new();
        let moments = [[transaction.begin.unwrap_or(just_before(lsn)), just_before(lsn)], [transaction.last, lsn]];
        for (side, image) in [&change.before, &change.after].into_iter().enumerate() {
            let Some(image) = image else { continue };
            let (log, store, records) = (history.log, history.database.store(), &history.large_values);
            if let Err(cause) =
                self.decode(side, image, shape, &LargeValues { log, store, records, moments: moments[side] })
            {
                self.rows[side] = shape.columns.iter().map(|_| Value::Missing).collect();
                lacks.push((ProblemKind::Log, format!("its row cannot be read: {cause}")));
            }
            for fault in self.rows[side].faults() {
                let kind = if fault.unsupported { ProblemKind::Unsupported } else { ProblemKind::Log };
                lacks.push((kind, format!("column {}: {}", shape.columns[fault.column].name, fault.reason)));
            }
        }
        if change.before.is_none() && change.after.is_none() {
            self.fill_from_fragment(change);
            lacks.push((
                ProblemKind::Log,
                "only the changed bytes are known, since no whole image of the row is at hand".into(),
            ));
        }
        let whole = Change {
            columns: &shape.columns,
            key: &shape.key,
            before: (change.action != Action::Insert).then_some(&self.rows[0]),
            after: (change.action != Action::Delete).then_some(&self.rows[1]),
            place: Some(change.place),
            is_whole: lacks.is_empty(),
            fragment: &change.fragment,
            ..outline
        };
        let mut is_wanted = filter.admits_key(&whole);
        if let Some(condition) = filter.condition.as_ref().filter(|_| is_wanted) {
            let bind = || ShapedCondition::new(condition, shape, &history.timeline).ok();
            let bound = self.conditions.entry(std::ptr::from_ref(shape).addr()).or_insert_with(bind);
            let verdict = bound.as_ref().map_or(Some(false), |bound| bound.keeps(&whole));
            if verdict.is_none() {
                problems.push(problem(format!(
                    "the {} of {} at LSN {lsn} is left out, as a value that the condition needs is missing",
                    change.action.name(),
                    shape.name
                )));
            }
            is_wanted = verdict == Some(true);
        }
        // A change whose key is unknown may be one of the row asked for.
        let has_unknown_key = || {
            !filter.key.is_empty()
                && shape
                    .key
                    .iter()
                    .any(|&at| whole.before.or(whole.after).is_some_and(|row| row.get(at) == Value::Missing))
        };
        lacks.dedup();
        for (kind, cause) in lacks.into_iter().filter(|_| is_wanted || has_unknown_key()) {
            problems.push(match kind {
                ProblemKind::Log => {
                    problem(format!("the {} of {} at LSN {lsn}: {cause}", change.action.name(), shape.name))
                }
                _ => Problem::new(kind, cause),
            });
        }
        if is_wanted { visit(&whole) } else { ControlFlow::Continue(()) }
    }
}
