//! Checks the allocation maps against each other and against the pages' headers.

use super::Stamped;
use mdf_db::{Database, Ownership, PageId, PageSet, Problem, ProblemKind, Store, UnitId};
use mdf_page::allocation::{self, ExtentBitmap, GAM_INTERVAL};
use mdf_page::{EXTENT_PAGES, PageType};
use std::collections::BTreeMap;

fn finding(page: PageId, message: impl std::fmt::Display) -> Problem {
    Problem::at(page, ProblemKind::Allocation, message)
}

pub(super) fn check(database: &Database, stamped: &BTreeMap<UnitId, Stamped>, report: &mut dyn FnMut(Problem)) {
    let store = database.store();
    let (mut in_extents, mut owned, mut is_whole) =
        (PageSet::default(), PageSet::default(), database.problems().is_empty());
    for unit in database.base_rows().units() {
        let mut ownership = Ownership::read(store, unit);
        let chain_is_whole = ownership.problem.take().map(&mut *report).is_none();
        is_whole &= chain_is_whole;
        for page in ownership
            .single_pages
            .iter()
            .chain(ownership.iam_pages.iter())
            .filter(|&page| store.is_allocated(page) == Some(false))
        {
            report(finding(
                page,
                format!("the IAM chain of unit {} has it, but the PFS says that it is free", unit.id),
            ));
        }
        in_extents.add_all(&ownership.extent_pages);
        let pages = ownership.all_pages();
        for page in pages
            .filtered(&owned, true)
            .iter()
            .filter(|page| page.page % EXTENT_PAGES == 0 || !in_extents.contains(*page))
        {
            report(finding(page, format!("the IAM chain of unit {} has it, and so has another", unit.id)));
        }
        for page in stamped
            .get(&unit.id)
            .filter(|_| chain_is_whole)
            .into_iter()
            .flat_map(|stamped| stamped.pages.filtered(&pages, false).into_pages())
        {
            if store.is_allocated(page).is_some() {
                report(finding(
                    page,
                    format!("it is in use and names unit {}, whose IAM chain does not have it", unit.id),
                ));
            }
        }
        owned.add_all(&pages);
    }
    for (unit, stamped) in stamped.iter().filter(|_| is_whole) {
        stamped.pages.filtered(&owned, false).iter().for_each(|page| {
            report(finding(page, format!("it is in use and names unit {unit}, but no IAM chain has it")))
        });
    }
    for file in store.source().files() {
        for start in (0..file.pages).step_by(GAM_INTERVAL as usize) {
            check_interval(store, PageId::new(file.id, start), file.pages, &in_extents, report);
        }
    }
}

/// A map page that cannot be read has its own finding, and is passed over here.
fn check_interval(
    store: &Store,
    start: PageId,
    file_pages: u32,
    in_extents: &PageSet,
    report: &mut dyn FnMut(Problem),
) -> Option<()> {
    let map = |kind| store.sound_page(allocation::map_page_of(start, kind), kind).ok();
    let (gam, sgam) = (map(PageType::GAM)?, map(PageType::SGAM));
    let (free, shared) =
        (ExtentBitmap::parse(&gam).ok()?, sgam.as_ref().and_then(|page| ExtentBitmap::parse(page).ok()));
    for first in (start.page..file_pages.min(start.page.saturating_add(GAM_INTERVAL)))
        .step_by(EXTENT_PAGES as usize)
        .map(|page| PageId::new(start.file, page))
    {
        let is_shared = shared.as_ref().is_some_and(|shared| shared.get(first.page));
        let pages = (first.page..first.page.saturating_add(EXTENT_PAGES)).map(|page| PageId::new(first.file, page));
        let in_use = || {
            pages.clone().find(|&id| allocation::fixed_page_type(id).is_none() && store.is_allocated(id) == Some(true))
        };
        match (free.get(first.page), is_shared, in_extents.contains(first)) {
            (true, _, true) => report(finding(first, "the GAM says that its extent is free, but an IAM chain has it")),
            (true, true, _) => {
                report(finding(first, "the GAM says that its extent is free, but the SGAM that it is shared"))
            }
            (true, ..) => in_use().into_iter().for_each(|page| {
                report(finding(page, "the PFS says that it is in use, but the GAM that its extent is free"))
            }),
            (false, true, true) => {
                report(finding(first, "the SGAM says that its extent is shared, but an IAM chain has all of it"))
            }
            _ => {}
        }
    }
    Some(())
}
