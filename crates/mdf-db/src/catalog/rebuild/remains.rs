//! Catalog rows that a scan of the base tables does not give.

use crate::catalog::{BaseRows, NamedRow, dialect::BuiltIn};
use crate::{Aids, Column, Store};
use mdf_page::record::{compressed, plain::DATA_HEADER_SIZE};
use mdf_page::{Body, HEADER_SIZE, Page, PageHeader, PageType, Record};
use mdf_record::plausible::{could_start_row, is_suspect};
use mdf_record::{Decoder, NotFollowed, Row, Value};
use std::cmp::Reverse;

/// No base table that is read here has as many.
const MAX_COLUMNS: usize = 64;

pub(super) struct Remains {
    /// Rows that were probably live when their page lost its header or its slots.
    pub on_damaged_pages: BaseRows,
    pub stale: BaseRows,
    pub logged: BaseRows,
}

struct Reader<'r> {
    table: &'r BuiltIn,
    columns: Vec<Column>,
    row: Row,
}

impl Reader<'_> {
    /// Only the table's leading columns are known, so this is looser than a fit.
    fn could_own(table: &BuiltIn, record: &Record<'_>) -> bool {
        let Body::Plain(body) = &record.body else { return false };
        let least = table.layout.column_count().saturating_sub(1);
        could_start_row(record.page[record.start])
            && record.page[record.start + 1] == 0
            && body.column_count.is_some_and(|count| (least..MAX_COLUMNS).contains(&count))
            && table.layout.lies_within(record)
    }

    fn add(&mut self, record: &Record<'_>, rows: &mut BaseRows) {
        let is_odd = |value| matches!(value, Value::Text(text) if text.contains(is_suspect));
        if Self::could_own(self.table, record)
            && Decoder::default().decode(&self.table.layout, record, None, &NotFollowed, &mut self.row).is_ok()
            && !self.row.values().any(is_odd)
        {
            rows.add(self.table.id, NamedRow { columns: &self.columns, row: &self.row });
        }
    }
}

/// Each record with this fixed length, wherever it lies on the page, the last first.
fn records<'p>(page: &'p Page<'_>, fixed_end: u16) -> impl Iterator<Item = Record<'p>> {
    let ([low, high], bytes) = (fixed_end.to_le_bytes(), page.bytes());
    let has_header = move |&start: &usize| {
        bytes[start + 1..][..3] == [0, low, high] && bytes[start] & compressed::IS_COMPRESSED == 0
    };
    let starts = (HEADER_SIZE..bytes.len() - DATA_HEADER_SIZE).rev().filter(has_header);
    starts.filter_map(|start| Record::parse(bytes, start, 0).ok()).filter(|record| !page.has_lost_bits(&record.range()))
}

fn read_table(store: &Store, table: &BuiltIn, aids: &Aids, remains: &mut Remains) {
    let (unit, mut reader) = (table.unit(), Reader { table, columns: table.columns(), row: Row::default() });
    let headless =
        |id| store.page_like(PageHeader::new(id, PageType::DATA, unit), |record| Reader::could_own(table, record));
    let lost = store.lost_pages(unit).into_pages().filter_map(headless);
    let mut stamped: Vec<_> =
        store.stamped_pages(unit, PageType::DATA).into_pages().filter_map(|id| store.header(id)).collect();
    stamped.sort_by_key(|header| Reverse(header.lsn));
    let earlier = store.stale_pages_of(unit).into_iter().filter_map(|index| store.stale_page(index as usize).ok());
    let pages = lost.chain(stamped.iter().filter_map(|header| store.page(header.id).ok())).map(|page| (page, true));
    for (page, is_current) in pages.chain(earlier.map(|page| (page, false))) {
        let header = *page.header();
        let slotted: Vec<_> = page.slots().map(|slot| slot.offset).collect();
        let of_slot = |&offset: &usize| match page.record_at(offset).ok()?.body {
            Body::Plain(body) => u16::try_from(body.fixed.end - offset).ok(),
            _ => None,
        };
        let of_siblings = stamped.first().map(|sibling| sibling.fixed_length);
        let fixed_end = page
            .known_header()
            .map(|own| own.fixed_length)
            .or_else(|| slotted.iter().rev().find_map(of_slot))
            .or(of_siblings);
        let is_in_use = is_current && store.is_allocated(header.id) != Some(false);
        let has_lost_slots = page.known_header().is_some() && page.lost_slots(true) > 0;
        for record in records(&page, fixed_end.unwrap_or(0)) {
            let was_live = match page.known_header() {
                None => slotted.contains(&record.start),
                Some(_) => has_lost_slots && record.start < header.free_data.into(),
            };
            let is_probably_live = is_in_use && was_live && record.kind.is_live_row();
            reader.add(&record, if is_probably_live { &mut remains.on_damaged_pages } else { &mut remains.stale });
        }
    }
    for (_, bytes) in aids.logged_records.iter().filter(|logged| unit.accepts(logged.0)) {
        Record::parse(bytes, 0, 0).into_iter().for_each(|record| reader.add(&record, &mut remains.logged));
    }
}

pub(super) fn read(store: &Store, rows: &BaseRows, aids: &Aids) -> Remains {
    let mut remains = Remains { on_damaged_pages: rows.emptied(), stale: rows.emptied(), logged: rows.emptied() };
    rows.generation.dialect().built_ins(rows).iter().for_each(|table| read_table(store, table, aids, &mut remains));
    remains
}
