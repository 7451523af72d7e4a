//! A stand-in for the server: it changes a forged database's pages, and logs each change in the true format.

mod file;
mod rows;
pub mod stories;

pub use rows::Rowset;

use crate::file::overlaid;
use crate::samples;
use crate::system_pages::CREATED_DAY;
use anyhow::{Context as _, Result};
use file::LogWriter;
use mdf_db::Database;
use mdf_history::{PageState, Step};
use mdf_log::fields::{
    BeginCheckpoint, BeginTransaction, EndCheckpoint, EndTransaction, PageFields, SYSTEM_TRANSACTION,
};
use mdf_log::{Context, LogRecord, Operation, RecordHeader};
use mdf_page::boot::{BOOT_PAGE, BootRecord};
use mdf_page::header::HAS_CHECKSUM;
use mdf_page::{DateTime, HEADER_SIZE, Lsn, PAGE_SIZE, PageHeader, PageId, TransactionId, UnitId, protection};
use std::collections::BTreeMap;
use std::io::{Seek, Write};

const TICKS_PER_SECOND: u32 = 300;
const SECONDS_PER_DAY: u32 = 86_400;

/// A transaction that has begun.
pub struct Transaction {
    id: TransactionId,
    begin: Lsn,
    last: Lsn,
    /// Its changes to rows, for a rollback.
    done: Vec<rows::Done>,
}

/// Where a page record works.
#[derive(Clone, Copy)]
struct Place {
    context: Context,
    unit: UnitId,
    page: PageId,
    slot: u16,
}

pub struct Server<'o> {
    stored: Vec<u8>,
    database: Database,
    pages: BTreeMap<PageId, (Lsn, PageState)>,
    writer: LogWriter<'o>,
    transactions: u32,
    spid: i32,
    /// Seconds since the database was created.
    pub clock: u32,
    /// Whether each commit ends a block, as on an idle server.
    pub flushes_commits: bool,
}

impl<'o> Server<'o> {
    /// Starts the log at the data file's checkpoint.
    pub fn start(data_file: Vec<u8>, log: &'o mut (impl Write + Seek)) -> Result<Self> {
        let database = samples::open(data_file.clone())?;
        let writer = LogWriter::new(log, database.boot().context("the database has no boot page")?.checkpoint)?;
        let mut server = Self {
            stored: data_file,
            database,
            pages: BTreeMap::new(),
            writer,
            transactions: 700,
            spid: 51,
            clock: 0,
            flushes_commits: true,
        };
        // The forge's LSNs are all in the second slot.
        server.append(None, Operation::SHRINK_NOOP, 24, &[], &[])?;
        server.checkpoint()?;
        Ok(server)
    }

    fn now(&self) -> DateTime {
        DateTime {
            days: CREATED_DAY + self.clock / SECONDS_PER_DAY,
            ticks: self.clock % SECONDS_PER_DAY * TICKS_PER_SECOND,
        }
    }

    fn header(transaction: Option<&Transaction>, operation: Operation, fixed_length: u16) -> RecordHeader {
        let mut header = RecordHeader::default();
        (header.operation, header.fixed_length) = (operation, fixed_length);
        (header.transaction, header.previous) = transaction.map_or(Default::default(), |own| (own.id, own.last));
        header
    }

    fn append(
        &mut self,
        transaction: Option<&Transaction>,
        operation: Operation,
        size: u16,
        fields: &[u8],
        elements: &[&[u8]],
    ) -> Result<Lsn> {
        let fixed = overlaid(size.into(), &[&Self::header(transaction, operation, size).to_bytes(), fields]);
        self.writer.append(&LogRecord::assemble(fixed, elements))
    }

    fn checkpoint(&mut self) -> Result<Lsn> {
        let (mut begin, mut end) = (BeginCheckpoint::default(), EndCheckpoint::default());
        (begin.time, end.time) = (self.now(), self.now());
        end.oldest_needed = self.append(None, Operation::BEGIN_CKPT, 96, &begin.to_bytes(), &[])?;
        self.append(None, Operation::END_CKPT, 136, &end.to_bytes(), &[])?;
        self.writer.flush().map(|()| end.oldest_needed)
    }

    /// An empty `sid` makes it a nested system transaction.
    pub fn begin(&mut self, name: &str, sid: &[u8]) -> Result<Transaction> {
        self.transactions += 1;
        let id = TransactionId { low: self.transactions, high: 0 };
        let mut own = Transaction { id, begin: Lsn::default(), last: Lsn::default(), done: Vec::new() };
        let mut fields = BeginTransaction::default();
        // A system transaction works in the session of the statement that needs it.
        self.spid = sid.last().map_or(self.spid, |last| 51 + i32::from(last % 8));
        fields.spid = self.spid;
        fields.time = self.now();
        fields.kind = if sid.is_empty() { SYSTEM_TRANSACTION } else { 1 };
        let name: Vec<_> = name.encode_utf16().flat_map(u16::to_le_bytes).collect();
        own.begin = self.append(Some(&own), Operation::BEGIN_XACT, 76, &fields.to_bytes(), &[&name, sid])?;
        Ok(Transaction { last: own.begin, ..own })
    }

