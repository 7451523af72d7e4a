//! The files inside a disk image or an archive, read in place. It knows nothing of SQL Server, and opens no path: the
//! caller gives it [`Bytes`], and the files that lie beside them as a [`Folder`].
//!
//! ```
//! use mdf_image::{Budget, Container, NoFolder};
//! use std::sync::Arc;
//!
//! // "hi", as gzip stores it.
//! let gzip = b"\x1f\x8b\x08\0\0\0\0\0\0\x03\xcb\xc8\x04\0\xac\x2a\x93\xd8\x02\0\0\0".to_vec();
//! let container = Container::open(Arc::new(gzip), "note.txt.gz", &NoFolder, &Budget::default())?.expect("an archive");
//! assert_eq!(container.entries[0].path, "/note.txt");
//! assert_eq!(*container.entries[0].open()?.read(0, 9)?, *b"hi");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![cfg_attr(not(feature = "all"), allow(dead_code, reason = "the formats that are left out share helpers"))]

mod archive;
mod bytes;
mod container;
mod disk;
mod error;
#[cfg(feature = "ext4")]
mod ext4;
#[cfg(feature = "ntfs")]
mod ntfs;
mod patched;
mod pieces;
mod pooled;
mod unpacked;
mod volume;

pub use bytes::{Bytes, Folder, NoFolder, Shared};
pub use container::{Container, Entry, StoredHash};
pub use error::ImageError;
pub use unpacked::{Budget, Unpacked};
