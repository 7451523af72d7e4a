//! Single records, by their LSNs.

use super::Log;
use mdf_log::{Block, LogRecord};
use mdf_page::Lsn;

/// Reads records by LSN, keeping the last block at hand.
pub(crate) struct Fetcher<'l> {
    log: &'l Log,
    block: Option<Block>,
}

impl<'l> Fetcher<'l> {
    pub(crate) fn new(log: &'l Log) -> Self {
        Self { log, block: None }
    }

    /// The LSN that would follow `lsn`, if there is such a record.
    pub(crate) fn after(&mut self, lsn: Lsn) -> Option<Lsn> {
        self.record(lsn)?;
        let header = self.block.as_ref()?.header();
        if lsn.slot < header.record_count {
            return Some(Lsn { slot: lsn.slot + 1, ..lsn });
        }
        let next = Lsn { block: lsn.block.checked_add(header.sectors())?, slot: 1, ..lsn };
        let in_next_file =
            || Some(Lsn { log_file: lsn.log_file.checked_add(1)?, block: mdf_log::FIRST_BLOCK, slot: 1 });
        self.record(next).map(|_| next).or_else(in_next_file)
    }

    pub(crate) fn record(&mut self, lsn: Lsn) -> Option<LogRecord<'_>> {
        if self.block.as_ref().is_none_or(|block| (Lsn { slot: lsn.slot, ..block.header().first }) != lsn) {
            self.block = self.log.find_block(lsn).map(|found| found.0);
        }
        self.block.as_ref()?.record(lsn.slot).ok()
    }
}
