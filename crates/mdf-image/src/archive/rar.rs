//! RAR, in one file or in several volumes.

use super::piped::Sink;
use super::solid::{self, Listed};
use super::{HAS_PASSWORD, Opening};
use crate::bytes::buffered;
use crate::error::guarded;
use crate::{Container, Entry, Folder, ImageError, Shared};
use rars::{Archive, ArchiveMember, ArchiveReadOptions, ArchiveReader, ErrorKind, ExtractionDecision};
use std::io::{self, Write};
use std::ops::Range;
use std::sync::Arc;

const FORMAT: &str = "RAR archive";
const MOST_MEMORY: u64 = 2 << 30;
const MOST_HEADER_BYTES: u64 = 256 << 20;

fn limits() -> ArchiveReadOptions<'static> {
    ArchiveReadOptions::new().with_max_header_bytes(MOST_HEADER_BYTES).with_max_reader_workspace_bytes(MOST_MEMORY)
}

fn read(bytes: Shared) -> Result<Archive, ImageError> {
    let read = || Ok::<_, io::Error>(ArchiveReader::read_reader_with_options(buffered(bytes), limits()));
    guarded(read).map_err(ImageError::damaged(FORMAT))?.map_err(|error| match error.kind() {
        ErrorKind::PasswordRequired => HAS_PASSWORD,
        _ => ImageError::damaged(FORMAT)(error),
    })
}

/// The set that a volume is of, and its place in it: `x.part2.rar`, or in the older way `x.r00` after `x.rar`.
fn place_in_set(name: &str) -> Option<(String, u32)> {
    let name = name.to_lowercase();
    let (stem, ending) = name.rsplit_once('.')?;
    if ending != "rar" {
        return Some((stem.into(), ending.strip_prefix('r')?.parse::<u32>().ok()?.checked_add(2)?));
    }
    let numbered =
        stem.rsplit_once(".part").and_then(|(set, number)| Some((format!("{set}.part"), number.parse().ok()?)));
    Some(numbered.unwrap_or((stem.into(), 1)))
}

/// The names of all volumes of the set that `name` is of, in order.
fn volume_names(name: &str, folder: &dyn Folder) -> Result<Vec<String>, ImageError> {
    let Some((set, _)) = place_in_set(name) else { return Ok(vec![name.into()]) };
    let of_set = |other: String| Some((place_in_set(&other).filter(|(other_set, _)| *other_set == set)?.1, other));
    let mut volumes: Vec<_> = folder.names().into_iter().chain([name.to_owned()]).filter_map(of_set).collect();
    volumes.sort();
    volumes.dedup_by_key(|(number, _)| *number);
    match (1..).zip(&volumes).find(|(wanted, (number, _))| wanted != number) {
        Some((wanted, _)) => Err(ImageError::MissingPart(format!("number {wanted}"))),
        None => Ok(volumes.into_iter().map(|(_, name)| name).collect()),
    }
}

fn has_bytes(member: &ArchiveMember) -> bool {
    !member.meta.is_directory && !member.meta.is_redirection
}

fn listed(member: &ArchiveMember) -> Listed {
    let since_1970 = member.meta.modification_time().and_then(|time| time.duration_since(std::time::UNIX_EPOCH).ok());
    let modified = since_1970.map(|time| time.as_secs() as i64);
    Listed { name: member.meta.name_lossy(), size: member.meta.unpacked_size, modified }
}

/// Writes the members at these positions of the archive's list.
fn unpack(archive: &Archive, wanted: Range<usize>, sink: Sink) -> io::Result<()> {
    let mut positions = 0..;
    let decide = |member: &ArchiveMember| {
        Ok(match positions.next().unwrap_or(usize::MAX) {
            position if position >= wanted.end => ExtractionDecision::Stop,
            position if position >= wanted.start && has_bytes(member) => {
                ExtractionDecision::Extract(Box::new(sink.clone()))
            }
            _ => ExtractionDecision::Skip,
        })
    };
    archive.extract_with_control(limits(), decide).map(drop).map_err(io::Error::other)
}

/// A member can go on from one volume in the next, so all are unpacked as one stream.
fn open_volumes(Opening { bytes, name, folder, budget }: Opening<'_>) -> Result<Container, ImageError> {
    let parts = volume_names(name, folder)?;
    let bytes_of = |part: &String| if part == name { Some(bytes.clone()) } else { folder.open(part) };
    let read_part = |part| read(bytes_of(part).ok_or_else(|| ImageError::MissingPart(part.clone()))?);
    let volumes = Arc::new(parts.iter().map(read_part).collect::<Result<Vec<_>, _>>()?);
    if volumes.last().and_then(|last| last.members().last()).is_some_and(|member| member.meta.is_split_after) {
        return Err(ImageError::MissingPart(format!("number {}", volumes.len() + 1)));
    }
    let members = guarded(|| rars::volume_members(&volumes)).map_err(ImageError::damaged(FORMAT))?;
    if members.iter().any(|member| member.meta.is_encrypted) {
        return Err(HAS_PASSWORD);
    }
    let unpack_all = move |sink: Sink| {
        let open = |_: &_| Ok(Box::new(sink.clone()) as Box<dyn Write>);
        rars::extract_volumes_to_with_options(&volumes, limits(), open).map_err(io::Error::other)
    };
    let entries =
        solid::entries(members.iter().filter(|member| has_bytes(member)).map(listed).collect(), budget, unpack_all);
    Ok(Container { entries, parts, ..Container::of(FORMAT) })
}

pub(super) fn open(opening: Opening<'_>) -> Result<Container, ImageError> {
    let archive = Arc::new(read(opening.bytes.clone())?);
    let members: Vec<_> = archive.members().collect();
    if members.iter().any(|member| member.meta.is_split_before || member.meta.is_split_after) {
        return open_volumes(opening);
    }
    let mut container = Container::of(FORMAT);
    let mut start = 0;
    // A solid member goes on from the one before it. A folder between them changes nothing.
    for stream in members.chunk_by(|_, next| next.is_solid() || !has_bytes(next)) {
        let wanted = start..start + stream.len();
        start = wanted.end;
        let files = stream.iter().filter(|member| has_bytes(member)).map(listed);
        if stream.iter().any(|member| member.meta.is_encrypted) {
            container.entries.extend(files.map(|file| Entry::new(&file.name, Some(file.size), || Err(HAS_PASSWORD))));
            continue;
        }
        let archive = archive.clone();
        container.entries.extend(solid::entries(files.collect(), opening.budget, move |sink| {
            unpack(&archive, wanted.clone(), sink)
        }));
    }
    Ok(container)
}
