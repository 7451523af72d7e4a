//! Data files whose pages no longer lie where they belong.

use crate::Evidence;
use mdf_page::file_header::FileHeader;
use mdf_page::{PAGE_SIZE, Page, PageHeader, PageType, SECTOR_SIZE};

/// How far into a file every offset is tried for its first page.
const MAX_PREFIX: usize = 16 << 20;
/// Fewer line feeds than this say nothing.
const TELLING_LINE_FEEDS: usize = 16;

/// How many stretches of a file are searched for a page, when its start has shown none.
const PROBES: u64 = 16;
const PROBE_SIZE: usize = 8 * PAGE_SIZE;

/// The first sound page that starts in these bytes and that `is_wanted` accepts, with its offset.
fn first_page(bytes: &[u8], is_wanted: impl Fn(&PageHeader) -> bool) -> Option<(u64, Page<'_>)> {
    (0..bytes.len()).find_map(|start| {
        PageHeader::recognise(&bytes[start..]).filter(&is_wanted)?;
        let page = Page::from_disk(bytes.get(start..start + PAGE_SIZE)?).ok()?;
        (!page.integrity().is_damaged()).then_some((start as u64, page))
    })
}

/// Where page 0 would lie, going by the address of each page that is found here and there.
fn starts_by_pages(evidence: &Evidence) -> impl Iterator<Item = u64> {
    let size = evidence.size();
    let from_the_end = (0..PROBES).filter_map(move |probe| size.checked_sub((PROBE_SIZE as u64) << probe));
    (0..PROBES).map(move |probe| size / PROBES * probe).chain(from_the_end).filter_map(|offset| {
        let bytes = evidence.read(offset, PROBE_SIZE).ok()?;
        let (at, page) = first_page(&bytes, |_| true)?;
        (offset + at).checked_sub(u64::from(page.header().id.page) * PAGE_SIZE as u64)
    })
}

/// Where a data file starts that has other bytes before it, with its header.
pub(crate) fn behind_prefix(evidence: &Evidence) -> Option<(u64, FileHeader)> {
    let search = |from: u64, length: usize| {
        let bytes = evidence.read(from, length).ok()?;
        let (at, page) = first_page(&bytes, |own| own.page_type == PageType::FILE_HEADER && own.id.page == 0)?;
        Some((from + at, FileHeader::parse(&page).ok()?))
    };
    let far = || starts_by_pages(evidence).find_map(|start| search(start, PAGE_SIZE));
    let (start, header) = search(1, MAX_PREFIX + PAGE_SIZE).or_else(far).filter(|found| !found.1.is_log())?;
    // A disk image has files at sector boundaries too, but in fragments and among others.
    let fills_the_rest = (evidence.size() - start) / PAGE_SIZE as u64 == u64::from(header.pages);
    (fills_the_rest || !start.is_multiple_of(SECTOR_SIZE as u64)).then_some((start, header))
}

/// Whether a data file was copied as text, which puts a carriage return before every line feed.
pub(crate) fn has_rewritten_line_ends(evidence: &Evidence, head: &[u8]) -> bool {
    let starts_as_file = head.starts_with(&[mdf_page::header::VERSION, PageType::FILE_HEADER.0]);
    if !starts_as_file || evidence.size().is_multiple_of(PAGE_SIZE as u64) {
        return false;
    }
    let bytes = evidence.read(0, 1 << 20).unwrap_or_default();
    let mut before_feeds = bytes.windows(2).filter(|pair| pair[1] == b'\n').map(|pair| pair[0]);
    before_feeds.clone().count() >= TELLING_LINE_FEEDS && before_feeds.all(|byte| byte == b'\r')
}
