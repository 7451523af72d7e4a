//! Archives: files that are packed one after another, with no disk between.

#[cfg(any(feature = "rar", feature = "sevenz", feature = "tar"))]
mod piped;
#[cfg(feature = "rar")]
mod rar;
#[cfg(feature = "sevenz")]
mod sevenz;
#[cfg(any(feature = "rar", feature = "sevenz"))]
mod solid;
#[cfg(feature = "tar")]
mod tar;
#[cfg(feature = "zip")]
mod zip;

use crate::{Budget, Container, Folder, ImageError, Shared};

pub(crate) const HAS_PASSWORD: ImageError =
    ImageError::Unsupported("it has a password; unpack it with a program that takes one");

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Zip,
    Gzip,
    Tar,
    SevenZ,
    Rar,
}

impl Kind {
    pub(crate) fn of(head: &[u8]) -> Option<Self> {
        const TAR_MAGIC_AT: usize = 257;
        let magics: [(&[u8], Self); 4] = [
            (b"PK\x03\x04", Self::Zip),
            (b"\x1f\x8b\x08", Self::Gzip),
            (b"7z\xbc\xaf\x27\x1c", Self::SevenZ),
            (b"Rar!\x1a\x07", Self::Rar),
        ];
        let is_tar = head.get(TAR_MAGIC_AT..).is_some_and(|rest| rest.starts_with(b"ustar"));
        let by_start = magics.into_iter().find(|(magic, _)| head.starts_with(magic)).map(|(_, kind)| kind);
        by_start.or(is_tar.then_some(Self::Tar))
    }
}

/// What an archive is opened from.
#[allow(dead_code, reason = "a build may leave out the formats that need some of these")]
pub(crate) struct Opening<'o> {
    pub bytes: Shared,
    pub name: &'o str,
    pub folder: &'o dyn Folder,
    pub budget: &'o Budget,
}

#[cfg(feature = "gzip")]
fn gzip(Opening { bytes, name, budget, .. }: Opening<'_>) -> Container {
    let decoder = flate2::bufread::MultiGzDecoder::new(crate::bytes::buffered(bytes));
    let stream: Shared = std::sync::Arc::new(crate::unpacked::Stream::new(decoder, None, budget));
    let inner = name.rsplit_once('.').map(|(stem, _)| stem).filter(|stem| !stem.is_empty()).unwrap_or(name);
    Container::of_one_file("gzip", inner, stream)
}

#[allow(unreachable_patterns, unused_variables, reason = "which formats are read depends on the build")]
pub(crate) fn open(kind: Kind, opening: Opening<'_>) -> Result<Container, ImageError> {
    match kind {
        #[cfg(feature = "zip")]
        Kind::Zip => zip::open(opening),
        #[cfg(feature = "gzip")]
        Kind::Gzip => Ok(gzip(opening)),
        #[cfg(feature = "tar")]
        Kind::Tar => Ok(tar::open(opening)),
        #[cfg(feature = "sevenz")]
        Kind::SevenZ => sevenz::open(opening),
        #[cfg(feature = "rar")]
        Kind::Rar => rar::open(opening),
        _ => Err(crate::error::LEFT_OUT),
    }
}
