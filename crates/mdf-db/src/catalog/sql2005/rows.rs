//! The rows of the base tables, each to its part of the model.

use super::{
    SYSALLOCUNITS, SYSCLSOBJS, SYSCOLPARS, SYSHOBTCOLUMNS, SYSIDXSTATS, SYSISCOLS, SYSROWSETCOLUMNS, SYSROWSETS,
    SYSRSCOLS, SYSSCALARTYPES, SYSSCHOBJS, SYSSEOBJVALUES,
};
use crate::catalog::base_rows::{Traits, identity, keep_first, last_identity};
use crate::catalog::named_row::Read;
use crate::catalog::{
    BaseRows, Compression, Index, IndexColumn, IndexKind, NamedRow, Object, Partition, Period, RowsetRole,
    StoredColumn, StoredPlace, TableColumn, Unit, UnitKind,
};
use mdf_page::UnitId;
use mdf_record::{AddedValue, Collation, Column, SqlType, Value};

use std::collections::btree_map::Entry;

pub(super) const SCHEMA_CLASS: i64 = 50;
const ADDED_COLUMN_DEFAULT_CLASS: i64 = 1;

mod object_status {
    pub(super) const FROM_MICROSOFT: i64 = 0x1;
    pub(super) const DISABLED: i64 = 0x100;
    pub(super) const NOT_TRUSTED: i64 = 0x400;
    pub(super) const UPDATE_ACTION_SHIFT: u32 = 12;
    pub(super) const DELETE_ACTION_SHIFT: u32 = 14;
}

mod column_status {
    pub(super) const NOT_NULL: i64 = 0x1;
    pub(super) const PADDED: i64 = 0x2;
    pub(super) const IDENTITY: i64 = 0x4;
    pub(super) const ROW_GUID: i64 = 0x8;
    pub(super) const COMPUTED: i64 = 0x10;
    pub(super) const FILESTREAM: i64 = 0x20;
    pub(super) const PERSISTED: i64 = 0x40;
    pub(super) const HIDDEN: i64 = 0x2000;
    pub(super) const SPARSE: i64 = 0x100_0000;
    pub(super) const COLUMN_SET: i64 = 0x200_0000;
    pub(super) const ROW_START: i64 = 0x1000_0000;
    pub(super) const ROW_END: i64 = 0x2000_0000;
}

mod stored_status {
    pub(super) const DROPPED: i64 = 0x2;
    pub(super) const UNIQUIFIER: i64 = 0x10;
    pub(super) const NOT_NULL: i64 = 0x80;
    pub(super) const NOT_NULL_2005: i64 = 0x20;
    pub(super) const SPARSE: i64 = 0x100;
    pub(super) const HAS_DEFAULT: i64 = 0x200;
}

mod index_status {
    pub(super) const IS_INDEX: i64 = 0x1;
    pub(super) const UNIQUE: i64 = 0x8;
    pub(super) const PRIMARY_KEY: i64 = 0x20;
    pub(super) const UNIQUE_CONSTRAINT: i64 = 0x40;
    pub(super) const DISABLED: i64 = 0x80;
    pub(super) const FILTERED: i64 = 0x2_0000;
    /// In `sysiscols`, as are the next two.
    pub(super) const COLUMN_IN_INDEX: i64 = 0x2;
    pub(super) const COLUMN_DESCENDS: i64 = 0x4;
    pub(super) const COLUMN_INCLUDED: i64 = 0x10;
}

pub(super) fn add(rows: &mut BaseRows, base_table: i32, row: NamedRow<'_>) -> Read<()> {
    let (id, rowset) = (|name| row.identifier(name), |name| row.number(name).map(i64::cast_unsigned));
    match base_table {
        SYSALLOCUNITS => keep_first(&mut rows.units, UnitId(rowset("auid")?), unit(row)?),
        SYSROWSETS => {
            keep_first(&mut rows.rowsets, (id("idmajor")?, id("idminor")?, rowset("rowsetid")?), partition(row)?)
        }
        SYSRSCOLS => match (rows.stored.entry((rowset("rsid")?, id("hbcolid")?)), stored_column(row)?) {
            (Entry::Vacant(free), stored) => _ = free.insert(stored),
            (Entry::Occupied(taken), stored) => {
                rows.other_logical_ids.entry(*taken.key()).or_default().push(stored.logical_id)
            }
        },
        SYSHOBTCOLUMNS => {
            keep_first(&mut rows.stored, (rowset("hobtid")?, id("hobtcolumnid")?), stored_column_2005(row)?)
        }
        SYSROWSETCOLUMNS => {
            let logical = (id("rowsetcolid")?, row.flags("status")?(stored_status::DROPPED));
            keep_first(&mut rows.logical_ids_2005, (rowset("rowsetid")?, id("hobtcolid")?), logical);
        }
        SYSSEOBJVALUES if row.number("valclass")? == ADDED_COLUMN_DEFAULT_CLASS => {
            keep_first(&mut rows.added_values, (rowset("id")?, id("subid")?), added_value(row));
        }
        SYSSCHOBJS => keep_first(&mut rows.objects, id("id")?, object(row)?),
        SYSCOLPARS if row.number("number")? == 0 => {
            keep_first(&mut rows.columns, (id("id")?, id("colid")?), (table_column(row)?, id("utype")?));
        }
        SYSIDXSTATS if row.flags("status")?(index_status::IS_INDEX) => {
            keep_first(&mut rows.indexes, (id("id")?, id("indid")?), index(row)?);
        }
        SYSISCOLS if row.flags("status")?(index_status::COLUMN_IN_INDEX) => {
            keep_first(&mut rows.index_columns, (id("idmajor")?, id("idminor")?, id("subid")?), index_column(row)?);
        }
        SYSCLSOBJS if row.number("class")? == SCHEMA_CLASS => {
            keep_first(&mut rows.schemas, id("id")?, row.name("name")?)
        }
        SYSSCALARTYPES => keep_first(&mut rows.type_names, id("id")?, row.name("name")?),
        _ => {}
    }
    Ok(())
}

