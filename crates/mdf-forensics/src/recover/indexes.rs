//! What nonclustered indexes hold of rows that the table no longer gives: lost ones, and deleted ones.

use super::checks::Judge;
use super::relation::{Comparison, Fingerprint};
use super::{Check, Failures, Recovered, Relation, Remnant, State, Subject, Visit};
use crate::verify::gaps::{ClusteredKey, Gap, Leaves};
use foldhash::{HashMap, HashSet};
use mdf_db::{Database, IndexKind, Origin, PageId, Problem, Row, Table, UnitId, Value, parallel};
use mdf_page::{HEADER_SIZE, Page, PageType, Reader, Record};
use mdf_record::{Decoder, Layout, Unreachable};
use std::ops::ControlFlow;

/// Entries that are related to the table at a time. One row's entries are joined only within a round.
const ROUND_SIZE: usize = 1 << 18;
/// Recovered records past this many no longer hide the entries that repeat them.
const MAX_REMEMBERED: usize = 1 << 21;
const PART_PAGES: usize = 128;

/// One partition of one index.
struct Source<'s> {
    name: &'s str,
    unit: UnitId,
    layout: Layout,
    /// For each of the subject's columns, its position in an entry.
    positions: Vec<Option<usize>>,
    heap_rid: Option<usize>,
    /// Compares rows on the columns that the index has.
    own_columns: Comparison,
}

struct Entry {
    source: usize,
    origin: Origin,
    remnant: Remnant,
    row: Row,
    /// The same for all entries of one row, if the table has a way to tell.
    locator: Option<u128>,
}

pub(super) struct Indexes<'s> {
    database: &'s Database,
    subject: &'s Subject<'s>,
    sources: Vec<Source<'s>>,
    /// What each source would hold of the records that have been given. The entries that have been given themselves
    /// stand under their source's number plus the number of sources.
    given: HashSet<(usize, u128)>,
    buffer: Vec<u8>,
}

/// How to tell that a live entry's row is lost.
struct Losses {
    key: Option<ClusteredKey>,
    gaps: Vec<Gap>,
}

impl<'s> Indexes<'s> {
    pub(super) fn of(database: &'s Database, subject: &'s Subject<'s>) -> Self {
        let mut sources = Vec::new();
        let table = subject
            .live_table()
            .filter(|table| !table.is_inferred() && table.base().is_some_and(|base| !base.kind.is_columnstore()));
        for (table, index) in table.into_iter().flat_map(|table| table.indexes.iter().map(move |index| (table, index)))
        {
            for partition in index.main_partitions().filter(|_| index.kind == IndexKind::Nonclustered) {
                let layout = table.layout(index, partition);
                let position = |name: &str| layout.output().position(|field| field.column.name == name);
                let positions: Vec<_> = subject.columns().iter().map(|column| position(&column.name)).collect();
                let held: Vec<_> = (0..positions.len()).filter(|&at| positions[at].is_some()).collect();
                if let Some(unit) = partition.in_row_unit().filter(|_| !held.is_empty()) {
                    let (heap_rid, own_columns) =
                        (position("HEAP RID"), Comparison::new(subject.columns(), Some(held)));
                    sources.push(Source { name: &index.name, unit: unit.id, layout, positions, heap_rid, own_columns });
                }
            }
        }
        Self { database, subject, sources, given: HashSet::default(), buffer: Vec::new() }
    }

    /// Whether the row adds to what has been given of this source's columns.
    fn remember(&mut self, source: usize, row: &Row) -> bool {
        let Some(digest) = self.sources[source].own_columns.key_of(row, &mut self.buffer) else { return true };
        if self.given.len() < MAX_REMEMBERED {
            self.given.insert((source, digest))
        } else {
            !self.given.contains(&(source, digest))
        }
    }

    pub(super) fn note_given(&mut self, row: &Row) {
        (0..self.sources.len()).for_each(|source| _ = self.remember(source, row));
    }

    pub(super) fn recover(
        mut self,
        has_losses: bool,
        report: &mut dyn FnMut(Problem),
        visit: Visit<'_>,
    ) -> ControlFlow<()> {
        let Some(table) = self.subject.live_table().filter(|_| !self.sources.is_empty()) else {
            return ControlFlow::Continue(());
        };
        let key = ClusteredKey::of(table).map(|key| key.positions).or_else(|| table.identifying_positions());
        let comparison = Comparison::new(self.subject.columns(), Some(key.clone().unwrap_or_default()));
        let losses = has_losses.then(|| {
            let key = ClusteredKey::of(table).filter(|key| key.is_exact);
            let gaps = key.as_ref().map(|key| key.gaps(self.database, table, &Leaves::of(self.database, table)));
            Losses { key, gaps: gaps.unwrap_or_default() }
        });
        let sources = std::mem::take(&mut self.sources);
        let finder = Finder {
            database: self.database,
            table,
            sources: &sources,
            losses,
            comparison: &comparison,
            has_key: key.is_some(),
        };
        let store = self.database.store();
        let pages = sources.iter().enumerate().flat_map(|(number, source)| {
            store.stamped_pages(source.unit, PageType::INDEX).into_pages().map(move |id| (number, id))
        });
        let (mut given, mut round) = (std::mem::take(&mut self.given), Vec::new());
        let ended = parallel::ordered(
            parallel::chunks(pages, PART_PAGES),
            |part| finder.entries(&part),
            |entries| {
                round.extend(entries);
                if round.len() < ROUND_SIZE {
                    Ok(())
                } else {
                    finder.finish(std::mem::take(&mut round), &mut given, report, visit).continue_value().ok_or(())
                }
            },
        );
        if ended.is_err() { ControlFlow::Break(()) } else { finder.finish(round, &mut given, report, visit) }
    }
}

