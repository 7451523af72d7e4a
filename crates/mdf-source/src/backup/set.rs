//! What a backup set says of itself.

use mdf_page::{Lsn, Reader, utf16_lossy};
use std::fmt;

const RECORD_ID: &[u8] = b"SCIN";
const RECORD_LENGTH: usize = 4;
const FIRST_LSN: usize = 32;
const LAST_LSN: usize = 42;
const CHECKPOINT_LSN: usize = 52;
const BASE_LSN: usize = 62;
const STARTED: usize = 77;
const KIND: usize = 87;
const DATABASE_NAME: usize = 104;
const SERVER_NAME: usize = 108;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum SetKind {
    #[default]
    Full,
    /// Chosen files or filegroups only.
    Partial,
    Differential,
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

#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct BackupSet {
    /// From 1, through all the files given.
    pub number: usize,
    pub kind: SetKind,
    pub database: Option<String>,
    pub server: Option<String>,
    /// In the server's local time.
    pub started: Option<String>,
    pub first_lsn: Option<Lsn>,
    pub last_lsn: Option<Lsn>,
    /// Whether the pages come from this set.
    pub is_read: bool,
    pub(super) guid: [u8; 16],
    record: Vec<u8>,
}

impl BackupSet {
    pub(super) fn new(guid: [u8; 16], is_differential: bool) -> Self {
        Self { guid, kind: if is_differential { SetKind::Differential } else { SetKind::Full }, ..Self::default() }
    }

    /// Takes the facts from a configuration stream. A set has one at each end, and the later knows the last LSN.
    pub(super) fn describe(&mut self, stream: &[u8]) {
        let Some(start) = stream.windows(RECORD_ID.len()).take(64).position(|id| id == RECORD_ID) else { return };
        let length = Reader::at(stream, start + RECORD_LENGTH).u32("length").unwrap_or(0) as usize;
        let record = stream[start..].get(..length).unwrap_or(&stream[start..]);
        let name = |offset| {
            let mut reader = Reader::at(record, offset);
            let (length, at) = (reader.u16("length").ok()?, reader.u16("offset").ok()?);
            Some(utf16_lossy(Reader::at(record, at.into()).take(length.into(), "name").ok()?))
        };

        self.kind = match record.get(KIND) {
            Some(b'D') => SetKind::Full,
            Some(b'F' | b'P') => SetKind::Partial,
            Some(b'I' | b'G' | b'Q') => SetKind::Differential,
            Some(b'L') => SetKind::Log,
            _ => self.kind,
        };
        (self.database, self.server) = (name(DATABASE_NAME), name(SERVER_NAME));
        (self.first_lsn, self.last_lsn) = (lsn(record, FIRST_LSN), lsn(record, LAST_LSN));
        self.started = Reader::at(record, STARTED).array("date").ok().and_then(tape_date);
        self.record = record.to_vec();
    }

    /// A differential names its base twice: by GUID, and by the LSN of its checkpoint.
    pub(super) fn is_based_on(&self, full: &Self) -> bool {
        let by_guid = full.guid != [0; 16] && self.record.windows(16).any(|guid| guid == full.guid);
        let by_lsn = lsn(&self.record, BASE_LSN).is_some_and(|base| Some(base) == lsn(&full.record, CHECKPOINT_LSN));
        full.holds_whole_files() && (by_guid || by_lsn && self.database == full.database)
    }

    pub(super) fn holds_whole_files(&self) -> bool {
        matches!(self.kind, SetKind::Full | SetKind::Partial)
    }
}

fn lsn(record: &[u8], offset: usize) -> Option<Lsn> {
    Reader::at(record, offset).lsn("LSN").ok().filter(|lsn| lsn.log_file != 0)
}

/// Forty big-endian bits: 14 of year, 4 of month, 5 of day, 5 of hour, 6 of minute and 6 of second.
fn tape_date(bytes: [u8; 5]) -> Option<String> {
    let bits = bytes.iter().fold(0, |bits, &byte| bits << 8 | u64::from(byte));
    let [year, month, day, hour, minute, second] =
        [(26, 14), (22, 4), (17, 5), (12, 5), (6, 6), (0, 6)].map(|(shift, width)| bits >> shift & ((1 << width) - 1));
    ((1..=12).contains(&month) && day > 0 && hour < 24 && minute < 60 && second < 60)
        .then(|| format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}"))
}

#[cfg(test)]
mod tests {
    use super::{BASE_LSN, BackupSet, CHECKPOINT_LSN};

    #[test]
    fn a_base_is_known_by_its_checkpoint() {
        let set = |offset: usize, log_file: u8, is_differential| {
            let mut record = vec![0; 100];
            record[offset] = log_file;
            BackupSet { record, ..BackupSet::new([1; 16], is_differential) }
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
