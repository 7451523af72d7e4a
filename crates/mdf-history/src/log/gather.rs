//! Which files make up a database's log.

use crate::Error;
use mdf_db::Database;
use mdf_page::boot::{BOOT_PAGE, FIRST_SUPPORTED_VERSION};
use mdf_source::{Access, BackupSet, FileKind, LogFile, Options};
use std::path::PathBuf;

/// What is known of the database that the logs must be of.
#[derive(Default)]
struct Owner {
    binding: Option<[u8; 16]>,
    family: Option<[u8; 16]>,
    name: Option<String>,
}

impl Owner {
    fn of(database: &Database) -> Self {
        let (header, boot) = (database.file_header(BOOT_PAGE.file), database.boot());
        Self {
            binding: header.map(|header| header.binding),
            family: boot.map(|boot| boot.family),
            name: boot.map(|boot| boot.name.clone()),
        }
    }

    fn owns(&self, set: &BackupSet) -> bool {
        let guids: Vec<_> = self.binding.into_iter().chain(self.family).collect();
        let by_name = || self.name.is_none() || set.database.is_none() || self.name == set.database;
        set.names_one_of(&guids).filter(|_| !guids.is_empty()).unwrap_or_else(by_name)
    }

    /// Keeps what the file holds of this database. The first file says whose the others must be, if nothing else does.
    fn admit(&mut self, mut file: LogFile) -> Result<LogFile, Error> {
        let name = file.sets().last().and_then(|set| set.database.clone());
        if self.binding.is_none() && self.name.is_none() {
            (self.binding, self.name) = (file.binding(), name.clone());
        }
        let had_sets = !file.sets().is_empty();
        file.keep_sets(|set| self.owns(set));
        let has_other_binding = file.binding().zip(self.binding).is_some_and(|(own, wanted)| own != wanted);
        if has_other_binding || had_sets && file.sets().is_empty() {
            return Err(Error::Foreign(file.evidence().path().into(), name));
        }
        Ok(file)
    }
}

fn refuse_old(database: &Database) -> Result<(), Error> {
    let is_too_old = database.boot().is_some_and(|boot| boot.version < FIRST_SUPPORTED_VERSION);
    if is_too_old { Err(Error::TooOld) } else { Ok(()) }
}

/// Every backup holds the log that was written while it ran.
fn own_log(database: &Database, owner: &mut Owner, access: Access) -> Result<Vec<LogFile>, Error> {
    let source = database.store().source();
    let backups = source.own_evidence().into_iter().filter(|_| source.backup().is_some());
    backups.map(|backup| owner.admit(LogFile::open(backup.reopened(access)?)?)).collect()
}

/// A backup's own log, and then `more`.
pub(super) fn with_own_log(database: &Database, more: Vec<LogFile>, access: Access) -> Result<Vec<LogFile>, Error> {
    refuse_old(database)?;
    let mut owner = Owner::of(database);
    let mut files = own_log(database, &mut owner, access)?;
    for file in more {
        files.push(owner.admit(file)?);
    }
    if files.is_empty() { Err(Error::NoLog) } else { Ok(files) }
}

/// The files, and a note for each one in a folder that is passed over.
pub(super) fn files(
    paths: &[PathBuf],
    database: Option<&Database>,
    options: &Options,
) -> Result<(Vec<LogFile>, Vec<String>), Error> {
    let mut owner = database.map(Owner::of).unwrap_or_default();
    let mut files = Vec::new();
    if let Some(database) = database {
        refuse_old(database)?;
        files = own_log(database, &mut owner, options.access)?;
        let data_files = database.store().source().evidence();
        if let Some((first, binding)) = data_files.first().zip(owner.binding)
            && paths.is_empty()
            && files.is_empty()
        {
            files = LogFile::beside(first, binding, options.access);
        }
    }
    let mut notes = Vec::new();
    for path in paths {
        let Some(entries) = options.folder(path) else {
            files.push(owner.admit(LogFile::open(options.evidence(path)?)?)?);
            continue;
        };
        for path in entries.iter().flat_map(|entry| options.folder(entry).unwrap_or(vec![entry.clone()])) {
            let evidence = options.evidence(&path)?;
            if !matches!(FileKind::of(&evidence), Some(FileKind::Log | FileKind::Backup)) {
                notes.push(format!("{} is passed over: it is no log or backup", path.display()));
                continue;
            }
            match LogFile::open(evidence).map_err(Error::from).and_then(|file| owner.admit(file)) {
                Ok(file) => files.push(file),
                Err(error) => notes.push(format!("passed over: {error}")),
            }
        }
    }
    if files.is_empty() { Err(Error::NoLog) } else { Ok((files, notes)) }
}
