//! The headers of a backup file: Microsoft Tape Format's blocks and streams, SQL Server's own records in them, and
//! the container of a compressed backup.

use mdf_page::{Guid, Lsn, SECTOR_SIZE};

/// The bytes of a [`BlockHeader`].
pub const BLOCK_HEADER_SIZE: usize = 52;
/// The bytes of a [`StreamHeader`].
pub const STREAM_HEADER_SIZE: usize = 22;
/// What a compressed backup starts with.
pub const CONTAINER_MAGIC: &[u8; 8] = b"MSSQLBAK";

mdf_page::declare! {
    /// The start of every block. Its 16-bit words XOR to zero.
    pub struct BlockHeader {
        /// such as `TAPE`, `SSET` or `MSDA`
        kind: [u8; 4] = "DBLK type",
        /// where its first stream starts
        #[at(8)]
        first_stream: u16 = "offset to first event",
        /// makes the words XOR to zero
        #[at(BLOCK_HEADER_SIZE - 2)]
        checksum: u16 = "header checksum",
    }

    /// The start of every stream. Its 16-bit words XOR to zero.
    pub struct StreamHeader {
        /// such as `MQDA` or `SPAD`
        id: [u8; 4] = "stream id",
        /// the bytes that follow this header
        #[at(8)]
        length: u64 = "stream length",
        /// makes the words XOR to zero
        #[at(STREAM_HEADER_SIZE - 2)]
        checksum: u16 = "checksum",
    }

    /// An `SSET` block, which opens a backup set.
    pub struct SetBlock {
        /// 8 marks a differential
        #[at(BLOCK_HEADER_SIZE)]
        attributes: u32 = "SSET attributes",
        /// the same in all the set's stripes
        #[at(100)]
        guid: Guid = "set GUID",
    }



    /// A `RAID` stream, which places a file among its stripes.
    pub struct MediaFamily {
        /// the same in all stripes
        media_set: Guid = "media set",
        /// how many stripes there are
        #[at(20)]
        count: u16 = "family count",
        /// this one's number, from 1
        #[at(24)]
        number: u16 = "family number",
    }

    /// The `SCIN` record of a set's configuration stream.
    pub struct SetRecord {
        /// `SCIN`
        id: [u8; 4] = "record id",
        /// the bytes of the whole record
        length: u32 = "length",
        /// the first log record that the set holds
        #[at(32)]
        first_lsn: Lsn = "FirstLSN",
        /// the first that it does not hold
        last_lsn: Lsn = "LastLSN",
        /// the checkpoint that the backup began with
        checkpoint_lsn: Lsn = "CheckpointLSN",
        /// the checkpoint of the last full backup
        base_lsn: Lsn = "DatabaseBackupLSN",
        /// when the backup began, packed as a tape date
        #[at(77)]
        started: [u8; 5] = "BackupStartDate",
        /// `D` full, `I` differential, `L` log, `F` file, `P` partial
        #[at(87)]
        kind: u8 = "BackupType",
        /// the length and offset of the database's name
        #[at(104)]
        database: [u16; 2] = "DatabaseName",
        /// the length and offset of the server's name
        server: [u16; 2] = "ServerName",
    }

    /// The start of a compressed backup.
    pub struct ContainerHeader {
        /// [`CONTAINER_MAGIC`]
        magic: [u8; 8] = "magic",
        /// 1 from SQL Server 2008, and 2 later
        version: u32 = "version",
        /// from version 2, 4 marks encryption
        flags: u32 = "flags",
    }

    /// The start of a chunk's header, which is the same in both versions of the container.
    pub struct ChunkHeader {
        /// the container's mark in the high nibble, and the chunk's kind in the low
        mark_and_kind: u8 = "kind",
        /// the output's size in sectors, which caps a chunk at 128 KiB
        sectors: u8 = "output size",
        /// the stored bytes that follow the header; 0 is 65,536
        payload_size: u16 = "payload size",
    }
}

/// The checksum that a block's or a stream's header must end with, given the bytes before it.
pub fn header_checksum(bytes: &[u8]) -> u16 {
    bytes.as_chunks::<2>().0.iter().fold(0, |sum, word| sum ^ u16::from_le_bytes(*word))
}

/// Whether `bytes` start with a header of `size` bytes that has a name and the right checksum.
fn is_sound(bytes: &[u8], size: usize) -> bool {
    bytes.get(..size).is_some_and(|header| {
        header[..4].iter().all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit())
            && header_checksum(header) == 0
    })
}

impl BlockHeader {
    /// The header that `bytes` start with, if it is sound.
    pub(crate) fn recognise(bytes: &[u8]) -> Option<Self> {
        is_sound(bytes, BLOCK_HEADER_SIZE).then(|| Self::parse(bytes, 0).ok())?
    }

    pub(crate) fn first_stream_at(&self) -> Option<u64> {
        Some(self.first_stream.into()).filter(|&at| at >= BLOCK_HEADER_SIZE as u64)
    }

    /// The room that the block takes, if it is a file mark.
    pub(crate) fn file_mark_size(&self) -> Option<u64> {
        // A mark fills one block of the device, and the largest block size does not fit its field.
        (&self.kind == b"SFMB").then(|| self.first_stream_at().unwrap_or(1 << 16))
    }
}

impl StreamHeader {
    /// The header that `bytes` start with, if it is sound.
    pub(crate) fn recognise(bytes: &[u8]) -> Option<Self> {
        is_sound(bytes, STREAM_HEADER_SIZE).then(|| Self::parse(bytes, 0).ok())?
    }
}

/// Whether a block that only a backup has starts among the first sectors of `head`.
pub(crate) fn starts_backup(head: &[u8]) -> bool {
    let mut blocks = head.chunks(SECTOR_SIZE).take(32).filter_map(BlockHeader::recognise);
    blocks.any(|block| matches!(&block.kind, b"TAPE" | b"SSET" | b"MSCI" | b"MSDA"))
}
