use crate::support::{PAGE, SHOP, Scratch, edit_page, lines, page_of, run, sample};
use insta::assert_snapshot;
use mdf_db::{Compression, Row, Value};
use mdf_forge::{Fate, Forge, Protection, TableSpec};
use serde_json::{Value as Json, json};

const NOTES: &str = "Id int primary key, Rank int not null, Note varchar(60), Body varchar(max)";

fn summary(records: &[Json]) -> Vec<String> {
    let word = |record: &Json, key: &str| record[key].as_str().unwrap().to_owned();
    records
        .iter()
        .map(|record| {
            format!(
                "{} {} {} {}",
                record["row"]["Id"],
                word(record, "state"),
                word(record, "relation"),
                word(record, "confidence")
            )
        })
        .collect()
}

/// A one-table database, and the number of its first data page.
fn database(columns: &str, compression: Compression, rows: Vec<(Row, Fate)>) -> (Vec<u8>, usize) {
    let file = Forge::bytes("Test", Protection::Checksum, |forge| {
        forge.table(&TableSpec::new("T", columns, compression)?, rows)
    })
    .unwrap();
    let page = file.chunks(PAGE).position(|page| page[1] == 1 && page[7] == 1).unwrap();
    (file, page)
}

fn note(id: i64, text: &str, fate: Fate) -> (Row, Fate) {
    (Row::from_iter([Value::Int(id), Value::Int(id * 10), Value::Text(text), Value::Null]), fate)
}

#[test]
fn deleted_rows_as_text_and_json() {
    assert_snapshot!(run(&["recover", SHOP, "Customers"]).expect(0, "6 records recovered").out);
    assert_snapshot!(run(&["recover", SHOP, "Products", "--format", "jsonl"]).expect(0, "").out);
    assert_snapshot!(run(&["recover", SHOP, "--list"]).expect(0, "").out);
}

#[test]
fn csv_has_one_header_for_one_table_or_for_all() {
    let csv = |more: &[&str]| run(&[&["recover", SHOP, "--format", "csv"], more].concat()).expect(0, "").out;
    assert!(
        csv(&["Refunds"]).lines().next().unwrap().ends_with(",_absent,_tuple,Id,Payee,Paid,Amount")
            && csv(&["Refunds"]).lines().count() == 31
    );
    assert_eq!(csv(&[]).lines().filter(|line| line.starts_with("_table,")).count(), 1);
}

#[test]
fn each_compression_gives_the_same_deleted_rows() {
    let [plain, row, page] = ["TypesPlain", "TypesRow", "TypesPage"].map(|table| {
        run(&["recover", SHOP, table, "--format", "jsonl"])
            .json()
            .iter()
            .map(|record| record["row"].clone())
            .collect::<Vec<_>>()
    });
    assert!(plain.len() == 2 && plain == row && plain == page);
}

#[test]
fn records_are_related_to_the_live_table_by_key() {
    let rows = vec![
        note(1, "old", Fate::Unslotted),
        note(1, "new", Fate::Live),
        note(2, "same", Fate::Unslotted),
        note(2, "same", Fate::Live),
        note(3, "gone", Fate::Ghost),
    ];
    let scratch = Scratch::new();
    let path = scratch.file("t.mdf", database(NOTES, Compression::Row, rows).0);
    assert_eq!(summary(&lines(0, &["recover", &path])), ["1 unslotted older-version high", "3 ghost deleted high"]);
    assert_eq!(summary(&lines(0, &["recover", &path, "--all"]))[1], "2 unslotted copy high");
}

#[test]
fn a_row_is_not_called_deleted_when_its_key_may_be_on_a_lost_page() {
    let (scratch, page) = (Scratch::new(), page_of("Orders", 3000));
    let path = scratch.damaged(|file| file[page * PAGE..][..PAGE].fill(0));
    let records = lines(3, &["recover", &path, "Orders"]);
    assert!(records.len() == 14 && records.iter().all(|record| record["relation"] == "unknown"));
}

#[test]
fn an_overwritten_tail_is_low_confidence_and_reading_resumes_after_it() {
    let rows = vec![
        note(1, "a long note that a shorter record will land in", Fate::Unslotted),
        note(2, "short", Fate::Unslotted),
        note(3, "after", Fate::Unslotted),
    ];
    let ((mut file, page), scratch) = (database(NOTES, Compression::None, rows), Scratch::new());
    let (second, length) = (96 + 19 + 46, 19 + 5);
    edit_page(&mut file, page, |page| {
        page.copy_within(second..second + length, 96 + 25);
        page[second..second + 4].fill(0xee);
    });
    let path = scratch.file("t.mdf", file);
    let all = lines(0, &["recover", &path, "--all"]);
    assert_eq!(summary(&all), ["1 unslotted deleted low", "2 unslotted deleted high", "3 unslotted deleted high"]);
    assert_eq!(
        (&all[0]["row"], &all[0]["lost"]),
        (&json!({"Id": 1, "Rank": 10, "Body": null}), &json!({"Note": "overwritten"}))
    );
    assert_eq!(lines(0, &["recover", &path]), all[1..]);
}

