//! Records to blocks, and blocks to the virtual log files of an .ldf.

use crate::file::{Output, overlaid};
use crate::system_pages::file_header_record;
use anyhow::{Context, Result};
use mdf_encode::PackedPage;
use mdf_log::{Block, FIRST_BLOCK, MAX_BLOCK_SIZE, VlfHeader};
use mdf_page::{Lsn, PAGE_SIZE, PageHeader, PageId, PageType, SECTOR_SIZE, UnitId};
use std::io::SeekFrom;

const LOG_FILE_ID: u16 = 2;
/// A virtual log file is closed once it has this many sectors.
const VLF_SECTORS: u32 = 1 << 17;
/// The most bytes of records, with their padding and slots, that go into a block.
const BLOCK_ROOM: usize = MAX_BLOCK_SIZE - 1024;

pub(super) struct LogWriter<'o> {
    out: &'o mut dyn Output,
    vlf_offset: u64,
    /// The LSN of the open block's first record.
    first: Lsn,
    records: Vec<Vec<u8>>,
    used: usize,
}

impl<'o> LogWriter<'o> {
    /// A server writes each virtual log file from its first block on, so empty blocks come before `start`.
    pub(super) fn new(out: &'o mut dyn Output, start: Lsn) -> Result<Self> {
        let first = Lsn { block: FIRST_BLOCK, slot: 1, ..start };
        let mut writer = Self { out, vlf_offset: PAGE_SIZE as u64, first, records: Vec::new(), used: 0 };
        while writer.first.block < start.block {
            writer.write_block()?;
        }
        Ok(writer)
    }

    /// Where the open block will start.
    pub(super) fn size(&self) -> u64 {
        self.vlf_offset + u64::from(self.first.block) * SECTOR_SIZE as u64
    }

    pub(super) fn append(&mut self, record: &[u8]) -> Result<Lsn> {
        if self.used + record.len() > BLOCK_ROOM {
            self.flush()?;
        }
        self.used += record.len().next_multiple_of(4) + 2;
        self.records.push(record.into());
        Ok(Lsn { slot: self.records.len() as u16, ..self.first })
    }

    fn write_at(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.out.seek(SeekFrom::Start(offset))?;
        Ok(self.out.write_all(bytes)?)
    }

    fn write_block(&mut self) -> Result<()> {
        let block = Block::seal(self.first, &std::mem::take(&mut self.records)).context("a record is too large")?;
        self.write_at(self.size(), &block)?;
        self.first.block += (block.len() / SECTOR_SIZE) as u32;
        self.used = 0;
        Ok(())
    }

    pub(super) fn flush(&mut self) -> Result<()> {
        if !self.records.is_empty() {
            self.write_block()?;
        }
        if self.first.block >= VLF_SECTORS { self.next_vlf() } else { Ok(()) }
    }

    /// Fills the virtual log file to its last sector, as a server does, and goes on in the next.
    pub(super) fn next_vlf(&mut self) -> Result<()> {
        while !self.records.is_empty() || !self.size().is_multiple_of(PAGE_SIZE as u64) {
            self.write_block()?;
        }
        self.close_vlf()
    }

    fn close_vlf(&mut self) -> Result<()> {
        let end = self.size().next_multiple_of(PAGE_SIZE as u64);
        let mut header = VlfHeader::default();
        header.signature = VlfHeader::SIGNATURE;
        header.parity = 0x40;
        header.sequence = self.first.log_file;
        header.offset = self.vlf_offset;
        header.size = end - self.vlf_offset;
        self.write_at(self.size(), &vec![0; (end - self.size()) as usize])?;
        self.write_at(self.vlf_offset, &overlaid(PAGE_SIZE, &[&header.to_bytes()]))?;
        self.vlf_offset = end;
        self.first.log_file += 1;
        self.first.block = FIRST_BLOCK;
        Ok(())
    }

    pub(super) fn finish(mut self, database: &str) -> Result<()> {
        self.flush()?;
        if self.first.block > FIRST_BLOCK {
            self.close_vlf()?;
        }
        let record = file_header_record(database, LOG_FILE_ID, 0, (self.vlf_offset / PAGE_SIZE as u64) as u32);
        let header = PageHeader::new(PageId::new(LOG_FILE_ID, 0), PageType::FILE_HEADER, UnitId::new(0, 99));
        self.write_at(
            0,
            &PackedPage { records: vec![record], ..PackedPage::default() }.bytes(header, false, |_| true)[..],
        )
    }
}
