//! The log of a case: the files that were given, or else those that are found.

use super::Nearby;
use crate::{Error, NoteKind, Outcome};
use mdf_db::Database;
use mdf_history::Log;
use mdf_source::Options;
use std::path::PathBuf;
use std::sync::Arc;

/// What it takes to open a case's log, which is put off until a question needs it.
#[derive(Default)]
pub(crate) struct LogPlan {
    pub given: Vec<PathBuf>,
    pub options: Options,
    /// No file may be opened: the case has the log that it was made with, or none.
    pub is_closed: bool,
}

pub(crate) struct OpenLog {
    pub log: Arc<Log>,
    /// How its files were chosen, and what it covers. Its own problems are not in this, since not every answer
    /// depends on them.
    pub opening: Outcome,
}

impl LogPlan {
    pub(crate) fn open(&self, database: Option<&Database>) -> Result<OpenLog, Error> {
        if self.is_closed {
            return Err(mdf_history::Error::NoLog.into());
        }
        let mut opening = Outcome::default();
        let access = self.options.access;
        let log = match database.filter(|_| self.given.is_empty()) {
            Some(database) => {
                let files = Nearby::search(database, access).choose(database, access, &mut opening);
                Log::of_database(database, files, access)?
            }
            None => Log::open_with(&self.given, database, &self.options)?,
        };
        Ok(OpenLog::of(log, opening))
    }
}

impl OpenLog {
    pub(crate) fn of(log: Log, mut opening: Outcome) -> Self {
        for note in log.notes() {
            opening.note(NoteKind::LogPassedOver, note);
        }
        if log.coverage().is_empty() {
            opening.note(NoteKind::LogCoverage, "the log holds no records");
        }
        // The latest stretch matters most, and only the first few notes of a kind are shown.
        for stretch in log.coverage().iter().rev() {
            opening.note(NoteKind::LogCoverage, format_args!("the log covers {stretch}"));
        }
        Self { log: Arc::new(log), opening }
    }
}
