//! Rows that came without a log record for each: by a bulk load, by `SELECT INTO`, or on pages logged as images.

use super::row_change::RowChange;
use super::row_reader::{Audience, RowReader, Trust};
use super::{Action, Change, History};
use crate::definitions::Shape;
use crate::log::{Fetcher, problem};
use crate::replay::{KeptRecord, PageState, Step};
use crate::survey::{Filling, Fillings};
use crate::transaction::Transactions;
use crate::{Outcome, Transaction};
use mdf_db::{Column, Row, SqlType, Value, parallel};
use mdf_log::Effect;
use mdf_page::{Lsn, PageId, PageType, Record, Rid, TransactionId, UnitId};
use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::LazyLock;

/// Statements that fill pages only with rows that the table has already.
const REBUILDS: [&str; 4] = ["CREATE INDEX", "ALTER INDEX", "DROP INDEX", "ALTER TABLE"];
/// The pages that one worker looks at in a go.
const PAGES_AT_A_TIME: usize = 256;

/// A page of a load, whose rows are at hand as they were loaded.
pub(super) struct LoadedPage {
    pub filling: Filling,
    /// The user's transaction. The allocation is one of the server's, within that.
    owner: TransactionId,
}

/// The other pages that one transaction has loaded into one unit.
pub(super) struct UnlistedLoad {
    pub lsn: Lsn,
    owner: TransactionId,
    unit: UnitId,
    pages: Vec<PageId>,
}

/// Both in LSN order.
#[derive(Default)]
pub(super) struct Loads {
    pub pages: Vec<LoadedPage>,
    pub unlisted: Vec<UnlistedLoad>,
}

/// The users' transactions, by session and then by the LSN of their start.
struct Sessions<'t>(BTreeMap<(i32, Lsn), &'t Transaction>);

impl<'t> Sessions<'t> {
    fn of(transactions: &'t Transactions) -> Self {
        let by_users = transactions.values().filter(|transaction| !transaction.is_system);
        Self(by_users.filter_map(|transaction| Some(((transaction.spid?, transaction.begin?), transaction))).collect())
    }

    /// The outermost transaction that the session had open at `lsn`. A statement may start others of its own, which
    /// end before it does.
    fn open_at(&self, spid: i32, lsn: Lsn) -> Option<&'t Transaction> {
        const MOST_NESTED: usize = 4096;
        let begun = self.0.range((spid, Lsn::default())..=(spid, lsn)).rev().map(|(_, &transaction)| transaction);
        begun.take(MOST_NESTED).filter(|transaction| transaction.last >= lsn).last()
    }
}

/// Such as `1:888-911; 1:952`.
fn page_ranges(pages: &[PageId]) -> String {
    let runs = pages.chunk_by(|one, next| one.file == next.file && one.page.checked_add(1) == Some(next.page));
    let spell = |run: &[PageId]| match run {
        [first, .., last] => format!("{first}-{}", last.page),
        _ => run[0].to_string(),
    };
    runs.map(spell).collect::<Vec<_>>().join("; ")
}

