//! Data files whose pages no longer lie where they belong.

use crate::Evidence;
use mdf_page::file_header::FileHeader;
use mdf_page::{PAGE_SIZE, Page, PageHeader, PageType, SECTOR_SIZE};

/// How far into a file its first page is looked for.
const MAX_PREFIX: usize = 16 << 20;
/// Fewer line feeds than this say nothing.
const TELLING_LINE_FEEDS: usize = 16;

/// Where a data file starts that has other bytes before it, with its header.
pub(crate) fn behind_prefix(evidence: &Evidence) -> Option<(u64, FileHeader)> {
    let bytes = evidence.read(0, MAX_PREFIX + PAGE_SIZE).ok()?;
    let header_at = |start: usize| {
        PageHeader::recognise(&bytes[start..])
            .filter(|own| own.page_type == PageType::FILE_HEADER && own.id.page == 0)?;
        let page =
            Page::from_disk(bytes.get(start..start + PAGE_SIZE)?).ok().filter(|page| !page.integrity().is_damaged())?;
        Some((start as u64, FileHeader::parse(&page).ok()?))
    };
    let (start, header) = (1..bytes.len()).find_map(header_at).filter(|found| !found.1.is_log())?;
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
