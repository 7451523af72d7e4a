//! Cells and column types to values.
//!
//! A [`Layout`] says where each column of a table lies; it comes from a catalog or from [`ddl`]. A [`Decoder`] applies
//! it to a record and fills a [`Row`] of [`Value`]s, reusing its buffers, so a scan allocates nothing per cell.

pub mod calendar;
mod code_page;
mod collation;
pub mod ddl;
mod decoder;
pub mod escape;
mod hierarchy_id;
mod layout;
mod locate;
mod row;
pub mod scalar;
pub mod scsu;
mod spatial;
mod spelling;
mod types;
pub mod untyped;
mod value;
mod vardecimal;
mod vector;
mod xml;

pub use code_page::CodePage;
pub use collation::Collation;
pub use decoder::{Decoder, Fetched, NotFollowed, OffRow, Unreachable};
pub use layout::{AddedValue, Column, Field, Layout, Place, Role};
pub use locate::{Cell, Cells};
pub use row::{Fault, Row};
pub use scalar::Form;
pub use types::SqlType;
pub use value::Value;
