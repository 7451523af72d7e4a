//! Finds the pages that hold a unit's rows: by its links and maps, and where those are broken, by page headers.

use crate::{PageSet, Problem, ProblemKind, Store, Unit};
use mdf_page::allocation::{Iam, pfs_page_of};
use mdf_page::{Page, PageHeader, PageId, PageType};
use std::collections::VecDeque;

/// Far deeper than any real index.
const MAX_LEVELS: usize = 64;

/// What a unit's IAM chain says that it owns. Pages of an owned extent may still be unused.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Ownership {
    /// The allocated pages of the extents that it owns.
    pub extent_pages: PageSet,
    /// Its pages in mixed extents.
    pub single_pages: PageSet,
    /// The IAM chain itself.
    pub iam_pages: PageSet,
    /// Where the chain broke, if it did.
    pub problem: Option<Problem>,
}

impl Ownership {
    /// Follows the unit's IAM chain. Damage is recorded, and ends the chain.
    pub fn read(store: &Store, unit: &Unit) -> Self {
        let mut owned = Self::default();
        if let Err(problem) = owned.follow_chain(store, unit) {
            let message = format!("the IAM chain of allocation unit {} breaks here: {}", unit.id, problem.message);
            owned.problem = Some(Problem { message, ..problem });
        }
        owned
    }

    fn follow_chain(&mut self, store: &Store, unit: &Unit) -> Result<(), Problem> {
        let (mut next, files) = (unit.first_iam.non_null(), store.source().files());
        let (mut intervals, mut outside) = (PageSet::default(), None);
        while let Some(id) = next {
            let wrong = |message: &str| Problem::at(id, ProblemKind::Allocation, message);
            let page = store.sound_page(id, PageType::IAM)?;
            let iam = Iam::parse(&page).map_err(|error| wrong(&error.to_string()))?;
            if page.header().object_part != unit.id.object_part() {
                return Err(wrong("the page belongs to another unit"));
            }
            if !self.iam_pages.insert(id) || !intervals.insert(iam.start) && iam.extents.set_extents().next().is_some()
            {
                return Err(wrong("the chain loops"));
            }
            iam.single_pages
                .iter()
                .filter_map(|single| single.non_null())
                .for_each(|single| _ = self.single_pages.insert(single));
            // Extents past the file's end are named once, so that a bitmap cannot make more work than the file.
            let pages = files.iter().find(|file| file.id == iam.start.file).map_or(0, |file| file.pages);
            for first in iam.extents.set_extents().map(|offset| PageId::new(iam.start.file, iam.start.page + offset)) {
                if first.page >= pages {
                    outside.get_or_insert(first);
                    break;
                }
                self.extent_pages.insert_extent(first);
            }
            next = page.header().next.non_null();
        }
        outside.map_or(Ok(()), |first| {
            Err(Problem::at(
                first,
                ProblemKind::Unreadable,
                "it lists extents from this page on, which the input lacks",
            ))
        })
    }

    /// Its extent pages and single pages, without the IAM pages.
    pub fn all_pages(mut self) -> PageSet {
        self.extent_pages.add_all(&self.single_pages);
        self.extent_pages
    }
}

/// How a unit's leaf pages are arranged.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Shape {
    pub leaf_type: PageType,
    /// Follow sibling links for key order, and not the allocation maps.
    pub in_key_order: bool,
}

enum Stage {
    Chain { next: Option<PageId>, previous: PageId },
    Owned { pages: Box<dyn Iterator<Item = PageId> + Send>, trusted: bool },
}

/// Yields each leaf page once, and each problem met on the way.
pub(crate) struct Leaves<'d> {
    store: &'d Store,
    unit: Unit,
    shape: Shape,
    stage: Stage,
    seen: PageSet,
    ready: VecDeque<Result<PageId, Problem>>,
    /// Links have accounted for every leaf that is in use.
    links_are_whole: bool,
    /// A donor's page has been followed, whose links know nothing of later pages.
    met_lent_page: bool,
    share: Option<(u32, u32)>,
}

impl<'d> Leaves<'d> {
    pub(crate) fn new(store: &'d Store, unit: &Unit, shape: Shape) -> Self {
        let stage = Stage::Chain { next: None, previous: PageId::NULL };
        let (seen, ready) = (PageSet::default(), VecDeque::new());
        let mut leaves = Self {
            store,
            unit: unit.clone(),
            shape,
            stage,
            seen,
            ready,
            links_are_whole: false,
            met_lent_page: false,
            share: None,
        };
        leaves.ready.extend(store.doubts_of(unit.id).map(Err));
        match shape.in_key_order.then(|| leaves.first_leaf()) {
            Some(next @ Some(_)) => leaves.stage = Stage::Chain { next, previous: PageId::NULL },
            Some(None) => leaves.salvage(),
            None => leaves.turn_to_owned_pages(),
        }
        leaves
    }

