//! Reads the base tables that must be known before the catalog can describe anything.

use super::{
    SYSALLOCUNITS, SYSCLSOBJS, SYSCOLPARS, SYSHOBTCOLUMNS, SYSIDXSTATS, SYSISCOLS, SYSROWSETCOLUMNS, SYSROWSETS,
    SYSRSCOLS, SYSSCALARTYPES, SYSSCHOBJS, SYSSEOBJVALUES,
};
use crate::catalog::{BaseRows, dialect::BuiltIn};
use crate::{Problem, ProblemKind, Store, Unit, UnitKind};
use mdf_page::{PageId, PageType, UnitId};
use mdf_record::ddl;

/// The leading columns of each, which no version has changed.
const BASE_TABLES: [(i32, &str, &str); 12] = [
    (
        SYSALLOCUNITS,
        "sysallocunits",
        "auid bigint, type tinyint, ownerid bigint, status int, fgid smallint, \
        pgfirst binary(6), pgroot binary(6), pgfirstiam binary(6), pcused bigint, pcdata bigint",
    ),
    (
        SYSROWSETS,
        "sysrowsets",
        "rowsetid bigint, ownertype tinyint, idmajor int, idminor int, numpart int, \
        status int, fgidfs smallint, rcrows bigint, cmprlevel tinyint",
    ),
    (
        SYSRSCOLS,
        "sysrscols",
        "rsid bigint, rscolid int, hbcolid int, rcmodified bigint, ti int, cid int, \
        ordkey smallint, maxinrowlen smallint, status int, offset int, nullbit int, bitpos smallint",
    ),
    (SYSROWSETCOLUMNS, "sysrowsetcolumns", "rowsetid bigint, rowsetcolid int, hobtcolid int, status int"),
    (
        SYSHOBTCOLUMNS,
        "syshobtcolumns",
        "hobtid bigint, hobtcolumnid int, status int, ordkey smallint, \
        xtype tinyint, length smallint, prec tinyint, scale tinyint, collationid int, offsetleaf smallint, \
        offsetint smallint, bitposleaf tinyint, bitposint tinyint, nullbitleaf smallint, nullbitint smallint",
    ),
    (
        SYSSEOBJVALUES,
        "sysseobjvalues",
        "valclass tinyint, id bigint, subid bigint, valnum int, \
        value varbinary(max), imageval varbinary(max)",
    ),
    (
        SYSSCHOBJS,
        "sysschobjs",
        "id int, name sysname, nsid int, nsclass tinyint, status int, type char(2), \
        pid int, pclass tinyint, intprop int, created datetime, modified datetime",
    ),
    (
        SYSCOLPARS,
        "syscolpars",
        "id int, number smallint, colid int, name sysname, xtype tinyint, utype int, \
        length smallint, prec tinyint, scale tinyint, collationid int, status int, maxinrow smallint, xmlns int, \
        dflt int, chk int, idtval varbinary(64)",
    ),
    (
        SYSIDXSTATS,
        "sysidxstats",
        "id int, indid int, name sysname, status int, intprop int, fillfact tinyint, \
        type tinyint, tinyprop tinyint, dataspace int, lobds int, rowset bigint",
    ),
    (SYSISCOLS, "sysiscols", "idmajor int, idminor int, subid int, status int, intprop int, tinyprop1 tinyint"),
    (SYSCLSOBJS, "sysclsobjs", "class tinyint, id int, name sysname"),
    (SYSSCALARTYPES, "sysscalartypes", "id int, schid int, name sysname"),
];

pub(super) fn definition(columns: &str) -> ddl::Definition {
    ddl::parse(columns, None).expect("the built-in column lists are valid")
}

impl BaseRows {
    /// The unit of `sysallocunits`.
    pub const ALLOCATION_UNITS: UnitId = UnitId::new(0, SYSALLOCUNITS as u32);

