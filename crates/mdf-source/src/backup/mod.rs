//! Backups, read in place through an index of their extents.

mod choice;
mod chunks;
mod copies;
pub mod format;
mod glance;
mod index;
mod medium;
mod set;
mod tape;

pub use choice::ChoiceError;
pub use set::{BackupSet, SetKind};

use crate::{Conflict, DataFile, Evidence, OpenError, PageSource, ReadError};
pub use chunks::compressed_backup_at;
pub(crate) use chunks::is_compressed_without_start;
use copies::Copies;
pub(crate) use glance::{Glance, other_stripes};
use index::{Extent, ExtentIndex};
use mdf_page::{EXTENT_PAGES, PageHeader, PageId, PageType};
pub(crate) use medium::Medium;
use rayon::prelude::*;
use std::{borrow::Cow, sync::OnceLock};
use tape::{Share, Stretch, Stripe, Tape};

/// What the files of a backup hold.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct BackupInfo {
    /// Every set in the files given.
    pub sets: Vec<BackupSet>,
    /// "none", "MS_XPRESS" or "ZSTD".
    pub compression: &'static str,
    /// How many files the backup was written as.
    pub stripes: u16,
}

pub(crate) fn is_backup(head: &[u8]) -> bool {
    let is_data_file = PageHeader::recognise(head).is_some();
    head.starts_with(format::CONTAINER_MAGIC) || !is_data_file && format::starts_backup(head)
}

/// Whether the file ends as an uncompressed backup does: with the blocks that close a set, and nothing else but zeros.
/// A disk image may hold such blocks too, but not as its last bytes.
pub(crate) fn is_plain_without_start(evidence: &Evidence) -> bool {
    /// The server leaves room for the next set, and ransomware adds a trailer of its own.
    const MOST_PADDING: u64 = 8 << 20;
    const CLOSING_SIZE: usize = 256 << 10;
    let start = evidence.size().saturating_sub(MOST_PADDING).next_multiple_of(mdf_page::SECTOR_SIZE as u64);
    let tail = evidence.read(start, MOST_PADDING as usize).unwrap_or_default();
    let written = tail.chunks(mdf_page::SECTOR_SIZE).rev().skip_while(|sector| sector.iter().all(|&byte| byte == 0));
    let mut blocks = written.take(CLOSING_SIZE / mdf_page::SECTOR_SIZE).filter_map(format::BlockHeader::recognise);
    blocks.any(|block| matches!(&block.kind, b"ESET" | b"MSCI"))
}

/// The log that one backup file holds.
pub(crate) struct LogStreams {
    pub stretches: Vec<std::ops::Range<u64>>,
    pub sets: Vec<BackupSet>,
    pub warnings: Vec<String>,
}

pub(crate) fn log_streams(medium: &Medium) -> LogStreams {
    let tape = tape::walk(medium);
    let mut warnings = damage(&tape.shares.iter().map(|share| (0, share)).collect(), std::slice::from_ref(medium));
    warnings.extend(tape.damage);
    let mut sets: Vec<_> = tape.shares.into_iter().map(|share| share.set).collect();
    sets.iter_mut().zip(1..).for_each(|(set, number)| set.number = number);
    LogStreams { stretches: sets.iter().flat_map(|set| set.log.iter().cloned()).collect(), sets, warnings }
}

pub(crate) struct Backup {
    media: Vec<Medium>,
    index: ExtentIndex,
    runs: Vec<(PageId, u32)>,
    info: BackupInfo,
    warnings: Vec<String>,
    /// Among the warnings.
    absences: std::ops::Range<usize>,
    /// Positions in the index, and in the extent.
    stale: OnceLock<Vec<(u32, u8)>>,
}

/// One set's shares, each with the number of its file.
type Shares<'t> = Vec<(usize, &'t Share)>;

