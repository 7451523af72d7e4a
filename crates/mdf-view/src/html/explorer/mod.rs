//! The views of the local explorer: a path and query in, a document out. It knows nothing of HTTP.

mod case;
mod log;
mod rows;

use super::{Links, bytes, document, map, page_url, tables};
use crate::map::{Map, Overlay, Scope};
use crate::{annotate_stored, facts, words};
use maud::{Markup, html};
use mdf_db::{Database, Origin, PageId, Table, Value};
use mdf_forensics::find::{Hit, Pattern, Search};
use mdf_forensics::recover::History;
use mdf_record::{Collation, escape::visible};
use std::ops::ControlFlow;
use std::sync::OnceLock;

const ROWS_PER_VIEW: usize = 100;

/// A view's title and content, or why there is none.
type View = Result<(String, Markup), String>;

/// The pages of the web explorer, apart from any server.
pub struct Explorer<'d> {
    database: &'d Database,
    history: OnceLock<History<'d>>,
    recovered: OnceLock<case::Counts>,
    findings: OnceLock<(usize, Markup)>,
    log: Option<&'d mdf_history::History<'d>>,
    timeline: OnceLock<Result<super::timeline::Timeline, String>>,
}

#[derive(Clone)]
struct Query(Vec<(String, String)>);

impl Query {
    fn text(&self, key: &str) -> Option<&str> {
        self.0.iter().find(|pair| pair.0 == key).map(|pair| &pair.1[..])
    }

    fn of(text: &str) -> Self {
        Self(form_urlencoded::parse(text.as_bytes()).into_owned().collect())
    }

    fn without(&self, keys: &[&str]) -> Self {
        Self(self.0.iter().filter(|pair| !keys.contains(&&pair.0[..])).cloned().collect())
    }

    fn parsed<T: std::str::FromStr>(&self, key: &str) -> Result<Option<T>, String> {
        self.text(key).map(|text| text.parse().map_err(|_| format!("`{text}` is not a valid {key}"))).transpose()
    }

    /// A link to this view with one value changed.
    fn with(&self, key: &str, value: impl ToString) -> String {
        let others = self.0.iter().filter(|pair| pair.0 != key);
        format!(
            "?{}",
            form_urlencoded::Serializer::new(String::new())
                .extend_pairs(others)
                .append_pair(key, &value.to_string())
                .finish()
        )
    }
}

/// Keeps one view's worth of a long series.
struct Window {
    skip: usize,
    seen: usize,
    rows: Vec<Markup>,
}

impl Window {
    fn new(query: &Query) -> Result<Self, String> {
        Ok(Self { skip: query.parsed("skip")?.unwrap_or(0), seen: 0, rows: Vec::new() })
    }

    /// Breaks at the first row past the view, which only shows that there are more.
    fn offer(&mut self, row: impl FnOnce() -> Markup) -> ControlFlow<()> {
        self.seen += 1;
        if self.rows.len() == ROWS_PER_VIEW {
            return ControlFlow::Break(());
        }
        self.rows.extend((self.seen > self.skip).then(row));
        ControlFlow::Continue(())
    }

    fn pager(&self, query: &Query) -> Markup {
        let end = self.skip.saturating_add(self.rows.len());
        html! {
            p.pager {
                @if self.rows.is_empty() { "Nothing here." } @else { (words::grouped(self.skip as u64 + 1)) "–" (words::grouped(end as u64)) }
                @if self.skip > 0 { a data-key="p" href=(query.with("skip", self.skip.saturating_sub(ROWS_PER_VIEW))) { "← Previous" } }
                @if self.seen > end { a data-key="n" href=(query.with("skip", end)) { "Next →" } }
            }
        }
    }
}

fn place(origin: &Origin, is_linked: bool) -> Markup {
    let target = origin
        .page
        .filter(|_| is_linked)
        .map(|page| page_url(page, origin.offset.map(|offset| format!("at-{offset}"))));
    html! { td { a href=[target] { (origin.place()) } @if origin.damaged { " " span.badge { "damaged" } } } }
}

fn table_url(view: &str, table: &Table) -> String {
    format!("{view}?table={}", table.id)
}

impl<'d> Explorer<'d> {
    /// An explorer of one database.
    pub fn new(database: &'d Database) -> Self {
        Self {
            database,
            history: OnceLock::new(),
            recovered: OnceLock::new(),
            findings: OnceLock::new(),
            log: None,
            timeline: OnceLock::new(),
        }
    }

    /// Adds the timeline, the changes and their records.
    pub fn with_log(self, log: &'d mdf_history::History<'d>) -> Self {
        Self { log: Some(log), ..self }
    }

