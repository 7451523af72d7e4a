//! The write side: values to cells, cells to records, records to pages, with ROW and PAGE compression.
//!
//! ```
//! use mdf_encode::{CellKind, CellRow, Draft, record};
//!
//! let cells = CellRow::from_iter([(CellKind::Bytes, &[0x87][..]), (CellKind::Null, &[])]);
//! let draft = Draft::new(cells, mdf_page::RecordKind::Primary);
//! assert_eq!(record::compressed(&draft, &draft.cells), [0x01, 0x02, 0x02, 0x87]);
//! ```

mod cells;
pub mod estimate;
mod packer;
mod page_compression;
pub mod record;
pub mod reframe;
pub mod scsu;
pub mod value;

pub use cells::{CellKind, CellRow};
pub use packer::{PackedPage, Packer};
pub use record::Draft;