/// Joins the stripes of each set. They are matched by GUID, or by position where that is lost.
fn gather(tapes: &[Tape]) -> Vec<Shares<'_>> {
    let mut sets: Vec<Shares<'_>> = Vec::new();
    let media_set = |file: usize| tapes[file].stripe.map(|stripe| stripe.media_set);
    for (file, tape) in tapes.iter().enumerate() {
        let is_sibling = |shares: &Shares<'_>| {
            media_set(shares[0].0) == media_set(file) && shares.iter().all(|share| share.0 != file)
        };
        for share in &tape.shares {
            let guids = |shares: &Shares<'_>| [shares[0].1.set.guid, share.set.guid];
            let is_same = |[known, new]: [[u8; 16]; 2]| known == new || known == [0; 16] || new == [0; 16];
            match sets.iter_mut().find(|shares| file > 0 && is_sibling(shares) && is_same(guids(shares))) {
                Some(shares) => shares.push((file, share)),
                None => sets.push(vec![(file, share)]),
            }
        }
    }
    sets
}

/// The warning for a set that lacks stripes.
fn missing_stripes(shares: &Shares<'_>, tapes: &[Tape]) -> Option<String> {
    let stripes: Vec<Stripe> = shares.iter().filter_map(|share| tapes[share.0].stripe).collect();
    let count = stripes.first().map(|stripe| stripe.count).filter(|&count| shares.len() < count.into())?;
    let absent = (1..=count).filter(|&number| stripes.iter().all(|stripe| stripe.number != number));
    let absent: Vec<_> = absent.take(64).map(|number| number.to_string()).collect();
    Some(format!(
        "the backup was written as {count} stripes, and stripe {} is missing with its pages",
        absent.join(", ")
    ))
}

/// What is wrong with the files of a set.
fn damage(shares: &Shares<'_>, media: &[Medium]) -> Vec<String> {
    let mut warnings = Vec::new();
    for &(file, share) in shares {
        warnings.extend(share.damage.iter().cloned());
        let path = media[file].evidence.path().display();
        let lost_start = || format!("the start of {path} is destroyed, so it is read from its first whole chunk");
        warnings.extend(media[file].has_lost_start.then(lost_start));
        warnings.extend((!share.is_whole).then(|| format!("{path} is truncated: the backup set's end is missing")));
    }
    warnings
}

impl Backup {
    pub(crate) fn open(
        files: Vec<Evidence>,
        wanted: Option<usize>,
        mut warnings: Vec<String>,
    ) -> Result<Self, OpenError> {
        let media: Vec<_> = files.into_iter().map(Medium::new).collect::<Result<_, _>>()?;
        warnings.extend(media.iter().flat_map(|medium| medium.evidence.doubts()).cloned());
        let tapes: Vec<_> = media.iter().map(tape::walk).collect();
        for (file, tape) in tapes.iter().enumerate() {
            if let Some(twin) =
                tapes[..file].iter().position(|other| other.stripe.is_some() && other.stripe == tape.stripe)
            {
                let twin = media[twin].evidence.path().display();
                return Err(media[file]
                    .evidence
                    .unusable(format!("it is the same stripe of the same backup as {twin}")));
            }
        }
        let shares = gather(&tapes);
        let mut sets: Vec<_> = shares.iter().map(|shares| shares[0].1.set.clone()).collect();
        let chosen = choice::choose(&sets, tapes[0].shares.len(), wanted)
            .map_err(|cause| OpenError::BackupChoice { path: media[0].evidence.path().into(), cause })?;
        sets.iter_mut().enumerate().for_each(|(at, set)| (set.number, set.is_read) = (at + 1, chosen.contains(&at)));

        let known = warnings.len();
        if sets[chosen[0]].kind == SetKind::Differential {
            warnings.push("this is a differential backup, which holds only the extents changed since a full backup, and that one is missing".into());
        }
        warnings.extend(chosen.iter().filter_map(|&at| missing_stripes(&shares[at], &tapes)));
        let absences = known..warnings.len();
        warnings.extend(tapes.iter().flat_map(|tape| &tape.damage).cloned());
        let (mut index, mut earlier_passes) = (ExtentIndex::default(), 0u16);
        for shares in chosen.iter().map(|&at| &shares[at]) {
            warnings.extend(damage(shares, &media));
            let stretches =
                || shares.iter().flat_map(|&(file, share)| share.data.iter().map(move |stretch| (file, stretch)));
            for (file, stretch) in stretches() {
                let pass = earlier_passes.saturating_add(stretch.pass);
                index.add(file as u16, &media[file], Stretch { pass, ..stretch.clone() });
            }
            let last_pass = stretches().map(|(_, stretch)| stretch.pass).max().unwrap_or(0);
            earlier_passes = earlier_passes.saturating_add(last_pass).saturating_add(1);
        }
        index.finish(|index, extent| Copies { media: &media, index }.is_allocated(extent));
        warnings.extend(
            index
                .unreadable
                .iter()
                .map(|(count, first)| format!("unreadable extents: {count}; the first is in {first}")),
        );
        let stripes = tapes[0].stripe.map_or(1, |stripe| stripe.count);
        let info = BackupInfo { sets, compression: media[0].compression(), stripes };
        Ok(Self { runs: index.runs(), media, index, info, warnings, absences, stale: OnceLock::new() })
    }

