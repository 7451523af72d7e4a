//! `verify`, salvage and `carve`.

use crate::support::{PAGE, SHOP, Scratch, edit_page, lines, noise, page_of, run, sample};
use mdf_db::Compression;
use mdf_forge::{Forge, Protection, bulk};

fn findings(damage: impl FnOnce(&mut Vec<u8>)) -> Vec<String> {
    let scratch = Scratch::new();
    lines(3, &["verify", &scratch.damaged(damage)])
        .iter()
        .map(|finding| format!("{} {}", finding["page"], finding["problem"]).replace('"', ""))
        .collect()
}

fn all_rows(path: &str) -> Vec<String> {
    ["Customers", "Orders", "Notes", "Readings", "TypesPage"]
        .map(|table| run(&["rows", path, table, "--format", "jsonl"]).out)
        .into()
}

fn bulk_database(name: &str, compression: Compression, protection: Protection) -> Vec<u8> {
    Forge::bytes(name, protection, |forge| bulk::add(forge, 2 << 20, compression)).unwrap()
}

#[test]
fn sound_files_have_no_findings() {
    assert!(lines(0, &["verify", SHOP]).is_empty() && lines(0, &["verify", "samples/first-names.page"]).is_empty());
}

#[test]
fn each_kind_of_damage_is_one_finding_on_its_page() {
    let page = page_of("Orders", 1000);
    let only = |problem: &str| [format!("1:{page} {problem}")];
    assert_eq!(findings(|file| file[page * PAGE + 90] = 1), only("checksum"));
    assert_eq!(findings(|file| edit_page(file, page, |page| page.copy_within(8190.., 8188))), only("slot-array"));
    assert_eq!(
        findings(|file| edit_page(file, page, |page| page[16..22].fill(0))),
        [format!("1:{} sibling-link", page + 1)]
    );
    assert_eq!(
        findings(|file| edit_page(file, page, |page| page[32] += 1)),
        [format!("1:{page} page-id"), "null row-count".into()]
    );
    assert_eq!(findings(|file| edit_page(file, page_of("FirstNames", 0), |page| page[22] -= 1)), ["null row-count"]);
}

#[test]
fn maps_that_disagree() {
    assert_eq!(findings(|file| edit_page(file, 2, |gam| gam[194] |= 1 << 2)), ["1:16 allocation"]);
    let page = page_of("FirstNames", 0);
    assert_eq!(
        findings(|file| edit_page(file, page - 1, |iam| iam[96 + 46..][..6].fill(0))),
        [format!("1:{page} allocation")]
    );
}

#[test]
fn a_torn_page() {
    let (mut file, scratch) = (bulk_database("Torn", Compression::None, Protection::TornBits), Scratch::new());
    assert!(lines(0, &["verify", &scratch.file("t.mdf", &file)]).is_empty());
    file[100 * PAGE + 1023] ^= 3;
    assert_eq!(lines(3, &["verify", &scratch.file("t.mdf", file)])[0]["problem"], "torn");
}

#[test]
fn all_rows_survive_an_overwritten_start() {
    let scratch = Scratch::new();
    let path = scratch.damaged(|file| file[..10 * PAGE].copy_from_slice(&noise(10 * PAGE)));
    run(&["tables", &path]).expect(3, "found by its page headers");
    assert_eq!(all_rows(&path), all_rows(SHOP));
}

#[test]
fn all_rows_survive_the_loss_of_every_iam_page() {
    let scratch = Scratch::new();
    let path = scratch.damaged(|file| file.chunks_mut(PAGE).filter(|page| page[1] == 10).for_each(|page| page.fill(0)));
    run(&["rows", &path, "Notes"]).expect(3, "found by their headers");
    assert_eq!(all_rows(&path), all_rows(SHOP));
}

