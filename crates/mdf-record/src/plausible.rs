//! Whether bytes look like something that SQL Server wrote.

use mdf_page::RecordKind;
use mdf_page::record::{compressed, plain};

/// Whether a record of a table's row could start with this byte.
#[inline]
pub fn could_start_row(status: u8) -> bool {
    let is_row = |kind| {
        matches!(kind, RecordKind::Primary | RecordKind::Forwarded | RecordKind::GhostData | RecordKind::GhostForwarded)
    };
    match status & compressed::IS_COMPRESSED {
        0 => status & 0x80 == 0 && status & plain::HAS_NULL_BITMAP != 0 && is_row(plain::kind_of(status)),
        _ => status & 0xc0 == 0 && is_row(compressed::kind_of(status)),
    }
}

/// Characters that mean the bytes were probably never text.
pub fn is_suspect(c: char) -> bool {
    c.is_control() && !matches!(c, '\t' | '\n' | '\r')
        || matches!(c, '\u{e000}'..='\u{f8ff}' | '\u{fdd0}'..='\u{fdef}' | '\u{fff0}'..='\u{ffff}')
}

/// A compressed integer never has a byte that it could do without.
pub fn is_shortest_integer(bytes: &[u8]) -> bool {
    !matches!(bytes, [0x80] | [0x80, 0..0x80, ..] | [0x7f, 0x80..=0xff, ..])
}
