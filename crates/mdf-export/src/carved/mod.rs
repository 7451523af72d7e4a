//! Writes what carving found: data files, the pages kept apart from them, and the log.

mod pieces;

pub use pieces::{CarvedWhole, PIECES_NAME, plan_wholes, write_pieces, write_whole};

use crate::destination::{Destination, FileNames, OutputError, Staged};
use crate::{LineFormat, LineOptions, LineWriter, Lines};
use mdf_db::{Column, SqlType, Value};
use mdf_forensics::carve::{Basis, Condition, FoundPage, Sorting};
use mdf_page::PAGE_SIZE;
use mdf_source::Evidence;
use std::collections::{BTreeMap, HashSet};
use std::fs::File;
use std::io::{BufRead, BufReader, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

/// The file, in a carved folder, that lists every page found.
pub const LOG_NAME: &str = "pages.csv";
const UNASSIGNED: &str = "unassigned.pages";
const LOG_COLUMNS: [&str; 9] =
    ["image_offset", "page", "type", "lsn", "condition", "database", "basis", "output", "output_offset"];
/// Without a file header to vouch for it, a page number may put a page this many image lengths into its file.
const MAX_STRETCH: u64 = 16;
const MIN_REACH: u64 = 1 << 30;

/// One file that carving writes.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct CarvedFile {
    /// Relative to the output folder.
    pub path: String,
    /// The database's name, if its boot page was found.
    pub database: Option<String>,
    /// Loose pages, and not a data file.
    pub is_loose: bool,
    /// How many pages were written.
    pub pages: u64,
    /// Those of them that fail their checksum or are torn.
    pub damaged_pages: u64,
    /// Those of them whose database was a judgement.
    pub unsure_pages: u64,
    /// Each page's place in the scan, and its offset in this file.
    contents: Vec<(u32, u64)>,
}

/// The files that the log in `folder` names as an earlier run's output.
pub fn earlier_output(folder: &Path) -> HashSet<PathBuf> {
    let mut outputs = outputs_in(folder, LOG_NAME, &LOG_COLUMNS);
    outputs.extend(outputs_in(folder, PIECES_NAME, &pieces::COLUMNS));
    outputs
}

fn outputs_in(folder: &Path, name: &str, columns: &[&str]) -> HashSet<PathBuf> {
    let path = folder.join(name);
    let Some(Ok(log)) = path.is_file().then(|| File::open(path)) else { return HashSet::new() };
    let mut lines = BufReader::new(log).lines().map_while(Result::ok);
    if lines.next() != Some(columns.join(",")) {
        return HashSet::new();
    }
    // The output is the last cell but one, and its name has no comma or quote.
    lines.filter_map(|line| Some(folder.join(line.rsplit(',').nth(1)?))).collect()
}

/// The name of each database's folder, and of its files.
fn stems(sorting: &Sorting) -> Vec<String> {
    let mut names = FileNames::reserving(&[LOG_NAME, UNASSIGNED, PIECES_NAME, pieces::LOGS, pieces::BACKUPS]);
    sorting.databases.iter().map(|database| names.stem_for(database.name.as_deref().unwrap_or("unnamed"))).collect()
}

/// Decides where each page goes.
pub fn plan(image: &Evidence, pages: &[FoundPage], sorting: &Sorting) -> Vec<CarvedFile> {
    let stems = stems(sorting);
    let mut files = BTreeMap::<_, CarvedFile>::new();
    for (number, (page, placement)) in (0..).zip(pages.iter().zip(&sorting.placements)) {
        let own_offset = u64::from(page.id.page) * PAGE_SIZE as u64;
        let is_stated = |database: usize| {
            sorting.databases[database]
                .file_sizes
                .iter()
                .any(|&(file, size)| file == page.id.file && page.id.page < size)
        };
        let placement = placement.filter(|placement| {
            is_stated(placement.database) || own_offset < MIN_REACH.max(MAX_STRETCH * image.size())
        });
        let key = placement.map(|placement| {
            (placement.database, !placement.is_best, if placement.is_best { page.id.file } else { 0 })
        });
        let file = files.entry((key.is_none(), key)).or_insert_with(|| {
            let path = match key.map(|(database, is_loose, file)| (&stems[database], is_loose, file)) {
                None => UNASSIGNED.into(),
                Some((stem, true, _)) => format!("{stem}/other-copies.pages"),
                Some((stem, _, 1)) => format!("{stem}/{stem}.mdf"),
                Some((stem, _, file)) => format!("{stem}/{stem}.{file}.ndf"),
            };
            CarvedFile {
                path,
                database: key.and_then(|key| sorting.databases[key.0].name.clone()),
                is_loose: key.is_none_or(|key| key.1),
                ..CarvedFile::default()
            }
        });
        file.contents.push((number, if file.is_loose { file.pages * PAGE_SIZE as u64 } else { own_offset }));
        let count = 1 + u64::from(page.following);
        file.pages += count;
        file.damaged_pages += u64::from(page.condition == Condition::Damaged);
        file.unsure_pages += count * u64::from(placement.is_none_or(|placement| placement.basis == Basis::Unsure));
    }
    files.into_values().collect()
}

