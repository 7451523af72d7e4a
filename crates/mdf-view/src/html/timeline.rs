//! Changes over time, by table, and each change with its row before and after.

use super::tables;
use crate::{changes, words};
use maud::{Markup, html};
use mdf_db::Problem;
use mdf_history::{Action, Change, Error, Filter, History, Moment};
use mdf_page::Lsn;
use mdf_record::escape::visible;
use std::collections::BTreeMap;
use std::ops::ControlFlow;

const BUCKETS: u64 = 72;
/// Tables past this many share one line.
const MOST_TABLES: usize = 200;
const MOST_PROBLEMS: usize = 1000;
/// Each kind's class, its sign where there is no colour, and its name.
const KINDS: [(&str, char, &str); 4] = [
    ("insert", '+', "inserts"),
    ("update", '~', "updates"),
    ("delete", '−', "deletes"),
    ("define", '◆', "definitions"),
];

fn kind(action: Action) -> usize {
    [Action::Insert, Action::Update, Action::Delete].iter().position(|&own| own == action).unwrap_or(KINDS.len() - 1)
}

/// One table's changes in one stretch of time.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Mark {
    counts: [u64; 4],
    pub table: i32,
    pub first: Lsn,
    pub from: Moment,
    pub to: Moment,
}

#[derive(Default)]
pub(super) struct Timeline {
    lines: BTreeMap<String, BTreeMap<u64, Mark>>,
    span: Option<(Moment, Moment)>,
    pub count: u64,
    pub problems: Vec<Problem>,
    pub problem_count: usize,
}

impl Timeline {
    pub(super) fn of(history: &History<'_>) -> Result<Self, Error> {
        let times =
            history.log().coverage().iter().filter_map(|stretch| stretch.times).flat_map(|(from, to)| [from, to]);
        let span = times.clone().min().zip(times.max());
        let mut problems: Vec<_> = history.log().problems().iter().chain(history.problems()).cloned().collect();
        let (mut all, mut problem_count) = (Self { span, ..Self::default() }, problems.len());
        let report = &mut |problem| {
            problem_count += 1;
            problems.extend((problems.len() < MOST_PROBLEMS).then_some(problem));
        };
        history.for_each(&Filter::default(), report, &mut |change| {
            all.add(change);
            ControlFlow::Continue(())
        })?;
        Ok(Self { problems, problem_count, ..all })
    }

    fn add(&mut self, change: &Change<'_>) {
        self.count += 1;
        let Some(((start, end), time)) = self.span.zip(change.nearest_time()) else { return };
        let bucket = (time.0.saturating_sub(start.0) * BUCKETS / (end.0 - start.0 + 1)).min(BUCKETS - 1);
        let has_line = self.lines.len() < MOST_TABLES || self.lines.contains_key(change.table);
        let (name, table) = if has_line { (change.table, change.table_id) } else { ("other tables", 0) };
        let new = Mark { table, first: change.lsn, from: time, to: time, ..Mark::default() };
        let mark = self.lines.entry(name.into()).or_default().entry(bucket).or_insert(new);
        (mark.from, mark.to, mark.table) =
            (mark.from.min(time), mark.to.max(time), if mark.table == table { table } else { 0 });
        mark.counts[kind(change.action)] += 1;
    }

    /// The picture. `target` gives each mark's link.
    pub(super) fn view(&self, history: &History<'_>, target: impl Fn(&Mark) -> Option<String>) -> Markup {
        let mark = |bucket: u64, own: &Mark| {
            let present = || KINDS.iter().zip(own.counts).filter(|entry| entry.1 > 0);
            // The gravest kind gives the colour, so that one delete shows among many inserts.
            let (class, sign, _) = present().next_back().map_or(KINDS[0], |entry| *entry.0);
            let counts: Vec<_> =
                present().map(|(kind, count)| format!("{}: {}", kind.2, words::grouped(count))).collect();
            let title = format!("{} to {}; {}", own.from, own.to, counts.join(", "));
            let style = format!(
                "grid-column:{};--strength:{}%",
                bucket + 1,
                35 + 20 * own.counts.iter().sum::<u64>().ilog10().min(3)
            );
            html! { a class=(format!("mark t-{class}")) href=[target(own)] title=(title) aria-label=(title) style=(style) { (sign) } }
        };
        html! {
            @for stretch in history.log().coverage() { p.facts { "The log covers " (stretch) ", by the server's clock." } }
            (tables::problems(&self.problems))
            @if self.count == 0 { p { "The log holds no change to a user's table." } }
            @if let Some((start, end)) = self.span.filter(|_| !self.lines.is_empty()) {
                p.legend { @for (class, sign, name) in KINDS { b class=(format!("mark t-{class}")) { (sign) " " (name) } " " } }
                div.timeline {
                    @for (name, marks) in &self.lines {
                        span { (visible(name)) }
                        div.lane { @for (&bucket, own) in marks { (mark(bucket, own)) } }
                    }
                    span {} div.axis { small { (start) } small { (end) } }
                }
            }
        }
    }
}

/// One line on a change's transaction.
pub(super) fn transaction_line(change: &Change<'_>) -> String {
    let own = change.transaction;
    let parts = [
        Some(format!("Transaction {}", own.id)),
        own.name.clone(),
        changes::author(change).map(|user| format!("by {user}")),
        own.sid.clone().filter(|_| change.user.is_some()),
        own.spid.map(|spid| format!("SPID {spid}")),
        Some(format!("{}{}", own.outcome.name(), own.ended.map_or(String::new(), |time| format!(" at {time}")))),
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join(" · ")
}

/// A change's rows, one above the other, with the values that differ marked. `bytes` leads to its record.
pub(super) fn before_and_after(change: &Change<'_>, bytes: Markup) -> Markup {
    let differs =
        |at: usize| change.before.zip(change.after).is_some_and(|(before, after)| before.get(at) != after.get(at));
    let line = |(label, row): (&str, Option<&mdf_db::Row>)| {
        row.map(|row| html! { th { (label) } @for (at, value) in row.values().enumerate() { (tables::marked_cell(value, differs(at))) } })
    };
    let rows: Vec<_> = [("before", change.before), ("after", change.after)].into_iter().filter_map(line).collect();
    let (class, sign, _) = KINDS[kind(change.action)];
    html! {
        div.change id=(format!("lsn-{}", change.lsn)) {
            p {
                b class=(format!("mark t-{class}")) { (sign) " " (change.action.name()) } " " strong { (visible(change.table)) }
                " " small { "LSN " (change.lsn) }
                @if change.outcome != mdf_history::Outcome::Committed { " " span.badge { (change.outcome.name()) } }
                @if !change.is_whole { " " span.badge { "not whole" } }
            }
            (tables::grid(&[""], change.columns, &rows))
            @if !change.fragment.is_empty() { p.facts { (visible(&changes::row_text(change))) } }
            (bytes)
        }
    }
}
