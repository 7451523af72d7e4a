//! The explorer's views of the whole case: what is here, what is deleted and what is damaged.

use super::{Explorer, Query, View, table_url};
use crate::html::{report, tables};
use crate::{facts, listings, words};
use maud::{Markup, html};
use mdf_db::{Problem, Value};
use mdf_forensics::recover::{Recovery, Relation};
use mdf_record::escape::{visible, visible_except};
use std::ops::ControlFlow;

/// The records that recovery gives by default.
pub(super) struct Counts {
    /// A table's name and link, with its older versions and its other records.
    tables: Vec<(String, String, u64, u64)>,
    problems: Vec<Problem>,
}

impl Explorer<'_> {
    fn counts(&self) -> &Counts {
        self.recovered.get_or_init(|| {
            let mut counts = Counts { tables: Vec::new(), problems: Vec::new() };
            for subject in self.history().tables() {
                let (mut older, mut others) = (0, 0);
                _ = Recovery::new(self.database, &subject).run(
                    &mut |problem| super::rows::keep(&mut counts.problems, problem),
                    &mut |found| {
                        let count = if found.relation == Relation::OlderVersion { &mut older } else { &mut others };
                        *count += u64::from(found.is_given_by_default(&subject));
                        ControlFlow::Continue(())
                    },
                );
                let (link, mark) = match (subject.live_table(), subject.units().next()) {
                    (Some(table), _) => (table_url("recovered", table), ""),
                    (None, Some(unit)) => (format!("recovered?unit={unit}"), " (dropped)"),
                    (None, None) => continue,
                };
                counts.tables.push((format!("{}{mark}", subject.name().unwrap_or_default()), link, older, others));
            }
            counts.tables.sort_by_key(|own| std::cmp::Reverse(own.2 + own.3));
            counts
        })
    }

    fn count_grid(&self, with_empty: bool) -> Markup {
        let shown = self.counts().tables.iter().filter(|own| with_empty || own.2 + own.3 > 0);
        let row = |(name, link, older, others): &(String, String, u64, u64)| {
            html! { td { a href=(link) { (visible(name)) } } @for count in [others, older] { (tables::cell(Value::Int(*count as i64))) } }
        };
        let rows: Vec<_> = shown.map(row).collect();
        html! {
            (tables::problems(&self.counts().problems))
            @if rows.is_empty() { p { "No deleted row or older version was found." } } @else { (tables::grid(&["table", "deleted or unrelated", "older versions"], &[], &rows)) }
        }
    }

    pub(super) fn recovered_list(&self) -> Markup {
        let leads = self.history().leads();
        html! {
            (self.count_grid(true))
            @if !leads.is_empty() { h2 { "Dropped tables and unowned pages" } (tables::leads(&leads, |unit| Some(format!("recovered?unit={unit}")))) }
        }
    }

    fn findings(&self) -> &(usize, Markup) {
        self.findings.get_or_init(|| report::findings(self.database, "INPUT"))
    }

    pub(super) fn findings_view(&self) -> (String, Markup) {
        let (count, markup) = self.findings();
        (
            "Findings".into(),
            html! { (markup) @if *count > 0 { h2 { "What was lost" } (tables::losses(self.database)) } },
        )
    }

    pub(super) fn overview(&self) -> View {
        let (recovered, findings) = (self.counts().tables.iter().map(|own| own.2 + own.3).sum(), self.findings().0);
        let leads = self.history().leads().len();
        let content = html! {
            (tables::figures([
                (self.database.user_tables().count() as u64, "tables"),
                (facts::live_rows(self.database), "live rows"),
                (recovered, "recovered records"),
                (findings as u64, "integrity findings"),
            ]))
            h2 { "What is deleted" }
            (self.count_grid(false))
            @if leads > 0 { p { a href="recovered" { "Dropped tables and unowned pages: " (leads) } } }
            h2 { "What is damaged" }
            p { a href="findings" { @if findings == 0 { "The checks found nothing." } @else { (words::count(findings, "finding")) } } }
            @if findings > 0 { (tables::losses(self.database)) }
            h2 { "What is here" }
            (self.map(&Query::of(""))?.1)
        };
        Ok(("Overview".into(), content))
    }

    pub(super) fn users(&self) -> (String, Markup) {
        let (principals, problems) = mdf_history::principals(self.database);
        let rows: Vec<_> = principals.iter().map(|own| tables::cells(&listings::user(own))).collect();
        (
            "Users and roles".into(),
            html! { (tables::problems(&problems)) (tables::grid(&listings::USER_FIELDS, &[], &rows)) },
        )
    }

    pub(super) fn definitions(&self) -> (String, Markup) {
        let (scripter, mut problems) = (mdf_db::script::Scripter::new(self.database), Vec::new());
        let modules = listings::modules(self.database, self.history(), true, &mut |problem| problems.push(problem));
        let entry = |title: &str, remark: &str, text: &str| {
            html! { details { summary { (visible(title)) " " small { (visible(remark)) } } pre { (visible_except(text.replace("\r\n", "\n").trim(), &['\n', '\t'])) } } }
        };
        let module = |row: &mdf_db::Row| {
            let facts = listings::MODULE_FIELDS.iter().zip(row.values()).take(row.len() - 1).skip(1);
            let facts: Vec<_> =
                facts.filter(|fact| fact.1 != Value::Null).map(|(name, value)| format!("{name} {value}")).collect();
            entry(&row.get(0).to_string(), &facts.join(" · "), &row.get(row.len() - 1).to_string())
        };
        let content = html! {
            (tables::problems(&problems))
            h2 { "Tables" }
            @for table in self.database.user_tables() { @let script = scripter.script(table); (entry(&table.full_name(), "", &script.text)) (tables::problems(&script.problems)) }
            h2 { "Views, procedures, functions and triggers" }
            @for row in &modules { (module(row)) }
        };
        ("Definitions".into(), content)
    }
}