impl History<'_> {
    /// The user's transaction that a page was filled for, unless it was not filled with new rows of a user's table.
    fn loader<'s>(
        &'s self,
        filling: &Filling,
        freed_by: Option<TransactionId>,
        sessions: &Sessions<'s>,
    ) -> Option<&'s Transaction> {
        let shape = self.timeline.shape_of_unit(filling.unit, filling.lsn)?;
        if shape.unit != Some(filling.unit) || self.timeline.is_being_rebuilt(shape, filling.lsn) {
            return None;
        }
        let direct = self.transactions.get(&filling.transaction)?;
        let owner = match (direct.is_system, filling.is_image) {
            (false, _) => direct,
            (true, false) => sessions.open_at(direct.spid?, filling.lsn)?,
            // The server logs an image of its own accord when it moves a page.
            (true, true) => return None,
        };
        // A load takes more pages than it needs, and gives the rest back before it ends.
        let is_given_back = freed_by.is_some_and(|by| by == owner.id || by == direct.id);
        // Where the log breaks off, an ordinary page may just not have been formatted yet.
        let is_cut_short = matches!(owner.outcome, Outcome::Open | Outcome::Unknown)
            && self.log.stretch_of(filling.lsn).is_some_and(|stretch| {
                stretch.last.log_file == filling.lsn.log_file && stretch.last.block == filling.lsn.block
            });
        let is_load = !owner.is_statement(&REBUILDS) && (filling.is_image || !is_given_back && !is_cut_short);
        is_load.then_some(owner)
    }

    /// The page as the load left it.
    fn loaded_state(&self, filling: &Filling, owner: &Transaction) -> Option<PageState> {
        let mut fetcher = Fetcher::new(self.log);
        if filling.is_image {
            let mut state = PageState::default();
            state.redo(&Step::of(&fetcher.record(filling.lsn)?)?);
            return state.is_whole().then_some(state);
        }
        let stored = self.database.store().page(filling.page).ok().filter(|page| !page.integrity().is_damaged())?;
        let mut supplements = Fetcher::new(self.log);
        let mut state = PageState::of(&stored);
        let mut lsn = stored.header().lsn;
        // Logged changes are taken back until the chain ends: at the format record, or at an LSN that was merely the
        // log's position when the page was written.
        while lsn > filling.lsn
            && let Some(record) = fetcher.record(lsn)
            && record.page().is_some_and(|place| place.page == filling.page && place.previous < lsn)
        {
            let kept = KeptRecord::of(&record, &mut supplements);
            let step = kept.step()?;
            if matches!(step.effect, Effect::Format(..)) {
                break;
            }
            // The header stays as stored, since the load itself gives the page its type.
            if !matches!(step.effect, Effect::Header(_)) {
                state.undo(&step);
            }
            lsn = step.place.previous;
        }
        let is_of_load = (owner.begin.unwrap_or(filling.lsn)..=owner.last).contains(&lsn);
        (is_of_load && stored.header().unit() == filling.unit && state.is_whole()).then_some(state)
    }

    pub(super) fn find_loads(&self, fillings: &Fillings) -> Loads {
        let fillings = fillings.all();
        if fillings.is_empty() {
            return Loads::default();
        }
        let sessions = Sessions::of(&self.transactions);
        let judge = |&(filling, freed_by): &(Filling, _)| {
            let owner = self.loader(&filling, freed_by, &sessions)?;
            let page_type = self.loaded_state(&filling, owner).and_then(|state| Some(state.header()?.page_type));
            // A clustered index's upper pages are in the same unit as its rows.
            let is_at_hand = page_type.is_some();
            page_type
                .is_none_or(|found| found == PageType::DATA)
                .then_some((LoadedPage { filling, owner: owner.id }, is_at_hand))
        };
        let mut loads = Loads::default();
        let mut unlisted_at = foldhash::HashMap::default();
        let judge_all = |some: &[_]| some.iter().filter_map(judge).collect::<Vec<_>>();
        parallel::each(fillings.chunks(PAGES_AT_A_TIME), judge_all, |judged| {
            for (page, is_at_hand) in judged {
                if is_at_hand {
                    loads.pages.push(page);
                    continue;
                }
                let LoadedPage { filling: Filling { page, unit, lsn, .. }, owner } = page;
                let at = *unlisted_at.entry((owner, unit)).or_insert(loads.unlisted.len());
                if at == loads.unlisted.len() {
                    loads.unlisted.push(UnlistedLoad { lsn, owner, unit, pages: Vec::new() });
                }
                loads.unlisted[at].pages.push(page);
            }
        });
        loads.unlisted.iter_mut().for_each(|load| load.pages.sort_unstable());
        loads
    }

    fn loader_and_shape(&self, owner: TransactionId, unit: UnitId, lsn: Lsn) -> Option<(&Transaction, &Shape)> {
        self.transactions.get(&owner).zip(self.timeline.shape_of_unit(unit, lsn))
    }

    /// Shows an insert for each row from `first_slot` on. If the audience breaks, gives that row's slot.
    pub(super) fn show_loaded_rows(
        &self,
        LoadedPage { filling, owner }: &LoadedPage,
        first_slot: usize,
        reader: &mut RowReader,
        audience: &mut Audience<'_>,
    ) -> ControlFlow<usize> {
        let Filling { page, unit, lsn, .. } = *filling;
        let Some((transaction, shape)) = self.loader_and_shape(*owner, unit, lsn) else {
            return ControlFlow::Continue(());
        };
        if !audience.filter.admits(&self.outline(lsn, transaction, Action::Insert, shape.table, &shape.name)) {
            return ControlFlow::Continue(());
        }
        let state = self.loaded_state(filling, transaction).unwrap_or_default();
        for slot in first_slot..state.slot_count() {
            let is_row = |bytes: &&[u8]| Record::parse(bytes, 0, 0).ok().is_none_or(|record| record.kind.is_live_row());
            let Some(bytes) = state.record(slot).filter(is_row) else { continue };
            let mut change = RowChange::new(lsn, *owner, shape, Action::Insert);
            change.place = Some(Rid { page, slot: slot as u16 });
            change.after = Some(bytes.into());
            reader.show(self, &change, transaction, Trust::Whole, audience).map_break(|()| slot)?;
        }
        ControlFlow::Continue(())
    }

    pub(super) fn show_load(&self, load: &UnlistedLoad, audience: &mut Audience<'_>) -> ControlFlow<()> {
        static COLUMNS: LazyLock<[Column; 3]> = LazyLock::new(|| {
            let text = |name| Column::new(name, SqlType::NVarChar(None));
            [text("name"), text("pages"), Column::new("page_count", SqlType::BigInt)]
        });
        let UnlistedLoad { lsn, owner, unit, .. } = *load;
        let Some((transaction, shape)) = self.loader_and_shape(owner, unit, lsn) else {
            return ControlFlow::Continue(());
        };
        let outline = self.outline(lsn, transaction, Action::Load, shape.table, &shape.name);
        let is_wanted = audience.filter.admits(&outline);
        // Any row that is asked for, by key or by a condition, could be among those that are not at hand.
        if is_wanted || audience.filter.admits(&Change { action: Action::Insert, ..outline }) {
            audience.problems.push(problem(format!(
                "the rows that were loaded into {} at LSN {lsn} are not listed: they were not logged, and their pages \
                 are not at hand as they were then: {}, from {}",
                shape.name,
                load.pages.len(),
                load.pages[0]
            )));
        }
        if !is_wanted || audience.filter.condition.is_some() {
            return ControlFlow::Continue(());
        }
        let pages = page_ranges(&load.pages);
        let after =
            Row::from_iter([Value::Text(&shape.name), Value::Text(&pages), Value::Int(load.pages.len() as i64)]);
        (audience.visit)(&Change { columns: &*COLUMNS, after: Some(&after), is_whole: false, ..outline })
    }
}
