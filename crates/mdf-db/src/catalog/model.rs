use mdf_page::{PageId, PageType, UnitId};
use mdf_record::{AddedValue, Collation, Column, SqlType, Value};
use std::fmt;

/// Whose table it is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum TableKind {
    /// Created by a user.
    User,
    /// A base table of the catalog.
    System,
    /// Kept by the server for a feature such as Service Broker or Query Store.
    Internal,
}

/// A table as the catalog describes it, down to its allocation units.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Table {
    /// Its `object_id`.
    pub id: i32,
    /// The name of its schema, such as `dbo`.
    pub schema: String,
    /// Its name, without the schema.
    pub name: String,
    /// Whether it is a user's or the server's.
    pub kind: TableKind,
    /// When it was created, in the server's local time.
    pub created: Value<'static>,
    /// When its definition last changed, in the server's local time.
    pub modified: Value<'static>,
    /// In declared order.
    pub columns: Vec<TableColumn>,
    /// In order of id, so the heap or clustered index is first.
    pub indexes: Vec<Index>,
    /// How each fact was reached that the live catalog does not state. Empty for a table that is described in full.
    pub inferences: Vec<super::Inference>,
}

impl Table {
    /// `schema.name`.
    pub fn full_name(&self) -> String {
        format!("{}.{}", self.schema, self.name)
    }

    /// The heap or clustered index, which holds the rows.
    pub fn base(&self) -> Option<&Index> {
        self.indexes.first().filter(|index| index.id <= 1)
    }

    /// The catalog's count.
    pub fn row_count(&self) -> u64 {
        self.base().map_or(0, Index::row_count)
    }

    /// The columns that a row has.
    pub fn stored_columns(&self) -> impl Iterator<Item = &TableColumn> {
        self.columns.iter().filter(|column| !column.is_computed || column.is_persisted)
    }

    /// The column with this `column_id`.
    pub fn column(&self, id: i32) -> Option<&TableColumn> {
        self.columns.binary_search_by_key(&id, |column| column.id).ok().map(|position| &self.columns[position])
    }

    /// The positions in a row of the columns that identify it: the primary key, or else another unique key.
    pub fn identifying_positions(&self) -> Option<Vec<usize>> {
        let keys = self.indexes.iter().filter(|index| index.is_unique && !index.is_filtered && !index.key().is_empty());
        let index = keys.min_by_key(|index| !index.is_primary_key)?;
        index.key().iter().map(|part| self.stored_columns().position(|column| column.id == part.column_id)).collect()
    }
}

/// A column as declared, whether or not rows store it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct TableColumn {
    /// Its `column_id`, which a dropped column does not pass on.
    pub id: i32,
    /// Its name, type and nullability.
    pub column: Column,
    /// The name of its alias or CLR type.
    pub type_name: Option<String>,
    /// It is numbered by the server.
    pub is_identity: bool,
    /// An identity's seed and increment, unless the catalog has lost them.
    pub identity: Option<(i128, i128)>,
    /// The last value that its identity gave out, if it has given one.
    pub(crate) last_identity: Option<i128>,
    /// Its value comes from an expression.
    pub is_computed: bool,
    /// It is computed, and stored in the rows too.
    pub is_persisted: bool,
    /// It shows all the sparse columns as one XML value.
    pub is_column_set: bool,
    /// It is under Always Encrypted, so the records hold cipher text.
    pub is_encrypted: bool,
    pub(crate) is_row_guid: bool,
    pub(crate) is_filestream: bool,
    pub(crate) is_hidden: bool,
    /// It was made with `ANSI_PADDING ON`.
    pub(crate) is_padded: bool,
    pub(crate) period: Option<Period>,
    pub(crate) default_id: i32,
    pub(crate) rule_id: i32,
}

/// A column's part in a temporal table's period.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Period {
    Start,
    End,
}

