//! zip and gzip.

use crate::bytes::Cursor;
use crate::error::guarded;
use crate::pieces::Pieces;
use crate::unpacked::Stream;
use crate::{Budget, Container, Entry, ImageError, Shared};
use std::io::BufReader;
use std::sync::{Arc, Mutex, PoisonError};
use zip::{CompressionMethod, ZipArchive};

pub(crate) const ZIP_MAGIC: &[u8] = b"PK\x03\x04";
pub(crate) const GZIP_MAGIC: &[u8] = b"\x1f\x8b\x08";
/// What Windows writes for a file of more than 2 GiB.
const DEFLATE64: CompressionMethod = CompressionMethod::DEFLATE64;

fn buffered(bytes: Shared) -> BufReader<Cursor> {
    BufReader::with_capacity(64 << 10, Cursor::new(bytes))
}

pub(crate) fn gzip(bytes: Shared, name: &str, budget: &Budget) -> Container {
    let stream: Shared = Arc::new(Stream::new(flate2::bufread::MultiGzDecoder::new(buffered(bytes)), None, budget));
    let inner = name.rsplit_once('.').filter(|parts| !parts.0.is_empty()).map_or(name, |parts| parts.0);
    Container { entries: vec![Entry::holding(inner, stream.clone())], media: Some(stream), ..Container::of("gzip") }
}

fn zip_member(
    archive: &mut ZipArchive<Cursor>,
    index: usize,
    bytes: &Shared,
    budget: &Budget,
) -> Result<Shared, ImageError> {
    let member = guarded(|| archive.by_index_raw(index)).map_err(ImageError::damaged("zip archive"))?;
    if member.encrypted() {
        return Err(ImageError::Unsupported("it has a password; unpack it with a program that takes one"));
    }
    let start = member.data_start().ok_or(ImageError::Damaged("zip archive", "a member has no start".into()))?;
    let (packed, stated) =
        (Pieces::slice(bytes, start, member.compressed_size()), Some((member.size(), member.crc32())));
    Ok(match member.compression() {
        CompressionMethod::STORE => packed,
        CompressionMethod::DEFLATE => {
            Arc::new(Stream::new(flate2::bufread::DeflateDecoder::new(buffered(packed)), stated, budget))
        }
        DEFLATE64 => Arc::new(Stream::new(deflate64::Deflate64Decoder::with_buffer(buffered(packed)), stated, budget)),
        _ => return Err(ImageError::Unsupported("it is packed by a method other than deflate; unpack it first")),
    })
}

pub(crate) fn zip(bytes: Shared, budget: &Budget) -> Result<Container, ImageError> {
    let archive =
        guarded(|| ZipArchive::new(Cursor::new(bytes.clone()))).map_err(ImageError::damaged("zip archive"))?;
    let (shared, mut container) = (Arc::new(Mutex::new(archive.clone())), Container::of("zip archive"));
    for index in 0..archive.len() {
        let Ok(listed) = archive.by_index_data(index) else { continue };
        let name =
            listed.name().map_or_else(|_| String::from_utf8_lossy(listed.name_raw()).into_owned(), |name| name.into());
        let (shared, bytes, budget) = (shared.clone(), bytes.clone(), budget.clone());
        let open =
            move || zip_member(&mut shared.lock().unwrap_or_else(PoisonError::into_inner), index, &bytes, &budget);
        container.entries.extend((!listed.is_dir()).then(|| Entry::new(&name, Some(listed.size()), open)));
    }
    Ok(container)
}
