//! Statements that insert, update or delete one row of a table, each on one line. An error is the reason why not.

use super::literal;
use mdf_db::script::{qualified, quoted};
use mdf_db::{Column, Row, SqlType, Table, TableColumn, Value};

const CHECK: &str = "IF @@ROWCOUNT <> 1 RAISERROR (N'a row is not as the evidence has it', 16, 1);";
/// Tells letter case and accents apart, whatever the column's own collation does.
const EXACTLY: &str = "COLLATE Latin1_General_BIN2";

/// One of a row's values, with the column that takes it today.
#[derive(Clone, Copy)]
struct Cell<'c> {
    declared: &'c TableColumn,
    value: Value<'c>,
}

/// The server gives no other column a value of its own.
fn takes_values(declared: &TableColumn) -> bool {
    declared.is_written() && declared.column.ty != SqlType::RowVersion
}

impl Cell<'_> {
    fn name(&self) -> String {
        quoted(&self.declared.column.name)
    }

    fn constant(&self) -> Result<String, String> {
        let Column { name, ty, .. } = &self.declared.column;
        // Their text lacks a variant's type, and a shape's reference system.
        let is_inexact = matches!(ty, SqlType::Variant | SqlType::Geometry | SqlType::Geography);
        let constant = literal(self.value, *ty).filter(|_| !is_inexact || self.value == Value::Null);
        constant.ok_or_else(|| format!("its value in {name} is not known exactly"))
    }

    /// The test that the column still has this value. `None` if its type has no equality.
    fn test(&self, is_key: bool) -> Option<Result<String, String>> {
        use SqlType::{Clr, Encrypted, Geography, Geometry, HalfVector, Json, Unknown, Variant, Vector, Xml};
        let name = self.name();
        let compared = match self.declared.column.ty {
            _ if self.value == Value::Null => return Some(Ok(format!("{name} IS NULL"))),
            _ if self.declared.is_encrypted => return None,
            Xml | Geometry | Geography | Variant | Json | Clr | Encrypted | Unknown(_) | Vector(_) | HalfVector(_) => {
                return None;
            }
            SqlType::Text | SqlType::NText => format!("CONVERT(nvarchar(max), {name})"),
            SqlType::Image => format!("CONVERT(varbinary(max), {name})"),
            _ => name,
        };
        Some(self.constant().map(|constant| match self.declared.column.ty.is_text() {
            // Only the column's own collation can use its index.
            true if is_key => format!("{compared} = {constant} AND {compared} = {constant} {EXACTLY}"),
            true => format!("{compared} = {constant} {EXACTLY}"),
            false => format!("{compared} = {constant}"),
        }))
    }
}

/// A row's values in those columns that its table still has and that take values.
pub(super) struct TableRow<'r> {
    table: &'r Table,
    cells: Vec<Cell<'r>>,
}

/// How a statement finds its row.
struct Search {
    top: &'static str,
    condition: String,
}

impl<'r> TableRow<'r> {
    /// `column_at` gives today's column for a position in `row`.
    pub(super) fn new(table: &'r Table, row: &'r Row, column_at: impl Fn(usize) -> Option<&'r TableColumn>) -> Self {
        let cell =
            |(position, value)| Some(Cell { declared: column_at(position).filter(|own| takes_values(own))?, value });
        Self { table, cells: row.values().enumerate().filter_map(cell).collect() }
    }

    /// For a row whose `columns` have the names that they have in `table`.
    pub(super) fn by_names(table: &'r Table, row: &'r Row, columns: &[Column]) -> Self {
        Self::new(table, row, |position| table.columns.iter().find(|own| own.column.name == columns[position].name))
    }

    fn cell_of(&self, id: i32) -> Option<Cell<'r>> {
        self.cells.iter().copied().find(|cell| cell.declared.id == id)
    }

    /// The cells of a unique key, if the row has one whole.
    fn key(&self) -> Option<Vec<Cell<'r>>> {
        let cell = |position| self.cell_of(self.table.stored_columns().nth(position)?.id);
        self.table.identifying_positions()?.into_iter().map(cell).collect()
    }

    /// Compares every column that can be compared.
    fn search(&self) -> Result<Search, String> {
        let key = self.key().unwrap_or_default();
        let is_key = |cell: &Cell<'_>| key.iter().any(|part| part.declared.id == cell.declared.id);
        let key_first = key.iter().chain(self.cells.iter().filter(|cell| !is_key(cell)));
        let tests = key_first.filter_map(|cell| cell.test(is_key(cell))).collect::<Result<Vec<_>, _>>()?;
        if tests.is_empty() {
            return Err("no column tells its row from others".into());
        }
        // Of rows that are alike in every column any will do. Otherwise a second match must fail the check.
        let is_whole = tests.len() == self.table.columns.iter().filter(|declared| takes_values(declared)).count();
        Ok(Search { top: if is_whole && key.is_empty() { "TOP (1) " } else { "" }, condition: tests.join(" AND ") })
    }

    pub(super) fn insert(&self) -> Result<String, String> {
        let table = qualified(self.table);
        if self.cells.is_empty() {
            return Ok(format!("INSERT INTO {table} DEFAULT VALUES;"));
        }
        let names: Vec<_> = self.cells.iter().map(Cell::name).collect();
        let values = self.cells.iter().map(Cell::constant).collect::<Result<Vec<_>, _>>()?;
        let insert = format!("INSERT INTO {table} ({}) VALUES ({});", names.join(", "), values.join(", "));
        if self.cells.iter().any(|cell| cell.declared.is_identity) {
            return Ok(format!("SET IDENTITY_INSERT {table} ON; {insert} SET IDENTITY_INSERT {table} OFF;"));
        }
        Ok(insert)
    }

    pub(super) fn delete(&self) -> Result<String, String> {
        let Search { top, condition } = self.search()?;
        Ok(format!("DELETE {top}FROM {} WHERE {condition}; {CHECK}", qualified(self.table)))
    }

    /// Gives this row the values of `wanted`. `None` if none differs.
    pub(super) fn update_to(&self, wanted: &TableRow<'_>) -> Result<Option<String>, String> {
        let is_changed = |cell: &&Cell<'_>| {
            // A value that both lack may differ too.
            cell.value == Value::Missing || self.cell_of(cell.declared.id).is_some_and(|own| own.value != cell.value)
        };
        let changed: Vec<_> = wanted.cells.iter().filter(is_changed).collect();
        if changed.is_empty() {
            return Ok(None);
        }
        let setting = |cell: &&Cell<'_>| Ok(format!("{} = {}", cell.name(), cell.constant()?));
        let settings = changed.iter().map(setting).collect::<Result<Vec<_>, String>>()?.join(", ");
        let Search { top, condition } = self.search()?;
        Ok(Some(format!("UPDATE {top}{} SET {settings} WHERE {condition}; {CHECK}", qualified(self.table))))
    }
}
