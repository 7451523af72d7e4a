//! What a backup set says of itself.

use super::format::SetRecord;
use byteorder::{BigEndian, ByteOrder};
use mdf_page::{Lsn, Reader, utf16_lossy};
use std::fmt;

const RECORD_ID: &[u8] = b"SCIN";

/// What a backup set holds.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SetKind {
    /// Every allocated extent of the database.
    #[default]
    Full,
    /// Chosen files or filegroups only.
    Partial,
    /// The extents changed since a full backup.
    Differential,
    /// Log records only.
    Log,
}

impl fmt::Display for SetKind {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Full => "full",
            Self::Partial => "partial",
            Self::Differential => "differential",
            Self::Log => "log",
        })
    }
}

/// One run of `BACKUP`; a file can hold many.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct BackupSet {
    /// From 1, through all the files given.
    pub number: usize,
    /// What it holds.
    pub kind: SetKind,
    /// The name of the database.
    pub database: Option<String>,
    /// The name of the server that wrote it.
    pub server: Option<String>,
    /// In the server's local time.
    pub started: Option<String>,
    /// The first log record that it holds.
    pub first_lsn: Option<Lsn>,
    /// The first log record that it does not hold.
    pub last_lsn: Option<Lsn>,
    /// Whether the pages come from this set.
    pub is_read: bool,
    pub(super) guid: [u8; 16],
    /// Where its log streams lie in its file.
    pub(crate) log: Vec<std::ops::Range<u64>>,
    record: Vec<u8>,
    checkpoint_lsn: Option<Lsn>,
    base_lsn: Option<Lsn>,
}

impl BackupSet {
    /// Where its log blocks lie in the backup.
    pub fn log_streams(&self) -> &[std::ops::Range<u64>] {
        &self.log
    }

    pub(super) fn new(guid: [u8; 16], is_differential: bool) -> Self {
        Self { guid, kind: if is_differential { SetKind::Differential } else { SetKind::Full }, ..Self::default() }
    }

    /// Takes the facts from a configuration stream. A set has one at each end, and the later knows the last LSN.
    pub(super) fn describe(&mut self, stream: &[u8]) {
        let Some(start) = stream.windows(RECORD_ID.len()).take(64).position(|id| id == RECORD_ID) else { return };
        let Ok(stated) = SetRecord::parse(stream, start) else { return };
        let record = stream[start..].get(..stated.length as usize).unwrap_or(&stream[start..]);
        let name =
            |[length, at]: [u16; 2]| Reader::at(record, at.into()).take(length.into(), "name").ok().map(utf16_lossy);

        self.kind = match stated.kind {
            b'D' => SetKind::Full,
            b'F' | b'P' => SetKind::Partial,
            b'I' | b'G' | b'Q' => SetKind::Differential,
            b'L' => SetKind::Log,
            _ => self.kind,
        };
        self.database = name(stated.database).filter(|name| !name.is_empty());
        self.server = name(stated.server);
        (self.first_lsn, self.last_lsn) = (stated.first_lsn.non_null(), stated.last_lsn.non_null());
        (self.checkpoint_lsn, self.base_lsn) = (stated.checkpoint_lsn.non_null(), stated.base_lsn.non_null());
        self.started = tape_date(stated.started);
        self.record = record.to_vec();
    }

    /// Whether it is of the database that has one of these GUIDs. `None` if its description is lost.
    pub fn names_one_of(&self, guids: &[[u8; 16]]) -> Option<bool> {
        (!self.record.is_empty()).then(|| self.record.windows(16).any(|own| guids.iter().any(|guid| own == guid)))
    }

    /// A differential names its base twice: by GUID, and by the LSN of its checkpoint.
    pub(crate) fn is_based_on(&self, full: &Self) -> bool {
        let by_guid = full.guid != [0; 16] && self.record.windows(16).any(|guid| guid == full.guid);
        let by_lsn = self.base_lsn.is_some() && self.base_lsn == full.checkpoint_lsn;
        full.holds_whole_files() && (by_guid || by_lsn && self.database == full.database)
    }

    pub(super) fn holds_whole_files(&self) -> bool {
        matches!(self.kind, SetKind::Full | SetKind::Partial)
    }
}

/// Forty big-endian bits: 14 of year, 4 of month, 5 of day, 5 of hour, 6 of minute and 6 of second.
fn tape_date(bytes: [u8; 5]) -> Option<String> {
    let bits = BigEndian::read_uint(&bytes, bytes.len());
    let [year, month, day, hour, minute, second] =
        [(26, 14), (22, 4), (17, 5), (12, 5), (6, 6), (0, 6)].map(|(shift, width)| bits >> shift & ((1 << width) - 1));
    ((1..=12).contains(&month) && day > 0 && hour < 24 && minute < 60 && second < 60)
        .then(|| format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}"))
}

#[cfg(test)]
mod tests {
    use super::BackupSet;

    const CHECKPOINT_LSN: usize = 52;
    const BASE_LSN: usize = 62;

    #[test]
    fn a_base_is_known_by_its_checkpoint() {
        let set = |offset: usize, log_file: u8, is_differential| {
            let mut record = [&b"SCIN"[..], &[0; 108]].concat();
            record[offset] = log_file;
            let mut set = BackupSet::new([1; 16], is_differential);
            set.describe(&record);
            set
        };
        let differential = set(BASE_LSN, 24, true);
        assert_eq!(
            [24, 25, 0].map(|log_file| differential.is_based_on(&set(CHECKPOINT_LSN, log_file, false))),
            [true, false, false]
        );
    }

    #[test]
    fn a_tape_date_is_unpacked() {
        assert_eq!(super::tape_date([0x1f, 0x33, 0x3f, 0x41, 0xde]).unwrap(), "1996-12-31T20:07:30");
        assert_eq!(super::tape_date([0; 5]), None);
    }
}
