//! A table's live or recovered rows: filtered, sorted, and shown a window at a time or handed over whole.

use super::{Explorer, Query, ROWS_PER_VIEW, View, Window, place, table_url};
use crate::html::{page_url, tables};
use crate::words;
use maud::{Markup, html};
use mdf_db::{Column, Event, PageId, Problem, Row, Scan, UnitId, Value};
use mdf_forensics::recover::{Recovered, Recovery, Subject};
use mdf_query::{Condition, Sieve};
use mdf_record::escape::visible;
use std::cmp::Ordering;
use std::collections::HashMap;
use std::ops::{ControlFlow, Range};

/// A sort holds the keys of the rows up to the last one wanted, and no more bytes of them than this.
const MAX_KEY_BYTES: usize = 64 << 20;
const MOST_PROBLEMS: usize = 1000;

pub(super) fn keep(problems: &mut Vec<Problem>, problem: Problem) {
    problems.extend((problems.len() < MOST_PROBLEMS).then_some(problem));
}

enum Source<'d> {
    Live(Box<Scan<'d>>),
    /// With whether copies and doubtful records are shown.
    Recovered(Subject<'d>, bool),
}

enum Item<'i> {
    Live(&'i Row, &'i mdf_db::Origin),
    Recovered(&'i Recovered<'i>),
}

impl Item<'_> {
    fn row(&self) -> &Row {
        match self {
            Self::Live(row, _) => row,
            Self::Recovered(found) => found.row,
        }
    }

    fn markup(&self) -> Markup {
        match self {
            Self::Live(row, origin) => html! { (place(origin, true)) (tables::rich_cells(row, None, true)) },
            Self::Recovered(found) => {
                let page = found.origin.page.filter(|_| found.stale_copy.is_none());
                let target = page.map(|page| page_url(page, Some(format!("at-{}", found.remnant.offset))));
                html! { (tables::recovered_facts(found, target)) (tables::rich_cells(found.row, found.now, true)) }
            }
        }
    }
}

/// What a view's address selects.
struct Selection<'d> {
    database: &'d mdf_db::Database,
    source: Source<'d>,
    title: String,
}

