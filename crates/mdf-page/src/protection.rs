//! Page checksums and torn-page bits.

use crate::{PAGE_SIZE, SECTOR_SIZE, header::TORN_BITS_OFFSET};
use std::fmt;

const SECTORS: usize = PAGE_SIZE / SECTOR_SIZE;
const TWO_BITS: u8 = 0b11;

/// What a page's own protection says about its bytes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Integrity {
    /// The page has neither a checksum nor torn bits, or they cannot be checked.
    Unprotected,
    /// The checksum agrees with the bytes.
    ChecksumMatches,
    /// All sectors come from one write.
    TornBitsAgree,
    /// The bytes changed after the page was written.
    ChecksumMismatch {
        /// The checksum in the header.
        stored: u32,
        /// The checksum of the bytes.
        computed: u32,
    },
    /// Sectors of the page come from different writes.
    Torn {
        /// The first sector that comes from another write.
        first_sector: usize,
    },
    /// The header is destroyed, and with it the means to check the rest.
    HeaderLost {
        /// It held two bits of each sector's last byte.
        torn_bits: bool,
    },
}

impl Integrity {
    /// Whether the protection shows damage.
    pub fn is_damaged(self) -> bool {
        matches!(self, Self::ChecksumMismatch { .. } | Self::Torn { .. } | Self::HeaderLost { .. })
    }
}

impl fmt::Display for Integrity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unprotected => f.write_str("no page protection"),
            Self::HeaderLost { .. } => f.write_str("its header is destroyed"),
            Self::ChecksumMatches => f.write_str("checksum matches"),
            Self::TornBitsAgree => f.write_str("torn bits agree, and are undone"),
            Self::ChecksumMismatch { stored, computed } => {
                write!(f, "checksum fails (stored {stored:#010x}, computed {computed:#010x})")
            }
            Self::Torn { first_sector } => write!(f, "torn page (sector {first_sector} is from another write)"),
        }
    }
}

/// The words of each sector, folded and turned by its distance from the last. Pages and log blocks are summed so.
#[inline]
pub fn fold_sectors(bytes: &[u8]) -> u32 {
    bytes.as_chunks::<SECTOR_SIZE>().0.iter().fold(0u32, |sum, sector| {
        let wide = sector.as_chunks::<8>().0.iter().fold(0, |all, word| all ^ u64::from_le_bytes(*word));
        sum.rotate_left(1) ^ wide as u32 ^ (wide >> 32) as u32
    })
}

/// The checksum that SQL Server would store for these bytes.
pub fn checksum(page: &[u8; PAGE_SIZE]) -> u32 {
    let sum = fold_sectors(page);
    // The checksum's own field counts as zero, so take it back out of sector 0.
    let stored = u32::from_le_bytes(page.as_chunks::<4>().0[TORN_BITS_OFFSET / 4]);
    sum ^ stored.rotate_left(SECTORS as u32 - 1)
}

fn last_byte_of(sector: usize) -> usize {
    (sector + 1) * SECTOR_SIZE - 1
}

/// Whether every sector ends in the same one of the two signatures that torn-page protection writes.
pub(crate) fn has_torn_signature(page: &[u8; PAGE_SIZE]) -> bool {
    [0b01, 0b10]
        .into_iter()
        .any(|signature| (1..SECTORS).all(|sector| page[last_byte_of(sector)] & TWO_BITS == signature))
}

pub(crate) fn crosses_torn_bits(range: &std::ops::Range<usize>) -> bool {
    (1..SECTORS).any(|sector| range.contains(&last_byte_of(sector)))
}

/// Puts back the two bits that protection took from the end of each sector.
pub fn undo_torn_bits(page: &mut [u8], torn_bits: u32) -> Integrity {
    let signature = torn_bits as u8 & TWO_BITS;
    let stray = (1..SECTORS).find(|&sector| page[last_byte_of(sector)] & TWO_BITS != signature);
    for sector in 1..SECTORS {
        let byte = &mut page[last_byte_of(sector)];
        *byte = *byte & !TWO_BITS | (torn_bits >> (2 * sector)) as u8 & TWO_BITS;
    }
    stray.map_or(Integrity::TornBitsAgree, |first_sector| Integrity::Torn { first_sector })
}

/// Stamps each sector with `signature` and returns the value for `m_tornBits`.
pub fn apply_torn_bits(page: &mut [u8; PAGE_SIZE], signature: u8) -> u32 {
    (1..SECTORS).fold(u32::from(signature & TWO_BITS), |saved, sector| {
        let byte = &mut page[last_byte_of(sector)];
        let displaced = u32::from(*byte & TWO_BITS);
        *byte = *byte & !TWO_BITS | signature & TWO_BITS;
        saved | displaced << (2 * sector)
    })
}
