//! The distinct values that data ids stand for.

use super::trace::{Note, Trace};
use super::{Room, strings::Strings};
use mdf_page::{FormatError, Reader, Result};
use mdf_source::xpress::{Bits, Huffman};
use std::ops::Range;

const LOB_OF_NUMBERS: usize = 2;
const LOB_OF_STRINGS: usize = 3;
const PLAIN_PAGE: usize = 5;
const HUFFMAN_PAGE: usize = 6;
/// Only the low byte of each UTF-16 unit is coded; the page has the high byte that all share.
const LOW_BYTES_ONLY: usize = 1;
const ALL_BYTES: usize = 2;
const CODE_LENGTHS_SIZE: usize = 128;

/// The distinct values that a segment's data ids stand for.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Dictionary {
    /// The blob that it was parsed from.
    pub bytes: Vec<u8>,
    /// Its header fields, for annotation.
    pub notes: Vec<Note>,
    /// Where the entries lie, or for strings their handles, and the size of each.
    pub entries: (Range<usize>, usize),
    pub(super) numbers: Vec<i64>,
    pub(super) strings: Strings,
}

struct StringPage {
    data: Range<usize>,
    /// With the shared high byte, if there is one.
    code: Option<(Range<usize>, Option<u8>)>,
}

impl Dictionary {
    /// Parses a dictionary's blob, spending `room` on what it expands.
    pub fn parse(bytes: Vec<u8>, room: &mut Room) -> Result<Self> {
        let (mut trace, mut dictionary) = (Trace::new(&bytes), Self::default());
        trace.number(4, "version")?;
        if trace.one_of(&[LOB_OF_NUMBERS, LOB_OF_STRINGS], "lob type")? == LOB_OF_STRINGS {
            dictionary.read_strings(&bytes, &mut trace, room)?;
        } else {
            trace.array(10, 4, "hash table header")?;
            let (size, count) = (trace.one_of(&[4, 8], "entry size")?, trace.number(4, "entry count")?);
            dictionary.entries = (trace.array(count, size, "entries")?, size);
            room.spend(count * size_of::<i64>(), 0)?;
            let mut reader = Reader::at(&bytes, dictionary.entries.0.start);
            let entry = |_| if size == 4 { reader.i32("entry").map(i64::from) } else { reader.i64("entry") };
            dictionary.numbers = (0..count).map(entry).collect::<Result<_>>()?;
        }
        let notes = trace.notes;
        Ok(Self { bytes, notes, ..dictionary })
    }

    /// How many values it holds.
    pub fn entry_count(&self) -> usize {
        self.numbers.len() + self.strings.len()
    }

    fn read_strings(&mut self, bytes: &[u8], trace: &mut Trace<'_>, room: &mut Room) -> Result<()> {
        const HANDLE_SIZE: usize = 8;
        trace.array(2, 4, "constants")?;
        trace.number(4, "last index")?;
        trace.number(4, "max string size")?;
        trace.array(8, 4, "string store header")?;
        trace.array(2, 4, "handle array header")?;
        let count = trace.number(4, "handle count")?;
        trace.array(2, 4, "page size array header")?;
        let page_count = trace.number(4, "page count")?;
        self.entries = (trace.array(count, HANDLE_SIZE, "entries")?, HANDLE_SIZE);
        let mut sizes = trace.reader;
        trace.array(page_count, 4, "page sizes")?;
        let pages: Vec<_> =
            (0..page_count).map(|_| string_page(trace, sizes.u32("page size")? as usize)).collect::<Result<_>>()?;

        let (mut handles, mut string, mut current) = (Reader::at(bytes, self.entries.0.start), Vec::new(), None);
        for _ in 0..count {
            let (at, offset, number) =
                (handles.position(), handles.u32("offset")? as usize, handles.u32("page")? as usize);
            let page =
                pages.get(number).ok_or_else(|| FormatError::new(at, "handle", "a page of the dictionary", number))?;
            let data = &bytes[page.data.clone()];
            string.clear();
            if let Some((lengths, high_byte)) = &page.code {
                let code = match current.take() {
                    Some((known, code)) if known == number => code,
                    // Building a table costs time, so handles that hop between pages are charged for it.
                    _ => room.spend(1 << 16, at).and_then(|()| Huffman::new(&bytes[lengths.clone()]))?,
                };
                let mut bits = Bits::at(data, 0, offset);
                let mut next = || code.next(&mut bits).map(|symbol| symbol as u8);
                let length = string_length(&mut next)?;
                while string.len() < length {
                    string.push(next()?);
                    string.extend(high_byte);
                }
                current = Some((number, code));
            } else {
                let mut reader = Reader::at(data, offset);
                let length = string_length(|| reader.u8("string length"))?;
                string.extend_from_slice(reader.take(length, "string")?);
            }
            room.spend(string.len() + Strings::OVERHEAD, at)?;
            self.strings.push(Some(&string));
        }
        Ok(())
    }
}

/// One byte, or two if its top bit is set; the second then has that bit's true value above the high byte.
fn string_length(mut next: impl FnMut() -> Result<u8>) -> Result<usize> {
    let first = usize::from(next()?);
    if first < 0x80 {
        return Ok(first);
    }
    let second = usize::from(next()?);
    Ok(first & 0x7f | second & 0x80 | (second & 0x7f) << 8)
}

fn string_page(trace: &mut Trace<'_>, size: usize) -> Result<StringPage> {
    let end = trace.reader.position() + size;
    let is_coded = trace.one_of(&[PLAIN_PAGE, HUFFMAN_PAGE], "page lob type")? == HUFFMAN_PAGE;
    trace.number(4, "flags")?;
    trace.number(4, "page string count")?;
    let mut code = None;
    if is_coded {
        let kind = trace.one_of(&[LOW_BYTES_ONLY, ALL_BYTES], "Huffman blob type")?;
        ["bit count", "decoder bit size", "data size"]
            .into_iter()
            .try_for_each(|label| trace.number(4, label).map(drop))?;
        let high_byte = trace.number(1, "character set code")? as u8;
        code = Some((
            trace.array(CODE_LENGTHS_SIZE, 1, "Huffman code lengths")?,
            (kind == LOW_BYTES_ONLY).then_some(high_byte),
        ));
        trace.array(3, 1, "padding")?;
    } else {
        trace.array(2, 4, "constants")?;
        trace.number(4, "data size")?;
    }
    let label = if is_coded { "coded strings" } else { "strings" };
    Ok(StringPage { data: trace.array(end.saturating_sub(trace.reader.position()), 1, label)?, code })
}
