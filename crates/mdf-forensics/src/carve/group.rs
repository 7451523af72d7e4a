//! One database as it is put together, and how well more pages would fit it.

use super::{Condition, FoundPage};
use foldhash::{HashMap, HashSet};
use mdf_db::catalog::{BaseRows, NamedRow};
use mdf_db::{PageId, Row, UnitId};
use mdf_page::allocation::{self, Iam, PFS_INTERVAL, PfsByte};
use mdf_page::{EXTENT_PAGES, Page, PageType, boot::Boot, file_header::FileHeader};
use mdf_record::{Decoder, NotFollowed};
use mdf_source::Evidence;

/// The weight of a link or pointer that names a page exactly. Weaker signs count 1 or 2.
pub(super) const STRONG: i64 = 4;

#[derive(Default)]
pub(super) struct Group {
    pub boot: Option<Boot>,
    pub headers: Vec<FileHeader>,
    /// The best copy of each page, by its place in the scan.
    pub pages: HashMap<PageId, u32>,
    /// Whose a page should be, by IAM pages and catalog rows. An extent is listed under its first page.
    single_claims: HashMap<PageId, UnitId>,
    extent_claims: HashMap<PageId, UnitId>,
    pfs: HashMap<PageId, Vec<u8>>,
    log_blocks: HashSet<(u32, u32)>,
}

/// What a page's body says about other pages and about its database.
#[derive(Default)]
pub(super) struct Clues {
    pub boot: Option<Boot>,
    pub header: Option<FileHeader>,
    singles: Vec<(PageId, UnitId)>,
    extents: Vec<(PageId, UnitId)>,
    pfs: Option<Vec<u8>>,
}

impl Clues {
    pub(super) fn of(image: &Evidence, found: &FoundPage, extents_left: &mut usize) -> Option<Self> {
        let tells = matches!(found.page_type, PageType::BOOT | PageType::FILE_HEADER | PageType::IAM | PageType::PFS)
            || found.page_type == PageType::DATA && found.unit == BaseRows::ALLOCATION_UNITS;
        let page =
            Page::from_disk((tells && found.condition != Condition::Damaged).then(|| found.read(image))?.ok()?).ok()?;
        let mut clues = Self::default();
        match found.page_type {
            PageType::BOOT => {
                clues.boot = Boot::parse(&page).ok();
                clues
                    .singles
                    .extend(clues.boot.as_ref().map(|boot| (boot.first_allocation_units, BaseRows::ALLOCATION_UNITS)));
            }
            PageType::FILE_HEADER => clues.header = FileHeader::parse(&page).ok(),
            PageType::PFS => clues.pfs = Some(allocation::pfs_bytes(&page).into()),
            PageType::IAM => {
                let iam = Iam::parse(&page).ok()?;
                clues.singles.extend(iam.single_pages.map(|single| (single, found.unit)));
                clues.extents.extend(
                    iam.extents
                        .set_extents()
                        .take(*extents_left)
                        .map(|first| (PageId::new(iam.start.file, iam.start.page + first), found.unit)),
                );
                *extents_left -= clues.extents.len();
            }
            _ => clues.singles.extend(units_on(&page).units().map(|unit| (unit.first_iam, unit.id))),
        }
        Some(clues)
    }
}

fn units_on(page: &Page<'_>) -> BaseRows {
    let (id, definition) = BaseRows::allocation_units_table();
    let (layout, mut rows, mut row) = (definition.layout(), BaseRows::default(), Row::default());
    for record in
        page.slots().filter_map(|slot| page.record_at(slot.offset).ok()).filter(|record| record.kind.is_live_row())
    {
        if Decoder::default().decode(&layout, &record, None, &NotFollowed, &mut row).is_ok() {
            rows.add(id, NamedRow { columns: &definition.columns, row: &row });
        }
    }
    rows
}

fn agreement(agrees: bool, reward: i64, penalty: i64) -> i64 {
    if agrees { reward } else { -penalty }
}

impl Group {
    pub(super) fn add(&mut self, all: &[FoundPage], number: usize, clues: Option<&Clues>) {
        let found = &all[number];
        let rank = |page: &FoundPage| (page.condition != Condition::Damaged, page.lsn);
        self.log_blocks.insert((found.lsn.log_file, found.lsn.block));
        if self.pages.get(&found.id).is_some_and(|&best| rank(&all[best as usize]) >= rank(found)) {
            return;
        }
        self.pages.insert(found.id, number as u32);
        let Some(clues) = clues else { return };
        self.boot = clues.boot.clone().or(self.boot.take());
        self.headers.extend(clues.header.clone());
        self.single_claims.extend(clues.singles.iter().copied());
        self.extent_claims.extend(clues.extents.iter().copied());
        self.pfs.extend(clues.pfs.clone().map(|bytes| (found.id, bytes)));
    }

    /// Whether the page says outright that it is another database's.
    pub(super) fn is_contradicted_by(&self, clues: &Clues) -> bool {
        clues
            .boot
            .as_ref()
            .zip(self.boot.as_ref())
            .is_some_and(|(new, own)| (new.family, &new.name) != (own.family, &own.name))
            || clues.header.as_ref().zip(self.headers.first()).is_some_and(|(new, own)| new.binding != own.binding)
    }

    /// Positive if the page seems to be this database's, negative if it seems not to.
    pub(super) fn score(&self, all: &[FoundPage], found: &FoundPage, clues: Option<&Clues>) -> i64 {
        let own = |id: PageId| self.pages.get(&id).map(|&number| &all[number as usize]);
        let is_akin = |unit: UnitId, stamp: UnitId| unit.object_part() == stamp.object_part();
        let pfs = self
            .pfs
            .get(&allocation::pfs_page_of(found.id))
            .map(|bytes| PfsByte(bytes[(found.id.page % PFS_INTERVAL) as usize]));
        // A free page can hold anything.
        let penalty = i64::from(pfs.is_some_and(|byte| byte.has(PfsByte::ALLOCATED)));
        let claim = self
            .single_claims
            .get(&found.id)
            .or(self.extent_claims.get(&PageId::new(found.id.file, found.id.page - found.id.page % EXTENT_PAGES)));
        let signs = [
            own(found.previous)
                .map(|before| agreement(before.next == found.id && before.unit == found.unit, STRONG, penalty)),
            own(found.next)
                .map(|after| agreement(after.previous == found.id && after.unit == found.unit, STRONG, penalty)),
            claim.map(|&unit| agreement(is_akin(unit, found.unit), STRONG, STRONG * penalty)),
            pfs.filter(|_| penalty > 0)
                .map(|byte| agreement(byte.has(PfsByte::IAM_PAGE) == (found.page_type == PageType::IAM), 1, STRONG)),
            self.log_blocks.contains(&(found.lsn.log_file, found.lsn.block)).then_some(2),
            // An older copy is usually of the same unit; another database's page of that number rarely is.
            own(found.id).map(|taken| {
                if (taken.unit, taken.page_type) == (found.unit, found.page_type) { -1 } else { -2 * STRONG }
            }),
        ];
        let claimed = clues.into_iter().flat_map(|clues| clues.singles.iter().chain(&clues.extents).take(64));
        signs.into_iter().flatten().sum::<i64>()
            + claimed
                .filter_map(|&(id, unit)| own(id).map(|page| agreement(is_akin(unit, page.unit), STRONG, 1)))
                .sum::<i64>()
    }
}
