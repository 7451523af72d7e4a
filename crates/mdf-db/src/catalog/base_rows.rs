//! The rows of the base tables that describe tables, keyed for joining.

use super::*;
use mdf_page::{PageId, Reader, UnitId};
use mdf_record::{AddedValue, Collation, Column, Row, SqlType, Value};
use std::collections::BTreeMap;

// Object ids of the base tables.
pub(super) const SYSRSCOLS: i32 = 3;
pub(super) const SYSROWSETCOLUMNS: i32 = 4;
pub(super) const SYSROWSETS: i32 = 5;
pub(super) const SYSALLOCUNITS: i32 = 7;
pub(super) const SYSSEOBJVALUES: i32 = 9;
pub(super) const SYSHOBTCOLUMNS: i32 = 13;
pub(super) const SYSSCHOBJS: i32 = 34;
pub(super) const SYSCOLPARS: i32 = 41;
pub(super) const SYSSCALARTYPES: i32 = 50;
pub(super) const SYSIDXSTATS: i32 = 54;
pub(super) const SYSISCOLS: i32 = 55;
pub(super) const SYSCLSOBJS: i32 = 64;

const SCHEMA_CLASS: i64 = 50;
const ADDED_COLUMN_DEFAULT_CLASS: i64 = 1;

mod column_status {
    pub const NOT_NULL: i64 = 0x1;
    pub const IDENTITY: i64 = 0x4;
    pub const COMPUTED: i64 = 0x10;
    pub const PERSISTED: i64 = 0x40;
    pub const SPARSE: i64 = 0x100_0000;
    pub const COLUMN_SET: i64 = 0x200_0000;
}

mod stored_status {
    pub const DROPPED: i64 = 0x2;
    pub const UNIQUIFIER: i64 = 0x10;
    pub const NOT_NULL: i64 = 0x80;
    pub const NOT_NULL_2005: i64 = 0x20;
    pub const SPARSE: i64 = 0x100;
    pub const HAS_DEFAULT: i64 = 0x200;
}

mod index_status {
    pub const IS_INDEX: i64 = 0x1;
    pub const UNIQUE: i64 = 0x8;
    pub const PRIMARY_KEY: i64 = 0x20;
    pub const UNIQUE_CONSTRAINT: i64 = 0x40;
    pub const DISABLED: i64 = 0x80;
    pub const FILTERED: i64 = 0x2_0000;
    /// In `sysiscols`.
    pub const COLUMN_IN_INDEX: i64 = 0x2;
    pub const COLUMN_DESCENDS: i64 = 0x4;
    pub const COLUMN_INCLUDED: i64 = 0x10;
}

/// A row read by column name. What is absent or NULL reads as zero or empty.
#[derive(Debug, Clone, Copy)]
pub struct NamedRow<'r> {
    pub columns: &'r [Column],
    pub row: &'r Row,
}

impl<'r> NamedRow<'r> {
    pub fn get(&self, name: &str) -> Value<'r> {
        self.columns
            .iter()
            .position(|column| column.name == name)
            .map_or(Value::Null, |position| self.row.get(position))
    }

    pub fn int(&self, name: &str) -> i64 {
        self.get(name).as_int().unwrap_or(0)
    }

    pub fn id(&self, name: &str) -> i32 {
        self.int(name) as i32
    }

    pub fn text(&self, name: &str) -> String {
        match self.get(name) {
            Value::Null | Value::Missing => String::new(),
            value => value.to_string(),
        }
    }

    pub fn bytes(&self, name: &str) -> &'r [u8] {
        if let Value::Binary(bytes) = self.get(name) { bytes } else { &[] }
    }

    fn page(&self, name: &str) -> PageId {
        Reader::at(self.bytes(name), 0).page_id("page").unwrap_or_default()
    }

    pub(crate) fn moment(&self, name: &str) -> Value<'static> {
        if let Value::DateTime { days, ticks, scale } = self.get(name) {
            Value::DateTime { days, ticks, scale }
        } else {
            Value::Null
        }
    }

    /// The type that `xtype`, `length`, `prec` and `scale` describe.
    fn declared_type(&self) -> SqlType {
        SqlType::from_system(
            self.int("xtype") as u8,
            self.int("length").try_into().ok(),
            self.int("prec") as u8,
            self.int("scale") as u8,
        )
    }
}

