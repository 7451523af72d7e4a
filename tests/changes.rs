//! Who changed which row, and when.

use crate::logged::{Case, LEDGER, LEDGER_LOG, brief};
use crate::support::{SHOP, Scratch, lines, run};
use mdf_db::{Compression, Row, Value};
use mdf_forge::log::stories::{self, CLERK, INVOICES, OWNER, key};
use mdf_forge::{Fate, TableSpec};
use mdf_page::{PageId, Rid};
use serde_json::json;

#[test]
fn the_sample_says_who_deleted_a_row() {
    let deleted = lines(0, &["changes", LEDGER, "Invoices", "--key", "5", "--operation", "delete"]);
    let expected = json!([{
        "lsn": "32:54:3", "transaction": "0:706", "time": "2024-01-05T23:41:45.000", "outcome": "committed", "user": "clerk",
        "sid": "S-1-5-21-1-2-3-1105", "spid": 51, "transaction_name": "user_transaction", "table": "dbo.Invoices",
        "operation": "delete", "page": deleted[0]["page"], "slot": 4, "whole": true,
        "before": {"Id": 5, "Customer": "Lakeside Hotel", "Amount": "15000.0000", "Status": "open"}, "after": null,
    }]);
    assert_eq!(json!(deleted), expected);
    insta::assert_snapshot!(run(&["changes", LEDGER]).expect(0, "the log covers 2024-01-01").out);
}

#[test]
fn filters_narrow_the_changes() {
    let count = |more: &[&str]| lines(0, &[&["changes", LEDGER], more].concat()).len();
    assert_eq!(count(&["--user", "CLERK"]), 3);
    assert_eq!(count(&["--from", "2024-01-03", "--to", "2024-01-04 12:00"]), 2);
    assert_eq!(count(&["--transaction", "0000:000002c2"]), 2);
    assert_eq!(count(&["Invoices", "--key", "customer=Harbour Supplies"]), 2);
    assert_eq!(count(&["--limit", "4"]), 4);
    run(&["changes", LEDGER, "Invoices", "--key", "1", "--key", "2"]).expect(1, "COLUMN=VALUE");
    run(&["changes", LEDGER, "Invoice"]).expect(1, "dbo.Invoices");
}

#[test]
fn a_log_must_be_at_hand_and_the_databases_own() {
    run(&["changes", SHOP]).expect(1, "give it with --log");
    run(&["changes", SHOP, "--log", LEDGER_LOG]).expect(1, "another database");
    run(&["changes", LEDGER, "--log", "samples/customers.sql"]).expect(1, "no log block was found");
    run(&["rows", LEDGER, "--log", LEDGER_LOG]).expect(2, "--as-of");
}

#[test]
fn savepoints_and_open_transactions_have_their_outcomes() {
    let case = Case::of(|story| {
        let (mut own, table) = (story.server.begin("user_transaction", CLERK)?, story.table);
        for (id, status) in [(1, "kept"), (2, "undone"), (2, "again")] {
            story.server.update(&mut own, table, story.at(id as u16 - 1), &story.record(id, status), &[])?;
        }
        story.server.roll_back_to(&mut own, 1)?;
        story.server.commit(own)?;
        let mut own = story.server.begin("DELETE", OWNER)?;
        story.server.delete(&mut own, table, story.at(2)).map(drop)
    });
    let expected = [
        "update 1:open 1:kept committed",
        "update 2:open 2:undone rolled back",
        "update 2:undone 2:again rolled back",
        "delete 3:open - open",
    ];
    assert_eq!(brief(&case.changes()), expected);
    assert_eq!(case.as_of("latest"), "1:kept 2:open 3:open");
}

#[test]
fn a_split_is_no_change_and_rows_are_followed_through_it() {
    let new_page = PageId::new(1, 90);
    let case = Case::of(|story| {
        let (mut own, table) = (story.server.begin("UPDATE", OWNER)?, story.table);
        story.server.update(&mut own, table, story.at(2), &story.record(3, "first"), &[])?;
        story.server.split(table, story.at(1), new_page)?;
        story.server.update(&mut own, table, Rid { page: new_page, slot: 1 }, &story.record(3, "second"), &[])?;
        story.server.commit(own).map(drop)
    });
    assert_eq!(brief(&case.changes()), ["update 3:open 3:first committed", "update 3:first 3:second committed"]);
}

