//! Hands out pages, remembers which are in use, and writes them with their protection.

use mdf_encode::PackedPage;
use mdf_page::allocation::{self, PfsByte};
use mdf_page::header::{HAS_CHECKSUM, HAS_TORN_BITS, TORN_BITS_OFFSET};
use mdf_page::{EXTENT_PAGES, Lsn, PAGE_SIZE, PageHeader, PageId, UnitId, protection};
use std::collections::BTreeSet;
use std::io::{self, Seek, SeekFrom, Write};

pub(crate) const FILE: u16 = 1;
/// As before SQL Server 2016, a unit's first pages come from shared extents, which keeps small databases small.
const SINGLE_PAGES: usize = allocation::IAM_SINGLE_PAGES;
const FULL: u8 = 4;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Protection {
    Checksum,
    TornBits,
    None,
}

/// The pages of one allocation unit.
#[derive(Debug, Clone, Default)]
pub(crate) struct Unit {
    pub id: UnitId,
    pub first_iam: PageId,
    pub first_page: PageId,
    pub root_page: PageId,
    pub single_pages: Vec<PageId>,
    pub extents: Vec<u32>,
    pub iam_pages: Vec<PageId>,
    pub pages: u32,
    pub leaf_pages: u32,
}

impl Unit {
    pub(crate) fn new(id: UnitId) -> Self {
        Self { id, ..Self::default() }
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Space {
    /// A byte for each page of the file.
    pub pfs: Vec<u8>,
    /// The first pages of shared extents.
    pub mixed: BTreeSet<u32>,
    /// The first pages of extents that were given back.
    pub freed: BTreeSet<u32>,
    lsn: u32,
}

impl Space {
    fn grow(&mut self) -> u32 {
        let first = self.pfs.len() as u32;
        let is_system = |page| allocation::fixed_page_type(PageId::new(FILE, page)).is_some();
        self.pfs.extend(
            (first..first + EXTENT_PAGES).map(|page| if is_system(page) { PfsByte::ALLOCATED | FULL } else { 0 }),
        );
        first
    }

    fn new_extent(&mut self) -> u32 {
        loop {
            let first = self.grow();
            if self.pfs[first as usize..].iter().all(|&byte| byte == 0) {
                return first;
            }
        }
    }

    pub(crate) fn single_page(&mut self, flags: u8) -> PageId {
        let last = self
            .mixed
            .last()
            .into_iter()
            .flat_map(|&first| first..first + EXTENT_PAGES)
            .find(|&page| self.pfs[page as usize] == 0);
        let page = last.unwrap_or_else(|| self.new_extent());
        self.mixed.insert(page - page % EXTENT_PAGES);
        self.pfs[page as usize] = PfsByte::ALLOCATED | PfsByte::MIXED_EXTENT | flags;
        PageId::new(FILE, page)
    }

    pub(crate) fn page_for(&mut self, unit: &mut Unit) -> PageId {
        if unit.pages == 0 {
            unit.first_iam = self.single_page(PfsByte::IAM_PAGE);
        }
        unit.pages += 1;
        if unit.single_pages.len() < SINGLE_PAGES {
            return *unit.single_pages.push_mut(self.single_page(0));
        }
        let position = (unit.pages - SINGLE_PAGES as u32 - 1) % EXTENT_PAGES;
        if position == 0 {
            unit.extents.push(self.new_extent());
        }
        let page = unit.extents[unit.extents.len() - 1] + position;
        self.pfs[page as usize] = PfsByte::ALLOCATED;
        PageId::new(FILE, page)
    }

    /// Frees a unit's pages and leaves their bytes, as TRUNCATE and DROP do.
    pub(crate) fn release(&mut self, unit: &Unit) {
        let in_extents = unit.extents.iter().flat_map(|&first| first..first + EXTENT_PAGES);
        for page in unit.single_pages.iter().chain(&unit.iam_pages).map(|id| id.page).chain(in_extents) {
            self.pfs[page as usize] &= !PfsByte::ALLOCATED;
        }
        self.freed.extend(&unit.extents);
    }

    pub(crate) fn next_lsn(&mut self) -> Lsn {
        self.lsn += 1;
        Lsn { log_file: 32 + self.lsn / 4096, block: 16 + self.lsn % 4096, slot: 2 }
    }
}

pub(crate) trait Output: Write + Seek {}

impl<T: Write + Seek> Output for T {}

pub(crate) struct File<'o> {
    pub out: &'o mut dyn Output,
    pub space: Space,
    pub protection: Protection,
}

impl File<'_> {
    pub(crate) fn write(
        &mut self,
        mut header: PageHeader,
        packed: &PackedPage,
        is_heap: bool,
        has_slot: impl Fn(usize) -> bool,
    ) -> io::Result<()> {
        header.lsn = self.space.next_lsn();
        header.flags |= [HAS_CHECKSUM, HAS_TORN_BITS, 0][self.protection as usize];
        let mut page = packed.bytes(header, is_heap, has_slot);
        let seal = match self.protection {
            Protection::Checksum => protection::checksum(&page),
            Protection::TornBits => protection::apply_torn_bits(&mut page, 1),
            Protection::None => 0,
        };
        page[TORN_BITS_OFFSET..][..4].copy_from_slice(&seal.to_le_bytes());
        if packed.drafts.iter().any(|draft| draft.kind.is_ghost()) {
            self.space.pfs[header.id.page as usize] |= PfsByte::HAS_GHOSTS;
        }
        self.out.seek(SeekFrom::Start(u64::from(header.id.page) * PAGE_SIZE as u64))?;
        self.out.write_all(&page[..])
    }

    /// A page of records that are already framed.
    pub(crate) fn write_records(&mut self, header: PageHeader, records: Vec<Vec<u8>>) -> io::Result<()> {
        self.write(header, &PackedPage { records, ..PackedPage::default() }, false, |_| true)
    }
}

/// A record that has only a fixed part, of this size with its header.
pub(crate) fn fixed_record(status: u8, size: usize, fields: &[(usize, &[u8])]) -> Vec<u8> {
    let mut record = vec![0; size];
    for (offset, bytes) in [(0, &[status][..]), (2, &(size as u16).to_le_bytes())].iter().chain(fields) {
        record[*offset..][..bytes.len()].copy_from_slice(bytes);
    }
    record
}

/// `size` bytes from structures that start together and whose fields do not overlap.
pub(crate) fn overlaid(size: usize, parts: &[&[u8]]) -> Vec<u8> {
    let mut whole = vec![0; size];
    for part in parts {
        whole.iter_mut().zip(*part).for_each(|(byte, own)| *byte |= own);
    }
    whole
}

/// A record of fixed length that holds declared structures.
pub(crate) fn declared_record(status: u8, size: usize, parts: &[&[u8]]) -> Vec<u8> {
    overlaid(size, &[&[&fixed_record(status, size, &[])[..]], parts].concat())
}
