//! The container of a compressed backup: a chain of chunks that add up to a plain one.

use super::format::{BLOCK_HEADER_SIZE, BlockHeader, CONTAINER_MAGIC, ChunkHeader, ContainerHeader};
use crate::{Evidence, OpenError, xpress};
use mdf_page::SECTOR_SIZE;
use std::io;
use std::sync::{Arc, Mutex, PoisonError};

const ENCRYPTED_FLAG: u32 = 0x4;
// A chunk's kind, in the low bits of its first byte.
const KIND_BITS: u8 = 0x0f;
const COMPRESSED: u8 = 1;
const STORED: u8 = 3;
const PADDING: u8 = 4;
const ZSTD_MAGIC: &[u8] = b"\x28\xb5\x2f\xfd";
/// A chunk's header ends in a checksum, which padding does without.
const CHECKSUM_SIZE: u64 = 4;
const CACHE_SLOTS: usize = 768;
/// Chunks that are expanded together, on all cores, when they are read in order.
const READ_AHEAD: usize = 32;
const SEARCH_WINDOW: usize = 1 << 20;
/// How far into a file without the container's header a chunk is looked for.
const MAX_LOST_START: u64 = 16 << 20;

/// What differs between the container's versions.
#[derive(Debug, Clone, Copy)]
struct Container {
    first_chunk: u64,
    header_size: u64,
    /// The high bits of each chunk's first byte.
    mark: u8,
}

/// Written by SQL Server 2008.
const VERSION_1: Container = Container { first_chunk: 16, header_size: 8, mark: 0x80 };
const VERSION_2: Container = Container { first_chunk: 480, header_size: 28, mark: 0x20 };

impl Container {
    /// For a file whose start is destroyed: the version whose chunks follow one another soon after.
    fn by_its_chunks(evidence: &Evidence) -> Option<Self> {
        let has_chunks = |&container: &Self| {
            let chain = Chain { evidence, container };
            chain.chunk(chain.resume(0..evidence.size().min(MAX_LOST_START), false)).is_some()
        };
        [VERSION_2, VERSION_1].into_iter().find(has_chunks)
    }
}

/// Whether the file is a compressed backup by its chunks alone.
pub(crate) fn is_compressed_without_start(evidence: &Evidence) -> bool {
    Container::by_its_chunks(evidence).is_some()
}

/// The length of the compressed backup that starts at `start` of a raw image, as far as it lies in one piece.
pub fn compressed_backup_at(image: &Evidence, start: u64) -> Option<u64> {
    /// The seek index between two chains is looked over up to this size.
    const MAX_STEP: u64 = 4 << 20;
    let head = image.read(start, SECTOR_SIZE).ok().filter(|head| head.starts_with(CONTAINER_MAGIC))?;
    let container = if ContainerHeader::parse(&head, 0).ok()?.version <= 1 { VERSION_1 } else { VERSION_2 };
    let chain = Chain { evidence: image, container };
    let mut end = chain.chunk(start + container.first_chunk)?.next_at();
    loop {
        if let Some(next) = chain
            .file_mark(end)
            .map(|size| end + size)
            .or_else(|| Some(chain.chunk(end)?.next_at()))
            .filter(|&next| next > end)
        {
            end = next;
            continue;
        }
        let reach = end..image.size().min(end + MAX_STEP);
        let next = chain.resume(reach.clone(), true);
        let starts_another =
            |at: u64| image.read(at, CONTAINER_MAGIC.len()).is_ok_and(|magic| *magic == *CONTAINER_MAGIC);
        let mut between = (end.next_multiple_of(SECTOR_SIZE as u64)..next).step_by(SECTOR_SIZE);
        // Only a file mark shows that the same backup goes on.
        if next == end || !reach.contains(&next) || chain.file_mark(next).is_none() || between.any(starts_another) {
            return Some(end.next_multiple_of(SECTOR_SIZE as u64).min(image.size()) - start);
        }
        end = next;
    }
}

#[derive(Debug, Clone, Copy)]
struct Chunk {
    /// Where its output lies in the plain form.
    start: u64,
    payload_at: u64,
    payload_size: u32,
    /// The output's size in sectors, which caps a chunk at 128 KiB.
    sectors: u8,
    kind: u8,
}

impl Chunk {
    fn size(&self) -> usize {
        usize::from(self.sectors) * SECTOR_SIZE
    }

