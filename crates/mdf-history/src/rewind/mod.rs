//! A database as it was at another time: its pages are rebuilt from the log, and laid over the stored ones.

mod losses;
mod overlay;
mod pages;
mod rollback;
mod target;

pub use target::Target;

use crate::replay::Instant;
use crate::survey::{Purpose, Survey};
use crate::{Error, Log, Moment};
use mdf_db::{Aids, Database};
use mdf_page::Lsn;
use mdf_source::Layer;
use overlay::{Overlay, Rebuilt};
use target::Reach;

/// The database as of `target`, with the LSN and the time of the last commit that it shows.
///
/// Transactions that were open then are rolled back, as crash recovery would. What the log cannot settle comes as a
/// problem of the database, or of each scan that it concerns.
pub fn rewind(database: Database, log: Log, target: Target) -> Result<(Database, Lsn, Option<Moment>), Error> {
    let Past { database, lsn, last_commit } = rewind_with(database, log, target, &Aids::default())?;
    Ok((database, lsn, last_commit))
}

/// A database as it was at another time.
#[non_exhaustive]
pub struct Past {
    /// The pages and the catalog of that time.
    pub database: Database,
    /// The last log record that they show.
    pub lsn: Lsn,
    /// The time of the last commit that they show.
    pub last_commit: Option<Moment>,
}

/// Like [`rewind`]. If the catalog is damaged, it is rebuilt with these aids as it was for `database`.
pub fn rewind_with(database: Database, log: Log, target: Target, aids: &Aids) -> Result<Past, Error> {
    let Reach { lsn: reached, mut warnings } = target.resolve(&database, &log)?;
    let mut rebuilt = Rebuilt::new();
    if let Some(lsn) = reached {
        let store = database.store();
        let survey = Survey::of(&log, Purpose::Rewind(lsn))?;
        let open = rollback::Open::of(&survey, &log, lsn);
        let found = pages::rebuild(&survey, store, Instant::in_log(&log, lsn), &open, &mut rebuilt)?;
        warnings.extend(open.roll_back(&log, store, &found, &mut rebuilt)?);
        warnings.extend(losses::cast_doubts(&found, store, lsn, &mut rebuilt));
    }
    let lsn = reached.or(database.boot().map(|boot| boot.checkpoint)).unwrap_or_default();
    let last_commit = log.last_commit_time(lsn);
    let pages = Overlay::new(database, log, rebuilt, lsn, warnings).into_source();
    Ok(Past { database: Database::salvage(pages, aids), lsn, last_commit })
}
