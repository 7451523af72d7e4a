//! A script that brings back deleted rows, and dropped tables with their rows.

use super::rows::TableRow;
use super::transaction::{Order, Transaction};
use super::{holding, literal, ranks};
use mdf_case::records::RecoveredRecord;
use mdf_db::script::{Scripter, comment, quoted};
use mdf_db::{Column, Database, Row, SqlType, Table};
use mdf_forensics::recover::{Recovered, Relation, State, Subject};
use std::collections::HashMap;
use std::io::{self, Write};
use xxhash_rust::xxh3::xxh3_128;

const HEADING: &str =
    "-- Brings back deleted rows and dropped tables. If one row cannot be inserted, nothing is changed.
-- Triggers will fire, and foreign keys will be checked.
";

/// A table's rank is above those of the tables that it refers to.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    Refusals,
    LiveTable(usize),
    NewTable(usize),
}

/// The version of a deleted row that has the best claim to be its last.
struct Claim {
    values: u128,
    /// A ghost is the row as it was deleted. Any other record may be from before an update.
    is_ghost: bool,
    has_rival: bool,
    is_inserted: bool,
}

/// Takes each subject's records twice: all in [`Self::survey`], and then in [`Self::push`].
pub struct RecoveryScript {
    ranks: HashMap<String, usize>,
    /// By table and key.
    claims: HashMap<(i32, u128), Claim>,
    /// The tables that the script makes.
    made: HashMap<String, usize>,
    transaction: Transaction<Stage>,
}

fn digest(row: &Row, positions: impl IntoIterator<Item = usize>) -> u128 {
    let mut bytes = Vec::new();
    positions.into_iter().for_each(|position| row.get(position).append_identity(&mut bytes));
    xxh3_128(&bytes)
}

fn key_of(table: &Table, found: &Recovered<'_>) -> Option<(i32, u128)> {
    Some((table.id, digest(found.row, table.identifying_positions()?)))
}

fn values_of(table: &Table, found: &Recovered<'_>) -> u128 {
    digest(found.row, 0..table.stored_columns().count())
}

/// Whether it is no candidate: its row is live, or it is only an entry of an index.
fn is_passed_over(found: &Recovered<'_>) -> bool {
    matches!(found.relation, Relation::OlderVersion | Relation::Copy) || found.is_deleted_entry()
}

/// The name of the table that is made for a subject that has none.
fn new_name(subject: &Subject<'_>) -> String {
    let unit = || subject.units().next().map_or("recovered".into(), |unit| format!("unit {unit}"));
    let name = subject.name().map_or_else(unit, String::from);
    let (schema, name) = name.split_once('.').unwrap_or(("dbo", &name));
    format!("{}.{}", quoted(schema), quoted(name))
}

/// Text keeps its type only where its collation is known, since another code page would spoil it.
fn declaration(column: &Column) -> String {
    let name = quoted(&column.name);
    match column.ty {
        ty if ty.is_text() && column.collation.0 != 0 => format!("{name} {ty} COLLATE {} NULL", column.collation),
        SqlType::HierarchyId => format!("{name} hierarchyid NULL"),
        _ => format!("{name} {} NULL", holding(column).ty),
    }
}

impl RecoveryScript {
    /// `database` has the tables that the rows go back into, if the evidence has a catalog.
    pub fn new(database: Option<&Database>) -> Self {
        let plan = database.map(|database| {
            let tables: Vec<_> = database.user_tables().collect();
            Scripter::new(database).plan(&tables, &[], false)
        });
        Self {
            ranks: plan.as_ref().map(ranks).unwrap_or_default(),
            claims: HashMap::new(),
            made: HashMap::new(),
            transaction: Transaction::default(),
        }
    }

