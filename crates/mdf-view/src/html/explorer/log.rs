//! The explorer's views of the log: the timeline, the changes, and one record's bytes.

use super::{Explorer, Query, View, Window};
use crate::annotate_log_record;
use crate::html::timeline::{self, Mark, Timeline};
use crate::html::{Links, bytes, tables};
use maud::html;
use mdf_history::{Filter, History, parse_lsn, parse_transaction};
use mdf_record::escape::visible;

impl Explorer<'_> {
    fn log(&self) -> Result<&History<'_>, String> {
        self.log.ok_or("No log was given.".into())
    }

    pub(super) fn timeline(&self) -> View {
        let history = self.log()?;
        let timeline =
            self.timeline.get_or_init(|| Timeline::of(history).map_err(|error| error.to_string())).as_ref()?;
        let target = |mark: &Mark| Some(format!("changes?table={}&from={}&to={}", mark.table, mark.from, mark.to));
        Ok(("Timeline".into(), html! { (timeline.view(history, target)) p { a href="changes" { "All changes" } } }))
    }

    pub(super) fn changes(&self, query: &Query) -> View {
        let mut filter = Filter::default();
        filter.tables.extend(query.parsed::<i32>("table")?.filter(|&id| id != 0));
        (filter.from, filter.to) = (query.parsed("from")?, query.parsed("to")?);
        filter.transaction =
            query.text("transaction").map(parse_transaction).transpose().map_err(|error| error.to_string())?;
        let (mut window, mut problems, mut last) = (Window::new(query)?, Vec::new(), None);
        let report = &mut |problem| problems.extend((problems.len() < 1000).then_some(problem));
        let shown = self.log()?.for_each(&filter, report, &mut |change| {
            window.offer(|| {
                let id = change.transaction.id;
                let bytes = html! { p { a href=(format!("record?lsn={}", change.lsn)) { "Bytes of the log record" } } };
                html! {
                    @if last.replace(id) != Some(id) {
                        h3 { a href=(format!("changes?transaction={id}")) { (visible(&timeline::transaction_line(change))) } }
                    }
                    (timeline::before_and_after(change, bytes))
                }
            })
        });
        shown.map_err(|error| error.to_string())?;
        let title = filter.transaction.map_or("Changes".into(), |id| format!("Transaction {id}"));
        Ok((
            title,
            html! { (tables::problems(&problems)) (window.pager(query)) @for change in &window.rows { (change) } },
        ))
    }

    pub(super) fn record(&self, query: &Query) -> View {
        let (history, lsn) =
            (self.log()?, parse_lsn(query.text("lsn").unwrap_or_default()).map_err(|error| error.to_string())?);
        let record = annotate_log_record(history.log(), Some(history), lsn).map_err(|error| error.to_string())?;
        Ok((record.title.clone(), bytes::viewer(&record, "", Links::Live)))
    }
}
