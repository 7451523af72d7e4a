//! Recovery from a database: search, relate, decode.

use super::indexes::Indexes;
use super::off_row::SurvivingLobs;
use super::relation::{Fingerprint, LiveKeys};
use super::remnants::Searcher;
use super::shapes::Shapes;
use super::subject::Standing;
use super::surviving::RemnantReader;
use super::{Check, Recovered, Relation, Remnant, State, Subject, Visit};
use mdf_db::{Database, Origin, Ownership, PageId, PageSet, Problem, Row, UnitId, parallel};
use mdf_page::{Page, PageType};
use mdf_record::NotFollowed;
use std::ops::ControlFlow;

/// Remnants that are related to the live table in one pass over it. This bounds memory.
pub(super) const ROUND_SIZE: usize = 1 << 19;
const PART_PAGES: usize = 128;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Location {
    Current(PageId),
    Stale(u32),
}

struct Found {
    location: Location,
    source: u32,
    remnant: Remnant,
    fingerprint: Fingerprint,
    /// For a record of a doubted shape: of its own values alone. A live row that has them all vouches for the shape.
    own_fingerprint: Option<Box<Fingerprint>>,
}

/// What the pages searched so far have given.
#[derive(Default)]
struct Round {
    found: Vec<Found>,
    shapes: Shapes,
    live_keys: LiveKeys,
}

/// A search of one subject's pages for records that are not live.
pub struct Recovery<'r> {
    database: &'r Database,
    subject: &'r Subject<'r>,
    searches_all_pages: bool,
    is_wanted: Option<&'r (dyn Fn(&Row) -> bool + Sync)>,
}

impl<'r> Recovery<'r> {
    /// Prepares a run; nothing is read yet.
    pub fn new(database: &'r Database, subject: &'r Subject<'r>) -> Self {
        Self { database, subject, searches_all_pages: true, is_wanted: None }
    }

    /// Lets the run pass over records that `is_wanted` refuses, before their large values are read.
    pub(crate) fn keeping(self, is_wanted: &'r (dyn Fn(&Row) -> bool + Sync)) -> Self {
        Self { is_wanted: Some(is_wanted), ..self }
    }

    /// Looks only at the pages that the subject's IAM chains have, and so does not read every header of the file.
    pub(super) fn owned_pages_only(self) -> Self {
        Self { searches_all_pages: false, ..self }
    }

    /// A page without a header comes with the problem that it is.
    fn page(&self, location: Location, source: u32) -> (Option<Page<'r>>, Option<Problem>) {
        let (unit, layout) = &self.subject.sources[source as usize];
        match (self.whole_page(location), location) {
            (Ok(page), _) => (Some(page), None),
            (Err(problem), Location::Current(id)) => {
                (self.database.store().headless_page(id, *unit, layout), Some(problem))
            }
            (Err(problem), _) => (None, Some(problem)),
        }
    }

