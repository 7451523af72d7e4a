//! The rows of the base tables, each to its parts of the model.

use super::{SYSCOLUMNS, SYSINDEXES, SYSOBJECTS, SYSTYPES, SYSUSERS};
use crate::catalog::base_rows::{Traits, identity, keep_first, last_identity};
use crate::catalog::named_row::Read;
use crate::catalog::{
    BaseRows, Index, IndexColumn, NamedRow, Object, Partition, StoredColumn, StoredPlace, TableColumn, Unit, UnitKind,
};
use binrw::{BinRead, binread};
use mdf_page::UnitId;
use mdf_record::{Collation, Column, SqlType, Value};
use std::io::Cursor;

/// The `indid` of a table's text and image pages.
const TEXT_INDEX: i32 = 255;

mod object_status {
    pub(super) const FROM_MICROSOFT: i64 = 0x8000_0000;
    pub(super) const CONSTRAINT_DISABLED: i64 = 0x100;
    pub(super) const NOT_TRUSTED: i64 = 0x800;
    /// The flags that an ordinary constraint, and an ordinary trigger, has in the files at hand.
    pub(super) const USUAL_IN_CONSTRAINTS: i64 = 0xff | CONSTRAINT_DISABLED | NOT_TRUSTED | !0x0fff_ffff;
    pub(super) const USUAL_IN_TRIGGERS: i64 = 0x7ff | !0x0fff_ffff;
}

mod type_status {
    pub(super) const NOT_NULL: i64 = 0x1;
    pub(super) const PADDED: i64 = 0x2;
}

mod column_status {
    pub(super) const IDENTITY: i64 = 0x1;
    pub(super) const ROW_GUID: i64 = 0x2;
    pub(super) const COMPUTED: i64 = 0x4;
}

mod index_status {
    pub(super) const UNIQUE: i64 = 0x2;
    /// Statistics, or an index that only a tuning tool imagined.
    pub(super) const NO_INDEX: i64 = 0x60;
    pub(super) const PRIMARY_KEY: i64 = 0x800;
    pub(super) const UNIQUE_CONSTRAINT: i64 = 0x1000;
}

/// An entry of `sysindexes.keys`: the index's own key columns, and then those that locate the table's row.
#[binread]
#[br(little)]
struct Key {
    system_type: u8,
    type_status: u8,
    #[br(pad_before = 2)]
    length: u16,
    precision: u8,
    scale: u8,
    collation: u32,
    /// 0 for a uniquifier, and for a heap's RID.
    #[br(pad_before = 4)]
    column_id: i16,
    index_offset: i16,
    #[br(pad_before = 4)]
    table_offset: i16,
    #[br(pad_before = 4, pad_after = 1)]
    role: u8,
}

impl Key {
    const SIZE: usize = 32;
    const LOCATES_ROW: u8 = 0x1;
    /// It locates the row, but is stored only once, among the index's own columns.
    const REPEATED: u8 = 0x2;

    fn ty(&self) -> SqlType {
        SqlType::from_system(self.system_type, Some(self.length), self.precision, self.scale)
    }

    fn is_uniquifier(&self) -> bool {
        self.column_id == 0 && self.ty() == SqlType::Int
    }
}

/// A heap, a clustered index and the text pages share the table's rowset.
fn rowset_of(table: i32, index: i32) -> u64 {
    UnitId::new(if index <= 1 || index == TEXT_INDEX { 0 } else { index as u16 }, table as u32).0
}

pub(super) fn add(rows: &mut BaseRows, base_table: i32, row: NamedRow<'_>) -> Read<()> {
    match base_table {
        SYSOBJECTS => keep_first(&mut rows.objects, row.identifier("id")?, object(row)?),
        SYSINDEXES if !row.flags("status")?(index_status::NO_INDEX) => add_index(rows, row)?,
        SYSCOLUMNS if row.number("number")? == 0 => add_column(rows, row)?,
        SYSTYPES => keep_first(&mut rows.type_names, row.identifier("xusertype")?, row.name("name")?),
        SYSUSERS => keep_first(&mut rows.schemas, row.identifier("uid")?, row.name("name")?),
        _ => {}
    }
    Ok(())
}

pub(super) fn object(row: NamedRow<'_>) -> Read<Object> {
    let (status, type_code) = (row.number("status")?, row.name("xtype")?.trim_end().to_owned());
    let is_constraint = matches!(&type_code[..], "F" | "C");
    let traits = Traits {
        is_from_microsoft: status & object_status::FROM_MICROSOFT != 0,
        is_disabled: is_constraint && status & object_status::CONSTRAINT_DISABLED != 0,
        is_untrusted: is_constraint && status & object_status::NOT_TRUSTED != 0,
        unexplained: match &type_code[..] {
            "TR" => status & !object_status::USUAL_IN_TRIGGERS,
            _ if is_constraint => status & !object_status::USUAL_IN_CONSTRAINTS,
            _ => 0,
        },
        ..Traits::default()
    };
    Ok(Object {
        id: row.identifier("id")?,
        name: row.name("name")?,
        schema_id: row.identifier("uid")?,
        type_code,
        parent_id: row.identifier("parent_obj")?,
        status,
        created: row.moment("crdate"),
        modified: Value::Null,
        traits,
    })
}

