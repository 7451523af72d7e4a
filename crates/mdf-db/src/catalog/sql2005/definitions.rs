//! Texts from `sysobjvalues`, and references from `syssingleobjrefs`.

use crate::catalog::definitions::{Definitions, Text, decode};
use crate::{Database, Problem, Value};
use std::collections::HashSet;

// Classes in sysobjvalues.
const MODULE_TEXT: i64 = 1;
const COMPUTED_COLUMN_TEXT: i64 = 2;
/// In a text's flags: one byte a character, not UTF-16.
const TEXT_IS_NARROW: i64 = 0x2;

// Classes in syssingleobjrefs.
const REFERENCED_TABLE: i64 = 27;
const REFERENCING_COLUMN: i64 = 28;
const REFERENCED_COLUMN: i64 = 29;
const TEMPORAL_TABLE_OF_HISTORY: i64 = 112;

/// No source gives the class of an index's filter, so it is known by its object, its index and its form.
fn filter(bytes: &[u8]) -> Option<String> {
    let is_predicate = |text: &String| text.starts_with('(') && text.ends_with(')') && !text.contains('\0');
    [true, false].into_iter().filter_map(|is_narrow| decode(bytes, is_narrow)).find(is_predicate)
}

pub(crate) fn module_text(row: crate::catalog::NamedRow<'_>) -> Option<(i32, String)> {
    let is_narrow = row.optional_number("value").ok()?.unwrap_or(0) & TEXT_IS_NARROW != 0;
    let text = (row.number("valclass") == Ok(MODULE_TEXT)).then(|| decode(row.bytes("imageval"), is_narrow))??;
    Some((row.identifier("objid").ok()?, text))
}

pub(super) fn read(database: &Database) -> (Definitions, Vec<Problem>) {
    let indexes = database.tables().iter().flat_map(|table| table.indexes.iter().map(|index| (table.id, index)));
    let filtered: HashSet<_> =
        indexes.filter(|(_, index)| index.is_filtered).map(|(table, index)| (table, index.id)).collect();
    let mut found = Definitions::default();
    let mut problems = database.read_base_table("sysobjvalues", |row| {
        let Value::Binary(bytes) = row.get("imageval") else { return Ok(()) };
        let (object, part) = (row.identifier("objid")?, row.identifier("subobjid")?);
        let text = || Ok(decode(bytes, row.optional_number("value")?.unwrap_or(0) & TEXT_IS_NARROW != 0));
        match row.number("valclass")? {
            // Later parts are the further procedures of a numbered group.
            MODULE_TEXT if part <= 1 => _ = found.texts.insert(object, text()?.map_or(Text::Encrypted, Text::Plain)),
            MODULE_TEXT => {}
            COMPUTED_COLUMN_TEXT => found.computed_columns.extend(text()?.map(|text| ((object, part), text))),
            _ if filtered.contains(&(object, part)) => {
                found.filters.extend(filter(bytes).map(|text| ((object, part), text)))
            }
            _ => {}
        }
        Ok(())
    });
    problems.extend(database.read_base_table("syssingleobjrefs", |row| {
        let (own, other) = (row.identifier("depid")?, row.identifier("indepid")?);
        let (position, column) = (row.identifier("depsubid")?, row.identifier("indepsubid")?);
        match row.number("class")? {
            REFERENCED_TABLE => found.foreign_keys.entry(own).or_default().table = other,
            REFERENCING_COLUMN => _ = found.foreign_keys.entry(own).or_default().own.insert(position, column),
            REFERENCED_COLUMN => _ = found.foreign_keys.entry(own).or_default().referenced.insert(position, column),
            TEMPORAL_TABLE_OF_HISTORY => _ = found.history_tables.insert(other, own),
            _ => {}
        }
        Ok(())
    }));
    (found, problems)
}