type Visit<'v> = &'v mut dyn FnMut(usize, &Item<'_>) -> ControlFlow<()>;

/// The column to sort by, and whether from the top down.
fn order(query: &Query) -> Result<Option<(usize, bool)>, String> {
    Ok(query.parsed("sort")?.map(|column| (column, query.text("down") == Some("1"))))
}

impl Selection<'_> {
    fn columns(&self) -> &[Column] {
        match &self.source {
            Source::Live(scan) => scan.columns(),
            Source::Recovered(subject, _) => subject.columns(),
        }
    }

    /// The rows that pass the filter, numbered in stored order.
    fn filtered(&self, query: &Query, visit: Visit<'_>) -> Result<Vec<Problem>, String> {
        let text = query.text("where").filter(|text| !text.trim().is_empty());
        let mut sieve = Sieve::new(text.map(str::parse::<Condition>).transpose().map_err(|error| error.to_string())?);
        let (mut problems, mut count) = (Vec::new(), 0);
        if sieve.applies_to(self.columns()) {
            let mut offer = |item: Item<'_>| {
                let is_kept = sieve.keeps(self.columns(), [item.row()]);
                count += usize::from(is_kept);
                if is_kept { visit(count - 1, &item) } else { ControlFlow::Continue(()) }
            };
            match &self.source {
                Source::Live(scan) => scan.for_each(|event| match event {
                    Event::Row(row, origin) => offer(Item::Live(row, origin)),
                    Event::Problem(problem) => {
                        keep(&mut problems, problem);
                        ControlFlow::Continue(())
                    }
                }),
                Source::Recovered(subject, shows_all) => {
                    _ = Recovery::new(self.database, subject).run(
                        &mut |problem| keep(&mut problems, problem),
                        &mut |found| {
                            let is_shown = *shows_all || found.is_given_by_default(subject);
                            if is_shown { offer(Item::Recovered(&found)) } else { ControlFlow::Continue(()) }
                        },
                    );
                }
            }
        }
        problems.extend(sieve.finish().map_err(|error| error.to_string())?);
        Ok(problems)
    }

    /// The rows with these ranks in the order asked for. They come in stored order, each with its rank.
    fn ranked(&self, query: &Query, ranks: Range<usize>, visit: Visit<'_>) -> Result<Vec<Problem>, String> {
        let Some((position, is_down)) = order(query)? else {
            return self.filtered(query, &mut |rank, item| match rank {
                _ if rank >= ranks.end => ControlFlow::Break(()),
                _ if rank >= ranks.start => visit(rank, item),
                _ => ControlFlow::Continue(()),
            });
        };
        let collation = self.columns().get(position).ok_or("There is no such column.")?.collation;
        let compare = |(left, _): &(Row, usize), (right, _): &(Row, usize)| {
            let (left, right) = (left.get(0), right.get(0));
            let kind = |value: Value<'_>| {
                u8::from(value != Value::Missing) + u8::from(!matches!(value, Value::Null | Value::Missing))
            };
            let ordering =
                kind(left).cmp(&kind(right)).then_with(|| left.compare(right, collation).unwrap_or(Ordering::Equal));
            if is_down { ordering.reverse() } else { ordering }
        };
        if self.columns()[position].ty == mdf_db::SqlType::Variant {
            return Err("Values of mixed types have no order.".into());
        }
        let size = |key: &Row| match key.get(0) {
            Value::Text(text) => text.len(),
            Value::Binary(bytes) => bytes.len(),
            _ => 0,
        } + 4 * size_of::<Row>();
        let (mut keys, mut bytes) = (Vec::new(), 0);
        self.filtered(query, &mut |number, item| {
            let key = Row::from_iter([item.row().get(position)]);
            bytes += size(&key);
            keys.push((key, number));
            if keys.len() / 2 > ranks.end {
                keys.sort_by(compare);
                keys.truncate(ranks.end);
                bytes = keys.iter().map(|own| size(&own.0)).sum();
            }
            if bytes > MAX_KEY_BYTES { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        if bytes > MAX_KEY_BYTES {
            return Err("That is too much to sort here. Filter the rows first, or reverse the order.".into());
        }
        keys.sort_by(compare);
        let wanted: HashMap<_, _> =
            keys.iter().enumerate().take(ranks.end).skip(ranks.start).map(|(rank, own)| (own.1, rank)).collect();
        self.filtered(query, &mut |number, item| {
            wanted.get(&number).map_or(ControlFlow::Continue(()), |&rank| visit(rank, item))
        })
    }
}

impl<'d> Explorer<'d> {
    fn selection(&self, path: &str, query: &Query) -> Result<Selection<'d>, String> {
        if path == "rows" {
            let table = self.table(query)?;
            let scan = self.database.scan(table).map_err(|error| error.to_string())?;
            return Ok(Selection {
                database: self.database,
                source: Source::Live(scan.into()),
                title: table.full_name(),
            });
        }
        let subject = match query.parsed("unit")?.map(UnitId) {
            Some(unit) => {
                let known = self.history().unit_of_table(unit, None).map_err(|error| error.to_string())?;
                known
                    .or_else(|| Some(Subject::of_unit(unit, &self.history().infer(unit)?, true)))
                    .ok_or("That unit has no records.")?
            }
            None => self.history().of_live(self.table(query)?),
        };
        let title = format!("Recovered from {}", subject.name().unwrap_or("an unowned unit"));
        Ok(Selection {
            database: self.database,
            source: Source::Recovered(subject, query.text("all") == Some("1")),
            title,
        })
    }

    /// Every row of the view that a download link's query names, each with its rank in the view's order, and the
    /// problems that were met. Recovered rows end with their place, relation and confidence.
    pub fn download(
        &self,
        query: &str,
        mut visit: impl FnMut(&[Column], usize, &Row) -> ControlFlow<()>,
    ) -> Result<Vec<Problem>, String> {
        let query = Query::of(query);
        let selection = self.selection(query.text("view").unwrap_or_default(), &query)?;
        let mut columns = selection.columns().to_vec();
        if matches!(selection.source, Source::Recovered(..)) {
            columns
                .extend(["_place", "_relation", "_confidence"].map(|name| Column::new(name, mdf_db::SqlType::Variant)));
        }
        selection.ranked(&query, 0..usize::MAX, &mut |rank, item| match item {
            Item::Live(row, _) => visit(&columns, rank, row),
            Item::Recovered(found) => {
                let place = found.origin.place();
                let facts = [&place[..], found.relation.name(), found.remnant.failures.confidence()].map(Value::Text);
                visit(&columns, rank, &found.row.values().chain(facts).collect())
            }
        })
    }

    fn lead(&self, selection: &Selection<'_>, query: &Query) -> Result<Markup, String> {
        let Source::Recovered(subject, shows_all) = &selection.source else {
            let table = self.table(query)?;
            let units = table.base().into_iter().flat_map(|index| index.units()).take(12);
            let pointers = units
                .flat_map(|unit| [("IAM", unit.first_iam), ("root", unit.root_page)])
                .filter(|pointer| pointer.1 != PageId::NULL);
            return Ok(html! { p.facts {
                (words::count(self.database.count_rows(table), "row")) " · " a href=(table_url("recovered", table)) { "recovered rows" }
                @if self.log.is_some() { " · " a href=(table_url("changes", table)) { "changes" } }
                @for (label, page) in pointers { " · " (label) " " a href=(page_url(page, None)) { (page) } }
            } });
        };
        Ok(html! {
            @if subject.is_inferred() { p.problem { "No catalog row describes these records, so their column types are inferred." } }
            @else if *shows_all { p.facts { "All records · " a href=(query.with("all", 0)) { "hide copies and low confidence" } } }
            @else { p.facts { "High confidence, and no copy of a live row · " a href=(query.with("all", 1)) { "show all" } } }
        })
    }

    pub(super) fn rows(&self, path: &str, query: &Query) -> View {
        let (selection, mut window, mut rows) = (self.selection(path, query)?, Window::new(query)?, Vec::new());
        if query.text("row").is_some_and(|row| !row.is_empty()) {
            window.skip = query.parsed::<usize>("row")?.unwrap_or(1).saturating_sub(1);
        }
        let (query, end) = (query.without(&["row", "skip"]), window.skip.saturating_add(ROWS_PER_VIEW));
        let outcome = selection.ranked(&query, window.skip..end.saturating_add(1), &mut |rank, item| {
            window.seen = window.seen.max(rank + 1);
            rows.extend((rank < end).then(|| (rank, item.markup())));
            ControlFlow::Continue(())
        });
        rows.sort_by_key(|row| row.0);
        window.rows = rows.into_iter().map(|row| row.1).collect();
        let (order, unsorted) = (order(&query)?, query.without(&["sort", "down"]));
        let heading = |position: usize| match order.filter(|own| own.0 == position) {
            Some((_, false)) => (Some(query.with("down", 1)), " ↑"),
            Some((_, true)) => (Some(query.with("down", 0)), " ↓"),
            None => (Some(unsorted.with("sort", position)), ""),
        };
        let headings: &[_] = if path == "rows" { &["bytes"] } else { &tables::RECOVERED_HEADINGS };
        let content = html! {
            (self.lead(&selection, &query)?)
            form.controls {
                @for (key, value) in &query.without(&["where"]).0 { input type="hidden" name=(key) value=(value); }
                input name="where" data-key="w" placeholder="Filter, such as City LIKE 'Ber%'  w" aria-label="Filter" value=[query.text("where")];
                input name="row" type="number" min="1" placeholder="From row" aria-label="From row";
                button { "Show" }
                a href=(format!("download{}", query.with("view", path))) { "Download as CSV" }
            }
            @match outcome {
                Ok(problems) => { (tables::problems(&problems)) (window.pager(&query)) }
                Err(reason) => p.problem { (visible(&reason)) },
            }
            (tables::linked_grid(headings, selection.columns(), &window.rows, heading))
        };
        Ok((selection.title, content))
    }
}
