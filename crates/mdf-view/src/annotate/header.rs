//! The page header's fields.

use crate::{Annotated, Kind, words};
use mdf_page::header::{FIELDS_END, HAS_CHECKSUM, HAS_COMPRESSION_INFO, HAS_TORN_BITS};
use mdf_page::{HEADER_SIZE, Integrity, Page, PageHeader, PageId};
use serde_json::Value as Json;

struct Fields<'a> {
    out: &'a mut Annotated,
    at: usize,
    /// A dump may print the fields without their bytes.
    has_bytes: bool,
}

impl Fields<'_> {
    fn next(&mut self, size: usize, name: &str, value: impl Into<Json>, remark: &str) -> &mut crate::Span {
        self.at += size;
        let start = self.at - size;
        self.out.add(Kind::Header, start..if self.has_bytes { self.at } else { start }, name, value).means(remark)
    }

    fn sibling(&mut self, name: &str, id: PageId, remark: &str) {
        self.next(PageId::SIZE, name, id.to_string(), id.non_null().map_or("none", |_| remark)).links_to(id, None);
    }

    fn flags(&mut self, size: usize, name: &str, value: u16, known: &[(u16, &str)]) {
        let set: Vec<_> = known.iter().filter(|flag| value & flag.0 != 0).map(|flag| flag.1).collect();
        self.next(size, name, value, "").says(format!("{value:#x}")).means(set.join(", "));
    }
}

pub(super) fn annotate(out: &mut Annotated, page: &Page<'_>) {
    let Some(header) = page.known_header() else { return };
    let has_bytes = page.fragment().is_none_or(|fragment| {
        fragment.known.first().is_some_and(|known| known.start == 0 && known.end >= HEADER_SIZE)
    });
    match has_bytes {
        true => out.begin("Page header", 0..HEADER_SIZE),
        false => out.begin("Page header, as DBCC printed it; the dump lacks its bytes", 0..0),
    };
    let PageHeader { page_type, level, .. } = *header;
    let mut fields = Fields { out, at: 0, has_bytes };
    fields.next(1, "m_headerVersion", header.version, "");
    fields.next(1, "m_type", page_type.0, page_type.name().unwrap_or("not a known type"));
    let type_flags = [(HAS_COMPRESSION_INFO.into(), "a CI record follows the header")];
    fields.flags(1, "m_typeFlagBits", header.type_flags.into(), if page_type.holds_rows() { &type_flags } else { &[] });
    fields.next(
        1,
        "m_level",
        level,
        if level > 0 {
            "above the leaves"
        } else if page_type.holds_rows() {
            "leaf"
        } else {
            ""
        },
    );
    fields.flags(2, "m_flagBits", header.flags, &[(HAS_CHECKSUM, "has a checksum"), (HAS_TORN_BITS, "has torn bits")]);
    fields.next(2, "m_indexId", header.index_part, "high part of the allocation unit");
    fields.sibling("m_prevPage", header.previous, "the page before");
    fields.next(2, "pminlen", header.fixed_length, "where each record's fixed part ends");
    fields.sibling("m_nextPage", header.next, "the page after");
    fields.next(2, "m_slotCnt", header.slot_count, "entries in the slot array");
    fields.next(4, "m_objId", header.object_part, &format!("with m_indexId, allocation unit {}", header.unit()));
    fields.next(2, "m_freeCnt", header.free_count, "bytes free, gaps included");
    fields.next(2, "m_freeData", header.free_data, &format!("the next record would go at {:04x}", header.free_data));
    fields.next(PageId::SIZE, "m_pageId", header.id.to_string(), "this page");
    fields.next(2, "m_reservedCnt", header.reserved_count, "bytes held for open transactions");
    fields.next(10, "m_lsn", header.lsn.to_string(), "the log record of the last change");
    fields.next(2, "m_xactReserved", header.transaction_reserved, "the last addition to m_reservedCnt");
    fields.next(
        6,
        "m_xdesId",
        format!("{}:{}", header.transaction_high, header.transaction_low),
        "the transaction that made it",
    );
    fields.next(2, "m_ghostRecCnt", header.ghost_count, "deleted records awaiting clean-up");
    let verdict = match page.integrity() {
        Integrity::Unprotected if header.flags & (HAS_CHECKSUM | HAS_TORN_BITS) != 0 => {
            "not checked in a dump of memory".into()
        }
        integrity => integrity.to_string(),
    };
    fields.next(4, "m_tornBits", header.torn_bits, "").says(format!("{:#010x}", header.torn_bits)).means(verdict);
    if has_bytes {
        fields
            .next(HEADER_SIZE - FIELDS_END, "reserved", Json::Null, "")
            .says(words::count(HEADER_SIZE - FIELDS_END, "byte"));
    }
}
