//! The compression information (CI) record of a PAGE-compressed page.

use crate::{Body, CdCell, CdCode, FormatError, Reader, Record, Result, reader::u16_at};
use std::ops::Range;

const COPY_BLOCK: usize = 32;

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct CompressionInfo<'a> {
    page: &'a [u8],
    pub range: Range<usize>,
    pub flags: u8,
    pub modification_count: u16,
    pub header_end: usize,
    pub anchor: Option<Record<'a>>,
    /// The dictionary's end offsets. Its entry count is in the two bytes before them.
    pub dictionary_ends: Range<usize>,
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
    pub suffix: Range<usize>,
}

impl Rebuilt {
    /// On a page without a CI record, a cell is its own value.
    #[inline]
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
        let mut append = |at: usize, part: &Range<usize>| {
            joined.truncate(at);
            match page[part.start..].first_chunk::<COPY_BLOCK>().filter(|_| part.len() <= COPY_BLOCK) {
                Some(block) => joined.extend_from_slice(block),
                None => joined.extend_from_slice(&page[part.clone()]),
            }
        };
        append(0, prefix);
        append(prefix.len(), &self.suffix);
        &joined[..prefix.len() + self.suffix.len()]
    }
}

impl<'a> CompressionInfo<'a> {
    pub const HAS_ANCHOR: u8 = 0x02;
    pub const HAS_DICTIONARY: u8 = 0x04;

    pub fn parse(page: &'a [u8], start: usize) -> Result<Self> {
        let mut reader = Reader::at(page, start);
        let flags = reader.u8("CI flags")?;
        if flags & !(Self::HAS_ANCHOR | Self::HAS_DICTIONARY) != 0 {
            return Err(FormatError::new(start, "CI flags", "0, 2, 4 or 6", flags));
        }
        let modification_count = reader.u16("PageModCount")?;
        let has_dictionary = flags & Self::HAS_DICTIONARY != 0;
        let dictionary_at = has_dictionary.then(|| reader.u16("dictionary offset")).transpose()?;
        // A CI record with neither part is only its flags and count.
        let size = if flags == 0 { reader.position() - start } else { reader.u16("CI size")?.into() };
        let header_end = reader.position();
        let range = Reader::at(page, start).span(size.max(header_end - start), "CI size")?;
        let own = &page[..range.end];

        let anchor = (flags & Self::HAS_ANCHOR != 0).then(|| Record::parse(own, header_end, 0)).transpose()?;
        let anchor_values = match anchor.as_ref().map(|record| &record.body) {
            None => Vec::new(),
            Some(Body::Compressed(body)) => {
                body.cells().map(|cell| (cell.code != CdCode::NULL).then_some(cell.range)).collect()
            }
            Some(_) => return Err(FormatError::new(header_end, "anchor record", "a CD record", page[header_end])),
        };
        let dictionary_ends = match dictionary_at {
            Some(offset) => Self::parse_dictionary(own, start + usize::from(offset))?,
            None => range.end..range.end,
        };
        Ok(Self { page, range, flags, modification_count, header_end, anchor, dictionary_ends, anchor_values })
    }

    fn parse_dictionary(page: &[u8], start: usize) -> Result<Range<usize>> {
        let mut reader = Reader::at(page, start);
        let count = usize::from(reader.u16("dictionary entry count")?);
        let ends = reader.span(2 * count, "dictionary offset array")?;
        let mut previous = ends.end;
        for at in ends.clone().step_by(2) {
            let end = start + usize::from(u16_at(page, at));
            if !(previous..=page.len()).contains(&end) {
                let expected = "an ascending offset within the CI record";
                return Err(FormatError::new(at, "dictionary offset", expected, end - start));
            }
            previous = end;
        }
        Ok(ends)
    }

    #[inline]
    pub fn anchor_value(&self, column: usize) -> Option<Range<usize>> {
        self.anchor_values.get(column)?.clone()
    }

    #[inline]
    pub fn entry_count(&self) -> usize {
        self.dictionary_ends.len() / 2
    }

    #[inline]
    pub fn entry(&self, symbol: usize) -> Option<Range<usize>> {
        let ends = &self.dictionary_ends;
        let end_of = |index: usize| ends.start - 2 + usize::from(u16_at(self.page, ends.start + 2 * index));
        (symbol < self.entry_count()).then(|| symbol.checked_sub(1).map_or(ends.end, end_of)..end_of(symbol))
    }

    #[inline]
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
