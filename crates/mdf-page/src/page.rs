use crate::header::{self, HAS_CHECKSUM, HAS_TORN_BITS, MAX_SLOTS, SLOT_COUNT_OFFSET};
use crate::reader::u16_at;
use crate::record::{compressed, plain};
use crate::{CompressionInfo, FormatError, HEADER_SIZE, Integrity, PAGE_SIZE, PageHeader, Record, Result, protection};
use std::{borrow::Cow, ops::Range};

/// An entry of the slot array. A record pasted without its heading has no number.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Slot {
    /// Its position in the slot array, if the dump says.
    pub number: Option<u16>,
    /// Where its record starts.
    pub offset: usize,
}

/// A column's name and place, as DBCC PAGE printed them beside a record.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct PrintedColumn {
    /// The column's name.
    pub name: String,
    /// The page offset of its record.
    pub record: usize,
    /// From the record's start; 0 for a value that has no bytes.
    pub offset: usize,
    /// The bytes that DBCC says it has.
    pub length: usize,
}

/// Which parts of a page a text dump showed.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Fragment {
    /// The bytes that are real, in order; all others are placeholders.
    pub known: Vec<Range<usize>>,
    /// The stretches that were printed as one, with any lines left out of them. A record may span what was left out.
    pub blocks: Vec<Range<usize>>,
    /// The records that the dump shows.
    pub slots: Vec<Slot>,
    /// The columns that DBCC printed with them.
    pub columns: Vec<PrintedColumn>,
    /// The dump printed the header's fields.
    pub has_header: bool,
    /// The dump did not say where on its page the record lay.
    pub offsets_are_assumed: bool,
}

/// One page, with its protection undone.
#[derive(Debug, Clone)]
pub struct Page<'a> {
    bytes: Cow<'a, [u8]>,
    header: PageHeader,
    /// Known at once for torn bits; a checksum is computed only when asked for.
    settled: Option<Integrity>,
    fragment: Option<Box<Fragment>>,
}

impl<'a> Page<'a> {
    /// A page as it lies on disk.
    pub fn from_disk(bytes: impl Into<Cow<'a, [u8]>>) -> Result<Self> {
        let mut page = Self::from_memory(bytes)?;
        let PageHeader { version, flags, torn_bits, .. } = page.header;
        if version != header::VERSION {
            return Err(FormatError::new(0, "m_headerVersion", "1", version));
        }
        if flags & HAS_CHECKSUM != 0 {
            page.settled = None;
        } else if flags & HAS_TORN_BITS != 0 {
            page.settled = Some(protection::undo_torn_bits(page.bytes.to_mut(), torn_bits));
        }
        Ok(page)
    }

    /// Any 8192 bytes, taken as they are. In the server's memory, protection is already undone and may be stale.
    pub fn from_memory(bytes: impl Into<Cow<'a, [u8]>>) -> Result<Self> {
        let bytes = bytes.into();
        if bytes.len() != PAGE_SIZE {
            return Err(FormatError::new(0, "page size", "8192 bytes", bytes.len()));
        }
        Ok(Self { header: PageHeader::parse(&bytes)?, bytes, settled: Some(Integrity::Unprotected), fragment: None })
    }

    pub(crate) fn settled(bytes: Cow<'a, [u8]>, header: PageHeader, integrity: Integrity) -> Self {
        Self { bytes, header, settled: Some(integrity), fragment: None }
    }

    /// If its header is lost: whether torn bits were lost with it.
    #[inline]
    pub(crate) fn header_loss(&self) -> Option<bool> {
        if let Some(Integrity::HeaderLost { torn_bits }) = self.settled { Some(torn_bits) } else { None }
    }

    /// A page of which only some bytes are known.
    pub fn from_fragment(bytes: Box<[u8; PAGE_SIZE]>, header: PageHeader, fragment: Fragment) -> Self {
        let bytes = Cow::Owned((bytes as Box<[u8]>).into_vec());
        Self { bytes, header, settled: Some(Integrity::Unprotected), fragment: Some(Box::new(fragment)) }
    }

    /// All 8192 bytes, with any torn bits restored.
    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The header's fields.
    #[inline]
    pub fn header(&self) -> &PageHeader {
        &self.header
    }

    /// What is known of it, if a dump gave only a part.
    pub fn fragment(&self) -> Option<&Fragment> {
        self.fragment.as_deref()
    }

    /// The columns that a dump printed beside the record at `offset`.
    pub fn printed_columns(&self, offset: usize) -> Vec<&PrintedColumn> {
        self.fragment().iter().flat_map(|fragment| &fragment.columns).filter(|column| column.record == offset).collect()
    }

    /// Whether this is a dump that did not show some of these bytes.
    #[inline]
    pub fn lacks(&self, range: &Range<usize>) -> bool {
        let covers = |known: &Range<usize>| known.start <= range.start && range.end <= known.end;
        self.fragment().is_some_and(|fragment| !range.is_empty() && !fragment.known.iter().any(covers))
    }

    /// The header, unless it is destroyed, or this is a dump that did not show it.
    pub fn known_header(&self) -> Option<&PageHeader> {
        let is_shown = self.fragment().is_none_or(|fragment| fragment.has_header);
        (is_shown && self.header_loss().is_none()).then_some(&self.header)
    }

    /// What its checksum or torn bits say.
    pub fn integrity(&self) -> Integrity {
        self.settled.unwrap_or_else(|| {
            let computed = protection::checksum(&self.bytes.as_chunks::<PAGE_SIZE>().0[0]);
            match self.header.torn_bits {
                stored if stored == computed => Integrity::ChecksumMatches,
                stored => Integrity::ChecksumMismatch { stored, computed },
            }
        })
    }

