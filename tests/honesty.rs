//! An answer is right, or it says that it is not.

use crate::support::{PAGE, SHOP, Scratch, add_table, edit_page, first_data_page, forged, lines, page_of, run, sample};
use mdf_db::Value::{Int, Null, Text};
use mdf_db::{Compression, Row};
use mdf_forge::backup::{self, EXTENT_SIZE, Set};
use mdf_forge::{Fate, TableSpec};
use serde_json::json;

#[test]
fn a_row_never_gets_another_value() {
    let file = forged(|forge| {
        add_table(forge, "A", "Body text", &[&[Text("first")], &[Text("second")]]);
        add_table(forge, "B", "Body text", &[&[Text("other")]]);
        Ok(())
    });
    let (page, scratch) = (first_data_page(&file), Scratch::new());
    let other_page = file.chunks(PAGE).rposition(|page| page[1] == 3).unwrap() as u8;
    // A row is 11 bytes of framing and a pointer: blob id, page, file, slot. Both tables' first blobs have one id.
    for (at, byte, cause) in [(96 + 11 + 14, 1, "part of another value"), (96 + 11 + 8, other_page, "not this table's")]
    {
        let mut file = file.clone();
        edit_page(&mut file, page, |page| page[at] = byte);
        let rows = run(&["rows", &scratch.file("a.mdf", file), "A", "--format", "jsonl"]).expect(3, cause).json();
        assert_eq!(rows, [json!({"Body": {"missing": true}}), json!({"Body": "second"})]);
    }
}

#[test]
fn a_misplaced_or_older_copy_in_a_backup_does_not_win() {
    let (shop, page, scratch) = (sample(SHOP), page_of("Customers", 0), Scratch::new());
    let copy_with_lsn = |log_file: u8| {
        let mut file = shop.clone();
        edit_page(&mut file, page, |page| (page[22], page[40]) = (page[22] - 1, log_file));
        file[page / 8 * EXTENT_SIZE..][..EXTENT_SIZE].to_vec()
    };
    let in_first_pass = Set::full(1, &[shop.clone(), copy_with_lsn(200)].concat());
    for set in [in_first_pass, Set { second_pass: copy_with_lsn(1), ..Set::full(1, &shop) }] {
        let path = scratch.file("a.bak", backup::plain(1, (1, 1), &[set]));
        assert_eq!(lines(0, &["rows", &path, "Customers"]), lines(0, &["rows", SHOP, "Customers"]));
        assert_eq!(lines(3, &["verify", &path])[0]["page"], format!("1:{page}"));
    }
}

#[test]
fn a_backup_must_end_in_its_file_mark() {
    let whole = backup::plain(1, (1, 1), &[Set::full(1, &sample(SHOP))]);
    for cut in [512, 1024] {
        run(&["info", &Scratch::new().file("a.bak", &whole[..whole.len() - cut])]).expect(3, "truncated");
    }
}

#[test]
fn a_lone_stripe_gives_one_message() {
    let half: Vec<_> = sample(SHOP).chunks(EXTENT_SIZE).step_by(2).flatten().copied().collect();
    let run = run(&["info", &Scratch::new().file("a.bak", backup::plain(1, (1, 2), &[Set::full(1, &half)]))]);
    assert_eq!(run.err.matches("warning").count(), 1, "{}", run.err);
    assert!(run.err.contains("stripe 2 is missing with its pages; give it with --with"));
}

#[test]
fn a_copy_from_a_running_server_is_named() {
    let (scratch, page) = (Scratch::new(), page_of("Customers", 0));
    let path = scratch.damaged(|file| edit_page(file, page, |page| page[41] = 1));
    assert_eq!(lines(3, &["verify", &path])[0]["problem"], "unsettled");
    run(&["rows", &path, "Customers"]).expect(0, "note: the server may have been running");
    assert_eq!(run(&["rows", &path, "Orders"]).expect(0, "").err, "");
    // One table has the same verdict by either route. Only an answer for every table is put in doubt.
    run(&["export", &path, "Customers", "--out", &scratch.path("one")]).expect(0, "note: the server may have been");
    run(&["export", &path, "--out", &scratch.path("all")]).expect(3, "warning: the server may have been running");
    run(&["report", &path, "--out", &scratch.path("r.html")]).expect(3, "may have been running");
}

