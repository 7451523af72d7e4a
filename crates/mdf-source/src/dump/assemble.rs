//! Puts the blocks of a text dump back where they lay on their page.

use super::hex_lines::HexLine;
use mdf_page::header::{FIELDS_END, HAS_COMPRESSION_INFO};
use mdf_page::record::{compressed, plain};
use mdf_page::*;
use std::ops::Range;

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

/// Bytes at a distance from the start of their block. A paste with lines left out has several.
type Stretch = (usize, Vec<u8>);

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
    pub fn has_slot(&self, number: u16) -> bool {
        self.blocks.iter().any(|block| matches!(block.purpose, Purpose::Slot(heading) if heading.slot == number))
    }

    /// Usually one page; more when pasted records cannot all have come from the same one.
    pub fn into_drafts(self) -> Vec<Draft> {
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
            let size = stretches.last().map_or(0, |(at, bytes)| at + bytes.len());
            let fits = |offset: &usize| offset + size <= PAGE_SIZE;
            let start =
                offset.or(block.likely_offset().filter(fits)).or(Some(draft.end()).filter(fits)).unwrap_or(HEADER_SIZE);
            if !draft.is_free(start..start + size) {
                drafts.push(std::mem::replace(&mut draft, Draft::new(None)).finished());
            }
            draft.fragment.offsets_are_assumed |= offset.is_none();
            draft.place(start, &stretches);
            draft.note(block, start, size);
        }
        if draft.fragment.has_header || !draft.fragment.known.is_empty() {
            drafts.push(draft.finished());
        }
        drafts
    }
}

/// Whole pages if the bytes start like one, or else records laid end to end.
pub(super) fn from_bare_bytes(bytes: &[u8]) -> Vec<Draft> {
    let is_pages = PageHeader::recognise(bytes).is_some() && bytes.len() >= HEADER_SIZE;
    let (start, size) = if is_pages { (0, PAGE_SIZE) } else { (HEADER_SIZE, PAGE_SIZE - HEADER_SIZE) };
    let draft = |chunk: &[u8]| {
        let mut draft = Draft::new(None);
        (draft.fragment.offsets_are_assumed, draft.may_be_from_disk) = (!is_pages, true);
        draft.place(start, &[(0, chunk.into())]);
        draft.note(Block { is_record: !is_pages, ..Block::default() }, start, chunk.len());
        draft.finished()
    };
    bytes.chunks(size).map(draft).collect()
}

/// A page being put together.
#[derive(Debug)]
pub(super) struct Draft {
    bytes: Box<[u8; PAGE_SIZE]>,
    header: PageHeader,
    fragment: Fragment,
    /// Stretches of records with no heading to say where each starts.
    headless: Vec<Range<usize>>,
    /// Some of them came from a plain memory dump, where live and deleted records look alike.
    lacks_slot_array: bool,
    empty_slots: usize,
    may_be_from_disk: bool,
}

impl Draft {
    fn new(header: Option<PageHeader>) -> Self {
        let mut fragment = Fragment::default();
        fragment.has_header = header.is_some();
        let header = header.unwrap_or(PageHeader::new(PageId::NULL, PageType::DATA, UnitId(0)));
        let bytes = Box::new([0; PAGE_SIZE]);
        Self {
            bytes,
            header,
            fragment,
            headless: Vec::new(),
            lacks_slot_array: false,
            empty_slots: 0,
            may_be_from_disk: false,
        }
    }

    fn end(&self) -> usize {
        self.fragment.known.iter().map(|range| range.end).max().unwrap_or(HEADER_SIZE)
    }

    fn is_free(&self, wanted: Range<usize>) -> bool {
        self.fragment.known.iter().all(|known| known.end <= wanted.start || wanted.end <= known.start)
    }

    fn is_known(&self, wanted: Range<usize>) -> bool {
        self.fragment.known.iter().any(|known| known.start <= wanted.start && wanted.end <= known.end)
    }

    fn place(&mut self, start: usize, stretches: &[Stretch]) {
        for (at, bytes) in stretches {
            let range = (start + at).min(PAGE_SIZE)..(start + at + bytes.len()).min(PAGE_SIZE);
            self.bytes[range.clone()].copy_from_slice(&bytes[..range.len()]);
            self.fragment.known.extend(Some(range).filter(|range| !range.is_empty()));
        }
    }

