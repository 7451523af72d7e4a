//! Facts and rows as HTML tables.

use crate::facts::{self, Fact};
use crate::words;
use maud::{Markup, html};
use mdf_db::{Column, Database, Problem, Row, Table, Value};
use mdf_forensics::recover::Recovered;
use mdf_record::escape::visible;

/// A longer value is cut, and says so.
const MOST_CHARACTERS: usize = 200;

pub(super) fn cell(value: Value<'_>) -> Markup {
    marked_cell(value, false)
}

pub(super) fn marked_cell(value: Value<'_>, differs: bool) -> Markup {
    let is_number = matches!(value, Value::Int(_) | Value::Real(_) | Value::Float(_) | Value::Decimal { .. });
    html! { td.differs[differs].number[is_number].absent[matches!(value, Value::Null | Value::Missing)] { (visible(&words::abridged(&value.to_string(), MOST_CHARACTERS))) } }
}

pub(super) fn cells(row: &Row) -> Markup {
    html! { @for value in row.values() { (cell(value)) } }
}

/// A row's cells, with what an older version's values are now, and with pictures if they are wanted.
pub(super) fn rich_cells(row: &Row, now: Option<&Row>, has_pictures: bool) -> Markup {
    let one = |(at, value): (usize, Value<'_>)| match (value, now.map_or(Value::Missing, |now| now.get(at))) {
        (Value::Binary(bytes), _) if has_pictures => super::picture::cell(bytes).unwrap_or_else(|| cell(value)),
        (_, Value::Missing) => cell(value),
        (_, now) => {
            let [then, now] = [value, now].map(|value| words::abridged(&value.to_string(), MOST_CHARACTERS));
            html! { td { mark { (visible(&then)) } small { " → " (visible(&now)) } } }
        }
    };
    html! { @for markup in row.values().enumerate().map(one) { (markup) } }
}

pub(super) fn figures<'l>(figures: impl IntoIterator<Item = (u64, &'l str)>) -> Markup {
    html! { div.figures { @for (number, label) in figures { div { strong { (words::grouped(number)) } (label) } } } }
}

/// A table with these headings before the columns' own.
pub(super) fn grid(headings: &[&str], columns: &[Column], rows: &[Markup]) -> Markup {
    linked_grid(headings, columns, rows, |_| (None, ""))
}

/// `heading` gives the link and the sign of the nth column's name.
pub(super) fn linked_grid(
    headings: &[&str],
    columns: &[Column],
    rows: &[Markup],
    heading: impl Fn(usize) -> (Option<String>, &'static str),
) -> Markup {
    html! {
        div.scroll {
            table {
                thead {
                    tr {
                        @for heading in headings { th { (heading) } }
                        @for (column, (target, sign)) in columns.iter().zip((0..).map(&heading)) { th { a href=[target] { (visible(&column.name)) } (sign) small { (column.ty) } } }
                    }
                }
                tbody { @for row in rows { tr { (row) } } }
            }
        }
    }
}

pub(super) fn facts(facts: &[Fact]) -> Markup {
    html! { dl { @for fact in facts { dt { (fact.label) } dd { @for line in &fact.lines { div { (visible(line)) } } } } } }
}

pub(super) fn problems(problems: &[Problem]) -> Markup {
    const MOST: usize = 50;
    html! {
        @for problem in problems.iter().take(MOST) { p.problem { (visible(&problem.to_string())) } }
        @if problems.len() > MOST { p.problem { "and " (words::count(problems.len() - MOST, "more problem")) } }
    }
}

/// The user tables, each name linked to where `target` says.
pub(super) fn list(database: &Database, target: impl Fn(&Table) -> Option<String>) -> Markup {
    const NAME_FIELDS: usize = 2;
    let row = |table: &Table| {
        html! {
            td { a href=[target(table)] { (visible(&table.full_name())) } }
            @for value in facts::listed(database, table).values().skip(NAME_FIELDS) { (cell(value)) }
        }
    };
    grid(&facts::list_fields(database)[NAME_FIELDS - 1..], &[], &database.user_tables().map(row).collect::<Vec<_>>())
}

/// What damage has cost each table; nothing if it has cost none.
pub(super) fn losses(database: &Database) -> Markup {
    let (all, damage) = (mdf_forensics::verify::losses(database), mdf_forensics::verify::Damage::of(database));
    let rows: Vec<_> =
        all.iter().filter(|loss| !loss.is_whole()).map(|loss| cells(&crate::losses::row(loss, 10))).collect();
    let headings = crate::losses::FIELDS.map(|field| field.replace('_', " "));
    html! {
        @if let Some(damage) = &damage { p { "In this evidence " (crate::losses::pattern(damage)) "." } }
        p { (words::grouped((all.len() - rows.len()) as u64)) " of " (words::count(all.len(), "table")) " show no loss." }
        @if !rows.is_empty() { (grid(&headings.each_ref().map(String::as_str), &[], &rows)) }
    }
}

pub(super) const RECOVERED_HEADINGS: [&str; 4] = ["bytes", "relation", "state", "confidence"];

pub(super) fn recovered_row(found: &Recovered<'_>, target: Option<String>) -> Markup {
    html! { (recovered_facts(found, target)) (rich_cells(found.row, found.now, false)) }
}

/// The cells under [`RECOVERED_HEADINGS`]. Bytes that are in the same document can be chosen for printing.
pub(super) fn recovered_facts(found: &Recovered<'_>, target: Option<String>) -> Markup {
    let section = target.as_deref().and_then(|target| target.strip_prefix('#')).map(String::from);
    let failures = found.remnant.failures;
    html! {
        td { @if let Some(section) = section { input type="checkbox" data-prints=(section) aria-label="Print its bytes"; " " } a href=[target] { (found.origin.place()) @if found.stale_copy.is_some() { " (stale copy)" } } }
        td { span.badge { (found.relation.name()) } }
        td { (found.remnant.state.name()) }
        td { (failures.confidence()) @if !failures.is_empty() { ": fails " (failures.names(true).join(", ")) } }

    }
}

/// Dropped tables and unowned units.
pub(super) fn leads(
    leads: &[mdf_forensics::recover::Lead],
    target: impl Fn(mdf_db::UnitId) -> Option<String>,
) -> Markup {
    let row = |lead: &mdf_forensics::recover::Lead| {
        html! {
            td { (lead.kind.replace('-', " ")) }
            td { (visible(lead.table.as_deref().unwrap_or_default())) }
            td { @if let Some(unit) = lead.unit { a href=[target(unit).filter(|_| lead.pages > 0)] { (unit) } } }
            (cell(Value::Int(lead.pages as i64))) (cell(Value::Int(lead.records as i64)))
            td { (visible(&lead.remark)) @if lead.is_inferred { " (column types can only be inferred)" } }
        }
    };
    grid(
        &["kind", "table", "allocation unit", "pages", "records", "remark"],
        &[],
        &leads.iter().map(row).collect::<Vec<_>>(),
    )
}
