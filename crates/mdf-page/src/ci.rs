//! The compression information (CI) record of a PAGE-compressed page.

use crate::{Body, CdCell, CdCode, FormatError, Reader, Record, Result, record::CdRecord};
use std::ops::Range;

const COPY_BLOCK: usize = 32;

crate::declare! {
    /// The start of a CI record. The anchor record follows it, and the dictionary follows that.
    pub struct CiHeader {
        /// which parts the CI record has
        flags: u8 = "CI Header Flags",
        /// changes since the page was last compressed
        modification_count: u16 = "PageModCount",
        /// where the dictionary starts, counted from the CI record's start
        #[br(if(flags & CompressionInfo::HAS_DICTIONARY != 0))]
        dictionary_offset: Option<u16> = "dictionary offset",
        /// the size of the whole CI record; one with neither part does without it
        #[br(if(flags != 0))]
        size: Option<u16> = "CI size",
    }

    /// The start of a dictionary. Its entries follow, end to end; a symbol is an entry's number.
    pub struct DictionaryOffsets {
        /// how many entries there are
        count: u16 = "Entry count",
        /// where each entry ends, counted from the dictionary's start
        #[br(count = count)]
        ends: Vec<u16> = "end offset",
    }
}

/// For each column, the value that its rows take their prefixes from, or NULL for none. It is framed like a row.
pub type AnchorRecord = CdRecord;

/// What the rows of a PAGE-compressed page share: an anchor record and a dictionary.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct CompressionInfo<'a> {
    page: &'a [u8],
    /// The whole CI record.
    pub range: Range<usize>,
    /// Which of the two parts it has.
    pub flags: u8,
    /// Changes since the page was last compressed.
    pub modification_count: u16,
    /// Where the header ends, and the anchor record starts.
    pub header_end: usize,
    /// The values that rows take their prefixes from.
    pub anchor: Option<Record<'a>>,
    /// The dictionary's end offsets. Its entry count is in the two bytes before them.
    pub dictionary_ends: Range<usize>,
    /// The header, as declared.
    pub header: CiHeader,
    /// The dictionary's offset array, as declared, and where it starts.
    pub dictionary: Option<(usize, DictionaryOffsets)>,
    anchor_values: Vec<Option<Range<usize>>>,
}

/// How a cell's ROW form is put together: `prefix`, then `suffix`.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rebuilt {
    /// The dictionary symbol that stood for the value, and its entry.
    pub symbol: Option<(u8, Range<usize>)>,
    /// The bytes borrowed from the anchor, if the column has one.
    pub prefix: Option<Range<usize>>,
    /// The bytes that the cell, or its dictionary entry, holds itself.
    pub suffix: Range<usize>,
}

impl Rebuilt {
    /// On a page without a CI record, a cell is its own value.
    #[inline(always)]
    pub fn of(ci: Option<&CompressionInfo<'_>>, column: usize, cell: &CdCell) -> Result<Self> {
        match ci {
            Some(ci) if !cell.complex => ci.rebuild(column, cell),
            None if cell.code == CdCode::SYMBOL => {
                Err(FormatError::new(cell.range.start, "dictionary symbol", "a dictionary on the page", 0))
            }
            _ => Ok(Self { symbol: None, prefix: None, suffix: cell.range.clone() }),
        }
    }

    /// The value's bytes. `joined` is used only when the column has an anchor.
    #[inline(always)]
    pub fn bytes<'b>(&self, page: &'b [u8], joined: &'b mut Vec<u8>) -> &'b [u8] {
        let Some(prefix) = &self.prefix else { return &page[self.suffix.clone()] };
        // Lengths follow no pattern, so copying a whole block and cutting back is faster than branching on them.
        #[inline(always)]
        fn append(joined: &mut Vec<u8>, page: &[u8], at: usize, part: &Range<usize>) {
            joined.truncate(at);
            match page[part.start..].first_chunk::<COPY_BLOCK>().filter(|_| part.len() <= COPY_BLOCK) {
                Some(block) => joined.extend_from_slice(block),
                None => joined.extend_from_slice(&page[part.clone()]),
            }
        }
        let word = |part: &Range<usize>| page[part.start..].first_chunk().map(|&bytes| u64::from_le_bytes(bytes));
        let length = prefix.len() + self.suffix.len();
        // A number is joined in a register, since reading it back across two writes stalls the processor.
        if let (Some(head), Some(tail), ..=8) = (word(prefix), word(&self.suffix), length) {
            let bits = 8 * prefix.len() as u32;
            joined.clear();
            joined.extend_from_slice(&(head & !u64::MAX.unbounded_shl(bits) | tail.unbounded_shl(bits)).to_le_bytes());
            return &joined[..length];
        }
        append(joined, page, 0, prefix);
        append(joined, page, prefix.len(), &self.suffix);
        &joined[..length]
    }
}

