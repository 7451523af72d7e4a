//! A database with the catalog of SQL Server 2000.

use crate::file::{File, Protection, Space, Unit};
use crate::table::{Fate, PartitionWriter, TableSpec};
use anyhow::Result;
use mdf_db::{Column, Compression, PageId, Row, UnitId, Value};
use mdf_record::Place;

const PEOPLE: i64 = 1_977_058_079;

/// Object id, name and columns. `xtype` is stored in four bytes, of which it uses two.
const TABLES: [(i64, &str, &str); 6] = [
    (PEOPLE, "People", "Id int primary key, Name varchar(20), Photo image"),
    (
        1,
        "sysobjects",
        "name sysname, id int, xtype char(4), uid smallint, info smallint, status int, base_schema_ver int, \
         replinfo int, parent_obj int, crdate datetime",
    ),
    (
        3,
        "syscolumns",
        "name sysname, id int, xtype tinyint, typestat tinyint, xusertype smallint, length smallint, xprec tinyint, \
         xscale tinyint, colid smallint, xoffset smallint, bitpos tinyint, reserved tinyint, colstat smallint, \
         cdefault int, domain int, number smallint, colorder smallint, autoval varbinary(8000), offset smallint, \
         collationid int, language int",
    ),
    (4, "systypes", "name sysname, xtype tinyint, status tinyint, xusertype smallint"),
    (10, "sysusers", "uid smallint, status smallint, name sysname"),
    (
        2,
        "sysindexes",
        "id int, status int, first binary(6), indid smallint, root binary(6), minlen smallint, keycnt smallint, \
         groupid smallint, dpages int, reserved int, used int, rowcnt bigint, rowmodctr int, reserved3 tinyint, \
         reserved4 tinyint, xmaxlen smallint, maxirow smallint, OrigFillFactor tinyint, StatVersion tinyint, \
         reserved2 int, FirstIAM binary(6), impid smallint, lockflags smallint, pgmodctr int, keys varbinary(1088), \
         name sysname",
    ),
];

/// The `keys` of a primary key on an `int` in column 1, as a real file has them.
const KEY_ON_FIRST_COLUMN: &[u8] =
    b"\x38\x01\x38\0\x04\0\x0a\0\0\0\0\0\0\0\0\0\x01\0\x01\0\0\0\x01\0\x04\0\x01\0\0\0\0\0";

fn row(spec: &TableSpec, numbers: &[(&str, i64)], others: &[(&str, Value<'_>)]) -> (Row, Fate) {
    let value = |column: &Column| {
        let number = numbers.iter().find(|given| given.0 == column.name).map(|given| Value::Int(given.1));
        let other = others.iter().find(|given| given.0 == column.name).map(|given| given.1);
        number.or(other).unwrap_or(if column.ty.is_integer() { Value::Int(0) } else { Value::Null })
    };
    (spec.definition.columns.iter().map(value).collect(), Fate::Live)
}

fn column_rows(syscolumns: &TableSpec, id: i64, spec: &TableSpec) -> Vec<(Row, Fate)> {
    let describe = |(number, field): (i64, &mdf_record::Field)| {
        let (ty, collation) = (field.column.ty, field.column.collation.0);
        let offset = match field.place {
            Place::Fixed { offset, .. } => offset as i64,
            Place::Variable(index) => -1 - index as i64,
            _ => 0,
        };
        let numbers = [
            ("id", id),
            ("colid", number),
            ("xoffset", offset),
            ("xtype", ty.system_id().into()),
            ("xusertype", ty.system_id().into()),
            ("typestat", 2 | i64::from(!field.column.nullable)),
            ("length", ty.max_size().unwrap_or(16) as i64),
            ("collationid", collation.into()),
        ];
        row(syscolumns, &numbers, &[("name", Value::Text(&field.column.name))])
    };
    (1..).zip(spec.definition.layout().fields()).map(describe).collect()
}

/// The count is wrong on purpose, as it often is in a real file.
fn index_row(sysindexes: &TableSpec, id: i64, index: i64, unit: &Unit) -> (Row, Fate) {
    let [first, root, iam] = [unit.first_page, unit.root_page, unit.first_iam].map(PageId::to_bytes);
    let is_key = id == PEOPLE && index == 1;
    let others = [
        ("first", Value::Binary(&first)),
        ("root", Value::Binary(&root)),
        ("FirstIAM", Value::Binary(&iam)),
        ("keys", if is_key { Value::Binary(KEY_ON_FIRST_COLUMN) } else { Value::Null }),
        ("name", Value::Text("PK")),
    ];
    row(sysindexes, &[("id", id), ("indid", index), ("rowcnt", 1), ("status", if is_key { 0x812 } else { 0 })], &others)
}

/// Data pages name index 0, and text pages index 255.
fn write(file: &mut File<'_>, id: i64, spec: &TableSpec, rows: &[(Row, Fate)]) -> Result<[Unit; 3]> {
    let layout = spec.definition.layout();
    let mut writer = PartitionWriter::new(
        spec,
        &layout,
        Compression::None,
        [0, 255, 255].map(|index| UnitId::new(index, id as u32)),
    );
    rows.iter().try_for_each(|(row, fate)| writer.push(file, row, *fate))?;
    Ok(writer.finish(file)?.2)
}

/// It has one table, `People`, with rows 1 and 3 live and row 2 deleted. `version` goes into its boot page.
pub fn database(version: u16) -> Result<Vec<u8>> {
    let specs =
        TABLES.iter().map(|table| TableSpec::new(table.1, table.2, Compression::None)).collect::<Result<Vec<_>>>()?;
    let [_, sysobjects, syscolumns, systypes, sysusers, sysindexes] = &specs[..] else { unreachable!("there are six") };
    let person =
        |id, name, fate| (Row::from_iter([Value::Int(id), Value::Text(name), Value::Binary(name.as_bytes())]), fate);
    let object = |&(id, name, _): &(i64, &str, &str)| {
        let texts = [("name", Value::Text(name)), ("xtype", Value::Text(if id == PEOPLE { "U" } else { "S" }))];
        row(sysobjects, &[("id", id), ("uid", 1)], &texts)
    };
    let contents = [
        vec![person(1, "Ann", Fate::Live), person(2, "Bob", Fate::Unslotted), person(3, "Cy", Fate::Live)],
        TABLES.iter().map(object).collect(),
        TABLES.iter().zip(&specs).flat_map(|(table, spec)| column_rows(syscolumns, table.0, spec)).collect(),
        vec![row(systypes, &[("xusertype", 56)], &[("name", Value::Text("int"))])],
        vec![row(sysusers, &[("uid", 1)], &[("name", Value::Text("dbo"))])],
    ];
    let mut out = std::io::Cursor::new(Vec::new());
    let mut file = File { out: &mut out, space: Space::default(), protection: Protection::TornBits };
    let mut indexes = Vec::new();
    for ((&(id, ..), spec), rows) in TABLES.iter().zip(&specs).zip(&contents) {
        let [data, text, _] = write(&mut file, id, spec, rows)?;
        indexes.push(index_row(sysindexes, id, 1, &data));
        indexes.extend((text.pages > 0).then(|| index_row(sysindexes, id, 255, &text)));
    }
    // sysindexes holds its own page pointers, so a first writing finds out what they will be.
    let space = file.space.clone();
    let [own, ..] = write(&mut file, 2, sysindexes, &indexes)?;
    file.space = space;
    indexes.push(index_row(sysindexes, 2, 1, &own));
    write(&mut file, 2, sysindexes, &indexes)?;
    file.write_system_pages("Old", version, own.first_page)?;
    Ok(out.into_inner())
}
