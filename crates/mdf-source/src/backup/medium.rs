//! One backup file, read in its plain form whether or not it is compressed.

use super::{chunks::Chunks, format::CONTAINER_MAGIC};
use crate::{Evidence, OpenError};
use mdf_page::SECTOR_SIZE;
use std::{borrow::Cow, io};

pub(crate) struct Medium {
    pub evidence: Evidence,
    chunks: Option<Chunks>,
}

impl Medium {
    pub(crate) fn new(evidence: Evidence) -> Result<Self, OpenError> {
        let is_compressed = evidence.read(0, CONTAINER_MAGIC.len()).is_ok_and(|start| *start == *CONTAINER_MAGIC);
        Ok(Self { chunks: is_compressed.then(|| Chunks::index(&evidence)).transpose()?, evidence })
    }

    pub(crate) fn size(&self) -> u64 {
        self.chunks.as_ref().map_or(self.evidence.size(), Chunks::size)
    }

    pub(crate) fn compression(&self) -> &'static str {
        match &self.chunks {
            None => "none",
            Some(chunks) if chunks.uses_zstd(&self.evidence) => "ZSTD",
            Some(_) => "MS_XPRESS",
        }
    }

    pub(crate) fn read(&self, offset: u64, length: usize) -> io::Result<Cow<'_, [u8]>> {
        match &self.chunks {
            Some(chunks) => chunks.read(&self.evidence, offset, length, false).map(Cow::from),
            None => self.evidence.read(offset, length),
        }
    }

    /// Like [`Self::read`], for a few bytes whose neighbours are not wanted.
    pub(crate) fn peek(&self, offset: u64, length: usize) -> io::Result<Cow<'_, [u8]>> {
        match &self.chunks {
            Some(chunks) => chunks.read(&self.evidence, offset, length, true).map(Cow::from),
            None => self.evidence.read(offset, length),
        }
    }

    /// The first place after `offset` where an unknown number of bytes is missing.
    pub(crate) fn break_after(&self, offset: u64) -> Option<u64> {
        let breaks = &self.chunks.as_ref()?.breaks;
        breaks.get(breaks.partition_point(|&at| at <= offset)).copied()
    }

    /// Where to try next when `offset` cannot be read.
    pub(crate) fn past_fault(&self, offset: u64) -> u64 {
        self.chunks.as_ref().map_or(0, |chunks| chunks.next_start(offset)).max(offset + SECTOR_SIZE as u64)
    }

    pub(crate) fn describe(&self, offset: u64) -> String {
        let form = if self.chunks.is_some() { " of its expanded form" } else { "" };
        format!("{} at byte {offset}{form}", self.evidence.path().display())
    }
}