    fn copies(&self) -> Copies<'_> {
        Copies { media: &self.media, index: &self.index }
    }

    /// The units that are pages or padding, but not what [`PageSource::read`] gives for their address.
    fn stale(&self) -> &[(u32, u8)] {
        let is_stale = |extent: &Extent, position: u32| {
            let Ok(unit) = self.copies().unit(extent, position) else { return false };
            let Some(header) = PageHeader::parse(&unit).ok() else { return false };
            match PageHeader::recognise(&unit) {
                _ if header.page_type == PageType::BACKUP_PADDING => {
                    unit[mdf_page::HEADER_SIZE..].iter().any(|&byte| byte != 0)
                }
                Some(_) if matches!(self.index.copies(header.id), [only] if std::ptr::eq(only, extent)) => {
                    header.id.page % EXTENT_PAGES != position
                }
                Some(_) => self.read(header.id).map_or(true, |current| current != unit),
                None => false,
            }
        };
        self.stale.get_or_init(|| {
            let extents = self.index.extents.par_iter().enumerate();
            extents
                .flat_map_iter(|(at, extent)| {
                    (0..extent.pages)
                        .filter(move |&position| is_stale(extent, position.into()))
                        .map(move |position| (at as u32, position))
                })
                .collect()
        })
    }
}

impl PageSource for Backup {
    fn read(&self, id: PageId) -> Result<Cow<'_, [u8]>, ReadError> {
        self.copies().read(id)
    }

    fn conflicts(&self) -> Vec<Conflict> {
        self.copies().conflicts()
    }

    fn locate(&self, id: PageId, offset: usize) -> Option<u64> {
        self.copies().locate(id, offset)
    }

    fn absences(&self) -> &[String] {
        &self.warnings[self.absences.clone()]
    }

    fn files(&self) -> Vec<DataFile> {
        DataFile::spanning(&self.runs)
    }

    fn runs(&self) -> Vec<(PageId, u32)> {
        self.runs.clone()
    }

    fn evidence(&self) -> Vec<&Evidence> {
        self.media.iter().map(|medium| &medium.evidence).collect()
    }

    fn warnings(&self) -> &[String] {
        &self.warnings
    }

    fn backup(&self) -> Option<&BackupInfo> {
        Some(&self.info)
    }

    fn stale_count(&self) -> usize {
        self.stale().len()
    }

    fn read_stale(&self, index: usize) -> Result<Cow<'_, [u8]>, ReadError> {
        let &(extent, position) = self.stale().get(index).ok_or(ReadError::NotInBackup)?;
        self.copies().unit(&self.index.extents[extent as usize], position.into())
    }
}
