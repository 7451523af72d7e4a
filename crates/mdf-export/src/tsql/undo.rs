//! A script that takes changes back, the latest first.

use super::{literal, shielded};
use mdf_db::script::{comment, qualified, quoted};
use mdf_db::spill::Spill;
use mdf_db::{Database, Row, SqlType, Table, TableColumn, Value};
use mdf_history::{Action, Change, Outcome};
use std::io::{self, Write};

const LANE_CHANGES: u64 = 4096;
const OPENING: &str =
    "-- Takes back the changes, the latest first. If one row is not as the log left it, nothing is changed.
-- Triggers will fire, and foreign keys will be checked.
SET XACT_ABORT ON;
BEGIN TRANSACTION;
";
const CHECK: &str = "IF @@ROWCOUNT <> 1 THROW 50000, 'a row is not as the log left it', 1;";

/// Collects changes in the order that they were made.
#[derive(Default)]
pub struct UndoScript {
    lines: Spill,
    count: u64,
}

/// A column that the table still has, with its position in the change's rows.
type Held<'t> = (usize, &'t TableColumn);

fn constant(row: &Row, (at, declared): Held<'_>) -> Result<String, String> {
    let column = &declared.column;
    let is_inexact =
        matches!(column.ty, SqlType::Variant | SqlType::Geometry | SqlType::Geography) && row.get(at) != Value::Null;
    literal(row.get(at), column.ty)
        .filter(|_| !is_inexact)
        .ok_or_else(|| format!("its value in {} is not known exactly", column.name))
}

/// The row is found by its key and the values that the change gave it; without a key, by all that can be compared.
fn condition(change: &Change<'_>, after: &Row, columns: &[Held<'_>]) -> Result<String, String> {
    use SqlType::{
        Clr, Encrypted, Geography, Geometry, HalfVector, Image, Json, NText, RowVersion, Text, Variant, Vector, Xml,
    };
    let is_tested = |&&(at, declared): &&Held<'_>| {
        let is_changed = change.before.is_some_and(|before| before.get(at) != after.get(at));
        let compares = !matches!(
            declared.column.ty,
            Text | NText
                | Image
                | Xml
                | Geometry
                | Geography
                | Variant
                | RowVersion
                | Json
                | Clr
                | Encrypted
                | Vector(_)
                | HalfVector(_)
        );
        compares && declared.is_written() && (change.key.is_empty() || is_changed) || change.key.contains(&at)
    };
    let test = |&held: &Held<'_>| {
        Ok(format!(
            "{} {} {}",
            quoted(&held.1.column.name),
            if after.get(held.0) == Value::Null { "IS" } else { "=" },
            constant(after, held)?
        ))
    };
    let tests = columns.iter().filter(is_tested).map(test).collect::<Result<Vec<_>, String>>()?;
    if tests.is_empty() { Err("no column tells its row from others".into()) } else { Ok(tests.join(" AND ")) }
}

fn statement(change: &Change<'_>, table: &Table) -> Result<Option<String>, String> {
    let declared = |(at, column): (usize, &mdf_db::Column)| {
        Some((at, table.columns.iter().find(|own| own.column.name == column.name)?))
    };
    let (columns, name): (Vec<_>, _) =
        (change.columns.iter().enumerate().filter_map(declared).collect(), qualified(table));
    let written = columns.iter().copied().filter(|held| held.1.is_written() && held.1.column.ty != SqlType::RowVersion);
    Ok(Some(match (change.action, change.before, change.after) {
        (Action::Insert, _, Some(after)) => {
            format!("DELETE TOP (1) FROM {name} WHERE {}; {CHECK}", condition(change, after, &columns)?)
        }
        (Action::Update, Some(before), Some(after)) => {
            let changed =
                written.filter(|&(at, _)| before.get(at) != after.get(at) || before.get(at) == Value::Missing);
            let settings = changed
                .map(|held| Ok(format!("{} = {}", quoted(&held.1.column.name), constant(before, held)?)))
                .collect::<Result<Vec<_>, String>>()?;
            if settings.is_empty() {
                return Ok(None);
            }
            format!(
                "UPDATE TOP (1) {name} SET {} WHERE {}; {CHECK}",
                settings.join(", "),
                condition(change, after, &columns)?
            )
        }
        (Action::Delete, Some(before), _) => {
            let names: Vec<_> = written.clone().map(|held| quoted(&held.1.column.name)).collect();
            let values = written.map(|held| constant(before, held)).collect::<Result<Vec<_>, _>>()?;
            let insert = format!("INSERT INTO {name} ({}) VALUES ({});", names.join(", "), values.join(", "));
            match table.columns.iter().any(|own| own.is_identity) {
                true => format!("SET IDENTITY_INSERT {name} ON; {insert} SET IDENTITY_INSERT {name} OFF;"),
                false => insert,
            }
        }
        _ => return Err("only changes to rows are taken back".into()),
    }))
}

impl UndoScript {
    /// Takes the next change. If it was committed but cannot be taken back, this gives the reason, and the script a comment.
    pub fn push(&mut self, database: &Database, change: &Change<'_>) -> io::Result<Option<String>> {
        let table = database
            .user_tables()
            .find(|table| table.id == change.table_id)
            .ok_or("its table no longer exists".to_owned());
        let outcome = match change.outcome {
            Outcome::Committed => table.and_then(|table| statement(change, table)),
            Outcome::Unknown => Err("it may not have been committed".into()),
            _ => Ok(None),
        };
        let failure = outcome.as_ref().err().map(|cause| {
            format!("the {} of {} at LSN {} is not taken back: {cause}", change.action.name(), change.table, change.lsn)
        });
        if let Some(line) = outcome.ok().flatten().or(failure.as_deref().map(comment)) {
            self.lines.push((self.count / LANE_CHANGES) as usize, format!("{}\n", shielded(&line)).as_bytes())?;
            self.count += 1;
        }
        Ok(failure)
    }

    /// Writes the script, which is one batch and one transaction.
    pub fn write(self, out: &mut impl Write) -> io::Result<()> {
        out.write_all(OPENING.as_bytes())?;
        for lane in (0..self.lines.lane_count()).rev() {
            self.lines
                .read_all(lane)?
                .split_inclusive(|&byte| byte == b'\n')
                .rev()
                .try_for_each(|line| out.write_all(line))?;
        }
        out.write_all(b"COMMIT TRANSACTION;\n")
    }
}