#[test]
fn rows_left_by_recompression_are_not_read_through_the_new_dictionary() {
    let page_of_cities = |cities: &[&str]| {
        let row = |id: usize| {
            (
                Row::from_iter([Value::Int(id as i64), Value::Text(cities[id % 4]), Value::Text(cities[id % 3])]),
                Fate::Live,
            )
        };
        database("Id int primary key, A varchar(20), B varchar(20)", Compression::Page, (1..200).map(row).collect())
    };
    let ((old, _), (mut file, page)) = (
        page_of_cities(&["Bergen", "Leipzig", "Tampere", "Utrecht"]),
        page_of_cities(&["Antwerp", "Bologna", "Gdansk", "Malmo"]),
    );
    edit_page(&mut file, page, |new| {
        new[3000..4500].copy_from_slice(&old[page * PAGE + 300..][..1500]);
        new[97] = 5;
    });
    let scratch = Scratch::new();
    let path = scratch.file("t.mdf", file);
    assert!(lines(0, &["recover", &path, "--all"]).len() > 100 && lines(0, &["recover", &path]).is_empty());
}

#[test]
fn off_row_values_are_followed_only_while_they_are_the_rows_own() {
    assert_eq!(lines(0, &["recover", SHOP, "Notes"])[0]["row"]["Body"], "Note 6 goes on. ".repeat(300));
    let scratch = Scratch::new();
    let path = scratch.damaged(|file| {
        let text: Vec<_> = "Note 6 goes".encode_utf16().flat_map(u16::to_le_bytes).collect();
        let at = file.windows(text.len()).position(|window| window == text).unwrap();
        // Another value's id, as if the space had been reused.
        edit_page(file, at / PAGE, |page| page[at % PAGE - 8] ^= 0x40);
    });
    let record = &lines(3, &["recover", &path, "Notes"])[0];
    assert!(record["row"].get("Body").is_none() && record["lost"]["Body"].as_str().unwrap().contains("overwritten"));
    run(&["export", &path, "Notes", "--recovered", "--format", "parquet", "--out", &scratch.path("out")])
        .expect(3, "column Body");
    assert!(std::fs::read_to_string(scratch.path("out/manifest.json")).unwrap().contains(r#""complete": false"#));
}

#[test]
fn dropped_tables_by_name_by_schema_and_by_inference() {
    assert_eq!(lines(0, &["recover", SHOP, "payroll"]).len(), 30);
    run(&["recover", SHOP, "payroll", "--limit", "2"]).expect(0, "2 records recovered; the search stopped at --limit");
    let unit = lines(0, &["recover", SHOP, "--list"])[1]["unit"].as_str().unwrap().to_owned();
    let typed = lines(
        0,
        &["recover", SHOP, "--unit", &unit, "--schema", "Id int, Payee nvarchar(60), Paid datetime, Amount money"],
    );
    let inferred = run(&["recover", SHOP, "--unit", &unit, "--format", "jsonl"]).expect(3, "inferred").json();
    assert!(
        typed.len() == 30 && inferred.iter().all(|record| record["inferred"] == true && record["confidence"] == "low")
    );
    assert_eq!(
        (&inferred[4]["row"]["column_2"], &inferred[4]["row"]["column_4"]),
        (&typed[4]["row"]["Paid"], &typed[4]["row"]["Payee"])
    );
    run(&["recover", SHOP, "--unit", "5"]).expect(1, "--list");
}

#[test]
fn a_dump_is_recovered_from_and_its_page_shows_where() {
    let dump = ["samples/customers.txt", "--schema", "@samples/customers.sql"];
    let records = lines(0, &[&["recover"], &dump[..]].concat());
    assert!(
        records.len() > 1
            && records
                .iter()
                .zip(lines(0, &["recover", SHOP, "Customers"]))
                .all(|(own, other)| own["row"] == other["row"])
    );
    let page = &lines(0, &[&["page"], &dump[..], &["--offset", &records[1]["offset"].to_string()]].concat())[0];
    let spans = page["spans"].as_array().unwrap();
    assert!(
        spans.iter().all(|span| span["kind"] == "recovered")
            && spans.iter().any(|span| span["value"] == records[1]["row"]["Name"])
    );
}

#[test]
fn find_sees_through_compression_and_into_slack() {
    let places = |args: &[&str]| {
        lines(0, &[&["find"], args].concat())
            .iter()
            .map(|hit| format!("{} {} {}", hit["table"], hit["column"], hit["status"]).replace('"', ""))
            .collect::<Vec<_>>()
    };
    assert!(!sample(SHOP).windows(7).any(|window| window == b"Adelina"));
    assert_eq!(places(&[SHOP, "adelina"]), ["dbo.FirstNames FirstName live"; 3]);
    assert!(places(&[SHOP, "adelina", "--match-case"]).is_empty());
    assert_eq!(places(&[SHOP, "10101"]), ["dbo.Orders OrderId deleted"]);
    assert_eq!(places(&[SHOP, "Lyon Electric"]), ["dbo.Products _dropped_3 deleted"]);
    assert_eq!(places(&["samples/first-names.txt", "Poland"]).len(), 3);
    let (scratch, page) = (Scratch::new(), page_of("FirstNames", 0));
    let path = scratch.damaged(|file| edit_page(file, page, |page| page[5000..5008].copy_from_slice(b"H\0u\0s\0h\0")));
    assert_eq!([places(&[&path, "hush"]), places(&[&path, "0x48007500730068"])], [["dbo.FirstNames null slack"]; 2]);
}
