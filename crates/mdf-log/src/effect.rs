//! What a record does to its page.

use crate::fields::{DeleteSplit, FormatPage, ModifyHeader, REPLACES_GHOST, RootChange, RowFields, SetBits};
use crate::{Context, LogRecord, Operation};
use mdf_page::{FormatError, PageId, Reader, Result};

/// The elements of `LOP_MODIFY_COLUMNS` before its old and new bytes: offsets, lengths, key and locks.
const COLUMNS_PREAMBLE: usize = 4;
/// An insert's last two elements are not records.
const INSERT_TRAILER: usize = 2;

/// Bytes of a record that give way to others, of any length.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Splice<'a> {
    /// Where they start, once the splices before this one are made.
    pub offset: usize,
    /// How many bytes go.
    pub length: usize,
    /// The bytes that go. A compensation does not log them.
    pub old: Option<&'a [u8]>,
    /// The bytes that come.
    pub new: &'a [u8],
}

impl<'a> Splice<'a> {
    fn new(offset: u16, length: u16, old: &'a [u8], new: &'a [u8]) -> Self {
        let length = usize::from(length);
        Self { offset: offset.into(), length, old: Some(old).filter(|old| old.len() == length), new }
    }

    /// The splice that takes this one back, if its old bytes are known.
    pub fn inverse(&self) -> Option<Self> {
        Some(Self { offset: self.offset, length: self.new.len(), old: Some(self.new), new: self.old? })
    }
}

/// What an insert or a delete does to the slot array.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Placing {
    /// The slot is filled or emptied, and no other moves: heaps and large values.
    Stable,
    /// Later slots move up or down: B-trees.
    Shifting,
    /// The slot keeps its place, and holds a ghost on one side of the change.
    Ghost,
}

/// A change to one page, at the slot that the record names.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Effect<'a> {
    /// The page starts anew: empty, or with this start and this slot array.
    Format(FormatPage, Option<[&'a [u8]; 2]>),
    /// These records come.
    Insert(Placing, Vec<&'a [u8]>),
    /// This record goes. A compensation does not log it.
    Delete(Placing, Option<&'a [u8]>),
    /// A ghost goes.
    Expunge(Placing),
    /// The record is spliced, in this order.
    Update(Vec<Splice<'a>>),
    /// This many records go, having been copied to that page.
    Split(u16, PageId),
    /// The page's header is spliced.
    Header(Splice<'a>),
    /// Bits of the record are set or cleared.
    Bits(SetBits),
    /// Only counters, hints or version tags change.
    Nothing,
    /// No real file or source says what it does.
    Unknown,
}

impl<'a> LogRecord<'a> {
    /// What the record does to its page, which it must have.
    pub fn effect(&self) -> Result<Effect<'a>> {
        let (fixed, context) = (self.fixed(), self.header.context);
        let placing = if context.is_ordered() { Placing::Shifting } else { Placing::Stable };
        Ok(match self.header.operation {
            Operation::FORMAT_PAGE => {
                let image = self.elements().ok().and_then(|elements| elements.try_into().ok());
                Effect::Format(FormatPage::parse(fixed, 0)?, image)
            }
            Operation::INSERT_ROWS => {
                let mut records = self.elements()?;
                records.truncate(records.len().saturating_sub(INSERT_TRAILER));
                let replaces_ghost = context.is_ordered() && RowFields::parse(fixed, 0)?.flags & REPLACES_GHOST != 0;
                Effect::Insert(if replaces_ghost { Placing::Ghost } else { placing }, records)
            }
            Operation::DELETE_ROWS => {
                let record = self.elements()?.first().copied().filter(|record| !record.is_empty());
                Effect::Delete(if context == Context::MARK_AS_GHOST { Placing::Ghost } else { placing }, record)
            }
            Operation::EXPUNGE_ROWS => Effect::Expunge(placing),
            Operation::MODIFY_ROW => {
                let (RowFields { offset, flags: length, .. }, [old, new]) =
                    (RowFields::parse(fixed, 0)?, self.old_and_new()?);
                Effect::Update(vec![Splice::new(offset, length, old, new)])
            }
            Operation::MODIFY_COLUMNS => Effect::Update(self.column_splices()?),
            Operation::ROOT_CHANGE => {
                let change = RootChange::parse(fixed, 0)?;
                let [new, old, _] = change.fields(0).map(|field| &fixed[field.range]);
                Effect::Update(vec![Splice::new(change.offset, PageId::SIZE as u16, old, new)])
            }
            Operation::DELETE_SPLIT => {
                DeleteSplit::parse(fixed, 0).map(|split| Effect::Split(split.count, split.new_page))?
            }
            Operation::MODIFY_HEADER => {
                let [old, new] = self.old_and_new()?;
                Effect::Header(Splice::new(ModifyHeader::parse(fixed, 0)?.offset, new.len() as u16, old, new))
            }
            Operation::SET_BITS => Effect::Bits(SetBits::parse(fixed, 0)?),
            Operation::SET_FREE_SPACE
            | Operation::COUNT_DELTA
            | Operation::INSYSXACT
            | Operation::REMOVE_VERSION_INFO => Effect::Nothing,
            _ => Effect::Unknown,
        })
    }

    /// The clustered key of the row that an update changes, framed as an index record.
    pub fn key(&self) -> Option<&'a [u8]> {
        const KEY: usize = 2;
        let is_update = matches!(self.header.operation, Operation::MODIFY_ROW | Operation::MODIFY_COLUMNS);
        self.elements().ok().filter(|_| is_update)?.get(KEY).copied().filter(|key| !key.is_empty())
    }

    fn too_few(&self, found: usize) -> FormatError {
        FormatError::new(self.header.fixed_length.into(), "element count", "as many as the operation needs", found)
    }

    fn old_and_new(&self) -> Result<[&'a [u8]; 2]> {
        let elements = self.elements()?;
        elements.first_chunk().copied().ok_or_else(|| self.too_few(elements.len()))
    }

    fn column_splices(&self) -> Result<Vec<Splice<'a>>> {
        let elements = self.elements()?;
        let (preamble, pairs) =
            elements.split_at_checked(COLUMNS_PREAMBLE).ok_or_else(|| self.too_few(elements.len()))?;
        let (mut offsets, mut lengths) = (Reader::at(preamble[0], 0), Reader::at(preamble[1], 0));
        let pairs = pairs.as_chunks().0.get(..preamble[1].len() / 2).ok_or_else(|| self.too_few(elements.len()))?;
        let splice = |&[old, new]: &[&'a [u8]; 2]| {
            let (_in_old_row, in_new_row) = (offsets.u16("offset")?, offsets.u16("offset")?);
            Ok(Splice::new(in_new_row, lengths.u16("length replaced")?, old, new))
        };
        pairs.iter().map(splice).collect()
    }
}
