//! Checked pages, and what the PFS and the page headers say about all of them.

use crate::{PageSet, Problem, ProblemKind, parallel, unsettled::Signs};
use mdf_page::allocation::{self, PFS_INTERVAL, PfsByte};
use mdf_page::{Page, PageHeader, PageId, PageType, UnitId};
use mdf_source::{Lending, PageSource};
use std::collections::{BTreeMap, HashMap};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{OnceLock, PoisonError, RwLock};

/// Pages given to one worker at a time in a pass over the whole database.
const SWEEP_PAGES: usize = 512;

/// The pages whose headers name one allocation unit, in use or not.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct UnitPages {
    /// Its data pages.
    pub data: PageSet,
    /// Its index pages.
    pub index: PageSet,
    /// Its LOB pages.
    pub lob: PageSet,
    pub(crate) iam: PageSet,
    /// Pages that its leaves link to, among them all that are lost.
    pub(crate) linked: PageSet,
}

/// One bit per page of a PFS interval; `None` if the PFS page cannot be trusted.
type AllocatedBits = Option<Box<[u8]>>;

/// A database's pages, checked as they are read.
pub struct Store {
    pub(crate) source: Box<dyn PageSource>,
    pub(crate) signs: Signs,
    /// Some of its pages are a donor's.
    pub(crate) has_loan: bool,
    page_count: u64,
    allocated: RwLock<HashMap<PageId, AllocatedBits>>,
    census: OnceLock<BTreeMap<UnitId, UnitPages>>,
    stale_headers: OnceLock<Vec<(u32, PageType, UnitId)>>,
    pages_read: AtomicU64,
}

impl Store {
    pub(crate) fn new(source: Box<dyn PageSource>) -> Self {
        let page_count = source.runs().iter().map(|run| u64::from(run.1)).sum();
        Self {
            has_loan: source.lent_pages().is_some_and(|count| count > 0),
            source,
            signs: Signs::default(),
            page_count,
            allocated: RwLock::default(),
            census: OnceLock::new(),
            stale_headers: OnceLock::new(),
            pages_read: AtomicU64::new(0),
        }
    }

    /// The files or backup that the pages come from.
    pub fn source(&self) -> &dyn PageSource {
        &*self.source
    }

