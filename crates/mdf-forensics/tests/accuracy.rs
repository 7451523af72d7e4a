//! Recall and precision on forged databases whose deletions are known. `--nocapture` prints the table in the docs.

use fastrand::Rng;
use mdf_db::{Compression, Row};
use mdf_forensics::recover::{Inventory, Recovery};
use mdf_forge::{End, Fate, Forge, Protection, TableSpec, bulk, samples};
use mdf_page::{PAGE_SIZE, Page, PageHeader, PageType};
use std::collections::HashSet;
use std::ops::ControlFlow;

const ROWS: u64 = 20_000;

type Wear = fn(&mut Rng, &mut [u8; PAGE_SIZE], PageHeader);

fn spelled(row: &Row) -> String {
    format!("{:?}", row.values().collect::<Vec<_>>())
}

/// Like the leftovers of a server's memory: mostly zeros and small numbers.
fn junk(rng: &mut Rng, bytes: &mut [u8]) {
    bytes.fill_with(|| [0, 0, 0, 1, 0x10, 0x21, 0x30, rng.u8(..16), rng.u8(..), rng.u8(..)][usize::from(rng.u8(..10))]);
}

/// The page is emptied and partly refilled: its slots are gone, and junk lies over its first rows.
fn reuse(rng: &mut Rng, page: &mut [u8; PAGE_SIZE], mut header: PageHeader) {
    let start = Page::from_disk(&page[..]).unwrap().compression_info().unwrap().map_or(96, |ci| ci.range.end);
    let end = start + usize::from(rng.u16(..2000));
    junk(rng, &mut page[start..end]);
    header.slot_count = 0;
    header.write_to(page);
}

/// Junk over 64 bytes anywhere among the records, which SQL Server itself never does.
fn scribble(rng: &mut Rng, page: &mut [u8; PAGE_SIZE], header: PageHeader) {
    reuse(rng, page, header);
    let at = usize::from(rng.u16(3000..7000));
    junk(rng, &mut page[at..at + 64]);
}

/// Returns the rows deleted, those recovered exactly, and those reported with high confidence that never existed.
fn measure(compression: Compression, end: End, wear: Wear) -> (usize, usize, usize) {
    let (words, mut rng) = (Default::default(), Rng::with_seed(3));
    let fates = [Fate::Ghost, Fate::Unslotted];
    let rows: Vec<_> = (1..=ROWS)
        .map(|id| (bulk::row(&words, id).0, fates.get(usize::from(rng.u8(..10))).copied().unwrap_or(Fate::Live)))
        .collect();
    let deleted: HashSet<_> =
        rows.iter().filter(|row| row.1 != Fate::Live || end != End::Kept).map(|row| spelled(&row.0)).collect();
    let spec = TableSpec { end, ..TableSpec::new("T", bulk::COLUMNS, compression).unwrap() };
    let mut file = Forge::bytes("Test", Protection::None, |forge| forge.table(&spec, rows)).unwrap();
    for page in file.as_chunks_mut::<PAGE_SIZE>().0 {
        if let Some(header) =
            PageHeader::recognise(page).filter(|header| header.page_type == PageType::DATA && header.index_part == 256)
        {
            wear(&mut rng, page, header);
        }
    }
    let database = samples::open(file).unwrap();
    let (subject, mut found) = (Inventory::read(&database).table("T").unwrap(), HashSet::new());
    _ = Recovery::new(&database, &subject).run(&mut |problem| panic!("{problem}"), &mut |record| {
        found.extend(record.is_notable().then(|| spelled(record.row)));
        ControlFlow::Continue(())
    });
    (deleted.len(), found.intersection(&deleted).count(), found.difference(&deleted).count())
}

#[test]
fn recall_and_precision() {
    let cases: [(&str, End, Wear, f64, f64); 5] = [
        ("DELETE of a fifth of the rows", End::Kept, |_, _, _| {}, 1.0, 1.0),
        ("TRUNCATE", End::Truncated, |_, _, _| {}, 1.0, 1.0),
        ("DROP", End::Dropped, |_, _, _| {}, 1.0, 1.0),
        ("TRUNCATE, slots lost, page starts overwritten", End::Truncated, reuse, 0.8, 0.9995),
        ("The same, and 64 bytes of junk mid-page", End::Truncated, scribble, 0.8, 0.995),
    ];
    for (name, end, wear, least_recall, least_precision) in cases {
        for compression in [Compression::None, Compression::Row, Compression::Page] {
            let (deleted, right, wrong) = measure(compression, end, wear);
            let (recall, precision) = (right as f64 / deleted as f64, right as f64 / (right + wrong) as f64);
            println!(
                "| {name} | {compression} | {deleted} | {right} | {wrong} | {:.2}% | {:.2}% |",
                100.0 * recall,
                100.0 * precision
            );
            assert!(recall >= least_recall && precision >= least_precision, "{name}, {compression}");
        }
    }
}
