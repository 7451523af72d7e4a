//! Recovery from a database: search, relate, decode.

use super::off_row::SurvivingLobs;
use super::relation::Fingerprint;
use super::remnants::Searcher;
use super::subject::Standing;
use super::surviving::RemnantReader;
use super::{Check, Recovered, Relation, Remnant, State, Subject, Visit};
use mdf_db::{Database, Origin, PageId, Problem, Row, parallel};
use mdf_page::{Page, PageType};
use mdf_record::NotFollowed;
use std::ops::ControlFlow;

/// Remnants that are related to the live table in one pass over it. This bounds memory.
pub(super) const ROUND_SIZE: usize = 1 << 20;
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
}

pub struct Recovery<'r> {
    database: &'r Database,
    subject: &'r Subject<'r>,
    searches_all_pages: bool,
}

impl<'r> Recovery<'r> {
    pub fn new(database: &'r Database, subject: &'r Subject<'r>) -> Self {
        Self { database, subject, searches_all_pages: true }
    }

    /// Looks only at the pages that the subject's IAM chains have, and so does not read every header of the file.
    pub(super) fn owned_pages_only(self) -> Self {
        Self { searches_all_pages: false, ..self }
    }

    fn page(&self, location: Location) -> Result<Page<'r>, Problem> {
        match location {
            Location::Current(id) => self.database.store().page(id),
            Location::Stale(index) => self.database.store().stale_page(index as usize),
        }
    }

    /// Each page that may hold the subject's records, with the source that it belongs to.
    fn locations(&self) -> impl Iterator<Item = (Location, u32)> {
        let store = self.database.store();
        (0..).zip(&self.subject.sources).flat_map(move |(source, (unit, _))| {
            let owned = || {
                let unit = self
                    .database
                    .base_rows()
                    .units()
                    .find(|known| known.id == *unit)
                    .filter(|_| !self.searches_all_pages)?;
                let pages = mdf_db::Ownership::read(store, unit).all_pages().into_pages();
                Some(
                    pages
                        .filter(|&id| {
                            store.header(id).is_some_and(|header| {
                                header.page_type == PageType::DATA && unit.id.accepts(header.unit())
                            })
                        })
                        .collect(),
                )
            };
            let (current, stale) =
                (owned().unwrap_or_else(|| store.stamped_pages(*unit, PageType::DATA)), store.stale_pages_of(*unit));
            current
                .into_pages()
                .map(Location::Current)
                .chain(stale.into_iter().map(Location::Stale))
                .map(move |location| (location, source))
        })
    }

    fn search(&self, part: Vec<(Location, u32)>) -> (Vec<Found>, Vec<Problem>) {
        let (mut searcher, mut reader, mut row, mut buffer) =
            (Searcher::default(), RemnantReader::default(), Row::default(), Vec::new());
        let (mut found, mut problems) = (Vec::new(), Vec::new());
        for (location, source) in part {
            let Ok(page) = self.page(location).map_err(|problem| problems.push(problem)) else { continue };
            // With its PFS page lost, a page's rows are taken as live: that errs towards missing a row.
            let in_use =
                matches!(location, Location::Current(id) if self.database.store().is_allocated(id) != Some(false));
            let (unit, layout) = &self.subject.sources[source as usize];
            let remnants =
                self.subject.search(&mut searcher, &page, in_use && self.subject.has_live_rows_in(*unit), layout);
            let ci = (!remnants.is_empty()).then(|| page.compression_info().ok()).flatten().flatten();
            for remnant in remnants {
                reader.read(&page, ci.as_ref(), layout, &remnant, &NotFollowed, &mut row);
                found.push(Found {
                    location,
                    source,
                    remnant,
                    fingerprint: self.subject.comparison.fingerprint(&row, &mut buffer),
                });
            }
        }
        (found, problems)
    }

    /// Visits each remnant, unit by unit and in page order.
    pub fn run(&self, report: &mut dyn FnMut(Problem), visit: Visit<'_>) -> ControlFlow<()> {
        let mut round = Vec::new();
        let ended = parallel::ordered(
            parallel::chunks(self.locations(), PART_PAGES),
            |part| self.search(part),
            |(found, problems)| {
                problems.into_iter().for_each(&mut *report);
                round.extend(found);
                if round.len() >= ROUND_SIZE && self.finish_round(std::mem::take(&mut round), report, visit).is_break()
                {
                    Err(())
                } else {
                    Ok(())
                }
            },
        );
        if ended.is_err() {
            return ControlFlow::Break(());
        }
        self.finish_round(round, report, visit)?;
        super::columnstore::recover(self.database, self.subject, report, visit)
    }

    fn finish_round(&self, round: Vec<Found>, report: &mut dyn FnMut(Problem), visit: Visit<'_>) -> ControlFlow<()> {
        let relations = match self.subject.standing {
            Standing::Live(table) if !round.is_empty() => {
                let prints: Vec<_> = round.iter().map(|found| &found.fingerprint).collect();
                self.subject.comparison.relate(&prints, || self.database.scan(table).ok(), report)
            }
            Standing::Dropped => vec![Relation::Deleted; round.len()],
            _ => vec![Relation::Unknown; round.len()],
        };
        let (mut reader, mut row, mut relations) = (RemnantReader::default(), Row::default(), relations.into_iter());
        for on_page in round.chunk_by(|a, b| (a.location, a.source) == (b.location, b.source)) {
            let own_relations: Vec<_> = relations.by_ref().take(on_page.len()).collect();
            let Ok(page) = self.page(on_page[0].location).map_err(&mut *report) else { continue };
            let (ci, (unit, layout)) =
                (page.compression_info().ok().flatten(), &self.subject.sources[on_page[0].source as usize]);
            for (&Found { location, remnant, .. }, relation) in on_page.iter().zip(own_relations) {
                let may_be_in_use =
                    remnant.state == State::Ghost || matches!(relation, Relation::Copy | Relation::Deleted);
                let lobs =
                    SurvivingLobs { store: self.database.store(), units: &self.subject.all_units, may_be_in_use };
                reader.read(&page, ci.as_ref(), layout, &remnant, &lobs, &mut row);
                let origin = Origin::of_page(&page)
                    .at(&page, remnant.slot, remnant.offset.into())
                    .damaged_if(remnant.failures.has(Check::Page));
                let stale_copy = if let Location::Stale(index) = location { Some(index as usize) } else { None };
                visit(Recovered { unit: Some(*unit), origin, stale_copy, remnant, relation, row: &row })?;
            }
        }
        ControlFlow::Continue(())
    }
}
