//! Puts transaction logs together from their blocks.
//!
//! A block names its virtual log file and its sector in that, but not its database. A virtual log file's header names
//! its own offset in the log, and the log's first page names the database.

use mdf_log::{Block, FIRST_BLOCK, VlfHeader};
use mdf_page::file_header::FileHeader;
use mdf_page::{PAGE_SIZE, Page, PageType, SECTOR_SIZE};
use std::collections::BTreeMap;
use std::ops::Range;

const SECTOR: u64 = SECTOR_SIZE as u64;
/// The most that a log file can have.
const MAX_LOG_SIZE: u64 = 2 << 40;

/// A part of a log, met in an image.
pub(super) enum LogFind {
    FirstPage(FileHeader),
    Section(VlfHeader),
    Block { sequence: u32, sector: u32, length: usize },
}

impl LogFind {
    #[inline]
    pub(super) fn at(bytes: &[u8]) -> Option<Self> {
        match *bytes.first()? {
            mdf_page::header::VERSION => {
                let page = Page::from_disk(bytes.get(..PAGE_SIZE)?)
                    .ok()
                    .filter(|page| page.header().page_type == PageType::FILE_HEADER)?;
                FileHeader::parse(&page).ok().filter(FileHeader::is_log).map(Self::FirstPage)
            }
            VlfHeader::SIGNATURE => {
                let is_sane = |number: u64| {
                    (PAGE_SIZE as u64..MAX_LOG_SIZE).contains(&number) && number.is_multiple_of(PAGE_SIZE as u64)
                };
                VlfHeader::parse(bytes, 0)
                    .ok()
                    .filter(|header| is_sane(header.offset) && is_sane(header.size))
                    .map(Self::Section)
            }
            _ => {
                let header = Block::check(bytes).ok().filter(|header| header.first.block >= FIRST_BLOCK)?;
                Some(Self::Block {
                    sequence: header.first.log_file,
                    sector: header.first.block,
                    length: header.size.into(),
                })
            }
        }
    }

    pub(super) fn length(&self) -> usize {
        match self {
            Self::FirstPage(_) => PAGE_SIZE,
            Self::Section(_) => SECTOR_SIZE,
            Self::Block { length, .. } => *length,
        }
    }
}

/// A transaction log that carving has put together.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct CarvedLog {
    /// The id that it shares with its data files, if its first page was found.
    pub binding: Option<[u8; 16]>,
    /// Its size, by its first page or else by its last piece.
    pub size: u64,
    /// Each stretch of the image, with its offset in the log.
    pub pieces: Vec<(Range<u64>, u64)>,
    /// These are the blocks that no log was found for, end to end. They may be of several databases.
    pub is_loose: bool,
}

/// Blocks that lie end to end.
struct Run {
    bytes: Range<u64>,
    sequence: u32,
    /// Where its virtual log file starts in the image, if that lies in one piece with it.
    section_start: i128,
}

#[derive(Default)]
pub(super) struct Pieces {
    first_pages: BTreeMap<u64, FileHeader>,
    sections: BTreeMap<u64, VlfHeader>,
    runs: Vec<Run>,
}

fn only<T>(mut all: impl Iterator<Item = T>) -> Option<T> {
    all.next().filter(|_| all.next().is_none())
}

impl Pieces {
    pub(super) fn push(&mut self, offset: u64, find: LogFind) {
        match find {
            LogFind::FirstPage(header) => _ = self.first_pages.insert(offset, header),
            LogFind::Section(header) => _ = self.sections.insert(offset, header),
            LogFind::Block { sequence, sector, length } => {
                let (section_start, end) =
                    (i128::from(offset) - i128::from(u64::from(sector) * SECTOR), offset + length as u64);
                match self.runs.last_mut().filter(|last| {
                    (last.bytes.end, last.sequence, last.section_start) == (offset, sequence, section_start)
                }) {
                    Some(last) => last.bytes.end = end,
                    None => self.runs.push(Run { bytes: offset..end, sequence, section_start }),
                }
            }
        }
    }

