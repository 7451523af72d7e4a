//! The logs and backups that carving found, and the list of every piece that is not a whole page.

use super::{CarvedFile, stems};
use crate::destination::{Destination, OutputError, Staged};
use mdf_forensics::carve::{Findings, Sorting};
use mdf_page::PAGE_SIZE;
use mdf_source::Evidence;
use std::io::{BufWriter, Seek, SeekFrom, Write};
use std::{collections::HashSet, ops::Range, path::Path};

/// The file, in a carved folder, that says where logs, backups and the second halves of pages lay.
pub const PIECES_NAME: &str = "pieces.csv";
pub(super) const COLUMNS: [&str; 5] = ["image_offset", "bytes", "kind", "output", "output_offset"];
/// The folders of what belongs to no carved database.
pub(super) const LOGS: &str = "logs";
pub(super) const BACKUPS: &str = "backups";
const COPY_SIZE: usize = 4 << 20;

/// A log or a backup that carving writes.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct CarvedWhole {
    /// Relative to the output folder.
    pub path: String,
    /// `log`, `backup`, or `log-blocks` for blocks whose log is not known.
    pub kind: &'static str,
    /// The carved database that it belongs to, if its name is known.
    pub database: Option<String>,
    /// Its size.
    pub bytes: u64,
    pieces: Vec<(Range<u64>, u64)>,
}

/// Names each log and backup. A database's log goes beside its data file, where it is found without being named.
pub fn plan_wholes(found: &Findings, sorting: &Sorting) -> Vec<CarvedWhole> {
    let (stems, mut taken) = (stems(sorting), HashSet::new());
    let logs = found.logs.iter().zip(1..).map(|(log, number)| {
        let owner = sorting.databases.iter().position(|own| own.binding.is_some() && own.binding == log.binding);
        let path = match owner.map(|own| &stems[own]) {
            _ if log.is_loose => format!("{LOGS}/unassigned.blocks"),
            Some(stem) if taken.insert(stem) => format!("{stem}/{stem}_log.ldf"),
            Some(stem) => format!("{stem}/{stem}_log{number}.ldf"),
            None => format!("{LOGS}/log{number}.ldf"),
        };
        let (kind, database) = (
            if log.is_loose { "log-blocks" } else { "log" },
            owner.and_then(|own| sorting.databases[own].name.clone()),
        );
        CarvedWhole { path, kind, database, bytes: log.size, pieces: log.pieces.clone() }
    });
    let backup = |(bytes, number): (&Range<u64>, u32)| CarvedWhole {
        path: format!("{BACKUPS}/backup{number}.bak"),
        kind: "backup",
        database: None,
        bytes: bytes.end - bytes.start,
        pieces: vec![(bytes.clone(), 0)],
    };
    logs.chain(found.backups.iter().zip(1..).map(backup)).collect()
}

/// Writes one log or backup from its pieces.
pub fn write_whole(
    image: &Evidence,
    whole: &CarvedWhole,
    folder: &Path,
    destination: &Destination,
) -> Result<(), OutputError> {
    let staged = destination.create(&folder.join(&whole.path))?;
    staged.write(|out| {
        for (bytes, offset) in &whole.pieces {
            out.seek(SeekFrom::Start(*offset))?;
            bytes
                .clone()
                .step_by(COPY_SIZE)
                .try_for_each(|at| out.write_all(&image.read(at, COPY_SIZE.min((bytes.end - at) as usize))?))?;
        }
        out.set_len(whole.bytes)
    })?;
    staged.commit()
}

/// Lists the pieces. No name here has a comma or a quote.
pub fn write_pieces(
    found: &Findings,
    files: &[CarvedFile],
    wholes: &[CarvedWhole],
    staged: Staged,
) -> Result<(), OutputError> {
    const HALF: u64 = PAGE_SIZE as u64 / 2;
    staged.write(|out| {
        let mut out = BufWriter::new(out);
        writeln!(out, "{}", COLUMNS.join(","))?;
        for (file, &(number, offset)) in
            files.iter().flat_map(|file| file.contents.iter().map(move |content| (file, content)))
        {
            if let Some(second) = found.pages[number as usize].second_half {
                writeln!(out, "{second},{HALF},second-half,{},{}", file.path, offset + HALF)?;
            }
        }
        for (whole, (bytes, offset)) in
            wholes.iter().flat_map(|whole| whole.pieces.iter().map(move |piece| (whole, piece)))
        {
            writeln!(out, "{},{},{},{},{offset}", bytes.start, bytes.end - bytes.start, whole.kind, whole.path)?;
        }
        out.flush()
    })?;
    staged.commit()
}
