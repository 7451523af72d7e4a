//! A log that has lost a part says so, and a database's own log is taken whatever its header says.

use crate::logged::{Case, LEDGER, LEDGER_LOG, brief};
use crate::support::{PAGE, Scratch, edit_page, lines, noise, root, run, sample};
use mdf_case::ChangeQuery;
use mdf_forge::log::stories::OWNER;
use mdf_page::{PageId, Rid};
use std::ops::ControlFlow;
use std::path::Path;

const SECTOR: usize = 512;

/// The LSNs of the changes, and whether they are said to be whole. `None` if the log is refused.
fn changes(data_file: &Path, log: &str) -> Option<(Vec<String>, bool)> {
    let case = mdf_case::Case::builder(data_file).log(log).open().ok()?;
    let mut lsns = Vec::new();
    let outcome = case.changes(&ChangeQuery::default()).ok()?.for_each(|change| {
        lsns.push(change.lsn.to_string());
        ControlFlow::Continue(())
    });
    Some((lsns, outcome.unwrap().is_whole()))
}

/// Twelve inserts, in three virtual log files.
fn three_vlfs() -> Case {
    Case::of(|story| {
        for id in 4..16 {
            let mut transaction = story.server.begin("INSERT", OWNER)?;
            story.server.insert(&mut transaction, story.table, story.at(id as u16 - 1), &story.record(id, "new"))?;
            story.server.commit(transaction)?;
            if id == 7 || id == 11 {
                story.server.next_vlf()?;
            }
        }
        Ok(())
    })
}

#[test]
fn whatever_stretch_is_lost_the_changes_are_all_there_or_said_not_to_be() {
    let forged = three_vlfs();
    let scratch = Scratch::new();
    let mut random = fastrand::Rng::with_seed(22);
    let mut short_answers = 0;
    for (data_file, log) in [(root().join(LEDGER), root().join(LEDGER_LOG)), (forged.late.into(), forged.log.into())] {
        let (all, is_whole) = changes(&data_file, log.to_str().unwrap()).unwrap();
        assert!(is_whole && all.len() >= 7);
        let sound = std::fs::read(&log).unwrap();
        for round in 0..400 {
            // Whole sectors are the harder case, since they leave no damaged block behind.
            let unit = if round % 4 == 0 { 1 } else { SECTOR };
            let start = random.usize(..sound.len() / unit) * unit;
            let most = [4 * SECTOR, 2 * PAGE, sound.len()][round % 3];
            let length = (random.usize(1..=most / unit) * unit).min(sound.len() - start);
            let mut spoiled = sound.clone();
            spoiled[start..][..length].copy_from_slice(&if random.bool() { vec![0; length] } else { noise(length) });
            if let Some((found, is_whole)) = changes(&data_file, &scratch.file("spoiled.ldf", spoiled)) {
                assert!(found == all || !is_whole, "{length} bytes from {start} of {log:?}");
                short_answers += usize::from(found != all);
            }
        }
    }
    assert!(short_answers > 100, "{short_answers}");
}

#[test]
fn the_zeroed_end_of_a_virtual_log_file_is_a_gap() {
    let case = three_vlfs();
    let mut log = std::fs::read(&case.log).unwrap();
    // The first one ends where the second one's header names itself.
    let second = (2 * PAGE..log.len()).step_by(PAGE).find(|&at| log[at] == 0xab).unwrap();
    log[second - SECTOR..second].fill(0);
    run(&["changes", &case.late, "--log", &case.scratch.file("cut", log)]).expect(3, "the log has a gap");
}

#[test]
fn a_page_that_is_newer_than_the_log_shows_that_its_end_is_lost() {
    let scratch = Scratch::new();
    let mut file = sample(LEDGER);
    let page = crate::support::first_data_page(&file);
    // The block part of the page's LSN.
    edit_page(&mut file, page, |page| page[44] = 200);
    run(&["changes", &scratch.file("late.mdf", file), "--log", LEDGER_LOG]).expect(3, "last changes are missing");
}

#[test]
fn encrypted_blocks_are_named_and_left() {
    let scratch = Scratch::new();
    let mut log = sample(LEDGER_LOG);
    // The flags of block 49: encrypted, and without a checksum.
    log[PAGE + 49 * SECTOR + 8] = 4;
    let listed = run(&["log", &scratch.file("tde.ldf", log), "--format", "jsonl"]).expect(3, "encrypted");
    assert!(listed.err.contains("1, from LSN 32:49:1") && !listed.out.contains("\"lsn\":\"32:49:"), "{listed:?}");
}

#[test]
fn a_log_without_its_header_is_found_beside_its_data_file() {
    let scratch = Scratch::new();
    let mut log = sample(LEDGER_LOG);
    log[..PAGE].copy_from_slice(&noise(PAGE));
    scratch.file("ledger.ldf.locked", log);
    scratch.file("other.ldf", noise(4 * PAGE));
    let found = run(&["changes", &scratch.file("ledger.mdf", sample(LEDGER)), "--format", "jsonl"]);
    assert_eq!(found.expect(3, "header of the log").json(), lines(0, &["changes", LEDGER]));
}

#[test]
fn a_log_from_before_a_rebuild_is_taken_on_the_word_of_the_pages() {
    let with_status = |status: &str| {
        Case::of(|story| {
            let mut transaction = story.server.begin("INSERT", OWNER)?;
            for page in (90..94).map(|page| PageId::new(1, page)) {
                story.server.format(&mut transaction, story.table, page)?;
                let record = story.spec.record(&mdf_forge::log::stories::invoice(9, status, 10, &"x".repeat(10)))?;
                story.server.insert(&mut transaction, story.table, Rid { page, slot: 0 }, &record)?;
            }
            story.server.commit(transaction).map(drop)
        })
    };
    let case = with_status("the database's own");
    let twin = with_status("a twin with others");
    let mut file = std::fs::read(&case.late).unwrap();
    let binding = mdf_db::Database::open(&case.late).unwrap().file_header(1).unwrap().binding;
    edit_page(&mut file, 0, |page| {
        let at = page.windows(16).position(|bytes| bytes == binding).unwrap();
        page[at] ^= 1;
    });
    let rebuilt = case.scratch.file("rebuilt.mdf", file);
    let taken = run(&["changes", &rebuilt, "--log", &case.log, "--format", "jsonl"]).expect(0, "rebuilt or replaced");
    assert_eq!(brief(&taken.json()).len(), 4);
    run(&["changes", &rebuilt, "--log", &twin.log]).expect(1, "another database");
}

#[test]
fn a_table_is_given_up_to_a_gap_and_not_for_a_time_within_one() {
    let case = Case::of(|story| {
        for id in 4..7 {
            let mut transaction = story.server.begin("INSERT", OWNER)?;
            story.server.insert(&mut transaction, story.table, story.at(id as u16 - 1), &story.record(id, "new"))?;
            story.server.commit(transaction)?;
            story.server.clock += 60;
        }
        Ok(())
    });
    let without = |blocks: std::ops::Range<usize>| {
        let mut log = std::fs::read(&case.log).unwrap();
        log[PAGE + blocks.start * SECTOR..PAGE + blocks.end * SECTOR].fill(0);
        case.scratch.file("gap", log)
    };
    // Block 47 has the first checkpoint, and each insert has a block of its own.
    let forwards = run(&["rows", &case.early, "--log", &without(49..50), "--as-of", "latest", "--format", "jsonl"]);
    assert_eq!(forwards.expect(3, "gap").json().len(), 4);
    run(&["rows", &case.late, "--log", &without(48..51), "--as-of", "2024-01-01 00:01:30"]).expect(3, "gap after");
}
