//! The transaction log, as the command line finds it and speaks of it.

use crate::session::{Opened, Session, refuse_as_output};
use anyhow::Result;
use mdf_db::Database;
use mdf_history::{History, Log, Target};
use mdf_source::{ChoiceError, OpenError};
use std::path::Path;
use std::sync::Arc;

/// Whether an input was refused as a database because it holds nothing but log.
fn holds_only_log(error: &anyhow::Error) -> bool {
    matches!(
        error.downcast_ref(),
        Some(OpenError::LogFile { .. } | OpenError::BackupChoice { cause: ChoiceError::LogBackup(_), .. })
    )
}

/// A folder of log backups has no database.
fn may_be_logs(error: &anyhow::Error) -> bool {
    matches!(error.downcast_ref(), Some(OpenError::NotOneDatabase { members, cause: None, path }) if members.is_empty() && path.is_dir())
}

impl Session<'_> {
    /// The input as pages, or `None` if it is a log, a log backup or a folder.
    pub(crate) fn open_unless_log(&self, path: &Path) -> Result<Option<Opened>> {
        match self.open_quietly(path) {
            Err(error) if holds_only_log(&error) || may_be_logs(&error) => Ok(None),
            opened => opened.map(Some),
        }
    }

    /// The log of a database, or the one at `input` with any others given. Its problems are left to the caller.
    pub(crate) fn log_quietly(&self, input: Option<&Path>, database: Option<&Database>) -> Result<Log> {
        let stripes = self.common.with.iter().filter(|_| database.is_none());
        let own = |input: &Path| {
            self.common.member.as_ref().map_or(input.into(), |member| self.options.member_path(input, member))
        };
        let paths: Vec<_> =
            input.map(own).into_iter().chain(stripes.chain(&self.common.log).map(|path| self.resolved(path))).collect();
        let log = self.unpacking(|| Log::open_with(&paths, database, &self.bare_options()))?;
        log.evidence().into_iter().try_for_each(refuse_as_output)?;
        log.notes().iter().for_each(|note| self.diagnostics.note(note));
        Ok(log)
    }

    /// The log, if `--log` names one.
    pub(crate) fn given_log(&self, database: &Database) -> Result<Option<Log>> {
        (!self.common.log.is_empty()).then(|| self.log_quietly(None, Some(database))).transpose()
    }

    /// For what [`Self::open_unless_log`] gave: the input itself if it is a log, and else any that `--log` names.
    pub(crate) fn log_of(&self, input: &Path, opened: Option<&Opened>) -> Result<Option<Log>> {
        match opened {
            None => self.log_quietly(Some(input), None).map(Some),
            Some(Opened::Database(database)) => self.given_log(database),
            Some(Opened::Dump(_)) => Ok(None),
        }
    }

    pub(crate) fn say_coverage(&self, log: &Log) {
        const MOST: usize = 20;
        if log.coverage().is_empty() {
            self.diagnostics.note("the log holds no records");
        }
        log.coverage()
            .iter()
            .take(MOST)
            .for_each(|stretch| self.diagnostics.note(format_args!("the log covers {stretch}")));
    }

    /// Reads the log against the database, and says what it covers and what it lacks.
    pub(crate) fn history<'h>(&self, database: &'h Database, log: &'h Log) -> Result<History<'h>> {
        self.say_coverage(log);
        self.diagnostics.problems(log.problems());
        let history = History::read(database, log)?;
        self.diagnostics.problems(history.problems());
        Ok(history)
    }

    pub(crate) fn rewound(&self, database: Database, target: Target) -> Result<Arc<Database>> {
        database.require_catalog()?;
        let log = self.log_quietly(None, Some(&database))?;
        self.say_coverage(&log);
        // They matter only where they touch the way to that time, and there the rewinding says so itself.
        log.problems().iter().take(20).for_each(|problem| self.diagnostics.note(problem));
        let (database, lsn, time) = mdf_history::rewind(database, log, target)?;
        let commit = time.map_or(String::new(), |time| format!(", whose last commit was at {time}"));
        self.diagnostics.note(format_args!("reading the database as of LSN {lsn}{commit}"));
        Ok(database.into())
    }
}
