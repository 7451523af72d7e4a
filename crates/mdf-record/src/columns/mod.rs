//! A page's rows as typed columns, each decoded in a loop of its own.

mod frames;
mod short_ascii;
mod values;

pub use frames::Frames;
pub use values::{ColumnValues, Kind};