#[test]
fn accelerated_recovery_is_named() {
    let mut file = forged(|forge| {
        let spec = TableSpec { has_version_tags: true, ..TableSpec::new("T", "Id int", Compression::None)? };
        forge.table(&spec, [(Row::from_iter([Int(1)]), Fate::Live)])
    });
    let page = first_data_page(&file);
    edit_page(&mut file, page, |page| page[96 + 11..][..8].copy_from_slice(b"\x60\x01\0\x80\x01\0\x08\0"));
    let scratch = Scratch::new();
    run(&["rows", &scratch.file("a.mdf", &file)]).expect(3, "rolled back");
    assert_eq!(lines(3, &["verify", &scratch.path("a.mdf")]).len(), 1);
}

#[test]
fn lost_pages_are_named_by_info_and_recover() {
    let (scratch, page) = (Scratch::new(), page_of("FirstNames", 0));
    run(&["info", &scratch.damaged(|file| file[..PAGE].fill(7))]).expect(3, "1:0: the file header is lost");
    run(&["recover", &scratch.damaged(|file| file[page * PAGE..][..PAGE].fill(0)), "FirstNames"])
        .expect(3, &format!("1:{page}"));
    run(&["info", SHOP, "--with", &scratch.file("empty.ndf", "")]).expect(3, "is empty");
}

#[test]
fn a_secondary_file_is_found_by_its_header() {
    let primary = forged(|forge| {
        forge.catalog_row(
            "sysprufiles",
            &[("dbfragid", 1), ("fileid", 3)],
            &[("lname", Text("More")), ("pname", Text("D:\\more.ndf"))],
        );
        Ok(())
    });
    let (scratch, mut secondary) = (Scratch::new(), primary.clone());
    (0..primary.len() / PAGE).for_each(|number| edit_page(&mut secondary, number, |page| page[36] = 3));
    let path = scratch.file("a.mdf", primary);
    run(&["info", &path]).expect(3, "data file 3 (More, D:\\more.ndf) is missing");
    scratch.file("any name", &secondary);
    run(&["info", &path]).expect(0, "");
    scratch.file("a twin", &secondary);
    run(&["info", &path]).expect(3, "neither is read");
}

