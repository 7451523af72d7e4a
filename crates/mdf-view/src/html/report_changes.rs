//! The case report's part on the log: the timeline, and the changes that its marks lead to.

use super::timeline::{self, Timeline};
use super::{Links, bytes};
use crate::{annotate_log_record, words};
use maud::{Markup, html};
use mdf_history::{Error, Filter, History};
use mdf_record::escape::visible;
use std::cell::RefCell;
use std::collections::BTreeSet;
use std::ops::ControlFlow;

/// Each change brings its record's bytes, so only this many are shown beside the first of each mark.
const MOST_CHANGES: usize = 150;
const MOST_MARKS: usize = 350;

/// The markup, how many changes there are, and how many problems.
pub(super) fn section(history: &History<'_>, input: &str) -> Result<(Markup, u64, usize), Error> {
    let timeline = Timeline::of(history)?;
    let firsts = RefCell::new(BTreeSet::new());
    let picture = timeline.view(history, |mark| {
        let mut firsts = firsts.borrow_mut();
        (firsts.len() < MOST_MARKS).then(|| firsts.insert(mark.first)).map(|_| format!("#lsn-{}", mark.first))
    });
    let (firsts, mut shown, mut others, mut last) = (firsts.into_inner(), Vec::new(), 0, None);
    history.for_each(&Filter::default(), &mut drop, &mut |change| {
        // An insert's row can be read from the table, so the room goes to what the table no longer shows.
        let is_extra = others < MOST_CHANGES && (change.action != mdf_history::Action::Insert || timeline.count <= MOST_CHANGES as u64);
        if firsts.contains(&change.lsn) || is_extra {
            others += usize::from(!firsts.contains(&change.lsn));
            let record = annotate_log_record(history.log(), Some(history), change.lsn).ok().filter(|record| record.bytes.len() <= 2048);
            let viewer = html! {
                @if let Some(record) = &record {
                    details.bytes { summary { "Bytes of the log record" } (bytes::viewer(record, &format!("c{}-", shown.len()), Links::Inert)) }
                }
            };
            let is_new = last.replace(change.transaction.id) != Some(change.transaction.id);
            shown.push(html! { @if is_new { h3 { (visible(&timeline::transaction_line(change))) } } (timeline::before_and_after(change, viewer)) });
        }
        ControlFlow::Continue(())
    })?;
    let left_out = timeline.count.saturating_sub(shown.len() as u64);
    let markup = html! {
        h2 { "Timeline" } (picture)
        @if !shown.is_empty() { h2 { "Changes" } }
        @if left_out > 0 {
            p.omitted { (words::count(left_out, "change")) " left out for size. For all of them: " code { "mdfscope changes " (visible(input)) } }
        }
        @for change in shown { (change) }
    };
    Ok((markup, timeline.count, timeline.problem_count))
}
