//! The compression that COLUMNSTORE_ARCHIVE and `max` columns put around a blob.

use mdf_page::{FormatError, Reader, Result};
use mdf_source::xpress;

const FIRST_FRAME: usize = 4;
const MAX_FRAME_SIZE: usize = 1 << 16;

/// How many more bytes may be held in memory for one row group.
#[derive(Debug, Clone, Copy)]
pub struct Room(usize);

impl Room {
    /// The allowance for one row group.
    pub const ROW_GROUP: Self = Self(2 << 30);

    /// An allowance of this many bytes.
    pub fn new(bytes: usize) -> Self {
        Self(bytes)
    }

    pub(super) fn spend(&mut self, bytes: usize, at: usize) -> Result<()> {
        let too_much =
            || FormatError::new(at, "expanded size", "one within the 2 GiB that a row group may take", bytes);
        self.0 = self.0.checked_sub(bytes).ok_or_else(too_much)?;
        Ok(())
    }
}

/// Joins the frames of a wrapped blob.
pub fn unwrap(blob: &[u8], room: &mut Room) -> Result<Vec<u8>> {
    let (mut reader, mut output) = (Reader::at(blob, FIRST_FRAME), Vec::new());
    while !reader.rest().is_empty() {
        let (at, size, stored) = (reader.position(), reader.u32("frame size")? as usize, reader.u32("stored size")?);
        if size > MAX_FRAME_SIZE {
            return Err(FormatError::new(at, "frame size", "at most 65536", size));
        }
        room.spend(size, at)?;
        match reader.take(stored as usize, "frame")? {
            frame if frame.len() == size => output.extend_from_slice(frame),
            frame => output.extend(xpress::expand(frame, size)?),
        }
    }
    Ok(output)
}
