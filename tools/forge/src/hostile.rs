//! A database whose names and values try to act as markup, terminal escapes, SQL, formulas and paths.

use crate::{Fate, Forge, Protection, TableSpec};
use mdf_db::{Compression, Row, Value};

pub const TEXT: &str = "</script><img src=x onerror=alert(1)>\x1b[2J\u{9b}'\"";
/// The other tables' names. The first table's is [`TEXT`].
pub const TABLES: [&str; 5] = ["a/../../../escape", "Case", "case", "x\"; DROP TABLE y; --", "CON"];

/// In each table, row 1 is live and row 2 is deleted.
pub fn database() -> anyhow::Result<Vec<u8>> {
    let row = |id| Row::from_iter([Value::Int(id), Value::Text(TEXT), Value::Text("=1+1")]);
    Forge::bytes(TEXT, Protection::Checksum, |forge| {
        [TEXT].into_iter().chain(TABLES).try_for_each(|name| {
            let spec = TableSpec::new(
                name,
                &format!("Id int primary key, [{TEXT}] nvarchar(99), Sum varchar(20)"),
                Compression::Row,
            )?;
            forge.table(&spec, [(row(1), Fate::Live), (row(2), Fate::Ghost)])
        })
    })
}
