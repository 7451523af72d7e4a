//! Which copy of a page is the database's, where a backup holds several.

use super::index::{Extent, ExtentIndex};
use super::medium::Medium;
use crate::{Conflict, ReadError};
use mdf_page::allocation::{ExtentBitmap, map_page_of};
use mdf_page::{EXTENT_PAGES, Lsn, PAGE_SIZE, Page, PageHeader, PageId, PageType};
use std::borrow::Cow;

/// Only the most trusted copies of an extent are compared. A real backup has two of each set.
const MAX_COPIES: usize = 8;

#[derive(Clone, Copy)]
pub(super) struct Copies<'b> {
    pub media: &'b [Medium],
    pub index: &'b ExtentIndex,
}

/// One copy of a page.
struct Image<'b> {
    extent: &'b Extent,
    bytes: Cow<'b, [u8]>,
    /// `None` if the bytes are not that page.
    lsn: Option<Lsn>,
}

impl Image<'_> {
    /// Whether this copy, which is less trusted for its place, is the database's after all.
    fn outranks(&self, other: &Self) -> bool {
        let is_newer = self.lsn.zip(other.lsn).is_some_and(|(own, theirs)| own > theirs);
        // Within a pass, leftovers of an earlier database can have any LSN, so the place counts first.
        is_newer && (self.extent.pass != other.extent.pass || self.extent.fit == other.extent.fit)
    }
}

impl<'b> Copies<'b> {
    pub(super) fn unit(self, extent: &Extent, position: u32) -> Result<Cow<'b, [u8]>, ReadError> {
        if position >= extent.pages.into() {
            return Err(ReadError::NotInBackup);
        }
        Ok(self.media[usize::from(extent.medium)].read(extent.offset_of(position), PAGE_SIZE)?)
    }

    /// The copies that are not padding, the most trusted for its place first.
    fn images(self, id: PageId) -> impl Iterator<Item = Result<Image<'b>, ReadError>> {
        let image = move |extent: &'b Extent| {
            let bytes = self.unit(extent, id.page % EXTENT_PAGES)?;
            let is_padding = PageHeader::parse(&bytes).is_ok_and(|header| header.page_type == PageType::BACKUP_PADDING);
            let lsn = PageHeader::recognise(&bytes).filter(|header| header.id == id).map(|header| header.lsn);
            Ok((!is_padding).then_some(Image { extent, bytes, lsn }))
        };
        self.index.copies(id).iter().rev().take(MAX_COPIES).filter_map(move |extent| image(extent).transpose())
    }

    fn best(self, id: PageId) -> Result<Image<'b>, ReadError> {
        let mut images = self.images(id);
        // Damage does not give way to an earlier copy: that would pass an old page off as current.
        let first = images.next().ok_or(ReadError::NotInBackup)??;
        Ok(images.flatten().fold(first, |best, other| if other.outranks(&best) { other } else { best }))
    }

    pub(super) fn read(self, id: PageId) -> Result<Cow<'b, [u8]>, ReadError> {
        self.best(id).map(|image| image.bytes)
    }

    pub(super) fn locate(self, id: PageId, offset: usize) -> Option<u64> {
        let extent = self.best(id).ok()?.extent;
        self.media[usize::from(extent.medium)].locate(extent.offset_of(id.page % EXTENT_PAGES) + offset as u64)
    }

    pub(super) fn is_allocated(self, extent: PageId) -> Option<bool> {
        let gam = Page::from_disk(self.read(map_page_of(extent, PageType::GAM)).ok()?).ok()?;
        Some(!ExtentBitmap::parse(&gam).ok()?.get(extent.page))
    }

    /// The pages with a differing copy that is not simply from an earlier pass.
    pub(super) fn conflicts(self) -> Vec<Conflict> {
        let repeated = self.index.extents.chunk_by(|a, b| a.first == b.first).filter(|copies| copies.len() > 1);
        let pages =
            |first: PageId| (0..EXTENT_PAGES).map(move |position| PageId::new(first.file, first.page + position));
        let conflict = |page: PageId| {
            let best = self.best(page).ok()?;
            let rivals = |other: &Image<'_>| other.extent.pass >= best.extent.pass && other.bytes != best.bytes;
            let passed_over = self.images(page).flatten().filter(rivals).find_map(|other| other.lsn)?;
            Some(Conflict { page, read: best.lsn, passed_over })
        };
        repeated.flat_map(|copies| pages(copies[0].first)).filter_map(conflict).collect()
    }
}