    /// The page with its checksum computed now, so that [`Self::integrity`] need not compute it at each call.
    pub fn checked(self) -> Self {
        Self { settled: Some(self.integrity()), ..self }
    }

    /// Where the slot array starts, or why `m_slotCnt` cannot be right.
    pub fn slot_array_start(&self) -> Result<usize> {
        match usize::from(self.header.slot_count) {
            count if count <= MAX_SLOTS => Ok(PAGE_SIZE - 2 * count),
            count => Err(FormatError::new(SLOT_COUNT_OFFSET, "m_slotCnt", "at most 4048", count)),
        }
    }

    /// Where the slot array keeps slot `number`.
    pub fn slot_position(number: u16) -> usize {
        PAGE_SIZE.saturating_sub(2 * (usize::from(number) + 1))
    }

    /// The slots that point at a record, in slot order.
    #[inline]
    pub fn slots(&self) -> impl Iterator<Item = Slot> + '_ {
        let (listed, array) = match self.fragment() {
            Some(fragment) => (&fragment.slots[..], &[][..]),
            None => (&[][..], &self.bytes[self.slot_array_start().unwrap_or(PAGE_SIZE)..]),
        };
        let stored =
            array.as_chunks().0.iter().rev().enumerate().map(|(number, &offset)| Slot {
                number: Some(number as u16),
                offset: u16::from_le_bytes(offset).into(),
            });
        stored.filter(|slot| slot.offset != 0).chain(listed.iter().copied())
    }

    /// How many slots lead to no record. An empty slot counts only if `none_is_empty`, as in a B-tree.
    pub fn lost_slots(&self, none_is_empty: bool) -> usize {
        let (filled, lost) = self.slots().fold((0, 0), |(filled, lost), slot| {
            (filled + 1, lost + usize::from(self.record_at(slot.offset).is_err()))
        });
        lost + if none_is_empty { usize::from(self.header.slot_count).saturating_sub(filled) } else { 0 }
    }

    /// The record that slot `number` points to.
    pub fn record_in_slot(&self, number: u16) -> Result<Record<'_>> {
        let offset = match self.fragment() {
            Some(fragment) => fragment.slots.iter().find(|slot| slot.number == Some(number)).map(|slot| slot.offset),
            None => (number < self.header.slot_count).then(|| u16_at(&self.bytes, Self::slot_position(number)).into()),
        };
        let missing = || FormatError::new(Self::slot_position(number), "slot", "a slot in use", number);
        self.record_at(offset.filter(|&offset| offset != 0).ok_or_else(missing)?)
    }

    /// The page up to the end of the stretch that a record at `offset` may occupy.
    #[inline]
    fn room_at(&self, offset: usize) -> Result<&[u8]> {
        let end = match self.fragment() {
            Some(fragment) => {
                let around = fragment.blocks.iter().chain(&fragment.known).find(|range| range.contains(&offset));
                around.map_or(0, |range| range.end)
            }
            None => self.slot_array_start()?,
        };
        match self.bytes.get(..end) {
            Some(room) if (HEADER_SIZE..end).contains(&offset) => Ok(room),
            _ => Err(FormatError::new(offset, "record offset", "a place among the page's records", offset)),
        }
    }

    /// The record that starts at `offset`, whether or not a slot points there.
    #[inline(always)]
    pub fn record_at(&self, offset: usize) -> Result<Record<'_>> {
        let record = Record::parse(self.room_at(offset)?, offset, self.header.fixed_length.into())?;
        if self.fragment.is_some() && record.framing().iter().any(|part| self.lacks(part)) {
            return Err(FormatError::new(offset, "record framing", "its bytes to be in the dump", 0));
        }
        Ok(record)
    }

    /// Gives `visit` each slot with what [`Self::record_at`] finds there, until it returns `None`. A `visit` that is
    /// marked to be inlined is compiled apart for the commonest status bytes, with no test of the record's kind left.
    #[inline(always)]
    pub fn try_each_record<'p>(&'p self, mut visit: impl FnMut(Slot, Result<Record<'p>>) -> Option<()>) -> Option<()> {
        const PLAIN_ROW: u8 = plain::HAS_NULL_BITMAP | plain::HAS_VARIABLE_COLUMNS;
        const COMPRESSED_ROW: u8 = compressed::IS_COMPRESSED | compressed::HAS_LONG_REGION;
        let room = self.room_at(HEADER_SIZE).ok().filter(|_| self.fragment.is_none()).unwrap_or_default();
        for slot in self.slots() {
            match room.get(slot.offset).filter(|_| slot.offset >= HEADER_SIZE) {
                Some(&PLAIN_ROW) => visit(slot, Record::with_status(room, slot.offset, PLAIN_ROW, 0))?,
                Some(&COMPRESSED_ROW) => visit(slot, Record::with_status(room, slot.offset, COMPRESSED_ROW, 0))?,
                _ => visit(slot, self.record_at(slot.offset))?,
            }
        }
        Some(())
    }

    /// The CI record, if the page has one.
    pub fn compression_info(&self) -> Result<Option<CompressionInfo<'_>>> {
        if !self.header.has_compression_info() {
            return Ok(None);
        }
        let absent = |_| FormatError::new(HEADER_SIZE, "CI record", "its bytes to be present", 0);
        let room = self.room_at(HEADER_SIZE).map_err(absent)?.len();
        let ci = CompressionInfo::parse(&self.bytes, HEADER_SIZE)?;
        if ci.range.end > room || self.lacks(&ci.range) {
            return Err(FormatError::new(HEADER_SIZE, "CI size", "a length within the bytes at hand", ci.range.len()));
        }
        Ok(Some(ci))
    }
}
