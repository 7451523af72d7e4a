//! A database with the columnstore forms that no file of the corpus has: every encoding, a secondary dictionary,
//! archive compression, a delete bitmap, a tombstoned delta store, and a nonclustered index with a delete buffer.

use crate::catalog::{HOLDS_ROWS, Rowset};
use crate::lob::LobWriter;
use crate::table::PartitionWriter;
use crate::{Fate, Forge, Protection, TableSpec, segments};
use anyhow::Result;
use mdf_db::{Compression, Row, Value};

const COLUMNS: &str = "Id int, Size bigint, Serial bigint, Kind varchar(300), Code varchar(9), Note varchar(max)";
const TABLE_ID: i32 = 1000;
const ROWSET: i64 = 1001;
const NONCLUSTERED_ROWSET: i64 = 1002;
// `sysrowsets.ownertype`.
const DELETE_BITMAP: i64 = 2;
const DELTA_STORE: i64 = 3;
const DELETE_BUFFER: i64 = 4;
// `syscsrowgroups.status`.
const OPEN: i64 = 1;
const COMPRESSED: i64 = 3;
const TOMBSTONE: i64 = 4;
/// Rows 0 to 99 are compressed, and these of them are deleted.
pub const DELETED: [i64; 2] = [7, 70];
/// The rows of the open delta store, and of the tombstoned one, which has one row that is nowhere else.
pub const DELTA: [i64; 2] = [100, 101];
pub const TOMBSTONED: [i64; 2] = [1, 500];
const SIZES: [i64; 3] = [-5, 1 << 40, 9];

fn kinds() -> [String; 4] {
    ["".into(), "plain".into(), "x".repeat(300), "local".into()]
}

fn code(number: i64) -> Option<String> {
    (number % 5 != 0).then(|| format!("c{number}"))
}

fn serial(number: i64) -> i64 {
    number.wrapping_mul(0x7123_4567_89ab_cdef)
}

/// The row with this number.
pub fn row(number: i64) -> Row {
    let (kinds, code) = (kinds(), code(number));
    let size = SIZES.get(number as usize % 4).map_or(Value::Null, |&size| Value::Int(size));
    let note = if number % 2 == 0 { "short".into() } else { "long ".repeat(20) };
    let texts = [Some(&kinds[number as usize % 4]), code.as_ref(), Some(&note)]
        .map(|text| text.map_or(Value::Null, |text| Value::Text(text)));
    [Value::Int(number * 10), size, Value::Int(serial(number))].into_iter().chain(texts).collect()
}

pub fn database() -> Result<Vec<u8>> {
    Forge::bytes("Warehouse", Protection::Checksum, |forge| {
        let spec = TableSpec::new("Facts", COLUMNS, Compression::None)?;
        let store = Rowset { id: ROWSET, table: TABLE_ID.into(), index: 1, partition: 1 };
        forge.catalog.describe_bare_table(TABLE_ID, &spec);
        forge.describe_columnstore(store, &spec);
        let bitmap = TableSpec::new("", "RowGroup int, Tuple int", Compression::Page)?;
        forge.helper(store, &bitmap, DELETE_BITMAP, DELETED.map(|tuple| integers([0, tuple])))?;
        let open = forge.helper(store, &spec, DELTA_STORE, DELTA.map(row))?;
        let tombstone = forge.helper(store, &spec, DELTA_STORE, TOMBSTONED.map(row))?;
        forge.row_groups(store, &[(COMPRESSED, 100, 0), (OPEN, 0, open), (TOMBSTONE, 0, tombstone)]);
        forge.compressed_group()
    })
}

/// `Sales` has the same live ids as `Facts`, and an index `Columns` on `Amount`, which is ten times `Id`.
/// Its row group is of generation 1, and its delete buffer's entries of `generation`.
pub fn nonclustered_database(generation: i64) -> Result<Vec<u8>> {
    Forge::bytes("Sales", Protection::Checksum, |forge| {
        let live = (0..100).filter(|id| !DELETED.contains(id)).chain(DELTA);
        let table = TableSpec::new("Sales", "Id int primary key, Amount int", Compression::None)?;
        forge.table(&table, live.map(|id| (integers([id, id * 10]), Fate::Live)))?;
        let store =
            Rowset { id: NONCLUSTERED_ROWSET, table: forge.catalog.last_table().into(), index: 2, partition: 1 };
        let spec = TableSpec::new("", "Amount int, Id int", Compression::None)?;
        forge.describe_columnstore(store, &spec);
        let amount =
            [("idmajor", store.table), ("idminor", store.index), ("subid", 1), ("status", 0x12), ("intprop", 2)];
        forge.catalog.add("sysiscols", &amount, &[]);
        let buffer = TableSpec::new("", "Id int, Generation int", Compression::None)?;
        forge.helper(store, &buffer, DELETE_BUFFER, DELETED.map(|id| integers([id, generation])))?;
        let open = forge.helper(store, &spec, DELTA_STORE, DELTA.map(|id| integers([id * 10, id])))?;
        forge.row_groups(store, &[(COMPRESSED, 100, 0), (OPEN, 0, open)]);
        let mut lobs = LobWriter::new(forge.catalog.new_units()[1]);
        for (column, factor) in [(1, 10), (2, 1)] {
            let segment = segments::of_ids(&(0..100).map(|id| id * factor + 3).collect::<Vec<_>>(), false);
            let pointer = lobs.text_pointer(&mut forge.file, &segment)?;
            let numbers = [
                ("hobt_id", store.id),
                ("column_id", column),
                ("on_disk_size", segment.len() as i64),
                ("encoding_type", 1),
                ("row_count", 100),
                ("base_id", -3),
                ("primary_dictionary_id", -1),
                ("secondary_dictionary_id", -1),
            ];
            let others = [("data_ptr", Value::Binary(&pointer)), ("magnitude", Value::Float(1.0))];
            forge.catalog.add("syscscolsegments", &numbers, &others);
        }
        forge.finish_blobs(lobs, store.id)
    })
}