struct Finder<'f> {
    database: &'f Database,
    table: &'f Table,
    sources: &'f [Source<'f>],
    losses: Option<Losses>,
    /// By the clustered key, or a heap's unique key.
    comparison: &'f Comparison,
    has_key: bool,
}

/// The page's entries: those in slots, and those without one that lie end to end with them. An index record's framing
/// is too slight to be looked for anywhere else.
fn records<'p>(page: &'p Page<'_>, first: usize, layout: &Layout) -> Vec<(Option<u16>, Record<'p>)> {
    let at = |offset| page.record_at(offset).ok().filter(|record| record.kind.is_index() && layout.fits(record));
    let mut found: Vec<_> = page.slots().filter_map(|slot| Some((slot.number, at(slot.offset)?))).collect();
    let used: usize = found.iter().map(|entry| entry.1.range().len()).sum();
    let free_data = usize::from(page.header().free_data);
    if first + used < free_data {
        let slotted: HashSet<_> = found.iter().map(|entry| entry.1.start).collect();
        let chain: Vec<_> =
            std::iter::successors(at(first), |record| at(record.end).filter(|_| record.end < free_data)).collect();
        let is_anchored = |record: &Record<'_>| slotted.contains(&record.start) || record.end == free_data;
        let proven = chain.iter().rposition(is_anchored).map_or(0, |last| last + 1);
        found.extend(
            chain
                .into_iter()
                .take(proven)
                .filter(|record| !slotted.contains(&record.start))
                .map(|record| (None, record)),
        );
    }
    found
}