    /// Keeps to share `index` of `count`, and touches no other page. The leaves must be wanted in file order.
    pub(crate) fn sharing(self, share: Option<(u32, u32)>) -> Self {
        Self { share, ..self }
    }

    /// The catalog's pointers are only hints: shrinking a file moves pages and leaves them stale.
    fn first_leaf(&self) -> Option<PageId> {
        let is_first = |id: &PageId| self.linked_leaf(*id).is_some_and(|header| header.previous == PageId::NULL);
        let first_child = |id: &PageId| self.parent(*id)?.record_in_slot(0).ok()?.child_pointer();
        let by_root = || std::iter::successors(Some(self.unit.root_page), first_child).take(MAX_LEVELS).find(is_first);
        let by_map = || {
            Ownership::read(self.store, &self.unit)
                .all_pages()
                .into_pages()
                .find(|id| self.store.is_allocated(*id) == Some(true) && is_first(id))
        };
        Some(self.unit.first_page).filter(is_first).or_else(by_root).or_else(by_map)
    }

    /// The page, if it is above the leaf level of this unit's index.
    fn parent(&self, id: PageId) -> Option<Page<'d>> {
        let page = self.store.sound_page(id, PageType::INDEX).ok()?;
        let is_ours = self.unit.id.accepts(page.header().unit()) && self.store.is_allocated(id) != Some(false);
        (is_ours && !self.is_leaf(page.header())).then_some(page)
    }

    /// For when sibling links fail: the index levels still give key order, and the maps give what they miss.
    fn salvage(&mut self) {
        self.links_are_whole = self.descend_from_root() && !self.store.has_loan;
        self.turn_to_owned_pages();
    }

    fn is_leaf(&self, header: &PageHeader) -> bool {
        self.unit.id.accepts(header.unit()) && header.page_type == self.shape.leaf_type && header.level == 0
    }

    /// Why `id`, which a link or a map leads to, is not one of the unit's leaves.
    fn complaint(&self, id: PageId) -> Problem {
        let message = |header: &PageHeader| match self.store.is_allocated(id) {
            Some(false) => "a link leads to it, but the PFS says that it is free".into(),
            _ => format!(
                "expected a sound leaf of allocation unit {}, found a {} page of unit {}",
                self.unit.id,
                header.page_type,
                header.unit()
            ),
        };
        self.store
            .page(id)
            .map_or_else(|problem| problem, |page| Problem::at(id, ProblemKind::PageId, message(page.header())))
    }

    fn linked_leaf(&self, id: PageId) -> Option<PageHeader> {
        self.store.header(id).filter(|header| self.is_leaf(header) && self.store.is_allocated(id) != Some(false))
    }

    fn follow_link(&mut self, id: PageId, previous: PageId) {
        let is_new = !self.seen.contains(id);
        match self.linked_leaf(id) {
            Some(header) if is_new && header.previous == previous => {
                self.seen.insert(id);
                self.met_lent_page |= self.store.is_lent(id);
                self.stage = Stage::Chain { next: header.next.non_null(), previous: id };
                return self.ready.push_back(Ok(id));
            }
            Some(_) => self.ready.push_back(Err(Problem::at(
                previous,
                ProblemKind::SiblingLink,
                format!("its next page, {id}, does not link back"),
            ))),
            None => {
                self.seen.insert(id);
                self.ready.push_back(Err(self.complaint(id)));
            }
        }
        self.salvage();
    }

    /// Queues the leaves that the index levels lead to, in key order. Tells whether those levels were all readable.
    fn descend_from_root(&mut self) -> bool {
        let mut stack = Vec::from_iter(self.parent(self.unit.root_page).map(|root| root.header().id));
        let mut whole = !stack.is_empty();
        let mut budget = self.store.page_count();
        while let Some(id) = stack.pop() {
            if !self.seen.insert(id) {
                continue;
            }

            if self.linked_leaf(id).is_some() {
                self.ready.push_back(Ok(id));
            } else if let Some(page) = self.parent(id) {
                let children = page.slots().map(|slot| page.record_at(slot.offset).ok()?.child_pointer());
                let children: Vec<_> = children.take(budget as usize).collect();
                budget -= children.len() as u64;
                whole &= budget > 0 && !children.contains(&None);
                stack.extend(children.into_iter().flatten().rev());
            } else {
                // It may have been a parent, with leaves under it.
                whole = false;
                self.ready.push_back(Err(self.complaint(id)));
            }
        }
        whole
    }

    fn turn_to_owned_pages(&mut self) {
        // The log does not hold all that goes into an IAM page, but each rebuilt page names its unit.
        if self.store.source().rewound().is_some() {
            let pages = self.store.stamped_pages(self.unit.id, self.shape.leaf_type).filtered(&self.seen, false);
            self.stage = Stage::Owned { pages: Box::new(pages.into_pages()), trusted: true };
            return;
        }
        let mut ownership = Ownership::read(self.store, &self.unit);
        let problem = ownership.problem.take();
        let trusted = problem.is_none() && !self.unit.is_guessed;
        // A donor's maps and catalog know nothing of the pages that the unit has gained since.
        let may_be_stale = self.store.has_loan && !self.links_are_whole;
        let mut pages = ownership.all_pages();
        self.ready.extend(problem.map(Err));
        if may_be_stale {
            let stamped = self.store.stamped_pages(self.unit.id, self.shape.leaf_type);
            pages = pages
                .into_pages()
                .filter(|&id| self.store.source().lending(id) != mdf_source::Lending::Changed)
                .collect();
            pages.add_all(&stamped);
        }
        if !trusted && !self.links_are_whole {
            pages.add_all(&self.store.stamped_pages(self.unit.id, self.shape.leaf_type));
            let message = format!("the pages of allocation unit {} were found by their headers", self.unit.id);
            self.ready.push_back(Err(Problem::new(ProblemKind::Allocation, message)));
        }
        self.stage = Stage::Owned { pages: Box::new(pages.filtered(&self.seen, false).into_pages()), trusted };
    }

    /// Whether a B-tree has let go of the leaf. A freed page keeps its links, while its neighbours' are changed.
    fn is_superseded(&self, leaf: &PageHeader) -> bool {
        let later =
            |id: PageId| id.non_null().and_then(|id| self.store.header(id)).filter(|other| other.lsn > leaf.lsn);
        let is_cut_off = later(leaf.previous).is_some_and(|other| !self.is_leaf(&other) || other.next != leaf.id)
            || later(leaf.next).is_some_and(|other| !self.is_leaf(&other) || other.previous != leaf.id);
        // A heap can have links left over from a rebuild, which nothing keeps up.
        let is_tree = || self.shape.in_key_order || !self.store.stamped_pages(self.unit.id, PageType::INDEX).is_empty();
        is_cut_off && !self.store.has_loan && self.store.source().rewound().is_none() && is_tree()
    }

    fn consider_owned(&mut self, id: PageId, trusted: bool) {
        let allocated = self.store.is_allocated(id);
        if allocated == Some(false) || allocated.is_none() && self.links_are_whole {
            return;
        }
        let pfs = pfs_page_of(id);
        if allocated.is_none() && self.seen.insert(pfs) {
            let message = "this PFS page is lost, so pages were taken by their headers, and some may have been freed";
            self.ready.push_back(Err(Problem::at(pfs, ProblemKind::Allocation, message)));
        }
        match self.store.header(id) {
            Some(header) if self.is_leaf(&header) && allocated.is_none() && self.is_superseded(&header) => {
                let message = "its rows are left out, since its neighbours' links show that it was freed";
                self.ready.push_back(Err(Problem::at(id, ProblemKind::Allocation, message)));
            }
            Some(header) if self.is_leaf(&header) => {
                if self.shape.in_key_order && trusted {
                    let message = "no link leads to this leaf, so its rows are out of key order";
                    self.ready.push_back(Err(Problem::at(id, ProblemKind::SiblingLink, message)));
                }
                self.ready.push_back(Ok(id));
            }
            // Upper index levels, IAM pages and preallocated pages.
            Some(header) if self.unit.id.accepts(header.unit()) && header.page_type != PageType::DATA => {}
            _ if allocated.is_some() => self.ready.push_back(Err(self.complaint(id))),
            _ => {}
        }
    }
}

impl Iterator for Leaves<'_> {
    type Item = Result<PageId, Problem>;

    fn next(&mut self) -> Option<Self::Item> {
        while self.ready.is_empty() {
            match &mut self.stage {
                &mut Stage::Chain { next: Some(id), previous } => self.follow_link(id, previous),
                Stage::Chain { next: None, .. } => {
                    self.links_are_whole = !self.met_lent_page;
                    self.turn_to_owned_pages();
                }
                Stage::Owned { pages, trusted } => {
                    let (id, trusted) = (pages.next()?, *trusted);
                    if self.share.is_none_or(|(index, count)| id.page / crate::scan::SHARD_PAGES % count == index) {
                        self.consider_owned(id, trusted);
                    }
                }
            }
        }
        self.ready.pop_front()
    }
}
