//! Row groups, segments and dictionaries, as the catalog lists them.

use super::{MAX_GROUP_ROWS, Room, archive};
use crate::catalog::{NamedRow, RowsetRole, UnreadableColumn};
use crate::{Database, Index, Partition, Problem, ProblemKind, Store, Table, Value, lob::LobReader};
use std::collections::{BTreeMap, HashMap};

const HAS_NULLS: i64 = 1;

/// Where a row group is in its life.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum GroupState {
    /// Being built, and not yet part of the table.
    Invisible,
    /// A delta store that still takes rows.
    Open,
    /// A full delta store, waiting to be compressed.
    Closed,
    /// Stored as segments.
    Compressed,
    /// Replaced by another row group, and waiting to be removed.
    Tombstone,
    /// A state that no source names.
    Unknown,
}

impl GroupState {
    /// Its name in output.
    pub fn name(self) -> &'static str {
        ["invisible", "open", "closed", "compressed", "tombstone", "unknown"][self as usize]
    }
}

/// How a segment's data ids become values.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Encoding {
    /// A data id plus a base, scaled by a power of ten.
    Value,
    /// Ids point into a dictionary of numbers.
    NumberDictionary,
    /// Ids point into a dictionary of strings.
    StringDictionary,
    /// A 64-bit data id that is the value.
    NumberByValue,
    /// The strings lie in the segment itself.
    StringByValue,
    /// An encoding that no source names.
    Unknown,
}

impl Encoding {
    /// From the catalog's `encoding_type`.
    pub fn from_number(number: i64) -> Self {
        let known =
            [Self::Value, Self::NumberDictionary, Self::StringDictionary, Self::NumberByValue, Self::StringByValue];
        known.into_iter().zip(1..).find(|known| known.1 == number).map_or(Self::Unknown, |known| known.0)
    }

    /// SQL Server's name for it.
    pub fn name(self) -> &'static str {
        [
            "VALUE_BASED",
            "VALUE_HASH_BASED",
            "STRING_HASH_BASED",
            "STORE_BY_VALUE_BASED",
            "STRING_STORE_BY_VALUE_BASED",
            "unknown",
        ][self as usize]
    }
}

/// Where a segment or a dictionary is stored.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Blob {
    /// Its stored bytes, by the catalog.
    pub size: u64,
    /// It has archive compression on top.
    pub is_archived: bool,
    pointer: Vec<u8>,
    /// The units that its records must lie in.
    units: Vec<mdf_page::UnitId>,
}

impl Blob {
    fn of(row: &NamedRow<'_>, partition: &Partition) -> Result<Self, UnreadableColumn> {
        Ok(Self {
            size: row.number("on_disk_size")? as u64,
            is_archived: row.number("version")? < 0,
            pointer: row.bytes("data_ptr").into(),
            units: partition.off_row_units(),
        })
    }

    /// The record at the root of its LOB tree.
    pub fn root(&self) -> Option<mdf_page::Rid> {
        mdf_page::lob::Pointer::parse(&self.pointer).ok()?.first_target()
    }

    /// Its bytes, less any archive compression. Damaged pages that they came from are added to `doubts`.
    pub fn read(&self, store: &Store, room: &mut Room, doubts: &mut Vec<Problem>) -> Result<Vec<u8>, String> {
        let lobs = LobReader::new(store).within(&self.units);
        room.spend(self.size.try_into().unwrap_or(usize::MAX), 0).map_err(|error| error.to_string())?;
        let bytes = lobs.bytes(&self.pointer).map_err(|problem| problem.to_string());
        doubts.extend(lobs.take_doubts());
        match bytes? {
            bytes if bytes.len() as u64 != self.size => {
                Err(format!("it has {} bytes, but the catalog says {}", bytes.len(), self.size))
            }
            bytes if self.is_archived => archive::unwrap(&bytes, room).map_err(|error| error.to_string()),
            bytes => Ok(bytes),
        }
    }
}

/// What the catalog says of one column's segment in one row group.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct SegmentInfo {
    /// The column's id within the rowset.
    pub column: i32,
    /// How its data ids become values.
    pub encoding: Encoding,
    /// How many rows it holds, deleted ones included.
    pub rows: usize,
    /// The base that value encoding adds to each id.
    pub base: i64,
    /// The power of ten that value encoding scales by.
    pub magnitude: f64,
    /// The data id that stands for NULL.
    pub null_id: Option<i64>,
    /// Its least and greatest data id.
    pub id_range: (i64, i64),
    /// Where its bytes lie.
    pub blob: Blob,
    /// The primary and the secondary dictionary, where the segment has one. An inner `None` is one that the catalog lost.
    pub dictionaries: [Option<Option<Blob>>; 2],
}

impl SegmentInfo {
    /// `dictionaries` is by rowset, column and dictionary.
    fn of(
        row: &NamedRow<'_>,
        partition: &Partition,
        dictionaries: &HashMap<(u64, i32, i32), Blob>,
    ) -> Result<Self, UnreadableColumn> {
        let column = row.identifier("column_id")?;
        let dictionary = |name| {
            let id = Some(row.identifier(name)?).filter(|&id| id >= 0);
            Ok(id.map(|id| dictionaries.get(&(partition.id, column, id)).cloned()))
        };
        Ok(Self {
            column,
            encoding: Encoding::from_number(row.number("encoding_type")?),
            rows: (row.number("row_count")? as usize).min(MAX_GROUP_ROWS),
            base: row.number("base_id")?,
            magnitude: if let Value::Float(magnitude) = row.get("magnitude") { magnitude } else { f64::NAN },
            null_id: row.flags("status")?(HAS_NULLS).then(|| row.number("null_value")).transpose()?,
            id_range: (row.number("min_data_id")?, row.number("max_data_id")?),
            blob: Blob::of(row, partition)?,
            dictionaries: [dictionary("primary_dictionary_id")?, dictionary("secondary_dictionary_id")?],
        })
    }
}