impl Finder<'_> {
    /// Whether a live entry's row could be lost. A heap's is sure to be.
    fn may_be_lost(&self, losses: &Losses, rid: Option<Value<'_>>, row: &Row) -> bool {
        match (rid, &losses.key) {
            (Some(Value::Binary(rid)), _) => {
                Reader::at(rid, 0).page_id("page").is_ok_and(|id| self.database.store().header(id).is_none())
            }
            (_, Some(key)) => key.is_in(&losses.gaps, &key.positions.iter().map(|&at| row.get(at)).collect()),
            _ => self.has_key,
        }
    }

    fn entries(&self, part: &[(usize, PageId)]) -> Vec<Entry> {
        let (store, mut entries) = (self.database.store(), Vec::new());
        let (mut decoder, mut judge, mut own, mut buffer) =
            (Decoder::default(), Judge::default(), Row::default(), Vec::new());
        let is_unique = self.table.base().is_some_and(|base| base.is_unique);
        for &(number, id) in part {
            let Some(page) = store.page(id).ok().filter(|page| page.header().level == 0) else { continue };
            let Ok(ci) = page.compression_info() else { continue };
            let (source, in_use) = (&self.sources[number], store.is_allocated(id) != Some(false));
            let mut is_damaged = None;
            for (slot, record) in records(&page, ci.as_ref().map_or(HEADER_SIZE, |ci| ci.range.end), &source.layout) {
                let state = match slot {
                    _ if !in_use => State::Deallocated,
                    None => State::Unslotted,
                    Some(_) if record.kind.is_ghost() => State::Ghost,
                    Some(_) => State::Indexed,
                };
                let is_wanted = if state == State::Indexed { self.losses.is_some() } else { self.has_key };
                if !is_wanted || decoder.decode(&source.layout, &record, ci.as_ref(), &Unreachable, &mut own).is_err() {
                    continue;
                }
                let row: Row = source.positions.iter().map(|at| at.map_or(Value::Missing, |at| own.get(at))).collect();
                let rid = source.heap_rid.map(|at| own.get(at));
                if state == State::Indexed
                    && !self.losses.as_ref().is_some_and(|losses| self.may_be_lost(losses, rid, &row))
                {
                    continue;
                }
                let mut failures: Failures = judge.values(&source.layout, &record, ci.as_ref()).0;
                let is_damaged = *is_damaged.get_or_insert_with(|| page.integrity().is_damaged());
                failures.add_if(is_damaged, Check::Page);
                let locator = match rid {
                    Some(Value::Binary(rid)) => rid.try_into().ok().map(|rid| u64::from_le_bytes(rid).into()),
                    _ => self.comparison.key_of(&row, &mut buffer).filter(|_| is_unique),
                };
                let origin =
                    Origin::of_page(&page).at(&page, slot, record.start).damaged_if(is_damaged).placed_in(store);
                entries.push(Entry {
                    source: number,
                    origin,
                    remnant: Remnant::new(record.range(), slot, state, failures),
                    row,
                    locator,
                });
            }
        }
        entries
    }

    /// Visits the entries that no live row and no recovered record accounts for.
    fn finish(
        &self,
        round: Vec<Entry>,
        given: &mut HashSet<(usize, u128)>,
        report: &mut dyn FnMut(Problem),
        visit: Visit<'_>,
    ) -> ControlFlow<()> {
        let mut buffer = Vec::new();
        let mut is_new = |entry: &Entry| {
            let digest = self.sources[entry.source].own_columns.key_of(&entry.row, &mut buffer);
            // An earlier round's copy must not hide a live entry, so only recovered records do.
            let tag =
                if entry.remnant.state == State::Indexed { entry.source } else { entry.source + self.sources.len() };
            digest.is_some_and(|digest| !given.contains(&(entry.source, digest)) && !given.contains(&(tag, digest)))
        };
        let mut are_new: Vec<_> = round.iter().map(&mut is_new).collect();
        // A split leaves copies of live entries behind. They repeat the live ones, and not the other way round.
        let is_live = |entry: &Entry| entry.remnant.state == State::Indexed;
        let mut in_turn: Vec<_> = round.iter().zip(&mut are_new).collect();
        in_turn.sort_by_key(|(entry, _)| !is_live(entry));
        let mut in_round = HashSet::default();
        for (entry, is_new) in in_turn {
            let digest = self.sources[entry.source].own_columns.key_of(&entry.row, &mut buffer);
            let is_first = digest.is_some_and(|digest| in_round.insert((entry.source, digest)));
            *is_new &= is_first || is_live(entry);
        }
        let room = MAX_REMEMBERED.saturating_sub(given.len());
        given.extend(in_round.into_iter().take(room).map(|(source, digest)| (source + self.sources.len(), digest)));
        // A lost row that one index adds to gets the columns of all.
        let live_locator = |entry: &Entry| entry.locator.filter(|_| entry.remnant.state == State::Indexed);
        let wanted: HashSet<_> =
            round.iter().zip(&are_new).filter(|own| *own.1).filter_map(|own| live_locator(own.0)).collect();
        let round = round
            .into_iter()
            .zip(are_new)
            .filter(|(entry, is_new)| *is_new || live_locator(entry).is_some_and(|own| wanted.contains(&own)));
        let round: Vec<_> = round.map(|own| own.0).collect();
        if round.is_empty() {
            return ControlFlow::Continue(());
        }
        let prints: Vec<Fingerprint> =
            round.iter().map(|entry| self.comparison.fingerprint(&entry.row, &mut buffer)).collect();
        let scan = || self.database.scan(self.table).ok().filter(|_| self.has_key);
        let relations = self.comparison.relate(&prints.iter().collect::<Vec<_>>(), scan, report);
        let (mut rows, mut by_locator) = (Vec::<(Entry, Relation, String)>::new(), HashMap::<u128, usize>::default());
        for (entry, relation) in round.into_iter().zip(relations) {
            let (is_live, name) = (entry.remnant.state == State::Indexed, self.sources[entry.source].name);
            let has_key = self.comparison.key_of(&entry.row, &mut buffer).is_some();
            if matches!(relation, Relation::Copy | Relation::OlderVersion) || !is_live && !has_key {
                continue;
            }
            // Deleted entries may be of different times, and would make a row that never was.
            let locator =
                entry.locator.filter(|_| is_live && entry.remnant.failures.is_empty() && !entry.origin.from_donor);
            match locator
                .map(|locator| *by_locator.entry(locator).or_insert(rows.len()))
                .and_then(|at| rows.get_mut(at))
            {
                Some((first, _, names)) => {
                    first.row = first
                        .row
                        .values()
                        .zip(entry.row.values())
                        .map(|(own, other)| if own == Value::Missing { other } else { own })
                        .collect();
                    *names = format!("{names}, {name}");
                }
                None => rows.push((entry, if is_live { Relation::Unknown } else { relation }, name.into())),
            }
        }
        rows.iter().try_for_each(|(Entry { source, origin, remnant, row, .. }, relation, names)| {
            let unit = Some(self.sources[*source].unit);
            visit(Recovered {
                unit,
                origin: *origin,
                stale_copy: None,
                remnant: *remnant,
                relation: *relation,
                row,
                index: Some(names),
                now: None,
            })
        })
    }
}