    /// The object id and leading columns of each base table that describes tables, for reading their rows where no
    /// catalog is at hand. SQL Server 2005 keeps a rowset's columns in other tables than later releases do.
    pub fn built_in_tables(is_2005: bool) -> Vec<(i32, ddl::Definition)> {
        let is_of_release = |id: i32| match id {
            SYSROWSETCOLUMNS | SYSHOBTCOLUMNS => is_2005,
            SYSRSCOLS | SYSSEOBJVALUES => !is_2005,
            _ => true,
        };
        let tables = BASE_TABLES.into_iter().filter(|(id, ..)| is_of_release(*id));
        tables.map(|(id, _, columns)| (id, definition(columns))).collect()
    }

    /// The object id and leading columns of `sysallocunits`.
    pub fn allocation_units_table() -> (i32, ddl::Definition) {
        (SYSALLOCUNITS, definition(BASE_TABLES[0].2))
    }
}

fn built_in((id, name, columns): (i32, &'static str, &str)) -> BuiltIn {
    BuiltIn { id, name, layout: definition(columns).layout() }
}

fn read(store: &Store, table: (i32, &'static str, &str), unit: Unit, rows: &mut BaseRows, problems: &mut Vec<Problem>) {
    built_in(table).read(store, unit, rows, problems);
}

/// Object 3 is another table before SQL Server 2008, and objects 4 and 13 are others after it.
fn is_of_other_version(rows: &BaseRows, table: i32) -> bool {
    let has_newer = unit_of(rows, SYSRSCOLS).is_some() || !rows.stored.is_empty() && rows.logical_ids_2005.is_empty();
    matches!(table, SYSROWSETCOLUMNS | SYSHOBTCOLUMNS) && has_newer
}

pub(super) fn built_ins(rows: &BaseRows) -> Vec<BuiltIn> {
    BASE_TABLES.into_iter().filter(|table| !is_of_other_version(rows, table.0)).map(built_in).collect()
}

/// The in-row unit of a base table, as far as `rows` knows it.
fn unit_of(rows: &BaseRows, table: i32) -> Option<Unit> {
    let usual = [0, 1].map(|index_part| UnitId::new(index_part, table as u32));
    let rowset = rows.rowsets.range((table, 1, 0)..=(table, 1, u64::MAX)).next().map(|entry| entry.0.2);
    let owned =
        rowset.and_then(|rowset| rows.units().find(|unit| unit.owner == rowset && unit.kind == UnitKind::InRow));
    owned.or_else(|| usual.iter().find_map(|id| rows.units.get(id))).cloned()
}

/// `first_page` is the boot page's pointer to `sysallocunits`, or null if that is lost.
pub(super) fn load(store: &Store, first_page: PageId) -> (BaseRows, Vec<Problem>) {
    // sysallocunits holds the pointer to its own IAM chain, so it is read twice: first by its links alone.
    let start = Unit::guessed(BaseRows::ALLOCATION_UNITS, first_page);
    let mut first_look = BaseRows::default();
    read(store, BASE_TABLES[0], start.clone(), &mut first_look, &mut Vec::new());

    let (mut rows, mut problems) = (BaseRows::default(), Vec::new());
    read(store, BASE_TABLES[0], unit_of(&first_look, SYSALLOCUNITS).unwrap_or(start), &mut rows, &mut problems);
    let units_are_whole = problems.is_empty();
    rows.lacks_units = rows.is_damaged;
    for table in &BASE_TABLES[1..] {
        let by_header = || {
            let id = UnitId::new(1, table.0 as u32);
            (!units_are_whole && !store.stamped_pages(id, PageType::DATA).is_empty())
                .then(|| Unit::guessed(id, PageId::NULL))
        };
        if let Some(unit) = unit_of(&rows, table.0).or_else(by_header).filter(|_| !is_of_other_version(&rows, table.0))
        {
            read(store, *table, unit, &mut rows, &mut problems);
        } else if !units_are_whole {
            // Not a page of it is left.
            rows.lacks_declared_columns |= table.0 == SYSCOLPARS;
            rows.lacks_stored_columns |= table.0 == SYSRSCOLS && rows.logical_ids_2005.is_empty();
        }
    }
    if !rows.rowsets.is_empty() && rows.objects.is_empty() {
        problems.push(Problem::new(ProblemKind::Catalog, "the names of the tables are lost with sysschobjs"));
    }
    (rows, problems)
}
