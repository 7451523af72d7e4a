//! A table as a person is told of it, and what was done to it between two of its states.

use crate::Action;
use mdf_db::{Column, Compression, Index, Partition, Row, SqlType, Table, TableColumn, Value};
use std::sync::LazyLock;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Description {
    name: String,
    columns: Vec<String>,
    indexes: Vec<String>,
}

fn column_text(declared: &TableColumn) -> String {
    let Column { name, ty, nullable, .. } = &declared.column;
    format!("{name} {ty}{}", if *nullable { "" } else { " NOT NULL" })
}

fn index_text(table: &Table, index: &Index) -> String {
    let mut text = format!("{} {}", index.name, index.kind).trim_start().to_owned();
    if let Some(compression) = index.compressions().into_iter().find(|&used| used != Compression::None) {
        text += &format!(" {compression}-compressed");
    }
    let key: Vec<_> =
        index.key().iter().filter_map(|part| Some(&table.column(part.column_id)?.column.name[..])).collect();
    if !key.is_empty() {
        text += &format!(" ({})", key.join(", "));
    }
    text
}

impl Description {
    /// The columns of [`Self::row`].
    pub(crate) fn columns() -> &'static [Column] {
        static COLUMNS: LazyLock<[Column; 3]> =
            LazyLock::new(|| ["name", "columns", "indexes"].map(|name| Column::new(name, SqlType::NVarChar(None))));
        &*COLUMNS
    }

    pub(crate) fn of(table: &Table) -> Self {
        Self {
            name: table.full_name(),
            columns: table.columns.iter().map(column_text).collect(),
            indexes: table.indexes.iter().map(|index| index_text(table, index)).collect(),
        }
    }

    pub(crate) fn row(&self) -> Row {
        let texts = [&self.name, &self.columns.join("; "), &self.indexes.join("; ")];
        texts.into_iter().map(|text| Value::Text(text)).collect()
    }

    /// Whether it has no column that `whole` lacks, and no more indexes.
    pub(super) fn is_part_of(&self, whole: &Self) -> bool {
        self.columns.iter().all(|column| whole.columns.contains(column)) && self.indexes.len() <= whole.indexes.len()
    }
}

/// `TRUNCATE TABLE` logs no row: it only takes the table's pages away.
fn is_emptied(before: &Table, after: &Table) -> bool {
    fn partitions(table: &Table) -> impl Iterator<Item = &Partition> {
        table.base().into_iter().flat_map(Index::main_partitions)
    }
    let has_pages =
        |partition: &Partition| partition.in_row_unit().is_some_and(|unit| unit.first_iam.non_null().is_some());
    let has_lost_them = |was: &Partition| partitions(after).any(|now| now.number == was.number && !has_pages(now));
    partitions(before).any(|was| has_pages(was) && has_lost_them(was))
}

/// What was done to a table between two of its states, by a transaction of this name.
pub(super) fn actions(before: Option<&Table>, after: Option<&Table>, statement: Option<&str>) -> Vec<Action> {
    let (before, after) = match (before, after) {
        (None, None) => return Vec::new(),
        (None, Some(_)) => return vec![Action::Create],
        (Some(_), None) => return vec![Action::Drop],
        (Some(before), Some(after)) => (before, after),
    };
    let was = Description::of(before);
    let now = Description::of(after);
    let is_altered = was.columns != now.columns || was.indexes != now.indexes;
    let is_truncated = statement == Some("TRUNCATE TABLE") || !is_altered && is_emptied(before, after);
    let mut actions = Vec::new();
    actions.extend((was.name != now.name).then_some(Action::Rename));
    actions.extend(is_altered.then_some(Action::Alter));
    actions.extend(is_truncated.then_some(Action::Truncate));
    actions
}
