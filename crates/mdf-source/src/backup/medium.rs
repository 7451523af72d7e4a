//! One backup file, read in its plain form whether or not it is compressed.

use super::chunks::{Chunks, is_compressed_without_start};
use super::format::{CONTAINER_MAGIC, starts_backup};
use crate::{Evidence, OpenError};
use mdf_page::SECTOR_SIZE;
use std::{borrow::Cow, io};

const HEAD_SIZE: usize = 16 << 10;

pub(crate) struct Medium {
    pub evidence: Evidence,
    chunks: Option<Chunks>,
    /// It is compressed, and its container's header is destroyed.
    pub has_lost_start: bool,
}

impl Medium {
    pub(crate) fn new(evidence: Evidence) -> Result<Self, OpenError> {
        let head = evidence.read(0, HEAD_SIZE).unwrap_or_default();
        let has_header = head.starts_with(CONTAINER_MAGIC);
        // A compressed backup has plain file marks too, but no other plain block.
        let has_lost_start = !has_header && !starts_backup(&head) && is_compressed_without_start(&evidence);
        let chunks = (has_header || has_lost_start).then(|| Chunks::index(&evidence)).transpose()?;
        Ok(Self { chunks, has_lost_start, evidence })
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

    pub(crate) fn locate(&self, offset: u64) -> Option<u64> {
        mdf_image::Bytes::locate(&self.evidence, offset).filter(|_| self.chunks.is_none())
    }

    pub(crate) fn describe(&self, offset: u64) -> String {
        let form = if self.chunks.is_some() { " of its expanded form" } else { "" };
        format!("{} at byte {offset}{form}", self.evidence.path().display())
    }
}