    /// Notes a record, so that of several versions of one row only the last comes back.
    pub fn survey(&mut self, RecoveredRecord { subject, found, .. }: &RecoveredRecord<'_>) {
        let Some(table) = subject.live_table() else { return };
        if is_passed_over(found) || !found.is_given_by_default(subject) {
            return;
        }
        let Some(key) = key_of(table, found) else { return };
        let is_ghost = found.remnant.state == State::Ghost;
        let claim = Claim { values: values_of(table, found), is_ghost, has_rival: false, is_inserted: false };
        match self.claims.get_mut(&key) {
            Some(best) if best.is_ghost == is_ghost => best.has_rival |= best.values != claim.values,
            Some(best) if best.is_ghost => {}
            _ => _ = self.claims.insert(key, claim),
        }
    }

    fn for_live_table(
        &mut self,
        table: &Table,
        subject: &Subject<'_>,
        found: &Recovered<'_>,
    ) -> Result<Option<String>, String> {
        if is_passed_over(found) {
            return Ok(None);
        }
        if !found.is_given_by_default(subject) {
            return Err("it has low confidence".into());
        }
        let insert = TableRow::by_names(table, found.row, subject.columns()).insert();
        let Some(claim) = key_of(table, found).and_then(|key| self.claims.get_mut(&key)) else {
            // Without a key, a record may be what an update left of a row that is still there.
            let is_deleted = found.remnant.state == State::Ghost || table.row_count() == 0;
            return if is_deleted {
                insert.map(Some)
            } else {
                Err("no key tells whether it was deleted or changed".into())
            };
        };
        if claim.has_rival {
            return Err("its row has several versions, and none is known to be the last".into());
        }
        if claim.values != values_of(table, found) || std::mem::replace(&mut claim.is_inserted, true) {
            return Ok(None);
        }
        insert.map(Some)
    }

    /// Gives the names of the columns whose values are lost.
    fn push_to_new_table(&mut self, subject: &Subject<'_>, row: &Row) -> io::Result<Vec<String>> {
        let table = new_name(subject);
        let columns = subject.columns();
        if !self.made.contains_key(&table) {
            let lines: Vec<_> = columns.iter().map(declaration).collect();
            let creation = format!("CREATE TABLE {table} (\n    {}\n);", lines.join(",\n    "));
            self.transaction.push(Stage::NewTable(self.made.len()), &creation)?;
            self.made.insert(table.clone(), self.made.len());
        }
        let mut lost = Vec::new();
        let mut constants = Vec::new();
        for (column, value) in columns.iter().zip(row.values()) {
            let constant = literal(value, holding(column).ty);
            lost.extend(constant.is_none().then(|| column.name.clone()));
            constants.push(constant.unwrap_or("NULL".into()));
        }
        let names: Vec<_> = columns.iter().map(|column| quoted(&column.name)).collect();
        let insert = format!("INSERT INTO {table} ({}) VALUES ({});", names.join(", "), constants.join(", "));
        self.transaction.push(Stage::NewTable(self.made[&table]), &insert).map(|()| lost)
    }

    /// Takes a record. If it does not come back whole, this gives the reason, and the script a comment.
    pub fn push(&mut self, RecoveredRecord { subject, found, .. }: &RecoveredRecord<'_>) -> io::Result<Option<String>> {
        let place = found.origin.place();
        let refusal = match subject.live_table() {
            Some(table) => match self.for_live_table(table, subject, found) {
                Ok(insert) => {
                    let stage = Stage::LiveTable(self.ranks.get(&table.full_name()).copied().unwrap_or_default());
                    return insert.map_or(Ok(()), |insert| self.transaction.push(stage, &insert)).map(|()| None);
                }
                Err(cause) => format!("the record of {} at {place} is not brought back: {cause}", table.full_name()),
            },
            None if is_passed_over(found) => return Ok(None),
            None => match &self.push_to_new_table(subject, found.row)?[..] {
                [] => return Ok(None),
                lost => format!("the record at {place} gets NULL for its lost values in {}", lost.join(", ")),
            },
        };
        self.transaction.push(Stage::Refusals, &comment(&refusal))?;
        Ok(Some(refusal))
    }

    /// Writes the script, which is one batch and one transaction.
    pub fn write(self, out: &mut impl Write) -> io::Result<()> {
        self.transaction.write(HEADING, Order::AsPushed, out)
    }
}
