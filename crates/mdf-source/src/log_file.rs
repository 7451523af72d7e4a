//! Where log blocks lie: in an .ldf, or in the log streams of any backup.

use crate::backup::{self, BackupSet, Medium};
use crate::recognise::{file_header, has_first_log_section, header_in};
use crate::{Evidence, FileKind, OpenError};
use mdf_page::PAGE_SIZE;
use std::{borrow::Cow, io, ops::Range};

enum Form {
    Plain(Evidence),
    Backup(Medium),
}

/// One file's stretches of log, read in place.
pub struct LogFile {
    form: Form,
    stretches: Vec<Range<u64>>,
    binding: Option<[u8; 16]>,
    file_id: Option<u16>,
    logical_name: Option<String>,
    stated_size: Option<u64>,
    sets: Vec<BackupSet>,
    warnings: Vec<String>,
}

/// What a search for logs around a file has found.
#[derive(Default)]
#[non_exhaustive]
pub struct NearbyLogs {
    /// The logs that may be the database's, and every backup, whoever's it is.
    pub files: Vec<LogFile>,
    /// Files that may be logs of the database, though their headers are lost or do not say so.
    pub unproven: Vec<LogFile>,
    /// Why each of the others cannot be opened.
    pub unreadable: Vec<OpenError>,
}

/// Ransomware keeps a file's name, and adds an ending of its own.
fn is_named_as_log(path: &std::path::Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    name.split('.').skip(1).any(|ending| ending.eq_ignore_ascii_case("ldf"))
}

impl LogFile {
    /// Takes a transaction log, or a backup of any type.
    pub fn open(evidence: Evidence) -> Result<Self, OpenError> {
        match FileKind::of(&evidence) {
            Some(FileKind::Backup) => {
                let medium = Medium::new(evidence)?;
                let backup::LogStreams { stretches, sets, warnings } = backup::log_streams(&medium);
                let warnings = [&warnings, medium.evidence.doubts()].concat();
                Ok(Self {
                    form: Form::Backup(medium),
                    stretches,
                    binding: None,
                    file_id: None,
                    logical_name: None,
                    stated_size: None,
                    sets,
                    warnings,
                })
            }
            Some(FileKind::Data) => Err(evidence.unusable("it is a data file, and not a transaction log or a backup")),
            // With its start destroyed, only its blocks tell that a file is a log.
            _ => {
                let header = file_header(&evidence);
                let stated = header.as_ref().map_or(0, |header| u64::from(header.pages) * PAGE_SIZE as u64);
                let path = evidence.path().display();
                let cut =
                    (evidence.size() < stated).then(|| format!("{path} is truncated: its header says {stated} bytes"));
                Ok(Self {
                    stretches: Vec::from_iter(Some(0..evidence.size())),
                    binding: header.as_ref().map(|header| header.binding),
                    file_id: header.as_ref().map(|header| header.file_id),
                    logical_name: header.and_then(|header| header.logical_name),
                    stated_size: (stated > 0).then_some(stated),
                    sets: Vec::new(),
                    warnings: cut.into_iter().chain(evidence.doubts().iter().cloned()).collect(),
                    form: Form::Plain(evidence),
                })
            }
        }
    }

    /// The logs in the folder or image of `data_file` that have this `BindingID`.
    pub fn beside(data_file: &Evidence, binding: [u8; 16], access: crate::Access) -> Vec<Self> {
        let is_ours = |_: &std::path::Path, head: &[u8]| {
            header_in(head).is_some_and(|header| header.is_log() && header.binding == binding)
        };
        data_file.neighbours(access, is_ours).into_iter().filter_map(|file| Self::open(file).ok()).collect()
    }

    /// The logs with this `BindingID` and the backups in the folder of `file`. If `file` was reached through an image,
    /// archive or folder, those anywhere in that.
    pub fn near(file: &Evidence, binding: Option<[u8; 16]>, access: crate::Access) -> NearbyLogs {
        let is_candidate = |path: &std::path::Path, head: &[u8]| match header_in(head) {
            Some(header) => header.is_log(),
            None => backup::is_backup(head) || has_first_log_section(head) || is_named_as_log(path),
        };
        let mut nearby = NearbyLogs::default();
        for neighbour in file.try_neighbours(access, is_candidate) {
            match neighbour.and_then(Self::open) {
                Ok(log) if log.is_backup() || log.binding.is_some() && log.binding == binding => nearby.files.push(log),
                Ok(log) => nearby.unproven.push(log),
                Err(error) => nearby.unreadable.push(error),
            }
        }
        nearby
    }

    /// Whether it is a backup, and not an .ldf.
    pub fn is_backup(&self) -> bool {
        matches!(self.form, Form::Backup(_))
    }

    /// The size that an .ldf should have, if its header survives.
    pub fn stated_size(&self) -> Option<u64> {
        self.stated_size
    }

    /// An .ldf's name in the catalog, if its header survives.
    pub fn logical_name(&self) -> Option<&str> {
        self.logical_name.as_deref()
    }

    /// An .ldf's number among the files of its database, if its header survives.
    pub fn file_id(&self) -> Option<u16> {
        self.file_id
    }

    /// The file itself.
    pub fn evidence(&self) -> &Evidence {
        match &self.form {
            Form::Plain(evidence) => evidence,
            Form::Backup(medium) => &medium.evidence,
        }
    }

    /// The offsets at which blocks can lie. A block starts a whole number of sectors into its stretch.
    pub fn stretches(&self) -> &[Range<u64>] {
        &self.stretches
    }

    /// Up to `length` bytes from `offset`; for a compressed backup, those of its expanded form.
    pub fn read(&self, offset: u64, length: usize) -> io::Result<Cow<'_, [u8]>> {
        match &self.form {
            Form::Plain(evidence) => evidence.read(offset, length),
            Form::Backup(medium) => medium.read(offset, length),
        }
    }

    /// Names an offset for a person.
    pub fn describe(&self, offset: u64) -> String {
        match &self.form {
            Form::Plain(evidence) => format!("{} at byte {offset}", evidence.path().display()),
            Form::Backup(medium) => medium.describe(offset),
        }
    }

    /// The GUID that an .ldf shares with its data files, if its header survives.
    pub fn binding(&self) -> Option<[u8; 16]> {
        self.binding
    }

    /// The sets of a backup; none for an .ldf.
    pub fn sets(&self) -> &[BackupSet] {
        &self.sets
    }

    /// Leaves out the sets of a backup that `is_wanted` refuses.
    pub fn keep_sets(&mut self, is_wanted: impl Fn(&BackupSet) -> bool) {
        if matches!(self.form, Form::Backup(_)) {
            self.sets.retain(is_wanted);
            self.stretches = self.sets.iter().flat_map(|set| set.log.iter().cloned()).collect();
        }
    }

    /// Reasons to think that the file is not whole.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
