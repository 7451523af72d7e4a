//! The statements of a script that bear on how a table is stored. All others are passed over.

use super::{DdlError, Definition, MAX_COLUMNS, cursor::Cursor, type_names};
use crate::{Collation, Column, SqlType};
use std::collections::HashMap;

#[derive(Default)]
pub(super) struct Script {
    pub tables: Vec<Definition>,
    aliases: HashMap<String, SqlType>,
    /// `SET ANSI_PADDING OFF` is in force.
    trims_padding: bool,
}

impl Script {
    pub(super) fn read_statements(&mut self, mut cursor: Cursor<'_>) -> Result<(), DdlError> {
        while cursor.peek().is_some() {
            if cursor.eat("create table") {
                let (schema, name) = cursor.qualified_name("a table name")?;
                let body = cursor.group()?.ok_or_else(|| cursor.error("expected ( after the table's name"))?;
                self.read_table(schema, name, body)?;
            } else if cursor.eat("create type") {
                let name = cursor.last_name("a type name")?.to_lowercase();
                if cursor.eat("from") {
                    let base = type_names::parse(&mut cursor, &self.aliases)?;
                    self.aliases.insert(name, base);
                }
            } else if cursor.eat("set ansi_padding") {
                self.trims_padding = cursor.eat("off");
            } else if cursor.eat("alter table") {
                self.read_alteration(&mut cursor)?;
            } else if let Some(unique) = clustered_index(&mut cursor) {
                cursor.name("an index name")?;
                cursor.eat("on");
                let table = cursor.last_name("a table name")?;
                if let Some(table) = self.table(table) {
                    table.cluster(key_names(&mut cursor)?, unique);
                }
            } else {
                cursor.advance();
            }
        }
        Ok(())
    }

    fn table(&mut self, name: &str) -> Option<&mut Definition> {
        self.tables.iter_mut().rev().find(|table| table.name.eq_ignore_ascii_case(name))
    }

    fn read_alteration(&mut self, cursor: &mut Cursor<'_>) -> Result<(), DdlError> {
        let name = cursor.last_name("a table name")?;
        cursor.eat_any(&["with check", "with nocheck"]);
        let Some(table) = self.table(name).filter(|_| cursor.eat("add")) else { return Ok(()) };
        if cursor.eat("constraint") {
            cursor.name("a constraint name")?;
        }
        if cursor.eat("default") {
            while cursor.peek().is_some() && !cursor.eat("for") {
                cursor.skip()?;
            }
            table.with_default.push(cursor.name("a column name")?.into());
        } else if !read_key(cursor, table, None)? && !cursor.eat_any(&["foreign key", "check", "period"]) {
            return Err(
                cursor.error("ALTER TABLE ... ADD of a column is not read; put the column last in CREATE TABLE")
            );
        }
        Ok(())
    }

    pub(super) fn read_table(&mut self, schema: &str, name: &str, body: Cursor<'_>) -> Result<(), DdlError> {
        let mut table = Definition { schema: schema.into(), name: name.into(), ..Definition::default() };
        for mut item in body.items() {
            if item.eat("constraint") {
                item.name("a constraint name")?;
            }
            if !read_key(&mut item, &mut table, None)?
                && !item.eat_any(&["foreign key", "check (", "check not", "period for"])
            {
                self.read_column(item, &mut table)?;
            }
            if table.columns.len() > MAX_COLUMNS {
                return Err(item.error(format!("a table has at most {MAX_COLUMNS} columns")));
            }
        }
        if table.columns.is_empty() {
            return Err(body.error("no columns are given"));
        }
        self.tables.push(table);
        Ok(())
    }

    fn read_column(&self, mut item: Cursor<'_>, table: &mut Definition) -> Result<(), DdlError> {
        let name = item.name("a column name")?;
        if item.eat("as") {
            while item.peek().is_some() {
                if item.eat("persisted") {
                    return Err(
                        item.error(format!("`{name}` is stored, so write its type in place of AS ... PERSISTED"))
                    );
                }
                item.skip()?;
            }
            return Ok(());
        }
        if item.peek().is_none() {
            return Err(item.error(format!("column `{name}` has no type")));
        }
        if table.position(name).is_some() {
            return Err(item.error(format!("column `{name}` is given twice")));
        }
        let mut column = Column::new(name, type_names::parse(&mut item, &self.aliases)?);
        while let Some(next) = item.peek() {
            if item.eat_any(&["not null", "identity"]) {
                column.nullable = false;
            } else if item.eat("sparse") {
                column.sparse = true;
            } else if item.eat("encrypted with") {
                column.ty = SqlType::Encrypted;
            } else if item.eat("column_set") {
                return Ok(());
            } else if item.eat("default") {
                table.with_default.push(name.into());
                item.skip()?;
            } else if item.eat("collate") {
                let given = item.name("a collation")?;
                if !given.eq_ignore_ascii_case("database_default") {
                    column.collation = Collation::from_name(given)
                        .ok_or_else(|| item.error(format!("unknown collation `{given}`")))?;
                    table.with_collation.push(name.into());
                }
            } else if item.eat_any(&["constraint", "references", "on"]) {
                item.last_name("a name")?;
            } else if !read_key(&mut item, table, Some(name))? {
                item.skip()?;
                // Passing over a second column here would shift every later value.
                if next.is_name()
                    && item.peek().is_some_and(|token| SqlType::named(&token.text.to_lowercase()).is_some())
                {
                    return Err(item.error(format!("a comma is missing before `{}`", next.text)));
                }
            }
        }
        column.is_trimmed = self.trims_padding && column.nullable;
        table.columns.push(column);
        Ok(())
    }
}

/// Steps over `CREATE [UNIQUE] CLUSTERED INDEX`, and tells whether it was unique.
fn clustered_index(cursor: &mut Cursor<'_>) -> Option<bool> {
    cursor
        .eat("create unique clustered index")
        .then_some(true)
        .or_else(|| cursor.eat("create clustered index").then_some(false))
}

fn key_names(cursor: &mut Cursor<'_>) -> Result<Vec<String>, DdlError> {
    cursor
        .group()?
        .into_iter()
        .flat_map(Cursor::items)
        .map(|mut item| item.name("a key column").map(String::from))
        .collect()
}

/// Reads a key or index clause, if one comes next. Without a column list it applies to `own_column`.
fn read_key(cursor: &mut Cursor<'_>, table: &mut Definition, own_column: Option<&str>) -> Result<bool, DdlError> {
    let primary = cursor.eat("primary key");
    let is_index = !primary && cursor.eat("index");
    if is_index {
        cursor.name("an index name")?;
    }
    let unique = primary || cursor.eat("unique");
    if !unique && !is_index {
        return Ok(false);
    }
    let stated = cursor.eat("clustered");
    let implied = primary && !cursor.eat("nonclustered") && table.key.is_empty();
    cursor.eat("nonclustered");
    let mut names = key_names(cursor)?;
    if names.is_empty() {
        names.extend(own_column.map(String::from));
    }
    if stated || implied {
        table.cluster(names, unique);
    }
    Ok(true)
}