fn add_column(rows: &mut BaseRows, row: NamedRow<'_>) -> Read<()> {
    let (table, id) = (row.identifier("id")?, row.identifier("colid")?);
    let (type_has, has) = (row.flags("typestat")?, row.flags("colstat")?);
    let (precision, scale) = (row.number("xprec")? as u8, row.number("xscale")? as u8);
    let ty = SqlType::from_system(row.number("xtype")? as u8, row.number("length")?.try_into().ok(), precision, scale);
    let mut column = Column::new(row.text("name"), ty);
    column.nullable = !type_has(type_status::NOT_NULL);
    // It is NULL unless the column holds text.
    column.collation = Collation(if ty.is_text() { row.number("collationid")? as u32 } else { 0 });
    let leaf =
        StoredPlace { offset: row.number("xoffset")? as i16, null_bit: id as u16, bit: row.number("bitpos")? as u8 };
    let stored =
        StoredColumn { collation: column.collation, is_nullable: column.nullable, ..StoredColumn::new(id, ty, leaf) };
    let declared = TableColumn {
        is_identity: has(column_status::IDENTITY),
        identity: has(column_status::IDENTITY).then(|| identity(ty, row.bytes("autoval"))).flatten(),
        last_identity: has(column_status::IDENTITY).then(|| last_identity(ty, row.bytes("autoval"))).flatten(),
        is_row_guid: has(column_status::ROW_GUID),
        is_computed: has(column_status::COMPUTED),
        default_id: row.identifier("cdefault")?,
        rule_id: row.identifier("domain")?,
        ..TableColumn::new(id, column, type_has(type_status::PADDED))
    };
    keep_first(&mut rows.columns, (table, id), (declared, row.identifier("xusertype")?));
    if leaf.offset != 0 {
        keep_first(&mut rows.stored, (rowset_of(table, 0), id), stored);
    }
    Ok(())
}

fn add_index(rows: &mut BaseRows, row: NamedRow<'_>) -> Read<()> {
    let (table, id, has) = (row.identifier("id")?, row.identifier("indid")?, row.flags("status")?);
    let rowset = rowset_of(table, id);
    let data_pages = row.number("dpages")?.try_into().unwrap_or(0);
    let unit = Unit {
        kind: if id == TEXT_INDEX { UnitKind::Lob } else { UnitKind::InRow },
        owner: rowset,
        root_page: row.page("root")?,
        first_iam: row.page("FirstIAM")?,
        // For a heap or clustered index, `used` counts the table's other indexes too.
        used_pages: if id <= 1 { data_pages } else { row.number("used")?.try_into().unwrap_or(0) },
        data_pages,
        is_guessed: false,
        ..Unit::guessed(UnitId::new(id as u16, table as u32), row.page("first")?)
    };
    let partition = Partition::of_rows(rowset, row.number("rowcnt")?.try_into().unwrap_or(0));
    keep_first(&mut rows.units, unit.id, unit);
    if id == TEXT_INDEX || rows.indexes.contains_key(&(table, id)) {
        return Ok(());
    }
    let index = Index {
        name: if id == 0 { String::new() } else { row.text("name") },
        is_unique: has(index_status::UNIQUE),
        is_primary_key: has(index_status::PRIMARY_KEY),
        is_unique_constraint: has(index_status::UNIQUE_CONSTRAINT),
        ..Index::undescribed(id)
    };
    let keys = row.bytes("keys").chunks_exact(Key::SIZE).filter_map(|bytes| Key::read(&mut Cursor::new(bytes)).ok());
    for (number, key) in (1..).zip(keys.filter(|key| key.role & Key::REPEATED == 0)) {
        add_key(rows, (table, &index), number, &key);
    }
    rows.rowsets.insert((table, id, rowset), partition);
    rows.indexes.insert((table, id), index);
    Ok(())
}

fn add_key(rows: &mut BaseRows, (table, index): (i32, &Index), number: i32, key: &Key) {
    let (rowset, is_own) = (rowset_of(table, index.id), key.role & Key::LOCATES_ROW == 0);
    if is_own && key.column_id != 0 {
        let (column_id, key_position) = (key.column_id.into(), number as u8);
        let column = IndexColumn { number, column_id, key_position, descending: false, is_included: false };
        keep_first(&mut rows.index_columns, (table, index.id, number), column);
    }
    let place = StoredPlace { offset: key.index_offset, null_bit: number as u16, bit: 0 };
    let mut stored = StoredColumn {
        collation: Collation(key.collation),
        is_nullable: i64::from(key.type_status) & type_status::NOT_NULL == 0,
        is_uniquifier: key.is_uniquifier(),
        ..StoredColumn::new(number, key.ty(), place)
    };
    if index.id > 1 {
        // Above the leaves, a unique index does without the row's locator.
        stored.upper = if is_own || !index.is_unique { place } else { StoredPlace::NOWHERE };
        return keep_first(&mut rows.stored, (rowset, number), stored);
    }
    rows.upper_places.insert((rowset, key.column_id.into()), place);
    if key.is_uniquifier() {
        // In the table's records it has no null bit.
        let leaf = StoredPlace { offset: key.table_offset, ..StoredPlace::NOWHERE };
        keep_first(&mut rows.stored, (rowset, 0), StoredColumn { logical_id: 0, physical_id: 0, leaf, ..stored });
    }
}
