//! Puts the blocks of a text dump back where they lay on their page.

use super::Stretch;
use super::draft::{Contents, Draft};
use super::hex_lines::HexLine;
use mdf_page::{HEADER_SIZE, PAGE_SIZE, PageHeader, PrintedColumn};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Heading {
    pub slot: u16,
    pub offset: usize,
    pub length: usize,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Purpose {
    #[default]
    Unstated,
    Slot(Heading),
    CompressionInfo,
    /// Bytes that another block has already given.
    Repeat,
}

/// Consecutive hex lines, with what the text said about them.
#[derive(Debug, Default)]
pub(super) struct Block {
    pub purpose: Purpose,
    /// A "Record Type" line introduced it.
    pub is_record: bool,
    /// From its "Memory Dump" line.
    pub address: Option<u64>,
    pub lines: Vec<HexLine>,
    pub columns: Vec<PrintedColumn>,
}

impl Block {
    fn stretches(&self) -> Vec<Stretch> {
        let Some(first) = self.lines.first() else { return Vec::new() };
        // Addresses count from the record, or are memory addresses; either way its first lines may have been cut.
        let start = if first.address < PAGE_SIZE as u64 { 0 } else { self.address.unwrap_or(first.address) };
        let start = if first.address.wrapping_sub(start) < PAGE_SIZE as u64 { start } else { first.address };
        let mut stretches: Vec<Stretch> = Vec::new();
        for (index, line) in
            self.lines.iter().enumerate().take_while(|(_, line)| line.address - start < PAGE_SIZE as u64)
        {
            let bytes = line.bytes(self.lines.get(index + 1), index.checked_sub(1).map(|before| &self.lines[before]));
            let at = (line.address - start) as usize;
            match stretches.last_mut() {
                Some((from, known)) if *from + known.len() >= at => {
                    known.truncate(at - *from);
                    known.extend(bytes);
                }
                _ => stretches.push((at, bytes.into())),
            }
        }
        stretches
    }

    /// A memory address's low bits are usually the page offset.
    fn likely_offset(&self) -> Option<usize> {
        let address = self.address.or(self.lines.first().map(|line| line.address))?;
        Some((address % PAGE_SIZE as u64) as usize).filter(|&offset| offset >= HEADER_SIZE)
    }
}

/// What a dump printed for one page.
#[derive(Debug, Default)]
pub(super) struct Sheet {
    pub header: Option<PageHeader>,
    pub blocks: Vec<Block>,
    pub empty_slots: usize,
}

impl Sheet {
    pub(super) fn has_slot(&self, number: u16) -> bool {
        self.blocks.iter().any(|block| matches!(block.purpose, Purpose::Slot(heading) if heading.slot == number))
    }

    /// Usually one page; more when pasted records cannot all have come from the same one.
    pub(super) fn into_drafts(self) -> Vec<Draft> {
        let mut drafts = Vec::new();
        let mut draft = Draft::new(self.header);
        draft.empty_slots = self.empty_slots;
        for block in self.blocks {
            let mut stretches = block.stretches();
            let starts_page =
                stretches.first().is_some_and(|(at, bytes)| *at == 0 && PageHeader::recognise(bytes).is_some());
            let (offset, length) = match block.purpose {
                Purpose::Repeat => continue,
                Purpose::Slot(heading) => (Some(heading.offset), heading.length),
                _ if stretches.is_empty() => continue,
                Purpose::CompressionInfo => (Some(HEADER_SIZE), PAGE_SIZE),
                Purpose::Unstated if starts_page && !block.is_record => (Some(0), PAGE_SIZE),
                Purpose::Unstated => (None, PAGE_SIZE),
            };
            stretches.iter_mut().for_each(|(at, bytes)| bytes.truncate(length.saturating_sub(*at)));
            let shown = stretches.last().map_or(0, |(at, bytes)| at + bytes.len());
            // A heading says how long the record is, even if its last lines were cut.
            let size = if matches!(block.purpose, Purpose::Slot(_)) && shown > 0 { length } else { shown };
            let fits = |offset: &usize| offset + size <= PAGE_SIZE;
            let start =
                offset.or(block.likely_offset().filter(fits)).or(Some(draft.end()).filter(fits)).unwrap_or(HEADER_SIZE);
            if !draft.is_free(start..start + size) {
                drafts.push(std::mem::replace(&mut draft, Draft::new(None)).finished());
            }
            draft.fragment.offsets_are_assumed |= offset.is_none();
            let counts_from_record =
                block.lines.first().is_some_and(|line| line.address < PAGE_SIZE as u64) && start != 0;
            let contents = match block.purpose {
                Purpose::Slot(heading) => Contents::Slot(heading.slot),
                Purpose::CompressionInfo => Contents::CompressionInfo,
                _ => Contents::Unstated { is_memory: !block.is_record && !counts_from_record },
            };
            draft.place(start..start + size, &stretches, contents, block.columns);
        }
        if draft.fragment.has_header || !draft.fragment.known.is_empty() {
            drafts.push(draft.finished());
        }
        drafts
    }
}

/// Whole pages if the bytes start like one, or else records laid end to end.
pub(super) fn from_bare_bytes(stretches: &[Stretch]) -> Vec<Draft> {
    let is_pages = stretches
        .first()
        .is_some_and(|(_, bytes)| PageHeader::recognise(bytes).is_some() && bytes.len() >= HEADER_SIZE);
    let (start, size) = if is_pages { (0, PAGE_SIZE) } else { (HEADER_SIZE, PAGE_SIZE - HEADER_SIZE) };
    let mut pages = std::collections::BTreeMap::<usize, Vec<Stretch>>::new();
    for (at, bytes) in stretches {
        let (mut at, mut rest) = (*at, &bytes[..]);
        while !rest.is_empty() {
            let (own, later) = rest.split_at(rest.len().min(size - at % size));
            pages.entry(at / size).or_default().push((at % size, own.into()));
            (at, rest) = (at + own.len(), later);
        }
    }
    let draft = |own: Vec<Stretch>| {
        let mut draft = Draft::new(None);
        (draft.fragment.offsets_are_assumed, draft.may_be_from_disk) = (!is_pages, true);
        let end = start + own.last().map_or(0, |(at, bytes)| at + bytes.len());
        draft.place(start..end, &own, Contents::Unstated { is_memory: is_pages }, Vec::new());
        draft.finished()
    };
    // A file has pages that were never written.
    let is_written = |own: &Vec<Stretch>| !is_pages || own.iter().any(|(_, bytes)| bytes.iter().any(|&byte| byte != 0));
    pages.into_values().filter(is_written).map(draft).collect()
}
