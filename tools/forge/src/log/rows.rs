//! Inserts, updates, deletes and splits, each as the records that the server logs for it.

use super::{Place, Server, Transaction};
use crate::{Fate, TableSpec};
use anyhow::{Context as _, Result};
use mdf_db::{Compression, Event, Row};
use mdf_encode::record;
use mdf_log::fields::{DeleteSplit, FormatPage, ModifyHeader, REPLACES_GHOST, RootChange, RowFields};
use mdf_log::{Context, Operation};
use mdf_page::allocation::{PFS_INTERVAL, PfsByte, pfs_page_of};
use mdf_page::record::plain::DATA_HEADER_SIZE;
use mdf_page::{Lsn, PAGE_SIZE, Page, PageId, PageType, Rid, UnitId};
use std::ops::ControlFlow;

/// Where a page's header has the next page.
const NEXT_PAGE_AT: u16 = 16;
/// Where a row of `sysrowsets` counts its rows.
const ROW_COUNT_AT: usize = 31;
/// Where a row of `sysallocunits` has its first page, its root and its first IAM page.
const UNIT_POINTERS_AT: [u16; 3] = [27, 33, 39];

/// The pages of one table that hold one kind of record.
#[derive(Debug, Clone, Copy)]
pub struct Rowset {
    pub first_page: PageId,
    pub(super) partition: u64,
    pub unit: UnitId,
    context: Context,
}

/// A change to a row, with what a rollback needs.
pub(super) struct Done {
    /// The transaction's record before it.
    previous: Lsn,
    rowset: Rowset,
    at: Rid,
    before: Option<Vec<u8>>,
    is_delete: bool,
}

impl Rowset {
    /// Like pages of a rowset that the catalog does not list.
    pub fn of_other_rowset(self) -> Self {
        let step = 1000 << 16;
        Self { partition: self.partition + step, unit: UnitId(self.unit.0 + step), ..self }
    }

    fn at(&self, at: Rid) -> Place {
        Place { context: self.context, unit: self.unit, page: at.page, slot: at.slot }
    }

    fn fields(&self, offset: usize, flags: u16) -> Vec<u8> {
        let mut fields = RowFields::default();
        (fields.partition, fields.offset, fields.flags) = (self.partition, offset as u16, flags);
        fields.to_bytes()
    }
}

impl TableSpec {
    /// The record of a row, as it is before any PAGE compression.
    pub fn record(&self, row: &Row) -> Result<Vec<u8>> {
        let (layout, compression) = (self.definition.layout(), self.partitions[0]);
        let draft = self.draft(&layout, compression, row, Fate::Live, 0)?;
        Ok(if compression == Compression::None {
            record::plain(&layout, &draft)
        } else {
            record::compressed(&draft, &draft.cells)
        })
    }
}

