//! Each page that the log changes, as it was at one LSN; and the pages that the log cannot account for.

use super::overlay::Rebuilt;
use super::rollback::Open;

use crate::replay::{Cursor, PageState, PageSteps, Step, spliced};
use crate::survey::Survey;
use foldhash::HashMap;
use mdf_db::{Store, parallel};
use mdf_log::{Context, Effect};
use mdf_page::allocation::{self, PFS_INTERVAL, PfsByte};
use mdf_page::record::plain::DATA_HEADER_SIZE;
use mdf_page::{Lsn, PageId, PageType, UnitId};
use std::io;
use std::sync::{Mutex, PoisonError};

/// The unit that allocation records name when they do not name the page's owner.
const MAPS: UnitId = UnitId::new(0, 99);

/// What rebuilding the pages has learnt on the way.
#[derive(Default)]
pub(super) struct Found {
    /// Pages that are not wholly known as of then, with their unit if that is.
    unsure: Vec<(PageId, Option<UnitId>)>,
    /// Pages that came into use up to then: when last, and for which unit.
    allocated: HashMap<PageId, (Lsn, UnitId)>,
    /// Pages that went out of use after then, and the unit that gave them up first.
    freed: HashMap<PageId, UnitId>,
    /// For each page that split while a transaction was open, the pages that its rows went to.
    pub splits: HashMap<PageId, Vec<PageId>>,
    /// The rows that open transactions' updates left.
    pub updated: HashMap<Lsn, Vec<u8>>,
    /// The first failure to put a page aside.
    failure: Option<io::Error>,
}

/// What the lanes share while they are rebuilt.
struct Work<'w> {
    store: &'w Store,
    /// The log has no gap from the first LSN to the second, which is the one asked for.
    stretch: [Lsn; 2],
    open: &'w Open,
    rebuilt: Mutex<&'w mut Rebuilt>,
}

impl Found {
    fn note_allocations(&mut self, step: &Step<'_>, moment: Lsn) {
        let (Context::PFS, Effect::Update(splices)) = (step.context, &step.effect) else { return };
        let first = step.place.page.page - step.place.page.page % PFS_INTERVAL;
        for splice in splices {
            let Some(start) = splice.offset.checked_sub(DATA_HEADER_SIZE) else { continue };
            for (number, (&old, &new)) in (start as u32..).zip(splice.old.unwrap_or_default().iter().zip(splice.new)) {
                let page = PageId::new(step.place.page.file, first.saturating_add(number));
                match [old, new].map(|byte| PfsByte(byte).has(PfsByte::ALLOCATED)) {
                    [false, true] if step.lsn <= moment => {
                        _ = self.allocated.insert(page, (step.lsn, step.place.unit()))
                    }
                    [true, false] if step.lsn > moment => _ = self.freed.entry(page).or_insert(step.place.unit()),
                    _ => {}
                }
            }
        }
    }

    fn note_open(&mut self, step: &Step<'_>, before: &PageState, open: &Open) {
        match &step.effect {
            Effect::Split(_, to) if open.is_any_before(step.lsn) => {
                self.splits.entry(step.place.page).or_default().push(*to)
            }
            Effect::Update(splices) if open.has(step.transaction) && step.context.is_ordered() => {
                let after = before
                    .record(step.place.slot.into())
                    .and_then(|row| spliced(row, splices.iter().copied(), step.is_checked()));
                self.updated.extend(after.map(|after| (step.lsn, after)));
            }
            _ => {}
        }
    }

    fn settle(&mut self, page: PageId, [earlier, later]: [Cursor; 2], unit: Option<UnitId>, work: &Work<'_>) {
        let stored = work.store.page(page).ok();
        let Cursor { lsn, state } = Cursor::meet(earlier, later, work.stretch, stored.as_ref());
        if stored.is_some_and(|stored| Some(stored.header().lsn) == lsn && !stored.integrity().is_damaged()) {
            return;
        }
        let bytes = lsn.and_then(|lsn| state.to_page(lsn));
        if bytes.is_none() || !state.is_whole() {
            self.unsure.push((page, state.header().map(|header| header.unit()).or(unit)));
        }
        let put = work.rebuilt.lock().unwrap_or_else(PoisonError::into_inner).put(page, bytes.as_deref());
        self.failure = self.failure.take().or(put.err());
    }
}

