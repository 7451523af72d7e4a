use crate::Moment;
use mdf_page::Lsn;
use std::path::PathBuf;

/// Why the log cannot be used at all.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file cannot be opened as a log.
    #[error(transparent)]
    Open(#[from] mdf_source::OpenError),
    /// The file does not belong with the database, or with the other logs.
    #[error("{} is the log of another database{}", .0.display(), .1.as_ref().map_or(String::new(), |name| format!(", {name}")))]
    Foreign(PathBuf, Option<String>),
    /// The file has no sign of being a log.
    #[error("{} is not a transaction log or a backup: no log block was found in it", .0.display())]
    NotALog(PathBuf),
    /// None was given, and none lies beside the data file.
    #[error("no transaction log of this database is at hand")]
    NoLog,
    /// The log is that of SQL Server 2000 or earlier.
    #[error("the log of SQL Server 2000 is not read")]
    TooOld,
    /// The time asked for is before this one, the log's first.
    #[error("the log starts later than that, at {0}")]
    TooEarly(Moment),
    /// No intact block holds this record.
    #[error("the log has no record at LSN {0}")]
    NoSuchRecord(Lsn),
    /// More values were given for a key than it has columns, which is this many.
    #[error("the table's key has {0} columns; write any other value as COLUMN=VALUE")]
    KeyLength(usize),
    /// What does not fit in memory cannot be put aside.
    #[error("the temporary folder cannot be used: {0}")]
    Scratch(#[from] std::io::Error),
    /// A database cannot give what is asked of it.
    #[error(transparent)]
    Database(#[from] mdf_db::Error),
}

/// An argument is not written as it must be.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ParseError {
    /// It is no time.
    #[error(
        "a time is written 2024-03-01, 20240301, 2024-03-01T14:05:30.5 or 2024/03/01 14:05:30:500, in the server's local time"
    )]
    Time,
    /// It is no LSN.
    #[error("an LSN is written 37:659:27, in fn_dblog's hex as 00000025:00000293:001b, or as msdb's 37000000065900027")]
    Lsn,
    /// It is no transaction id.
    #[error("a transaction is written 0:974, or in fn_dblog's hex as 0000:000003ce")]
    Transaction,
    /// It is no time, no LSN and not `latest`.
    #[error("write a time such as 2024-03-01T14:05:30, an LSN such as 37:659:27, or `latest`")]
    Target,
    /// It is no operation's name.
    #[error("an operation is one of {}", crate::Action::ALL.iter().map(|action| action.name()).collect::<Vec<_>>().join(", "))]
    Action,
}
