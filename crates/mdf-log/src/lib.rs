//! SQL Server's transaction log, from bytes to structure. No I/O and no SQL types.
//!
//! A log is a series of [`Block`]s, each of which holds [`LogRecord`]s. A record that changes a page has an
//! [`Effect`], which says what it did to the page's slots.
//!
//! ```
//! use mdf_log::{Block, LogRecord, Operation, RecordHeader};
//! use mdf_page::Lsn;
//!
//! let mut header = RecordHeader::default();
//! header.fixed_length = 24;
//! header.operation = Operation::SHRINK_NOOP;
//! let stored = Block::seal(Lsn { log_file: 37, block: 16, slot: 1 }, &[header.to_bytes()]).unwrap();
//!
//! let block = Block::restore(&stored)?;
//! let records: Vec<LogRecord<'_>> = block.records().collect::<Result<_, _>>()?;
//! assert_eq!(format!("{} {}", records[0].lsn, records[0].header.operation), "37:16:1 LOP_SHRINK_NOOP");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod block;
mod effect;
pub mod fields;
mod names;
mod record;

pub use block::{Block, BlockError, BlockHeader, FIRST_BLOCK, LooseSector, MAX_BLOCK_SIZE, VlfHeader};
pub use effect::{Effect, Placing, Splice};
pub use names::{Context, Operation};
pub use record::{LogRecord, RecordHeader};
