//! The log's records, and damage to them.

use crate::logged::{Case, LEDGER, LEDGER_LOG};
use crate::support::{Scratch, lines, run, sample};
use mdf_forge::log::stories::OWNER;

/// Where the sample's block with this number starts.
fn block_at(number: usize) -> usize {
    8192 + 512 * number
}

#[test]
fn records_are_listed_without_a_data_file() {
    let count = |more: &[&str]| lines(0, &[&["log", LEDGER_LOG], more].concat()).len();
    assert_eq!(count(&[]), 28);
    assert_eq!(count(&["--operation", "delete_rows,LOP_ABORT_XACT"]), 3);
    assert_eq!(count(&["--from", "2024-01-05", "--to", "2024-01-06"]), 8);
    assert_eq!(count(&["--from-lsn", "32:54:2", "--to-lsn", "00000020:00000036:0003"]), 2);
    assert_eq!(lines(0, &["log", LEDGER, "--transaction", "0:706"])[1]["table"], "dbo.Invoices");
    insta::assert_snapshot!(run(&[LEDGER_LOG]).expect(0, "").out);
}

#[test]
fn a_record_is_explained_column_by_column() {
    let record = &run(&["log", LEDGER, "32:54:3", "--format", "json"]).expect(0, "").json()[0];
    let (spans, mut end) = (record["spans"].as_array().unwrap(), 0);
    for span in spans {
        assert_eq!(span["offset"], end);
        end += span["length"].as_u64().unwrap();
    }
    assert!(spans.iter().any(|span| span["label"] == "Customer" && span["value"] == "Lakeside Hotel"));
    run(&["log", LEDGER_LOG, "32:54:9"]).expect(1, "no record at LSN 32:54:9");
}

#[test]
fn a_bad_block_costs_that_block() {
    let (scratch, mut log) = (Scratch::new(), sample(LEDGER_LOG));
    log[block_at(49) + 150] ^= 1;
    let log = scratch.file("bad.ldf", log);
    let changes = run(&["changes", LEDGER, "--log", &log, "--format", "jsonl"]).expect(3, "LSN 32:49:1");
    assert_eq!(changes.json().len(), 6);
    assert!(changes.err.contains("checksum fails") && changes.err.contains("gap between 2024-01-02T09:21:08.000"));
    assert_eq!(lines(3, &["verify", &log]).len(), 2);
    // The page's chain breaks in the gap: later times are whole, and earlier ones say that they are not.
    assert_eq!(lines(0, &["rows", LEDGER, "--log", &log, "--as-of", "2024-01-05"]).len(), 6);
    run(&["rows", LEDGER, "--log", &log, "--as-of", "2024-01-01 12:00"]).expect(3, "dbo.Invoices is uncertain");
}

#[test]
fn blocks_are_found_in_any_order_and_without_the_files_header() {
    let (scratch, log) = (Scratch::new(), sample(LEDGER_LOG));
    let shuffled = [&log[block_at(51)..], &log[block_at(40)..block_at(54)]].concat();
    assert_eq!(lines(3, &["log", &scratch.file("blocks", shuffled)]), lines(0, &["log", LEDGER_LOG]));
}

#[test]
fn verify_sets_the_log_against_the_clock_and_the_data_file() {
    let case = Case::of(|story| {
        let own = story.server.begin("INSERT", OWNER)?;
        story.server.clock = 10;
        story.server.commit(own).map(drop)
    });
    assert!(lines(3, &["verify", &case.log])[0]["detail"].as_str().unwrap().contains("the clock goes backwards"));

    let (scratch, mut log) = (Scratch::new(), sample(LEDGER_LOG));
    log[block_at(54)..].fill(0);
    let log = scratch.file("early.ldf", log);
    assert!(lines(3, &["verify", LEDGER, "--log", &log])[0]["detail"].as_str().unwrap().contains("ends earlier"));
    run(&["rows", LEDGER, "--log", &log, "--as-of", "latest"]).expect(3, "the log is not applied");
}
