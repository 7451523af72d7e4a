//! Pages as the text that DBCC PAGE prints.

use mdf_page::Page;
use std::fmt::Write;

const LINE_BYTES: usize = 20;
const BUFFER_ADDRESS: u64 = 0x0000_00a4_5c1f_6000;

pub fn hex_lines(bytes: &[u8], address: u64) -> String {
    let line = |(address, bytes): (u64, &[u8])| {
        let groups: Vec<_> = bytes.chunks(4).map(hex::encode).collect();
        let shown: String = bytes
            .iter()
            .map(|&byte| if byte == b' ' || byte.is_ascii_graphic() || byte > 0xa0 { byte.into() } else { '.' })
            .collect();
        format!("{address:016X}:   {:<46}{shown}\n", groups.join(" "))
    };
    (address..).step_by(LINE_BYTES).zip(bytes.chunks(LINE_BYTES)).map(line).collect()
}

fn heading(page: &Page<'_>) -> String {
    let header = page.header();
    let fields = [
        format!("m_pageId = ({})", header.id),
        format!("m_headerVersion = {}", header.version),
        format!("m_type = {}", header.page_type.0),
        format!("m_typeFlagBits = {:#x}", header.type_flags),
        format!("m_level = {}", header.level),
        format!("m_flagBits = {:#x}", header.flags),
        format!("m_objId (AllocUnitId.idObj) = {}", header.object_part),
        format!("m_indexId (AllocUnitId.idInd) = {}", header.index_part),
        format!("m_prevPage = ({})", header.previous),
        format!("m_nextPage = ({})", header.next),
        format!("pminlen = {}", header.fixed_length),
        format!("m_slotCnt = {}", header.slot_count),
        format!("m_freeCnt = {}", header.free_count),
        format!("m_freeData = {}", header.free_data),
        format!("m_lsn = ({})", header.lsn),
        format!("m_ghostRecCnt = {}", header.ghost_count),
        format!("m_tornBits = {}", header.torn_bits as i32),
    ];
    let lines: String = fields
        .chunks(3)
        .map(|three| three.iter().map(|field| format!("{field:<36}")).collect::<String>().trim_end().to_owned() + "\n")
        .collect();
    format!("PAGE: ({})\n\nPAGE HEADER:\n\nPage @0x{BUFFER_ADDRESS:016X}\n\n{lines}\nDATA:\n\n", header.id)
}

/// Style 2: the whole page as one dump.
pub fn whole_page(page: &Page<'_>) -> String {
    format!("{}Memory Dump @0x{BUFFER_ADDRESS:016X}\n\n{}", heading(page), hex_lines(page.bytes(), BUFFER_ADDRESS))
}

/// Style 1: a dump for the CI record and for each slot.
pub fn record_by_record(page: &Page<'_>) -> mdf_page::Result<String> {
    let mut text = heading(page);
    if let Some(ci) = page.compression_info()? {
        _ = write!(text, "CompressionInfo Raw Bytes\n\n{}\n", hex_lines(&page.bytes()[ci.range], 0));
    }
    for slot in page.slots() {
        let record = page.record_at(slot.offset)?;
        let (bytes, number) = (&page.bytes()[record.start..record.padded_end()], slot.number.unwrap_or(0));
        _ = write!(
            text,
            "Slot {number}, Offset {:#x}, Length {}, DumpStyle BYTE\n\nRecord Type = {}\n",
            slot.offset,
            bytes.len(),
            record.kind.name()
        );
        _ = write!(text, "Memory Dump @0x{:016X}\n\n{}\n", BUFFER_ADDRESS + slot.offset as u64, hex_lines(bytes, 0));
    }
    Ok(text)
}
