//! The pages that were in use at the time asked for, and that the log cannot account for.

use super::overlay::Rebuilt;
use super::pages::Found;
use mdf_db::Store;
use mdf_page::allocation::{self, PFS_INTERVAL, PfsByte};
use mdf_page::{Lsn, PageId, PageType, UnitId};

/// The unit that allocation records name when they do not name the page's owner.
const MAPS: UnitId = UnitId::new(0, 99);
const CHANGED: &str = "this page has since been reused or changed by something that the log does not hold";
const UNLOGGED: &str = "this page was filled without log records, as by a bulk load or an index build";

/// A page that is not known as of then.
struct Suspect {
    page: PageId,
    unit: Option<UnitId>,
    reason: &'static str,
}

/// The pages that a scan would read, that are newer than `moment` and have no log records to take them back.
fn newer_pages(store: &Store, moment: Lsn, rebuilt: &Rebuilt) -> Vec<PageId> {
    let is_read = |page_type: PageType| page_type.holds_rows() || page_type.is_lob() || page_type == PageType::PFS;
    let is_newer = |id: &PageId| {
        !rebuilt.has(*id) && store.header(*id).is_some_and(|header| header.lsn > moment && is_read(header.page_type))
    };
    let mut newer = Vec::new();
    store.sweep(|ids| ids.iter().copied().filter(is_newer).collect::<Vec<_>>(), |ids| newer.extend(ids));
    newer
}

/// In page order, each page once.
fn suspects(found: &Found, store: &Store, moment: Lsn, rebuilt: &Rebuilt) -> Vec<Suspect> {
    let mut suspects: Vec<_> =
        found.unsure.iter().map(|&(page, unit)| Suspect { page, unit, reason: CHANGED }).collect();
    for page in newer_pages(store, moment, rebuilt) {
        // A page that was not freed in between still has its owner.
        let unit = store.header(page).map(|header| header.unit()).filter(|_| !found.freed.contains_key(&page));
        suspects.push(Suspect { page, unit, reason: CHANGED });
    }
    for (&page, allocation) in &found.allocated {
        let header = rebuilt.page(page, store).map(|held| *held.header());
        if header.is_none_or(|header| header.lsn < allocation.lsn && header.unit() != allocation.unit) {
            suspects.push(Suspect { page, unit: Some(allocation.unit), reason: UNLOGGED });
        }
    }
    suspects.sort_by_key(|suspect| suspect.page);
    suspects.dedup_by_key(|suspect| suspect.page);
    suspects
}

/// Casts doubt on the unit of each such page. Gives a warning if there are some whose unit is not known.
pub(super) fn cast_doubts(found: &Found, store: &Store, moment: Lsn, rebuilt: &mut Rebuilt) -> Option<String> {
    let suspects = suspects(found, store, moment, rebuilt);
    let map_of = |suspect: &Suspect| allocation::pfs_page_of(suspect.page);
    let mut ownerless = Vec::new();
    for of_map in suspects.chunk_by(|one, next| map_of(one) == map_of(next)) {
        let map = map_of(&of_map[0]);
        let pfs = rebuilt.page(map, store).map(|page| allocation::pfs_bytes(&page).to_vec());
        for &Suspect { page, unit, reason } in of_map {
            let byte = pfs.as_ref().map(|bytes| PfsByte(bytes[(page.page % PFS_INTERVAL) as usize]));
            let held_no_rows = byte.is_some_and(|byte| !byte.has(PfsByte::ALLOCATED) || byte.has(PfsByte::IAM_PAGE));
            if page != map && held_no_rows {
                continue;
            }
            match unit.or(found.freed.get(&page).copied()).filter(|&unit| unit != MAPS && page != map) {
                Some(unit) => rebuilt.doubt(unit, page, reason),
                None => ownerless.push(page),
            }
        }
    }
    Some(format!(
        "any table may lack rows as of then: pages in use that the log cannot rebuild, and whose table it does not \
         name: {}, from {}",
        ownerless.len(),
        ownerless.first()?
    ))
}
