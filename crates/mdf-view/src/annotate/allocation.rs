//! PFS pages and extent bitmaps, as runs of equal bytes.

use crate::{Annotated, Kind, words};
use mdf_page::allocation::{ExtentBitmap, GAM_INTERVAL, Iam, IamHeader, PFS_INTERVAL, PfsByte};
use mdf_page::record::plain::DATA_HEADER_SIZE;
use mdf_page::{EXTENT_PAGES, Page, PageId, PageType, Reader, Record, Result};
use serde_json::Value as Json;
use std::ops::Range;

/// Each run's byte and its range within `bytes`. Only bytes for which `joins` holds make runs longer than one.
fn runs(bytes: &[u8], joins: fn(u8) -> bool) -> Vec<(u8, Range<usize>)> {
    let mut end = 0;
    let placed = |run: &[u8]| {
        end += run.len();
        (run[0], end - run.len()..end)
    };
    bytes.chunk_by(|a, b| a == b && joins(*a)).map(placed).collect()
}

fn pages(first: u32, count: usize) -> String {
    format!("{} {}", if count == 1 { "page" } else { "pages" }, words::ranges(&[first], count as u32))
}

pub(super) fn pfs(out: &mut Annotated, page: &Page<'_>, record: &Record<'_>) -> Result<()> {
    const FULLNESS: [&str; 5] = ["", "up to 50% full", "up to 80% full", "up to 95% full", "up to 100% full"];
    let id = page.header().id;
    let start = record.start + DATA_HEADER_SIZE;
    let bytes = Reader::at(&record.page[..record.end], start).take(PFS_INTERVAL as usize, "PFS bytes")?;
    for (byte, run) in runs(bytes, |_| true) {
        let first = (id.page - id.page % PFS_INTERVAL).saturating_add(run.start as u32);
        let flags = [
            (PfsByte::MIXED_EXTENT, "mixed extent"),
            (PfsByte::IAM_PAGE, "IAM page"),
            (PfsByte::HAS_GHOSTS, "has ghosts"),
        ];
        let mut parts = vec![if PfsByte(byte).has(PfsByte::ALLOCATED) { "allocated" } else { "free" }];
        parts.extend(flags.iter().filter(|flag| PfsByte(byte).has(flag.0)).map(|flag| flag.1));
        parts.extend(FULLNESS.get(usize::from(byte & PfsByte::FULLNESS)).filter(|text| !text.is_empty()));
        let span = out
            .add(Kind::Allocation, start + run.start..start + run.end, pages(first, run.len()), byte)
            .says(parts.join(", "));
        span.links_to(if byte == 0 { PageId::NULL } else { PageId::new(id.file, first) }, None);
    }
    Ok(())
}

pub(super) fn map(out: &mut Annotated, page: &Page<'_>, record: &Record<'_>, slot: Option<u16>) -> Result<()> {
    let header = page.header();
    let iam = (header.page_type == PageType::IAM).then(|| Iam::parse(page)).transpose()?;
    if slot == Some(0) {
        if let Some(iam) = &iam {
            iam_header(out, iam);
        }
        for unused in out.gaps(record.range()) {
            out.add(Kind::Field, unused.clone(), "reserved", Json::Null).says(words::count(unused.len(), "byte"));
        }
        return Ok(());
    }
    let (set, clear) = match header.page_type {
        PageType::GAM => ("free", "allocated"),
        PageType::SGAM => ("mixed, with a free page", "uniform, full or free"),
        PageType::DCM => ("changed since the last full backup", "unchanged"),
        PageType::BCM => ("changed by a bulk-logged operation", "unchanged"),
        _ => ("owned", "not owned"),
    };
    let start =
        iam.map_or(PageId::new(header.id.file, header.id.page - header.id.page % GAM_INTERVAL), |iam| iam.start);
    let bitmap = ExtentBitmap::parse(page)?;
    let byte_pages = 8 * EXTENT_PAGES as usize;
    for (byte, run) in runs(bitmap.bits, |byte| matches!(byte, 0 | 0xff)) {
        let first = start.page.saturating_add((run.start * byte_pages) as u32);
        let marked: Vec<_> =
            (0..8).filter(|bit| byte >> bit & 1 != 0).map(|bit| first.saturating_add(bit * EXTENT_PAGES)).collect();
        let meaning = match byte {
            0 => clear.into(),
            0xff => set.into(),
            _ => format!("{} {set}; the rest {clear}", words::ranges(&marked, EXTENT_PAGES)),
        };
        let range = bitmap.range.start + run.start..bitmap.range.start + run.end;
        let owned = marked
            .first()
            .filter(|_| header.page_type == PageType::IAM)
            .map_or(PageId::NULL, |&page| PageId::new(start.file, page));
        out.add(Kind::Allocation, range, pages(first, run.len() * byte_pages), byte)
            .says(meaning)
            .links_to(owned, None);
    }
    Ok(())
}

fn iam_header(out: &mut Annotated, iam: &Iam<'_>) {
    let [sequence, start, singles] = IamHeader::default().fields(iam.header_at);
    out.add_declared(Kind::Field, [sequence]);
    out.add(Kind::Field, start.range, start.label, iam.start.to_string()).means(start.remark);
    for (number, single) in iam.single_pages.into_iter().enumerate() {
        let at = singles.range.start + number * PageId::SIZE;
        let remark = single.non_null().map_or("none", |_| "owned, in a mixed extent");
        out.add(Kind::Pointer, at..at + PageId::SIZE, format!("{} {number}", singles.label), single.to_string())
            .means(remark)
            .links_to(single, None);
    }
}
