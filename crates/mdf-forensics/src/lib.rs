//! What SQL Server itself cannot show.
//!
//! - [`recover`]: deleted rows, older versions and dropped tables.
//! - [`find`]: where a value occurs, live or not.
//! - [`verify`]: damage, and structures that disagree.
//! - [`carve`]: the pages in a raw image, sorted into databases.
//!
//! An invented row is worse than a missed one, so every recovered row says which checks it passed.
//!
//! ```
//! use mdf_forensics::recover::{Inventory, Recovery};
//! use std::ops::ControlFlow;
//!
//! let database = mdf_db::Database::open("../../samples/shop.mdf")?;
//! let mut found = 0;
//! for subject in Inventory::read(&database).tables() {
//!     _ = Recovery::new(&database, &subject).run(&mut |problem| eprintln!("{problem}"), &mut |record| {
//!         found += usize::from(record.is_given_by_default(&subject));
//!         ControlFlow::Continue(())
//!     });
//! }
//! assert!(found > 0);
//! # Ok::<(), mdf_db::Error>(())
//! ```

pub mod carve;
pub mod custody;
pub mod find;
pub mod recover;
pub mod verify;