fn added_value(row: NamedRow<'_>) -> AddedValue {
    match (row.get("value"), row.get("imageval")) {
        (Value::Binary(variant), _) => AddedValue::Variant(variant.into()),
        (Value::Null, Value::Binary(bytes)) => AddedValue::Plain(bytes.into()),
        (Value::Null, Value::Null) => AddedValue::Null,
        _ => AddedValue::Unknown,
    }
}

/// The type that `xtype`, `length`, `prec` and `scale` describe.
fn declared_type(row: NamedRow<'_>) -> Read<SqlType> {
    let (precision, scale) = (row.number("prec")? as u8, row.number("scale")? as u8);
    Ok(SqlType::from_system(row.number("xtype")? as u8, row.number("length")?.try_into().ok(), precision, scale))
}

pub(super) fn unit_kind(row: NamedRow<'_>) -> Read<UnitKind> {
    Ok(match row.number("type")? {
        1 => UnitKind::InRow,
        2 => UnitKind::Lob,
        3 => UnitKind::RowOverflow,
        _ => UnitKind::Dropped,
    })
}

fn unit(row: NamedRow<'_>) -> Read<Unit> {
    Ok(Unit {
        id: UnitId(row.number("auid")? as u64),
        kind: unit_kind(row)?,
        owner: row.number("ownerid")? as u64,
        first_page: row.page("pgfirst")?,
        root_page: row.page("pgroot")?,
        first_iam: row.page("pgfirstiam")?,
        used_pages: row.number("pcused")?.try_into().unwrap_or(0),
        data_pages: row.number("pcdata")?.try_into().unwrap_or(0),
        is_guessed: false,
    })
}

fn partition(row: NamedRow<'_>) -> Read<Partition> {
    let role = match row.number("ownertype")? {
        1 => RowsetRole::Rows,
        2 => RowsetRole::DeleteBitmap,
        3 => RowsetRole::DeltaStore,
        4 => RowsetRole::DeleteBuffer,
        _ => RowsetRole::Other,
    };
    // SQL Server 2005 has no such column.
    let compression = match row.optional_number("cmprlevel")? {
        Some(1) => Compression::Row,
        Some(2) => Compression::Page,
        Some(3) => Compression::Columnstore,
        Some(4) => Compression::ColumnstoreArchive,
        _ => Compression::None,
    };
    let rows = row.number("rcrows")?.try_into().unwrap_or(0);
    Ok(Partition {
        number: row.identifier("numpart")?,
        role,
        compression,
        ..Partition::of_rows(row.number("rowsetid")? as u64, rows)
    })
}

fn stored_column(row: NamedRow<'_>) -> Read<StoredColumn> {
    /// Set in the precision of a wide decimal in a compressed rowset.
    const PRECISION_FLAG: u8 = 0x80;
    let has = row.flags("status")?;
    let [id, first, second, _] = (row.number("ti")? as u32).to_le_bytes();
    let length = Some(u16::from_le_bytes([first, second])).filter(|&length| length != 0);
    let is_decimal = matches!(SqlType::from_system(id, None, 1, 0), SqlType::Decimal { .. });
    // Each field has the leaf level's value in its low half and the upper levels' in its high half.
    let (offsets, null_bits, bits) = (row.number("offset")?, row.number("nullbit")?, row.number("bitpos")?);
    let place = |half: u32| StoredPlace {
        offset: (offsets >> (16 * half)) as i16,
        null_bit: (null_bits >> (16 * half)) as u16,
        bit: (bits >> (8 * half)) as u8,
    };
    Ok(StoredColumn {
        logical_id: row.identifier("rscolid")?,
        physical_id: row.identifier("hbcolid")?,
        ty: SqlType::from_system(id, length, first & !PRECISION_FLAG, if is_decimal { second } else { first }),
        collation: Collation(row.number("cid")? as u32),
        is_dropped: has(stored_status::DROPPED),
        is_sparse: has(stored_status::SPARSE),
        is_uniquifier: has(stored_status::UNIQUIFIER),
        is_nullable: !has(stored_status::NOT_NULL),
        added_value: if has(stored_status::HAS_DEFAULT) { AddedValue::Unknown } else { AddedValue::Null },
        leaf: place(0),
        upper: place(1),
    })
}

