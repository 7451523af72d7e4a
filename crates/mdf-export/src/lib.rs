//! Rows to the formats that other programs read.

pub mod carved;
mod destination;
pub mod export;
mod lines;
pub mod provenance;
pub mod recovered;
pub mod run_record;

pub use destination::{Destination, FileNames, OutputError, Staged, kind_of_file};
pub use lines::{LineBatch, LineFormat, LineOptions, LineWriter, Lines, json_string, json_text};
