//! The write side: values to cells, cells to records, records to pages, with ROW and PAGE compression.

mod cells;
pub mod estimate;
mod packer;
mod page_compression;
pub mod record;
pub mod scsu;
pub mod value;

pub use cells::{CellKind, CellRow};
pub use packer::{PackedPage, Packer};
pub use record::Draft;
