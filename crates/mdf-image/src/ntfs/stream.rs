//! A file's bytes from its runs of clusters: fragmented, sparse or compressed.

use super::{Volume, lznt1, record::Data};
use crate::bytes::{available, read_all, read_blocks};
use crate::pieces::Pieces;
use crate::pooled::Cached;
use crate::{Bytes, ImageError, Shared};
use std::{borrow::Cow, io, sync::Arc};

// Flags of an attribute.
const COMPRESSED: u16 = 0x00ff;
const ENCRYPTED: u16 = 0x4000;
/// A compression unit has 16 clusters, of at most 4 KiB.
const MAX_UNIT_SIZE: u64 = 64 << 10;
/// A sparse or compressed file may be this many times the size of its volume.
const MAX_GROWTH: u64 = 64;

/// Each run's first cluster, or `None` for a hole, and its length. A run's first byte has the widths of both numbers,
/// and its start counts from that of the run before.
fn runs(mut bytes: &[u8]) -> impl Iterator<Item = (Option<u64>, u64)> {
    let mut start = 0u64;
    std::iter::from_fn(move || {
        let widths = *bytes.split_off_first().filter(|&&widths| widths != 0)?;
        let mut number = |width: u8| {
            let stored = bytes.split_off(..usize::from(width)).filter(|stored| stored.len() <= 8)?;
            Some(stored.iter().rev().fold(stored.last().map_or(0, |&high| i64::from(high as i8 >> 7)), |all, &byte| {
                all << 8 | i64::from(byte)
            }))
        };
        let (length, step) = (u64::try_from(number(widths & 15)?).ok()?, number(widths >> 4)?);
        start = start.checked_add_signed(step)?;
        Some(((widths >> 4 != 0).then_some(start), length))
    })
}

/// The file's clusters in order, as far as its pieces follow one another.
pub(super) fn stored(volume: &Volume, data: &[Data]) -> Pieces {
    let (mut pieces, mut data): (_, Vec<_>) = (Pieces::default(), data.iter().collect());
    data.sort_by_key(|piece| piece.first_cluster);
    for piece in data {
        for (start, length) in
            runs(if piece.first_cluster == pieces.size() / volume.cluster_size { &piece.runs } else { &[] })
        {
            let source = start.map(|start| (volume.bytes.clone(), start.saturating_mul(volume.cluster_size)));
            pieces.push(source, length.saturating_mul(volume.cluster_size));
        }
    }
    pieces
}

/// A unit that ends in a hole is compressed; one without is stored as it is.
struct Compressed {
    stored: Pieces,
    unit_size: u64,
}

impl Bytes for Compressed {
    fn size(&self) -> u64 {
        self.stored.size()
    }

    fn read(&self, offset: u64, length: usize) -> io::Result<Cow<'_, [u8]>> {
        read_blocks(offset, available(self.size(), offset, length), self.unit_size, |unit, start, length| {
            let (at, whole) =
                (unit * self.unit_size, available(self.size(), unit * self.unit_size, self.unit_size as usize));
            match self.stored.stored_from(at, self.unit_size) as usize {
                packed if packed == whole => read_all(&self.stored, at + start, length),
                packed => {
                    let damaged =
                        || io::Error::other(format!("the compressed unit at byte {at} of the file is damaged"));
                    let bytes = lznt1::expand(&read_all(&self.stored, at, packed)?, self.unit_size as usize)
                        .ok_or_else(damaged)?;
                    Ok(bytes[start as usize..][..length].to_vec().into())
                }
            }
        })
    }

    fn locate(&self, offset: u64) -> Option<u64> {
        let is_plain = self.stored.stored_from(offset - offset % self.unit_size, self.unit_size) == self.unit_size;
        self.stored.locate(offset).filter(|_| is_plain)
    }
}

/// A file whose later pieces are lost ends where its runs do.
pub(super) fn contents(volume: &Volume, data: &[Data]) -> Result<Shared, ImageError> {
    let damaged = |reason: &str| ImageError::Damaged("NTFS file", reason.into());
    let first = data.iter().find(|piece| piece.first_cluster == 0).ok_or_else(|| damaged("its start is lost"))?;
    if first.flags & ENCRYPTED != 0 {
        return Err(ImageError::Unsupported(
            "it is encrypted with EFS; copy it out on Windows, as a user who holds its key",
        ));
    }
    if first.size > volume.bytes.size().saturating_mul(MAX_GROWTH) {
        return Err(damaged("its size cannot be right"));
    }
    let mut stored = stored(volume, data);
    stored.truncate(first.size.saturating_add(2 * MAX_UNIT_SIZE));
    let (size, unit_size) = (first.size.min(stored.size()), volume.cluster_size << first.unit_shift.min(16));
    let clusters: Shared = match first.flags & COMPRESSED {
        0 => Arc::new(stored),
        _ if unit_size > MAX_UNIT_SIZE => return Err(damaged("its compression unit is too large")),
        _ => Arc::new(Cached::new(Compressed { stored, unit_size }, unit_size)),
    };
    let mut file = Pieces::default();
    file.push(Some((clusters, 0)), first.initialised.min(size));
    file.push(None, size - file.size());
    Ok(Arc::new(file))
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_run_starts_from_the_one_before_and_a_hole_has_no_start() {
        let stored = [0x21, 0x18, 0x34, 0x56, 0x01, 0x10, 0x11, 0x08, 0xfe, 0x00];
        assert_eq!(super::runs(&stored).collect::<Vec<_>>(), [(Some(0x5634), 0x18), (None, 0x10), (Some(0x5632), 8)]);
    }
}
