use crate::support::{PAGE, SHOP, Scratch, command, edit_page, lines, page_of, run, run_with_input, sample};
use insta::assert_snapshot;
use serde_json::Value as Json;

const FIRST_NAMES: [&str; 4] = ["page", "samples/first-names.page", "--schema", "@samples/first-names.sql"];

fn spans(page: &Json) -> &Vec<Json> {
    page["spans"].as_array().unwrap()
}

#[test]
fn a_compressed_record_shows_how_its_values_are_rebuilt() {
    let out = run(&[&FIRST_NAMES[..], &["--slot", "1"]].concat()).expect(0, "").out;
    assert!(out.contains(r#"symbol 0 = 04 65 -> "Adel" from the anchor + "e" = "Adele""#), "{out}");
    assert_snapshot!(out);
}

#[test]
fn a_plain_record_and_an_iam_page() {
    let page = page_of("Products", 0);
    assert_snapshot!(run(&["page", SHOP, &format!("1:{page}"), "--slot", "0"]).expect(0, "").out);
    assert_snapshot!(run(&["page", SHOP, &format!("1:{}", page - 1)]).expect(0, "").out);
}

#[test]
fn every_page_is_covered_once_explained_and_fits_100_columns() {
    let (scratch, shop) = (Scratch::new(), sample(SHOP));
    let loose: Vec<_> = shop.chunks(PAGE).rev().flatten().copied().collect();
    let text = run(&["page", &scratch.file("pages", loose)]).out;
    assert!(text.lines().count() > 10_000 && text.lines().all(|line| line.chars().count() <= 100));
    for number in (0..shop.len() / PAGE).filter(|number| shop[number * PAGE] == 1) {
        let page = &lines(0, &["page", SHOP, &format!("1:{number}")])[0];
        let end = spans(page).iter().fold(0, |end, span| {
            assert!(span["offset"] == end && (span["kind"] != "unknown" || number == 9), "page {number}: {span}");
            end + span["length"].as_u64().unwrap()
        });
        assert_eq!(end, 8192);
    }
}

#[test]
fn old_bytes_are_told_from_zeros() {
    let mut page = sample("samples/first-names.page");
    edit_page(&mut page, 0, |page| page[4000..4009].copy_from_slice(b"old bytes"));
    let page = &run_with_input(&["page", "-", "--format", "json"], &page).expect(0, "").json()[0];
    let unused: Vec<_> = spans(page)
        .iter()
        .filter(|span| span["kind"] == "free" && span["label"] != "padding")
        .map(|span| span["label"].as_str().unwrap())
        .collect();
    assert_eq!(unused, ["zeroed", "slack", "zeroed"]);
}

#[test]
fn colour_is_asked_for_or_refused() {
    let coloured = |choice, variable| {
        command()
            .args(FIRST_NAMES)
            .args(["--color", choice])
            .env(variable, "1")
            .output()
            .unwrap()
            .stdout
            .contains(&0x1b)
    };
    assert_eq!(
        [coloured("always", "NO_COLOR"), coloured("auto", "NO_COLOR"), coloured("never", "CLICOLOR_FORCE")],
        [true, false, false]
    );
}

#[test]
fn places_that_do_not_exist_are_named() {
    run(&["page", SHOP, "1:99999"]).expect(1, "beyond the end");
    run(&["page", SHOP, "1:9", "--slot", "4"]).expect(1, "slot 4");
    run(&["page", SHOP, "one"]).expect(2, "FILE:PAGE");
}

#[test]
fn raw_gives_the_plain_bytes() {
    let out = run(&["page", "samples/shop.mdf", "1:9", "--raw", "--color", "never"]).expect(0, "").out;
    assert!(out.starts_with('┌') && out.contains("│00000000│ 01 0d 00 00"), "{out}");
}
