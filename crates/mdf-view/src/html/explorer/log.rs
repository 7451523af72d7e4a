//! The explorer's views of the log: the timeline, the changes, and one record's bytes.

use super::query::Window;
use super::{Explorer, Query, Refusal, View};
use crate::html::timeline::{self, Mark, Timeline};
use crate::html::{Links, bytes};
use maud::{Markup, html};
use mdf_case::ChangeQuery;
use mdf_history::parse_lsn;
use mdf_record::escape::visible;

/// The filters that the form offers, each with its hint.
const FORM_FIELDS: [(&str, &str); 6] = [
    ("from", "From, such as 2024-03-01"),
    ("to", "To"),
    ("user", "User or SID"),
    ("operation", "Operation, such as delete"),
    ("key", "Key"),
    ("where", "Filter, such as Amount > 100"),
];

fn change_query(query: &Query) -> Result<ChangeQuery, Refusal> {
    let mut wanted = ChangeQuery::default();
    for &filter in ChangeQuery::FILTERS {
        let Some(text) = query.text(filter) else { continue };
        // The explorer's own links name a table by its id, with 0 for any.
        match text.parse::<i32>() {
            Ok(id) if filter == "table" => wanted.table_ids.extend((id != 0).then_some(id)),
            _ => wanted.set(filter, text)?,
        }
    }
    Ok(wanted)
}

fn form(query: &Query) -> Markup {
    let carried = query.without(&FORM_FIELDS.map(|(name, _)| name)).without(&["skip"]);
    // A key belongs to one table.
    let has_table = query.text("table").is_some_and(|table| table != "0");
    html! {
        form.controls {
            (carried.hidden_fields())
            @for (name, hint) in FORM_FIELDS {
                @if name != "key" || has_table { input name=(name) placeholder=(hint) aria-label=(hint) value=[query.text(name)]; }
            }
            button { "Show" }
        }
    }
}

impl Explorer<'_> {
    pub(super) fn timeline(&self) -> Result<View, Refusal> {
        let timeline = self.timeline.get(|| Timeline::of(&self.case))?;
        let target = |mark: &Mark| Some(format!("changes?table={}&from={}&to={}", mark.table, mark.from, mark.to));
        let content = html! { (timeline.view(target)) p { a href="changes" { "All changes" } } };
        Ok(View::new("Timeline", content, timeline.outcome.clone()))
    }

    pub(super) fn changes(&self, query: &Query) -> Result<View, Refusal> {
        let wanted = change_query(query)?;
        let mut window = Window::new(query)?;
        let mut last_transaction = None;
        let outcome = self.case.changes(&wanted)?.for_each(|change| {
            window.offer(|| {
                let id = change.transaction.id;
                let bytes = html! { p { a href=(format!("record?lsn={}", change.lsn)) { "Bytes of the log record" } } };
                html! {
                    @if last_transaction.replace(id) != Some(id) {
                        h3 { a href=(format!("changes?transaction={id}")) { (visible(&timeline::transaction_line(change))) } }
                    }
                    (timeline::before_and_after(change, bytes))
                }
            })
        })?;
        let title = wanted.transaction.map_or("Changes".into(), |id| format!("Transaction {id}"));
        let content = html! { (form(query)) (window.pager(query)) @for change in &window.rows { (change) } };
        Ok(View::new(title, content, outcome))
    }

    pub(super) fn record(&self, query: &Query) -> Result<View, Refusal> {
        let lsn = parse_lsn(query.text("lsn").unwrap_or_default())?;
        let (record, outcome) = crate::log_record_of(&self.case, lsn)?;
        Ok(View::new(&record.title, bytes::viewer(&record, "", Links::Live), outcome))
    }
}
