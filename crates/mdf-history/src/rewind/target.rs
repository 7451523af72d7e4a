//! The time asked for, to the LSN that the log can take the pages to.

use crate::{Coverage, Error, Log, Moment, ParseError, parse_lsn};
use mdf_db::Database;
use mdf_page::Lsn;

/// A point in a database's life.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Target {
    /// Just before the first commit after this time, as a restore's `STOPAT` has it.
    Time(Moment),
    /// Just after this record.
    Lsn(Lsn),
    /// The log's end.
    Latest,
}

impl std::str::FromStr for Target {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        if text.eq_ignore_ascii_case("latest") {
            return Ok(Self::Latest);
        }
        text.parse().map(Self::Time).or_else(|_| parse_lsn(text).map(Self::Lsn)).map_err(|_| ParseError::Target)
    }
}

/// How far the log takes the pages.
pub(super) struct Reach {
    /// The last record to show; `None` if the log cannot be applied at all.
    pub lsn: Option<Lsn>,
    /// How that falls short of the target.
    pub warnings: Vec<String>,
}

/// The last record to show for a time. A warning says so if the log does not cover that time.
fn lsn_at(time: Moment, log: &Log, warnings: &mut Vec<String>) -> Result<Lsn, Error> {
    let stretches = log.coverage();
    let Some(start) = stretches.iter().find_map(Coverage::first_time) else {
        warnings.push(format!("the log has no record with a time, so nothing shows how the pages stood at {time}"));
        return Ok(stretches[0].first);
    };
    if time < start {
        return Err(Error::TooEarly(start));
    }
    // A stretch that starts after the time is of no use, even if it has no commit to show that.
    let has_begun = |stretch: &Coverage| stretch.first_time().is_none_or(|first| first <= time);
    let usable = &stretches[..stretches.iter().rposition(has_begun).map_or(1, |last| last + 1)];
    let end = usable[usable.len() - 1].last;
    let commits = log.commits_around(time);
    let next_commit = commits.after.filter(|&commit| commit <= end);
    let lsn = if next_commit.is_some() { commits.before.unwrap_or(stretches[0].first) } else { end };

    let stretch = log.stretch_of(lsn);
    let is_at_edge = next_commit.is_none_or(|commit| log.stretch_of(commit) != stretch);
    if is_at_edge && stretch.and_then(Coverage::last_time).is_none_or(|last| last < time) {
        let what = if stretch == stretches.last() { "ends at" } else { "has a gap after" };
        let edge = stretch.and_then(Coverage::last_time).map_or(format!("LSN {lsn}"), |last| last.to_string());
        warnings.push(format!("the log {what} {edge}, so changes from then until {time} would be missing"));
    }
    Ok(lsn)
}

impl Target {
    pub(super) fn resolve(self, database: &Database, log: &Log) -> Result<Reach, Error> {
        let (Some(first), Some(last)) = (log.coverage().first(), log.coverage().last()) else {
            return Err(Error::NoLog);
        };
        let mut warnings = Vec::new();
        let wanted = match self {
            Self::Latest => last.last,
            Self::Lsn(lsn) if (first.first..=last.last).contains(&lsn) => lsn,
            Self::Lsn(lsn) => return Err(Error::NoSuchRecord(lsn)),
            Self::Time(time) => lsn_at(time, log, &mut warnings)?,
        };
        if let Some(problem) = log.disagreement(database) {
            warnings
                .push(format!("{problem}; the log is not applied, and the rows are those of the pages as they are"));
            return Ok(Reach { lsn: None, warnings });
        }
        // Backwards, each page's own chain shows what a gap hides. Forwards, nothing does.
        let checkpoint = database.boot().map(|boot| boot.checkpoint);
        let reach = checkpoint.and_then(|checkpoint| log.stretch_of(checkpoint)).unwrap_or(first).last;
        if wanted > reach {
            warnings.push(format!(
                "the log has a gap after LSN {reach}, so every table is given as of there, without its later changes"
            ));
        } else if self == Self::Latest {
            // A log that has lost its end leaves no gap behind it.
            warnings.extend(log.damage().iter().chain(&log.lost_end(database)).map(ToString::to_string));
        }
        Ok(Reach { lsn: Some(wanted.min(reach)), warnings })
    }
}
