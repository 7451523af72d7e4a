//! The header fields that DBCC PAGE prints. Styles 1 and 3 give no bytes for them.

use mdf_page::{Lsn, PageHeader, PageId, PageType};
use regex_lite::Regex;
use std::sync::LazyLock;

static FIELD: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r#"\b(m_[A-Za-z]+|pminlen)(?:\s*\(AllocUnitId\.\w+\))?[\s=,;|"]+(\([0-9:]+\)|-?\w+)"#)
        .expect("a valid pattern")
});

/// Each header field on a line, with its numbers.
pub(super) fn fields(line: &str) -> impl Iterator<Item = (&str, Vec<i64>)> {
    let candidates = (line.contains("m_") || line.contains("pminlen")).then(|| FIELD.captures_iter(line));
    candidates.into_iter().flatten().map(|found| {
        let (_, [name, value]) = found.extract();
        let number =
            |text: &str| text.strip_prefix("0x").map_or_else(|| text.parse(), |hex| i64::from_str_radix(hex, 16)).ok();
        (name, value.trim_matches(['(', ')']).split(':').filter_map(number).collect())
    })
}

pub(super) fn set(header: &mut PageHeader, name: &str, numbers: &[i64]) {
    let page_id = |file: i64, page: i64| PageId::new(file as u16, page as u32);
    match (name, numbers) {
        ("m_pageId", &[file, page]) => header.id = page_id(file, page),
        ("m_prevPage", &[file, page]) => header.previous = page_id(file, page),
        ("m_nextPage", &[file, page]) => header.next = page_id(file, page),
        ("m_lsn", &[log_file, block, slot]) => {
            header.lsn = Lsn { log_file: log_file as u32, block: block as u32, slot: slot as u16 }
        }
        ("m_xdesId", &[high, low]) => (header.transaction_high, header.transaction_low) = (high as u16, low as u32),
        ("m_headerVersion", &[number]) => header.version = number as u8,
        ("m_type", &[number]) => header.page_type = PageType(number as u8),
        ("m_typeFlagBits", &[number]) => header.type_flags = number as u8,
        ("m_level", &[number]) => header.level = number as u8,
        ("m_flagBits", &[number]) => header.flags = number as u16,
        ("m_objId", &[number]) => header.object_part = number as u32,
        ("m_indexId", &[number]) => header.index_part = number as u16,
        ("pminlen", &[number]) => header.fixed_length = number as u16,
        ("m_slotCnt", &[number]) => header.slot_count = number as u16,
        ("m_freeCnt", &[number]) => header.free_count = number as u16,
        ("m_freeData", &[number]) => header.free_data = number as u16,
        ("m_reservedCnt", &[number]) => header.reserved_count = number as u16,
        ("m_xactReserved", &[number]) => header.transaction_reserved = number as u16,
        ("m_ghostRecCnt", &[number]) => header.ghost_count = number as u16,
        ("m_tornBits", &[number]) => header.torn_bits = number as u32,
        _ => {}
    }
}
