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
        "login": null,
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
    assert_eq!(case.as_of("latest"), "1:open 2:open 3:second", "the new page links back to the old one");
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

    // The log has the row without the page's anchor, so the page itself is not needed.
    let mut file = std::fs::read(&case.late).unwrap();
    let page: usize = case.changes()[0]["page"].as_str().unwrap()[2..].parse().unwrap();
    file[page * 8192..][..8192].fill(0);
    assert_eq!(lines(0, &["changes", &case.scratch.file("lost.mdf", file)])[0]["before"]["Customer"], "Customer");
}

#[test]
fn a_page_compressed_row_is_logged_without_its_anchor() {
    let case = Case::with(TableSpec::new("T", INVOICES, Compression::Page).unwrap(), 40, |story| {
        let mut transaction = story.server.begin("user_transaction", OWNER)?;
        // On the page, an empty cell would stand for the anchor, which is `open`.
        story.server.insert(&mut transaction, story.table, story.at(40), &story.record(41, ""))?;
        story.server.update(&mut transaction, story.table, story.at(1), &story.record(2, "opened"), &[])?;
        story.server.commit(transaction).map(drop)
    });
    assert_eq!(brief(&case.changes()), ["insert - 41: committed", "update 2:open 2:opened committed"]);
    let latest = case.as_of("latest");
    assert!(latest.starts_with("1:open 2:opened 3:open") && latest.ends_with("40:open 41:"), "{latest}");
    assert!(case.as_of("2024-01-01").ends_with("39:open 40:open"));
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

#[test]
fn a_well_known_sid_has_its_login() {
    const NETWORK_SERVICE: &[u8] = &[1, 1, 0, 0, 0, 0, 0, 5, 20, 0, 0, 0];
    let case = Case::of(|story| {
        for (slot, sid) in [OWNER, NETWORK_SERVICE, CLERK].into_iter().enumerate() {
            let mut transaction = story.server.begin("DELETE", sid)?;
            story.server.delete(&mut transaction, story.table, story.at(slot as u16))?;
            story.server.commit(transaction)?;
        }
        Ok(())
    });
    let logins: Vec<_> = case.changes().iter().map(|change| change["login"].clone()).collect();
    assert_eq!(logins, [json!("sa"), json!(r"NT AUTHORITY\NETWORK SERVICE"), json!(null)]);
    assert_eq!(lines(0, &["changes", &case.late, "--user", "SA"]).len(), 1);
}

#[test]
fn a_log_alone_takes_its_columns_from_a_schema() {
    run(&["changes", LEDGER_LOG]).expect(3, "describes partition");
    let script = format!("CREATE TABLE Invoices ({INVOICES}); CREATE TABLE Other (Id int, Day date)");
    let alone = run(&["changes", LEDGER_LOG, "--schema", &script, "--format", "jsonl"]).expect(3, "alone fit").json();
    // The log has no whole image of the rows that were only updated.
    let whole = |changes: &[serde_json::Value]| -> Vec<_> {
        let kept = changes.iter().filter(|change| change["operation"] != "update");
        kept.map(|change| json!([change["lsn"], change["table"], change["before"], change["after"]])).collect()
    };
    assert_eq!(whole(&alone), whole(&lines(0, &["changes", LEDGER])));

    let twins = format!("CREATE TABLE Invoices ({INVOICES}); CREATE TABLE Credits ({INVOICES})");
    assert_eq!(run(&["changes", LEDGER_LOG, "--schema", &twins]).expect(3, "not as the only pair").out, "");
}

#[test]
fn a_table_that_is_dropped_column_by_column_is_one_drop() {
    let case = Case::of(|story| {
        let mut transaction = story.server.begin("user_transaction", OWNER)?;
        let columns = story.server.rowset("sys.syscolpars", false)?;
        story.server.format(&mut transaction, story.table.of_other_rowset(), PageId::new(1, 90))?;
        for (slot, name) in ["Status", "Amount", "Customer", "Id"].into_iter().enumerate() {
            let at = story.server.locate("sys.syscolpars", |row| row.get(3) == Value::Text(name))?;
            story.server.delete(&mut transaction, columns, at)?;
            // Any other record between them keeps the catalog's edits from being taken in one go.
            let elsewhere = Rid { page: PageId::new(1, 90), slot: slot as u16 };
            story.server.insert(&mut transaction, story.table.of_other_rowset(), elsewhere, &story.record(9, ""))?;
        }
        story.server.commit(transaction).map(drop)
    });
    let changes = lines(3, &["changes", &case.early, "--log", &case.log]);
    assert_eq!(changes.len(), 1, "{changes:?}");
    assert_eq!(changes[0]["operation"], "drop");
    assert!(changes[0]["before"]["columns"].as_str().unwrap().ends_with("Status varchar(10)"));
}

#[test]
fn of_two_ends_of_equal_rows_a_remnant_gets_the_one_that_left_it() {
    let case = Case::of(|story| {
        for status in ["paid", "open"] {
            let mut transaction = story.server.begin("UPDATE", OWNER)?;
            story.server.update(&mut transaction, story.table, story.at(0), &story.record(1, status), &[])?;
            story.server.commit(transaction)?;
        }
        let mut transaction = story.server.begin("DELETE", CLERK)?;
        story.server.delete(&mut transaction, story.table, story.at(0))?;
        story.server.commit(transaction)?;
        story.server.count_rows(story.table, 2)
    });
    assert_eq!(lines(0, &["recover", &case.late, "--log", &case.log])[0]["deleted_by"], "clerk");
}