#[test]
fn a_stripe_of_noise_every_so_often_costs_only_the_pages_hit() {
    let (mut file, scratch) = (bulk_database("Striped", Compression::Page, Protection::Checksum), Scratch::new());
    let whole = lines(0, &["rows", &scratch.file("whole.mdf", &file), "--columns", "Id", "--provenance"]);
    let is_hit = |number: usize| number < 240 && number % 5 < 2;
    file.chunks_mut(PAGE)
        .enumerate()
        .filter(|page| is_hit(page.0))
        .for_each(|page| page.1.copy_from_slice(&noise(PAGE)));
    let left = lines(3, &["rows", &scratch.file("hit.mdf", file), "--columns", "Id", "--provenance"]);
    assert!(left.iter().eq(whole.iter().filter(|row| !is_hit(row["_page"].as_str().unwrap()[2..].parse().unwrap()))));
}

#[test]
fn without_any_catalog_a_unit_is_still_listed_and_read() {
    let (mut file, scratch) = (bulk_database("Cut", Compression::Row, Protection::Checksum), Scratch::new());
    let whole = lines(0, &["rows", &scratch.file("whole.mdf", &file)]);
    file.chunks_mut(PAGE).filter(|page| page[1] == 1 && page[7] == 0).for_each(|catalog_page| catalog_page.fill(0));
    let path = scratch.file("cut.mdf", &file[..100 * PAGE + 5]);
    let listed = run(&["tables", &path, "--format", "jsonl"]).expect(3, "truncated").json();
    let unit = listed[0]["name"].as_str().unwrap().replace("unit_", "");
    let left = lines(3, &["rows", &path, "--unit", &unit, "--schema", bulk::COLUMNS]);
    assert!(left.len() > 5000 && whole.starts_with(&left));
}

/// The files in shuffled pieces, with noise between.
fn image(files: &[&[u8]], piece_pages: usize) -> Vec<u8> {
    let mut rng = fastrand::Rng::with_seed(5);
    let mut pieces: Vec<_> = files.iter().flat_map(|file| file.chunks(piece_pages * PAGE)).collect();
    rng.shuffle(&mut pieces);
    pieces.into_iter().flat_map(|piece| [noise(512 * usize::from(rng.u8(1..40))), piece.to_vec()]).flatten().collect()
}

#[test]
fn carving_separates_databases_and_logs_every_page() {
    let (shop, other, scratch) =
        (sample(SHOP), bulk_database("../Other", Compression::Row, Protection::Checksum), Scratch::new());
    let (disk, out) = (image(&[&shop, &other], 16), scratch.path("out"));
    let args = ["carve", &scratch.file("disk.dd", &disk), "--out", &out];
    assert_eq!(run(&[&args[..], &["--format", "jsonl"]].concat()).json().len(), 2);
    let carved = |name: &str| std::fs::read(format!("{out}/{name}/{name}.mdf")).unwrap();
    assert!(shop.starts_with(&carved("Shop")) && other.starts_with(&carved("_.__Other")));
    let log = std::fs::read_to_string(format!("{out}/pages.csv")).unwrap();
    assert_eq!(
        log.lines().count() - 1,
        shop.chunks(PAGE).chain(other.chunks(PAGE)).filter(|page| page[0] == 1).count()
    );
    for cells in log.lines().skip(1).map(|line| line.split(',').collect::<Vec<_>>()).filter(|cells| cells[5] == "Shop")
    {
        let [from, to] = [cells[0], cells[8]].map(|offset| offset.parse::<usize>().unwrap());
        assert!(disk[from..from + PAGE] == shop[to..to + PAGE]);
    }
    run(&args).expect(1, "--force");
}

#[test]
fn carving_keeps_an_older_copy_apart_and_says_what_is_missing() {
    let (shop, scratch, page) = (sample(SHOP), Scratch::new(), page_of("FirstNames", 0));
    let mut older = shop[page * PAGE..][..PAGE].to_vec();
    edit_page(&mut older, 0, |page| page[40] -= 1);
    let lost = page_of("Orders", 500);
    let (disk, out) =
        ([&older, &noise(512), &shop[..lost * PAGE], &shop[(lost + 1) * PAGE..]].concat(), scratch.path("out"));
    run(&["carve", &scratch.file("disk.dd", disk), "--out", &out]).expect(3, "is not whole");
    assert!(std::fs::read(format!("{out}/Shop/other-copies.pages")).unwrap() == older);
    run(&["carve", &scratch.file("blank.dd", noise(99_999)), "--out", &scratch.path("none")])
        .expect(1, "no SQL Server page");
}
