//! The first pass over the log: transactions that span batches, the catalog's records, and each page's records.

use crate::entry::push_entry;
use crate::log::{Fetcher, Log};
use crate::replay::{Lanes, supplement};
use crate::transaction::{Outcome, Transactions};
use foldhash::HashMap;
use mdf_db::parallel;
use mdf_log::{Context, LogRecord, Operation};
use mdf_page::{Lsn, PageId, UnitId};
use std::io;

/// Base tables have object ids below this.
const FIRST_OTHER_OBJECT: u32 = 100;
/// Units made since SQL Server 2005 have this index part, or a greater one.
const FIRST_NEW_INDEX_PART: u16 = 256;

/// What the survey is for.
#[derive(Clone, Copy)]
pub(crate) enum Purpose<'p> {
    /// Rows, large values, and the catalog tables with these units.
    Changes(&'p [UnitId]),
    /// Every page that a scan reads, and the transactions as they stood at this LSN.
    Rewind(Lsn),
}

/// A record that changes a catalog row.
pub(crate) struct CatalogRecord {
    pub lsn: Lsn,
    /// Its transaction's last change to a user's row before it.
    pub last_row: Option<Lsn>,
    pub transaction: mdf_page::TransactionId,
}

pub(crate) struct Survey {
    pub lanes: Lanes,
    /// Those that do not begin and end in one batch, and those that change the catalog.
    pub transactions: Transactions,
    pub catalog: Vec<CatalogRecord>,
    /// The records of each page of large values.
    pub large_values: HashMap<PageId, Vec<Lsn>>,
}

#[derive(Default)]
struct Share {
    lanes: HashMap<usize, Vec<u8>>,
    transactions: Transactions,
    catalog: Vec<CatalogRecord>,
    large_values: Vec<(PageId, Lsn)>,
}

/// Whether a scan reads the context's pages. One that no source names may be a link in a data page's chain.
pub(crate) fn is_rewound(context: Context) -> bool {
    !context.is_system_page() || context == Context::PFS
}

fn is_users(unit: UnitId) -> bool {
    unit.index_part() >= FIRST_NEW_INDEX_PART || unit.object_part() >= FIRST_OTHER_OBJECT
}

impl Share {
    fn take_in(&mut self, record: &LogRecord<'_>, purpose: Purpose<'_>, lane_count: usize, fetcher: &mut Fetcher<'_>) {
        let is_in_time = !matches!(purpose, Purpose::Rewind(moment) if record.lsn > moment);
        let mut transaction =
            record.transaction().filter(|_| is_in_time).map(|id| self.transactions.entry(id).or_default());
        transaction.iter_mut().for_each(|own| own.take_in(record));
        let Some(place) = record.page() else { return };
        let (operation, context) = (record.header.operation, record.header.context);
        let is_wanted = match purpose {
            Purpose::Rewind(_) => is_rewound(context),
            Purpose::Changes(_) => {
                !context.is_system_page()
                    && !context.is_lob()
                    && !matches!(context, Context::INDEX_LEAF | Context::INDEX_INTERIOR)
            }
        };
        if is_wanted {
            let lane = self.lanes.entry(Lanes::lane_of(place.page, lane_count)).or_default();
            push_entry(lane, record.lsn, [record.bytes, supplement(record, fetcher)]);
        }
        let Purpose::Changes(catalog_units) = purpose else { return };
        self.large_values.extend(context.is_lob().then_some((place.page, record.lsn)));
        if !context.holds_rows() || !(operation.changes_a_row() || operation == Operation::ROOT_CHANGE) {
            return;
        }
        if catalog_units.contains(&place.unit()) {
            let last_row = transaction.as_ref().and_then(|own| own.last_row);
            transaction.into_iter().for_each(|own| own.defines = true);
            self.catalog.push(CatalogRecord { lsn: record.lsn, last_row, transaction: record.header.transaction });
        } else if is_users(place.unit()) {
            transaction.into_iter().for_each(|own| own.last_row = Some(record.lsn));
        }
    }
}

impl Survey {
    pub(crate) fn of(log: &Log, purpose: Purpose<'_>) -> io::Result<Self> {
        let lanes = Lanes::for_log(log);
        let lane_count = lanes.count();
        let mut all = Self {
            lanes,
            transactions: Transactions::default(),
            catalog: Vec::new(),
            large_values: HashMap::default(),
        };
        let of_batch = |number| {
            let (mut share, mut fetcher) = (Share::default(), Fetcher::new(log));
            log.batch(number).records().for_each(|record| share.take_in(&record, purpose, lane_count, &mut fetcher));
            share.transactions.retain(|_, own| own.begin.is_none() || own.outcome == Outcome::Open || own.defines);
            share
        };
        parallel::ordered(0..log.batch_count(), of_batch, |share| all.add(share))?;
        let end = log.coverage().last().map(|stretch| stretch.first);
        for own in all.transactions.values_mut().filter(|own| own.outcome == Outcome::Open && Some(own.last) < end) {
            own.outcome = Outcome::Unknown;
        }
        Ok(all)
    }

    fn add(&mut self, share: Share) -> io::Result<()> {
        for record in share.catalog {
            let earlier = self.transactions.get(&record.transaction).and_then(|own| own.last_row);
            self.catalog.push(CatalogRecord { last_row: record.last_row.or(earlier), ..record });
        }
        for (id, later) in share.transactions {
            match self.transactions.get_mut(&id).filter(|_| later.begin.is_none()) {
                Some(earlier) => earlier.continue_with(later),
                None => _ = self.transactions.insert(id, later),
            }
        }
        share.large_values.into_iter().for_each(|(page, lsn)| self.large_values.entry(page).or_default().push(lsn));
        share.lanes.into_iter().try_for_each(|(lane, entries)| self.lanes.push(lane, &entries))
    }
}