    /// The document for a view, and whether the view exists. All its links are relative.
    pub fn respond(&self, path: &str, query: &str) -> (String, bool) {
        let query = Query::of(query);
        let view = match path {
            "" if query.0.is_empty() => self.overview(),
            "" | "map" => self.map(&query),
            "definitions" => Ok(self.definitions()),
            "users" => Ok(self.users()),
            "findings" => Ok(self.findings_view()),
            "tables" => Ok(("Tables".into(), tables::list(self.database, |table| Some(table_url("rows", table))))),
            "recovered" if query.text("table").or(query.text("unit")).is_none() => {
                Ok(("Recovered rows".into(), self.recovered_list()))
            }
            "rows" | "recovered" => self.rows(path, &query),
            "search" => self.search(&query),
            "page" => self.page(&query),
            "timeline" => self.timeline(),
            "changes" => self.changes(&query),
            "record" => self.record(&query),
            _ => Err("There is no such view.".into()),
        };
        let exists = view.is_ok();
        let (title, content) =
            view.unwrap_or_else(|reason| ("Not found".into(), html! { p.problem { (visible(&reason)) } }));
        let body = html! {
            nav {
                a data-key="o" href="." { strong { (visible(&facts::name(self.database))) } }
                a data-key="m" href="map" { "Map" }
                a data-key="t" href="tables" { "Tables" }
                a data-key="r" href="recovered" { "Recovered" }
                a data-key="d" href="definitions" { "Definitions" }
                a data-key="u" href="users" { "Users" }
                a data-key="f" href="findings" { "Findings" }
                @if self.log.is_some() { a data-key="l" href="timeline" { "Timeline" } }
                form action="search" { input name="text" data-key="/" type="search" placeholder="Find a value  /" aria-label="Find a value" value=[query.text("text")]; }
                form action="page" { input name="at" data-key="g" size="12" placeholder="Go to 1:9  g" aria-label="Go to page"; }
                small { "Keys: o m t r d u f views · n p next, previous · arrows or j k move · Enter follows" }
            }
            main.wide[path != "tables" && path != "map" && !path.is_empty()] { h1 { (visible(&title)) } (content) }
        };
        (document(&title, body), exists)
    }

    fn map(&self, query: &Query) -> View {
        let scope = Scope { from: query.parsed("from")?, pages: query.parsed("pages")?, reads_every_page: false };
        let overlay = Overlay::ALL
            .into_iter()
            .find(|overlay| Some(overlay.name()) == query.text("overlay"))
            .unwrap_or(Overlay::Object);
        let content = html! {
            (tables::problems(self.database.problems()))
            (map::view(&Map::survey(self.database, scope), overlay, Links::Live))
            h2 { "Database" } (tables::facts(&facts::of_database(self.database)))
        };
        Ok((scope.from.map_or("Map".into(), |from| format!("Map from page {from}")), content))
    }

    fn table(&self, query: &Query) -> Result<&'d Table, String> {
        let id = query.parsed::<i32>("table")?;
        self.database.tables().iter().find(|table| Some(table.id) == id).ok_or("There is no such table.".into())
    }

    fn history(&self) -> &History<'d> {
        self.history.get_or_init(|| History::read(self.database))
    }

    fn search(&self, query: &Query) -> View {
        let text = query.text("text").unwrap_or_default();
        let pattern = Pattern::of_text_or_hex(
            text,
            false,
            self.database.boot().map_or(Collation::DEFAULT, |boot| Collation(boot.collation)).code_page(),
        )
        .map_err(|error| error.to_string())?
        .ignoring_accents();
        let (mut window, mut problems) = (Window::new(query)?, Vec::new());
        let row = |hit: Hit| {
            let around = hit.row.as_deref().map(|(names, row)| words::named_values(names, row));
            let around = hit.line.map(|line| format!("line {line}")).or(around);
            let texts = [
                hit.table.as_deref(),
                hit.index.as_deref(),
                hit.column.as_deref(),
                Some(hit.status),
                hit.confidence,
                Some(&hit.excerpt),
                around.as_deref(),
            ];
            html! { (place(&hit.origin, hit.stale_copy.is_none())) @for text in texts { (tables::cell(Value::Text(text.unwrap_or_default()))) } }
        };
        Search::new(&pattern, &mut |problem| problems.push(problem), &mut |hit| window.offer(|| row(hit)))
            .database(self.database);
        let headings = ["bytes", "table", "index", "column", "status", "confidence", "value", "in"];
        Ok((
            format!("Find “{text}”"),
            html! { (tables::problems(&problems)) (window.pager(query)) (tables::grid(&headings, &[], &window.rows)) },
        ))
    }

    fn page(&self, query: &Query) -> View {
        let id: PageId = query.parsed("at")?.ok_or("Name a page, such as 1:9.")?;
        let annotated = annotate_stored(self.database, id, None).map_err(|problem| problem.to_string())?;
        let store = self.database.store();
        let owner = store.header(id).and_then(|header| Some((header.unit(), self.database.owner_of(header.unit())?)));
        let iam = owner.and_then(|(stamp, (.., partition))| {
            partition.units.iter().find(|unit| unit.id.accepts(stamp))?.first_iam.non_null()
        });
        let neighbour = |page: Option<u32>| {
            page.map(|page| PageId::new(id.file, page)).filter(|&id| store.source().read(id).is_ok())
        };
        let content = html! {
            p.pager {
                @if let Some(before) = neighbour(id.page.checked_sub(1)) { a data-key="p" href=(page_url(before, None)) { "← " (before) } }
                @if let Some(after) = neighbour(id.page.checked_add(1)) { a data-key="n" href=(page_url(after, None)) { (after) " →" } }
                a href=(page_url(mdf_page::allocation::pfs_page_of(id), None)) { "its PFS page" }
                @if let Some(iam) = iam { a href=(page_url(iam, None)) { "its IAM page" } }
                @if let Some((_, (table, ..))) = owner { a href=(table_url("rows", table)) { "its table" } }
            }
            (bytes::viewer(&annotated, "", Links::Live))
        };
        Ok((annotated.title.clone(), content))
    }
}
