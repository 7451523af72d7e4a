//! Fills pages with records, as an index build does.

use crate::page_compression::PageCompressor;
use crate::{Draft, record};
use mdf_db::Compression;
use mdf_page::header::HAS_COMPRESSION_INFO;
use mdf_page::record::{MIN_RECORD_SIZE, compressed};
use mdf_page::{HEADER_SIZE, PAGE_SIZE, Page, PageHeader};
use mdf_record::Layout;

const ROOM: usize = PAGE_SIZE - HEADER_SIZE;
const SLOT_SIZE: usize = 2;

/// The records of one page, before they are laid out.
#[derive(Debug, Clone, Default)]
pub struct PackedPage {
    /// Empty if the page has none.
    pub ci_record: Vec<u8>,
    /// Each row's stored bytes, in slot order.
    pub records: Vec<Vec<u8>>,
    /// The rows that the records were made from.
    pub drafts: Vec<Draft>,
}

/// A compressed index record is never forwarded, and so is not padded to the size of a stub.
fn cost(record: &[u8]) -> usize {
    let is_index = |&header: &u8| header & compressed::IS_COMPRESSED != 0 && compressed::kind_of(header).is_index();
    SLOT_SIZE + if record.first().is_some_and(is_index) { record.len() } else { record.len().max(MIN_RECORD_SIZE) }
}

impl PackedPage {
    /// The bytes taken after the header, slots included.
    pub fn used(&self) -> usize {
        self.ci_record.len() + self.records.iter().map(|record| cost(record)).sum::<usize>()
    }

    /// Whether a record of this size still fits, with its slot.
    pub fn has_room_for(&self, record_size: usize) -> bool {
        self.used() + record_size.max(MIN_RECORD_SIZE) + SLOT_SIZE <= ROOM
    }

    /// Lays the page out, without protection. A record that `has_slot` refuses is left as a deletion leaves it: its
    /// slot zeroed in a heap, and otherwise closed up.
    pub fn bytes(
        &self,
        mut header: PageHeader,
        is_heap: bool,
        has_slot: impl Fn(usize) -> bool,
    ) -> Box<[u8; PAGE_SIZE]> {
        let mut page = Box::new([0; PAGE_SIZE]);
        let (mut at, mut unslotted) = (HEADER_SIZE + self.ci_record.len(), 0);
        page[HEADER_SIZE..at].copy_from_slice(&self.ci_record);
        for (number, record) in self.records.iter().enumerate() {
            page[at..at + record.len()].copy_from_slice(record);
            if has_slot(number) {
                page[Page::slot_position(header.slot_count)..][..SLOT_SIZE].copy_from_slice(&(at as u16).to_le_bytes());
                header.ghost_count += u16::from(self.drafts.get(number).is_some_and(|draft| draft.kind.is_ghost()));
            } else {
                unslotted += cost(record) - SLOT_SIZE;
            }
            header.slot_count += u16::from(has_slot(number) || is_heap);
            at += cost(record) - SLOT_SIZE;
        }
        header.free_data = at as u16;
        header.free_count = (PAGE_SIZE - at - SLOT_SIZE * usize::from(header.slot_count) + unslotted) as u16;
        header.type_flags |= if self.ci_record.is_empty() { 0 } else { HAS_COMPRESSION_INFO };
        header.write_to(&mut page);
        page
    }
}

/// Fills pages with rows, compressing them as SQL Server does.
pub struct Packer<'l> {
    layout: &'l Layout,
    compression: Compression,
    page: PackedPage,
    used: usize,
    compressor: Option<PageCompressor>,
    /// How many rows the page had when compression was last tried.
    tried_at: usize,
}

impl<'l> Packer<'l> {
    /// Drafts must have their cells in the form that `compression` takes.
    pub fn new(layout: &'l Layout, compression: Compression) -> Self {
        Self { layout, compression, page: PackedPage::default(), used: 0, compressor: None, tried_at: 0 }
    }

    /// The draft as a record on the open page.
    pub fn record(&self, draft: &Draft) -> Vec<u8> {
        match (&self.compressor, self.compression) {
            (_, Compression::None) => record::plain(self.layout, draft),
            (Some(compressor), _) => record::compressed(draft, &compressor.apply(&draft.cells)),
            (None, _) => record::compressed(draft, &draft.cells),
        }
    }

    /// Adds a row, and returns the page before it if that is now full.
    pub fn push(&mut self, draft: Draft) -> Option<PackedPage> {
        let mut record = self.record(&draft);
        if self.used + cost(&record) > ROOM && self.compress() {
            record = self.record(&draft);
        }
        let full = (self.used + cost(&record) > ROOM).then(|| self.finish()).flatten();
        if full.is_some() {
            record = self.record(&draft);
        }
        self.used += cost(&record);
        self.page.records.push(record);
        self.page.drafts.push(draft);
        full
    }

    /// Gives the open page a new CI record, if it is a PAGE-compressed one and that saves space.
    pub fn compress(&mut self) -> bool {
        let rows = &self.page.drafts;
        // A few more rows would hardly change the anchors.
        if self.compression != Compression::Page || rows.len() <= self.tried_at + self.tried_at / 16 {
            return false;
        }
        self.tried_at = rows.len();
        let compressor = PageCompressor::for_rows(rows);
        let records = rows.iter().map(|draft| record::compressed(draft, &compressor.apply(&draft.cells))).collect();
        let candidate = PackedPage { ci_record: compressor.ci_record(), records, drafts: Vec::new() };
        let saves = candidate.used() < self.used;
        if saves {
            (self.used, self.compressor) = (candidate.used(), Some(compressor));
            (self.page.ci_record, self.page.records) = (candidate.ci_record, candidate.records);
        }
        saves
    }

    /// The open page, if it has rows. Like SQL Server, this leaves a page that never filled without a CI record.
    pub fn finish(&mut self) -> Option<PackedPage> {
        (self.used, self.compressor, self.tried_at) = (0, None, 0);
        Some(std::mem::take(&mut self.page)).filter(|page| !page.records.is_empty())
    }
}
