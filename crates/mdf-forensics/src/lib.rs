//! What SQL Server itself cannot show.
//!
//! - [`recover`]: deleted rows, older versions and dropped tables.
//! - [`find`]: where a value occurs, live or not.
//! - [`verify`]: damage, and structures that disagree.
//! - [`carve`]: the pages in a raw image, sorted into databases.
//!
//! An invented row is worse than a missed one, so every recovered row says which checks it passed.

pub mod carve;
pub mod find;
pub mod recover;
pub mod verify;