/// The steps up to `moment`, and those after. A system transaction still holds its pages, so its steps are their last.
fn split<'s>(steps: &'s [Step<'s>], moment: Lsn, open: &Open) -> (&'s [Step<'s>], &'s [Step<'s>]) {
    let mut cut = steps.partition_point(|step| step.lsn <= moment);
    while cut > 0 && open.is_system(steps[cut - 1].transaction) {
        cut -= 1;
    }
    steps.split_at(cut)
}

fn of_lane(survey: &Survey, lane: usize, work: &Work<'_>) -> io::Result<Found> {
    let &Work { store, stretch: [_, moment], open, .. } = work;
    let (mut found, is_sliced) = (Found::default(), survey.lanes.is_sliced(lane));
    let mut sides = HashMap::<PageId, ([Cursor; 2], Option<UnitId>)>::default();
    let unit_of = |past: &[Step<'_>], future: &[Step<'_>]| {
        past.last()
            .or(future.first().filter(|step| !matches!(step.effect, Effect::Format(..))))
            .map(|step| step.place.unit())
    };
    survey.lanes.sweep(lane, false, |PageSteps { page, steps }, earlier| {
        let (stored, (past, future)) = (store.page(page).ok(), split(steps, moment, open));
        steps.iter().for_each(|step| found.note_allocations(step, moment));
        earlier.forwards(past, stored.as_ref(), |step, before| found.note_open(step, before, open));
        if is_sliced {
            let ([own, _], unit) = sides.entry(page).or_default();
            if !past.is_empty() {
                *own = earlier.clone();
            }
            *unit = unit_of(past, &[]).or(*unit).or(unit_of(&[], future));
            return;
        }
        let mut later = Cursor::default();
        later.backwards(future, stored.as_ref(), |_, _| {});
        if past.iter().any(|step| open.has(step.transaction)) {
            // The rows that open transactions updated may be known only from later on.
            later.clone().backwards(past, stored.as_ref(), |step, before| found.note_open(step, before, open));
        }
        found.settle(page, [std::mem::take(earlier), later], unit_of(past, future), work);
    })?;
    if is_sliced {
        survey.lanes.sweep(lane, true, |PageSteps { page, steps }, later| {
            let (stored, (past, future)) = (store.page(page).ok(), split(steps, moment, open));
            later.backwards(future, stored.as_ref(), |_, _| {});
            if !future.is_empty() {
                sides.entry(page).or_default().0[1] = later.clone();
            }
            later.backwards(past, stored.as_ref(), |step, before| found.note_open(step, before, open));
        })?;
        sides.into_iter().for_each(|(page, (cursors, unit))| found.settle(page, cursors, unit, work));
    }
    found.failure.take().map_or(Ok(found), Err)
}

pub(super) fn rebuild(
    survey: &Survey,
    store: &Store,
    stretch: [Lsn; 2],
    open: &Open,
    rebuilt: &mut Rebuilt,
) -> io::Result<Found> {
    let (mut all, work) = (Found::default(), Work { store, stretch, open, rebuilt: rebuilt.into() });
    parallel::ordered(
        0..survey.lanes.count(),
        |lane| of_lane(survey, lane, &work),
        |found| {
            let found = found?;
            all.unsure.extend(found.unsure);
            all.allocated.extend(found.allocated);
            all.freed.extend(found.freed);
            all.splits.extend(found.splits);
            all.updated.extend(found.updated);
            Ok::<_, io::Error>(())
        },
    )?;
    Ok(all)
}

/// Casts doubt on the unit of each page that was in use then but is not known. Gives the doubts that have no unit.
pub(super) fn find_losses(found: &Found, store: &Store, moment: Lsn, rebuilt: &mut Rebuilt) -> Vec<String> {
    const CHANGED: &str = "this page has since been reused or changed by something that the log does not hold";
    const UNLOGGED: &str = "this page was filled without log records, as by a bulk load or an index build";
    let mut suspects: Vec<_> = found.unsure.iter().map(|&(page, unit)| (page, unit, CHANGED)).collect();
    let is_newer = |id: &&PageId| {
        let is_read = |page_type: PageType| page_type.holds_rows() || page_type.is_lob() || page_type == PageType::PFS;
        !rebuilt.has(**id) && store.header(**id).is_some_and(|header| header.lsn > moment && is_read(header.page_type))
    };
    let mut newer = Vec::new();
    store.sweep(|ids| ids.iter().filter(is_newer).copied().collect::<Vec<_>>(), |ids| newer.extend(ids));
    // A page that was not freed in between still has its owner.
    let kept_owner = |id| store.header(id).map(|header| header.unit()).filter(|_| !found.freed.contains_key(&id));
    suspects.extend(newer.iter().map(|&id| (id, kept_owner(id), CHANGED)));
    for (&id, &(lsn, unit)) in &found.allocated {
        if rebuilt.page(id, store).is_none_or(|page| page.header().lsn < lsn && page.header().unit() != unit) {
            suspects.push((id, Some(unit), UNLOGGED));
        }
    }
    suspects.sort_by_key(|suspect| suspect.0);
    suspects.dedup_by_key(|suspect| suspect.0);

    let (mut ownerless, mut pfs) = (Vec::new(), None::<(PageId, Option<Vec<u8>>)>);
    for (id, unit, reason) in suspects {
        let map = allocation::pfs_page_of(id);
        if pfs.as_ref().is_none_or(|own| own.0 != map) {
            pfs = Some((map, rebuilt.page(map, store).map(|page| allocation::pfs_bytes(&page).to_vec())));
        }
        let byte =
            pfs.as_ref().and_then(|own| own.1.as_ref()).map(|bytes| PfsByte(bytes[(id.page % PFS_INTERVAL) as usize]));
        if id != map && byte.is_some_and(|byte| !byte.has(PfsByte::ALLOCATED) || byte.has(PfsByte::IAM_PAGE)) {
            continue;
        }
        match unit.or(found.freed.get(&id).copied()).filter(|&unit| unit != MAPS && id != map) {
            Some(unit) => rebuilt.doubt(unit, id, reason),
            None => ownerless.push(id),
        }
    }
    let message = |first: &PageId| {
        format!(
            "any table may lack rows as of then: pages in use that the log cannot rebuild, and whose table it does not name: {}, from {first}",
            ownerless.len()
        )
    };
    Vec::from_iter(ownerless.first().map(message))
}
