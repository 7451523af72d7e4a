//! What every layer reads from, and gives to the next.

use crate::{ImageError, Unpacked};
use std::borrow::Cow;
use std::io::{self, Read, Seek, SeekFrom};
use std::sync::Arc;

pub(crate) const SECTOR: u64 = 512;

/// Bytes that any thread can read at any offset.
pub trait Bytes: Send + Sync {
    /// How many there are. A compressed stream that does not say is unpacked to find out.
    fn size(&self) -> u64;

    /// `length` bytes from `offset`, or fewer where they end.
    fn read(&self, offset: u64, length: usize) -> io::Result<Cow<'_, [u8]>>;

    /// Where a byte lies on the disk or in the archive. `None` if it is compressed or in a hole.
    fn locate(&self, _offset: u64) -> Option<u64> {
        None
    }

    /// Whether reading far into them takes unpacking all that comes before.
    fn is_stream(&self) -> bool {
        false
    }

    /// Why they are not as they were packed, by their archive's checksum. It may take reading them all.
    fn check(&self) -> Option<String> {
        None
    }

    /// All of a stream, in a temporary file.
    fn unpack(&self) -> Option<Result<Unpacked, ImageError>> {
        None
    }
}

/// Bytes that several layers hold.
pub type Shared = Arc<dyn Bytes>;

impl Bytes for Vec<u8> {
    fn size(&self) -> u64 {
        self.len() as u64
    }

    fn read(&self, offset: u64, length: usize) -> io::Result<Cow<'_, [u8]>> {
        Ok(self[offset.min(self.size()) as usize..][..available(self.size(), offset, length)].into())
    }
}

/// The files beside an image. A name that the image states is only ever compared with these.
pub trait Folder {
    /// Their names, without any path.
    fn names(&self) -> Vec<String>;

    /// One of them, by such a name.
    fn open(&self, name: &str) -> Option<Shared>;
}

/// For bytes that stand alone.
pub struct NoFolder;

impl Folder for NoFolder {
    fn names(&self) -> Vec<String> {
        Vec::new()
    }

    fn open(&self, _: &str) -> Option<Shared> {
        None
    }
}

/// How many of `length` bytes from `offset` lie within `size`.
pub(crate) fn available(size: u64, offset: u64, length: usize) -> usize {
    size.saturating_sub(offset).min(length as u64) as usize
}

/// Exactly `length` bytes.
pub(crate) fn read_all(bytes: &dyn Bytes, offset: u64, length: usize) -> io::Result<Cow<'_, [u8]>> {
    let found = bytes.read(offset, length)?;
    if found.len() < length {
        Err(io::Error::new(
            io::ErrorKind::UnexpectedEof,
            format!("the image ends before byte {}", offset.saturating_add(length as u64)),
        ))
    } else {
        Ok(found)
    }
}

/// Reads bytes that are kept in blocks of one size, through a function that reads within a block.
pub(crate) fn read_blocks<'b>(
    offset: u64,
    length: usize,
    block_size: u64,
    within: impl Fn(u64, u64, usize) -> io::Result<Cow<'b, [u8]>>,
) -> io::Result<Cow<'b, [u8]>> {
    let mut all = Vec::new();
    while all.len() < length {
        let at = offset + all.len() as u64;
        let piece =
            within(at / block_size, at % block_size, available(block_size, at % block_size, length - all.len()))?;
        match piece.len() {
            0 => break,
            whole if whole == length => return Ok(piece),
            _ => all.extend_from_slice(&piece),
        }
    }
    Ok(all.into())
}

/// Bytes whose offsets are the ones that provenance gives.
pub(crate) struct Located(pub Shared);

impl Bytes for Located {
    fn size(&self) -> u64 {
        self.0.size()
    }

    #[inline]
    fn read(&self, offset: u64, length: usize) -> io::Result<Cow<'_, [u8]>> {
        self.0.read(offset, length)
    }

    fn locate(&self, offset: u64) -> Option<u64> {
        Some(offset)
    }
}

/// For the crates that want a file.
#[derive(Clone)]
pub(crate) struct Cursor {
    bytes: Shared,
    position: u64,
}

impl Cursor {
    pub(crate) fn new(bytes: Shared) -> Self {
        Self { bytes, position: 0 }
    }
}

/// For a crate that reads a few bytes at a time.
pub(crate) fn buffered(bytes: Shared) -> io::BufReader<Cursor> {
    io::BufReader::with_capacity(64 << 10, Cursor::new(bytes))
}

impl Read for Cursor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let found = self.bytes.read(self.position, buffer.len())?;
        buffer[..found.len()].copy_from_slice(&found);
        self.position += found.len() as u64;
        Ok(found.len())
    }
}

impl Seek for Cursor {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(step) => self.bytes.size().checked_add_signed(step),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
