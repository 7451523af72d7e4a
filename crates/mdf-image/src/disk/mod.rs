//! The formats that hold one disk.

mod e01;
mod parent;
mod split;
mod vhd;
mod vhdx;
mod vmdk;

pub(crate) use e01::stored_hashes;

use crate::{Folder, ImageError, Shared, partitions};
use std::sync::Arc;

/// Enough to tell every format by.
pub(crate) const HEAD_SIZE: usize = 1024;

/// Formats that are known and not read, each with the way out.
const REFUSED: [(&[u8], &str); 5] = [
    (b"EVF2\r\n", "it is an Ex01 image, which is not read; convert it to E01 or raw with ewfexport"),
    (b"LVF\x09\r\n", "it is a logical evidence file (L01), which is not read; export its files with ewfexport"),
    (b"QFI\xfb", "it is a QCOW image, which is not read; convert it to raw with qemu-img"),
    (b"7z\xbc\xaf\x27\x1c", "it is a 7z archive, which is not read; unpack it first"),
    (b"Rar!\x1a\x07", "it is a RAR archive, which is not read; unpack it first"),
];

pub(crate) struct Disk {
    pub format: &'static str,
    pub bytes: Shared,
    pub parts: Vec<String>,
    pub parents: Vec<String>,
    pub problems: Vec<String>,
    pub ewf: Option<Arc<ewf::EwfReader>>,
}

impl Disk {
    fn new(format: &'static str, bytes: Shared) -> Self {
        Self { format, bytes, parts: Vec::new(), parents: Vec::new(), problems: Vec::new(), ewf: None }
    }
}

pub(crate) fn recognises(head: &[u8], name: &str) -> bool {
    let magics = [e01::MAGIC, vhdx::MAGIC, vhd::MAGIC].into_iter().chain(REFUSED.map(|refused| refused.0));
    magics.into_iter().any(|magic| head.starts_with(magic)) || vmdk::recognises(head) || split::is_first(name)
}

/// `None` if the bytes are no disk.
pub(crate) fn open(bytes: Shared, head: &[u8], name: &str, folder: &dyn Folder) -> Result<Option<Disk>, ImageError> {
    if let Some((_, refusal)) = REFUSED.iter().find(|refused| head.starts_with(refused.0)) {
        return Err(ImageError::Unsupported(refusal));
    }
    Ok(match head {
        _ if head.starts_with(e01::MAGIC) => Some(e01::open(bytes, name, folder)?),
        _ if head.starts_with(vhdx::MAGIC) => Some(vhdx::open(bytes, folder)?),
        _ if head.starts_with(vhd::MAGIC) => Some(vhd::open(bytes, folder)?),
        _ if vmdk::recognises(head) => Some(vmdk::open(bytes, name, folder)?),
        // A fixed VHD is a raw disk with a footer after it.
        _ => split::open(name, folder)?
            .or_else(|| partitions::recognises(head).then(|| Disk::new("raw disk image", bytes))),
    })
}
