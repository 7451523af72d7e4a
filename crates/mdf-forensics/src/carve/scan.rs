//! Finds pages at every sector boundary of an image.

use mdf_db::{Lsn, PageId, Problem, ProblemKind, UnitId, parallel};
use mdf_page::header::FIELDS_END;
use mdf_page::{HEADER_SIZE, Integrity, PAGE_SIZE, Page, PageHeader, PageType, SECTOR_SIZE};
use mdf_source::Evidence;
use std::borrow::Cow;
use std::sync::atomic::{AtomicU64, Ordering};

const CHUNK_SIZE: usize = 4 << 20;

/// What a found page's protection says of it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Condition {
    /// Its checksum fails, or it is torn.
    Damaged,
    /// It has neither a checksum nor torn bits.
    Unprotected,
    /// Its protection agrees with its bytes.
    Sound,
}

impl Condition {
    /// Its name in the list of pages.
    pub fn name(self) -> &'static str {
        ["damaged", "unprotected", "sound"][self as usize]
    }
}

/// A page header met in an image.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct FoundPage {
    /// Where the page starts in the image.
    pub offset: u64,
    /// The address that it claims.
    pub id: PageId,
    /// Its `m_type`.
    pub page_type: PageType,
    /// The allocation unit that it names.
    pub unit: UnitId,
    /// The LSN of its last change.
    pub lsn: Lsn,
    /// What its protection says.
    pub condition: Condition,
    pub(super) previous: PageId,
    pub(super) next: PageId,
}

fn page_at(bytes: &[u8], offset: u64) -> Option<FoundPage> {
    let header = PageHeader::recognise(bytes)?;
    let page = Page::from_disk(bytes.get(..PAGE_SIZE)?).ok()?;
    let condition = match page.integrity() {
        Integrity::Unprotected => Condition::Unprotected,
        integrity if integrity.is_damaged() => Condition::Damaged,
        _ => Condition::Sound,
    };
    // Unless its protection vouches for it, chance bytes must match more of a header.
    let is_credible = condition == Condition::Sound
        || bytes[FIELDS_END + 8..HEADER_SIZE].iter().all(|&byte| byte == 0) && header.lsn != Lsn::default();
    let PageHeader { id, page_type, lsn, previous, next, .. } = header;
    is_credible.then_some(FoundPage { offset, id, page_type, unit: header.unit(), lsn, condition, previous, next })
}

/// The bytes from `start` on. Sectors that cannot be read become zeros, and are reported.
fn read_chunk(image: &Evidence, start: u64) -> (Cow<'_, [u8]>, Option<Problem>) {
    let length = CHUNK_SIZE + PAGE_SIZE - SECTOR_SIZE;
    let error = match image.read(start, length) {
        Ok(bytes) => return (bytes, None),
        Err(error) => error,
    };
    let (mut bytes, mut lost) = (Vec::new(), 0);
    for offset in (start..image.size().min(start + length as u64)).step_by(SECTOR_SIZE) {
        bytes.extend_from_slice(
            &image.read(offset, SECTOR_SIZE).inspect_err(|_| lost += 1).unwrap_or(Cow::Borrowed(&[0; SECTOR_SIZE])),
        );
    }
    (
        bytes.into(),
        (lost > 0).then(|| {
            Problem::new(
                ProblemKind::Unreadable,
                format!("{lost} sectors after image offset {start} cannot be read: {error}"),
            )
        }),
    )
}

/// Every page in the image, in order. `bytes_done` follows the scan.
pub fn scan(image: &Evidence, bytes_done: &AtomicU64, report: &mut dyn FnMut(Problem)) -> Vec<FoundPage> {
    let scan_chunk = |start: u64| {
        let (bytes, problem) = read_chunk(image, start);
        let (mut pages, mut at) = (Vec::new(), 0);
        while at < bytes.len().min(CHUNK_SIZE) {
            let page = page_at(&bytes[at..], start + at as u64);
            // A page that is not sound may be cut short by the start of another.
            at += if page.is_some_and(|page| page.condition == Condition::Sound) { PAGE_SIZE } else { SECTOR_SIZE };
            pages.extend(page);
        }
        bytes_done.fetch_add(bytes.len().min(CHUNK_SIZE) as u64, Ordering::Relaxed);
        (pages, problem)
    };
    let mut all = Vec::new();
    parallel::each((0..image.size()).step_by(CHUNK_SIZE), scan_chunk, |(pages, problem)| {
        all.extend(pages);
        problem.into_iter().for_each(&mut *report);
    });
    all
}
