//! Writes off-row values, and makes the pointers that stand for them.

use crate::file::{File, Unit, declared_record, overlaid};
use mdf_encode::PackedPage;
use mdf_page::lob::{
    DATA, DATA_AT, INTERNAL, LARGE_ROOT, LinkCounts, NARROW_LINK_SIZE, NARROW_LINKS_AT, NarrowLink, NodeHeader,
    POINTER_HEADER_SIZE, PointerHeader, SMALL_DATA_AT, SMALL_ROOT, SmallRoot, TextPointer, WIDE_LINK_SIZE,
    WIDE_LINKS_AT, WideLink,
};
use mdf_page::{PageHeader, PageId, PageType, Rid, UnitId};
use std::io;

const BLOB_FRAGMENT: u8 = 0x08;
const FRAGMENT_BYTES: usize = 8040;
const ROOT_SIZE: usize = 84;
const ROOT_LINKS: usize = 5;
const NODE_LINKS: usize = 500;

/// A record, and the bytes of the value under it.
type Child = (Rid, usize);

fn link_bytes(children: &[Child], link_size: usize) -> Vec<u8> {
    let mut total = 0;
    let link = |&(rid, size): &Child| {
        total += size as u32;
        let (mut narrow, mut wide) = (NarrowLink::default(), WideLink::default());
        (narrow.size_so_far, narrow.target, wide.size_so_far, wide.target) = (total, rid, total, rid);
        if link_size == WIDE_LINK_SIZE { wide.to_bytes() } else { narrow.to_bytes() }
    };
    children.iter().flat_map(link).collect()
}

fn link_counts(most: usize, used: usize, level: u16) -> Vec<u8> {
    let mut counts = LinkCounts::default();
    (counts.most, counts.used, counts.level) = (most as u16, used as u16, level);
    counts.to_bytes()
}

pub(crate) struct LobWriter {
    pub unit: Unit,
    open: Option<(PageId, PackedPage)>,
    unslotted: Vec<usize>,
    blob_id: u64,
    /// The records now written belong to a deleted row, so they get no slot.
    pub is_deleted: bool,
}

impl LobWriter {
    pub(crate) fn new(id: UnitId) -> Self {
        Self { unit: Unit::new(id), open: None, unslotted: Vec::new(), blob_id: 0, is_deleted: false }
    }

    /// `declared` is what the record's kind adds to the header, and `content` lies at its offset.
    fn add(
        &mut self,
        file: &mut File<'_>,
        kind: u16,
        size: usize,
        declared: &[u8],
        (at, content): (usize, &[u8]),
    ) -> io::Result<Rid> {
        let mut header = NodeHeader::default();
        (header.blob_id, header.kind) = (self.blob_id, kind);
        let mut record = declared_record(BLOB_FRAGMENT, size, &[&header.to_bytes(), declared]);
        record[at..][..content.len()].copy_from_slice(content);
        if self.open.as_ref().is_some_and(|(_, page)| !page.has_room_for(size)) {
            self.flush(file)?;
        }
        let (id, page) = self.open.get_or_insert_with(|| (file.space.page_for(&mut self.unit), PackedPage::default()));
        self.unslotted.extend(self.is_deleted.then_some(page.records.len()));
        page.records.push(record);
        Ok(Rid { page: *id, slot: page.records.len() as u16 - 1 })
    }

    pub(crate) fn flush(&mut self, file: &mut File<'_>) -> io::Result<()> {
        let Some((id, page)) = self.open.take() else { return Ok(()) };
        self.unit.first_page = self.unit.first_page.non_null().unwrap_or(id);
        let unslotted = std::mem::take(&mut self.unslotted);
        file.write(PageHeader::new(id, PageType::LOB_MIXED, self.unit.id), &page, true, |number| {
            !unslotted.contains(&number)
        })
    }

    fn begin_value(&mut self) {
        self.blob_id += 1 << 16;
    }

    /// Writes the value and enough nodes above it that a root can hold their links. Gives those and their level.
    fn tree(&mut self, file: &mut File<'_>, value: &[u8]) -> io::Result<(Vec<Child>, u16)> {
        let fragment =
            |bytes: &[u8]| Ok((self.add(file, DATA, DATA_AT + bytes.len(), &[], (DATA_AT, bytes))?, bytes.len()));
        let (mut children, mut level) =
            (value.chunks(FRAGMENT_BYTES).map(fragment).collect::<io::Result<Vec<_>>>()?, 0);
        while children.len() > ROOT_LINKS {
            let node = |group: &[Child]| {
                let (counts, links) =
                    (link_counts(NODE_LINKS + 1, group.len(), level), link_bytes(group, WIDE_LINK_SIZE));
                let rid = self.add(file, INTERNAL, WIDE_LINKS_AT + links.len(), &counts, (WIDE_LINKS_AT, &links))?;
                Ok((rid, group.iter().map(|child| child.1).sum()))
            };
            children = children.chunks(NODE_LINKS).map(node).collect::<io::Result<_>>()?;
            level += 1;
        }
        Ok((children, level))
    }

    /// A row-overflow pointer or an inline root, by `pointer_type`.
    pub(crate) fn inline_pointer(
        &mut self,
        file: &mut File<'_>,
        pointer_type: u8,
        value: &[u8],
    ) -> io::Result<Vec<u8>> {
        self.begin_value();
        let (children, level) = self.tree(file, value)?;
        let mut header = PointerHeader::default();
        (header.kind, header.timestamp) = (pointer_type, self.blob_id as u32);
        // As real files have the bytes between the declared fields.
        let between = [0, 0, level as u8, 0, 1];
        Ok([overlaid(POINTER_HEADER_SIZE, &[&header.to_bytes(), &between]), link_bytes(&children, NARROW_LINK_SIZE)]
            .concat())
    }

    pub(crate) fn text_pointer(&mut self, file: &mut File<'_>, value: &[u8]) -> io::Result<Vec<u8>> {
        self.begin_value();
        let root = if SMALL_DATA_AT + value.len() <= ROOT_SIZE {
            let mut small = SmallRoot::default();
            small.size = value.len() as u16;
            self.add(file, SMALL_ROOT, ROOT_SIZE, &small.to_bytes(), (SMALL_DATA_AT, value))?
        } else {
            let (children, level) = self.tree(file, value)?;
            let (counts, links) =
                (link_counts(ROOT_LINKS, children.len(), level), link_bytes(&children, NARROW_LINK_SIZE));
            self.add(file, LARGE_ROOT, ROOT_SIZE, &counts, (NARROW_LINKS_AT, &links))?
        };
        let mut pointer = TextPointer::default();
        (pointer.blob_id, pointer.root) = (self.blob_id, root);
        Ok(pointer.to_bytes())
    }
}
