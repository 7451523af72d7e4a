//! The time asked for, to the LSN that the log can take the pages to.

use crate::{Error, Log, Moment, ParseError, parse_lsn};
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

impl Target {
    /// The last record to show, or `None` if the log cannot be applied at all; and why that falls short.
    pub(super) fn resolve(self, database: &Database, log: &Log) -> Result<(Option<Lsn>, Vec<String>), Error> {
        let (Some(first), Some(last)) = (log.coverage().first(), log.coverage().last()) else {
            return Err(Error::NoLog);
        };
        let mut warnings = Vec::new();
        let wanted = match self {
            Self::Latest => last.last,
            Self::Lsn(lsn) if (first.first..=last.last).contains(&lsn) => lsn,
            Self::Lsn(lsn) => return Err(Error::NoSuchRecord(lsn)),
            Self::Time(time) => {
                if let Some((start, _)) = first.times.filter(|times| time < times.0) {
                    return Err(Error::TooEarly(start));
                }
                let (before, after) = log.commits_around(time);
                let wanted = if after.is_some() { before.unwrap_or(first.first) } else { last.last };
                let stretch = log.stretch_of(wanted);
                let is_at_edge = after.is_none_or(|after| log.stretch_of(after) != stretch);
                if let Some((_, end)) =
                    stretch.and_then(|stretch| stretch.times).filter(|times| is_at_edge && times.1 < time)
                {
                    let what = if after.is_some() { "has a gap after" } else { "ends at" };
                    warnings.push(format!("the log {what} {end}, so changes from then until {time} would be missing"));
                }
                wanted
            }
        };
        let checkpoint = database.boot().map(|boot| boot.checkpoint);
        if let Some(problem) = log.disagreement(database) {
            warnings
                .push(format!("{problem}; the log is not applied, and the rows are those of the pages as they are"));
            return Ok((None, warnings));
        }
        // Backwards, each page's own chain shows what a gap hides. Forwards, nothing does.
        let reach =
            checkpoint.and_then(|checkpoint| log.stretch_of(checkpoint)).map_or(first.last, |stretch| stretch.last);
        if wanted > reach {
            warnings.push(format!(
                "the log has a gap after LSN {reach}, so every table is given as of there, without its later changes"
            ));
        } else if self == Self::Latest {
            // A damaged last block leaves no gap behind it.
            warnings.extend(log.damage().iter().map(ToString::to_string));
        }
        Ok((Some(wanted.min(reach)), warnings))
    }
}