/// A row of `sysschobjs`: a table, view, procedure, constraint or the like.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Object {
    pub id: i32,
    pub name: String,
    pub schema_id: i32,
    /// The type code of `sys.objects`, without padding.
    pub type_code: String,
    pub parent_id: i32,
    pub status: i64,
    pub created: Value<'static>,
    pub modified: Value<'static>,
}

impl Object {
    pub fn is_from_microsoft(&self) -> bool {
        const MS_SHIPPED: i64 = 0x1;
        self.status & MS_SHIPPED != 0
    }
}

/// For each key the first row added stays, so add the most trusted first.
#[derive(Debug, Clone, Default)]
pub struct BaseRows {
    pub(super) units: BTreeMap<UnitId, Unit>,
    /// By object, index and rowset.
    pub(super) rowsets: BTreeMap<(i32, i32, u64), Partition>,
    /// By rowset and physical column, as are the next two.
    pub(super) stored: BTreeMap<(u64, i32), StoredColumn>,
    pub(super) logical_ids_2005: BTreeMap<(u64, i32), (i32, bool)>,
    pub(super) added_values: BTreeMap<(u64, i32), AddedValue>,
    pub(super) objects: BTreeMap<i32, Object>,
    /// With each column's user type id.
    pub(super) columns: BTreeMap<(i32, i32), (TableColumn, i32)>,
    pub(super) indexes: BTreeMap<(i32, i32), Index>,
    pub(super) index_columns: BTreeMap<(i32, i32, i32), IndexColumn>,
    pub(super) schemas: BTreeMap<i32, String>,
    pub(super) type_names: BTreeMap<i32, String>,
}

fn keep_first<K: Ord, V>(map: &mut BTreeMap<K, V>, key: K, value: V) {
    map.entry(key).or_insert(value);
}

impl BaseRows {
    /// The object ids of the base tables whose rows describe a table and its pages.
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

    pub fn units(&self) -> impl Iterator<Item = &Unit> {
        self.units.values()
    }

    pub fn objects(&self) -> impl Iterator<Item = &Object> {
        self.objects.values()
    }

    pub fn object(&self, id: i32) -> Option<&Object> {
        self.objects.get(&id)
    }

    pub fn schema_name(&self, id: i32) -> String {
        // These three are not kept in the database.
        let built_in = [(1, "dbo"), (3, "INFORMATION_SCHEMA"), (4, "sys")]
            .iter()
            .find(|schema| schema.0 == id)
            .map(|schema| schema.1.into());
        self.schemas.get(&id).cloned().or(built_in).unwrap_or_else(|| format!("schema_{id}"))
    }

