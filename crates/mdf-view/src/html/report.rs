//! The case report: one file that stands on its own.

use super::{Links, bytes, document, map, tables};
use crate::map::{Map, Overlay, Scope};
use crate::{annotate, facts, words};
use maud::{Markup, html};
use mdf_db::{Database, PageId, Problem, ProblemKind};
use mdf_forensics::custody::Custody;
use mdf_forensics::recover::{History, Recovery, Relation, Subject};
use mdf_forensics::verify;
use mdf_record::escape::{bracketed, shell_word, visible};
use std::ops::ControlFlow;

const MAX_FINDINGS: usize = 500;
/// Annotated bytes are what makes a report large: it shows no more recovered values than this.
const MAX_VALUES: usize = 40_000;

/// A case report.
pub struct Report {
    /// The whole self-contained file.
    pub html: String,
    /// What `verify` found, and what else made the report incomplete.
    pub problem_count: usize,
}

/// What the examiner adds to a report.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Case {
    /// The case number.
    pub number: Option<String>,
    /// Who examined the evidence.
    pub examiner: Option<String>,
    /// Paragraphs of notes.
    pub notes: Vec<String>,
}

impl Case {
    fn head(&self) -> Markup {
        html! {
            @for (label, text) in [("Case", &self.number), ("Examiner", &self.examiner)] {
                @if let Some(text) = text { dl { dt { (label) } dd { (visible(text)) } } }
            }
            @if !self.notes.is_empty() { h2 { "The examiner's notes" } }
            @for line in self.notes.iter().flat_map(|note| note.lines()) { p { (visible(line)) } }
        }
    }
}

struct Writer<'w> {
    database: &'w Database,
    /// The arguments that name the input, for the commands that the report suggests.
    input: &'w str,
    max_rows: usize,
    values_left: usize,
    viewers: usize,
    problems: Vec<Problem>,
    recovered: u64,
    /// Those of them whose column types are inferred.
    inferred: u64,
}

