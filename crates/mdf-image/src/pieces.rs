//! Bytes put together from stretches of others: a partition, a fragmented file, an image in parts.

use crate::bytes::{available, read_all};
use crate::{Bytes, Shared};
use std::{borrow::Cow, io};

struct Piece {
    start: u64,
    /// The bytes, and where in them it starts. `None` is a hole, which reads as zeros.
    source: Option<(Shared, u64)>,
}

#[derive(Default)]
pub(crate) struct Pieces {
    pieces: Vec<Piece>,
    size: u64,
}

impl Pieces {
    pub(crate) fn slice(bytes: &Shared, offset: u64, length: u64) -> Shared {
        let mut slice = Self::default();
        slice.push(Some((bytes.clone(), offset)), length);
        std::sync::Arc::new(slice)
    }

    pub(crate) fn push(&mut self, source: Option<(Shared, u64)>, length: u64) {
        if length > 0 {
            self.pieces.push(Piece { start: self.size, source });
            self.size = self.size.saturating_add(length);
        }
    }

    pub(crate) fn truncate(&mut self, size: u64) {
        self.size = self.size.min(size);
        self.pieces.retain(|piece| piece.start < size);
    }

    /// The bytes behind an offset and the place in them, and how far that piece reaches from there.
    #[inline]
    fn at(&self, offset: u64) -> Option<(Option<(&Shared, u64)>, u64)> {
        let next = self.pieces.partition_point(|piece| piece.start <= offset);
        let piece = self.pieces[..next].last().filter(|_| offset < self.size)?;
        let source = piece.source.as_ref().map(|(bytes, start)| (bytes, start.saturating_add(offset - piece.start)));
        Some((source, self.pieces.get(next).map_or(self.size, |next| next.start) - offset))
    }

    /// How many bytes from `offset` on come before a hole, up to `most`.
    pub(crate) fn stored_from(&self, offset: u64, most: u64) -> u64 {
        let mut stored = 0;
        while let Some((Some(_), reach)) = self.at(offset + stored).filter(|_| stored < most) {
            stored += reach;
        }
        stored.min(most)
    }
}

impl Bytes for Pieces {
    fn size(&self) -> u64 {
        self.size
    }

    #[inline]
    fn read(&self, offset: u64, length: usize) -> io::Result<Cow<'_, [u8]>> {
        let (length, mut all) = (available(self.size, offset, length), Vec::new());
        while let Some((source, reach)) = self.at(offset + all.len() as u64).filter(|_| all.len() < length) {
            let wanted = available(reach, 0, length - all.len());
            match source {
                Some((bytes, at)) if wanted == length => return read_all(&**bytes, at, wanted),
                Some((bytes, at)) => all.extend_from_slice(&read_all(&**bytes, at, wanted)?),
                None => all.resize(all.len() + wanted, 0),
            }
        }
        Ok(all.into())
    }

    fn locate(&self, offset: u64) -> Option<u64> {
        let (bytes, at) = self.at(offset)?.0?;
        bytes.locate(at)
    }
}