    fn next_at(&self) -> u64 {
        self.payload_at + u64::from(self.payload_size)
    }

    /// Expands at least the first `wanted` bytes.
    fn expand(&self, evidence: &Evidence, wanted: usize) -> io::Result<Vec<u8>> {
        let payload = evidence.read(self.payload_at, self.payload_size as usize)?;
        let output = if self.kind == STORED {
            Ok(payload.into_owned())
        } else if payload.starts_with(ZSTD_MAGIC) {
            let frame = zstd::zstd_safe::find_frame_compressed_size(&payload).unwrap_or(payload.len());
            zstd::bulk::decompress(&payload[..frame], self.size())
        } else {
            xpress::expand(&payload, wanted).map_err(io::Error::other)
        };
        let whole =
            |output: Vec<u8>| if output.len() < wanted { Err(io::Error::other("it is short")) } else { Ok(output) };
        output.and_then(whole).map_err(|cause| {
            io::Error::other(format!("the compressed chunk at byte {} is damaged ({cause})", self.payload_at))
        })
    }
}

type Cached = Option<(usize, Arc<Vec<u8>>)>;

pub(super) struct Chunks {
    chunks: Vec<Chunk>,
    /// Where, in the plain form, bytes of the file were stepped over: between sets by design, elsewhere by damage.
    pub breaks: Vec<u64>,
    cache: Vec<Mutex<Cached>>,
}

impl Chunks {
    pub(super) fn index(evidence: &Evidence) -> Result<Self, OpenError> {
        let head = evidence.read(0, SECTOR_SIZE).unwrap_or_default();
        let header = ContainerHeader::parse(&head, 0).ok().filter(|header| header.magic == *CONTAINER_MAGIC);
        let (version, flags) = header.as_ref().map_or((0, 0), |header| (header.version, header.flags));
        if version > 1 && flags & ENCRYPTED_FLAG != 0 {
            return Err(
                evidence.unusable("it is an encrypted backup, which only a server with its certificate can restore")
            );
        }
        let stated = if version <= 1 { VERSION_1 } else { VERSION_2 };
        let container = header.is_none().then(|| Container::by_its_chunks(evidence)).flatten().unwrap_or(stated);
        let chain = Chain { evidence, container };
        let (mut chunks, mut breaks, mut at, mut start) = (Vec::new(), Vec::new(), chain.container.first_chunk, 0);
        while at < evidence.size() {
            if let Some(size) = chain.file_mark(at) {
                let sectors = (size.min(evidence.size() - at) / SECTOR_SIZE as u64) as u8;
                let mark = Chunk { start, payload_at: at, payload_size: size as u32, sectors, kind: STORED };
                chunks.extend((sectors > 0).then_some(mark));
                (at, start) = (at + size, start + mark.size() as u64);
            } else if let Some(chunk) = chain.chunk(at) {
                at = chunk.next_at();
                if chunk.kind != PADDING {
                    chunks.push(Chunk { start, ..chunk });
                    start += chunk.size() as u64;
                }
            } else {
                breaks.extend((breaks.last() != Some(&start)).then_some(start));
                at = chain.resume(at + 1..evidence.size(), true);
            }
        }
        Ok(Self { chunks, breaks, cache: (0..CACHE_SLOTS).map(|_| Mutex::default()).collect() })
    }

    pub(super) fn size(&self) -> u64 {
        self.chunks.last().map_or(0, |chunk| chunk.start + chunk.size() as u64)
    }

    pub(super) fn uses_zstd(&self, evidence: &Evidence) -> bool {
        let starts_as_zstd =
            |chunk: &Chunk| evidence.read(chunk.payload_at, 4).is_ok_and(|start| *start == *ZSTD_MAGIC);
        self.chunks.iter().take(8).any(starts_as_zstd)
    }

    fn number_at(&self, offset: u64) -> usize {
        self.chunks.partition_point(|chunk| chunk.start <= offset).saturating_sub(1)
    }

    /// Where the chunk after the one at `offset` starts.
    pub(super) fn next_start(&self, offset: u64) -> u64 {
        self.chunks.get(self.number_at(offset) + 1).map_or(self.size(), |chunk| chunk.start)
    }