    fn end(&mut self, transaction: &Transaction, operation: Operation) -> Result<Lsn> {
        let mut fields = EndTransaction::default();
        (fields.time, fields.begin) = (self.now(), transaction.begin);
        let lsn = self.append(Some(transaction), operation, 80, &fields.to_bytes(), &[])?;
        if self.flushes_commits { self.writer.flush().map(|()| lsn) } else { Ok(lsn) }
    }

    pub fn commit(&mut self, transaction: Transaction) -> Result<Lsn> {
        self.end(&transaction, Operation::COMMIT_XACT)
    }

    pub fn abort(&mut self, mut transaction: Transaction) -> Result<Lsn> {
        self.roll_back_to(&mut transaction, 0)?;
        self.end(&transaction, Operation::ABORT_XACT)
    }

    fn page_mut(&mut self, id: PageId) -> &mut (Lsn, PageState) {
        let stored =
            || self.database.store().page(id).map(|page| (page.header().lsn, PageState::of(&page))).unwrap_or_default();
        self.pages.entry(id).or_insert_with(stored)
    }

    /// The page as it is now.
    pub fn page(&mut self, id: PageId) -> &PageState {
        &self.page_mut(id).1
    }

    /// Lets go of a page that will not change again, and is not wanted in the data file.
    pub fn forget(&mut self, id: PageId) {
        self.pages.remove(&id);
    }

    /// Logs a change to a page, and makes it. `undoes` makes it the compensation of the transaction's record after that one.
    fn change(
        &mut self,
        transaction: &mut Transaction,
        (operation, undoes): (Operation, Option<Lsn>),
        place: Place,
        fields: &[u8],
        elements: &[&[u8]],
    ) -> Result<Lsn> {
        let size = fields.len().max(62);
        let (mut header, mut common) = (Self::header(Some(transaction), operation, size as u16), PageFields::default());
        (header.context, header.previous) = (place.context, undoes.unwrap_or(header.previous));
        header.flags = undoes.map_or(0, |_| RecordHeader::COMPENSATION);
        (common.page, common.slot) = (place.page, place.slot);
        (common.object_part, common.index_part) = (place.unit.object_part(), place.unit.index_part());
        common.previous = if operation == Operation::FORMAT_PAGE {
            Lsn { slot: 1, ..Lsn::default() }
        } else {
            self.page_mut(place.page).0
        };
        let bytes = LogRecord::assemble(overlaid(size, &[&header.to_bytes(), &common.to_bytes(), fields]), elements);
        transaction.last = self.writer.append(&bytes)?;
        let (lsn, state) = self.page_mut(place.page);
        state.redo(&Step::of(&LogRecord::parse(transaction.last, &bytes)?).context("the record changes no page")?);
        *lsn = transaction.last;
        Ok(*lsn)
    }

    /// Goes on in the next virtual log file.
    pub fn next_vlf(&mut self) -> Result<()> {
        self.writer.next_vlf()
    }

    /// Puts rows on a new page without a log record, as a bulk load does.
    pub fn fill_unlogged(&mut self, transaction: &Transaction, page: &mdf_page::Page<'_>) {
        self.pages.insert(page.header().id, (transaction.last, PageState::of(page)));
    }

    /// The bytes of log written so far.
    pub fn log_size(&self) -> u64 {
        self.writer.size()
    }

    /// Ends the log as a crash would. The data file stays as it was given.
    pub fn crash(self) -> Result<()> {
        self.writer.finish(&self.database.boot().context("the database has no boot page")?.name)
    }

    /// Writes every page, as a checkpoint does even for open transactions, and ends the log. Gives the data file.
    pub fn stop(mut self) -> Result<Vec<u8>> {
        let (checkpoint, mut file) = (self.checkpoint()?, std::mem::take(&mut self.stored));
        let mut write = |id: PageId, mut page: Box<[u8; PAGE_SIZE]>| -> Result<()> {
            let mut header = PageHeader::parse(&page[..])?;
            header.flags |= HAS_CHECKSUM;
            header.write_to(&mut page);
            header.torn_bits = protection::checksum(&page);
            header.write_to(&mut page);
            let start = id.page as usize * PAGE_SIZE;
            file.resize(file.len().max(start + PAGE_SIZE), 0);
            file[start..][..PAGE_SIZE].copy_from_slice(&page[..]);
            Ok(())
        };
        for (&id, (lsn, state)) in &self.pages {
            write(id, state.to_page(*lsn).with_context(|| format!("page {id} is overfull"))?)?;
        }
        let boot_page = self.database.store().page(BOOT_PAGE)?;
        let (mut boot, mut bytes) =
            (BootRecord::of(&boot_page)?, Box::<[u8; PAGE_SIZE]>::new(boot_page.bytes().try_into()?));
        boot.checkpoint = checkpoint;
        let record = boot.to_bytes();
        bytes[HEADER_SIZE..][..record.len()].copy_from_slice(&record);
        write(BOOT_PAGE, bytes)?;
        self.crash().map(|()| file)
    }
}