impl TableColumn {
    /// An ordinary column.
    pub(crate) fn new(id: i32, mut column: Column, is_padded: bool) -> Self {
        column.is_trimmed = !is_padded && column.nullable && matches!(column.ty, SqlType::Char(_) | SqlType::Binary(_));
        Self {
            id,
            column,
            type_name: None,
            is_identity: false,
            identity: None,
            last_identity: None,
            is_computed: false,
            is_persisted: false,
            is_column_set: false,
            is_encrypted: false,
            is_row_guid: false,
            is_filestream: false,
            is_hidden: false,
            is_padded,
            period: None,
            default_id: 0,
            rule_id: 0,
        }
    }

    /// Whether an `INSERT` gives it its value. The server works out computed columns, column sets and periods.
    pub fn is_written(&self) -> bool {
        !self.is_computed && !self.is_column_set && self.period.is_none()
    }

    /// The column as the records hold it.
    pub(crate) fn as_stored(&self) -> Column {
        let mut column = self.column.clone();
        if self.is_encrypted {
            column.ty = SqlType::Encrypted;
        }
        column
    }
}

/// How an index, or a table itself, stores its rows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum IndexKind {
    /// Rows in no order, found through IAM pages.
    Heap,
    /// The rows themselves, in a B-tree by key.
    Clustered,
    /// A B-tree of keys that point to the rows.
    Nonclustered,
    /// The rows themselves, stored by column.
    ClusteredColumnstore,
    /// A copy of some columns, stored by column.
    NonclusteredColumnstore,
    /// XML, spatial or memory-optimised.
    Other,
}

impl IndexKind {
    /// Whether the data lies in segments and not in records.
    pub fn is_columnstore(self) -> bool {
        matches!(self, Self::ClusteredColumnstore | Self::NonclusteredColumnstore)
    }
}

impl fmt::Display for IndexKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Heap => "heap",
            Self::Clustered => "clustered",
            Self::Nonclustered => "nonclustered",
            Self::ClusteredColumnstore => "clustered columnstore",
            Self::NonclusteredColumnstore => "nonclustered columnstore",
            Self::Other => "other",
        })
    }
}

/// A column's part in an index.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct IndexColumn {
    /// Its number among the index's columns.
    pub number: i32,
    /// The table's column.
    pub column_id: i32,
    /// From 1; 0 for a column that is not part of the key.
    pub key_position: u8,
    /// The key sorts from high to low.
    pub descending: bool,
    /// Stored at the leaves only, by `INCLUDE`.
    pub is_included: bool,
}

/// A heap or an index of a table.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Index {
    /// Its `index_id`: 0 for a heap, 1 for a clustered index.
    pub id: i32,
    /// Empty for a heap.
    pub name: String,
    /// How it stores its rows.
    pub kind: IndexKind,
    /// No two rows have the same key.
    pub is_unique: bool,
    /// It enforces the `PRIMARY KEY`.
    pub is_primary_key: bool,
    /// It enforces a `UNIQUE` constraint.
    pub is_unique_constraint: bool,
    /// It has a `WHERE` clause, so it holds only some of the rows.
    pub is_filtered: bool,
    /// It is disabled, so the server no longer maintains it.
    pub is_disabled: bool,
    /// Its key and included columns.
    pub columns: Vec<IndexColumn>,
    /// Its rowsets, a columnstore's internal ones among them.
    pub partitions: Vec<Partition>,
    /// Its only rowset, as the list of indexes has it; otherwise 0.
    pub(crate) rowset: u64,
}

impl Index {
    /// Whether [`Self::row_count`] is the catalog's word. It is 0 where the count is lost.
    pub fn is_counted(&self) -> bool {
        self.partitions.iter().all(|partition| partition.is_counted)
    }
    /// The key's columns, in key order.
    pub fn key(&self) -> Vec<IndexColumn> {
        let mut key: Vec<_> = self.columns.iter().copied().filter(|column| column.key_position > 0).collect();
        key.sort_by_key(|column| column.key_position);
        key
    }

