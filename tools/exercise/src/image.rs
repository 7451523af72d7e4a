//! Disk images and archives, through the crates that read them.

use mdf_image::{Budget, Container, NoFolder, Shared};
use std::sync::Arc;

/// Lists the files, and reads the start and the end of some.
pub(crate) fn container(bytes: &[u8]) {
    read(Arc::new(bytes.to_vec()), &Budget::of(16 << 20), 2);
}

fn read(bytes: Shared, budget: &Budget, depth: usize) {
    let Ok(opened) = Container::open(bytes.clone(), "image", &NoFolder, budget) else { return };
    let Some(container) = opened.or_else(|| Container::search(bytes, "image", false)) else { return };
    for file in container.entries.iter().take(8).filter_map(|entry| entry.open().ok()) {
        for offset in [0, file.size().saturating_sub(9000)] {
            _ = (file.read(offset, 9000), file.locate(offset));
        }
        if depth > 0 {
            read(file, budget, depth - 1);
        }
    }
}

/// A gzip stream, and a partition table before an NTFS boot sector. `tools/scripts/image_seeds.py` makes the rest.
pub(crate) fn seeds() -> Vec<Vec<u8>> {
    let mut disk = vec![0; 4096];
    disk[446..462].copy_from_slice(&[0, 0, 0, 0, 7, 0, 0, 0, 1, 0, 0, 0, 7, 0, 0, 0]);
    disk[510..526].copy_from_slice(b"\x55\xaa\xeb\x52\x90NTFS    \x00\x02\x01");
    vec![b"\x1f\x8b\x08\0\0\0\0\0\0\x03\xcb\xc8\x04\0\xac\x2a\x93\xd8\x02\0\0\0".into(), disk]
}