    /// Takes in a row of the base table with this object id.
    pub fn add(&mut self, base_table: i32, row: NamedRow<'_>) {
        let has = |flag: i64| row.int("status") & flag != 0;
        match base_table {
            SYSALLOCUNITS => keep_first(&mut self.units, UnitId(row.int("auid") as u64), unit(row)),
            SYSROWSETS => keep_first(
                &mut self.rowsets,
                (row.id("idmajor"), row.id("idminor"), row.int("rowsetid") as u64),
                partition(row),
            ),
            SYSRSCOLS => keep_first(&mut self.stored, (row.int("rsid") as u64, row.id("hbcolid")), stored_column(row)),
            SYSHOBTCOLUMNS => keep_first(
                &mut self.stored,
                (row.int("hobtid") as u64, row.id("hobtcolumnid")),
                stored_column_2005(row),
            ),
            SYSROWSETCOLUMNS => {
                let key = (row.int("rowsetid") as u64, row.id("hobtcolid"));
                keep_first(&mut self.logical_ids_2005, key, (row.id("rowsetcolid"), has(stored_status::DROPPED)));
            }
            SYSSEOBJVALUES if row.int("valclass") == ADDED_COLUMN_DEFAULT_CLASS => {
                let value = match (row.get("value"), row.get("imageval")) {
                    (Value::Binary(variant), _) => AddedValue::Variant(variant.into()),
                    (Value::Null, Value::Binary(bytes)) => AddedValue::Plain(bytes.into()),
                    (Value::Null, Value::Null) => AddedValue::Null,
                    _ => AddedValue::Unknown,
                };
                keep_first(&mut self.added_values, (row.int("id") as u64, row.id("subid")), value);
            }
            SYSSCHOBJS => keep_first(&mut self.objects, row.id("id"), object(row)),
            SYSCOLPARS if row.int("number") == 0 => {
                keep_first(&mut self.columns, (row.id("id"), row.id("colid")), (table_column(row), row.id("utype")))
            }
            SYSIDXSTATS if has(index_status::IS_INDEX) => {
                keep_first(&mut self.indexes, (row.id("id"), row.id("indid")), index(row))
            }
            SYSISCOLS if has(index_status::COLUMN_IN_INDEX) => {
                let column = IndexColumn {
                    number: row.id("subid"),
                    column_id: row.id("intprop"),
                    key_position: row.int("tinyprop1") as u8,
                    descending: has(index_status::COLUMN_DESCENDS),
                    is_included: has(index_status::COLUMN_INCLUDED),
                };
                keep_first(&mut self.index_columns, (row.id("idmajor"), row.id("idminor"), column.number), column);
            }
            SYSCLSOBJS if row.int("class") == SCHEMA_CLASS => {
                keep_first(&mut self.schemas, row.id("id"), row.text("name"))
            }
            SYSSCALARTYPES => keep_first(&mut self.type_names, row.id("id"), row.text("name")),
            _ => {}
        }
    }
}

fn unit(row: NamedRow<'_>) -> Unit {
    let kinds = [UnitKind::Dropped, UnitKind::InRow, UnitKind::Lob, UnitKind::RowOverflow];
    Unit {
        id: UnitId(row.int("auid") as u64),
        kind: kinds.get(row.int("type") as usize).copied().unwrap_or(UnitKind::Dropped),
        owner: row.int("ownerid") as u64,
        first_page: row.page("pgfirst"),
        root_page: row.page("pgroot"),
        first_iam: row.page("pgfirstiam"),
        used_pages: row.int("pcused").try_into().unwrap_or(0),
        data_pages: row.int("pcdata").try_into().unwrap_or(0),
        is_guessed: false,
    }
}

fn partition(row: NamedRow<'_>) -> Partition {
    use {Compression::*, RowsetRole::*};
    Partition {
        row_groups: Vec::new(),
        id: row.int("rowsetid") as u64,
        number: row.id("numpart"),
        role: [Other, Rows, DeleteBitmap, DeltaStore, DeleteBuffer]
            .get(row.int("ownertype") as usize)
            .copied()
            .unwrap_or(Other),
        rows: row.int("rcrows").try_into().unwrap_or(0),
        compression: [None, Row, Page, Columnstore, ColumnstoreArchive]
            .get(row.int("cmprlevel") as usize)
            .copied()
            .unwrap_or(None),
        units: Vec::new(),
        stored: Vec::new(),
    }
}

fn stored_column(row: NamedRow<'_>) -> StoredColumn {
    /// Set in the precision of a wide decimal in a compressed rowset.
    const PRECISION_FLAG: u8 = 0x80;
    let has = |flag: i64| row.int("status") & flag != 0;
    let [id, first, second, _] = (row.int("ti") as u32).to_le_bytes();
    let length = Some(u16::from_le_bytes([first, second])).filter(|&length| length != 0);
    let is_decimal = matches!(SqlType::from_system(id, None, 1, 0), SqlType::Decimal { .. });
    // Each field has the leaf level's value in its low half and the upper levels' in its high half.
    let place = |half: u32| StoredPlace {
        offset: (row.int("offset") >> (16 * half)) as i16,
        null_bit: (row.int("nullbit") >> (16 * half)) as u16,
        bit: (row.int("bitpos") >> (8 * half)) as u8,
    };
    StoredColumn {
        logical_id: row.id("rscolid"),
        physical_id: row.id("hbcolid"),
        ty: SqlType::from_system(id, length, first & !PRECISION_FLAG, if is_decimal { second } else { first }),
        collation: Collation(row.int("cid") as u32),
        is_dropped: has(stored_status::DROPPED),
        is_sparse: has(stored_status::SPARSE),
        is_uniquifier: has(stored_status::UNIQUIFIER),
        is_nullable: !has(stored_status::NOT_NULL),
        added_value: if has(stored_status::HAS_DEFAULT) { AddedValue::Unknown } else { AddedValue::Null },
        leaf: place(0),
        upper: place(1),
    }
}