/// A set of rows of a columnstore that are compressed together.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct RowGroup {
    /// Its number within the partition.
    pub id: i32,
    /// Whether its rows are in segments or in a delta store.
    pub state: GroupState,
    /// The compressed rows, deleted ones included.
    pub rows: usize,
    /// The rowset of its delta store.
    pub delta_store: Option<u64>,
    /// When it was made, in UTC; NULL where the catalog does not say.
    pub created: Value<'static>,
    /// A delete buffer's entry applies only to row groups of its own generation or an earlier one.
    pub generation: Option<i64>,
    /// Filled by [`Database::row_groups`].
    pub segments: Vec<SegmentInfo>,
}

impl Database {
    /// Gives each columnstore partition its row groups, and retires the delta stores that were replaced.
    pub(crate) fn attach_row_groups(&self, tables: &mut [Table]) -> Vec<Problem> {
        use GroupState::*;
        let mut groups = HashMap::<u64, Vec<RowGroup>>::new();
        let problems = self.read_base_table("syscsrowgroups", |row| {
            let state = [Invisible, Open, Closed, Compressed, Tombstone].get(row.number("status")? as usize & 0xff);
            let group = RowGroup {
                id: row.identifier("segment_id")?,
                state: state.copied().unwrap_or(Unknown),
                rows: (row.optional_number("row_count")?.unwrap_or(0) as usize).min(MAX_GROUP_ROWS),
                delta_store: row.optional_number("ds_hobtid")?.map(i64::cast_unsigned).filter(|&id| id != 0),
                created: row.moment("created_time"),
                generation: row.optional_number("generation")?,
                segments: Vec::new(),
            };
            groups.entry(row.number("hobt_id")? as u64).or_default().push(group);
            Ok(())
        });
        for index in tables.iter_mut().flat_map(|table| &mut table.indexes).filter(|index| index.kind.is_columnstore())
        {
            let mut retired = Vec::new();
            for partition in &mut index.partitions {
                let Some(own) = groups.remove(&partition.id) else { continue };
                retired.extend(
                    own.iter()
                        .filter(|group| matches!(group.state, Compressed | Tombstone))
                        .filter_map(|group| group.delta_store),
                );
                // With row groups lost, the partition's own count is the better witness.
                if problems.is_empty() {
                    partition.rows =
                        own.iter().filter(|group| group.state == Compressed).map(|group| group.rows as u64).sum();
                }
                partition.row_groups = own;
            }
            index
                .partitions
                .iter_mut()
                .filter(|partition| retired.contains(&partition.id))
                .for_each(|partition| partition.role = RowsetRole::RetiredDeltaStore);
        }
        problems
    }

    /// Each partition of a columnstore with its row groups and their segments, in order, and what was wrong with the
    /// catalog of them.
    pub fn row_groups<'i>(&self, index: &'i Index) -> (Vec<(&'i Partition, Vec<RowGroup>)>, Vec<Problem>) {
        let listed = |partition: &'i Partition| {
            let groups: BTreeMap<_, _> = partition.row_groups.iter().map(|group| (group.id, group.clone())).collect();
            (partition.id, (partition, groups))
        };
        let mut partitions: HashMap<_, _> = index.main_partitions().map(listed).collect();
        let mut dictionaries = HashMap::new();
        let mut problems = self.read_base_table("syscsdictionaries", |row| {
            if let Some((partition, _)) = partitions.get(&(row.number("hobt_id")? as u64)) {
                let key = (partition.id, row.identifier("column_id")?, row.identifier("dictionary_id")?);
                dictionaries.insert(key, Blob::of(&row, partition)?);
            }
            Ok(())
        });
        problems.extend(self.read_base_table("syscscolsegments", |row| {
            let Some((partition, groups)) = partitions.get_mut(&(row.number("hobt_id")? as u64)) else { return Ok(()) };
            let (id, segment) = (row.identifier("segment_id")?, SegmentInfo::of(&row, partition, &dictionaries)?);
            // SQL Server 2012 lists no row groups, only their segments.
            let state = if partition.row_groups.is_empty() { GroupState::Compressed } else { GroupState::Unknown };
            let (rows, created) = (segment.rows, Value::Null);
            let implied =
                || RowGroup { id, state, rows, delta_store: None, created, generation: None, segments: Vec::new() };
            groups.entry(id).or_insert_with(implied).segments.push(segment);
            Ok(())
        }));
        let in_order = index.main_partitions().filter_map(|partition| partitions.remove(&partition.id));
        let all: Vec<(_, Vec<_>)> =
            in_order.map(|(partition, groups)| (partition, groups.into_values().collect())).collect();
        let unknown = all.iter().flat_map(|own| &own.1).filter(|group| group.state == GroupState::Unknown);
        problems.extend(unknown.map(|group| {
            Problem::new(
                ProblemKind::Catalog,
                format!("the state of row group {} is not known, so it is not read", group.id),
            )
        }));
        (all, problems)
    }
}