    /// Up to `length` bytes of the plain form. With `once`, no more of a chunk is expanded than is asked for.
    pub(super) fn read(&self, evidence: &Evidence, offset: u64, length: usize, once: bool) -> io::Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(length);
        for (number, chunk) in self.chunks.iter().enumerate().skip(self.number_at(offset)) {
            let from = usize::try_from(offset.saturating_sub(chunk.start)).unwrap_or(usize::MAX);
            let to = chunk.size().min(from.saturating_add(length - bytes.len()));
            if from >= to {
                break;
            }
            if !once {
                self.read_ahead(evidence, number);
            }
            let output = if once { chunk.expand(evidence, to)?.into() } else { self.cached(evidence, number)? };
            bytes.extend_from_slice(&output[from..to]);
        }
        Ok(bytes)
    }

    fn is_cached(&self, number: usize) -> bool {
        self.cache[number % CACHE_SLOTS]
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .as_ref()
            .is_some_and(|cached| cached.0 == number)
    }

    /// A scan follows its links on one thread, which would otherwise expand every chunk by itself.
    fn read_ahead(&self, evidence: &Evidence, number: usize) {
        use rayon::prelude::*;
        if rayon::current_thread_index().is_none()
            && number > 1
            && !self.is_cached(number)
            && self.is_cached(number - 1)
            && self.is_cached(number - 2)
        {
            (number..self.chunks.len().min(number + READ_AHEAD))
                .into_par_iter()
                .for_each(|later| _ = self.cached(evidence, later));
        }
    }

    fn cached(&self, evidence: &Evidence, number: usize) -> io::Result<Arc<Vec<u8>>> {
        let mut slot = self.cache[number % CACHE_SLOTS].lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, output)) = slot.as_ref().filter(|cached| cached.0 == number) {
            return Ok(output.clone());
        }
        let chunk = &self.chunks[number];
        Ok(slot.insert((number, chunk.expand(evidence, chunk.size())?.into())).1.clone())
    }
}

struct Chain<'e> {
    evidence: &'e Evidence,
    container: Container,
}

impl Chain<'_> {
    /// File marks stand uncompressed between the chains.
    fn file_mark(&self, at: u64) -> Option<u64> {
        at.is_multiple_of(SECTOR_SIZE as u64)
            .then(|| BlockHeader::recognise(&self.evidence.read(at, BLOCK_HEADER_SIZE).ok()?)?.file_mark_size())?
    }

    fn chunk(&self, at: u64) -> Option<Chunk> {
        let header = self.evidence.read(at, self.container.header_size as usize).ok()?;
        let ChunkHeader { mark_and_kind: first, sectors, payload_size: stated } =
            ChunkHeader::parse(&header, 0).ok()?;
        let kind = (first & !KIND_BITS == self.container.mark).then_some(first & KIND_BITS)?;
        let payload_size = match stated {
            0 if kind != PADDING => 1 << 16,
            size => size.into(),
        };
        let header_size = self.container.header_size - if kind == PADDING { CHECKSUM_SIZE } else { 0 };
        let chunk = Chunk { start: 0, payload_at: at + header_size, payload_size, sectors, kind };
        let is_plausible = match kind {
            // The seek index after a chain starts with a count, which could pass for this.
            COMPRESSED | STORED if stated == 0 && chunk.size() < 1 << 16 => false,
            COMPRESSED => sectors > 0 && payload_size as usize > ZSTD_MAGIC.len(),
            STORED => sectors > 0 && payload_size as usize >= chunk.size(),
            _ => kind == PADDING,
        };
        (is_plausible && chunk.next_at() <= self.evidence.size()).then_some(chunk)
    }

    /// The next chunk that has a successor and begins to expand, or with `takes_marks` a file mark before it.
    fn resume(&self, within: std::ops::Range<u64>, takes_marks: bool) -> u64 {
        let is_sound = |at: u64| {
            self.chunk(at).is_some_and(|chunk| {
                (self.chunk(chunk.next_at()).is_some() || chunk.next_at() == self.evidence.size())
                    && chunk.expand(self.evidence, SECTOR_SIZE).is_ok()
            })
        };
        let search = |window: u64| {
            let bytes = self.evidence.read(window, SEARCH_WINDOW).ok()?;
            let mut places = bytes.iter().zip(window..);
            places
                .find(|&(&byte, at)| {
                    byte == self.container.mark | COMPRESSED && is_sound(at)
                        || takes_marks && byte == b'S' && self.file_mark(at).is_some()
                })
                .map(|found| found.1)
        };
        within.step_by(SEARCH_WINDOW).find_map(search).unwrap_or(u64::MAX)
    }
}