#[test]
fn a_forwarded_row_is_one_update() {
    let spec = TableSpec::new("T", &INVOICES.replace("primary key", "not null"), Compression::None).unwrap();
    let case = Case::with(spec, 3, |story| {
        let (mut own, table, home, away) =
            (story.server.begin("UPDATE", OWNER)?, story.table, story.at(1), story.at(3));
        // A forwarded record has one more variable column: the pointer back to its stub.
        let mut moved = story.record(2, "moved");
        let (ends, back) = (21..25, [&[0, 4][..], &home.to_bytes()].concat());
        (moved[0], moved[19], moved[21], moved[23]) = (0x32, 3, moved[21] + 2, moved[23] + 2);
        let end = (moved.len() + 2 + back.len()) as u16 | 0x8000;
        moved.splice(ends.end..ends.end, end.to_le_bytes());
        story.server.insert(&mut own, table, away, &[moved, back].concat())?;
        story.server.update(&mut own, table, home, &[&[0x04][..], &away.to_bytes()].concat(), &[])?;
        story.server.commit(own)?;
        let mut own = story.server.begin("DELETE", OWNER)?;
        story.server.clock += 60;
        story.server.delete(&mut own, table, home)?;
        story.server.delete(&mut own, table, away)?;
        story.server.commit(own).map(drop)
    });
    assert_eq!(brief(&case.changes()), ["update 2:open 2:moved committed", "delete 2:moved - committed"]);
    assert_eq!(case.as_of("2024-01-01 00:01:30"), "1:open 3:open 2:moved");
}

#[test]
fn compressed_rows_are_rebuilt() {
    let case = Case::with(TableSpec::new("T", INVOICES, Compression::Row).unwrap(), 3, |story| {
        let mut own = story.server.begin("UPDATE", OWNER)?;
        story.server.update(&mut own, story.table, story.at(0), &story.record(1, "past due 9"), &[])?;
        story.server.commit(own).map(drop)
    });
    assert_eq!(brief(&case.changes()), ["update 1:open 1:past due 9 committed"]);

    let case = Case::with(TableSpec::new("T", INVOICES, Compression::Page).unwrap(), 40, |story| {
        let mut own = story.server.begin("DELETE", OWNER)?;
        assert!(story.server.page(story.table.first_page).header().unwrap().has_compression_info());
        story.server.delete(&mut own, story.table, story.at(6))?;
        story.server.commit(own).map(drop)
    });
    assert_eq!(
        case.changes()[0]["before"],
        json!({"Id": 7, "Customer": "Customer", "Amount": "10.0000", "Status": "open"})
    );

    // With the page lost, the record's cells are not its values.
    let (mut file, page) = (
        std::fs::read(&case.late).unwrap(),
        case.changes()[0]["page"].as_str().unwrap()[2..].parse::<usize>().unwrap(),
    );
    file[page * 8192..][..8192].fill(0);
    let lost = run(&["changes", &case.scratch.file("lost.mdf", file), "--format", "jsonl"]).expect(3, "CI record");
    assert_eq!(lost.json()[0]["before"]["Customer"], json!({"missing": true}));
}

#[test]
fn without_an_image_only_what_is_certain_is_given() {
    let case = Case::of(|story| {
        let (mut own, mut record) = (story.server.begin("UPDATE", OWNER)?, story.record(2, "paid"));
        record[8..16].copy_from_slice(&(-10_000i64).to_le_bytes());
        story.server.update(&mut own, story.table, story.at(1), &record, &key(2))?;
        story.server.commit(own).map(drop)
    });
    let (mut file, page) = (
        std::fs::read(&case.late).unwrap(),
        case.changes()[0]["page"].as_str().unwrap()[2..].parse::<usize>().unwrap(),
    );
    file[page * 8192 + 200] ^= 1;
    let change = &run(&["changes", &case.scratch.file("bad.mdf", file), "--format", "jsonl"])
        .expect(3, "only the changed bytes")
        .json()[0];
    let missing = json!({"missing": true});
    assert_eq!(change["after"], json!({"Id": 2, "Customer": missing, "Amount": "-1.0000", "Status": missing}));
    assert_eq!(
        (&change["before"]["Amount"], &change["whole"], &change["fragment"][0]["offset"]),
        (&json!("10.0000"), &json!(false), &json!(8))
    );
}