/// The confidence of a record that lacks the last column and lies beyond m_freeData.
fn short_record_beside(rows: &[&[mdf_db::Value<'_>]]) -> serde_json::Value {
    let mut file = forged(|forge| {
        add_table(forge, "T", "Id int primary key, Name varchar(9), Added int", rows);
        Ok(())
    });
    let (page, record) = (first_data_page(&file), b"\x30\0\x08\0\x07\0\0\0\x02\0\0\x01\0\x12\0Ann");
    edit_page(&mut file, page, |page| page[1000..][..2 * record.len()].copy_from_slice(&record.repeat(2)));
    lines(0, &["recover", &Scratch::new().file("a.mdf", file), "--all"])[0]["confidence"].clone()
}

#[test]
fn a_former_owners_bytes_are_not_rows() {
    assert_eq!(short_record_beside(&[&[Int(7), Text("Eve"), Int(1)]]), "low");
    assert_eq!(short_record_beside(&[&[Int(1), Text("Eve")]]), "high", "a live record has the shape");
    assert_eq!(short_record_beside(&[&[Int(7), Text("Ann"), Int(1)]]), "high", "a live row has its values");
}

fn with_deleted_row(
    columns: &str,
    row: &[mdf_db::Value<'_>],
    amend: impl FnOnce(&mut mdf_forge::Forge<'_>),
) -> Vec<serde_json::Value> {
    let file = forged(|forge| {
        let spec = TableSpec { dropped_columns: vec!["Old"], ..TableSpec::new("T", columns, Compression::None)? };
        forge.table(&spec, [(row.iter().copied().collect(), Fate::Unslotted)])?;
        amend(forge);
        Ok(())
    });
    lines(0, &["recover", &Scratch::new().file("a.mdf", file)]).iter().map(|line| line["row"].clone()).collect()
}

#[test]
fn a_dropped_column_shows_only_what_it_held() {
    assert_eq!(
        with_deleted_row("Id int, Old int", &[Int(1), Int(99)], |_| {}),
        [json!({"Id": 1})],
        "99 may be stale memory"
    );
    assert_eq!(
        with_deleted_row("Id int, Old varchar(5)", &[Int(1), Text("x")], |_| {}),
        [json!({"Id": 1, "_dropped_2": "x"})]
    );
    // ALTER COLUMN in place: the new column lies on the old one.
    let in_place = |forge: &mut mdf_forge::Forge<'_>| {
        forge.amend_catalog("sysrscols", ("rscolid", Int(3)), &[("offset", 8), ("nullbit", 2)])
    };
    assert_eq!(with_deleted_row("Id int, Old int, New int", &[Int(1), Int(5)], in_place), [json!({"Id": 1, "New": 5})]);
}

#[test]
fn records_may_hold_a_column_that_the_catalog_lacks() {
    let unlisted = |forge: &mut mdf_forge::Forge<'_>| forge.amend_catalog("sysrscols", ("hbcolid", Int(3)), &[]);
    assert_eq!(
        with_deleted_row("Id int, N int, Old varchar(5)", &[Int(1), Int(2), Null], unlisted),
        [json!({"Id": 1, "N": 2})]
    );
}

#[test]
fn no_file_of_a_server_is_replaced() {
    let scratch = Scratch::new();
    let mut log = vec![0; 2 * PAGE];
    (log[PAGE], log[PAGE + 25]) = (0xab, 0x20);
    let bak = backup::plain(1, (1, 1), &[Set::full(1, &[])]);
    for (bytes, kind) in [(sample(SHOP), "data file"), (log, "transaction log"), (bak, "backup")] {
        let victim = scratch.file("victim", &bytes);
        run(&["report", SHOP, "--out", &victim, "--force"]).expect(1, kind);
        run(&["export", SHOP, "--format", "sqlite", "--out", &victim, "--force"]).expect(1, kind);
        assert_eq!(std::fs::read(victim).unwrap(), bytes);
    }
    let carve = || run(&["carve", SHOP, "--out", &scratch.path("carved"), "--force"]);
    carve().expect(0, "");
    carve().expect(0, "");
    std::fs::remove_file(scratch.path("carved/pages.csv")).unwrap();
    carve().expect(1, "could be evidence");
}

#[test]
fn a_forced_export_leaves_nothing_of_the_last() {
    let scratch = Scratch::new();
    let out = scratch.path("out");
    run(&["export", SHOP, "--out", &out, "--recovered", "--lobs"]);
    scratch.file("out/notes.txt", "mine");
    run(&["export", SHOP, "Orders", "--out", &out, "--format", "jsonl", "--force"]).expect(0, "");
    let mut names: Vec<_> = std::fs::read_dir(out).unwrap().map(|entry| entry.unwrap().file_name()).collect();
    names.sort();
    assert_eq!(names, ["dbo.Orders.jsonl", "manifest.json", "notes.txt"]);
}

#[test]
fn a_table_too_wide_for_sqlite_goes_in_parts() {
    let columns: Vec<_> = (0..2100).map(|number| format!("c{number} int sparse")).collect();
    let file = forged(|forge| {
        add_table(forge, "Wide", &format!("Id int, {}", columns.join(", ")), &[&[Int(1)]]);
        Ok(())
    });
    let scratch = Scratch::new();
    run(&["export", &scratch.file("a.mdf", file), "--out", &scratch.path("a.sqlite")]).expect(0, "1 row");
    let manifest: serde_json::Value =
        serde_json::from_slice(&std::fs::read(scratch.path("a.sqlite.manifest.json")).unwrap()).unwrap();
    assert_eq!(manifest["outputs"][0]["sqlite_tables"], json!(["dbo.Wide", "dbo.Wide (part 2)"]));
}

#[test]
fn a_buffered_delete_spares_later_row_groups() {
    let rows = |generation| {
        let file = mdf_forge::columnstore::nonclustered_database(generation).unwrap();
        run(&["rows", &Scratch::new().file("a.mdf", file), "Sales", "--index", "Columns", "--format", "jsonl"])
            .json()
            .len()
    };
    assert_eq!([rows(0), rows(1), rows(2)], [102, 100, 100]);
}
