use crate::args::Format;
use crate::output;
use crate::session::{Opened, Session};
use anyhow::{Context as _, Result, bail};
use mdf_db::{Database, PageId, loose};
use mdf_page::boot::BOOT_PAGE;
use mdf_view::{Annotated, Context, terminal::render_plain};
use std::io::{Write, stdout};
use std::path::PathBuf;

const MAX_HTML_PAGES: usize = 64;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A data file, backup or page dump; - is standard input
    input: PathBuf,
    #[command(flatten)]
    choice: Choice,
}

#[derive(Debug, Default, clap::Args)]
pub(super) struct Choice {
    /// Such as 1:153 [default: a database's boot page, or every page of a dump]
    #[arg(value_name = "FILE:PAGE")]
    page: Option<PageId>,
    /// Show only this record, with the CI record if the page has one
    #[arg(long, value_name = "N")]
    slot: Option<u16>,
    /// The same for the record at this offset, as `recover` gives it, or in hex such as 0x01a0
    #[arg(long, value_name = "N", conflicts_with = "slot", value_parser = crate::args::offset)]
    offset: Option<u16>,
    /// Show the plain bytes, with nothing parsed
    #[arg(long, conflicts_with_all = ["slot", "offset"])]
    raw: bool,
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Result<()> {
    show(session, &session.open(&args.input)?, &args.choice)
}

fn default_page(database: &Database) -> PageId {
    let first = database.store().source().files().first().map_or(BOOT_PAGE.file, |file| file.id);
    if first == BOOT_PAGE.file { BOOT_PAGE } else { PageId::new(first, 0) }
}

fn show_raw(session: &Session<'_>, opened: &Opened, wanted: Option<PageId>) -> Result<()> {
    session.format(&[Format::Text])?;
    let mut out = session.styled();
    match opened {
        Opened::Database(database) => {
            let id = wanted.unwrap_or_else(|| default_page(database));
            let bytes = database.store().source().read(id).with_context(|| format!("page {id}"))?;
            render_plain(&bytes, 0, &mut out)?;
        }
        Opened::Dump(dump) => {
            let mut shown = false;
            for page in loose::pages(dump) {
                let Ok(page) = page.inspect_err(|problem| session.diagnostics.problem(problem)) else { continue };
                if wanted.is_some_and(|id| page.header().id != id) {
                    continue;
                }
                // A dump's missing bytes are only placeholders.
                let whole = Vec::from_iter(Some(0..page.bytes().len()));
                for known in page.fragment().map_or(&whole, |fragment| &fragment.known) {
                    render_plain(&page.bytes()[known.clone()], known.start, &mut out)?;
                }
                shown = true;
            }
            anyhow::ensure!(shown, "the dump has no such page; `mdfscope info` lists its pages");
        }
    }
    Ok(out.flush()?)
}

pub(super) fn show(session: &Session<'_>, opened: &Opened, choice: &Choice) -> Result<()> {
    if choice.raw {
        return show_raw(session, opened, choice.page);
    }
    let format = session.format(&[Format::Text, Format::Json, Format::Jsonl, Format::Html])?;
    let schema = session.schema(None, opened)?;
    let pages: Box<dyn Iterator<Item = Annotated>> = match opened {
        Opened::Database(database) => {
            let id = choice.page.unwrap_or_else(|| default_page(database));
            Box::new([mdf_view::annotate_stored(database, id, schema.as_ref())?].into_iter())
        }
        Opened::Dump(dump) => {
            let pages = loose::pages(dump)
                .filter_map(|page| page.inspect_err(|problem| session.diagnostics.problem(problem)).ok());
            Box::new(
                pages
                    .filter(|page| choice.page.is_none_or(|id| page.header().id == id))
                    .map(|page| mdf_view::annotate(&page, &Context::of_dump(&page, schema.as_ref()))),
            )
        }
    };
    let (mut found, mut shown, mut for_html) = (false, false, Vec::new());
    for mut annotated in pages {
        found = true;
        if choice.slot.is_some_and(|slot| !annotated.keep_slot(slot))
            || choice.offset.is_some_and(|offset| !annotated.keep_record_at(offset.into()))
        {
            session.diagnostics.problems(&annotated.problems);
            continue;
        }
        if format == Format::Text {
            let mut out = session.styled();
            write!(out, "{}", if shown { "\n" } else { "" })?;
            mdf_view::terminal::render(&annotated, output::text_width(), &mut out)?;
            out.flush()?;
        } else if format == Format::Html {
            anyhow::ensure!(
                for_html.len() < MAX_HTML_PAGES,
                "one HTML file takes at most {MAX_HTML_PAGES} pages; name one as FILE:PAGE"
            );
            for_html.push(annotated.clone());
        } else {
            stdout().write_all(&mdf_export::json_text(&mdf_view::json::render(&annotated)))?;
        }
        session.diagnostics.problems(&annotated.problems);
        shown = true;
    }
    match (choice.page, choice.slot) {
        _ if !for_html.is_empty() => Ok(stdout().write_all(mdf_view::html::pages(&for_html).as_bytes())?),
        _ if shown => Ok(()),
        (_, Some(slot)) if found => bail!("no readable record is in slot {slot}"),
        _ if found => bail!("no readable record starts at that offset"),
        (Some(id), _) => bail!("the dump has no page {id}; `mdfscope info` lists its pages"),
        _ => bail!("the dump has no readable page"),
    }
}