    /// The partitions proper, without the helper rowsets of a columnstore.
    pub fn main_partitions(&self) -> impl Iterator<Item = &Partition> {
        self.partitions.iter().filter(|partition| partition.role == RowsetRole::Rows)
    }

    /// The rows that the catalog counts in it.
    pub fn row_count(&self) -> u64 {
        let sum = |role| {
            self.partitions
                .iter()
                .filter(|partition| partition.role == role)
                .fold(0u64, |sum, partition| sum.saturating_add(partition.rows))
        };
        let deleted = sum(RowsetRole::DeleteBitmap).saturating_add(sum(RowsetRole::DeleteBuffer));
        sum(RowsetRole::Rows).saturating_add(sum(RowsetRole::DeltaStore)).saturating_sub(deleted)
    }

    /// Each compression that some partition has.
    pub fn compressions(&self) -> Vec<Compression> {
        let mut all: Vec<_> = self.main_partitions().map(|partition| partition.compression).collect();
        all.sort();
        all.dedup();
        all
    }

    /// The allocation units of all its partitions.
    pub fn units(&self) -> impl Iterator<Item = &Unit> {
        self.partitions.iter().flat_map(|partition| &partition.units)
    }

    /// Whether the partition keeps the index's rows as records, as all but a columnstore's segments and helpers do.
    pub fn holds_records(&self, partition: &Partition) -> bool {
        matches!(partition.role, RowsetRole::Rows | RowsetRole::DeltaStore | RowsetRole::RetiredDeltaStore)
            && partition.compression < Compression::Columnstore
    }

    /// Whether a page of it is a leaf. SQL Server 2000 gave level 0 to the parents of data pages too.
    pub fn is_leaf(&self, header: &mdf_page::PageHeader) -> bool {
        header.level == 0 && header.page_type == self.leaf_type()
    }

    /// The type of the pages that hold its rows.
    pub fn leaf_type(&self) -> PageType {
        if self.id <= 1 { PageType::DATA } else { PageType::INDEX }
    }
}

/// A partition's `DATA_COMPRESSION` setting.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Compression {
    /// Plain records.
    None,
    /// CD records.
    Row,
    /// CD records, with a CI record on each page that gains from one.
    Page,
    /// Column segments.
    Columnstore,
    /// Column segments, compressed once more with XPRESS.
    ColumnstoreArchive,
}

impl fmt::Display for Compression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["none", "row", "page", "columnstore", "columnstore_archive"][*self as usize])
    }
}

/// What a rowset is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum RowsetRole {
    /// The index's own rows.
    Rows,
    /// Marks the deleted rows of a columnstore's compressed row groups.
    DeleteBitmap,
    /// A columnstore's rows that are not compressed yet.
    DeltaStore,
    /// A delta store whose rows have been compressed into another row group.
    RetiredDeltaStore,
    /// Keys of deleted rows that have yet to reach the delete bitmap.
    DeleteBuffer,
    /// An internal rowset of another kind.
    Other,
}

/// One rowset.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Partition {
    /// Its `rowsetid`, which log records name too.
    pub id: u64,
    /// Its partition number, from 1.
    pub number: i32,
    /// What it is for.
    pub role: RowsetRole,
    /// The rows that the catalog counts in it.
    pub rows: u64,
    /// The setting; single pages may be compressed less.
    pub compression: Compression,
    /// The pages that it owns, by kind.
    pub units: Vec<Unit>,
    pub(crate) is_counted: bool,
    pub(crate) stored: Vec<StoredColumn>,
    pub(crate) row_groups: Vec<crate::columnstore::RowGroup>,
}

impl Partition {
    /// The only partition of an index without compression.
    pub(crate) fn of_rows(id: u64, rows: u64) -> Self {
        let (units, stored, row_groups) = Default::default();
        Self {
            id,
            number: 1,
            role: RowsetRole::Rows,
            rows,
            compression: Compression::None,
            units,
            is_counted: true,
            stored,
            row_groups,
        }
    }

