//! EnCase's E01, in any number of segments.

use super::{Disk, E01_MAGIC as MAGIC};
use crate::bytes::{available, read_all, read_blocks};
use crate::error::guarded;
use crate::patched::Patched;
use crate::pooled::Cached;
use crate::{Bytes, Folder, ImageError, Shared, StoredHash};
use ewf::{EwfReader, SegmentBacking, SegmentSource};
use std::{borrow::Cow, collections::BTreeMap, io, io::Read, sync::Arc};

const SEGMENT_NUMBER_AT: u64 = 9;
/// EnCase writes 32 KiB, and allows 16 MiB.
const MAX_CHUNK_SIZE: u64 = 16 << 20;
/// The descriptor that ends a segment starts with `next` or `done`.
const DESCRIPTOR_SIZE: u64 = 76;

struct Segment(Shared);

impl SegmentBacking for Segment {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        let found = self.0.read(offset, buffer.len())?;
        buffer[..found.len()].copy_from_slice(&found);
        Ok(found.len())
    }

    fn len(&self) -> u64 {
        self.0.size()
    }
}

/// The disk. The crate finds each chunk, and it is read here, since the crate checks no chunk's checksum.
struct Media {
    reader: Arc<EwfReader>,
    segments: Vec<Shared>,
}

impl Media {
    fn chunk(&self, number: u64) -> io::Result<Vec<u8>> {
        const CHECKSUM_SIZE: usize = 4;
        let chunk_size = self.reader.chunk_size();
        let length = available(self.size(), number * chunk_size, chunk_size as usize);
        let (offset, stored_size, is_compressed, segment) = guarded(|| self.reader.debug_chunk(number as usize))?;
        let segment = self.segments.get(segment).ok_or(io::ErrorKind::NotFound)?;
        if is_compressed {
            // Reading to the stream's end is what checks its checksum.
            let packed = segment.read(offset, stored_size.min(2 * MAX_CHUNK_SIZE) as usize)?;
            let mut bytes = Vec::with_capacity(length + 1);
            flate2::bufread::ZlibDecoder::new(&*packed).take(chunk_size + 1).read_to_end(&mut bytes)?;
            let is_sized = (length..=chunk_size as usize).contains(&bytes.len());
            bytes.truncate(length);
            return if is_sized { Ok(bytes) } else { Err(io::Error::other("it has the wrong size")) };
        }
        // Some writers fill the disk's last chunk up to the full size.
        for stored_length in [length, chunk_size as usize] {
            let stored = read_all(&**segment, offset, stored_length + CHECKSUM_SIZE)?;
            let (bytes, checksum) = stored.split_at(stored_length);
            if adler2::adler32_slice(bytes).to_le_bytes() == checksum {
                return Ok(bytes[..length].into());
            }
        }
        Err(io::Error::other("its checksum fails"))
    }
}

impl Bytes for Media {
    fn size(&self) -> u64 {
        self.reader.total_size()
    }

    fn read(&self, offset: u64, length: usize) -> io::Result<Cow<'_, [u8]>> {
        read_blocks(
            offset,
            available(self.size(), offset, length),
            self.reader.chunk_size(),
            |number, start, length| {
                let damaged = |cause| io::Error::other(format!("chunk {number} of the E01 image is damaged: {cause}"));
                let mut chunk = self.chunk(number).map_err(damaged)?;
                chunk.truncate(start as usize + length);
                chunk.drain(..start as usize);
                Ok(chunk.into())
            },
        )
    }
}

/// Some writers leave the sector size 0, which libewf reads as 512.
fn with_sector_size(segment: Shared) -> Shared {
    const FIRST_SECTION_AT: u64 = 13;
    const NEXT_AT: usize = 16;
    const SECTOR_SIZE_AT: u64 = DESCRIPTOR_SIZE + 12;
    /// Only the headers come before the section that describes the disk.
    const MOST_SECTIONS: usize = 16;
    let next =
        |&at: &u64| Some(u64::from_le_bytes(*segment.read(at, NEXT_AT + 8).ok()?.get(NEXT_AT..)?.first_chunk()?));
    let has = |at: u64, wanted: &[u8]| segment.read(at, wanted.len()).is_ok_and(|found| *found == *wanted);
    let mut sections = std::iter::successors(Some(FIRST_SECTION_AT), next).take(MOST_SECTIONS);
    let volume = sections.find(|&at| has(at, b"volume\0") || has(at, b"disk\0"));
    let Some(field) = volume.map(|at| at + SECTOR_SIZE_AT).filter(|&field| has(field, &[0; 4])) else { return segment };
    let mut patched = Patched::over(segment.clone());
    patched.write(field, 512_u32.to_le_bytes().into());
    Arc::new(patched)
}

