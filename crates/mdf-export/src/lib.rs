//! Rows to the formats that other programs read.

mod lines;
pub mod provenance;

pub use lines::{LineBatch, LineFormat, LineOptions, LineWriter, Lines, json_string, json_text};
