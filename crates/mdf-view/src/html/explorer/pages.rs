//! The explorer's views of pages: the map, one page's bytes, and the search through them all.

use super::query::Window;
use super::{Explorer, Query, Refusal, View, place, table_url};
use crate::facts;
use crate::html::{Links, bytes, map, page_url, tables};
use crate::map::{Map, Overlay, Scope};
use crate::records::Fields;
use maud::{Markup, html};
use mdf_case::records::Match;
use mdf_case::{FindQuery, LogUse};
use mdf_db::{Database, PageId};

/// The links to a page's neighbours, its maps and its table.
fn related_pages(database: &Database, id: PageId) -> Markup {
    let store = database.store();
    let stamp = store.header(id).map(|header| header.unit());
    let owner = stamp.and_then(|stamp| database.owner_of(stamp));
    let iam = owner.zip(stamp).and_then(|((.., partition), stamp)| {
        partition.units.iter().find(|unit| unit.id.accepts(stamp))?.first_iam.non_null()
    });
    let neighbour = |number: Option<u32>| {
        number.map(|number| PageId::new(id.file, number)).filter(|&other| store.source().read(other).is_ok())
    };
    html! {
        p.pager {
            @if let Some(before) = neighbour(id.page.checked_sub(1)) {
                a data-key="p" href=(page_url(before, None)) { "← " (before) }
            }
            @if let Some(after) = neighbour(id.page.checked_add(1)) {
                a data-key="n" href=(page_url(after, None)) { (after) " →" }
            }
            a href=(page_url(mdf_page::allocation::pfs_page_of(id), None)) { "its PFS page" }
            @if let Some(iam) = iam { a href=(page_url(iam, None)) { "its IAM page" } }
            @if let Some((table, ..)) = owner { a href=(table_url("rows", table)) { "its table" } }
        }
    }
}

fn place_of_match(found: &Match) -> Markup {
    match found.lsn {
        Some(lsn) => html! { td { a href=(format!("record?lsn={lsn}")) { "LSN " (lsn) } } },
        None => place(&found.hit.origin, found.hit.stale_copy.is_none()),
    }
}

impl Explorer<'_> {
    pub(super) fn map(&self, query: &Query) -> Result<View, Refusal> {
        let (database, mut outcome) = self.case.pages()?;
        let scope = Scope { from: query.parsed("from")?, pages: query.parsed("pages")?, reads_every_page: false };
        let is_chosen = |overlay: &Overlay| Some(overlay.name()) == query.text("overlay");
        let overlay = Overlay::ALL.into_iter().find(is_chosen).unwrap_or(Overlay::Object);
        let survey = Map::survey(database, scope);
        outcome.extend(survey.problem());
        let content = html! {
            (map::view(&survey, overlay, Links::Live))
            h2 { "Database" } (tables::facts(&facts::of_database(database)))
        };
        Ok(View::new(scope.from.map_or("Map".into(), |from| format!("Map from page {from}")), content, outcome))
    }

    pub(super) fn page(&self, query: &Query) -> Result<View, Refusal> {
        let id: PageId = query.parsed("at")?.ok_or("Name a page, such as 1:9.")?;
        let (page, outcome) = crate::page_of(&self.case, id, None)?;
        let content = html! { (related_pages(self.case.stored_pages()?, id)) (bytes::viewer(&page, "", Links::Live)) };
        Ok(View::new(page.title, content, outcome))
    }

    pub(super) fn search(&self, query: &Query) -> Result<View, Refusal> {
        let mut search = FindQuery::of(query.text("text").unwrap_or_default());
        search.ignores_accents = true;
        search.log = LogUse::GivenOrFound;
        let in_first_cell = ["page", "offset", "slot", "stale_copy", "tuple", "lsn", "donor"];
        let fields = Fields::of::<Match>(self.case.available(search.log)?).without(&in_first_cell);
        let mut window = Window::new(query)?;
        let outcome = self.case.find(&search, |found| {
            window.offer(|| html! { (place_of_match(found)) (tables::sparse_cells(&fields.row(found))) })
        })?;
        let headings = [&["bytes"], fields.names()].concat();
        let content = html! { (window.pager(query)) (tables::grid(&headings, &[], &window.rows)) };
        Ok(View::new(format!("Find “{}”", search.text), content, outcome))
    }
}
