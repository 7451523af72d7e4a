//! Columns from text, for records that come without a catalog: a bare column list, or a script with `CREATE TABLE`.

mod cursor;
mod fit;
mod lexer;
mod parser;
mod type_names;

pub use fit::Fit;

use crate::{AddedValue, Collation, Column, Field, Layout, Role};
use cursor::Cursor;

/// SQL Server's own limit, for a table of sparse columns.
const MAX_COLUMNS: usize = 30_000;

/// Why a column list or script cannot be understood.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {message}")]
#[non_exhaustive]
pub struct DdlError {
    /// The line of the text, from 1.
    pub line: usize,
    /// What is wrong there.
    pub message: String,
}

/// A table as a script declares it.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Definition {
    /// Empty for a bare column list.
    pub name: String,
    /// Empty unless the script names it.
    pub schema: String,
    /// The stored columns, in declared order.
    pub columns: Vec<Column>,
    /// The clustered key; empty for a heap.
    pub key: Vec<String>,
    /// The key is unique, so rows have no uniquifier.
    pub key_is_unique: bool,
    with_default: Vec<String>,
    with_collation: Vec<String>,
}

fn read(text: &str) -> Result<Vec<Definition>, DdlError> {
    let tokens = lexer::tokens(text)?;
    let (mut script, mut whole) = (parser::Script::default(), Cursor::new(&tokens, 1));
    if tokens.windows(2).any(|pair| pair[0].is("create") && pair[1].is("table")) {
        script.read_statements(whole)?;
    } else {
        script.read_table("", "", whole.group()?.unwrap_or(whole))?;
    }
    Ok(script.tables)
}

fn checked(table: Definition) -> Result<Definition, DdlError> {
    match table.key.iter().find(|name| table.position(name).is_none()) {
        Some(name) => {
            Err(DdlError { line: 1, message: format!("the key names `{name}`, which is not a stored column") })
        }
        None => Ok(table),
    }
}

/// Reads the table called `wanted`, or the only one in the text.
pub fn parse(text: &str, wanted: Option<&str>) -> Result<Definition, DdlError> {
    let mut tables = read(text)?;
    let is_wanted = |table: &Definition| wanted.is_some_and(|name| name.eq_ignore_ascii_case(&table.name));
    let Some(chosen) = tables.iter().position(is_wanted).or((tables.len() == 1).then_some(0)) else {
        let names: Vec<_> = tables.iter().map(|table| &table.name[..]).collect();
        return Err(DdlError {
            line: 1,
            message: format!("the script creates {}; name one as TABLE", names.join(", ")),
        });
    };
    checked(tables.swap_remove(chosen))
}

/// Reads every table in the text.
pub fn parse_all(text: &str) -> Result<Vec<Definition>, DdlError> {
    read(text)?.into_iter().map(checked).collect()
}

impl Definition {
    /// A table of `columns`, clustered on `key` unless that is empty.
    pub fn new(columns: Vec<Column>, key: Vec<String>, key_is_unique: bool) -> Self {
        Self { columns, key, key_is_unique, ..Self::default() }
    }

    fn cluster(&mut self, key: Vec<String>, unique: bool) {
        (self.key, self.key_is_unique) = (key, unique);
    }

    /// Where the column of this name is among `columns`.
    pub fn position(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column.name.eq_ignore_ascii_case(name))
    }

    /// The positions of the key's columns.
    pub fn key_positions(&self) -> Vec<usize> {
        self.key.iter().filter_map(|name| self.position(name)).collect()
    }

    /// The columns whose code page the text did not give.
    pub fn without_collation(&self) -> Vec<usize> {
        let assumed = |column: &Column| column.ty.uses_code_page() && !self.with_collation.contains(&column.name);
        (0..self.columns.len()).filter(|&position| assumed(&self.columns[position])).collect()
    }

    /// Gives those columns a database's collation.
    pub fn default_to(&mut self, collation: Collation) {
        for position in self.without_collation() {
            self.columns[position].collation = collation;
        }
    }

    /// The layout of a table that was built this way and not altered since.
    pub fn layout(&self) -> Layout {
        self.arranged((!self.key.is_empty() && !self.key_is_unique).then_some(self.key.len()), false, false)
    }

    fn arranged(&self, uniquifier_at: Option<usize>, is_index: bool, vardecimal: bool) -> Layout {
        let key = self.key_positions();
        let mut order: Vec<_> = (0..self.columns.len()).map(Some).collect();
        // Key columns come first, in key order; the sort is stable.
        order.sort_by_key(|position| key.iter().position(|part| Some(*part) == *position).unwrap_or(key.len()));
        if let Some(at) = uniquifier_at {
            order.insert(at.min(order.len()), None);
        }
        let field = |position: &Option<usize>| {
            let Some(position) = *position else { return Field::uniquifier() };
            let mut column = self.columns[position].clone();
            column.nullable &= !(self.key_is_unique && key.contains(&position));
            let mut field = Field::new(column, Role::Declared);
            if self.with_default.iter().any(|name| name.eq_ignore_ascii_case(&field.column.name)) {
                field.added_value = AddedValue::Unknown;
            }
            field
        };
        let mut fields: Vec<_> = order.iter().map(field).collect();
        Layout::place_in_order(&mut fields, is_index, vardecimal);
        let mut output: Vec<_> = (0..order.len()).filter(|&index| order[index].is_some()).collect();
        output.sort_by_key(|&index| order[index]);
        Layout::new(fields, output)
    }
}
