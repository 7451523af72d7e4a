//! The live or recovered rows that a view's address selects, filtered and sorted.

use super::{Query, Refusal};
use mdf_case::records::RecoveredRecord;
use mdf_case::{Case, Condition, LogUse, Outcome, RecoverQuery, Recoverable, RowQuery};
use mdf_db::{Column, Origin, Row, SqlType, Table, UnitId, Value};
use mdf_record::Collation;
use std::cmp::Ordering;
use std::collections::HashMap;
use std::ops::{ControlFlow, Range};

/// A sort holds the keys of the rows up to the last one wanted, and no more bytes of them than this.
const MAX_KEY_BYTES: usize = 64 << 20;

pub(super) enum Source<'c> {
    Live(&'c Table),
    /// It has one subject.
    Recovered(Box<Recoverable<'c>>),
}

pub(super) enum Item<'i> {
    Live(&'i Row, &'i Origin),
    Recovered(&'i RecoveredRecord<'i>),
}

impl Item<'_> {
    fn row(&self) -> &Row {
        match self {
            Self::Live(row, _) => row,
            Self::Recovered(record) => record.found.row,
        }
    }
}

/// Takes a row with its number, and can end the run.
type Visit<'v> = &'v mut dyn FnMut(usize, &Item<'_>) -> ControlFlow<()>;

#[derive(Clone, Copy)]
pub(super) struct Order {
    pub column: usize,
    pub is_descending: bool,
}

impl Order {
    pub(super) fn of(query: &Query) -> Result<Option<Self>, Refusal> {
        Ok(query.parsed("sort")?.map(|column| Self { column, is_descending: query.is_on("down") }))
    }

    /// Missing values come first, then NULL, then the rest.
    fn compare(self, left: Value<'_>, right: Value<'_>, collation: Collation) -> Ordering {
        let class = |value: Value<'_>| match value {
            Value::Missing => 0,
            Value::Null => 1,
            _ => 2,
        };
        let by_value = || left.compare(right, collation).unwrap_or(Ordering::Equal);
        let ascending = class(left).cmp(&class(right)).then_with(by_value);
        if self.is_descending { ascending.reverse() } else { ascending }
    }
}

/// One row's value in the column that is sorted by.
struct SortKey {
    value: Row,
    /// The row's place in stored order.
    number: usize,
}

impl SortKey {
    fn size(&self) -> usize {
        let payload = match self.value.get(0) {
            Value::Text(text) => text.len(),
            Value::Binary(bytes) => bytes.len(),
            _ => 0,
        };
        // A row has buffers of its own besides its value.
        payload + 4 * size_of::<Row>()
    }
}

pub(super) struct Selection<'c> {
    case: &'c Case,
    pub source: Source<'c>,
    pub columns: Vec<Column>,
    pub title: String,
}

fn table_of<'c>(case: &'c Case, query: &Query) -> Result<&'c Table, Refusal> {
    let id = query.parsed::<i32>("table")?;
    Ok(case.database()?.tables().iter().find(|table| Some(table.id) == id).ok_or("There is no such table.")?)
}

fn condition_of(query: &Query) -> Result<Option<Condition>, Refusal> {
    Ok(query.text("where").map(str::parse).transpose()?)
}

fn recoverable<'c>(case: &'c Case, query: &Query, condition: Option<Condition>) -> Result<Recoverable<'c>, Refusal> {
    let mut wanted = RecoverQuery::default();
    wanted.unit = query.parsed("unit")?.map(UnitId);
    if wanted.unit.is_none() {
        wanted.table_ids = vec![table_of(case, query)?.id];
    }
    wanted.condition = condition;
    wanted.with_all_records = query.is_on("all");
    wanted.log = LogUse::GivenOrFound;
    Ok(case.recovered(&wanted)?)
}