    /// The page at `id`, if the bytes there are that page. Its checksum is left to the caller.
    pub fn page(&self, id: PageId) -> Result<Page<'_>, Problem> {
        self.pages_read.fetch_add(1, Ordering::Relaxed);
        let unreadable = |message: &dyn std::fmt::Display| Problem::at(id, ProblemKind::Unreadable, message);
        let bytes = self.source.read(id).map_err(|error| unreadable(&error))?;
        if bytes.iter().all(|&byte| byte == 0) {
            return Err(unreadable(&"it holds only zeros"));
        }
        let page = Page::from_disk(bytes).map_err(|error| unreadable(&format!("it is not a page ({error})")))?;
        match page.header().id {
            own if own == id => {
                self.note_age(&page);
                Ok(page)
            }
            other => Err(Problem::at(id, ProblemKind::PageId, format!("its header says that it is page {other}"))),
        }
    }

    /// A page that others depend on, so it must be undamaged and of this type.
    pub fn sound_page(&self, id: PageId, page_type: PageType) -> Result<Page<'_>, Problem> {
        let page = self.page(id)?;
        match page.header().page_type {
            found if found == page_type => Problem::of_integrity(&page).map_or(Ok(page), Err),
            found => Err(Problem::at(id, ProblemKind::PageId, format!("its type is {found}, not {page_type}"))),
        }
    }

    /// The header at `id`, without touching the rest of the page.
    pub fn header(&self, id: PageId) -> Option<PageHeader> {
        PageHeader::recognise(&self.source.read(id).ok()?).filter(|header| header.id == id)
    }

    /// Whether the page is a donor's.
    #[inline]
    pub fn is_lent(&self, id: PageId) -> bool {
        self.has_loan && self.source.lending(id) == Lending::Lent
    }

    /// Whether the page is in use; `None` if its PFS page is lost, or is a donor's and predates the page.
    pub fn is_allocated(&self, id: PageId) -> Option<bool> {
        let (pfs, index) = (allocation::pfs_page_of(id), (id.page % PFS_INTERVAL) as usize);
        if self.is_lent(pfs) && self.source.lending(id) == Lending::Changed {
            return None;
        }
        let look_up = |bits: &AllocatedBits| bits.as_ref().map(|bits| bits[index / 8] >> (index % 8) & 1 != 0);
        if let Some(bits) = self.allocated.read().unwrap_or_else(PoisonError::into_inner).get(&pfs) {
            return look_up(bits);
        }
        let pack = |bytes: &[u8]| {
            bytes.iter().rev().fold(0, |bits, &byte| bits << 1 | u8::from(PfsByte(byte).has(PfsByte::ALLOCATED)))
        };
        let bits = self
            .sound_page(pfs, PageType::PFS)
            .ok()
            .map(|page| allocation::pfs_bytes(&page).chunks(8).map(pack).collect());
        look_up(self.allocated.write().unwrap_or_else(PoisonError::into_inner).entry(pfs).or_insert(bits))
    }

    /// Every page at hand, in order.
    pub fn page_ids(&self) -> impl Iterator<Item = PageId> + use<> {
        let pages = |(first, length): (PageId, u32)| {
            (first.page..first.page.saturating_add(length)).map(move |page| PageId::new(first.file, page))
        };
        self.source.runs().into_iter().flat_map(pages)
    }

    /// How many pages are at hand, in all files.
    pub fn page_count(&self) -> u64 {
        self.page_count
    }

    /// Runs `work` on all cores over every page, a stretch at a time, and gives the results to `take` in order.
    pub fn sweep<R: Send>(&self, work: impl Fn(&[PageId]) -> R + Sync, take: impl FnMut(R)) {
        parallel::each(parallel::chunks(self.page_ids(), SWEEP_PAGES), |ids| work(&ids), take);
    }

    /// The pages of each unit, by their headers alone. The first call reads every header.
    pub fn census(&self) -> &BTreeMap<UnitId, UnitPages> {
        self.census.get_or_init(|| {
            let mut units = BTreeMap::<UnitId, UnitPages>::new();
            let headers = |ids: &[PageId]| ids.iter().filter_map(|&id| self.header(id)).collect::<Vec<_>>();
            self.sweep(headers, |headers| {
                let is_owned = |kind: PageType| kind.holds_rows() || kind.is_lob() || kind == PageType::IAM;
                let is_at_hand = |id: &PageId| headers.binary_search_by_key(id, |header| header.id).is_ok();
                for header in headers.iter().filter(|header| is_owned(header.page_type)) {
                    let pages = units.entry(header.unit()).or_default();
                    if header.page_type.holds_rows() && header.level == 0 {
                        let links = [header.previous, header.next].into_iter().filter_map(PageId::non_null);
                        links.filter(|link| !is_at_hand(link)).for_each(|link| _ = pages.linked.insert(link));
                    }
                    match header.page_type {
                        PageType::IAM => pages.iam.insert(header.id),
                        PageType::DATA => pages.data.insert(header.id),
                        PageType::INDEX => pages.index.insert(header.id),
                        _ => pages.lob.insert(header.id),
                    };
                }
            });
            units
        })
    }

    /// The pages of one type whose headers name `unit`.
    pub fn stamped_pages(&self, unit: UnitId, page_type: PageType) -> PageSet {
        self.stamped(unit, |pages| if page_type == PageType::DATA { &pages.data } else { &pages.index })
    }

    pub(crate) fn stamped(&self, unit: UnitId, pick: impl Fn(&UnitPages) -> &PageSet) -> PageSet {
        let mut all = PageSet::default();
        for pages in [Some(unit), unit.legacy_alias()].iter().flatten().filter_map(|stamp| self.census().get(stamp)) {
            all.add_all(pick(pages));
        }
        all
    }

    /// Those pages, less the ones that are known to be free.
    pub(crate) fn stamped_in_use(&self, unit: UnitId, pick: impl Fn(&UnitPages) -> &PageSet) -> PageSet {
        self.stamped(unit, pick).into_pages().filter(|&id| self.is_allocated(id) != Some(false)).collect()
    }

    /// One of the pages that the input holds but the database no longer has.
    pub fn stale_page(&self, index: usize) -> Result<Page<'_>, Problem> {
        let unreadable = |cause: &dyn std::fmt::Display| {
            Problem::new(ProblemKind::Unreadable, format!("stale page {index}: {cause}"))
        };
        Page::from_disk(self.source.read_stale(index).map_err(|error| unreadable(&error))?)
            .map_err(|error| unreadable(&error))
    }

    /// The stale pages that could hold a unit's rows: earlier copies of its data pages, and padding, which has no owner.
    pub fn stale_pages_of(&self, unit: UnitId) -> Vec<u32> {
        let headers = self.stale_headers.get_or_init(|| {
            let header = |index: usize| {
                self.stale_page(index).ok().map(|page| (index as u32, page.header().page_type, page.header().unit()))
            };
            (0..self.source.stale_count()).filter_map(header).collect()
        });
        let could_hold = |&&(_, page_type, stamp): &&(u32, PageType, UnitId)| {
            page_type == PageType::BACKUP_PADDING || page_type == PageType::DATA && unit.accepts(stamp)
        };
        headers.iter().filter(could_hold).map(|entry| entry.0).collect()
    }

    /// Why the unit's pages are not certain, if they were rebuilt from the log.
    pub fn doubts_of(&self, unit: UnitId) -> impl Iterator<Item = Problem> + '_ {
        let doubts = self.source.rewound().into_iter().flat_map(|rewound| &rewound.doubts);
        doubts
            .filter(move |doubt| unit.accepts(doubt.0))
            .map(|(_, page, reason)| Problem::at(*page, ProblemKind::Log, reason))
    }

    /// How many pages have been read so far, for showing progress.
    pub fn pages_read(&self) -> u64 {
        self.pages_read.load(Ordering::Relaxed)
    }
}