impl Writer<'_> {
    /// The annotated bytes of some records of one page.
    fn viewer(
        &self,
        subject: &Subject<'_>,
        prefix: &str,
        (id, stale_copy): (PageId, Option<usize>),
        offsets: &[usize],
    ) -> Option<Markup> {
        let store = self.database.store();
        let page = stale_copy.map_or_else(|| store.page(id), |index| store.stale_page(index)).ok()?;
        let allocated = if stale_copy.is_some() || subject.is_dropped() { Some(false) } else { store.is_allocated(id) };
        let mut annotated = annotate(&page, &crate::Context::of_subject(&page, subject, allocated));
        annotated.keep(|section| offsets.contains(&section.range.start));
        annotated.problems.clear();
        Some(html! {
            details.bytes { summary { "Bytes of page " (id) ": " (words::count(offsets.len(), "record")) } (bytes::viewer(&annotated, prefix, Links::Inert)) }
        })
    }

    fn table(&mut self, subject: &Subject<'_>) -> Option<Markup> {
        let most = self.max_rows.min(self.values_left / subject.columns().len().max(1));
        let (mut rows, mut pages, mut notable, mut doubtful) =
            (Vec::new(), Vec::<(_, String, Vec<usize>)>::new(), 0, 0u64);
        _ = Recovery::new(self.database, subject).run(&mut |problem| self.problems.push(problem), &mut |found| {
            let is_given = found.is_given_by_default(subject);
            notable += usize::from(is_given);
            doubtful += u64::from(!is_given && found.relation != Relation::Copy && !found.is_deleted_entry());
            if is_given && rows.len() < most {
                let has_bytes = found.index.is_none() && found.origin.lsn.is_some();
                let Some(place) = found.origin.page.filter(|_| has_bytes).map(|page| (page, found.stale_copy)) else {
                    rows.push(tables::recovered_row(&found, None));
                    return ControlFlow::Continue(());
                };
                if pages.last().is_none_or(|last| last.0 != place) {
                    self.viewers += 1;
                    pages.push((place, format!("v{}-", self.viewers), Vec::new()));
                }
                if let Some((_, prefix, offsets)) = pages.last_mut() {
                    offsets.push(found.remnant.offset.into());
                    rows.push(tables::recovered_row(&found, Some(format!("#{prefix}at-{}", found.remnant.offset))));
                }
            }
            ControlFlow::Continue(())
        });
        self.values_left -= rows.len() * subject.columns().len();
        self.recovered += notable as u64;
        self.inferred += if subject.is_inferred() { notable as u64 } else { 0 };
        let unit = || format!("Allocation unit {}", subject.units().next().unwrap_or_default());
        let name = subject.name().map_or_else(unit, String::from);
        let selection = match (subject.live_table(), subject.units().next()) {
            (Some(table), _) => shell_word(&format!("{}.{}", bracketed(&table.schema), bracketed(&table.name))),
            (None, unit) => format!("--unit {}", unit.unwrap_or_default()),
        };
        let command = format!("mdfscope recover {} {selection}", self.input);
        (notable > 0 || doubtful > 0).then(|| html! {
            h3 { (visible(&name)) @if subject.name().is_some() && subject.live_table().is_none() { " (dropped)" } " " small { (words::count(notable, "record")) } }
            @if subject.is_inferred() { p.problem { "No catalog row describes these records, so their column types are inferred." } }
            @if !rows.is_empty() { (tables::grid(&tables::RECOVERED_HEADINGS, subject.columns(), &rows)) }
            @if notable > rows.len() {
                p.omitted { (words::count(notable - rows.len(), "more record")) " left out for size. For all of them: " code { (visible(&command)) } }
            }
            @if doubtful > 0 {
                p.omitted { (words::count(doubtful, "record")) " of low confidence left out. For those too: " code { (visible(&command)) " --all" } }
            }
            @for (place, prefix, offsets) in &pages { @if let Some(viewer) = self.viewer(subject, prefix, *place, offsets) { (viewer) } }
        })
    }
}

/// How many problems `verify` finds, and a table of the first.
pub(super) fn findings(database: &Database, input: &str) -> (usize, Markup) {
    let (mut rows, mut count) = (Vec::new(), 0);
    let summary = verify::database(database, &mut |problem| {
        count += 1;
        rows.extend((count <= MAX_FINDINGS).then(|| html! { td { @if let Some(page) = problem.page { (page) } } td { (problem.kind.name()) } td { (visible(&problem.message)) } }));
    });
    let markup = html! {
        p { (summary.sentence(count as u64)) "." }
        @if count > 0 { (tables::grid(&["page", "problem", "detail"], &[], &rows)) }
        @if count > rows.len() {
            p.omitted { (words::count(count - rows.len(), "more finding")) " left out for size. For all of them: " code { "mdfscope verify " (visible(input)) } }
        }
    };
    (count, markup)
}

/// `input` is the arguments that name the evidence. At most `max_rows` recovered rows of each table are shown.
pub fn render(database: &Database, run: &dyn Custody, input: &str, max_rows: usize) -> Report {
    write(database, None, run, input, max_rows, &Case::default())
}

/// Like [`render`], with a timeline and the changes that the log holds.
pub fn render_with_log(
    database: &Database,
    log: &mdf_history::History<'_>,
    run: &dyn Custody,
    input: &str,
    max_rows: usize,
) -> Result<Report, mdf_history::Error> {
    render_case(database, Some(log), run, input, max_rows, &Case::default())
}

/// The report with the examiner's additions, and with the log if there is one.
pub fn render_case(
    database: &Database,
    log: Option<&mdf_history::History<'_>>,
    run: &dyn Custody,
    input: &str,
    max_rows: usize,
    case: &Case,
) -> Result<Report, mdf_history::Error> {
    let changes = log.map(|log| super::report_changes::section(log, input)).transpose()?;
    Ok(write(database, changes, run, input, max_rows, case))
}