fn stored_column_2005(row: NamedRow<'_>) -> StoredColumn {
    let place = |[offset, null_bit, bit]: [&str; 3]| StoredPlace {
        offset: row.int(offset) as i16,
        null_bit: row.int(null_bit) as u16,
        bit: row.int(bit) as u8,
    };
    StoredColumn {
        logical_id: -1,
        physical_id: row.id("hobtcolumnid"),
        ty: row.declared_type(),
        collation: Collation(row.int("collationid") as u32),
        is_dropped: false,
        is_sparse: false,
        is_uniquifier: false,
        is_nullable: row.int("status") & stored_status::NOT_NULL_2005 == 0,
        added_value: AddedValue::Null,
        leaf: place(["offsetleaf", "nullbitleaf", "bitposleaf"]),
        upper: place(["offsetint", "nullbitint", "bitposint"]),
    }
}

fn object(row: NamedRow<'_>) -> Object {
    Object {
        id: row.id("id"),
        name: row.text("name"),
        schema_id: row.id("nsid"),
        type_code: row.text("type").trim_end().into(),
        parent_id: row.id("pid"),
        status: row.int("status"),
        created: row.moment("created"),
        modified: row.moment("modified"),
    }
}

fn table_column(row: NamedRow<'_>) -> TableColumn {
    let has = |flag: i64| row.int("status") & flag != 0;
    let mut column = Column::new(row.text("name"), row.declared_type().with_user_type(row.int("utype") as u32));
    (column.nullable, column.sparse) = (!has(column_status::NOT_NULL), has(column_status::SPARSE));
    column.collation = Collation(row.int("collationid") as u32);
    TableColumn {
        id: row.id("colid"),
        identity: has(column_status::IDENTITY).then(|| identity(column.ty, row.bytes("idtval")).unwrap_or((1, 1))),
        column,
        type_name: None,
        is_computed: has(column_status::COMPUTED),
        is_persisted: has(column_status::PERSISTED),
        is_column_set: has(column_status::COLUMN_SET),
        default_id: row.id("dflt"),
    }
}

/// `idtval` holds the last value, the increment and the seed, each in the column's type.
fn identity(ty: SqlType, stored: &[u8]) -> Option<(i128, i128)> {
    let mut numbers = Row::default();
    for bytes in stored.chunks_exact(ty.fixed_size()?.max(1)) {
        mdf_record::scalar::decode(ty, Collation(0).code_page(), mdf_record::Form::Plain, bytes, &mut numbers);
    }
    let number = |position| numbers.get(position).to_string().parse().ok();
    number(2).zip(number(1))
}

fn index(row: NamedRow<'_>) -> Index {
    let has = |flag: i64| row.int("status") & flag != 0;
    Index {
        name: row.text("name"),
        is_unique: has(index_status::UNIQUE),
        is_primary_key: has(index_status::PRIMARY_KEY),
        is_unique_constraint: has(index_status::UNIQUE_CONSTRAINT),
        is_filtered: has(index_status::FILTERED),
        is_disabled: has(index_status::DISABLED),
        kind: match row.int("type") {
            0 => IndexKind::Heap,
            1 => IndexKind::Clustered,
            2 => IndexKind::Nonclustered,
            5 => IndexKind::ClusteredColumnstore,
            6 => IndexKind::NonclusteredColumnstore,
            _ => IndexKind::Other,
        },
        ..Index::undescribed(row.id("indid"))
    }
}
