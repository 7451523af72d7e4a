//! The investigator's questions, and the way back into a server.

use crate::support::{SHOP, Scratch, add_table, forged, lines, run};
use mdf_db::Value::{Int, Null, Text};

const LEDGER: &str = "samples/ledger.mdf";

fn people(scratch: &Scratch) -> String {
    let rows: [&[_]; 4] = [&[Int(1), Text("Zoë")], &[Int(2), Text("zoe")], &[Int(3), Null], &[Int(4), Text("50% off")]];
    let file = forged(|forge| {
        add_table(forge, "People", "id int not null, name nvarchar(20)", &rows);
        Ok(())
    });
    scratch.file("people.mdf", file)
}

#[test]
fn a_predicate_follows_the_collation_and_the_rules_of_null() {
    let scratch = Scratch::new();
    let file = people(&scratch);
    for (predicate, ids) in [
        ("name = 'ZOE '", &[2][..]),
        ("name <> 'zoe'", &[1, 4]),
        ("NOT name IN ('zoe', NULL)", &[]),
        ("name LIKE 'zo_' OR name IS NULL", &[1, 2, 3]),
        ("name LIKE '%[%]%'", &[4]),
        ("id BETWEEN 1.5 AND 3", &[2, 3]),
    ] {
        // With a limit, rows come one by one and not as columns.
        for more in [&[][..], &["--limit", "9"]] {
            let found = lines(0, &[&["rows", &file, "--columns", "id", "--where", predicate], more].concat());
            assert_eq!(found.iter().map(|row| row["id"].as_i64().unwrap()).collect::<Vec<_>>(), ids, "{predicate}");
        }
    }
    run(&["rows", &file, "--where", "nmae = 'x'"]).expect(2, "name");
    run(&["rows", &file, "--where", "LEN(name) = 1"]).expect(2, "not understood");
}

#[test]
fn a_predicate_serves_recover_changes_and_export() {
    let all = lines(0, &["recover", SHOP, "Customers"]);
    let id = &all[0]["row"]["CustomerId"];
    let found = lines(0, &["recover", SHOP, "--where", &format!("CustomerId = {id} AND Name IS NOT NULL")]);
    assert_eq!(found, all.iter().filter(|own| own["row"]["CustomerId"] == *id).cloned().collect::<Vec<_>>());
    run(&["recover", SHOP, "--where", "Nothing = 1"]).expect(2, "Nothing");
    assert_eq!(lines(0, &["changes", LEDGER, "--where", "Amount = 8400"]).len(), 1);
    let scratch = Scratch::new();
    run(&["export", SHOP, "--where", "OrderId < 10003 AND Status <> ''", "--out", &scratch.path("out")])
        .expect(0, "wrote 2 rows");
    run(&["export", SHOP, "--where", "Nothing = 1", "--out", &scratch.path("none")]).expect(2, "Nothing");
}

#[test]
fn the_undo_script_takes_the_latest_change_first() {
    let script = run(&["changes", LEDGER, "--user", "clerk", "--format", "tsql"]).expect(0, "").out;
    let insert = script.find("VALUES (5, N'Lakeside Hotel', 15000.0000, N'open')").unwrap();
    let update = script.find("SET [Amount] = 8400.0000, [Status] = N'open' WHERE [Id] = 2 AND [Customer] = ").unwrap();
    assert!(insert < update && !script.contains("Harbour"), "{script}");
}

#[test]
fn a_hit_has_its_row_and_accents_can_be_ignored() {
    let scratch = Scratch::new();
    let file = people(&scratch);
    let ids = |more: &[&str]| {
        let hits = lines(0, &[&["find", &file, "Zoe"], more].concat());
        hits.iter().filter_map(|hit| hit["row"]["id"].as_i64()).collect::<Vec<_>>()
    };
    assert_eq!((ids(&[]), ids(&["--ignore-accents"])), (vec![2], vec![1, 2]));
}

#[test]
fn a_lone_null_in_csv_is_mentioned_and_can_be_spelt() {
    let scratch = Scratch::new();
    let args = ["rows", &people(&scratch), "--columns", "name", "--format", "csv"];
    run(&args).expect(0, "--null");
    assert_eq!(run(&[&args[..], &["--null", "zoe"]].concat()).out, "name\nZoë\n\"zoe\"\nzoe\n50% off\n");
}

#[test]
fn mistakes_get_the_right_hint() {
    run(&["recovr", SHOP]).expect(2, "mdfscope recover");
    run(&["rows", SHOP, "Payroll"]).expect(1, "was dropped");
    let help = run(&["verify", "--help"]).out;
    assert!(help.contains("Examples:") && help.contains("--donor") && !help.contains("--as-of"), "{help}");
    let record = |offset| run(&["page", SHOP, "1:9", "--offset", offset]).expect(0, "").out;
    assert_eq!(record("0x60"), record("96"));
}

#[test]
fn users_have_their_sids() {
    let users = lines(0, &["users", LEDGER]);
    let clerk = users.iter().find(|user| user["name"] == "clerk").unwrap();
    let change = &lines(0, &["changes", LEDGER, "--user", "clerk"])[0];
    assert!(clerk["sid"].is_string() && clerk["sid"] == change["sid"], "{clerk} {change}");
}
