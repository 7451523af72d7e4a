//! A log record as a change to a page that can be made in either direction.

use crate::log::Fetcher;
use mdf_log::fields::{DeleteSplit, PageFields};
use mdf_log::{Context, Effect, LogRecord, Operation, Splice};
use mdf_page::allocation::{PFS_INTERVAL, PfsByte};
use mdf_page::record::plain::DATA_HEADER_SIZE;
use mdf_page::{Lsn, PageId, TransactionId};

/// A split's copy lies within this many of its transaction's records before its removal.
const SPLIT_REACH: usize = 16;
/// An undone record is looked for among this many records, and then among this many of its page's.
const UNDO_REACH: usize = 512;
const CHAIN_REACH: usize = 256;
/// `sysrscols`, `sysrowsets` and `sysallocunits`, whose counters change without a splice.
const COUNTING_TABLES: [u32; 3] = [3, 5, 7];

/// One change to one page.
#[derive(Debug, Clone)]
pub struct Step<'a> {
    pub(crate) lsn: Lsn,
    pub(crate) place: PageFields,
    pub(crate) transaction: TransactionId,
    pub(crate) context: Context,
    pub(crate) effect: Effect<'a>,
    /// The records that a split removes.
    pub(crate) moved: Vec<&'a [u8]>,
}

impl<'a> Step<'a> {
    /// The change that `record` makes, if it changes a page.
    pub fn of(record: &LogRecord<'a>) -> Option<Self> {
        Self::supplemented(record, &[])
    }

    /// `supplement` is what [`supplement`] gave for the record.
    pub(crate) fn supplemented(record: &LogRecord<'a>, supplement: &'a [u8]) -> Option<Self> {
        let mut place = record.page()?;
        let mut effect = record.effect().unwrap_or(Effect::Unknown);
        let mut moved = Vec::new();
        let other = (!supplement.is_empty()).then(|| LogRecord::parse(Lsn::default(), supplement).ok()?.effect().ok());
        match (&mut effect, other.flatten()) {
            // A new page has no past, whatever LSN its record names.
            (Effect::Format(..), _) => place.previous = Lsn::default(),
            (Effect::Split(count, _), Some(Effect::Insert(_, copies))) if copies.len() == usize::from(*count) => {
                moved = copies
            }
            // A compensation logs no old bytes, but they are the new ones of the record that it undoes.
            (Effect::Delete(_, image @ None), Some(Effect::Insert(_, records))) if records.len() == 1 => {
                *image = Some(records[0])
            }
            (Effect::Update(splices), Some(Effect::Update(undone))) => {
                if let Some(inverse) = undone.iter().rev().map(Splice::inverse).collect() {
                    *splices = inverse;
                }
            }
            (Effect::Header(splice), Some(Effect::Header(undone))) => *splice = undone.inverse().unwrap_or(*splice),
            _ => {}
        }
        Some(Self {
            lsn: record.lsn,
            place,
            transaction: record.header.transaction,
            context: record.header.context,
            effect,
            moved,
        })
    }

    /// Whether the bytes that it replaces must be the logged ones. Maps and counters also change without a splice.
    pub(crate) fn is_checked(&self) -> bool {
        let counts = self.place.index_part == 0 && COUNTING_TABLES.contains(&self.place.object_part);
        !self.context.is_system_page() && !counts
    }
}

/// A copy of a record and its supplement, for a step to borrow from.
pub(crate) struct KeptRecord {
    lsn: Lsn,
    bytes: Vec<u8>,
    supplement: Vec<u8>,
}

impl KeptRecord {
    pub(crate) fn of(record: &LogRecord<'_>, fetcher: &mut Fetcher<'_>) -> Self {
        Self { lsn: record.lsn, bytes: record.bytes.into(), supplement: supplement(record, fetcher).into() }
    }

    pub(crate) fn step(&self) -> Option<Step<'_>> {
        Step::supplemented(&LogRecord::parse(self.lsn, &self.bytes).ok()?, &self.supplement)
    }
}

/// The pages that an update of a PFS page takes into use or out of it, each with its new byte.
pub(crate) fn allocation_changes(pfs: PageId, splices: &[Splice<'_>]) -> Vec<(PageId, PfsByte)> {
    let first = pfs.page - pfs.page % PFS_INTERVAL;
    let mut changes = Vec::new();
    for splice in splices {
        let Some(start) = splice.offset.checked_sub(DATA_HEADER_SIZE) else { continue };
        for (number, (&old, &new)) in (start as u32..).zip(splice.old.unwrap_or_default().iter().zip(splice.new)) {
            if PfsByte(old ^ new).has(PfsByte::ALLOCATED) {
                changes.push((PageId::new(pfs.file, first.saturating_add(number)), PfsByte(new)));
            }
        }
    }
    changes
}

/// The other record that holds the bytes which this one removes: what a compensation undoes, or a split's copy.
pub(crate) fn supplement<'f>(record: &LogRecord<'_>, fetcher: &'f mut Fetcher<'_>) -> &'f [u8] {
    let mut wanted = record.header.previous;
    if record.header.operation == Operation::DELETE_SPLIT {
        let new_page = DeleteSplit::parse(record.fixed(), 0).unwrap_or_default().new_page;
        for _ in 0..SPLIT_REACH {
            let Some(earlier) = fetcher.record(wanted) else { return &[] };
            if earlier.header.operation == Operation::INSERT_ROWS
                && earlier.page().is_some_and(|place| place.page == new_page)
            {
                return fetcher.record(wanted).map_or(&[], |copy| copy.bytes);
            }
            wanted = earlier.header.previous;
        }
        return &[];
    }
    let undone = record.is_compensation().then(|| undone_by(record, fetcher)).flatten();
    undone.and_then(|lsn| fetcher.record(lsn)).map_or(&[], |undone| undone.bytes)
}

/// A compensation has the same previous LSN as the record that it undoes, which mostly comes soon after that LSN.
/// Failing that, it is on the page's chain, unless a split has moved the row.
fn undone_by(compensation: &LogRecord<'_>, fetcher: &mut Fetcher<'_>) -> Option<Lsn> {
    let mdf_log::RecordHeader { transaction, previous, .. } = compensation.header;
    let is_undone = |other: &LogRecord<'_>| {
        other.header.transaction == transaction && other.header.previous == previous && !other.is_compensation()
    };
    let mut lsn = Some(previous);
    for _ in 0..UNDO_REACH {
        lsn = lsn.and_then(|lsn| fetcher.after(lsn)).filter(|&next| next < compensation.lsn);
        match lsn.and_then(|lsn| fetcher.record(lsn)) {
            Some(other) if is_undone(&other) => return lsn,
            Some(_) => {}
            None => break,
        }
    }
    let mut lsn = compensation.page()?.previous;
    for _ in 0..CHAIN_REACH {
        let other = fetcher.record(lsn).filter(|_| lsn > previous)?;
        if is_undone(&other) {
            return Some(lsn);
        }
        lsn = other.page()?.previous;
    }
    None
}
