//! Writes off-row values, and makes the pointers that stand for them.

use crate::file::{File, Unit, fixed_record};
use mdf_encode::PackedPage;
use mdf_page::lob::*;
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
        total += size as u64;
        [&total.to_le_bytes()[..link_size - Rid::SIZE], &rid.to_bytes()].concat()
    };
    children.iter().flat_map(link).collect()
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
    pub fn new(id: UnitId) -> Self {
        Self { unit: Unit::new(id), open: None, unslotted: Vec::new(), blob_id: 0, is_deleted: false }
    }

    fn add(&mut self, file: &mut File<'_>, kind: u16, size: usize, fields: &[(usize, &[u8])]) -> io::Result<Rid> {
        let identity = [(BLOB_ID_AT, &self.blob_id.to_le_bytes()[..]), (KIND_AT, &kind.to_le_bytes())];
        let record = fixed_record(BLOB_FRAGMENT, size, &[&identity, fields].concat());
        if self.open.as_ref().is_some_and(|(_, page)| !page.has_room_for(size)) {
            self.flush(file)?;
        }
        let (id, page) = self.open.get_or_insert_with(|| (file.space.page_for(&mut self.unit), PackedPage::default()));
        self.unslotted.extend(self.is_deleted.then_some(page.records.len()));
        page.records.push(record);
        Ok(Rid { page: *id, slot: page.records.len() as u16 - 1 })
    }

    pub fn flush(&mut self, file: &mut File<'_>) -> io::Result<()> {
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
            |bytes: &[u8]| Ok((self.add(file, DATA, DATA_AT + bytes.len(), &[(DATA_AT, bytes)])?, bytes.len()));
        let (mut children, mut level) =
            (value.chunks(FRAGMENT_BYTES).map(fragment).collect::<io::Result<Vec<_>>>()?, 0);
        while children.len() > ROOT_LINKS {
            let node = |group: &[Child]| {
                let (counts, links) = (
                    [NODE_LINKS as u16 + 1, group.len() as u16, level].map(u16::to_le_bytes),
                    link_bytes(group, WIDE_LINK_SIZE),
                );
                let rid = self.add(
                    file,
                    INTERNAL,
                    WIDE_LINKS_AT + links.len(),
                    &[(DATA_AT, counts.as_flattened()), (WIDE_LINKS_AT, &links)],
                )?;
                Ok((rid, group.iter().map(|child| child.1).sum()))
            };
            children = children.chunks(NODE_LINKS).map(node).collect::<io::Result<_>>()?;
            level += 1;
        }
        Ok((children, level))
    }

    /// A row-overflow pointer or an inline root, by `pointer_type`.
    pub fn inline_pointer(&mut self, file: &mut File<'_>, pointer_type: u8, value: &[u8]) -> io::Result<Vec<u8>> {
        self.begin_value();
        let (children, level) = self.tree(file, value)?;
        let header = [
            &[pointer_type, 0, level as u8, 0, 1, 0][..],
            &self.blob_id.to_le_bytes()[..POINTER_HEADER_SIZE - POINTER_TIMESTAMP_AT],
        ];
        Ok([header.concat(), link_bytes(&children, NARROW_LINK_SIZE)].concat())
    }

    pub fn text_pointer(&mut self, file: &mut File<'_>, value: &[u8]) -> io::Result<Vec<u8>> {
        self.begin_value();
        let root = if SMALL_DATA_AT + value.len() <= ROOT_SIZE {
            self.add(
                file,
                SMALL_ROOT,
                ROOT_SIZE,
                &[(DATA_AT, &(value.len() as u16).to_le_bytes()), (SMALL_DATA_AT, value)],
            )?
        } else {
            let (children, level) = self.tree(file, value)?;
            let counts = [ROOT_LINKS as u16, children.len() as u16, level].map(u16::to_le_bytes);
            self.add(
                file,
                LARGE_ROOT,
                ROOT_SIZE,
                &[(DATA_AT, counts.as_flattened()), (NARROW_LINKS_AT, &link_bytes(&children, NARROW_LINK_SIZE))],
            )?
        };
        Ok([self.blob_id.to_le_bytes(), root.to_bytes()].concat())
    }
}
