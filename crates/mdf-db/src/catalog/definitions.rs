//! What the catalog holds that only a script needs.

use std::collections::{BTreeMap, HashMap};

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) enum Text {
    Plain(String),
    Encrypted,
}

#[derive(Debug, Default)]
pub(crate) struct ForeignKey {
    pub table: i32,
    /// Column ids, by their position in the key.
    pub own: BTreeMap<i32, i32>,
    pub referenced: BTreeMap<i32, i32>,
}

#[derive(Debug, Default)]
pub(crate) struct Definitions {
    /// Of modules, checks and defaults, by object.
    pub texts: HashMap<i32, Text>,
    /// By table and column.
    pub computed_columns: HashMap<(i32, i32), String>,
    /// By table and index.
    pub filters: HashMap<(i32, i32), String>,
    pub foreign_keys: HashMap<i32, ForeignKey>,
    /// The history table of each temporal table.
    pub history_tables: HashMap<i32, i32>,
}

/// Stored text: UTF-16, or one byte a character where every character allows that.
pub(super) fn decode(bytes: &[u8], is_narrow: bool) -> Option<String> {
    let mut text = String::new();
    if is_narrow {
        text.extend(bytes.iter().map(|&byte| char::from(byte)));
    } else {
        mdf_record::scalar::utf16(bytes, &mut text).ok()?;
    }
    Some(text)
}
