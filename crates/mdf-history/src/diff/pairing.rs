//! Finds the rows that differ from digests alone, a lane of keys at a time.

use mdf_db::spill::Spill;
use std::io;

/// What is kept of a row.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Digest {
    pub key: u128,
    pub values: u64,
    /// 0 in the old copy, and 1 in the new.
    pub side: u8,
    /// Its position in its scan.
    pub ordinal: u64,
    /// About how many bytes the row takes.
    pub size: u32,
}

impl Digest {
    const SIZE: usize = 37;

    pub(super) fn push_to(self, spill: &mut Spill, lanes: usize) -> io::Result<()> {
        let mut bytes = [0; Self::SIZE];
        bytes[..16].copy_from_slice(&self.key.to_le_bytes());
        bytes[16..24].copy_from_slice(&self.values.to_le_bytes());
        bytes[24..32].copy_from_slice(&self.ordinal.to_le_bytes());
        bytes[32..36].copy_from_slice(&self.size.to_le_bytes());
        bytes[36] = self.side;
        spill.push(self.key as usize % lanes, &bytes)
    }

    fn read(bytes: &[u8; Self::SIZE]) -> Self {
        fn at<const N: usize>(bytes: &[u8], start: usize) -> [u8; N] {
            std::array::from_fn(|position| bytes[start + position])
        }
        Self {
            key: u128::from_le_bytes(at(bytes, 0)),
            values: u64::from_le_bytes(at(bytes, 16)),
            ordinal: u64::from_le_bytes(at(bytes, 24)),
            size: u32::from_le_bytes(at(bytes, 32)),
            side: bytes[36],
        }
    }
}

/// The rows of each side that have no equal on the other.
#[derive(Default)]
pub(super) struct Unmatched {
    bits: [Vec<u64>; 2],
    pub bytes: u64,
}

impl Unmatched {
    pub(super) fn among(spill: &Spill) -> io::Result<Self> {
        let mut unmatched = Self::default();
        for lane in 0..spill.lane_count() {
            let mut digests: Vec<_> = spill.read_all(lane)?.as_chunks().0.iter().map(Digest::read).collect();
            digests.sort_unstable();
            for equal in digests.chunk_by(|a, b| (a.key, a.values) == (b.key, b.values)) {
                let (old, new) = equal.split_at(equal.partition_point(|digest| digest.side == 0));
                let shared = old.len().min(new.len());
                old[shared..].iter().chain(&new[shared..]).for_each(|digest| unmatched.insert(digest));
            }
        }
        Ok(unmatched)
    }

    fn insert(&mut self, digest: &Digest) {
        let (bits, word) = (&mut self.bits[usize::from(digest.side)], (digest.ordinal / 64) as usize);
        bits.resize(bits.len().max(word + 1), 0);
        bits[word] |= 1 << (digest.ordinal % 64);
        self.bytes += u64::from(digest.size);
    }

    pub(super) fn has_any(&self, side: usize) -> bool {
        !self.bits[side].is_empty()
    }

    pub(super) fn contains(&self, side: usize, ordinal: u64) -> bool {
        self.bits[side].get((ordinal / 64) as usize).is_some_and(|word| word >> (ordinal % 64) & 1 != 0)
    }
}
