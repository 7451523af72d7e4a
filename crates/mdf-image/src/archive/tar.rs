//! tar, and so OVA files and saved container images. Its members are read in place.

use super::Opening;
use super::piped::{Piped, Sink};
use crate::bytes::Cursor;
use crate::error::guarded;
use crate::pieces::Pieces;
use crate::unpacked::{Stated, Stream};
use crate::{Budget, Container, Entry, ImageError, Shared};
use std::io;
use std::sync::Arc;
use tar::{Archive, EntryType};

/// GNU tar gives a sparse member of the POSIX format a made-up folder of this name.
const POSIX_SPARSE_FOLDER: &str = "GNUSparseFile.";

/// A sparse member is stored without its holes, so it is unpacked. Its header lies at `start`.
fn sparse(bytes: &Shared, start: u64, size: u64, budget: &Budget) -> Shared {
    let rest = Pieces::slice(bytes, start, bytes.size().saturating_sub(start));
    let unpack = move |mut sink: Sink| {
        let mut archive = Archive::new(Cursor::new(rest));
        let mut member = archive.entries()?.next().ok_or(io::ErrorKind::UnexpectedEof)??;
        io::copy(&mut member, &mut sink).map(drop)
    };
    Arc::new(Stream::new(Piped::new(unpack), Some(Stated { size, crc: None }), budget))
}

fn list(bytes: &Shared, budget: &Budget, container: &mut Container) -> io::Result<()> {
    for member in Archive::new(Cursor::new(bytes.clone())).entries_with_seek()? {
        let member = member?;
        let name = String::from_utf8_lossy(&member.path_bytes()).into_owned();
        let size = member.size();
        let mut entry = match member.header().entry_type() {
            EntryType::Regular if name.contains(POSIX_SPARSE_FOLDER) => {
                let refusal = "it is a sparse member in the POSIX format, which is not read; unpack it with tar";
                Entry::new(&name, None, move || Err(ImageError::Unsupported(refusal)))
            }
            EntryType::Regular | EntryType::Continuous => {
                let held = size.min(bytes.size().saturating_sub(member.raw_file_position()));
                if held < size {
                    container.note_damage(format!("it is cut short, and has {held} of the {size} bytes of {name}"));
                }
                Entry::holding(&name, Pieces::slice(bytes, member.raw_file_position(), held))
            }
            EntryType::GNUSparse => {
                let start = member.raw_header_position();
                let bytes = bytes.clone();
                let budget = budget.clone();
                Entry::new(&name, Some(size), move || Ok(sparse(&bytes, start, size, &budget)))
            }
            _ => continue,
        };
        entry.modified = member.header().mtime().ok().and_then(|seconds| seconds.try_into().ok());
        container.entries.push(entry);
    }
    Ok(())
}

pub(super) fn open(Opening { bytes, budget, .. }: Opening<'_>) -> Container {
    let mut container = Container::of("tar archive");
    if let Err(error) = guarded(|| list(&bytes, budget, &mut container)) {
        container.problems.push(format!("its list of files breaks off, so later ones are not found: {error}"));
    }
    container
}
