//! A T-SQL predicate on the rows of a table whose columns have changed over time.

use super::{Change, Filter, History};
use crate::definitions::{Shape, Timeline};
use mdf_db::{Column, Filter as _, Row, Value};
use mdf_query::{Condition, Predicate};

/// A condition, set against the columns that a table had at one time.
pub(super) struct ShapedCondition {
    predicate: Predicate,
    /// For each column that the predicate was bound to, where rows of this shape have it.
    positions: Vec<Option<usize>>,
}

impl ShapedCondition {
    /// The condition may name any column that the table has ever had, by any of its names.
    pub(super) fn new(condition: &Condition, shape: &Shape, timeline: &Timeline) -> Result<Self, mdf_query::Error> {
        let mut columns: Vec<Column> = shape.columns.clone();
        let mut positions: Vec<_> = (0..columns.len()).map(Some).collect();
        for other in timeline.shapes_of(shape.table) {
            for (column, id) in other.columns.iter().zip(&other.column_ids) {
                if columns.iter().any(|known| known.name.eq_ignore_ascii_case(&column.name)) {
                    continue;
                }
                // A rename keeps the column's id.
                let position = shape.column_ids.iter().position(|known| known == id);
                let typed = position.map_or(column, |position| &shape.columns[position]);
                let mut renamed = typed.clone();
                renamed.name = column.name.clone();
                columns.push(renamed);
                positions.push(position);
            }
        }
        Ok(Self { predicate: condition.on(&columns)?, positions })
    }

    /// A column that the table did not have at the time is NULL.
    fn keeps_row(&self, row: &Row) -> Option<bool> {
        let value = |nth: usize| self.positions[self.predicate.positions()[nth]].map_or(Value::Null, |at| row.get(at));
        self.predicate.keeps(&value)
    }

    /// Whether it holds before the change or after it. `None` if that turns on a value that is missing.
    pub(super) fn keeps(&self, change: &Change<'_>) -> Option<bool> {
        let verdicts = [change.before, change.after].map(|row| row.map_or(Some(false), |row| self.keeps_row(row)));
        if verdicts.contains(&Some(true)) {
            return Some(true);
        }
        (!verdicts.contains(&None)).then_some(false)
    }
}

impl History<'_> {
    /// Where the filter's condition may keep other changes than the server's collations would.
    pub fn remarks_on_condition(&self, filter: &Filter) -> std::collections::BTreeSet<String> {
        let shapes = self.timeline.all_shapes().filter(|shape| filter.admits_table(shape.table));
        let bound =
            shapes.filter_map(|shape| ShapedCondition::new(filter.condition.as_ref()?, shape, &self.timeline).ok());
        bound.flat_map(|condition| condition.predicate.remarks().to_vec()).collect()
    }

    /// Fails, with the first reason, if the filter's condition fits none of the tables that it asks for.
    pub fn check_condition(&self, filter: &Filter) -> Result<(), mdf_query::Error> {
        let Some(condition) = &filter.condition else { return Ok(()) };
        let mut shapes: Vec<_> = self.timeline.all_shapes().filter(|shape| filter.admits_table(shape.table)).collect();
        shapes.sort_by_key(|shape| &shape.name);
        let mut refusal = None;
        for shape in shapes {
            match ShapedCondition::new(condition, shape, &self.timeline) {
                Ok(_) => return Ok(()),
                Err(error) => _ = refusal.get_or_insert(error),
            }
        }
        refusal.map_or(Ok(()), Err)
    }
}