impl<'c> Selection<'c> {
    /// The filter is left out here, so that a page with a mistyped one still has its columns and its form.
    pub(super) fn of(case: &'c Case, path: &str, query: &Query) -> Result<Self, Refusal> {
        if path == "rows" {
            let table = table_of(case, query)?;
            let columns = case.rows_of(table, &RowQuery::default())?.columns().to_vec();
            return Ok(Self { case, source: Source::Live(table), columns, title: table.full_name() });
        }
        let recoverable = recoverable(case, query, None)?;
        let subject = recoverable.subjects().first().ok_or("There is no such table.")?;
        let title = format!("Recovered from {}", subject.name().unwrap_or("an unowned unit"));
        let columns = subject.columns().to_vec();
        Ok(Self { case, source: Source::Recovered(recoverable.into()), columns, title })
    }

    /// The rows that pass the filter, numbered in stored order.
    fn filtered(&self, query: &Query, visit: Visit<'_>) -> Result<Outcome, Refusal> {
        let condition = condition_of(query)?;
        let mut count = 0;
        let mut offer = |item: Item<'_>| {
            count += 1;
            visit(count - 1, &item)
        };
        match &self.source {
            Source::Live(table) => {
                let mut wanted = RowQuery::default();
                wanted.condition = condition;
                Ok(self.case.rows_of(table, &wanted)?.for_each(|row, origin| offer(Item::Live(row, origin))))
            }
            Source::Recovered(unfiltered) => {
                let narrowed = condition.map(|condition| recoverable(self.case, query, Some(condition))).transpose()?;
                let (_, outcome) =
                    narrowed.as_ref().unwrap_or(unfiltered).for_each(|record| offer(Item::Recovered(record)));
                Ok(outcome)
            }
        }
    }

    /// The keys of at least the first `wanted` rows in this order, sorted. It reads every row.
    fn sort_keys(&self, query: &Query, order: Order, wanted: usize) -> Result<Vec<SortKey>, Refusal> {
        let column = self.columns.get(order.column).ok_or("There is no such column.")?;
        if column.ty == SqlType::Variant {
            return Err("Values of mixed types have no order.".into());
        }
        let compare =
            |left: &SortKey, right: &SortKey| order.compare(left.value.get(0), right.value.get(0), column.collation);
        let mut keys = Vec::new();
        let mut bytes = 0;
        // The pass that gives the rows meets the same problems.
        _ = self.filtered(query, &mut |number, item| {
            let key = SortKey { value: Row::from_iter([item.row().get(order.column)]), number };
            bytes += key.size();
            keys.push(key);
            if keys.len() / 2 > wanted {
                keys.sort_by(compare);
                keys.truncate(wanted);
                bytes = keys.iter().map(SortKey::size).sum();
            }
            if bytes > MAX_KEY_BYTES { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        if bytes > MAX_KEY_BYTES {
            return Err("That is too much to sort here. Filter the rows first, or reverse the order.".into());
        }
        keys.sort_by(compare);
        Ok(keys)
    }

    /// The rows with these ranks in the order asked for. They come in stored order, each with its rank.
    pub(super) fn ranked(&self, query: &Query, ranks: Range<usize>, visit: Visit<'_>) -> Result<Outcome, Refusal> {
        let Some(order) = Order::of(query)? else {
            return self.filtered(query, &mut |rank, item| match rank {
                _ if rank >= ranks.end => ControlFlow::Break(()),
                _ if rank >= ranks.start => visit(rank, item),
                _ => ControlFlow::Continue(()),
            });
        };
        let keys = self.sort_keys(query, order, ranks.end)?;
        let in_range = keys.iter().enumerate().take(ranks.end).skip(ranks.start);
        let rank_by_number: HashMap<_, _> = in_range.map(|(rank, key)| (key.number, rank)).collect();
        self.filtered(query, &mut |number, item| match rank_by_number.get(&number) {
            Some(&rank) => visit(rank, item),
            None => ControlFlow::Continue(()),
        })
    }
}