fn stored_column_2005(row: NamedRow<'_>) -> Read<StoredColumn> {
    let place = |[offset, null_bit, bit]: [&str; 3]| {
        Ok(StoredPlace {
            offset: row.number(offset)? as i16,
            null_bit: row.number(null_bit)? as u16,
            bit: row.number(bit)? as u8,
        })
    };
    let leaf = place(["offsetleaf", "nullbitleaf", "bitposleaf"])?;
    Ok(StoredColumn {
        logical_id: -1,
        collation: Collation(row.number("collationid")? as u32),
        is_nullable: !row.flags("status")?(stored_status::NOT_NULL_2005),
        upper: place(["offsetint", "nullbitint", "bitposint"])?,
        ..StoredColumn::new(row.identifier("hobtcolumnid")?, declared_type(row)?, leaf)
    })
}

pub(super) fn object(row: NamedRow<'_>) -> Read<Object> {
    let (status, type_code) = (row.number("status")?, row.name("type")?.trim_end().to_owned());
    let (is_key, is_check) = (type_code == "F", type_code == "C");
    let action = |shift: u32| if is_key { (status >> shift & 3) as u8 } else { 0 };
    let traits = Traits {
        is_from_microsoft: status & object_status::FROM_MICROSOFT != 0,
        is_disabled: (is_key || is_check || type_code == "TR") && status & object_status::DISABLED != 0,
        is_untrusted: (is_key || is_check) && status & object_status::NOT_TRUSTED != 0,
        on_delete: action(object_status::DELETE_ACTION_SHIFT),
        on_update: action(object_status::UPDATE_ACTION_SHIFT),
        unexplained: 0,
    };
    Ok(Object {
        id: row.identifier("id")?,
        name: row.name("name")?,
        schema_id: row.identifier("nsid")?,
        type_code,
        parent_id: row.identifier("pid")?,
        status,
        created: row.moment("created"),
        modified: row.moment("modified"),
        traits,
    })
}

fn table_column(row: NamedRow<'_>) -> Read<TableColumn> {
    let has = row.flags("status")?;
    let mut column = Column::new(row.text("name"), declared_type(row)?.with_user_type(row.number("utype")? as u32));
    (column.nullable, column.sparse) = (!has(column_status::NOT_NULL), has(column_status::SPARSE));
    column.collation = Collation(row.number("collationid")? as u32);
    let is_identity = has(column_status::IDENTITY);
    let periods = [(column_status::ROW_START, Period::Start), (column_status::ROW_END, Period::End)];
    Ok(TableColumn {
        is_identity,
        identity: is_identity.then(|| identity(column.ty, row.bytes("idtval"))).flatten(),
        last_identity: is_identity.then(|| last_identity(column.ty, row.bytes("idtval"))).flatten(),
        is_computed: has(column_status::COMPUTED),
        is_persisted: has(column_status::PERSISTED),
        is_column_set: has(column_status::COLUMN_SET),
        is_row_guid: has(column_status::ROW_GUID),
        is_filestream: has(column_status::FILESTREAM),
        is_hidden: has(column_status::HIDDEN),
        period: periods.into_iter().find(|period| has(period.0)).map(|period| period.1),
        default_id: row.identifier("dflt")?,
        rule_id: row.identifier("chk")?,
        ..TableColumn::new(row.identifier("colid")?, column, has(column_status::PADDED))
    })
}

fn index(row: NamedRow<'_>) -> Read<Index> {
    let has = row.flags("status")?;
    Ok(Index {
        name: row.text("name"),
        is_unique: has(index_status::UNIQUE),
        is_primary_key: has(index_status::PRIMARY_KEY),
        is_unique_constraint: has(index_status::UNIQUE_CONSTRAINT),
        is_filtered: has(index_status::FILTERED),
        is_disabled: has(index_status::DISABLED),
        kind: match row.number("type")? {
            0 => IndexKind::Heap,
            1 => IndexKind::Clustered,
            2 => IndexKind::Nonclustered,
            5 => IndexKind::ClusteredColumnstore,
            6 => IndexKind::NonclusteredColumnstore,
            _ => IndexKind::Other,
        },
        rowset: row.get("rowset").as_int().unwrap_or(0) as u64,
        ..Index::undescribed(row.identifier("indid")?)
    })
}

fn index_column(row: NamedRow<'_>) -> Read<IndexColumn> {
    let has = row.flags("status")?;
    Ok(IndexColumn {
        number: row.identifier("subid")?,
        column_id: row.identifier("intprop")?,
        key_position: row.number("tinyprop1")? as u8,
        descending: has(index_status::COLUMN_DESCENDS),
        is_included: has(index_status::COLUMN_INCLUDED),
    })
}
