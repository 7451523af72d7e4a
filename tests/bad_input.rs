//! Each kind of bad input gets a message that names the cause, and costs no more than it must.

use crate::support::{PAGE, SHOP, Scratch, edit_page, lines, noise, page_of, run, sample};

fn find(bytes: &[u8], pattern: &[u8]) -> usize {
    bytes.windows(pattern.len()).position(|window| window == pattern).unwrap()
}

/// Where the file header keeps the file's id; its filegroup follows.
fn file_id_at(bytes: &[u8]) -> usize {
    find(&bytes[96..PAGE], &[1, 0, 1, 0, (bytes.len() / PAGE) as u8]) + 96
}

#[test]
fn files_that_are_no_database() {
    let scratch = Scratch::new();
    let refused = |bytes: &[u8], cause| _ = run(&["tables", &scratch.file("x.mdf", bytes)]).expect(1, cause);
    refused(b"", "is empty");
    refused(b"Dear Sir,\nhello\n", "not a SQL Server data file");
    refused(b"PK\x03\x04\0\0\0\0", "archive");
    refused(&noise(100_000), "encrypted or compressed");
    refused(&sample(SHOP)[..3000], "truncated");
    refused(&sample("samples/first-names.page"), "page dump");
    run(&["tables", "samples"]).expect(1, "holds 2 databases");
    run(&["tables", "no-such.mdf"]).expect(1, "cannot read no-such.mdf");
}

#[test]
fn a_log_file() {
    let scratch = Scratch::new();
    let path = scratch.damaged(|file| {
        let at = file_id_at(file);
        edit_page(file, 0, |page| page[at..at + 4].copy_from_slice(&[2, 0, 0, 0]));
    });
    run(&["tables", &path]).expect(1, "transaction log");
}

#[test]
fn an_encrypted_database() {
    let scratch = Scratch::new();
    let path = scratch.damaged(|file| {
        for number in (1..file.len() / PAGE).filter(|&number| number != 9) {
            edit_page(file, number, |page| page[96..].copy_from_slice(&noise(PAGE - 96)));
        }
    });
    run(&["rows", &path, "Orders"]).expect(1, "TDE");
}

#[test]
fn a_secondary_file_is_missed_found_beside_the_primary_or_given() {
    let scratch = Scratch::new();
    let far = Scratch::new();
    let (mut primary, mut secondary) = (sample(SHOP), sample(SHOP));
    // The catalog's one file entry becomes that of file 3, still named Shop.mdf.
    let entry = &lines(0, &["rows", SHOP, "sysprufiles", "--provenance"])[0];
    edit_page(&mut primary, page_of("sysprufiles", 0), |page| {
        page[entry["_offset"].as_u64().unwrap() as usize + 8] = 3
    });
    (0..secondary.len() / PAGE).for_each(|number| edit_page(&mut secondary, number, |page| page[36] = 3));
    let (primary, elsewhere) = (scratch.file("primary.mdf", primary), far.file("other.ndf", &secondary));
    assert!(run(&["tables", &primary]).expect(3, "data file 3 (Shop, Shop.mdf) is missing").out.contains("Orders"));
    run(&["tables", &elsewhere]).expect(1, "secondary data file 3");
    run(&["tables", &primary, "--with", &elsewhere]).expect(0, "");
    scratch.file("SHOP.MDF", secondary);
    run(&["tables", &primary]).expect(0, "");
}

#[test]
fn a_bad_record_costs_only_itself() {
    let (scratch, page) = (Scratch::new(), page_of("Customers", 0));
    let path = scratch.damaged(|file| edit_page(file, page, |page| page[98..100].copy_from_slice(&[0xff, 0x7f])));
    let rows =
        run(&["rows", &path, "Customers", "--format", "jsonl"]).expect(3, &format!("page 1:{page} slot 0")).json();
    assert_eq!(rows, lines(0, &["rows", SHOP, "Customers"])[1..]);
}

#[test]
fn a_destroyed_page_costs_only_itself_and_the_rest_stays_in_key_order() {
    let all = lines(0, &["rows", SHOP, "Orders", "--provenance"]);
    for row in [0, 2000] {
        let (scratch, page) = (Scratch::new(), page_of("Orders", row));
        let path = scratch.damaged(|file| file[page * PAGE..][..PAGE].copy_from_slice(&noise(PAGE)));
        let rows = run(&["rows", &path, "Orders", "--provenance", "--format", "jsonl"])
            .expect(3, &format!("page 1:{page}:"))
            .json();
        assert!(rows.iter().eq(all.iter().filter(|row| row["_page"] != format!("1:{page}"))));
    }
}

#[test]
fn a_chain_that_loops_gives_each_row_once() {
    let (scratch, first, later) = (Scratch::new(), page_of("Orders", 0), page_of("Orders", 2000));
    let path = scratch.damaged(|file| edit_page(file, later, |page| page[16] = first as u8));
    assert_eq!(lines(3, &["rows", &path, "Orders"]), lines(0, &["rows", SHOP, "Orders"]));
}

#[test]
fn rows_from_a_page_that_fails_its_checksum_are_printed_and_flagged() {
    let (scratch, page) = (Scratch::new(), page_of("FirstNames", 0));
    let path = scratch.damaged(|file| file[page * PAGE + 4000] = 1);
    let rows =
        run(&["rows", &path, "FirstNames", "--provenance", "--format", "jsonl"]).expect(3, "checksum fails").json();
    assert!(rows.len() == 14 && rows.iter().all(|row| row["_damaged"] == true));
}

#[test]
fn a_file_behind_a_header_is_read_in_place() {
    let (scratch, shop) = (Scratch::new(), crate::support::sample(SHOP));
    for length in [1, 148, 1024, 70_001] {
        let file = scratch.file("behind.mdf", [&noise(length)[..], &shop].concat());
        let read = run(&["rows", &file, "Customers"]).expect(3, &format!("has {length} other bytes"));
        assert_eq!(read.out, run(&["rows", SHOP, "Customers"]).out);
    }
}

#[test]
fn a_file_sent_as_text_is_named() {
    let as_text = crate::support::sample(SHOP).split(|&byte| byte == b'\n').collect::<Vec<_>>().join(&b"\r\n"[..]);
    run(&["tables", &Scratch::new().file("text.mdf", as_text)]).expect(1, "line ends were rewritten");
}
