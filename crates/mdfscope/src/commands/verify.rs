use crate::output;
use crate::session::{Opened, Session};
use crate::{args::Format, progress};
use anyhow::Result;
use mdf_db::{Problem, Row, Value};
use mdf_forensics::verify;
use mdf_view::words;
use std::path::PathBuf;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A data file, backup, log or page dump
    input: PathBuf,
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Result<()> {
    let format = session.table_format()?;
    let opened = session.open_unless_log(&args.input)?;
    let log = session.log_of(&args.input, opened.as_ref())?;
    let database = opened.as_ref().and_then(Opened::database);
    let mut printer = session.printer(format, &output::columns(&["page", "slot", "problem", "detail"]), None);
    let (mut findings, mut outcome) = (0u64, Ok(()));
    let report = &mut |problem: Problem| {
        findings += 1;
        if problem.kind == mdf_db::ProblemKind::Unsettled {
            session.diagnostics.is_news(&problem);
        }
        let page = problem.page.map(|page| page.to_string());
        let place = [
            page.as_deref().map_or(Value::Null, Value::Text),
            problem.slot.map_or(Value::Null, |slot| Value::Int(slot.into())),
        ];
        if outcome.is_ok() {
            outcome = printer.push(&Row::from_iter(
                place.into_iter().chain([problem.kind.name(), &problem.message].map(Value::Text)),
            ));
        }
    };
    let summary = match &opened {
        None => None,
        Some(Opened::Dump(dump)) => Some(verify::dump(dump, report)),
        Some(Opened::Database(database)) => {
            session.tolerate_lost_catalog(database)?;
            let (store, page_size) = (database.store(), mdf_page::PAGE_SIZE as u64);
            progress::during(
                &session.diagnostics.progress,
                Some(store.page_count() * page_size),
                || store.pages_read() * page_size,
                || Some(verify::database(database, report)),
            )
        }
    };
    let log_records = log.map(|log| {
        let summary = log.summary();
        session.say_coverage(&log);
        let disagreement = database.and_then(|database| log.disagreement(database));
        log.problems().iter().cloned().chain(summary.problems).chain(disagreement).for_each(&mut *report);
        words::count(summary.records, "log record")
    });
    if findings > 0 {
        session.diagnostics.mark_incomplete();
    }
    outcome?;
    if findings > 0 || format != Format::Text {
        printer.finish(session)?;
    }
    session.diagnostics.note(match (summary, log_records) {
        (Some(pages), None) => pages.sentence(findings),
        (Some(pages), Some(records)) => format!("checked {records}, and {}", pages.sentence(findings)),
        (None, records) => format!("checked {}: {}", records.unwrap_or_default(), words::count(findings, "finding")),
    });
    Ok(())
}
