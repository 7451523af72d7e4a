//! What the compressor writes, the reader must give back. Both are also tested alone, against known bytes.

use fastrand::Rng;
use mdf_db::{Compression, Database, Event, Row, Value};
use mdf_forge::random::{ALL_TYPES, any_row};
use mdf_forge::{Fate, Forge, Protection, TableSpec, bulk, samples};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use std::ops::ControlFlow;

const COMPRESSIONS: [Compression; 3] = [Compression::None, Compression::Row, Compression::Page];

fn spelled(row: &Row) -> Vec<String> {
    row.values().map(|value| format!("{value:?}")).collect()
}

fn read(database: &Database, table: &str) -> Vec<Vec<String>> {
    assert_eq!(database.problems(), []);
    let mut rows = Vec::new();
    database.scan(database.table(table).unwrap()).unwrap().for_each(|event| {
        match event {
            Event::Row(row, _) => rows.push(spelled(row)),
            Event::Problem(problem) => panic!("{problem}"),
        }
        ControlFlow::Continue(())
    });
    rows
}

fn assert_round_trip(spec: &TableSpec, protection: Protection, rows: &[Row]) {
    let bytes =
        Forge::bytes("Test", protection, |forge| forge.table(spec, rows.iter().map(|row| (row.clone(), Fate::Live))))
            .unwrap();
    assert!(read(&samples::open(bytes).unwrap(), "T") == rows.iter().map(spelled).collect::<Vec<_>>());
}

fn random_rows(spec: &TableSpec, seed: u64, count: i64) -> Vec<Row> {
    let mut rng = Rng::with_seed(seed);
    (0..count).map(|key| any_row(&mut rng, key, &spec.definition.columns)).collect()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn every_type_survives(seed: u64, scheme in 0..3usize, is_torn: bool, has_version_tags: bool) {
        let spec = TableSpec { has_version_tags, ..TableSpec::new("T", ALL_TYPES, COMPRESSIONS[scheme]).unwrap() };
        assert_round_trip(&spec, if is_torn { Protection::TornBits } else { Protection::Checksum }, &random_rows(&spec, seed, 120));
    }

    #[test]
    fn wide_tables_survive(seed: u64, scheme in 0..3usize, width in prop::sample::select(vec![29, 30, 59, 60, 126, 127, 300])) {
        let columns: String = (0..width).map(|number| format!(", c{number} {}", ["int", "bit", "varchar(14)", "nchar(3)"][number % 4])).collect();
        let spec = TableSpec::new("T", &format!("Id int{columns}"), COMPRESSIONS[scheme]).unwrap();
        assert_round_trip(&spec, Protection::None, &random_rows(&spec, seed, 40));
    }

    #[test]
    fn any_text_survives_scsu(texts in prop::collection::vec(any::<String>(), 50)) {
        for text in texts {
            let (mut bytes, mut back) = (Vec::new(), String::new());
            mdf_encode::scsu::encode(&text, &mut bytes);
            mdf_record::scsu::decode(&bytes, &mut back).unwrap();
            prop_assert_eq!(back, text);
        }
    }
}

#[test]
fn prefixes_of_more_than_127_bytes_survive() {
    let rows: Vec<Row> = (0..200)
        .map(|id| [Value::Int(id), Value::Text(&format!("{}{}", "x".repeat(300), id % 50))].into_iter().collect())
        .collect();
    assert_round_trip(
        &TableSpec::new("T", "Id int primary key, v varchar(400)", Compression::Page).unwrap(),
        Protection::Checksum,
        &rows,
    );
}

#[test]
fn deep_lob_trees_and_overflow_survive() {
    let (large, long) = ("0123456789é".repeat(400_000), "ж".repeat(3900));
    let rows = [[
        Value::Int(1),
        Value::Text(&large),
        Value::Text(&large[..90_000]),
        Value::Text(&long),
        Value::Text(&"中".repeat(4000)),
    ]
    .into_iter()
    .collect()];
    for compression in COMPRESSIONS {
        let spec =
            TableSpec::new("T", "Id int, a varchar(max), b ntext, c nvarchar(4000), d nvarchar(4000)", compression)
                .unwrap();
        assert_round_trip(&spec, Protection::Checksum, &rows);
    }
}

#[test]
fn a_bulk_table_reads_back_in_key_order() {
    let words = Default::default();
    for compression in COMPRESSIONS {
        let bytes = Forge::bytes("Bulk", Protection::Checksum, |forge| bulk::add(forge, 3 << 20, compression)).unwrap();
        let rows = read(&samples::open(bytes).unwrap(), "Bulk");
        let written =
            (1..).map(|id| bulk::row(&words, id)).filter(|row| row.1 == Fate::Live).map(|row| spelled(&row.0));
        assert!(rows.len() > 20_000 && rows.iter().zip(written).all(|(read, written)| *read == written));
    }
}

#[test]
fn the_committed_samples_are_what_forge_writes() {
    for (name, bytes) in samples::all().unwrap() {
        let committed = std::fs::read(format!("{}/../../samples/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap();
        assert!(committed == bytes, "samples/{name} is stale; run `cargo run -p mdf-forge -- samples`");
    }
}
