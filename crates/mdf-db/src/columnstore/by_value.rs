//! The strings that a segment without a dictionary keeps in pages of its own.

use super::{Room, strings::Strings, trace::Trace};
use mdf_page::{FormatError, Reader, Result};
use mdf_source::xpress;

const STORE: usize = 8;
const PAGE: usize = 9;
const UNEVEN_SIZES: usize = 0xffff;
const NULL_OFFSET: usize = 0xfffe;

/// The strings, and the number of each page's first.
pub(super) fn parse(trace: &mut Trace<'_>, room: &mut Room) -> Result<(Strings, Vec<usize>)> {
    trace.one_of(&[STORE], "VLD lob type")?;
    trace.number(4, "string count")?;
    trace.number(4, "max string size")?;
    trace.array(2, 4, "page size array header")?;
    let pages = trace.number(4, "page count")?;
    let mut sizes = trace.reader;
    trace.array(pages, 4, "page sizes")?;
    let (mut strings, mut starts) = (Strings::default(), Vec::new());
    for _ in 0..pages {
        let (start, size) = (trace.reader.position(), sizes.u32("page size")? as usize);
        trace.one_of(&[PAGE], "page lob type")?;
        let compression = trace.number(1, "compression")?;
        trace.number(1, "flags")?;
        let (common_size, count) = (trace.number(2, "common size")?, trace.number(4, "page string count")?);
        let expanded_size = match compression {
            0 => None,
            1 => Some(trace.number(2, "expanded size less 1")? + 1),
            other => return Err(FormatError::new(start, "page compression", "0 or 1", other)),
        };
        let (rest, length) = (trace.reader.rest(), (start + size).saturating_sub(trace.reader.position()));
        trace.array(length, 1, "strings")?;
        room.spend(expanded_size.unwrap_or(length).saturating_add(count.saturating_mul(Strings::OVERHEAD)), start)?;
        let expanded = expanded_size.map(|size| xpress::expand(&rest[..length], size)).transpose()?;
        starts.push(strings.len());
        split(expanded.as_deref().unwrap_or(&rest[..length]), common_size, count, &mut strings)
            .ok_or_else(|| FormatError::new(start, "page string count", "strings that lie within the page", count))?;
    }
    Ok((strings, starts))
}

fn split(page: &[u8], common_size: usize, count: usize, strings: &mut Strings) -> Option<()> {
    if count > usize::from(u16::MAX) {
        return None;
    }
    if common_size != UNEVEN_SIZES {
        let mut reader = Reader::at(page, 0);
        return (0..count)
            .try_for_each(|_| reader.take(common_size, "string").ok().map(|string| strings.push(Some(string))));
    }
    // The offsets grow backwards from the page's end.
    let (text, offsets) = page.split_at_checked(page.len().checked_sub(count * 2)?)?;
    let offsets = offsets.as_chunks().0.iter().rev().map(|&offset| usize::from(u16::from_le_bytes(offset)));
    let mut ends = offsets.clone().filter(|&offset| offset != NULL_OFFSET).skip(1);
    for offset in offsets {
        strings.push(if offset == NULL_OFFSET {
            None
        } else {
            Some(text.get(offset..ends.next().unwrap_or(text.len()))?)
        });
    }
    Some(())
}
