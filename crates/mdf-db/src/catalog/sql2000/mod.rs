//! The catalog of SQL Server 2000. It has no allocation units or rowsets, so each index is given one of each, numbered
//! as its pages' headers number it.

mod definitions;
mod rows;

use super::dialect::{BuiltIn, Dialect};
use super::named_row::Read;
use super::{BaseRows, Definitions, Generation, NamedRow, Object};
use crate::{CatalogFile, Database, Problem, ProblemKind, Store, Table, Unit};
use mdf_page::{PageId, PageType, UnitId};
use mdf_record::{Column, Field, Layout, Place, Role, SqlType};

// Object ids of the base tables.
const SYSOBJECTS: i32 = 1;
const SYSINDEXES: i32 = 2;
const SYSCOLUMNS: i32 = 3;
const SYSTYPES: i32 = 4;
const SYSUSERS: i32 = 10;

/// A column's name, type, id, and offset as `syscolumns` has it: −n is the nth variable column.
type BuiltInColumn = (&'static str, SqlType, usize, i16);

const NAME: SqlType = SqlType::NVarChar(Some(128));
const POINTER: SqlType = SqlType::Binary(PageId::SIZE as u16);
const BYTES: SqlType = SqlType::VarBinary(None);

const BASE_TABLES: [(i32, &str, &[BuiltInColumn]); 5] = {
    use SqlType::{BigInt, Char, DateTime, Int, SmallInt, TinyInt};
    [
        (
            SYSINDEXES,
            "sysindexes",
            &[
                ("id", Int, 1, 4),
                ("status", Int, 2, 8),
                ("first", POINTER, 3, 12),
                ("indid", SmallInt, 4, 18),
                ("root", POINTER, 5, 20),
                ("dpages", Int, 9, 32),
                ("used", Int, 11, 40),
                ("rowcnt", BigInt, 12, 44),
                ("FirstIAM", POINTER, 21, 68),
                ("keys", BYTES, 25, -1),
                ("name", NAME, 26, -2),
            ],
        ),
        (
            SYSOBJECTS,
            "sysobjects",
            &[
                ("name", NAME, 1, -1),
                ("id", Int, 2, 4),
                ("xtype", Char(2), 3, 8),
                ("uid", SmallInt, 4, 12),
                ("status", Int, 6, 16),
                ("parent_obj", Int, 9, 28),
                ("crdate", DateTime, 10, 32),
            ],
        ),
        (
            SYSCOLUMNS,
            "syscolumns",
            &[
                ("name", NAME, 1, -1),
                ("id", Int, 2, 4),
                ("xtype", TinyInt, 3, 8),
                ("typestat", TinyInt, 4, 9),
                ("xusertype", SmallInt, 5, 10),
                ("length", SmallInt, 6, 12),
                ("xprec", TinyInt, 7, 14),
                ("xscale", TinyInt, 8, 15),
                ("colid", SmallInt, 9, 16),
                ("xoffset", SmallInt, 10, 18),
                ("bitpos", TinyInt, 11, 20),
                ("colstat", SmallInt, 13, 22),
                ("cdefault", Int, 14, 24),
                ("domain", Int, 15, 28),
                ("number", SmallInt, 16, 32),
                ("autoval", BYTES, 18, -2),
                ("collationid", Int, 20, 38),
            ],
        ),
        (SYSTYPES, "systypes", &[("name", NAME, 1, -1), ("xusertype", SmallInt, 4, 6)]),
        (SYSUSERS, "sysusers", &[("uid", SmallInt, 1, 4), ("name", NAME, 3, -1)]),
    ]
};

fn built_in((id, name, columns): (i32, &'static str, &[BuiltInColumn])) -> BuiltIn {
    let field = |&(name, ty, id, offset): &BuiltInColumn| {
        let mut field = Field::new(Column::new(name, ty), Role::Declared);
        let number = usize::from(offset.unsigned_abs());
        field.null_bit = Some(id - 1);
        field.place =
            ty.fixed_size().map_or(Place::Variable(number - 1), |length| Place::Fixed { offset: number, length });
        field
    };
    BuiltIn { id, name, layout: Layout::new(columns.iter().map(field).collect(), (0..columns.len()).collect()) }
}

/// Every base table here has a clustered index.
fn unit_id(table: i32) -> UnitId {
    UnitId::new(1, table as u32)
}

pub(super) struct Sql2000;

impl Dialect for Sql2000 {
    fn load(&self, store: &Store, start: PageId) -> (BaseRows, Vec<Problem>) {
        let empty = BaseRows { generation: Generation::Sql2000, ..BaseRows::default() };
        let [sysindexes, others @ ..] = BASE_TABLES.map(built_in);
        // sysindexes holds the pointer to its own IAM chain, so it is read twice: first by its links alone.
        let (by_links, mut first_look) = (Unit::guessed(unit_id(SYSINDEXES), start), empty.clone());
        sysindexes.read(store, by_links.clone(), &mut first_look, &mut Vec::new());
        let (mut rows, mut problems) = (empty, Vec::new());
        sysindexes.read(store, first_look.units.remove(&by_links.id).unwrap_or(by_links), &mut rows, &mut problems);
        rows.lacks_units = rows.is_damaged;
        for table in others {
            let id = unit_id(table.id);
            let by_header =
                || (!store.stamped_pages(id, PageType::DATA).is_empty()).then(|| Unit::guessed(id, PageId::NULL));
            match rows.units.get(&id).cloned().or_else(by_header) {
                Some(unit) => table.read(store, unit, &mut rows, &mut problems),
                None => {
                    rows.is_damaged = true;
                    problems.push(Problem::new(ProblemKind::Catalog, format!("catalog table {} is lost", table.name)))
                }
            }
        }
        (rows, problems)
    }

    fn built_ins(&self, _: &BaseRows) -> Vec<BuiltIn> {
        BASE_TABLES.map(built_in).into()
    }

    fn describing(&self) -> &'static [i32] {
        &[SYSOBJECTS, SYSINDEXES, SYSCOLUMNS]
    }

    fn add(&self, rows: &mut BaseRows, base_table: i32, row: NamedRow<'_>) -> Read<()> {
        rows::add(rows, base_table, row)
    }

    fn object(&self, base_table: i32, row: NamedRow<'_>) -> Option<Object> {
        (base_table == SYSOBJECTS).then(|| rows::object(row).ok())?
    }

    fn complete(&self, _: &Database, _: &mut [Table]) -> Vec<Problem> {
        Vec::new()
    }

    fn files(&self, database: &Database) -> (Vec<CatalogFile>, Vec<Problem>) {
        const IS_LOG: i64 = 0x40;
        let mut files = Vec::new();
        let problems = database.read_base_table("sysfiles1", |row| {
            let unpadded = |name| Ok(row.name(name)?.trim_end_matches([' ', '\0']).to_owned());
            let (id, is_log) = (row.number("fileid")? as u16, row.flags("status")?(IS_LOG));
            files.push(CatalogFile { id, logical_name: unpadded("name")?, path: unpadded("filename")?, is_log });
            Ok(())
        });
        (files, problems)
    }

    fn definitions(&self, database: &Database) -> (Definitions, Vec<Problem>) {
        definitions::read(database)
    }

    fn counts_are_exact(&self) -> bool {
        false
    }
}