    fn note(&mut self, block: Block, start: usize, size: usize) {
        self.fragment.columns.extend(block.columns.into_iter().map(|column| PrintedColumn { record: start, ..column }));
        match block.purpose {
            Purpose::Slot(heading) => self.fragment.slots.push(Slot { number: Some(heading.slot), offset: start }),
            Purpose::CompressionInfo => self.header.type_flags |= HAS_COMPRESSION_INFO,
            _ => {
                if let Some(header) = PageHeader::recognise(&self.bytes[..FIELDS_END]).filter(|_| start == 0) {
                    (self.header, self.fragment.has_header) = (header, true);
                }
                let counts_from_record =
                    block.lines.first().is_some_and(|line| line.address < PAGE_SIZE as u64) && start != 0;
                self.lacks_slot_array |= !block.is_record && !counts_from_record;
                self.headless.push(start.max(HEADER_SIZE)..(start + size).min(PAGE_SIZE));
            }
        }
    }

    fn finished(mut self) -> Self {
        self.fragment.known.sort_by_key(|range| range.start);
        if !self.fragment.has_header {
            self.infer_header();
        }
        let slot_array = PAGE_SIZE.saturating_sub(2 * usize::from(self.header.slot_count))..PAGE_SIZE;
        if self.is_known(0..FIELDS_END) && self.is_known(slot_array) {
            self.fragment.slots =
                Page::from_memory(&self.bytes[..]).map(|page| page.slots().collect()).unwrap_or_default();
            self.lacks_slot_array = false;
            self.empty_slots = usize::from(self.header.slot_count).saturating_sub(self.fragment.slots.len());
            return self;
        }
        let page = self.page();
        let mut found = Vec::new();
        for stretch in &self.headless {
            let after_ci = page.compression_info().ok().flatten().map_or(0, |ci| ci.range.end);
            let end =
                if self.is_known(0..FIELDS_END) { stretch.end.min(self.header.free_data.into()) } else { stretch.end };
            let first = stretch.start.max(after_ci);
            // The first is listed even if it is broken, so that its fault gets reported.
            let later = |&offset: &usize| {
                Some(page.record_at(offset).ok()?.padded_end())
                    .filter(|&next| next < end && page.record_at(next).is_ok())
            };
            found.extend(
                std::iter::successors(Some(first).filter(|&first| first < end), later)
                    .map(|offset| Slot { number: None, offset }),
            );
        }
        self.fragment.slots.extend(found);
        self
    }

    /// Without a header, the records themselves tell the page's type and, for index records, their fixed length.
    fn infer_header(&mut self) {
        let starts =
            self.fragment.slots.iter().map(|slot| slot.offset).chain(self.headless.iter().map(|range| range.start));
        let records: Vec<_> =
            starts.filter_map(|start| self.fragment.known.iter().find(|known| known.start == start)).collect();
        let Some(status) = records.first().map(|range| self.bytes[range.start]) else { return };
        let kind =
            if status & compressed::IS_COMPRESSED != 0 { compressed::kind_of(status) } else { plain::kind_of(status) };
        if kind == RecordKind::BlobFragment {
            self.header.page_type = PageType::LOB_MIXED;
        } else if kind.is_index() {
            let ends_exactly = |length: usize, range: &Range<usize>| {
                Record::parse(&self.bytes[..range.end], range.start, length).is_ok_and(|record| {
                    let is_sane =
                        |body: &Plain<'_>| body.column_count.is_none_or(|count| count >= body.variable_count.max(1));
                    record.padded_end() == range.end && !matches!(&record.body, Body::Plain(body) if !is_sane(body))
                })
            };
            let length =
                (1..=records[0].len()).rev().find(|&length| records.iter().all(|range| ends_exactly(length, range)));
            (self.header.page_type, self.header.fixed_length) = (PageType::INDEX, length.unwrap_or(0) as u16);
        }
    }

    pub fn page(&self) -> Page<'_> {
        let whole = self.is_known(0..PAGE_SIZE).then(|| {
            // Torn bits that all agree were never undone, so the hex was taken from a file and not from memory.
            let on_disk = Page::from_disk(&self.bytes[..]).ok().filter(|page| match page.integrity() {
                Integrity::ChecksumMatches => true,
                Integrity::TornBitsAgree => self.may_be_from_disk,
                _ => false,
            });
            on_disk.or_else(|| Page::from_memory(&self.bytes[..]).ok())
        });
        whole.flatten().unwrap_or_else(|| Page::from_fragment(self.bytes.clone(), self.header, self.fragment.clone()))
    }

    pub fn warnings(&self) -> Option<String> {
        let (id, slots, shown) = (self.header.id, self.header.slot_count, self.fragment.slots.len() + self.empty_slots);
        if self.fragment.known.is_empty() {
            Some(format!("page {id}: the dump has no bytes of it; DBCC PAGE style 2 prints them"))
        } else if self.lacks_slot_array {
            Some("the dump stops short of its page's slot array, so records may be missing, and those shown may be deleted".into())
        } else {
            (shown < slots.into()).then(|| format!("page {id}: the dump shows {shown} of its {slots} slots"))
        }
    }
}