    /// One whose own row is lost.
    pub(crate) fn uncounted(id: u64) -> Self {
        Self { is_counted: false, ..Self::of_rows(id, 0) }
    }

    /// The units that its off-row values lie in.
    pub fn off_row_units(&self) -> Vec<UnitId> {
        self.units.iter().filter(|unit| unit.kind != UnitKind::InRow).map(|unit| unit.id).collect()
    }
    /// The unit that has, or had, its records. A dropped unit no longer says what it held, but the first was in-row.
    pub fn record_unit(&self) -> Option<&Unit> {
        self.in_row_unit().or(self.units.first().filter(|unit| unit.kind == UnitKind::Dropped))
    }

    /// The unit that holds its records.
    pub fn in_row_unit(&self) -> Option<&Unit> {
        self.units.iter().find(|unit| unit.kind == UnitKind::InRow)
    }
}

/// A row of `sysrscols`, or of the two tables that did its job in SQL Server 2005.
#[derive(Debug, Clone)]
pub(crate) struct StoredColumn {
    /// The table's column id, or the number among an index's columns. 0 is a uniquifier.
    pub logical_id: i32,
    pub physical_id: i32,
    pub ty: SqlType,
    pub collation: Collation,
    pub is_dropped: bool,
    pub is_sparse: bool,
    pub is_uniquifier: bool,
    pub is_nullable: bool,
    pub added_value: AddedValue,
    pub leaf: StoredPlace,
    /// Its place in records above the leaf level.
    pub upper: StoredPlace,
}

impl StoredColumn {
    /// An ordinary column that lies only in the leaves.
    pub(crate) fn new(id: i32, ty: SqlType, leaf: StoredPlace) -> Self {
        Self {
            logical_id: id,
            physical_id: id,
            ty,
            collation: Collation(0),
            is_dropped: false,
            is_sparse: false,
            is_uniquifier: false,
            is_nullable: true,
            added_value: AddedValue::Null,
            leaf,
            upper: StoredPlace::NOWHERE,
        }
    }

    /// Whether this column took over the very bytes of a dropped one.
    pub(crate) fn replaces_in_place(&self, dropped: &Self) -> bool {
        !self.is_dropped && self.leaf.offset != 0 && self.leaf == dropped.leaf
    }
}

impl StoredPlace {
    pub(crate) const NOWHERE: Self = Self { offset: 0, null_bit: 0, bit: 0 };
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct StoredPlace {
    /// −n is the nth variable column; 0 is nowhere.
    pub offset: i16,
    /// From 1; 0 is none.
    pub null_bit: u16,
    pub bit: u8,
}

/// What an allocation unit's pages hold.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum UnitKind {
    /// Data or index records.
    InRow,
    /// Large values: the `max` types, xml, text, ntext and image.
    Lob,
    /// Variable-length values pushed out of a row that grew too long.
    RowOverflow,
    /// Dropped, and waiting for its pages to be freed.
    Dropped,
}

/// An allocation unit: the pages of one kind that one partition owns.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Unit {
    /// The id that its pages carry.
    pub id: UnitId,
    /// What its pages hold.
    pub kind: UnitKind,
    /// The rowset that it belongs to.
    pub owner: u64,
    /// Where its chain of leaves starts.
    pub first_page: PageId,
    /// The top of its B-tree, if it has one.
    pub root_page: PageId,
    /// Where its chain of IAM pages starts.
    pub first_iam: PageId,
    /// The pages in use, by the catalog's count.
    pub used_pages: u64,
    /// Those of them that hold data.
    pub data_pages: u64,
    /// The catalog does not describe it, so null pointers do not mean that it is empty.
    pub(crate) is_guessed: bool,
}

impl Unit {
    pub(crate) fn guessed(id: UnitId, first_page: PageId) -> Self {
        let none = PageId::NULL;
        Self {
            id,
            kind: UnitKind::InRow,
            owner: 0,
            first_page,
            root_page: none,
            first_iam: none,
            used_pages: 0,
            data_pages: 0,
            is_guessed: true,
        }
    }
}
