//! The forms of backup that the corpus lacks are forged here; `corpus.rs` has the real ones.

use crate::support::{SHOP, Scratch, edit_page, hostile_database, lines, page_of, run, sample};
use mdf_forge::backup::{self, Codec, EXTENT_SIZE, Set};

fn shop() -> Vec<u8> {
    let mut bytes = sample(SHOP);
    bytes.resize(bytes.len().next_multiple_of(EXTENT_SIZE), 0);
    bytes
}

fn one_file(sets: &[Set]) -> Vec<u8> {
    backup::plain(sets[0].id, (1, 1), sets)
}

fn customers(status: i32, input: &[&str]) -> Vec<serde_json::Value> {
    lines(status, &[&["rows"], &input[..1], &["Customers"], &input[1..]].concat())
}

/// The extent with the first customer in it, whose page has lost its last slot.
fn changed_extent() -> Vec<u8> {
    let (mut bytes, page) = (shop(), page_of("Customers", 0));
    edit_page(&mut bytes, page, |page| page[22] -= 1);
    bytes[page / 8 * EXTENT_SIZE..][..EXTENT_SIZE].into()
}

#[test]
fn every_container_gives_the_rows_of_the_data_file() {
    let (scratch, plain, expected) = (Scratch::new(), one_file(&[Set::full(1, &shop())]), customers(0, &[SHOP]));
    let compressed = [(1, Codec::Xpress), (2, Codec::Xpress), (2, Codec::Zstd), (2, Codec::Stored)];
    for bytes in
        compressed.map(|(version, codec)| backup::compressed(&plain, version, codec).unwrap()).iter().chain([&plain])
    {
        let path = scratch.file("a.bak", bytes);
        assert_eq!(customers(0, &[&path]), expected);
        assert_eq!(lines(0, &["recover", &path]), lines(0, &["recover", SHOP]));
        assert_eq!(lines(0, &["info", &path])[0]["log_replayed"], false);
    }
}

#[test]
fn sets_are_listed_and_picked() {
    let log = Set { kind: b'L', id: 3, ..Set::default() };
    let scratch = Scratch::new();
    let path = scratch.file("a.bak", one_file(&[Set::full(1, &shop()), Set::full(2, &hostile_database()), log]));
    let info = run(&["info", &path, "--format", "jsonl"]).expect(0, "reading set 2 of 3").json();
    assert_eq!(
        info[0]["sets"].as_array().unwrap().iter().map(|set| set["type"].as_str().unwrap()).collect::<Vec<_>>(),
        ["full", "full", "log"]
    );
    assert_eq!(customers(0, &[&path, "--set", "1"]), customers(0, &[SHOP]));
    run(&["tables", &path, "--set", "3"]).expect(1, "transaction log backup");
    run(&["tables", &path, "--set", "4"]).expect(1, "from 1 to 3");
    run(&["tables", SHOP, "--set", "1"]).expect(1, "not a backup");
}

#[test]
fn a_differential_is_laid_over_its_own_base_only() {
    let scratch = Scratch::new();
    let full = scratch.file("full.bak", one_file(&[Set::full(1, &shop())]));
    let other = scratch.file("other.bak", one_file(&[Set::full(2, &shop())]));
    let differential = scratch
        .file("diff.bak", one_file(&[Set { kind: b'I', id: 3, base: 1, data: changed_extent(), ..Set::default() }]));
    let before = customers(0, &[SHOP]).len();
    // The catalog still counts the row, hence the status.
    assert_eq!(customers(3, &[&differential, "--with", &full]).len(), before - 1);
    assert_eq!(customers(3, &[&full, "--with", &differential]).len(), before - 1);
    run(&["tables", &differential, "--with", &other]).expect(1, "based on");
    run(&["tables", &differential]).expect(3, "differential");
    assert_eq!(crate::support::lines(0, &["diff", &full, &differential, "Customers"]).len(), 1);
}

