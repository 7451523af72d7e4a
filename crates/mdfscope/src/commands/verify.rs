use crate::output;
use crate::session::{Opened, Session};
use crate::{args::Format, progress};
use anyhow::Result;
use mdf_db::{Database, Problem, Row, Value};
use mdf_forensics::verify;
use mdf_view::{losses, words};
use std::io::{Write, stdout};
use std::path::PathBuf;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A data file, backup, log or page dump
    input: PathBuf,
    /// Give each table's rows read, rows expected and missing keys, in place of the findings
    #[arg(long)]
    losses: bool,
}

/// In the text format, a table's key ranges past this many are only counted.
const SHOWN_RANGES: usize = 3;

fn print_losses(session: &Session<'_>, format: Format, database: &Database, are_all_shown: bool) -> Result<()> {
    let (all, damage) = session.reading(database, false, || (verify::losses(database), verify::Damage::of(database)));
    let shown: Vec<_> = all.iter().filter(|loss| are_all_shown || !loss.is_whole()).collect();
    match format {
        Format::Jsonl => {
            shown.iter().try_for_each(|loss| stdout().write_all(&mdf_export::json_text(&losses::json(loss))))?
        }
        _ if shown.is_empty() => {}
        _ => {
            if !are_all_shown {
                writeln!(stdout())?;
            }
            let most = if are_all_shown { usize::MAX } else { SHOWN_RANGES };
            session.print_rows(format, &losses::FIELDS, shown.iter().map(|loss| losses::row(loss, most)))?;
        }
    }
    damage.iter().for_each(|damage| session.diagnostics.note(losses::pattern(damage)));
    let whole = all.iter().filter(|loss| loss.is_whole()).count();
    if whole < all.len() {
        session.diagnostics.mark_incomplete();
    }
    session.diagnostics.note(format_args!(
        "no loss shows in {} of {}",
        words::grouped(whole as u64),
        words::count(all.len(), "table")
    ));
    Ok(())
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Result<()> {
    let format = session.table_format()?;
    if args.losses {
        return print_losses(session, format, &*session.database(&args.input)?, true);
    }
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
    if let Some(database) = database.filter(|_| findings > 0 && format == Format::Text) {
        print_losses(session, format, database, false)?;
    }
    session.diagnostics.note(match (summary, log_records) {
        (Some(pages), None) => pages.sentence(findings),
        (Some(pages), Some(records)) => format!("checked {records}, and {}", pages.sentence(findings)),
        (None, records) => format!("checked {}: {}", records.unwrap_or_default(), words::count(findings, "finding")),
    });
    Ok(())
}
