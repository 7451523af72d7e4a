use mdf_page::boot::release_name;

/// Why a job cannot be done at all. Damage that costs only part of a result is a [`Problem`](crate::Problem).
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input itself cannot be opened.
    #[error(transparent)]
    Open(#[from] mdf_source::OpenError),
    /// The database has this format version, from before SQL Server 2000.
    #[error("the database is in format {0}, written by {release}; only SQL Server 2000 and later can be read", release = release_name(*.0))]
    TooOld(u16),
    #[error(
        "the database is encrypted with TDE (transparent data encryption); have it decrypted on a server that holds its certificate"
    )]
    /// Transparent data encryption hides every page.
    Encrypted,
    /// Only the secondary file with this id was given.
    #[error("this is secondary data file {0}, which has no catalog; give the primary file (.mdf)")]
    NoPrimaryFile(u16),
    /// The catalog cannot be read, for this reason.
    #[error("the catalog cannot be read: {0}")]
    NoCatalog(String),
    /// The input is loose pages, and the job needs a database.
    #[error("the input is a page dump, which has no catalog")]
    NotADatabase,
    /// A name that matches nothing, or more than one thing.
    #[error("{0}")]
    Name(String),
    /// The job needs a feature that is not read.
    #[error("{0}")]
    Unsupported(String),
}