impl<'a> CompressionInfo<'a> {
    /// In the flags: an anchor record follows the header.
    pub const HAS_ANCHOR: u8 = 0x02;
    /// In the flags: a dictionary ends the CI record.
    pub const HAS_DICTIONARY: u8 = 0x04;

    /// Reads the CI record at `start`, and checks its offsets.
    pub fn parse(page: &'a [u8], start: usize) -> Result<Self> {
        let header = CiHeader::parse(page, start)?;
        let CiHeader { flags, modification_count, .. } = header;
        if flags & !(Self::HAS_ANCHOR | Self::HAS_DICTIONARY) != 0 {
            return Err(FormatError::new(start, "CI flags", "0, 2, 4 or 6", flags));
        }
        let header_end = header.end(start);
        let size = usize::from(header.size.unwrap_or(0)).max(header_end - start);
        let range = Reader::at(page, start).span(size, "CI size")?;
        let own = &page[..range.end];

        let anchor = (flags & Self::HAS_ANCHOR != 0).then(|| Record::parse_anchor(own, header_end)).transpose()?;
        let mut anchor_values = Vec::new();
        if let Some(Record { body: Body::Compressed(body), .. }) = &anchor {
            anchor_values.extend(body.cells().map(|cell| (cell.code != CdCode::NULL).then_some(cell.range)));
        }
        let dictionary_at = header.dictionary_offset.map(|offset| start + usize::from(offset));
        let dictionary = dictionary_at.map(|at| Ok((at, Self::parse_dictionary(own, at)?))).transpose()?;
        let dictionary_ends = dictionary.as_ref().map_or(range.end..range.end, |(at, offsets)| {
            let [_, ends] = offsets.fields(*at);
            ends.range
        });
        Ok(Self {
            page,
            range,
            flags,
            modification_count,
            header_end,
            anchor,
            dictionary_ends,
            header,
            dictionary,
            anchor_values,
        })
    }

    fn parse_dictionary(page: &[u8], start: usize) -> Result<DictionaryOffsets> {
        let offsets = DictionaryOffsets::parse(page, start)?;
        let [_, array] = offsets.fields(start);
        let mut previous = array.range.end;
        for (at, &end) in array.range.step_by(2).zip(&offsets.ends) {
            if !(previous..=page.len()).contains(&(start + usize::from(end))) {
                return Err(FormatError::new(at, "dictionary offset", "an ascending offset within the CI record", end));
            }
            previous = start + usize::from(end);
        }
        Ok(offsets)
    }

    /// Where the column's anchor value lies, if it has one.
    #[inline]
    pub fn anchor_value(&self, column: usize) -> Option<Range<usize>> {
        self.anchor_values.get(column)?.clone()
    }

    /// How many entries the dictionary has.
    #[inline]
    pub fn entry_count(&self) -> usize {
        self.dictionary_ends.len() / 2
    }

    /// Where the entry for `symbol` lies.
    #[inline]
    pub fn entry(&self, symbol: usize) -> Option<Range<usize>> {
        let (start, DictionaryOffsets { ends, .. }) = self.dictionary.as_ref()?;
        let end = start + usize::from(*ends.get(symbol)?);
        Some(symbol.checked_sub(1).map_or(self.dictionary_ends.end, |before| start + usize::from(ends[before]))..end)
    }

    #[inline(always)]
    fn rebuild(&self, column: usize, cell: &CdCell) -> Result<Rebuilt> {
        let mut suffix = cell.range.clone();
        let mut symbol = None;
        if cell.code == CdCode::SYMBOL {
            let number = Reader::at(self.page, suffix.start).u8("dictionary symbol")?;
            let unknown = || FormatError::new(cell.range.start, "dictionary symbol", "an entry's number", number);
            suffix = self.entry(number.into()).ok_or_else(unknown)?;
            symbol = Some((number, suffix.clone()));
        }
        let mut prefix = self.anchor_value(column);
        if let Some(anchor) = &mut prefix
            && !suffix.is_empty()
        {
            let mut reader = Reader::at(self.page.get(..suffix.end).unwrap_or_default(), suffix.start);
            let kept = reader.short_count("prefix length")?;
            if kept > anchor.len() {
                return Err(FormatError::new(suffix.start, "prefix length", "at most the anchor's length", kept));
            }
            anchor.end = anchor.start + kept;
            suffix.start = reader.position();
        }
        Ok(Rebuilt { symbol, prefix, suffix })
    }
}