fn integers(numbers: [i64; 2]) -> Row {
    numbers.into_iter().map(Value::Int).collect()
}

impl Forge<'_> {
    fn describe_columnstore(&mut self, store: Rowset, spec: &TableSpec) {
        let (kind, status, name) = if store.index == 1 { (5, 0x3, "CCI") } else { (6, 0x1, "Columns") };
        let numbers = [("id", store.table), ("indid", store.index), ("type", kind), ("status", status)];
        self.catalog.add("sysidxstats", &numbers, &[("name", Value::Text(name))]);
        self.catalog.describe_rowset(store.id, spec, Compression::None);
        self.catalog.list_rowset(store, HOLDS_ROWS, 0, Compression::Columnstore);
    }

    /// Each group is a state, a count of compressed rows, and a delta store's rowset.
    fn row_groups(&mut self, store: Rowset, groups: &[(i64, i64, i64)]) {
        for (id, &(state, rows, delta)) in (0..).zip(groups) {
            let numbers = [
                ("hobt_id", store.id),
                ("segment_id", id),
                ("status", state),
                ("row_count", rows),
                ("ds_hobtid", delta),
                ("generation", 1),
            ];
            self.catalog.add("syscsrowgroups", &numbers, &[]);
        }
    }

    /// Writes a B-tree that serves the columnstore, and gives its rowset.
    fn helper(&mut self, store: Rowset, spec: &TableSpec, role: i64, rows: [Row; 2]) -> Result<i64> {
        let (layout, units) = (spec.definition.layout(), self.catalog.new_units());
        let mut writer = PartitionWriter::new(spec, &layout, spec.partitions[0], units);
        rows.iter().try_for_each(|row| writer.push(&mut self.file, row, Fate::Live))?;
        let ((compression, count, [unit, ..]), rowset) = (writer.finish(&mut self.file)?, units[0].0 as i64 + 1);
        self.catalog.describe_rowset(rowset, spec, compression);
        self.catalog.describe_unit(&unit, 1, rowset);
        self.catalog.list_rowset(Rowset { id: rowset, ..store }, role, count, compression);
        Ok(rowset)
    }

    fn compressed_group(&mut self) -> Result<()> {
        let mut lobs = LobWriter::new(self.catalog.new_units()[1]);
        let ids = |id: fn(i64) -> i64, is_wide| segments::of_ids(&(0..100).map(id).collect::<Vec<_>>(), is_wide);
        let long = lobs.text_pointer(&mut self.file, &segments::archived("long ".repeat(20).as_bytes()))?;
        let notes =
            segments::string_dictionary(&[b"\x21short", &[&[0x11, 1, 100, 0, 0, 0], &long[..]].concat()], false);
        let kinds = kinds();
        let [primary, secondary] = [(&kinds[1..3], true), (&kinds[3..], false)].map(|(kinds, is_coded)| {
            segments::string_dictionary(&kinds.iter().map(String::as_bytes).collect::<Vec<_>>(), is_coded)
        });
        let columns = [
            (1, ids(|number| number + 3, false), vec![]),
            (2, ids(|number| [3, 4, 5, 2][number as usize % 4], false), vec![segments::number_dictionary(&SIZES)]),
            (4, ids(serial, true), vec![]),
            (3, ids(|number| [3, 4, 5, 9][number as usize % 4], false), vec![primary, secondary]),
            (
                5,
                segments::of_strings(&(0..100).map(|number| code(number).map(String::into_bytes)).collect::<Vec<_>>()),
                vec![],
            ),
            (3, segments::archived(&ids(|number| 4 + number % 2, false)), vec![segments::archived(&notes)]),
        ];
        for (column, (encoding, segment, dictionaries)) in (1..).zip(columns) {
            let version = if column == 6 { i64::from(i32::MIN) + 1 } else { 1 };
            let mut store = |table, blob: &[u8], own: &[(&str, i64)]| -> Result<()> {
                let pointer = lobs.text_pointer(&mut self.file, blob)?;
                let numbers = [
                    &[
                        ("hobt_id", ROWSET),
                        ("column_id", column),
                        ("version", version),
                        ("on_disk_size", blob.len() as i64),
                    ],
                    own,
                ]
                .concat();
                self.catalog.add(
                    table,
                    &numbers,
                    &[("data_ptr", Value::Binary(&pointer)), ("magnitude", Value::Float(10.0))],
                );
                Ok(())
            };
            let dictionary_id = |id: i64| if id < dictionaries.len() as i64 { id } else { -1 };
            let numbers = [
                ("encoding_type", encoding),
                ("row_count", 100),
                ("status", (encoding == 2).into()),
                ("null_value", 2),
                ("base_id", if encoding == 1 { -3 } else { 0 }),
                ("primary_dictionary_id", dictionary_id(0)),
                ("secondary_dictionary_id", dictionary_id(1)),
            ];
            store("syscscolsegments", &segment, &numbers)?;
            (0..)
                .zip(&dictionaries)
                .try_for_each(|(id, blob)| store("syscsdictionaries", blob, &[("dictionary_id", id)]))?;
        }
        self.finish_blobs(lobs, ROWSET)
    }

    fn finish_blobs(&mut self, mut lobs: LobWriter, rowset: i64) -> Result<()> {
        lobs.flush(&mut self.file)?;
        self.file.write_iam_chain(&mut lobs.unit)?;
        self.catalog.describe_unit(&lobs.unit, 2, rowset);
        Ok(())
    }
}
