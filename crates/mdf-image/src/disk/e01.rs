//! EnCase's E01, in any number of segments.

use super::Disk;
use crate::bytes::available;
use crate::error::guarded;
use crate::pooled::Cached;
use crate::{Bytes, Folder, ImageError, Shared, StoredHash};
use ewf::{EwfReader, SegmentBacking, SegmentSource};
use std::{borrow::Cow, collections::BTreeMap, io, sync::Arc};

pub(super) const MAGIC: &[u8] = b"EVF\x09\r\n\xff\0";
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

struct Media(Arc<EwfReader>);

impl Bytes for Media {
    fn size(&self) -> u64 {
        self.0.total_size()
    }

    fn read(&self, offset: u64, length: usize) -> io::Result<Cow<'_, [u8]>> {
        let mut bytes = vec![0; available(self.size(), offset, length)];
        guarded(|| self.0.read_at(&mut bytes, offset))?;
        Ok(bytes.into())
    }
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
    let sources =
        segments.values().map(|(bytes, _)| SegmentSource::from_backing(Arc::new(Segment(bytes.clone())))).collect();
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
    let media = Cached::new(Media(reader.clone()), reader.chunk_size().max(4096));
    let parts = segments.into_values().map(|segment| segment.1).collect();
    Ok(Disk {
        parts,
        problems: cut.into_iter().chain(unread).collect(),
        ewf: Some(reader),
        ..Disk::new("E01 image", Arc::new(media))
    })
}

pub(crate) fn stored_hashes(reader: &EwfReader) -> Vec<StoredHash> {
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
