use crate::args::Format;
use crate::session::Session;
use anyhow::{Result, ensure};
use mdf_record::escape::{shell_word, visible};
use mdf_source::{FileKind, Listing};
use mdf_view::{sources, words};
use std::io::{Write, stdout};
use std::path::{Path, PathBuf};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A disk image (raw, split, E01, VHDX, VHD, VMDK), a zip or gzip archive, or a folder
    input: PathBuf,
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Result<()> {
    show(session, &args.input, false)
}

fn next_commands(listing: &Listing, input: &Path) -> Vec<String> {
    let (word, databases) = (shell_word(&input.to_string_lossy()), listing.databases());
    let mut commands = Vec::new();
    if let Some(first) = databases.first() {
        let member =
            if databases.len() > 1 { format!(" --member {}", shell_word(&first.member)) } else { String::new() };
        let has_log = listing.sources.iter().any(|other| other.group == first.group && other.kind == FileKind::Log);
        let names = ["tables", "recover"].into_iter().chain(has_log.then_some("changes"));
        commands.extend(names.map(|name| format!("mdfscope {name} {word}{member}")));
    }
    commands.extend((!input.is_dir()).then(|| format!("mdfscope carve {word} --out carved")));
    commands
}

pub(super) fn show(session: &Session<'_>, input: &Path, suggests: bool) -> Result<()> {
    let format = session.table_format()?;
    let listing = session.unpacking(|| session.options.sources(input))?;
    ensure!(
        input.ancestors().any(Path::is_file) || input.is_dir(),
        "cannot read {}: there is no such file or folder",
        input.display()
    );
    match format {
        Format::Jsonl => listing
            .sources
            .iter()
            .try_for_each(|source| stdout().write_all(&mdf_export::json_text(&sources::json(source))))?,
        Format::Text if listing.sources.is_empty() => {}
        Format::Text => {
            session.print_rows(format, &sources::BRIEF_FIELDS, listing.sources.iter().map(sources::brief_row))?
        }
        _ => session.print_rows(format, &sources::FIELDS, listing.sources.iter().map(sources::row))?,
    }
    listing.problems.iter().for_each(|problem| session.diagnostics.warn(problem));
    let groups = listing.sources.last().map_or(0, |last| last.group);
    session.diagnostics.note(format_args!(
        "found {} of {}",
        words::count(listing.sources.len(), "file"),
        words::count(groups, "database")
    ));
    let commands = next_commands(&listing, input);
    if suggests && format == Format::Text && !commands.is_empty() {
        writeln!(stdout(), "\nNext:")?;
        commands.iter().try_for_each(|command| writeln!(stdout(), "  {}", visible(command)))?;
    }
    Ok(())
}
