//! What kind of volume some first sectors are of.

use crate::{Entry, Shared};

/// Enough to tell every kind by.
pub(super) const HEAD_SIZE: usize = 4096;

/// The kinds that are known and not read: where each has its mark, the mark, and the way out.
const REFUSED: [(usize, &[u8], &str); 10] = [
    (
        3,
        b"-FVE-FS-",
        "is encrypted with BitLocker; unlock it, as dislocker or manage-bde does, and make an image of the open volume",
    ),
    (3, b"ReFS\0\0\0\0", "is ReFS, which is not read; copy the files out on Windows, or carve it"),
    (3, b"EXFAT   ", "is exFAT, which is not read; mount it read-only and give its folder, or carve it"),
    (54, b"FAT12   ", FAT),
    (54, b"FAT16   ", FAT),
    (82, b"FAT32   ", FAT),
    (0, b"XFSB", "is XFS, which is not read; mount it read-only and give its folder, or carve it"),
    (512, b"LABELONE", "belongs to LVM, which is not read; make an image of the logical volume, or carve this one"),
    (0, b"LUKS\xba\xbe", "is encrypted with LUKS; open it with cryptsetup, and make an image of the open volume"),
    (32, b"NXSB", "is APFS, which is not read; mount it read-only and give its folder, or carve it"),
];
const FAT: &str = "is FAT, which is not read; mount it read-only and give its folder, or carve it";

#[derive(Clone, Copy)]
pub(super) enum Kind {
    /// With the size that it states.
    Ntfs(u64),
    Ext(u64),
    /// Linux's swap space, which holds no files.
    Swap,
    Refused(&'static str),
}

fn number<const SIZE: usize>(head: &[u8], at: usize) -> u64 {
    let bytes = head.get(at..at + SIZE).unwrap_or_default();
    bytes.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte))
}

/// The size that the superblock of ext2, ext3 or ext4 states. Its mark is only two bytes, so more must agree.
fn ext_size(head: &[u8]) -> Option<u64> {
    let superblock = head.get(1024..2048)?;
    let block_shift = number::<4>(superblock, 0x18);
    let is_first_copy = number::<2>(superblock, 0x5a) == 0;
    let has_groups = number::<4>(superblock, 0x20) > 0 && number::<4>(superblock, 0x28) > 0;
    let is_sound = number::<2>(superblock, 0x38) == 0xef53 && block_shift <= 6 && number::<4>(superblock, 0x4c) <= 1;
    let is_64_bit = number::<4>(superblock, 0x60) & 0x80 != 0;
    let blocks = number::<4>(superblock, 0x04) | if is_64_bit { number::<4>(superblock, 0x150) << 32 } else { 0 };
    (is_sound && has_groups && is_first_copy && number::<4>(superblock, 0x14) <= 1)
        .then(|| blocks.saturating_mul(1024 << block_shift))
}

impl Kind {
    pub(super) fn of(head: &[u8]) -> Option<Self> {
        let has = |at: usize, mark: &[u8]| head.get(at..).is_some_and(|rest| rest.starts_with(mark));
        if has(3, b"NTFS    ") {
            // The copy of the boot sector lies after the sectors that it counts.
            return Some(Self::Ntfs(number::<8>(head, 40).saturating_add(1).saturating_mul(number::<2>(head, 11))));
        }
        let refused = REFUSED.iter().find(|(at, mark, _)| has(*at, mark)).map(|(.., way_out)| Self::Refused(way_out));
        refused.or(ext_size(head).map(Self::Ext)).or(has(4086, b"SWAPSPACE2").then_some(Self::Swap))
    }

    pub(super) fn length(self) -> Option<u64> {
        if let Self::Ntfs(length) | Self::Ext(length) = self { Some(length) } else { None }
    }

    /// `None` if it is not read.
    #[allow(unreachable_patterns, unused_variables, reason = "which kinds are read depends on the build")]
    pub(super) fn files(self, volume: Shared, complain: &mut dyn FnMut(&str)) -> Option<Vec<Entry>> {
        match self {
            #[cfg(feature = "ntfs")]
            Self::Ntfs(_) => return Some(crate::ntfs::files(volume, complain)),
            #[cfg(feature = "ext4")]
            Self::Ext(_) => return Some(crate::ext4::files(volume, complain)),
            Self::Swap => {}
            Self::Refused(way_out) => complain(way_out),
            _ => complain("has a file system that this build of the program was made without; use the full build"),
        }
        None
    }
}