/// Writes one data file from the pages that carving placed in it.
pub fn write_file(
    image: &Evidence,
    pages: &[FoundPage],
    file: &CarvedFile,
    folder: &Path,
    destination: &Destination,
) -> Result<(), OutputError> {
    let staged = destination.create(&folder.join(&file.path))?;
    for &(number, offset) in &file.contents {
        staged.write(|out| {
            out.seek(SeekFrom::Start(offset))?;
            out.write_all(&pages[number as usize].read(image)?)
        })?;
    }
    staged.commit()
}

/// A line for every page: where it lay in the image, and where it went and why.
pub fn write_log(
    pages: &[FoundPage],
    sorting: Option<&Sorting>,
    files: &[CarvedFile],
    staged: Staged,
) -> Result<(), OutputError> {
    write_lines(None, pages, sorting, files, staged)
}

/// Like [`write_log`], with lines for the pages that are only counted as following another.
pub fn write_full_log(
    image: &Evidence,
    pages: &[FoundPage],
    sorting: Option<&Sorting>,
    files: &[CarvedFile],
    staged: Staged,
) -> Result<(), OutputError> {
    write_lines(Some(image), pages, sorting, files, staged)
}

fn write_lines(
    image: Option<&Evidence>,
    pages: &[FoundPage],
    sorting: Option<&Sorting>,
    files: &[CarvedFile],
    staged: Staged,
) -> Result<(), OutputError> {
    let mut outputs = vec![None; if files.is_empty() { 0 } else { pages.len() }];
    files.iter().for_each(|file| {
        file.contents.iter().for_each(|&(number, offset)| outputs[number as usize] = Some((file, offset)))
    });
    let writer = LineWriter::new(
        LineFormat::Csv,
        &LOG_COLUMNS.map(|name| Column::new(name, SqlType::Variant)),
        LineOptions::default(),
    );
    let mut lines: Lines = writer.header();
    let each = |(number, &listed): (usize, &FoundPage)| {
        let later = image.into_iter().flat_map(move |image| listed.each(image).skip(1));
        std::iter::once(listed).chain(later).map(move |page| (number, page, page.offset - listed.offset))
    };
    for (number, page, distance) in pages.iter().enumerate().flat_map(each) {
        let (output, basis) = (
            outputs.get(number).copied().flatten().map(|(file, offset)| (file, offset + distance)),
            sorting.and_then(|sorting| sorting.placements[number]).map(|placement| placement.basis.name()),
        );
        let (id, page_type, lsn) = (page.id.to_string(), page.page_type.to_string(), page.lsn.to_string());
        let texts = [
            Some(&id[..]),
            Some(&page_type),
            Some(&lsn),
            Some(page.condition.name()),
            output.and_then(|output| output.0.database.as_deref()),
            basis,
            output.map(|output| &output.0.path[..]),
        ];
        let values =
            [Value::Int(page.offset as i64)].into_iter().chain(texts.map(|text| text.map_or(Value::Null, Value::Text)));
        writer.push(
            &values.chain([output.map_or(Value::Null, |output| Value::Int(output.1 as i64))]).collect(),
            &mut lines,
        );
        if lines.bytes.len() >= 1 << 20 {
            staged.write(|out| out.write_all(&std::mem::take(&mut lines.bytes)))?;
        }
    }
    staged.write(|out| out.write_all(&lines.bytes))?;
    staged.commit()
}