#[test]
fn a_deleted_large_value_is_read_as_it_was() {
    let (spec, text) = (
        TableSpec::new("T", "Id int primary key, Status varchar(max)", Compression::None).unwrap(),
        "long ".repeat(2000),
    );
    let early = stories::database("Test", |forge| {
        forge.table(&spec, [(Row::from_iter([Value::Int(1), Value::Text(&text)]), Fate::Live)])
    });
    let case = Case::starting(early.unwrap(), &spec, |story| {
        let (mut own, pieces) = (story.server.begin("DELETE", OWNER)?, story.server.rowset("T", true)?);
        story.server.delete(&mut own, pieces, Rid { page: pieces.first_page, slot: 0 })?;
        story.server.delete(&mut own, story.table, story.at(0))?;
        story.server.commit(own).map(drop)
    });
    assert_eq!(case.changes()[0]["before"]["Status"], json!(text));
    assert_eq!(case.as_of("2024-01-01"), format!("1:{text}"));
}

#[test]
fn a_rename_and_a_truncation_are_lines_of_their_own() {
    let case = Case::of(|story| {
        let mut own = story.server.begin("DELETE", OWNER)?;
        story.server.delete(&mut own, story.table, story.at(0))?;
        story.server.commit(own)?;
        let (objects, mut own) =
            (story.server.rowset("sys.sysschobjs", false)?, story.server.begin("user_transaction", OWNER)?);
        let at = story.server.locate("sys.sysschobjs", |row| row.get(1) == Value::Text("T"))?;
        let mut record = story.server.record_at(at)?;
        let name_at = record.len() - 2;
        record[name_at] = b'U';
        story.server.clock += 60;
        story.server.update(&mut own, objects, at, &record, &[])?;
        story.server.commit(own)?;
        let mut own = story.server.begin("user_transaction", CLERK)?;
        story.server.clock += 60;
        story.server.truncate(&mut own, story.table)?;
        story.server.commit(own).map(drop)
    });
    let said: Vec<_> = case
        .changes()
        .iter()
        .map(|own| format!("{} {} {}", own["user"], own["operation"], own["table"]).replace('"', ""))
        .collect();
    assert_eq!(said, ["dbo delete dbo.T", "dbo rename dbo.T", "clerk truncate dbo.U"]);
    assert_eq!(lines(0, &["changes", &case.late, "U"]).len(), 3);
    assert_eq!(lines(0, &["tables", &case.late, "--as-of", "2024-01-01 00:01"])[0]["name"], "T");
    assert_eq!([case.as_of("2024-01-01 00:02"), case.as_of("latest")], ["2:open 3:open", ""]);
}

#[test]
fn other_commands_use_a_log_that_is_given() {
    let found = &lines(0, &["recover", LEDGER, "--log", LEDGER_LOG])[0];
    assert_eq!(
        [&found["row"]["Id"], &found["deleted_by"], &found["deleted_at"]],
        [&json!(5), &json!("clerk"), &json!("2024-01-05T23:41:45.000")]
    );
    assert!(lines(0, &["recover", LEDGER])[0].get("deleted_by").is_none());

    let hits = lines(0, &["find", LEDGER, "8400", "--log", LEDGER_LOG]);
    assert!(
        hits.iter().any(|hit| hit["status"] == "log, before" && hit["lsn"] == "32:54:2" && hit["column"] == "Amount"),
        "{hits:?}"
    );
    assert_eq!(lines(0, &["find", LEDGER_LOG, "Lakeside"]).len(), 2);

    let scratch = Scratch::new();
    for format in ["csv", "jsonl", "parquet", "sqlite"] {
        let out = scratch.path(format);
        run(&["export", LEDGER, "--changes", "--recovered", "--out", &out, "--format", format]).expect(0, "7 changes");
    }
    let manifest: serde_json::Value =
        serde_json::from_slice(&std::fs::read(scratch.path("csv/manifest.json")).unwrap()).unwrap();
    assert_eq!(
        (manifest["evidence"].as_array().unwrap().len(), &manifest["outputs"][2]["kind"]),
        (2, &json!("changes"))
    );
    assert!(std::fs::read_to_string(scratch.path("csv/recovered/dbo.Invoices.csv")).unwrap().contains("clerk"));
}
