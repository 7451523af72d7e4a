use mdf_page::boot::release_name;

/// Why a job cannot be done at all. Damage that costs only part of a result is a [`Problem`](crate::Problem).
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error(transparent)]
    Open(#[from] mdf_source::OpenError),
    #[error("the database is in format {0}, written by {release}; only SQL Server 2000 and later can be read", release = release_name(*.0))]
    TooOld(u16),
    #[error(
        "the database is encrypted with TDE (transparent data encryption); have it decrypted on a server that holds its certificate"
    )]
    Encrypted,
    #[error("this is secondary data file {0}, which has no catalog; give the primary file (.mdf)")]
    NoPrimaryFile(u16),
    #[error("the catalog cannot be read: {0}")]
    NoCatalog(String),
    #[error("the input is a page dump, which has no catalog")]
    NotADatabase,
    /// A name that matches nothing, or more than one thing.
    #[error("{0}")]
    Name(String),
    #[error("{0}")]
    Unsupported(String),
}
