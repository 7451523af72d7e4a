//! Where each extent lies. Nothing in a backup says so but the pages' own headers.

use super::{medium::Medium, tape::EXTENT_SIZE};
use mdf_page::{EXTENT_PAGES, HEADER_SIZE, PAGE_SIZE, PageHeader, PageId, PageType};
use rayon::prelude::*;
use std::ops::Range;

/// Extents whose first header is looked at in one parallel step.
const STEP: usize = 4096;

#[derive(Debug, Clone, Copy)]
pub struct Extent {
    /// Null if no page in it names itself.
    pub first: PageId,
    pub offset: u64,
    pub medium: u16,
    /// Fewer than eight where the file is cut.
    pub pages: u8,
}

impl Extent {
    pub fn offset_of(&self, position: u32) -> u64 {
        self.offset + u64::from(position) * PAGE_SIZE as u64
    }
}

#[derive(Debug, Default)]
pub struct ExtentIndex {
    /// By address, and then in the order written.
    pub extents: Vec<Extent>,
    /// How many extents could not be read at all, and why the first could not.
    pub unreadable: Option<(usize, String)>,
}

/// The extent that a unit at `position` claims to be in.
fn claim(unit: &[u8], position: u32) -> Option<PageId> {
    let header = PageHeader::recognise(unit).filter(|header| header.page_type != PageType::BACKUP_PADDING)?;
    (header.id.page % EXTENT_PAGES == position).then(|| PageId::new(header.id.file, header.id.page - position))
}

impl ExtentIndex {
    pub fn add(&mut self, number: u16, medium: &Medium, stretch: Range<u64>) {
        let mut offsets = stretch.clone().step_by(EXTENT_SIZE as usize).peekable();
        while offsets.peek().is_some() {
            let step: Vec<_> = offsets.by_ref().take(STEP).collect();
            let claims: Vec<_> = step.par_iter().map(|&at| claim(&medium.peek(at, HEADER_SIZE).ok()?, 0)).collect();
            for (offset, claimed) in step.into_iter().zip(claims) {
                let pages = ((stretch.end - offset).min(EXTENT_SIZE) / PAGE_SIZE as u64) as u8;
                let extent = Extent { first: PageId::NULL, offset, medium: number, pages };
                let expected = self
                    .extents
                    .last()
                    .map(|last| PageId::new(last.first.file, last.first.page.wrapping_add(EXTENT_PAGES)));
                let first =
                    claimed.filter(|&first| Some(first) == expected).or_else(|| self.vote(medium, &extent, expected));
                self.extents.push(Extent { first: first.unwrap_or(PageId::NULL), ..extent });
            }
        }
    }

    /// An unused page can hold anything, a page of another database too, so the majority decides.
    fn vote(&mut self, medium: &Medium, extent: &Extent, expected: Option<PageId>) -> Option<PageId> {
        let (mut claims, mut fault) = (Vec::new(), None);
        for position in 0..extent.pages.into() {
            match medium.read(extent.offset_of(position), HEADER_SIZE) {
                Ok(unit) => claims.extend(claim(&unit, position)),
                Err(error) => fault = Some(error),
            }
        }
        if let Some(error) = fault {
            self.unreadable.get_or_insert_with(|| (0, format!("{}: {error}", medium.evidence.path().display()))).0 += 1;
        }
        let weight = |first: &PageId| (Some(*first) == expected, claims.iter().filter(|other| *other == first).count());
        claims.iter().rev().copied().max_by_key(weight)
    }

    pub fn finish(&mut self) {
        self.extents.sort_by_key(|extent| extent.first);
    }

    /// Every copy of the extent that holds `id`, the latest last.
    pub fn copies(&self, id: PageId) -> &[Extent] {
        let first = PageId::new(id.file, id.page - id.page % EXTENT_PAGES);
        let from = &self.extents[self.extents.partition_point(|extent| extent.first < first)..];
        &from[..from.partition_point(|extent| extent.first == first && first != PageId::NULL)]
    }

    pub fn runs(&self) -> Vec<(PageId, u32)> {
        let mut runs: Vec<(PageId, u32)> = Vec::new();
        for extent in self.extents.iter().filter(|extent| extent.first != PageId::NULL) {
            match runs.last_mut() {
                Some((first, length))
                    if first.file == extent.first.file && extent.first.page - first.page <= *length =>
                {
                    *length = (*length).max((extent.first.page - first.page).saturating_add(extent.pages.into()));
                }
                _ => runs.push((extent.first, extent.pages.into())),
            }
        }
        runs
    }
}
