//! Cells and column types to values.
//!
//! A [`Layout`] says where each column of a table lies; it comes from a catalog or from [`ddl`]. A [`Decoder`] applies
//! it to a record and fills a [`Row`] of [`Value`]s, reusing its buffers, so a scan allocates nothing per cell.
//!
//! ```
//! use mdf_record::{Collation, Form, Row, SqlType, Value, scalar};
//!
//! // ROW compression stores an int big-endian, offset by half its range, in as few bytes as it needs.
//! let mut row = Row::default();
//! scalar::decode(SqlType::Int, Collation::DEFAULT.code_page(), Form::Compressed, &[0x81, 0x2c], &mut row);
//! assert_eq!(row.get(0), Value::Int(300));
//! ```

pub mod calendar;
mod code_page;
mod collation;
pub mod columns;
pub mod ddl;
mod decoder;
pub mod escape;
mod fixed;
mod hierarchy_id;
#[doc(hidden)]
pub mod infer;
mod layout;
mod locate;
mod order;
#[doc(hidden)]
pub mod plausible;
mod row;
pub mod scalar;
pub mod scsu;
mod sink;
mod spatial;
mod spelling;
mod types;
pub mod untyped;
mod utf16;
mod value;
mod vardecimal;
mod vector;
pub mod written_time;
mod xml;

pub use code_page::CodePage;
pub use collation::Collation;
pub use decoder::{Decoder, Fetched, NotFollowed, OffRow, Unreachable};
pub use layout::{AddedValue, Column, Field, Layout, Place, Role};
pub use locate::{Cell, Cells};
pub use row::{Fault, Row};
pub use scalar::Form;
pub use spelling::SHORT_SPELLING;
pub use types::SqlType;
pub use value::Value;
