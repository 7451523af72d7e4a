//! The catalog of SQL Server 2005 and every release since.

mod bootstrap;
pub(super) mod definitions;
mod indexed;
mod rows;

use super::dialect::Dialect;
use super::named_row::Read;
use super::{BaseRows, Definitions, NamedRow, Object};
use crate::{CatalogFile, Database, Problem, SqlType, Store, Table, TableColumn};
use mdf_page::PageId;

// Object ids of the base tables.
const SYSRSCOLS: i32 = 3;
const SYSROWSETCOLUMNS: i32 = 4;
const SYSROWSETS: i32 = 5;
const SYSALLOCUNITS: i32 = 7;
const SYSSEOBJVALUES: i32 = 9;
const SYSHOBTCOLUMNS: i32 = 13;
const SYSSCHOBJS: i32 = 34;
const SYSCOLPARS: i32 = 41;
const SYSSCALARTYPES: i32 = 50;
const SYSIDXSTATS: i32 = 54;
const SYSISCOLS: i32 = 55;
const SYSCLSOBJS: i32 = 64;

/// SQL Server 2016, which brought Always Encrypted.
const FIRST_VERSION_WITH_COLUMN_KEYS: u16 = 852;
/// In `syssingleobjrefs`: a column's encryption key.
const COLUMN_KEY: i64 = 113;
/// In `sysobjvalues`: a vector column's properties, of which one is its base type.
const VECTOR_PROPERTY: i64 = 183;
const VECTOR_BASE_TYPE: i64 = 1;
const FLOAT16: i64 = 1;

impl BaseRows {
    /// The object ids of the base tables whose rows describe a table and its pages, from SQL Server 2005 on.
    pub const DESCRIBING: [i32; 9] = [
        SYSRSCOLS,
        SYSROWSETCOLUMNS,
        SYSROWSETS,
        SYSALLOCUNITS,
        SYSHOBTCOLUMNS,
        SYSSCHOBJS,
        SYSCOLPARS,
        SYSIDXSTATS,
        SYSISCOLS,
    ];
}

pub(super) fn followed_tables() -> impl Iterator<Item = i32> {
    BaseRows::DESCRIBING.into_iter().chain([SYSSEOBJVALUES, SYSSCALARTYPES, SYSCLSOBJS])
}

pub(super) struct Sql2005;

impl Dialect for Sql2005 {
    fn load(&self, store: &Store, start: PageId) -> (BaseRows, Vec<Problem>) {
        bootstrap::load(store, start)
    }

    fn built_ins(&self, rows: &BaseRows) -> Vec<super::dialect::BuiltIn> {
        bootstrap::built_ins(rows)
    }

    fn indexed(&self, store: &Store) -> super::rebuild::Indexed {
        indexed::read(store)
    }

    fn describing(&self) -> &'static [i32] {
        &BaseRows::DESCRIBING
    }

    fn add(&self, rows: &mut BaseRows, base_table: i32, row: NamedRow<'_>) -> Read<()> {
        rows::add(rows, base_table, row)
    }

    fn object(&self, base_table: i32, row: NamedRow<'_>) -> Option<Object> {
        (base_table == SYSSCHOBJS).then(|| rows::object(row).ok())?
    }

    fn complete(&self, database: &Database, tables: &mut [Table]) -> Vec<Problem> {
        let mut problems = Vec::new();
        if tables.iter().flat_map(|table| &table.indexes).any(|index| index.kind.is_columnstore()) {
            problems.extend(database.attach_row_groups(tables));
        }
        if database.boot().is_none_or(|boot| boot.version >= FIRST_VERSION_WITH_COLUMN_KEYS) {
            problems.extend(mark_encrypted_columns(database, tables));
        }
        if tables.iter().flat_map(|table| &table.columns).any(|own| matches!(own.column.ty, SqlType::Vector(_))) {
            problems.extend(mark_half_vectors(database, tables));
        }
        problems
    }

    fn files(&self, database: &Database) -> (Vec<CatalogFile>, Vec<Problem>) {
        const DATA: i64 = 0;
        const LOG: i64 = 1;
        /// States of a file that was removed from the database.
        const GONE: [i64; 2] = [1, 2];
        let (mut files, mut problems) = (Vec::new(), Vec::new());
        for name in ["sysprufiles", "sysdbfiles"] {
            if !files.is_empty() {
                break;
            }
            problems.extend(database.read_base_table(name, |row| {
                let kind = row.number("filetype")?;
                if matches!(kind, DATA | LOG) && !GONE.contains(&row.number("filestate")?) {
                    let (id, is_log) = (row.number("fileid")? as u16, kind == LOG);
                    files.push(CatalogFile { id, logical_name: row.name("lname")?, path: row.text("pname"), is_log });
                }
                Ok(())
            }));
        }
        (files, problems)
    }

    fn definitions(&self, database: &Database) -> (Definitions, Vec<Problem>) {
        definitions::read(database)
    }

    fn counts_are_exact(&self) -> bool {
        true
    }
}

fn column_mut(tables: &mut [Table], table: i32, column: i32) -> Option<&mut TableColumn> {
    tables.iter_mut().find(|own| own.id == table)?.columns.iter_mut().find(|own| own.id == column)
}

fn mark_encrypted_columns(database: &Database, tables: &mut [Table]) -> Vec<Problem> {
    database.read_base_table("syssingleobjrefs", |row| {
        if row.number("class")? == COLUMN_KEY
            && let Some(column) = column_mut(tables, row.identifier("depid")?, row.identifier("depsubid")?)
        {
            column.is_encrypted = true;
        }
        Ok(())
    })
}

fn mark_half_vectors(database: &Database, tables: &mut [Table]) -> Vec<Problem> {
    database.read_base_table("sysobjvalues", |row| {
        if (row.number("valclass")?, row.number("valnum")?) == (VECTOR_PROPERTY, VECTOR_BASE_TYPE)
            && row.number("value")? == FLOAT16
            && let Some(own) = column_mut(tables, row.identifier("objid")?, row.identifier("subobjid")?)
            && let SqlType::Vector(bytes) = own.column.ty
        {
            own.column.ty = SqlType::HalfVector(bytes);
        }
        Ok(())
    })
}
