//! Texts from `syscomments`, and foreign keys from `sysreferences`.

use crate::catalog::definitions::{Definitions, ForeignKey, Text, decode};
use crate::{Database, Problem};
use std::collections::BTreeMap;

// In a text's status.
const ENCRYPTED: i64 = 0x1;
const NARROW: i64 = 0x2;

fn column_ids(list: &[u8]) -> BTreeMap<i32, i32> {
    (1..).zip(list.as_chunks().0.iter().map(|id| i16::from_le_bytes(*id).into())).collect()
}

/// A text's pieces of 4,000 characters, joined. `None` if one is missing or cannot be read.
fn joined(pieces: BTreeMap<i32, Option<Text>>) -> Option<Text> {
    let mut whole = String::new();
    for (wanted, (number, piece)) in (1..).zip(pieces) {
        match piece.filter(|_| number == wanted)? {
            Text::Plain(text) => whole.push_str(&text),
            Text::Encrypted => return Some(Text::Encrypted),
        }
    }
    Some(Text::Plain(whole))
}

pub(super) fn read(database: &Database) -> (Definitions, Vec<Problem>) {
    let mut pieces = BTreeMap::<(i32, i32), BTreeMap<i32, Option<Text>>>::new();
    let mut problems = database.read_base_table("syscomments", |row| {
        let has = row.flags("status")?;
        let text = if has(ENCRYPTED) {
            Some(Text::Encrypted)
        } else {
            decode(row.bytes("ctext"), has(NARROW)).map(Text::Plain)
        };
        pieces
            .entry((row.identifier("id")?, row.identifier("number")?))
            .or_default()
            .insert(row.identifier("colid")?, text);
        Ok(())
    });
    let mut found = Definitions::default();
    for ((id, number), pieces) in pieces {
        let is_table = database.base_rows().object(id).is_some_and(|object| matches!(&object.type_code[..], "U" | "S"));
        match joined(pieces) {
            Some(Text::Plain(text)) if is_table => _ = found.computed_columns.insert((id, number), text),
            // Later numbers are the further procedures of a numbered group.
            Some(text) if number <= 1 => _ = found.texts.insert(id, text),
            _ => {}
        }
    }
    problems.extend(database.read_base_table("sysreferences", |row| {
        let (own, referenced) = (column_ids(row.bytes("forkeys")), column_ids(row.bytes("refkeys")));
        found
            .foreign_keys
            .insert(row.identifier("constid")?, ForeignKey { table: row.identifier("rkeyid")?, own, referenced });
        Ok(())
    }));
    (found, problems)
}
