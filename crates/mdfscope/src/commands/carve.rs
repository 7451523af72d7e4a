use crate::progress;
use crate::session::{Session, refuse_as_output};
use anyhow::{Result, ensure};
use mdf_db::{Database, Row, Value};
use mdf_export::Destination;
use mdf_export::carved::{self, CarvedFile};
use mdf_forensics::{carve, verify};
use mdf_source::{Input, Options};
use mdf_view::words;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A disk image, a block device, or any file with pages in it
    image: PathBuf,
    /// The folder to write to
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Only find the pages and write their log
    #[arg(long)]
    scan_only: bool,
    /// Replace files that exist
    #[arg(long)]
    force: bool,
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Result<()> {
    let format = session.table_format()?;
    let image = session.unpacking(|| session.options.media(&args.image))?;
    image.doubts().iter().for_each(|doubt| session.diagnostics.warn(doubt));
    refuse_as_output(&image)?;
    let destination = Destination::new(&[&image], args.force).owning(carved::earlier_output(&args.out));
    let log_path = args.out.join(carved::LOG_NAME);
    destination.check(&log_path)?;

    let (diagnostics, done) = (session.diagnostics, AtomicU64::new(0));
    let survey = || carve::survey(&image, &done, &mut |problem| diagnostics.problem(&problem));
    let mut found =
        progress::during(&diagnostics.progress, Some(image.size()), || done.load(Ordering::Relaxed), survey);
    ensure!(
        found.pages.len() + found.logs.len() + found.backups.len() > 0,
        "no SQL Server page, log or compressed backup was found in {}; an encrypted volume must be unlocked first",
        args.image.display()
    );
    let sorting = (!args.scan_only).then(|| found.sort(&image));
    let files = sorting.as_ref().map_or(Vec::new(), |sorting| carved::plan(&image, &found.pages, sorting));
    let wholes = sorting.as_ref().map_or(Vec::new(), |sorting| carved::plan_wholes(&found, sorting));
    let has_pieces = !wholes.is_empty() || !args.scan_only && found.pages.iter().any(|page| page.second_half.is_some());
    let paths = files.iter().map(|file| &file.path[..]).chain(wholes.iter().map(|whole| &whole.path[..]));
    paths
        .chain(has_pieces.then_some(carved::PIECES_NAME))
        .try_for_each(|path| destination.check(&args.out.join(path)))?;
    files.iter().try_for_each(|file| carved::write_file(&image, &found.pages, file, &args.out, &destination))?;
    wholes.iter().try_for_each(|whole| carved::write_whole(&image, whole, &args.out, &destination))?;
    if has_pieces {
        carved::write_pieces(&found, &files, &wholes, destination.create(&args.out.join(carved::PIECES_NAME))?)?;
    }
    carved::write_full_log(&image, &found.pages, sorting.as_ref(), &files, destination.create(&log_path)?)?;
    diagnostics.note(format_args!(
        "found {}; {} has the image offset of each",
        words::count(found.page_count(), "page"),
        log_path.display()
    ));
    if args.scan_only {
        return Ok(());
    }
    for whole in &wholes {
        let path = args.out.join(&whole.path);
        match whole.kind {
            "log-blocks" => diagnostics
                .note(format_args!("{} has log blocks that may be of any database; --log reads it", whole.path)),
            _ if is_whole(&path) => {}
            _ => diagnostics.warn(format_args!("{} is not whole; `mdfscope verify` says where", whole.path)),
        }
    }

    for file in &files {
        match (file.is_loose, file.unsure_pages) {
            (_, 0) => {}
            (true, count) => diagnostics.warn(format_args!(
                "{}: it is not sure which database had {} of its pages",
                file.path,
                words::grouped(count)
            )),
            (false, count) => diagnostics.warn(format_args!(
                "{}: nothing ties {} to this database; the log marks them unsure",
                file.path,
                words::count(count, "page")
            )),
        }
        if file.path.ends_with(".mdf")
            && let count @ 1.. = findings(&args.out, file, &files)
        {
            diagnostics.warn(format_args!(
                "{} is not whole: `mdfscope verify` has {}",
                file.path,
                words::count(count, "finding")
            ));
        }
    }
    let row = |file: &CarvedFile| {
        let counts = [file.pages, file.damaged_pages, file.unsure_pages].map(|count| Value::Int(count as i64));
        Row::from_iter(
            [Value::Text(&file.path), file.database.as_deref().map_or(Value::Null, Value::Text)]
                .into_iter()
                .chain(counts),
        )
    };
    let of_whole = |whole: &carved::CarvedWhole| {
        let named = [Value::Text(&whole.path), whole.database.as_deref().map_or(Value::Null, Value::Text)];
        named.into_iter().chain([Value::Int(0); 3]).collect()
    };
    Ok(session.print_rows(
        format,
        &["file", "database", "pages", "damaged", "unsure"],
        files.iter().map(row).chain(wholes.iter().map(of_whole)),
    )?)
}

/// Whether a carved log has no gap, or a carved backup reaches its end.
fn is_whole(path: &Path) -> bool {
    mdf_history::Log::open(&[path.into()], None, Default::default()).is_ok_and(|log| log.problems().is_empty())
}

/// How many things are wrong with a rebuilt database; its own maps know which pages the image lacked.
fn findings(folder: &Path, primary: &CarvedFile, files: &[CarvedFile]) -> u64 {
    let stem = primary.path.trim_end_matches("mdf");
    let mut options = Options::default();
    options.with = files
        .iter()
        .filter(|file| file.path.starts_with(stem) && file.path.ends_with(".ndf"))
        .map(|file| folder.join(&file.path))
        .collect();
    let Ok(Input::Database(source)) = mdf_source::open(&folder.join(&primary.path), &options) else { return 1 };
    let mut count = 0;
    verify::database(&Database::from_source(source), &mut |_| count += 1);
    count
}
