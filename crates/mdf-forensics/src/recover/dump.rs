//! Recovery from a page dump, where the only live rows to compare with are those on the same page.

use super::surviving::RemnantReader;
use super::{Recovered, Relation, State, Subject, Visit};
use mdf_db::{Origin, Problem, Row, UnitId, loose};
use mdf_page::{Page, PageType};
use mdf_record::infer;
use mdf_record::{Decoder, Layout, NotFollowed, Unreachable, ddl::Definition};
use mdf_source::Dump;
use std::ops::ControlFlow;

const SAMPLE_PAGES: usize = 32;

fn is_data(page: &Page<'_>) -> bool {
    page.header().page_type == PageType::DATA
}

/// By the schema, or else by inference. `None` if there are no records to infer from.
pub fn subject_of_dump(dump: &Dump, schema: Option<&Definition>) -> Option<Subject<'static>> {
    let inferred =
        || infer::columns(&loose::pages(dump).flatten().filter(is_data).take(SAMPLE_PAGES).collect::<Vec<_>>());
    Some(Subject::of_unit(UnitId(0), &schema.cloned().or_else(inferred)?, schema.is_none()))
}

/// Visits the records of a page dump that are not live rows.
pub fn from_dump(
    dump: &Dump,
    subject: &Subject<'_>,
    report: &mut dyn FnMut(Problem),
    visit: Visit<'_>,
) -> ControlFlow<()> {
    for page in loose::pages(dump) {
        match page {
            Ok(page) if is_data(&page) => from_page(&page, subject, &subject.sources[0].1, report, visit)?,
            Ok(_) => {}
            Err(problem) => report(problem),
        }
    }
    ControlFlow::Continue(())
}

fn from_page(
    page: &Page<'_>,
    subject: &Subject<'_>,
    layout: &Layout,
    report: &mut dyn FnMut(Problem),
    visit: Visit<'_>,
) -> ControlFlow<()> {
    let id = page.header().id;
    let Ok(ci) = page.compression_info().map_err(|error| report(Problem::of_record(id, None, error))) else {
        return ControlFlow::Continue(());
    };
    let (mut decoder, mut reader, mut row, mut buffer) =
        (Decoder::default(), RemnantReader::default(), Row::default(), Vec::new());
    let mut live = Vec::new();
    for record in page
        .slots()
        .filter_map(|slot| page.record_at(slot.offset).ok())
        .filter(|record| !matches!(record.body, mdf_page::Body::Bare))
    {
        if !layout.fits(&record) {
            report(Problem::at(id, mdf_db::ProblemKind::Record, loose::misfit(layout, &record)));
            break;
        }
        if record.kind.is_live_row() && decoder.decode(layout, &record, ci.as_ref(), &NotFollowed, &mut row).is_ok() {
            live.push((subject.comparison.fingerprint(&row, &mut buffer), row.clone()));
        }
    }
    for remnant in subject.search(&mut Default::default(), page, true, layout) {
        reader.read(page, ci.as_ref(), layout, &remnant, &NotFollowed, &mut row);
        // A live row with a ghost's key would be on the ghost's page.
        let is_deleted = remnant.state == State::Ghost && subject.comparison.has_key() && page.fragment().is_none();
        let relation = subject.comparison.among(&subject.comparison.fingerprint(&row, &mut buffer), &live);
        let relation = relation.unwrap_or(if is_deleted { Relation::Deleted } else { Relation::Unknown });
        reader.read(page, ci.as_ref(), layout, &remnant, &Unreachable, &mut row);
        let origin = Origin::of_page(page)
            .at(page, remnant.slot, remnant.offset.into())
            .damaged_if(page.integrity().is_damaged());
        visit(Recovered {
            unit: page.known_header().map(|header| header.unit()),
            origin,
            stale_copy: None,
            remnant,
            relation,
            row: &row,
            index: None,
            now: None,
        })?;
    }
    ControlFlow::Continue(())
}
