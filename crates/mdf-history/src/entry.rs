//! The form in which log records and rows are spilled.

use mdf_page::{Lsn, Reader};

/// Appends an LSN and some byte strings, each of less than 64 KiB.
pub(crate) fn push_entry<const PARTS: usize>(out: &mut Vec<u8>, lsn: Lsn, parts: [&[u8]; PARTS]) {
    out.extend(lsn.log_file.to_le_bytes());
    out.extend(lsn.block.to_le_bytes());
    out.extend(lsn.slot.to_le_bytes());
    for part in parts {
        out.extend((part.len() as u16).to_le_bytes());
        out.extend_from_slice(part);
    }
}

/// What [`push_entry`] wrote.
pub(crate) fn entries<const PARTS: usize>(bytes: &[u8]) -> impl Iterator<Item = (Lsn, [&[u8]; PARTS])> {
    let mut reader = Reader::at(bytes, 0);
    std::iter::from_fn(move || {
        let lsn = reader.lsn("LSN").ok()?;
        let mut parts = [&[][..]; PARTS];
        for part in &mut parts {
            let length = reader.u16("length").ok()?;
            *part = reader.take(length.into(), "part").ok()?;
        }
        Some((lsn, parts))
    })
}