    fn whole_page(&self, location: Location) -> Result<Page<'r>, Problem> {
        match location {
            Location::Current(id) => self.database.store().page(id),
            Location::Stale(index) => self.database.store().stale_page(index as usize),
        }
    }

    /// The pages that the unit's IAM chain has, if the catalog knows the unit.
    fn owned_pages(&self, unit: UnitId) -> Option<PageSet> {
        let unit = self.database.base_rows().units().find(|known| known.id == unit)?;
        Some(Ownership::read(self.database.store(), unit).all_pages())
    }

    /// The unit's data pages, and its pages in use that no longer say what they are, so that their loss is reported.
    fn pages_of(&self, unit: UnitId) -> PageSet {
        let store = self.database.store();
        let is_data = |id: &PageId| {
            store.header(*id).is_some_and(|header| header.page_type == PageType::DATA && unit.accepts(header.unit()))
        };
        let owned = self.owned_pages(unit);
        let mut pages = match &owned {
            Some(owned) if !self.searches_all_pages => owned.iter().filter(is_data).collect(),
            _ => store.stamped_pages(unit, PageType::DATA),
        };
        let others = owned.unwrap_or_default().filtered(&pages, false).into_pages();
        others
            .filter(|&id| store.header(id).is_none() && store.is_allocated(id) == Some(true))
            .for_each(|id| _ = pages.insert(id));
        if self.searches_all_pages && self.subject.live_table().is_some() {
            pages.add_all(&store.lost_pages(unit));
        }
        pages
    }

    /// Each page that may hold the subject's records, with the source that it belongs to.
    fn locations(&self) -> impl Iterator<Item = (Location, u32)> {
        (0..).zip(&self.subject.sources).flat_map(move |(source, (unit, _))| {
            let current = self.pages_of(*unit).into_pages().map(Location::Current);
            let stale = self.database.store().stale_pages_of(*unit).into_iter().map(Location::Stale);
            current.chain(stale).map(move |location| (location, source))
        })
    }

    fn search(&self, part: Vec<(Location, u32)>) -> (Round, Vec<Problem>) {
        let (mut searcher, mut reader, mut row, mut buffer) =
            (Searcher::default(), RemnantReader::default(), Row::default(), Vec::new());
        let (mut round, mut problems) = (Round::default(), Vec::new());
        for (location, source) in part {
            let (page, loss) = self.page(location, source);
            problems.extend(loss);
            let Some(page) = page.map(Page::checked) else { continue };
            // With its PFS page lost, a page's rows are taken as live: that errs towards missing a row.
            let in_use =
                matches!(location, Location::Current(id) if self.database.store().is_allocated(id) != Some(false));
            let (unit, layout) = &self.subject.sources[source as usize];
            let remnants =
                self.subject.search(&mut searcher, &page, in_use && self.subject.has_live_rows_in(*unit), layout);
            round.shapes.add_all(&searcher.shapes);
            if in_use && page.known_header().is_some() {
                problems.extend(Problem::of_integrity(&page));
            }
            let ci = page.compression_info().unwrap_or_else(|error| {
                problems.extend(in_use.then(|| Problem::of_record(page.header().id, None, error)));
                None
            });
            let comparison = &self.subject.comparison;
            for remnant in remnants {
                reader.read(&page, ci.as_ref(), layout, &remnant, &NotFollowed, &mut row);
                if remnant.doubted_shape.is_none() && self.is_wanted.is_some_and(|is_wanted| !is_wanted(&row)) {
                    continue;
                }
                let own_fingerprint = remnant.doubted_shape.map(|count| {
                    let is_held =
                        |at: usize| layout.fields()[layout.output_indexes()[at]].null_bit < Some(count.into());
                    comparison.own_fingerprint(&row, is_held, &mut buffer).into()
                });
                let fingerprint = comparison.fingerprint(&row, &mut buffer);
                round.found.push(Found { location, source, remnant, fingerprint, own_fingerprint });
            }
        }
        (round, problems)
    }

    /// Visits each remnant, unit by unit and in page order.
    pub fn run(&self, report: &mut dyn FnMut(Problem), visit: Visit<'_>) -> ControlFlow<()> {
        // Relating remnants reads the table's pages again, and meets the same damage.
        let (mut round, mut reported) = (Round::default(), PageSet::default());
        let has_losses = std::cell::Cell::new(self.database.has_damaged_catalog());
        let mut indexes = Indexes::of(self.database, self.subject);
        let mut noting = |found: Recovered<'_>| {
            if found.is_given_by_default(self.subject) {
                indexes.note_given(found.row);
            }
            visit(found)
        };
        let report = &mut |problem: Problem| {
            has_losses.set(true);
            if problem.slot.is_some() || problem.page.is_none_or(|page| reported.insert(page)) {
                report(problem);
            }
        };
        let ended = parallel::ordered(
            parallel::chunks(self.locations(), PART_PAGES),
            |part| self.search(part),
            |(part, problems)| {
                problems.into_iter().for_each(&mut *report);
                round.found.extend(part.found);
                round.shapes.add_all(&part.shapes);
                if round.found.len() < ROUND_SIZE {
                    return Ok(());
                }
                self.finish_round(&mut round, report, &mut noting).continue_value().ok_or(())
            },
        );
        if ended.is_err() {
            return ControlFlow::Break(());
        }
        self.finish_round(&mut round, report, &mut noting)?;
        if self.searches_all_pages {
            indexes.recover(has_losses.get(), report, visit)?;
        }
        super::columnstore::recover(self.database, self.subject, report, visit)
    }

    /// Each remnant's relation to the live table. The shapes that live rows vouch for are added to the round's.
    fn relate(&self, round: &mut Round, report: &mut dyn FnMut(Problem)) -> Vec<Relation> {
        let count = round.found.len();
        let table = match self.subject.standing {
            Standing::Live(table) if count > 0 => table,
            Standing::Dropped => return vec![Relation::Deleted; count],
            _ => return vec![Relation::Unknown; count],
        };
        let doubted =
            || round.found.iter().filter_map(|found| found.own_fingerprint.as_deref().zip(found.remnant.doubted_shape));
        let prints: Vec<_> =
            round.found.iter().map(|found| &found.fingerprint).chain(doubted().map(|own| own.0)).collect();
        let mut relations = self.subject.comparison.relate_again(
            &mut round.live_keys,
            &prints,
            || self.database.scan(table).ok(),
            report,
        );
        for ((_, shape), _) in
            doubted().zip(relations.split_off(count)).filter(|(_, relation)| *relation == Relation::Copy)
        {
            round.shapes.insert(shape.into());
        }
        relations
    }

    /// The values of the live row at `place` that differ from those that `old` has.
    fn differences(&self, (id, offset): (PageId, u16), old: &Row) -> Option<Row> {
        use mdf_db::Value::Missing;
        let (store, mut live) = (self.database.store(), Row::default());
        let page = store.page(id).ok()?;
        let (layout, ci) = (self.subject.layout_for(page.header().unit())?, page.compression_info().ok()?);
        mdf_record::Decoder::default()
            .decode(
                layout,
                &page.record_at(offset.into()).ok()?,
                ci.as_ref(),
                &mdf_db::lob::LobReader::new(store),
                &mut live,
            )
            .ok()?;
        let declared = self.subject.live_table()?.stored_columns().count();
        Some(
            live.values()
                .zip(old.values())
                .take(declared)
                .map(|(is, was)| if is == was || was == Missing { Missing } else { is })
                .collect(),
        )
    }

    /// Visits the round's remnants, and empties it of them.
    fn finish_round(&self, round: &mut Round, report: &mut dyn FnMut(Problem), visit: Visit<'_>) -> ControlFlow<()> {
        let relations = self.relate(round, report);
        let (shapes, successors, round) = (round.shapes, &round.live_keys.successors, std::mem::take(&mut round.found));
        let (mut reader, mut row, mut relations) =
            (RemnantReader::default(), Row::default(), relations.into_iter().enumerate());
        for on_page in round.chunk_by(|a, b| (a.location, a.source) == (b.location, b.source)) {
            let own_relations: Vec<_> = relations.by_ref().take(on_page.len()).collect();
            let (Some(page), _) = self.page(on_page[0].location, on_page[0].source) else { continue };
            let (ci, (unit, layout)) =
                (page.compression_info().ok().flatten(), &self.subject.sources[on_page[0].source as usize]);
            for (&Found { location, mut remnant, .. }, (number, relation)) in on_page.iter().zip(own_relations) {
                if remnant.doubted_shape.is_some_and(|shape| shapes.contains(shape.into())) {
                    remnant.failures.remove(Check::Framing);
                }
                let may_be_in_use =
                    matches!((remnant.state, relation), (State::Ghost, _) | (State::Salvaged, Relation::Unknown))
                        || matches!(relation, Relation::Copy | Relation::Deleted);
                let lobs =
                    SurvivingLobs { store: self.database.store(), units: &self.subject.all_units, may_be_in_use };
                reader.read(&page, ci.as_ref(), layout, &remnant, &lobs, &mut row);
                let origin = Origin::of_page(&page)
                    .at(&page, remnant.slot, remnant.offset.into())
                    .damaged_if(remnant.failures.has(Check::Page));
                let origin = if matches!(location, Location::Current(_)) {
                    origin.placed_in(self.database.store())
                } else {
                    origin
                };
                let now = successors.get(&number).and_then(|&place| self.differences(place, &row));
                let stale_copy = if let Location::Stale(index) = location { Some(index as usize) } else { None };
                visit(Recovered {
                    unit: Some(*unit),
                    origin,
                    stale_copy,
                    remnant,
                    relation,
                    row: &row,
                    index: None,
                    now: now.as_ref(),
                })?;
            }
        }
        ControlFlow::Continue(())
    }
}
