//! zip. A member that is stored as it is can be read in place.

use super::{HAS_PASSWORD, Opening};
use crate::bytes::{Cursor, buffered};
use crate::error::guarded;
use crate::pieces::Pieces;
use crate::unpacked::{Stated, Stream};
use crate::{Budget, Bytes, Container, Entry, ImageError, Shared};
use std::borrow::Cow;
use std::io;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};
use zip::{CompressionMethod, ZipArchive};

const FORMAT: &str = "zip archive";
const CHECKED_AT_A_TIME: usize = 1 << 20;

/// A member that is not compressed. Nothing but a pass over all of it shows whether it has changed.
struct Stored {
    bytes: Shared,
    crc: u32,
    verdict: Arc<OnceLock<Option<String>>>,
}

impl Stored {
    fn compare(&self) -> Option<String> {
        let mut crc = flate2::Crc::new();
        for offset in (0..self.size()).step_by(CHECKED_AT_A_TIME) {
            match self.read(offset, CHECKED_AT_A_TIME) {
                Ok(bytes) => crc.update(&bytes),
                Err(error) => return Some(error.to_string()),
            }
        }
        (crc.sum() != self.crc).then(|| "its checksum is not the one that the archive states".into())
    }
}

impl Bytes for Stored {
    fn size(&self) -> u64 {
        self.bytes.size()
    }

    #[inline]
    fn read(&self, offset: u64, length: usize) -> io::Result<Cow<'_, [u8]>> {
        self.bytes.read(offset, length)
    }

    fn locate(&self, offset: u64) -> Option<u64> {
        self.bytes.locate(offset)
    }

    fn check(&self) -> Option<String> {
        self.verdict.get_or_init(|| self.compare()).clone()
    }
}

/// What it takes to open one member.
struct Member {
    archive: Arc<Mutex<ZipArchive<Cursor>>>,
    index: usize,
    bytes: Shared,
    budget: Budget,
    verdict: Arc<OnceLock<Option<String>>>,
}

impl Member {
    fn open(&self) -> Result<Shared, ImageError> {
        let mut archive = self.archive.lock().unwrap_or_else(PoisonError::into_inner);
        let member = guarded(|| archive.by_index_raw(self.index)).map_err(ImageError::damaged(FORMAT))?;
        if member.encrypted() {
            return Err(HAS_PASSWORD);
        }
        let start = member.data_start().ok_or(ImageError::Damaged(FORMAT, "a member has no start".into()))?;
        let packed = Pieces::slice(&self.bytes, start, member.compressed_size());
        let stated = Some(Stated { size: member.size(), crc: Some(member.crc32()) });
        Ok(match member.compression() {
            CompressionMethod::STORE => {
                Arc::new(Stored { bytes: packed, crc: member.crc32(), verdict: self.verdict.clone() })
            }
            CompressionMethod::DEFLATE => {
                Arc::new(Stream::new(flate2::bufread::DeflateDecoder::new(buffered(packed)), stated, &self.budget))
            }
            // Windows writes this for a file of more than 2 GiB.
            CompressionMethod::DEFLATE64 => {
                Arc::new(Stream::new(deflate64::Deflate64Decoder::with_buffer(buffered(packed)), stated, &self.budget))
            }
            _ => return Err(ImageError::Unsupported("it is packed by a method other than deflate; unpack it first")),
        })
    }
}

pub(super) fn open(Opening { bytes, budget, .. }: Opening<'_>) -> Result<Container, ImageError> {
    let archive = guarded(|| ZipArchive::new(Cursor::new(bytes.clone()))).map_err(ImageError::damaged(FORMAT))?;
    let shared = Arc::new(Mutex::new(archive.clone()));
    let mut container = Container::of(FORMAT);
    for index in 0..archive.len() {
        let Some(listed) = archive.by_index_data(index).ok().filter(|listed| !listed.is_dir()) else { continue };
        let name = listed.name().map_or_else(|_| String::from_utf8_lossy(listed.name_raw()).into_owned(), Into::into);
        let member = Member {
            archive: shared.clone(),
            index,
            bytes: bytes.clone(),
            budget: budget.clone(),
            verdict: Arc::default(),
        };
        container.entries.push(Entry::new(&name, Some(listed.size()), move || member.open()));
    }
    Ok(container)
}