    /// Each section's log, named by where that would start in the image. A section of a later fragment goes to the
    /// only log that ends where it starts, and has none there.
    fn homes(&self) -> BTreeMap<u64, i128> {
        let mut homes: BTreeMap<_, _> =
            self.sections.iter().map(|(&at, own)| (at, i128::from(at) - i128::from(own.offset))).collect();
        let mut by_offset: Vec<_> = self.sections.iter().collect();
        by_offset.sort_by_key(|(_, own)| own.offset);
        let mut ends = BTreeMap::<u64, Vec<i128>>::from([(
            PAGE_SIZE as u64,
            self.first_pages.keys().map(|&at| at.into()).collect(),
        )]);
        let mut moved = BTreeMap::new();
        for rivals in by_offset.chunk_by(|a, b| a.1.offset == b.1.offset) {
            rivals
                .iter()
                .for_each(|(at, _)| _ = homes.insert(**at, moved.get(&homes[at]).copied().unwrap_or(homes[at])));
            let ending = ends.remove(&rivals[0].1.offset).unwrap_or_default();
            let open = only(ending.iter().filter(|&&home| rivals.iter().all(|(at, _)| homes[at] != home)));
            if let Some((&home, (at, _))) = open.zip(only(rivals.iter().filter(|(at, _)| !ending.contains(&homes[at]))))
            {
                moved.insert(homes[at], home);
                homes.insert(**at, home);
            }
            rivals.iter().for_each(|(at, own)| ends.entry(own.offset + own.size).or_default().push(homes[at]));
        }
        homes
    }

    pub(super) fn into_logs(self) -> Vec<CarvedLog> {
        let (homes, mut logs, mut loose) =
            (self.homes(), BTreeMap::<i128, CarvedLog>::new(), CarvedLog { is_loose: true, ..CarvedLog::default() });
        let mut by_sequence = BTreeMap::<u32, Vec<u64>>::new();
        self.sections.iter().for_each(|(&at, own)| by_sequence.entry(own.sequence).or_default().push(at));
        let mut runs: Vec<_> = self
            .runs
            .iter()
            .map(|run| (u64::try_from(run.section_start).ok().filter(|at| self.sections.contains_key(at)), run))
            .collect();
        // Blocks in one piece with their header come first, and no others may take their place.
        runs.sort_by_key(|own| own.0.is_none());
        let mut taken = BTreeMap::<(i128, u64), u64>::new();
        for (section, run) in runs {
            let (within, length) =
                ((i128::from(run.bytes.start) - run.section_start) as u64, run.bytes.end - run.bytes.start);
            let section = section.or_else(|| only(by_sequence.get(&run.sequence)?.iter().copied()));
            let place = section
                .filter(|at| within + length <= self.sections[at].size)
                .map(|at| (homes[&at], self.sections[&at].offset + within));
            let is_free = |&(home, offset): &(i128, u64)| {
                taken.range((home, 0)..(home, offset + length)).next_back().is_none_or(|(_, &end)| end <= offset)
            };
            match place.filter(is_free) {
                Some((home, offset)) => {
                    taken.insert((home, offset), offset + length);
                    logs.entry(home).or_default().pieces.push((run.bytes.clone(), offset));
                }
                None => {
                    loose.pieces.push((run.bytes.clone(), loose.size));
                    loose.size += length;
                }
            }
        }
        for (&at, section) in &self.sections {
            logs.entry(homes[&at]).and_modify(|log| log.pieces.push((at..at + SECTOR, section.offset)));
        }
        for (&home, log) in &mut logs {
            log.size = log.pieces.iter().map(|(bytes, offset)| offset + bytes.end - bytes.start).max().unwrap_or(0);
            if let Some((&at, header)) = u64::try_from(home).ok().and_then(|at| self.first_pages.get_key_value(&at)) {
                log.pieces.push((at..at + PAGE_SIZE as u64, 0));
                (log.binding, log.size) = (
                    Some(header.binding),
                    log.size.max((u64::from(header.pages) * PAGE_SIZE as u64).min(MAX_LOG_SIZE)),
                );
            }
            log.pieces.sort_by_key(|piece| piece.1);
        }
        logs.into_values().chain(Some(loose).filter(|log| log.size > 0)).collect()
    }
}
