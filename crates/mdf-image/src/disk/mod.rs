//! The formats that hold one disk.

#[cfg(feature = "e01")]
mod e01;
#[cfg(any(feature = "vhd", feature = "vhdx", feature = "vmdk"))]
mod parent;
mod split;
#[cfg(feature = "vhd")]
mod vhd;
#[cfg(feature = "vhdx")]
mod vhdx;
#[cfg(feature = "vhdx")]
mod vhdx_log;
#[cfg(feature = "vmdk")]
mod vmdk;

use crate::container::Hashes;
use crate::{Folder, ImageError, Shared, volume};

/// Enough to tell every format by.
pub(crate) const HEAD_SIZE: usize = 8192;
const E01_MAGIC: &[u8] = b"EVF\x09\r\n\xff\0";

#[derive(Clone, Copy)]
enum Format {
    E01,
    Vhd,
    Vhdx,
    Vmdk,
    /// It is known and not read. This says so, with the way out.
    Refused(&'static str),
}

const SPLIT_ZIP: &str =
    "it is a part of a split zip archive, which is not read; join the parts with `zip -s 0`, or unpack it";

/// Each format's mark, and where that lies.
const MARKS: [(usize, &[u8], Format); 16] = [
    (0, E01_MAGIC, Format::E01),
    (0, b"conectix", Format::Vhd),
    (0, b"vhdxfile", Format::Vhdx),
    (0, b"KDMV", Format::Vmdk),
    (0, b"# Disk DescriptorFile", Format::Vmdk),
    (
        0,
        b"EVF2\r\n",
        Format::Refused("it is an Ex01 image, which is not read; convert it to E01 or raw with ewfexport"),
    ),
    (
        0,
        b"LVF\x09\r\n",
        Format::Refused("it is a logical evidence file (L01), which is not read; export its files with ewfexport"),
    ),
    (
        0,
        b"ADSEGMENTEDFILE",
        Format::Refused("it is a logical image (AD1), which is not read; export its files with FTK Imager"),
    ),
    (0, b"QFI\xfb", Format::Refused("it is a QCOW image, which is not read; convert it to raw with qemu-img")),
    (64, b"\x7f\x10\xda\xbe", Format::Refused("it is a VDI image, which is not read; convert it to raw with qemu-img")),
    (0, b"PK\x07\x08", Format::Refused(SPLIT_ZIP)),
    (0, b"\xfd7zXZ\0", Format::Refused("it is compressed with xz, which is not read; unpack it first")),
    (4, b"1AY&SY", Format::Refused("it is compressed with bzip2, which is not read; unpack it first")),
    (0, b"\x28\xb5\x2f\xfd", Format::Refused("it is compressed with Zstandard, which is not read; unpack it first")),
    (0, b"MSCF\0\0\0\0", Format::Refused("it is a cabinet (.cab), which is not read; unpack it first")),
    (0, b"MSWIM\0\0\0", Format::Refused("it is a Windows image (.wim), which is not read; unpack it first")),
];

pub(crate) struct Disk {
    pub format: &'static str,
    pub bytes: Shared,
    pub parts: Vec<String>,
    pub parents: Vec<String>,
    pub problems: Vec<String>,
    pub hashes: Option<Hashes>,
}

impl Disk {
    fn new(format: &'static str, bytes: Shared) -> Self {
        Self { format, bytes, parts: Vec::new(), parents: Vec::new(), problems: Vec::new(), hashes: None }
    }

    pub(crate) fn raw(bytes: Shared) -> Self {
        Self::new("raw disk image", bytes)
    }
}

fn format_of(head: &[u8]) -> Option<Format> {
    let is_marked = |at: usize, mark: &[u8]| head.get(at..).is_some_and(|rest| rest.starts_with(mark));
    MARKS.into_iter().find(|(at, mark, _)| is_marked(*at, mark)).map(|(.., format)| format)
}

/// The last part of a split zip is called `.zip`, and starts in the midst of a member.
fn is_last_of_split_zip(name: &str, folder: &dyn Folder) -> bool {
    let first = name.to_lowercase().strip_suffix(".zip").map(|stem| format!("{stem}.z01"));
    first.is_some_and(|first| folder.names().iter().any(|other| other.to_lowercase() == first))
}

pub(crate) fn recognises(head: &[u8], name: &str) -> bool {
    format_of(head).is_some() || split::is_first(name) || volume::recognises(head)
}

/// `None` if the bytes are no disk.
#[allow(unreachable_patterns, reason = "which formats are read depends on the build")]
pub(crate) fn open(bytes: Shared, head: &[u8], name: &str, folder: &dyn Folder) -> Result<Option<Disk>, ImageError> {
    match format_of(head) {
        #[cfg(feature = "e01")]
        Some(Format::E01) => e01::open(bytes, name, folder).map(Some),
        #[cfg(feature = "vhd")]
        Some(Format::Vhd) => vhd::open(bytes, folder).map(Some),
        #[cfg(feature = "vhdx")]
        Some(Format::Vhdx) => vhdx::open(bytes, folder).map(Some),
        #[cfg(feature = "vmdk")]
        Some(Format::Vmdk) => vmdk::open(bytes, name, folder).map(Some),
        Some(Format::Refused(way_out)) => Err(ImageError::Unsupported(way_out)),
        Some(_) => Err(crate::error::LEFT_OUT),
        None if is_last_of_split_zip(name, folder) => Err(ImageError::Unsupported(SPLIT_ZIP)),
        // A fixed VHD is a raw disk with a footer after it.
        None => Ok(split::open(name, folder)?.or_else(|| volume::recognises(head).then(|| Disk::raw(bytes)))),
    }
}
