use crate::support::{PAGE, SHOP, Scratch, edit_page, lines, run};
use mdf_db::{Database, Event};
use mdf_forge::columnstore::{self, DELETED, DELTA};
use std::ops::ControlFlow;

fn warehouse(scratch: &Scratch) -> String {
    scratch.file("warehouse.mdf", columnstore::database().unwrap())
}

#[test]
fn every_encoding_gives_its_values() {
    let scratch = Scratch::new();
    let database = Database::open(warehouse(&scratch)).unwrap();
    let mut numbers = (0..100).filter(|number| !DELETED.contains(number)).chain(DELTA);
    database.scan(database.table("Facts").unwrap()).unwrap().for_each(|event| {
        match event {
            Event::Problem(problem) => panic!("{problem}"),
            Event::Row(row, _) => assert_eq!(
                row.values().collect::<Vec<_>>(),
                columnstore::row(numbers.next().unwrap()).values().collect::<Vec<_>>()
            ),
        }
        ControlFlow::Continue(())
    });
    assert_eq!(numbers.next(), None);
    assert_eq!(lines(0, &["verify", &scratch.path("warehouse.mdf")]).len(), 0);
}

#[test]
fn marked_and_tombstoned_rows_are_recovered() {
    let found = lines(0, &["recover", &warehouse(&Scratch::new())]);
    let summary: Vec<_> = found
        .iter()
        .map(|line| (line["row"]["Id"].as_i64().unwrap(), line["state"].as_str().unwrap(), line["tuple"].as_str()))
        .collect();
    assert!(
        summary.ends_with(&[(5000, "deallocated", None), (70, "ghost", Some("1/0/7")), (700, "ghost", Some("1/0/70"))]),
        "{summary:?}"
    );
}

#[test]
fn row_groups_are_listed_and_segments_explained() {
    let scratch = Scratch::new();
    let path = warehouse(&scratch);
    insta::assert_snapshot!(
        run(&["segments", &path, "Facts"]).expect(0, "").out
            + &run(&["segments", &path, "Facts", "Size", "--limit", "3"]).expect(0, "").out
    );
    run(&["segments", SHOP, "Customers"]).expect(1, "no columnstore");
}

#[test]
fn a_broken_segment_costs_only_its_column() {
    let mut bytes = columnstore::database().unwrap();
    let at =
        bytes.windows(20).position(|header| header == b"\x01\0\0\0\x01\0\0\0\0\0\0\0\x0a\0\0\0\x07\0\0\0").unwrap();
    edit_page(&mut bytes, at / PAGE, |page| page[at % PAGE + 16] = 99);
    let scratch = Scratch::new();
    let rows =
        run(&["rows", &scratch.file("a.mdf", bytes), "--format", "jsonl"]).expect(3, "column Code is lost").json();
    assert_eq!((&rows[1]["Id"], &rows[1]["Code"]["missing"]), (&10.into(), &true.into()));
    assert_eq!(lines(3, &["verify", &scratch.path("a.mdf")]).len(), 1);
}

#[test]
fn search_and_report_name_a_row_by_its_tuple() {
    let scratch = Scratch::new();
    let path = warehouse(&scratch);
    assert_eq!(lines(0, &["find", &path, "c99"])[0]["tuple"], "1/0/99");
    run(&["report", &path, "--out", &scratch.path("case.html")]).expect(0, "wrote");
    assert!(std::fs::read_to_string(scratch.path("case.html")).unwrap().contains("row 1/0/70"));
}

#[test]
fn a_nonclustered_columnstore_gives_its_tables_rows_less_those_in_its_delete_buffer() {
    let scratch = Scratch::new();
    let path = scratch.file("sales.mdf", columnstore::nonclustered_database(1).unwrap());
    let of_index = lines(0, &["rows", &path, "Sales", "--index", "Columns", "--columns", "Id,Amount"]);
    assert_eq!((of_index.len(), &of_index[7]), (100, &serde_json::json!({"Id": 8, "Amount": 80})));
    assert_eq!(of_index, lines(0, &["rows", &path, "Sales"]));
    assert_eq!(lines(0, &["verify", &path]).len(), 0);
}
