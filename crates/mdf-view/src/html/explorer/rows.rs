//! A table's live or recovered rows: shown a window at a time, or handed over whole.

use super::query::{ROWS_PER_VIEW, Window};
use super::selection::{Item, Order, Selection, Source};
use super::{Explorer, Query, Refusal, View, place, table_url};
use crate::html::page_url;
use crate::html::tables::{self, RecoveredFacts};
use crate::records::Fields;
use crate::words;
use maud::{Markup, html};
use mdf_case::Outcome;
use mdf_case::records::{Available, RecoveredRecord};
use mdf_db::{Column, PageId, Problem, Row, SqlType, Table, Value};
use mdf_record::escape::visible;
use std::ops::ControlFlow;

/// A table with many partitions has too many pointers for one line.
const MOST_LINKED_UNITS: usize = 12;

fn available(selection: &Selection<'_>) -> Available {
    match &selection.source {
        Source::Live(_) => Available::default(),
        Source::Recovered(recoverable) => recoverable.available(),
    }
}

fn cells(item: &Item<'_>, facts: &RecoveredFacts) -> Markup {
    match item {
        Item::Live(row, origin) => html! { (place(origin, true)) (tables::rich_cells(row, None, true)) },
        Item::Recovered(record) => {
            let found = record.found;
            let page = found.origin.page.filter(|_| found.stale_copy.is_none());
            let target = page.map(|page| page_url(page, Some(format!("at-{}", found.remnant.offset))));
            html! { (facts.cells(record, target)) (tables::rich_cells(found.row, found.now, true)) }
        }
    }
}

fn controls(path: &str, query: &Query) -> Markup {
    html! {
        form.controls {
            (query.without(&["where"]).hidden_fields())
            input name="where" data-key="w" placeholder="Filter, such as City LIKE 'Ber%'  w" aria-label="Filter"
                value=[query.text("where")];
            input name="row" type="number" min="1" placeholder="From row" aria-label="From row";
            button { "Show" }
            a href=(format!("download{}", query.with("view", path))) { "Download as CSV" }
        }
    }
}

impl Explorer<'_> {
    /// Every row of the view that a download link's query names, each with its rank in the view's order. Recovered
    /// rows end with their place, relation and confidence, and then with all else that is known of them.
    pub fn rows_to_download(
        &self,
        query: &str,
        mut visit: impl FnMut(&[Column], usize, &Row) -> ControlFlow<()>,
    ) -> Result<Outcome, String> {
        let query = Query::of(query);
        let path = query.text("view").unwrap_or_default();
        let selection = Selection::of(&self.case, path, &query).map_err(|reason| reason.to_string())?;
        let others = Fields::of::<RecoveredRecord<'_>>(available(&selection)).without(&["relation", "confidence"]);
        let mut columns = selection.columns.clone();
        if matches!(selection.source, Source::Recovered(_)) {
            let names = ["place", "relation", "confidence"].iter().chain(others.names());
            columns.extend(names.map(|name| Column::new(format!("_{name}"), SqlType::Variant)));
        }
        let take = &mut |rank, item: &Item<'_>| match item {
            Item::Live(row, _) => visit(&columns, rank, row),
            Item::Recovered(record) => {
                let found = record.found;
                let place = found.origin.place();
                let first = [&place[..], found.relation.name(), found.remnant.failures.confidence()].map(Value::Text);
                visit(&columns, rank, &found.row.values().chain(first).chain(others.row(*record).values()).collect())
            }
        };
        selection.ranked(&query, 0..usize::MAX, take).map_err(|reason| reason.to_string())
    }

    /// Like [`Self::rows_to_download`], with only the outcome's problems.
    #[deprecated(note = "use `rows_to_download`")]
    pub fn download(
        &self,
        query: &str,
        visit: impl FnMut(&[Column], usize, &Row) -> ControlFlow<()>,
    ) -> Result<Vec<Problem>, String> {
        self.rows_to_download(query, visit).map(|outcome| outcome.problems().to_vec())
    }

    fn lead_of_table(&self, table: &Table) -> Result<Markup, Refusal> {
        let units = table.base().into_iter().flat_map(|index| index.units()).take(MOST_LINKED_UNITS);
        let pointers = units.flat_map(|unit| [("IAM", unit.first_iam), ("root", unit.root_page)]);
        Ok(html! {
            p.facts {
                @let claimed = self.case.database()?.count_rows(table);
                @match self.case.database()?.readable_rows(table).filter(|&readable| readable != claimed) {
                    Some(readable) => { (words::count(readable, "row")) " can be read, and the catalog counts " (words::grouped(claimed)) }
                    None => (words::count(claimed, "row")),
                }
                " · " a href=(table_url("recovered", table)) { "recovered rows" }
                @if self.has_changes() { " · " a href=(table_url("changes", table)) { "changes" } }
                @for (label, page) in pointers.filter(|&(_, page)| page != PageId::NULL) {
                    " · " (label) " " a href=(page_url(page, None)) { (page) }
                }
            }
        })
    }

    /// The line that says what the rows are.
    fn lead(&self, selection: &Selection<'_>, query: &Query) -> Result<Markup, Refusal> {
        let is_inferred = match &selection.source {
            Source::Live(table) => return self.lead_of_table(table),
            Source::Recovered(recoverable) => recoverable.subjects().iter().any(|subject| subject.is_inferred()),
        };
        Ok(html! {
            @if is_inferred {
                p.problem { "No catalog row describes these records, so their column types are inferred." }
            } @else if query.is_on("all") {
                p.facts { "All records · " a href=(query.with("all", 0)) { "hide copies and low confidence" } }
            } @else {
                p.facts { "High confidence, and no copy of a live row · " a href=(query.with("all", 1)) { "show all" } }
            }
        })
    }

    pub(super) fn rows(&self, path: &str, query: &Query) -> Result<View, Refusal> {
        let selection = Selection::of(&self.case, path, query)?;
        let facts = RecoveredFacts::new(available(&selection));
        let mut window = Window::new(query)?;
        if let Some(first) = query.parsed::<usize>("row")? {
            window.skip = first.saturating_sub(1);
        }
        let query = query.without(&["row", "skip"]);

        // One row past the view shows whether there are more.
        let end = window.skip.saturating_add(ROWS_PER_VIEW);
        let mut ranked = Vec::new();
        let answer = selection.ranked(&query, window.skip..end.saturating_add(1), &mut |rank, item| {
            window.seen = window.seen.max(rank + 1);
            if rank < end {
                ranked.push((rank, cells(item, &facts)));
            }
            ControlFlow::Continue(())
        });
        ranked.sort_by_key(|&(rank, _)| rank);
        window.rows = ranked.into_iter().map(|(_, row)| row).collect();

        let order = Order::of(&query)?;
        let unsorted = query.without(&["sort", "down"]);
        let heading = |column: usize| match order.filter(|order| order.column == column) {
            Some(Order { is_descending: false, .. }) => (Some(query.with("down", 1)), " ↑"),
            Some(Order { is_descending: true, .. }) => (Some(query.with("down", 0)), " ↓"),
            None => (Some(unsorted.with("sort", column)), ""),
        };
        let headings = if path == "rows" { vec!["bytes"] } else { facts.headings() };
        let content = html! {
            (self.lead(&selection, &query)?)
            (controls(path, &query))
            @match &answer {
                Ok(_) => (window.pager(&query)),
                Err(reason) => p.problem { (visible(&reason.to_string())) },
            }
            (tables::linked_grid(&headings, &selection.columns, &window.rows, heading))
        };
        Ok(View { title: selection.title, content, outcome: answer.ok() })
    }
}
