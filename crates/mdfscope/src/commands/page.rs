use crate::args::Format;
use crate::output;
use crate::session::{Opened, Session};
use anyhow::{Context as _, Result, bail};
use mdf_db::{Database, PageId, loose};
use mdf_page::{Page, boot::BOOT_PAGE};
use mdf_record::ddl::Definition;
use mdf_view::{Annotated, Context};
use std::io::{Write, stdout};
use std::path::PathBuf;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// A data file, backup or page dump; - is standard input
    input: PathBuf,
    #[command(flatten)]
    choice: Choice,
}

#[derive(Debug, Default, clap::Args)]
pub struct Choice {
    /// Such as 1:153 [default: a database's boot page, or every page of a dump]
    #[arg(value_name = "FILE:PAGE")]
    page: Option<PageId>,
    /// Show only this record, with the CI record if the page has one
    #[arg(long, value_name = "N")]
    slot: Option<u16>,
}

pub fn run(session: &Session<'_>, args: &Args) -> Result<()> {
    show(session, &session.open(&args.input)?, &args.choice)
}

fn of_database(database: &Database, id: PageId, schema: Option<&Definition>) -> Result<Annotated> {
    // Bytes that are not the page they should be are still worth a look.
    let (page, problem) = match database.store().page(id) {
        Ok(page) => (page, None),
        Err(problem) => {
            let bytes = database.store().source().read(id).with_context(|| format!("cannot read page {id}"))?;
            (Page::from_memory(bytes)?, Some(problem))
        }
    };
    let mut context = if problem.is_none() { Context::of(database, &page) } else { Context::default() };
    context.schema = schema;
    let mut annotated = mdf_view::annotate(&page, &context);
    if let Some(problem) = problem {
        (annotated.page, annotated.title) = (Some(id), format!("The bytes at page {id}: {}", problem.message));
        annotated.problems = Vec::from_iter(Some(problem).filter(|_| database.store().is_allocated(id) != Some(false)));
    }
    Ok(annotated)
}

pub fn show(session: &Session<'_>, opened: &Opened, choice: &Choice) -> Result<()> {
    let format = session.format(&[Format::Text, Format::Json, Format::Jsonl])?;
    let schema = session.schema(None, opened)?;
    let pages: Box<dyn Iterator<Item = Annotated>> = match opened {
        Opened::Database(database) => {
            let first = database.store().source().files().first().map_or(BOOT_PAGE.file, |file| file.id);
            let default = if first == BOOT_PAGE.file { BOOT_PAGE } else { PageId::new(first, 0) };
            Box::new([of_database(database, choice.page.unwrap_or(default), schema.as_ref())?].into_iter())
        }
        Opened::Dump(dump) => {
            let pages = loose::pages(dump)
                .filter_map(|page| page.inspect_err(|problem| session.diagnostics.problem(problem)).ok());
            Box::new(pages.filter(|page| choice.page.is_none_or(|id| page.header().id == id)).map(|page| {
                let mut context = Context::default();
                context.schema = schema.as_ref();
                mdf_view::annotate(&page, &context)
            }))
        }
    };
    let (mut found, mut shown) = (false, false);
    for mut annotated in pages {
        found = true;
        if choice.slot.is_some_and(|slot| !annotated.keep_slot(slot)) {
            session.diagnostics.problems(&annotated.problems);
            continue;
        }
        if format == Format::Text {
            let mut out = session.styled();
            write!(out, "{}", if shown { "\n" } else { "" })?;
            mdf_view::terminal::render(&annotated, output::text_width(), &mut out)?;
            out.flush()?;
        } else {
            stdout().write_all(&mdf_export::json_text(&mdf_view::json::render(&annotated)))?;
        }
        session.diagnostics.problems(&annotated.problems);
        shown = true;
    }
    match (choice.page, choice.slot) {
        _ if shown => Ok(()),
        (_, Some(slot)) if found => bail!("no readable record is in slot {slot}"),
        (Some(id), _) => bail!("the dump has no page {id}; `mdfscope info` lists its pages"),
        _ => bail!("the dump has no readable page"),
    }
}
