//! The off-row values of rows that are not live. Their pages may have been reused, so every step must prove itself.

use mdf_db::Store;
use mdf_db::lob::{LobReader, node_in_slot};
use mdf_page::lob::{self, Content, Node};
use mdf_page::{HEADER_SIZE, PAGE_SIZE, Page, Record, RecordKind, Rid, UnitId};
use mdf_record::{Fetched, Field, OffRow};

pub(super) struct SurvivingLobs<'a> {
    pub store: &'a Store,
    /// The table's units; empty if they are not known.
    pub units: &'a [UnitId],
    /// Whether records that are still in use can be this row's. They are a ghost's, but not an older version's: an
    /// update changes a large value in place.
    pub may_be_in_use: bool,
}

fn size(node: &Node) -> Option<u64> {
    match &node.content {
        Content::Bytes(range) => Some(range.len() as u64),
        Content::Links(links) => links.last().map(|link| link.size_so_far),
        Content::Null => None,
    }
}

impl SurvivingLobs<'_> {
    fn find(&self, page: &Page<'_>, rid: Rid, blob_id: u64, promised: Option<u64>) -> Result<Node, String> {
        if page.integrity().is_damaged() {
            return Err("its page is damaged".into());
        }

        // Deleting a value can turn its root into a NULL one, which says nothing of what it was.
        let is_meant = |node: &Node| {
            let is_root = matches!(node.kind, lob::SMALL_ROOT | lob::LARGE_ROOT | lob::LARGE_ROOT_2000);
            node.blob_id as u32 == blob_id as u32
                && promised.map_or(is_root, |promised| !is_root && size(node) == Some(promised))
        };
        if let Some(node) = node_in_slot(page, rid).ok().filter(is_meant) {
            let is_in_use = self.store.is_allocated(rid.page) != Some(false);
            return if is_in_use && !self.may_be_in_use {
                Err("it belongs to a live row, and may have changed".into())
            } else {
                Ok(node)
            };
        }
        // Below m_freeData nothing has been written over a record that lost its slot.
        let bytes = &page.bytes()[..usize::from(page.header().free_data).min(PAGE_SIZE)];
        let slotted: Vec<_> = page.slots().filter_map(|slot| Some(page.record_at(slot.offset).ok()?.range())).collect();
        let records = (HEADER_SIZE..bytes.len())
            .filter_map(|start| Record::parse(bytes, start, 0).ok())
            .filter(|record| record.kind == RecordKind::BlobFragment);
        let is_clear =
            |record: &Record<'_>| slotted.iter().all(|used| used.end <= record.start || record.end <= used.start);
        let mut found =
            records.filter_map(|record| Node::parse(&record).ok().filter(|node| is_meant(node) && is_clear(&record)));
        match (found.next(), found.next()) {
            (Some(only), None) => Ok(only),
            (None, _) => Err("it was overwritten".into()),
            _ => Err("more than one record could be it".into()),
        }
    }
}

impl OffRow for SurvivingLobs<'_> {
    fn fetch(&self, field: &Field, pointer: &[u8], out: &mut Vec<u8>) -> Result<Fetched, String> {
        LobReader::finding_by(self.store, &|page, rid, blob_id, promised| self.find(page, rid, blob_id, promised))
            .within(self.units)
            .fetch(field, pointer, out)
    }
}
