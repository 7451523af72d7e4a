//! Where each extent lies. Nothing in a backup says so but the pages' own headers.

use super::medium::Medium;
use super::tape::{EXTENT_SIZE, Stretch};
use mdf_page::{EXTENT_PAGES, HEADER_SIZE, PAGE_SIZE, PageHeader, PageId, PageType};
use rayon::prelude::*;
use std::collections::HashMap;

/// Extents whose first header is looked at in one parallel step.
const STEP: usize = 4096;
/// How far the GAM is followed between two extents, and for how many extents that a pass holds twice.
const MAX_SKIPPED: usize = 256;
const MAX_RIVALS: usize = 4096;
/// The fit of a step that ascends and passes over no allocated extent.
const WHOLE_FIT: u8 = 2;

#[derive(Debug, Clone, Copy)]
pub(super) struct Extent {
    /// Null if no page in it names itself.
    pub first: PageId,
    pub offset: u64,
    pub medium: u16,
    /// Fewer than eight where the file is cut.
    pub pages: u8,
    /// Counted through the sets that are read, a base before its differential.
    pub pass: u16,
    /// How well its address fits between its neighbours' in the stream, which an extent of leftovers does not.
    pub fit: u8,
}

impl Extent {
    pub(super) fn offset_of(&self, position: u32) -> u64 {
        self.offset + u64::from(position) * PAGE_SIZE as u64
    }
}

#[derive(Debug, Default)]
pub(super) struct ExtentIndex {
    /// By address, and then from the least to the most trusted.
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
    pub(super) fn add(&mut self, number: u16, medium: &Medium, Stretch { pass, bytes: stretch }: Stretch) {
        let mut offsets = stretch.clone().step_by(EXTENT_SIZE as usize).peekable();
        while offsets.peek().is_some() {
            let step: Vec<_> = offsets.by_ref().take(STEP).collect();
            let claims: Vec<_> = step.par_iter().map(|&at| claim(&medium.peek(at, HEADER_SIZE).ok()?, 0)).collect();
            for (offset, claimed) in step.into_iter().zip(claims) {
                let pages = ((stretch.end - offset).min(EXTENT_SIZE) / PAGE_SIZE as u64) as u8;
                let extent = Extent { first: PageId::NULL, offset, medium: number, pages, pass, fit: 0 };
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

    /// Sorts the extents. `is_allocated` asks the GAM about the extent that starts at a page.
    pub(super) fn finish(&mut self, is_allocated: impl Fn(&Self, PageId) -> Option<bool>) {
        let written: Vec<_> = self.extents.iter().copied().filter(|extent| extent.first != PageId::NULL).collect();
        self.extents.sort_by_key(|extent| (extent.first, extent.pass));
        // A pass has the extents that the GAM marks as allocated, in order.
        let step_fit = |from: &Extent, to: &Extent| {
            let mut between = (from.first.page..to.first.page).step_by(EXTENT_PAGES as usize).skip(1).take(MAX_SKIPPED);
            let ascends = from.first < to.first || (from.pass, from.medium) != (to.pass, to.medium);
            let skips_none = between.all(|page| is_allocated(self, PageId::new(to.first.file, page)) != Some(true));
            u8::from(ascends) + u8::from(ascends && skips_none)
        };
        let has_rival =
            |extent: &Extent| self.copies(extent.first).iter().filter(|copy| copy.pass == extent.pass).nth(1).is_some();
        let mut fits = HashMap::new();
        for (at, extent) in written.iter().enumerate().filter(|(_, extent)| has_rival(extent)).take(MAX_RIVALS) {
            let before = at.checked_sub(1).map_or(WHOLE_FIT, |before| step_fit(&written[before], extent));
            let after = written.get(at + 1).map_or(WHOLE_FIT, |after| step_fit(extent, after));
            fits.insert((extent.medium, extent.offset), before + after);
        }
        if !fits.is_empty() {
            self.extents
                .iter_mut()
                .for_each(|extent| extent.fit = fits.get(&(extent.medium, extent.offset)).copied().unwrap_or(0));
            self.extents.sort_by_key(|extent| (extent.first, extent.pass, extent.fit));
        }
    }

    /// Every copy of the extent that holds `id`, the latest last.
    pub(super) fn copies(&self, id: PageId) -> &[Extent] {
        let first = PageId::new(id.file, id.page - id.page % EXTENT_PAGES);
        let from = &self.extents[self.extents.partition_point(|extent| extent.first < first)..];
        &from[..from.partition_point(|extent| extent.first == first && first != PageId::NULL)]
    }

    pub(super) fn runs(&self) -> Vec<(PageId, u32)> {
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
