use std::{io, path::PathBuf};

/// Why an input cannot be read at all.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum OpenError {
    #[error("cannot read {path}: {cause}")]
    Io { path: PathBuf, cause: io::Error },
    #[error("{path} is empty")]
    Empty { path: PathBuf },
    #[error("{path} is a transaction log (.ldf), which holds no pages of tables; give the data file (.mdf)")]
    LogFile { path: PathBuf },
    #[error("{path} is not a SQL Server data file, backup or page dump: {hint}")]
    Unrecognised { path: PathBuf, hint: &'static str },
    /// The input is of a known kind, but cannot be used as given.
    #[error("{path}: {reason}")]
    Unusable { path: PathBuf, reason: String },
}

/// Why one page cannot be read.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ReadError {
    #[error("data file {0} was not given")]
    NoSuchFile(u16),
    #[error("it lies beyond the end of the file, which has {0} pages")]
    PastEnd(u32),
    #[error("the backup does not hold it")]
    NotInBackup,
    #[error("{0}")]
    Io(#[from] io::Error),
}
