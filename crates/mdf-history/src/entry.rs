//! The form in which log records are spilled.

/// Appends an LSN and two byte strings, each of less than 64 KiB.
pub(crate) fn push_entry(out: &mut Vec<u8>, lsn: mdf_page::Lsn, parts: [&[u8]; 2]) {
    out.extend(lsn.log_file.to_le_bytes());
    out.extend(lsn.block.to_le_bytes());
    out.extend(lsn.slot.to_le_bytes());
    for part in parts {
        out.extend((part.len() as u16).to_le_bytes());
        out.extend_from_slice(part);
    }
}

/// What [`push_entry`] wrote.
pub(crate) fn entries(bytes: &[u8]) -> impl Iterator<Item = (mdf_page::Lsn, [&[u8]; 2])> {
    let mut reader = mdf_page::Reader::at(bytes, 0);
    std::iter::from_fn(move || {
        let lsn = reader.lsn("LSN").ok()?;
        let mut part = || reader.u16("length").and_then(|length| reader.take(length.into(), "part")).ok();
        Some((lsn, [part()?, part()?]))
    })
}
