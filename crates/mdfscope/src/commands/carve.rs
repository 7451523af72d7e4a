use crate::progress;
use crate::session::{Session, refuse_as_output};
use anyhow::{Result, ensure};
use mdf_db::{Database, Row, Value};
use mdf_export::Destination;
use mdf_export::carved::{self, CarvedFile};
use mdf_forensics::{carve, verify};
use mdf_source::{Evidence, Input, Options};
use mdf_view::words;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering};

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A raw disk image, a block device, or any file with pages in it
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
    let image = Evidence::open(&args.image, session.access())?;
    refuse_as_output(&image)?;
    let destination = Destination::new(&[&image], args.force).owning(carved::earlier_output(&args.out));
    let log_path = args.out.join(carved::LOG_NAME);
    destination.check(&log_path)?;

    let (diagnostics, done) = (session.diagnostics, AtomicU64::new(0));
    let scan = || carve::scan(&image, &done, &mut |problem| diagnostics.problem(&problem));
    let pages = progress::during(&diagnostics.progress, Some(image.size()), || done.load(Ordering::Relaxed), scan);
    ensure!(
        !pages.is_empty(),
        "no SQL Server page was found in {}; a compressed or encrypted image must be unpacked first",
        args.image.display()
    );
    let sorting = (!args.scan_only).then(|| carve::sort(&image, &pages));
    let files = sorting.as_ref().map_or(Vec::new(), |sorting| carved::plan(&image, &pages, sorting));
    files.iter().try_for_each(|file| destination.check(&args.out.join(&file.path)))?;
    files.iter().try_for_each(|file| carved::write_file(&image, &pages, file, &args.out, &destination))?;
    carved::write_log(&pages, sorting.as_ref(), &files, destination.create(&log_path)?)?;
    diagnostics.note(format_args!(
        "found {}; {} has the image offset of each",
        words::count(pages.len(), "page"),
        log_path.display()
    ));
    if args.scan_only {
        return Ok(());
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
    Ok(session.print_rows(format, &["file", "database", "pages", "damaged", "unsure"], files.iter().map(row))?)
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
