//! A VHDX's log, by MS-VHDX 2.3. A disk that was not closed has its latest changes to the block table only there.
//!
//! The crate's own replay misreads the entries, so it is given the file as it is after a replay, with no log left.

use crate::Shared;
use crate::bytes::read_all;
use crate::error::guarded;
use crate::patched::Patched;
use binrw::BinRead;
use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use vhdx::header::{HEADER_SIZE, HEADER1_OFFSET, HEADER2_OFFSET, crc32c, parse_active_header};

const SECTOR: usize = 4096;
const ENTRY_HEADER_SIZE: usize = 64;
const DESCRIPTOR_SIZE: usize = 32;
/// Where a header, and an entry, has its checksum.
const CHECKSUM: std::ops::Range<usize> = 4..8;
const LOG_ID_IN_HEADER: std::ops::Range<usize> = 48..64;
/// Hyper-V writes 1 MiB.
const MAX_LOG_SIZE: u32 = 32 << 20;
/// Entries may not overlap, but candidates do. This many times the log is checked at most.
const MOST_CHECKED: usize = 8;

#[derive(BinRead)]
#[br(little, magic = b"loge")]
struct EntryHeader {
    checksum: u32,
    length: u32,
    /// Where the oldest entry lies that has not reached the file.
    tail: u32,
    sequence: u64,
    descriptor_count: u32,
    #[br(pad_before = 4)]
    log_id: [u8; 16],
    /// The file was at least this long when the entry was written.
    flushed_size: u64,
    /// It must be this long for all that the entry describes.
    needed_size: u64,
}

#[derive(BinRead)]
#[br(little)]
enum Descriptor {
    #[br(magic = b"zero")]
    Zeros {
        #[br(pad_before = 4)]
        length: u64,
        offset: u64,
    },
    /// A data sector starts and ends with marks of its own, and the bytes that those displace are kept here.
    #[br(magic = b"desc")]
    Data { trailing: [u8; 4], leading: [u8; 8], offset: u64 },
}

struct LogEntry {
    header: EntryHeader,
    bytes: Vec<u8>,
}

fn invalid(what: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, format!("its log has changes pending, but {what}"))
}

/// The intact entries of this use of the log, by their offsets. The log is a ring, so one may go on at its start.
fn entries(log: &[u8], log_id: [u8; 16]) -> BTreeMap<usize, LogEntry> {
    let mut room = MOST_CHECKED * log.len();
    let mut entry_at = |start: usize| {
        let header =
            EntryHeader::read(&mut io::Cursor::new(&log[start..])).ok().filter(|header| header.log_id == log_id)?;
        let length = Some(header.length as usize)
            .filter(|length| (SECTOR..=log.len()).contains(length) && length % SECTOR == 0)?;
        room = room.checked_sub(length)?;
        let mut bytes: Vec<u8> = log[start..].iter().chain(log).take(length).copied().collect();
        bytes[CHECKSUM].fill(0);
        (crc32c(&bytes) == header.checksum).then_some((start, LogEntry { header, bytes }))
    };
    (0..log.len()).step_by(SECTOR).filter_map(&mut entry_at).collect()
}

/// The entries from `head`'s tail up to `head`, if they follow one another.
fn sequence<'e>(entries: &'e BTreeMap<usize, LogEntry>, head: &LogEntry, log_size: usize) -> Option<Vec<&'e LogEntry>> {
    let mut at = head.header.tail as usize;
    let mut run = vec![entries.get(&at)?];
    while let last = run[run.len() - 1]
        && last.header.sequence < head.header.sequence
    {
        at = (at + last.bytes.len()) % log_size;
        run.push(entries.get(&at).filter(|next| next.header.sequence == last.header.sequence + 1)?);
    }
    Some(run).filter(|run| run[run.len() - 1].header.sequence == head.header.sequence)
}

fn apply(entry: &LogEntry, file: &mut Patched) -> io::Result<()> {
    let damaged = || invalid("an entry's descriptors cannot be right");
    let descriptors_end = ENTRY_HEADER_SIZE + DESCRIPTOR_SIZE * entry.header.descriptor_count as usize;
    let descriptors = entry.bytes.get(ENTRY_HEADER_SIZE..descriptors_end).ok_or_else(damaged)?;
    let mut sectors = entry.bytes[descriptors_end.next_multiple_of(SECTOR)..].chunks(SECTOR);
    for descriptor in descriptors.chunks(DESCRIPTOR_SIZE) {
        match Descriptor::read(&mut io::Cursor::new(descriptor)).map_err(|_| damaged())? {
            Descriptor::Zeros { length, offset } => file.put(offset, length, None),
            Descriptor::Data { trailing, leading, offset } => {
                let sector = sectors.next().filter(|sector| sector.starts_with(b"data")).ok_or_else(damaged)?;
                file.write(offset, [&leading, &sector[leading.len()..SECTOR - trailing.len()], &trailing].concat());
            }
        }
    }
    Ok(())
}

/// The file as it is once its log is replayed.
pub(super) fn replayed(file: Shared) -> io::Result<Shared> {
    let head = read_all(&*file, 0, 1 << 20)?.into_owned();
    let header = guarded(|| parse_active_header(&head))?;
    if header.log_guid == [0; 16] {
        return Ok(file);
    }
    if header.log_length > MAX_LOG_SIZE {
        return Err(invalid("is larger than any that Hyper-V writes"));
    }
    let log = read_all(&*file, header.log_offset, header.log_length as usize)?;
    let entries = entries(&log, header.log_guid);
    let mut heads: Vec<_> = entries.values().collect();
    heads.sort_by_key(|entry| std::cmp::Reverse(entry.header.sequence));
    // With no entry at all, the disk was opened for writing, and its table has not changed since.
    let active = heads.iter().find_map(|head| sequence(&entries, head, log.len()));
    let active =
        active.or(entries.is_empty().then(Vec::new)).ok_or_else(|| invalid("its entries do not follow one another"))?;

    let mut patched = Patched::over(file.clone());
    for entry in active {
        if entry.header.flushed_size > file.size() {
            return Err(invalid("the file is shorter than it was then"));
        }
        patched.extend_to(entry.header.needed_size);
        apply(entry, &mut patched)?;
    }
    for at in [HEADER1_OFFSET, HEADER2_OFFSET] {
        let mut bytes = head[at as usize..][..HEADER_SIZE].to_vec();
        let stated = bytes[CHECKSUM].to_vec();
        bytes[CHECKSUM].fill(0);
        // A damaged header must not become the current one by getting a right checksum.
        if crc32c(&bytes).to_le_bytes() == *stated {
            bytes[LOG_ID_IN_HEADER].fill(0);
            let checksum = crc32c(&bytes);
            bytes[CHECKSUM].copy_from_slice(&checksum.to_le_bytes());
            patched.write(at, bytes);
        }
    }
    Ok(Arc::new(patched))
}