impl Server<'_> {
    /// A table's rows, or with `large_values` its LOB pages.
    pub fn rowset(&self, table: &str, large_values: bool) -> Result<Rowset> {
        let index = self.database.table(table)?.base().context("the table has no rows")?;
        let partition = index.partitions.first().context("the table has no partition")?;
        let unit = partition.units.get(usize::from(large_values)).context("the table has no such unit")?;
        let context = if large_values {
            Context::TEXT_MIX
        } else if index.id == 0 {
            Context::HEAP
        } else {
            Context::CLUSTERED
        };
        Ok(Rowset { first_page: unit.first_page, partition: partition.id, unit: unit.id, context })
    }

    /// Where the data file that the server started with has a row that `is_wanted`.
    pub fn locate(&self, table: &str, is_wanted: impl Fn(&Row) -> bool) -> Result<Rid> {
        let mut found = None;
        self.database.scan(self.database.table(table)?)?.for_each(|event| {
            if let Event::Row(row, origin) = event
                && is_wanted(row)
            {
                found = origin.page.zip(origin.slot).map(|(page, slot)| Rid { page, slot });
            }
            if found.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        });
        found.context("there is no such row")
    }

    pub fn record_at(&mut self, at: Rid) -> Result<Vec<u8>> {
        Ok(self.page(at.page).record(at.slot.into()).with_context(|| format!("no record is at {at}"))?.into())
    }

    pub fn insert(&mut self, transaction: &mut Transaction, rowset: Rowset, at: Rid, record: &[u8]) -> Result<Lsn> {
        let previous = transaction.last;
        let lsn = self.change(
            transaction,
            (Operation::INSERT_ROWS, None),
            rowset.at(at),
            &rowset.fields(0, 0),
            &[record, &[], &[]],
        )?;
        transaction.done.push(Done { previous, rowset, at, before: None, is_delete: false });
        Ok(lsn)
    }

    fn remove(
        &mut self,
        transaction: &mut Transaction,
        undoes: Option<Lsn>,
        rowset: Rowset,
        at: Rid,
        logged: &[u8],
    ) -> Result<Lsn> {
        let context = if rowset.context.is_ordered() { Context::MARK_AS_GHOST } else { rowset.context };
        self.change(
            transaction,
            (Operation::DELETE_ROWS, undoes),
            Place { context, ..rowset.at(at) },
            &rowset.fields(0, 0),
            &[logged, &[]],
        )
    }

    pub fn delete(&mut self, transaction: &mut Transaction, rowset: Rowset, at: Rid) -> Result<Lsn> {
        let (previous, before) = (transaction.last, self.record_at(at)?);
        let lsn = self.remove(transaction, None, rowset, at, &before)?;
        transaction.done.push(Done { previous, rowset, at, before: Some(before), is_delete: true });
        Ok(lsn)
    }

    fn splice(
        &mut self,
        transaction: &mut Transaction,
        undoes: Option<Lsn>,
        rowset: Rowset,
        at: Rid,
        after: &[u8],
        key: &[u8],
    ) -> Result<Lsn> {
        let before = self.record_at(at)?;
        let start = before.iter().zip(after).take_while(|(a, b)| a == b).count();
        let kept = before[start..].iter().rev().zip(after[start..].iter().rev()).take_while(|(a, b)| a == b).count();
        let (old, new) = (&before[start..before.len() - kept], &after[start..after.len() - kept]);
        let elements = [if undoes.is_some() { &[] } else { old }, new, key, &[]];
        self.change(
            transaction,
            (Operation::MODIFY_ROW, undoes),
            rowset.at(at),
            &rowset.fields(start, old.len() as u16),
            &elements,
        )
    }

    /// Logs only the bytes that differ, and `key` as the row's clustered key.
    pub fn update(
        &mut self,
        transaction: &mut Transaction,
        rowset: Rowset,
        at: Rid,
        after: &[u8],
        key: &[u8],
    ) -> Result<Lsn> {
        let (previous, before) = (transaction.last, Some(self.record_at(at)?));
        let lsn = self.splice(transaction, None, rowset, at, after, key)?;
        transaction.done.push(Done { previous, rowset, at, before, is_delete: false });
        Ok(lsn)
    }

    /// Undoes all but the transaction's first `kept` changes. No split may have moved their rows.
    pub fn roll_back_to(&mut self, transaction: &mut Transaction, kept: usize) -> Result<()> {
        for Done { previous, rowset, at, before, is_delete } in transaction.done.split_off(kept).into_iter().rev() {
            match before {
                None => self.remove(transaction, Some(previous), rowset, at, &[])?,
                Some(before) if is_delete => {
                    let fields = rowset.fields(0, REPLACES_GHOST);
                    self.change(
                        transaction,
                        (Operation::INSERT_ROWS, Some(previous)),
                        rowset.at(at),
                        &fields,
                        &[&before, &[], &[]],
                    )?
                }
                Some(before) => self.splice(transaction, Some(previous), rowset, at, &before, &[])?,
            };
        }
        Ok(())
    }

    /// Marks a page as in use or as free.
    pub fn set_allocated(
        &mut self,
        transaction: &mut Transaction,
        rowset: Rowset,
        id: PageId,
        is_allocated: bool,
    ) -> Result<Lsn> {
        let map = Rid { page: pfs_page_of(id), slot: 0 };
        let mut bytes = self.record_at(map)?;
        bytes[DATA_HEADER_SIZE + (id.page % PFS_INTERVAL) as usize] = if is_allocated { PfsByte::ALLOCATED } else { 0 };
        self.splice(transaction, None, Rowset { context: Context::PFS, ..rowset }, map, &bytes, &[])
    }

    pub fn format(&mut self, transaction: &mut Transaction, rowset: Rowset, page: PageId) -> Result<Lsn> {
        self.format_after(transaction, rowset, page, PageId::NULL, &[])
    }

    /// Logs a new page whole, as a bulk load does under full recovery.
    pub fn format_as_image(&mut self, transaction: &mut Transaction, rowset: Rowset, page: &Page<'_>) -> Result<Lsn> {
        let header = page.header();
        let slot_array = &page.bytes()[PAGE_SIZE - 2 * usize::from(header.slot_count)..];
        let image = [&page.bytes()[..header.free_data.into()], slot_array];
        self.format_after(transaction, rowset, header.id, PageId::NULL, &image)
    }

    fn format_after(
        &mut self,
        transaction: &mut Transaction,
        rowset: Rowset,
        page: PageId,
        previous: PageId,
        image: &[&[u8]],
    ) -> Result<Lsn> {
        let mut fields = FormatPage::default();
        fields.page_type = if rowset.context.is_lob() { PageType::LOB_MIXED } else { PageType::DATA }.0;
        fields.previous = previous;
        let place = rowset.at(Rid { page, slot: u16::MAX });
        self.change(transaction, (Operation::FORMAT_PAGE, None), place, &fields.to_bytes(), image)
    }

    /// Moves the rows of a B-tree's last leaf, from `from` on, to a new page.
    pub fn split(&mut self, rowset: Rowset, from: Rid, new_page: PageId) -> Result<()> {
        let mut own = self.begin("SplitPage", &[])?;
        self.set_allocated(&mut own, rowset, new_page, true)?;
        // The new page has its link from its format record.
        self.format_after(&mut own, rowset, new_page, from.page, &[])?;
        let slots = from.slot..self.page(from.page).slot_count() as u16;
        let moved = slots.map(|slot| self.record_at(Rid { slot, ..from })).collect::<Result<Vec<_>>>()?;
        let elements: Vec<_> = moved.iter().map(Vec::as_slice).chain([&[][..]; 2]).collect();
        let start = Rid { page: new_page, slot: 0 };
        self.change(
            &mut own,
            (Operation::INSERT_ROWS, None),
            rowset.at(start),
            &Rowset { partition: 0, ..rowset }.fields(0, 0),
            &elements,
        )?;
        let mut fields = DeleteSplit::default();
        (fields.new_page, fields.count) = (new_page, moved.len() as u16);
        self.change(&mut own, (Operation::DELETE_SPLIT, None), rowset.at(from), &fields.to_bytes(), &[])?;
        let mut fields = ModifyHeader::default();
        fields.offset = NEXT_PAGE_AT;
        let links: [&[u8]; 2] = [&PageId::NULL.to_bytes(), &new_page.to_bytes()];
        self.change(&mut own, (Operation::MODIFY_HEADER, None), rowset.at(from), &fields.to_bytes(), &links)?;
        self.commit(own).map(drop)
    }

    /// Frees a table's one page and clears its unit's pointers, with no record for any row.
    pub fn truncate(&mut self, transaction: &mut Transaction, rowset: Rowset) -> Result<()> {
        self.set_allocated(transaction, rowset, rowset.first_page, false)?;
        let units = self.rowset("sys.sysallocunits", false)?;
        let at = self.locate("sys.sysallocunits", |row| row.get(0).as_int() == Some(rowset.unit.0 as i64))?;
        for offset in UNIT_POINTERS_AT {
            let mut fields = RootChange::default();
            (fields.old, fields.offset) =
                (mdf_page::Reader::at(&self.record_at(at)?, offset.into()).page_id("pointer")?, offset);
            self.change(transaction, (Operation::ROOT_CHANGE, None), units.at(at), &fields.to_bytes(), &[])?;
        }
        Ok(())
    }

    /// Sets the catalog's count of a table's rows, which the server keeps without a splice.
    pub fn count_rows(&mut self, rowset: Rowset, rows: u64) -> Result<()> {
        let (rowsets, mut own) = (self.rowset("sys.sysrowsets", false)?, self.begin("Counts", &[])?);
        let at = self.locate("sys.sysrowsets", |row| row.get(0).as_int() == Some(rowset.partition as i64))?;
        let mut record = self.record_at(at)?;
        record[ROW_COUNT_AT..][..8].copy_from_slice(&rows.to_le_bytes());
        self.update(&mut own, rowsets, at, &record, &[])?;
        self.commit(own).map(drop)
    }
}