fn segment_number(bytes: &Shared) -> Option<u16> {
    bytes.read(0, MAGIC.len()).ok().filter(|magic| **magic == *MAGIC)?;
    Some(u16::from_le_bytes((*bytes.read(SEGMENT_NUMBER_AT, 2).ok()?).try_into().ok()?))
}

pub(super) fn open(bytes: Shared, name: &str, folder: &dyn Folder) -> Result<Disk, ImageError> {
    let stem = |name: &str| name.rsplit_once('.').map_or(name, |parts| parts.0).to_owned();
    let others = folder.names().into_iter().filter(|other| other != name && stem(other) == stem(name));
    let files = others.filter_map(|other| Some((folder.open(&other)?, other))).chain([(bytes, name.to_owned())]);
    let segments: BTreeMap<_, _> =
        files.filter_map(|(bytes, name)| Some((segment_number(&bytes)?, (bytes, name)))).collect();
    let missing = |number: usize| {
        ImageError::MissingPart(if number < 100 {
            format!("{}.E{number:02}", stem(name))
        } else {
            format!("number {number}")
        })
    };
    if let Some((wanted, _)) = (1..).zip(segments.keys()).find(|(wanted, number)| *wanted != usize::from(**number)) {
        return Err(missing(wanted));
    }
    let is_continued = |(last, _): &(Shared, _)| {
        last.read(last.size().saturating_sub(DESCRIPTOR_SIZE), 5).is_ok_and(|kind| *kind == *b"next\0")
    };
    if segments.values().next_back().is_some_and(is_continued) {
        return Err(missing(segments.len() + 1));
    }
    let (segments, parts): (Vec<_>, Vec<_>) = segments.into_values().unzip();
    let source = |bytes: &Shared| SegmentSource::from_backing(Arc::new(Segment(with_sector_size(bytes.clone()))));
    let sources = segments.iter().map(source).collect();
    let reader =
        Arc::new(guarded(|| EwfReader::open_lazy_from_sources(sources)).map_err(ImageError::damaged("E01 image"))?);
    if !(1..=MAX_CHUNK_SIZE).contains(&reader.chunk_size()) {
        return Err(ImageError::Damaged("E01 image", format!("its chunks have {} bytes", reader.chunk_size())));
    }
    let held = reader.chunk_size().saturating_mul(reader.chunk_count() as u64);
    let cut = (held < reader.total_size())
        .then(|| format!("the image is cut short: it has {held} of the disk's {} bytes", reader.total_size()));
    let unread = reader.acquisition_errors().first().map(|first| {
        format!("stretches of the disk could not be read when the image was made, and hold zeros; the first is at sector {}", first.first_sector)
    });
    let media = Cached::new(Media { reader: reader.clone(), segments }, reader.chunk_size().max(4096));
    Ok(Disk {
        parts,
        problems: cut.into_iter().chain(unread).collect(),
        hashes: Some(Box::new(move || stored_hashes(&reader))),
        ..Disk::new("E01 image", Arc::new(media))
    })
}

fn stored_hashes(reader: &EwfReader) -> Vec<StoredHash> {
    let stored = reader.stored_hashes();
    let computed = (stored.md5.is_some() || stored.sha1.is_some()).then(|| guarded(|| reader.verify()).ok()).flatten();
    let md5 = stored.md5.map(|md5| StoredHash {
        algorithm: "MD5",
        stored: md5.into(),
        computed: computed.as_ref().map(|own| own.computed_md5.into()),
    });
    let sha1 = stored.sha1.map(|sha1| StoredHash {
        algorithm: "SHA-1",
        stored: sha1.into(),
        computed: computed.and_then(|own| own.computed_sha1).map(Vec::from),
    });
    md5.into_iter().chain(sha1).collect()
}
