//! Which files make up a database's log.

use super::Log;
use crate::Error;
use mdf_db::Database;
use mdf_page::boot::{BOOT_PAGE, FIRST_SUPPORTED_VERSION};
use mdf_source::{Access, BackupSet, FileKind, LogFile, Options};
use std::path::{Path, PathBuf};

/// The files that have been taken so far, and what is known of the database that they must be of.
#[derive(Default)]
pub(super) struct Gathering<'d> {
    database: Option<&'d Database>,
    binding: Option<[u8; 16]>,
    family: Option<[u8; 16]>,
    name: Option<String>,
    access: Access,
    files: Vec<LogFile>,
    notes: Vec<String>,
}

impl Log {
    /// One file as a log of its own, for judging whose it is. The file itself stays at hand.
    pub fn trial_of(file: &LogFile, access: Access) -> Option<Self> {
        let reopened = LogFile::open(file.evidence().reopened(access).ok()?).ok()?;
        Self::of_files(vec![reopened]).ok()
    }
}

impl<'d> Gathering<'d> {
    /// Starts with the log that a backup holds of the time that it ran.
    fn of(database: &'d Database, access: Access) -> Result<Self, Error> {
        let boot = database.boot();
        if boot.is_some_and(|boot| boot.version < FIRST_SUPPORTED_VERSION) {
            return Err(Error::TooOld);
        }
        let mut gathering = Self {
            database: Some(database),
            binding: database.file_header(BOOT_PAGE.file).map(|header| header.binding),
            family: boot.map(|boot| boot.family),
            name: boot.map(|boot| boot.name.clone()),
            access,
            ..Self::default()
        };
        let source = database.store().source();
        for backup in source.own_evidence().into_iter().filter(|_| source.backup().is_some()) {
            gathering.admit(LogFile::open(backup.reopened(access)?)?)?;
        }
        Ok(gathering)
    }

    fn is_ours(&self, set: &BackupSet) -> bool {
        let guids: Vec<_> = self.binding.into_iter().chain(self.family).collect();
        let by_name = || self.name.is_none() || set.database.is_none() || self.name == set.database;
        set.names_one_of(&guids).filter(|_| !guids.is_empty()).unwrap_or_else(by_name)
    }

    /// Rebuilding a log gives the data file a new binding, and leaves the earlier log with the old one.
    fn is_earlier_log(&mut self, file: &LogFile) -> bool {
        let vouch = |database| Log::trial_of(file, self.access)?.pages_that_vouch(database);
        let Some(pages) = self.database.and_then(vouch) else { return false };
        self.notes.push(format!(
            "{} is read as this database's log, since {pages} pages name its records. Its header is not bound to this \
             data file, which shows that the log was rebuilt or replaced since",
            file.evidence().path().display()
        ));
        true
    }

    /// Takes what the file holds of this database. The first file says whose the others must be, if nothing else does.
    fn admit(&mut self, mut file: LogFile) -> Result<(), Error> {
        let name = file.sets().last().and_then(|set| set.database.clone());
        if self.binding.is_none() && self.name.is_none() {
            self.binding = file.binding();
            self.name = name.clone();
        }
        let had_sets = !file.sets().is_empty();
        file.keep_sets(|set| self.is_ours(set));
        let has_other_binding = file.binding().zip(self.binding).is_some_and(|(found, wanted)| found != wanted);
        if had_sets && file.sets().is_empty() || has_other_binding && !self.is_earlier_log(&file) {
            return Err(Error::Foreign(file.evidence().path().into(), name));
        }
        self.files.push(file);
        Ok(())
    }

    /// A file of a folder, which is passed over with a note unless it is a part of the log.
    fn consider(&mut self, path: &Path, options: &Options) -> Result<(), Error> {
        let evidence = options.evidence(path)?;
        if !matches!(FileKind::of(&evidence), Some(FileKind::Log | FileKind::Backup)) {
            self.notes.push(format!("{} is passed over: it is no log or backup", path.display()));
        } else if let Err(error) = LogFile::open(evidence).map_err(Error::from).and_then(|file| self.admit(file)) {
            self.notes.push(format!("passed over: {error}"));
        }
        Ok(())
    }

    pub(super) fn into_log(self) -> Result<Log, Error> {
        if self.files.is_empty() {
            return Err(Error::NoLog);
        }
        Ok(Log { notes: self.notes, ..Log::of_files(self.files)? })
    }
}

/// A backup's own log, and then `more`.
pub(super) fn with_backups_log(
    database: &Database,
    more: Vec<LogFile>,
    access: Access,
) -> Result<Gathering<'_>, Error> {
    let mut gathering = Gathering::of(database, access)?;
    more.into_iter().try_for_each(|file| gathering.admit(file))?;
    Ok(gathering)
}

/// The files and folders at `paths`. With none, the log that lies beside the data file.
pub(super) fn named_files<'d>(
    paths: &[PathBuf],
    database: Option<&'d Database>,
    options: &Options,
) -> Result<Gathering<'d>, Error> {
    let mut gathering =
        database.map(|database| Gathering::of(database, options.access)).transpose()?.unwrap_or_default();
    let data_file = database.and_then(|database| database.store().source().evidence().first().copied());
    if let Some((data_file, binding)) = data_file.zip(gathering.binding)
        && paths.is_empty()
        && gathering.files.is_empty()
    {
        gathering.files = LogFile::beside(data_file, binding, options.access);
    }
    for path in paths {
        let Some(entries) = options.folder(path) else {
            gathering.admit(LogFile::open(options.evidence(path)?)?)?;
            continue;
        };
        for path in entries.iter().flat_map(|entry| options.folder(entry).unwrap_or(vec![entry.clone()])) {
            gathering.consider(&path, options)?;
        }
    }
    Ok(gathering)
}
