//! Which tables and units a recovery reads, and by which columns.

use crate::{Case, Error, LogUse, NoteKind, Outcome};
use mdf_db::{Database, PageId, UnitId};
use mdf_forensics::recover::{Inventory, Lead, Recovery, Subject};
use mdf_query::Condition;
use mdf_record::ddl::Definition;
use std::ops::ControlFlow;

/// This many records of a unit decide whether a table of the schema explains it.
const TRIED_RECORDS: usize = 200;

/// Which records that are not live are wanted.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct RecoverQuery {
    /// A live or dropped table. With neither this nor a unit, all are read.
    pub table: Option<String>,
    /// Live tables by their object ids, in place of all.
    pub table_ids: Vec<i32>,
    /// This allocation unit: as the table, or by the case's schema, or by inferred types.
    pub unit: Option<UnitId>,
    /// Read the unit by the case's schema even if its records do not fit that.
    pub trusts_schema: bool,
    /// Only the records for which this holds.
    pub condition: Option<Condition>,
    /// Give those of low confidence, copies of live rows and the deleted entries of indexes too.
    pub with_all_records: bool,
    /// When all tables are read, read the units that no table owns too.
    pub with_unowned_units: bool,
    /// Which log says when and by whom each row was deleted.
    pub log: LogUse,
}

/// Whether most of the unit's first records pass every check when it is read as `subject`.
fn explains_records(database: &Database, subject: &Subject<'_>) -> bool {
    let mut tried = 0;
    let mut sound = 0;
    _ = Recovery::new(database, subject).run(&mut drop, &mut |found| {
        tried += 1;
        sound += usize::from(found.remnant.failures.is_empty());
        if tried < TRIED_RECORDS { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    2 * sound > tried
}

impl Case {
    /// Dropped tables, and the units that have pages but no owner.
    pub fn leads(&self) -> Result<(Vec<Lead>, Outcome), Error> {
        if self.is_dump() {
            return Err(Error::NeedsCatalog);
        }
        let (database, outcome) = self.pages()?;
        Ok((Inventory::read(database).leads(), outcome))
    }

    /// The one table of the case's schema that explains the unit's records. Two that do are no answer.
    pub fn schema_for_unit(&self, unit: UnitId) -> Result<Option<Definition>, Error> {
        let Some(script) = &self.script else { return Ok(None) };
        let database = self.stored_pages()?;
        let mut fitting = script.tables(Some(database))?;
        fitting.retain(|table| explains_records(database, &Subject::of_unit(unit, table, false)));
        if fitting.len() != 1 {
            return Ok(None);
        }
        script.mark_used();
        Ok(fitting.pop())
    }

    fn scripted_subject<'d>(&self, unit: UnitId) -> Result<Option<Subject<'d>>, Error> {
        Ok(self.schema_for_unit(unit)?.map(|table| Subject::of_unit(unit, &table, false)))
    }

    /// The table of the case's schema for a page of the database that no table of the catalog owns.
    pub fn schema_for_page(&self, id: PageId) -> Result<Option<Definition>, Error> {
        let database = self.stored_pages()?;
        let unit = database.store().header(id).map(|header| header.unit());
        unit.filter(|&unit| database.owner_of(unit).is_none()).map_or(Ok(None), |unit| self.schema_for_unit(unit))
    }

    /// A unit as the case's schema has it if that fits, as the catalog had it, or else by inferred types.
    fn best_subject<'d>(&self, inventory: &Inventory<'d>, unit: UnitId) -> Result<Option<Subject<'d>>, Error> {
        if let Some(subject) = self.scripted_subject(unit)? {
            return Ok(Some(subject));
        }
        let inferred = || Some(Subject::of_unit(unit, &inventory.infer(unit)?, true));
        Ok(inventory.unit_of_table(unit, None)?.or_else(inferred))
    }

    fn subject_of_unit<'d>(
        &self,
        inventory: &Inventory<'d>,
        unit: UnitId,
        query: &RecoverQuery,
    ) -> Result<Subject<'d>, Error> {
        if !inventory.has_pages(unit) {
            return Err(Error::NoSuchUnit(unit));
        }
        let name = query.table.as_deref();
        if query.trusts_schema
            && let Some(schema) = self.schema(name)?
        {
            return Ok(Subject::of_unit(unit, &schema, false));
        }
        let subject = match name {
            Some(_) => inventory.unit_of_table(unit, name)?,
            None => self.best_subject(inventory, unit)?,
        };
        subject.ok_or(Error::NoColumns)
    }

    /// What `query` asks for, and the units that no table owns and that it leaves unread.
    pub(super) fn subjects<'d>(
        &self,
        database: &'d Database,
        query: &RecoverQuery,
        outcome: &mut Outcome,
    ) -> Result<(Vec<Subject<'d>>, Vec<UnitId>), Error> {
        let inventory = Inventory::read(database);
        if let Some(unit) = query.unit {
            return Ok((vec![self.subject_of_unit(&inventory, unit, query)?], Vec::new()));
        }
        if let Some(name) = &query.table {
            let subject = inventory.table(name)?;
            if subject.units().next().is_none() && subject.live_table().is_none() {
                return Err(Error::PagesUnknown);
            }
            return Ok((vec![subject], Vec::new()));
        }
        if !query.table_ids.is_empty() {
            let chosen = database.tables().iter().filter(|table| query.table_ids.contains(&table.id));
            return Ok((chosen.map(|table| inventory.of_live(table)).collect(), Vec::new()));
        }

        let mut subjects = inventory.tables();
        let mut unread = Vec::new();
        for unit in inventory.unowned_units() {
            let inferred = || Some(Subject::of_unit(unit, &inventory.infer(unit)?, true));
            match self.scripted_subject(unit)?.or_else(|| query.with_unowned_units.then(inferred)?) {
                Some(subject) => subjects.push(subject),
                None => unread.push(unit),
            }
        }
        if !unread.is_empty() {
            let message =
                format!("allocation units that no table owns, and whose pages were not read: {}", unread.len());
            outcome.note(NoteKind::UnownedUnits, message);
        }
        Ok((subjects, unread))
    }
}