fn write(
    database: &Database,
    log: Option<(Markup, u64, usize)>,
    run: &dyn Custody,
    input: &str,
    max_rows: usize,
    case: &Case,
) -> Report {
    let (finding_count, findings) = findings(database, input);
    let history = History::read(database);
    let mut writer = Writer {
        database,
        input,
        max_rows,
        values_left: MAX_VALUES,
        viewers: 0,
        problems: Vec::new(),
        recovered: 0,
        inferred: 0,
    };
    let subjects: Vec<_> = history.tables().into_iter().chain(history.inferred_units()).collect();
    let recovered: Vec<_> = subjects.iter().filter_map(|subject| writer.table(subject)).collect();
    writer.problems.extend(database.require_catalog().err().map(|error| Problem::new(ProblemKind::Catalog, error)));
    let (leads, map) = (history.leads(), Map::survey(database, Scope { reads_every_page: true, ..Scope::default() }));
    let title = format!("Case report: {}", facts::name(database));
    let recovered_label = match writer.inferred {
        0 => "recovered records".into(),
        count => format!("recovered records, {} with inferred types", words::grouped(count)),
    };
    let figures = [
        (database.user_tables().count() as u64, "tables"),
        (facts::live_rows(database), "live rows"),
        (writer.recovered, &recovered_label[..]),
        (finding_count as u64, "integrity findings"),
    ];
    let body = html! {
        main {
            h1 { (visible(&title)) }
            (case.head())
            (tables::figures(figures.into_iter().chain(log.as_ref().map(|log| (log.1, "logged changes")))))
            p.facts { "The " a href="#terms" { "terms used" } " are explained at the end." }
            h2 { "Evidence" }
            dl {
                @for (path, bytes, sha256) in run.files() {
                    dt { "File" } dd { (visible(path)) }
                    dt { "Size" } dd { (words::count(bytes, "byte")) }
                    dt { "SHA-256" } dd { code { (sha256) } }
                }
                @for (label, line) in run.remarks() { dt { (label) } dd { (visible(&line)) } }
                dt { "Tool" } dd { (run.tool()) }
                dt { "Command" } dd { code { (visible(&run.command_line())) } }
                dt { "Run at" } dd { (run.started()) }
            }
            h2 { "Database" } (tables::facts(&database_facts(database)))
            h2 { "Tables" } (tables::list(database, |_| None))
            h2 { "Integrity" } (findings)
            @if finding_count > 0 {
                h2 { "What was lost" }
                (tables::losses(database))
                (map::view(&map, Overlay::Damage, Links::Inert))
            }
            h2 { "Map" } (map::view(&map, Overlay::Object, Links::Inert))
            @if let Some((changes, ..)) = &log { (changes) }
            h2 { "Recovered rows" }
            p {
                "Records that pass every check and are not copies of a live row, and all those whose types are inferred. " em { "Deleted" } ": no live row has its key. "
                em { "Older version" } ": a live row has its key and other values. Each place links to the record's annotated bytes. Tick rows to have their bytes printed with the report." }
            (tables::problems(&writer.problems))
            @if recovered.is_empty() { p { "None was found." } }
            @for table in recovered { (table) }
            @if !leads.is_empty() {
                h2 { "Dropped tables and unowned pages" }
                (tables::leads(&leads, |_| None))
                p.omitted { "For a unit's records: " code { "mdfscope recover " (visible(input)) " --unit ID" } }
            }
            h2 #terms { "Terms" }
            dl { @for (term, meaning) in super::glossary::TERMS { dt { (term) } dd { (meaning) } } }
        }
    };
    Report {
        html: document(&title, body),
        problem_count: finding_count + writer.problems.len() + log.map_or(0, |log| log.2),
    }
}

/// Less the glance at health, since the report has checked every page.
fn database_facts(database: &Database) -> Vec<facts::Fact> {
    facts::of_database(database).into_iter().filter(|fact| fact.label != "Health").collect()
}
