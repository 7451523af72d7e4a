//! Pages whose header is destroyed. The maps and their siblings say whose they are.

use crate::{Ownership, PageSet, Store, Unit};
use mdf_page::header::HAS_COMPRESSION_INFO;
use mdf_page::{HEADER_SIZE, Page, PageHeader, PageId, PageType, Record, RecordKind, UnitId};
use mdf_record::{Layout, plausible::could_start_row};

impl Store {
    /// Whether the unit has leaves, and every page that they link to survives. A B-tree has then lost none, whatever
    /// lies in the unused pages of its extents.
    pub fn has_whole_chain(&self, unit: UnitId) -> bool {
        let linked = self.stamped(unit, |pages| &pages.linked);
        !self.stamped_pages(unit, PageType::DATA).is_empty() && linked.iter().all(|id| self.header(id).is_some())
    }

    /// The pages in use that have no header, and that an IAM page or a sibling gives to `unit`.
    pub fn lost_pages(&self, unit: UnitId) -> PageSet {
        let linked = self.stamped(unit, |pages| &pages.linked);
        let mut claimed = linked.clone();
        let mut followed = PageSet::default();
        for first_iam in self.stamped_in_use(unit, |pages| &pages.iam).into_pages() {
            if !followed.contains(first_iam) {
                let owned = Ownership::read(self, &Unit { first_iam, ..Unit::guessed(unit, PageId::NULL) });
                followed.add_all(&owned.iam_pages);
                claimed.add_all(&owned.all_pages());
            }
        }
        let surviving = self.stamped_pages(unit, PageType::DATA);
        // A map claims whole extents. Without the PFS, a blank page beside surviving ones is one that was never used.
        let is_unused = |id: PageId| {
            let first = id.page - id.page % mdf_page::EXTENT_PAGES;
            let has_neighbour = (first..id.page).any(|page| self.header(PageId::new(id.file, page)).is_some());
            let is_blank = || self.source.read(id).is_ok_and(|bytes| bytes.iter().all(|&byte| byte == 0));
            self.is_allocated(id)
                .map_or_else(|| !linked.contains(id) && has_neighbour && is_blank(), |is_in_use| !is_in_use)
        };
        claimed
            .filtered(&surviving, false)
            .into_pages()
            .filter(|&id| self.header(id).is_none() && !is_unused(id))
            .collect()
    }

    /// What survives of the data page at `id`, if its header is lost. Its slots lead to records of `layout`.
    pub fn headless_page(&self, id: PageId, unit: UnitId, layout: &Layout) -> Option<Page<'_>> {
        let is_row = |record: &Record<'_>| could_start_row(record.page[record.start]) && layout.fits(record);
        let mut like = PageHeader::new(id, PageType::DATA, unit);
        like.type_flags = HAS_COMPRESSION_INFO;
        self.page_like(like, is_row)
    }

    /// What survives of a page of large values whose header is lost.
    pub(crate) fn headless_lob_page(&self, id: PageId) -> Option<Page<'_>> {
        let like = PageHeader::new(id, PageType::LOB_MIXED, UnitId(0));
        self.page_like(like, |record| record.kind == RecordKind::BlobFragment)
            .filter(|page| page.header().slot_count > 0)
    }

    pub(crate) fn page_like(&self, like: PageHeader, is_own: impl Fn(&Record<'_>) -> bool) -> Option<Page<'_>> {
        let bytes = self.source.read(like.id).ok().filter(|bytes| bytes.iter().any(|&byte| byte != 0))?;
        // A sound page that was written to the wrong place is not this one at all.
        let is_another_page = PageHeader::recognise(&bytes).is_some()
            && Page::from_disk(&*bytes).is_ok_and(|page| page.integrity() == mdf_page::Integrity::ChecksumMatches);
        if is_another_page || bytes[HEADER_SIZE..].chunks(bytes.len() / 2).all(is_noise) {
            return None;
        }
        // With no slot left, only a plain record shows that the page had no CI record.
        let plain = || {
            let mut like = like;
            like.type_flags = 0;
            let is_plain_row = |start| {
                Record::parse(&bytes, start, 0)
                    .is_ok_and(|own| matches!(own.body, mdf_page::Body::Plain(_)) && is_own(&own))
            };
            Page::without_header(bytes.clone(), like, &is_own)
                .filter(|page| page.header().slot_count == 0 && (HEADER_SIZE..bytes.len()).any(is_plain_row))
        };
        Page::without_header(bytes.clone(), like, &is_own).or_else(plain)
    }
}

/// Records have many zeros, and cipher text one byte in 256.
fn is_noise(bytes: &[u8]) -> bool {
    let mut counts = [0usize; 256];
    bytes.iter().for_each(|&byte| counts[usize::from(byte)] += 1);
    counts.iter().all(|&count| count < bytes.len() / 96)
}
