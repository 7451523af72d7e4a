//! Finds pages, log blocks and compressed backups at every sector boundary of an image.

use super::logs::LogFind;
use super::{Findings, halves};

use mdf_db::{Lsn, PageId, Problem, ProblemKind, UnitId, parallel};
use mdf_page::header::FIELDS_END;
use mdf_page::{HEADER_SIZE, Integrity, PAGE_SIZE, Page, PageHeader, PageType, SECTOR_SIZE};
use mdf_source::Evidence;
use std::borrow::Cow;
use std::sync::atomic::{AtomicU64, Ordering};

pub(super) const CHUNK_SIZE: usize = 4 << 20;
/// The first pages of a run are each listed, since they are what ties it to a database.
const LISTED_PAGES: u32 = 64;
/// One in this many is listed after that.
const MAX_FOLLOWING: u32 = 1023;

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
    /// Its two halves lay apart, and its checksum shows them to belong together.
    Joined,
}

impl Condition {
    /// Its name in the list of pages.
    pub fn name(self) -> &'static str {
        ["damaged", "unprotected", "sound", "joined"][self as usize]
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
    /// Where its second half starts, if that lies apart.
    pub second_half: Option<u64>,
    /// How many more pages lie right after it, in order and in the same condition, that are not listed themselves.
    pub following: u32,
    pub(super) previous: PageId,
    pub(super) next: PageId,
}

impl FoundPage {
    /// Its bytes and those of the pages that follow, from the image that it was found in.
    pub fn read<'i>(&self, image: &'i Evidence) -> std::io::Result<Cow<'i, [u8]>> {
        match self.second_half {
            Some(second) => {
                Ok([image.read(self.offset, halves::HALF)?, image.read(second, halves::HALF)?].concat().into())
            }
            None => image.read(self.offset, PAGE_SIZE * (1 + self.following as usize)),
        }
    }

    /// Itself and each page that follows, with none following.
    pub fn each(self, image: &Evidence) -> impl Iterator<Item = Self> {
        let later = (1..=u64::from(self.following)).map(move |number| self.offset + number * PAGE_SIZE as u64);
        let later = later.filter_map(move |offset| {
            Some(Self::of(PageHeader::parse(&image.read(offset, HEADER_SIZE).ok()?).ok()?, offset, self.condition))
        });
        std::iter::once(Self { following: 0, ..self }).chain(later)
    }

    fn of(header: PageHeader, offset: u64, condition: Condition) -> Self {
        let PageHeader { id, page_type, lsn, previous, next, .. } = header;
        Self {
            offset,
            id,
            page_type,
            unit: header.unit(),
            lsn,
            condition,
            second_half: None,
            following: 0,
            previous,
            next,
        }
    }

    fn is_followed_by(&self, next: &Self) -> bool {
        let pages = self.following + 1;
        (self.id.file, self.id.page.checked_add(pages), self.offset + u64::from(pages) * PAGE_SIZE as u64)
            == (next.id.file, Some(next.id.page), next.offset)
    }

    /// It says nothing of other pages, and needs no mending.
    fn is_ordinary(&self) -> bool {
        self.condition != Condition::Damaged
            && (self.page_type.holds_rows() || self.page_type.is_lob())
            && self.unit != mdf_db::catalog::BaseRows::ALLOCATION_UNITS
    }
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
    is_credible.then(|| FoundPage::of(header, offset, condition))
}

/// The bytes from `start` on. Sectors that cannot be read become zeros, and are reported.
pub(super) fn read_chunk(image: &Evidence, start: u64) -> (Cow<'_, [u8]>, Option<Problem>) {
    let length = CHUNK_SIZE + mdf_log::MAX_BLOCK_SIZE;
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

enum Find {
    Page(FoundPage),
    Log(LogFind),
    Backup,
}

/// Gives `take` what starts at each offset, in order.
fn search(image: &Evidence, bytes_done: &AtomicU64, report: &mut dyn FnMut(Problem), mut take: impl FnMut(u64, Find)) {
    let search_chunk = |start: u64| {
        let (bytes, problem) = read_chunk(image, start);
        let (mut finds, mut at) = (Vec::new(), 0);
        while at < bytes.len().min(CHUNK_SIZE) {
            let (offset, rest) = (start + at as u64, &bytes[at..]);
            let page = page_at(rest, offset);
            let log =
                page.is_none_or(|page| page.page_type == PageType::FILE_HEADER).then(|| LogFind::at(rest)).flatten();
            at += match (&log, page) {
                (Some(log), _) => log.length(),
                (_, Some(FoundPage { condition: Condition::Sound, .. })) => PAGE_SIZE,
                // A page that is not sound may be cut short by the start of another.
                _ => SECTOR_SIZE,
            };
            let backup = rest.starts_with(mdf_source::backup_format::CONTAINER_MAGIC).then_some(Find::Backup);
            finds.extend(log.map(Find::Log).or(page.map(Find::Page)).or(backup).map(|find| (offset, find)));
        }
        bytes_done.fetch_add(bytes.len().min(CHUNK_SIZE) as u64, Ordering::Relaxed);
        (finds, problem)
    };
    parallel::each((0..image.size()).step_by(CHUNK_SIZE), search_chunk, |(finds, problem)| {
        finds.into_iter().for_each(|(offset, find)| take(offset, find));
        problem.into_iter().for_each(&mut *report);
    });
}

/// Every page in the image, in order, each listed by itself. `bytes_done` follows the scan.
pub fn scan(image: &Evidence, bytes_done: &AtomicU64, report: &mut dyn FnMut(Problem)) -> Vec<FoundPage> {
    let mut pages = Vec::new();
    search(image, bytes_done, report, |_, find| {
        if let Find::Page(page) = find {
            pages.push(page)
        }
    });
    pages
}

/// Like [`scan`], with logs and compressed backups too. Pages that fragmentation split are joined, and most pages of
/// a long run are only counted, as [`FoundPage::following`].
pub fn survey(image: &Evidence, bytes_done: &AtomicU64, report: &mut dyn FnMut(Problem)) -> Findings {
    let (mut found, mut logs, mut run_length) = (Findings::default(), super::logs::Pieces::default(), 0);
    search(image, bytes_done, report, |offset, find| match find {
        // Pages that a backup could not compress are that backup's.
        _ if found.backups.last().is_some_and(|backup| backup.contains(&offset)) => {}
        Find::Backup => {
            found.backups.extend(mdf_source::compressed_backup_at(image, offset).map(|length| offset..offset + length))
        }
        Find::Log(log) => logs.push(offset, log),
        Find::Page(page) => {
            run_length =
                if found.pages.last().is_some_and(|last| last.is_followed_by(&page)) { run_length + 1 } else { 0 };
            // The last page of a run stays listed, so one is folded in only once another has followed it.
            if let [.., listed, last] = &mut found.pages[..]
                && run_length > LISTED_PAGES
                && listed.is_ordinary()
                && last.is_ordinary()
                && listed.condition == last.condition
                && listed.following < MAX_FOLLOWING
            {
                listed.following += 1;
                found.pages.pop();
            }
            found.pages.push(page);
        }
    });
    halves::join(image, &mut found.pages);
    Findings { logs: logs.into_logs(), ..found }
}
