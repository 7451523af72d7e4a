//! 7z. Its members lie in blocks, each of which is one compressed stream.

use super::piped::Sink;
use super::solid::{self, Listed};
use super::{HAS_PASSWORD, Opening};
use crate::bytes::buffered;
use crate::error::guarded;
use crate::{Container, Entry, ImageError, Shared};
use sevenz_rust2::{Archive, ArchiveEntry, BlockDecoder, Error, Password};
use std::collections::BTreeMap;
use std::io::{self, BufWriter, Write};
use std::sync::Arc;

const FORMAT: &str = "7z archive";
/// In KiB. 7-Zip's largest usual dictionary is 1.5 GiB.
const MOST_MEMORY: usize = 2 << 20;
/// Its times count 100 ns from 1601.
const TICKS_PER_SECOND: u64 = 10_000_000;
const SECONDS_BEFORE_1970: i64 = 11_644_473_600;

fn listed(file: &ArchiveEntry) -> Listed {
    let seconds = (u64::from(file.last_modified_date) / TICKS_PER_SECOND) as i64 - SECONDS_BEFORE_1970;
    Listed { name: file.name.clone(), size: file.size, modified: file.has_last_modified_date.then_some(seconds) }
}

fn unpack(archive: &Archive, block: usize, bytes: Shared, sink: Sink) -> io::Result<()> {
    let password = Password::empty();
    let mut source = buffered(bytes);
    let mut out = BufWriter::with_capacity(128 << 10, sink);
    let decoder = BlockDecoder::new_with_memory_limit(1, MOST_MEMORY, block, archive, &password, &mut source);
    let unpacked = decoder.for_each_entries(&mut |_, member| Ok(io::copy(member, &mut out).map(|_| true)?));
    out.flush()?;
    unpacked.map(drop).map_err(io::Error::other)
}

pub(super) fn open(Opening { bytes, budget, .. }: Opening<'_>) -> Result<Container, ImageError> {
    let read = || Archive::read_with_memory_limit(&mut buffered(bytes.clone()), &Password::empty(), MOST_MEMORY);
    let archive = match guarded(|| Ok::<_, Error>(read())).map_err(ImageError::damaged(FORMAT))? {
        Ok(archive) => Arc::new(archive),
        // Without the feature for it, the cipher is an unknown method, and the only one that headers are packed by.
        Err(Error::PasswordRequired | Error::UnsupportedCompressionMethod(_)) => return Err(HAS_PASSWORD),
        Err(error) => return Err(ImageError::damaged(FORMAT)(error)),
    };
    let mut container = Container::of(FORMAT);
    let mut blocks = BTreeMap::<usize, Vec<Listed>>::new();
    for (index, (file, block)) in archive.files.iter().zip(&archive.stream_map.file_block_index).enumerate() {
        match block.filter(|_| file.has_stream) {
            None => {}
            Some(_) if archive.is_file_encrypted(index) => {
                container.entries.push(Entry::new(&file.name, Some(file.size), || Err(HAS_PASSWORD)));
            }
            Some(block) => blocks.entry(block).or_default().push(listed(file)),
        }
    }
    for (block, members) in blocks {
        let archive = archive.clone();
        let bytes = bytes.clone();
        container
            .entries
            .extend(solid::entries(members, budget, move |sink| unpack(&archive, block, bytes.clone(), sink)));
    }
    Ok(container)
}
