//! One page of a text dump, of which only some bytes may be known.

use super::Stretch;
use mdf_page::header::{FIELDS_END, HAS_COMPRESSION_INFO};
use mdf_page::record::{compressed, plain};
use mdf_page::{
    Body, CompressionInfo, Fragment, HEADER_SIZE, Integrity, PAGE_SIZE, Page, PageHeader, PageId, PageType, Plain,
    PrintedColumn, Record, RecordKind, Slot, UnitId,
};
use std::ops::Range;

/// What a stretch of a page is known to hold.
pub(super) enum Contents {
    /// The record in this slot.
    Slot(u16),
    CompressionInfo,
    /// Records, or a whole page.
    Unstated {
        /// It is plain memory, where live and deleted records look alike.
        is_memory: bool,
    },
}

/// A page being put together.
#[derive(Debug)]
pub(super) struct Draft {
    bytes: Box<[u8; PAGE_SIZE]>,
    header: PageHeader,
    pub fragment: Fragment,
    /// Stretches of records with no heading to say where each starts.
    headless: Vec<Range<usize>>,
    /// Some of them came from a plain memory dump, where live and deleted records look alike.
    lacks_slot_array: bool,
    pub empty_slots: usize,
    pub may_be_from_disk: bool,
}

impl Draft {
    pub(super) fn new(header: Option<PageHeader>) -> Self {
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

    pub(super) fn end(&self) -> usize {
        self.fragment.blocks.iter().map(|range| range.end).max().unwrap_or(HEADER_SIZE)
    }

    pub(super) fn is_free(&self, wanted: Range<usize>) -> bool {
        self.fragment.blocks.iter().all(|known| known.end <= wanted.start || wanted.end <= known.start)
    }

    fn is_known(&self, wanted: Range<usize>) -> bool {
        self.fragment.known.iter().any(|known| known.start <= wanted.start && wanted.end <= known.end)
    }

    /// Takes in a block that lay at `block`, of which `stretches` are shown.
    pub(super) fn place(
        &mut self,
        block: Range<usize>,
        stretches: &[Stretch],
        contents: Contents,
        columns: Vec<PrintedColumn>,
    ) {
        let (start, end) = (block.start, block.end.min(PAGE_SIZE));
        for (at, bytes) in stretches {
            let range = (start + at).min(PAGE_SIZE)..(start + at + bytes.len()).min(PAGE_SIZE);
            self.bytes[range.clone()].copy_from_slice(&bytes[..range.len()]);
            self.fragment.known.extend(Some(range).filter(|range| !range.is_empty()));
        }
        self.fragment.blocks.extend(Some(start..end).filter(|range| !range.is_empty()));
        self.fragment.columns.extend(columns.into_iter().map(|column| PrintedColumn { record: start, ..column }));
        match contents {
            Contents::Slot(number) => self.fragment.slots.push(Slot { number: Some(number), offset: start }),
            Contents::CompressionInfo => self.header.type_flags |= HAS_COMPRESSION_INFO,
            Contents::Unstated { is_memory } => {
                if let Some(header) = PageHeader::recognise(&self.bytes[..FIELDS_END]).filter(|_| start == 0) {
                    (self.header, self.fragment.has_header) = (header, true);
                }
                self.lacks_slot_array |= is_memory;
                self.headless.push(start.max(HEADER_SIZE)..end);
            }
        }
    }

    pub(super) fn finished(mut self) -> Self {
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

    /// Whether bare bytes start with a CI record, whose parts must meet exactly.
    fn starts_with_compression_info(&self) -> bool {
        let Some(bytes) = self.headless.iter().find(|stretch| stretch.start == HEADER_SIZE) else { return false };
        let Ok(ci) = CompressionInfo::parse(&self.bytes[..bytes.end], HEADER_SIZE) else { return false };
        let anchor_end = ci.anchor.as_ref().map_or(ci.header_end, |anchor| anchor.end);
        match ci.entry_count().checked_sub(1).and_then(|last| ci.entry(last)) {
            Some(last) => last.end == ci.range.end && anchor_end + size_of::<u16>() == ci.dictionary_ends.start,
            None => ci.anchor.is_some() && anchor_end == ci.range.end,
        }
    }

    /// Without a header, the records themselves tell the page's type and, for index records, their fixed length.
    fn infer_header(&mut self) {
        let mut first_row = HEADER_SIZE;
        if self.starts_with_compression_info() {
            self.header.type_flags |= HAS_COMPRESSION_INFO;
            first_row = CompressionInfo::parse(&self.bytes[..], HEADER_SIZE).map_or(first_row, |ci| ci.range.end);
        }
        let single = self.fragment.slots.iter().filter_map(|slot| {
            self.fragment.blocks.iter().find(|block| block.start == slot.offset).map(|block| (block.clone(), 1))
        });
        let several = self.headless.iter().map(|range| (range.start.max(first_row)..range.end, usize::MAX));
        let stretches: Vec<_> = single.chain(several).filter(|(range, _)| !range.is_empty()).collect();
        let Some((first, _)) = stretches.first() else { return };
        let status = self.bytes[first.start];
        let kind =
            if status & compressed::IS_COMPRESSED != 0 { compressed::kind_of(status) } else { plain::kind_of(status) };
        if kind == RecordKind::BlobFragment {
            self.header.page_type = PageType::LOB_MIXED;
        } else if kind.is_index() {
            let records_in_all = |length: usize| {
                let count = |(range, most): &(Range<usize>, usize)| {
                    self.index_records(range, length).filter(|count| count <= most)
                };
                stretches.iter().map(count).sum::<Option<usize>>()
            };
            // Any length makes one record of fixed columns, so the one that makes the most is the likeliest.
            let length = (1..=first.len()).filter_map(|length| Some((records_in_all(length)?, length))).max();
            (self.header.page_type, self.header.fixed_length) =
                (PageType::INDEX, length.map_or(0, |best| best.1) as u16);
        }
    }

    /// How many index records of this fixed length fill the stretch exactly, if any do.
    fn index_records(&self, stretch: &Range<usize>, fixed_length: usize) -> Option<usize> {
        let is_sane = |body: &Plain<'_>| body.column_count.is_none_or(|count| count >= body.variable_count.max(1));
        let (mut at, mut count) = (stretch.start, 0);
        while at < stretch.end {
            let record = Record::parse(&self.bytes[..stretch.end], at, fixed_length).ok()?;
            if !record.kind.is_index() || matches!(&record.body, Body::Plain(body) if !is_sane(body)) {
                return None;
            }
            (at, count) = (record.padded_end(), count + 1);
        }
        Some(count)
    }

    /// A compressed record reads differently under a CI record, and only the page's header says whether there is one.
    fn may_lack_compression_info(&self) -> bool {
        let page = self.page();
        let has_values = |slot: Slot| {
            page.record_at(slot.offset)
                .is_ok_and(|record| matches!(record.body, Body::Compressed(body) if body.column_count > 0))
        };
        // A CI record would lie before the first row.
        let starts_page = !self.fragment.offsets_are_assumed && page.slots().any(|slot| slot.offset == HEADER_SIZE);
        !self.fragment.has_header && !self.header.has_compression_info() && !starts_page && page.slots().any(has_values)
    }

    pub(super) fn page(&self) -> Page<'_> {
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

    pub(super) fn warnings(&self) -> Option<String> {
        let (id, slots, shown) = (self.header.id, self.header.slot_count, self.fragment.slots.len() + self.empty_slots);
        if self.fragment.known.is_empty() {
            Some(format!("page {id}: the dump has no bytes of it; DBCC PAGE style 2 prints them"))
        } else if self.lacks_slot_array {
            Some("the dump stops short of its page's slot array, so records may be missing, and those shown may be deleted".into())
        } else if shown < slots.into() {
            Some(format!("page {id}: the dump shows {shown} of its {slots} slots"))
        } else {
            self.may_lack_compression_info().then(|| {
"a compressed record comes without its page header: if the page has a CI record, the values are wrong without it".into()
})
        }
    }
}