#[test]
fn a_superseded_copy_is_evidence() {
    let scratch = Scratch::new();
    let path = scratch.file("a.bak", one_file(&[Set { second_pass: changed_extent(), ..Set::full(1, &shop()) }]));
    let found = lines(3, &["recover", &path, "Customers", "--all"]);
    assert!(found.iter().any(|line| line["stale_copy"] == 0 && line["relation"] != "copy"), "{found:?}");
}

#[test]
fn stripes_add_up() {
    let (scratch, shop) = (Scratch::new(), shop());
    let stripe = |number: u8| {
        let data: Vec<_> = shop.chunks(EXTENT_SIZE).skip(number as usize - 1).step_by(2).flatten().copied().collect();
        scratch.file(&format!("{number}.bak"), backup::plain(1, (number, 2), &[Set::full(1, &data)]))
    };
    let (first, second) = (stripe(1), stripe(2));
    assert_eq!(customers(0, &[&second, "--with", &first]), customers(0, &[SHOP]));
    assert!(run(&["tables", &first]).err.contains("stripe 2 is missing"));
    run(&["tables", &first, "--with", &first]).expect(1, "same stripe");
}

#[test]
fn damage_costs_only_what_it_touches() {
    let (scratch, expected) = (Scratch::new(), customers(0, &[SHOP]));
    let plain = one_file(&[Set::full(1, &shop())]);
    let cut = scratch.file("cut.bak", &plain[..plain.len() - 2048]);
    run(&["tables", &cut]).expect(3, "truncated");
    let mut headless = plain.clone();
    headless[3072..4096].fill(0x55);
    assert_eq!(customers(3, &[&scratch.file("headless.bak", headless)]), expected);
    let mut broken = backup::compressed(&plain, 2, Codec::Xpress).unwrap();
    let after = |at: usize| at + 28 + usize::from(u16::from_le_bytes([broken[at + 2], broken[at + 3]]));
    let chunk_of_another_table = (0..=page_of("Orders", 0) / 4).fold(480, |at, _| after(at));
    broken[chunk_of_another_table] = 0;
    let run =
        run(&["rows", &scratch.file("broken.bak", broken), "Customers", "--format", "jsonl"]).expect(3, "damaged");
    assert_eq!(run.json(), expected);
}

#[test]
fn an_encrypted_backup_is_named() {
    let mut bytes = backup::compressed(&one_file(&[Set::full(1, &[])]), 2, Codec::Stored).unwrap();
    bytes[12] = 4;
    run(&["info", &Scratch::new().file("a.bak", bytes)]).expect(1, "encrypted backup");
}

#[test]
fn a_compressed_backup_is_read_past_a_destroyed_start() {
    let scratch = Scratch::new();
    // The first set takes the damage, as a real backup's leading blocks do.
    let plain = one_file(&[Set::full(1, &shop()[..EXTENT_SIZE]), Set::full(2, &shop())]);
    for version in [1, 2] {
        let mut bytes = backup::compressed(&plain, version, Codec::Xpress).unwrap();
        bytes[..512].copy_from_slice(&crate::support::noise(512));
        let file = scratch.file("lost.bak", bytes);
        assert_eq!(customers(3, &[&file]), customers(0, &[SHOP]));
        run(&["tables", &file]).expect(3, "read from its first whole chunk");
    }
}

#[test]
fn a_plain_backup_is_known_by_its_end_when_its_start_is_encrypted() {
    let scratch = Scratch::new();
    let mut pages = crate::support::sample(crate::support::SHOP);
    pages.resize(pages.len().next_multiple_of(8 * crate::support::PAGE), 0);
    let mut bytes = mdf_forge::backup::plain(1, (1, 1), &[mdf_forge::backup::Set::full(1, &pages)]);
    bytes[..32 << 10].copy_from_slice(&crate::support::noise(32 << 10));
    let salvaged = lines(3, &["rows", &scratch.file("a.bak", bytes), "Customers"]);
    assert_eq!(salvaged, lines(0, &["rows", crate::support::SHOP, "Customers"]));
}
