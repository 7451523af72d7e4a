//! Blocks and records, spelt out byte by byte.

use mdf_log::{Block, BlockError, Context, Effect, LogRecord, Operation};
use mdf_page::{Lsn, PageId};

/// Two sectors of format 3 without a checksum, and one record, which crosses into the second.
fn block() -> Vec<u8> {
    let mut bytes = vec![0; 1024];
    let header = hex::decode("50000100 5a020004 00000000 25000000 10000000 0100".replace(' ', "")).unwrap();
    bytes[..header.len()].copy_from_slice(&header);
    (bytes[28 + 2], bytes[28 + 22], bytes[600]) = (24, 0xd3, 28);
    (bytes[512], bytes[1022], bytes[1023]) = (0x48, 0x77, 3);
    bytes
}

#[test]
fn marks_give_way_to_the_bytes_at_the_blocks_end() {
    let block = Block::restore(&block()).unwrap();
    let record = block.record(1).unwrap();
    assert_eq!((record.lsn.to_string(), record.header.operation), ("37:16:1".into(), Operation::SHRINK_NOOP));
    assert_eq!((block.header().version, record.bytes.len(), record.bytes[512 - 28]), (3, 572, 0x77));
}

#[test]
fn each_fault_of_a_block_is_named() {
    let fault = |at: usize, byte: u8| {
        let mut bytes = block();
        bytes[at] = byte;
        Block::check(&bytes).unwrap_err()
    };
    let expected = [BlockError::Torn(1), BlockError::Checksum, BlockError::Version(2), BlockError::NoHeader];
    assert_eq!([fault(512, 0x88), fault(8, 2), fault(1023, 2), fault(0, 0x40)], expected);
    assert_eq!(Block::check(&block()[..512]), Err(BlockError::Truncated));
}

#[test]
fn modify_columns_splices_at_the_second_offset_of_each_pair() {
    let fixed = "00003e00 25000000 10000000 0100 0200 070000000000 06 02 \
        99000000 0100 0300 b4000000 25000000 0f000000 0200 0001 0000510000000001 0000 0000 0000";
    let lengths = "0800 0800 0400 0000 0000 0100 0300 0200 0000";
    let elements = "04000400 09000b00 01000200 aa000000 bbccdd00 eeff";
    let bytes = hex::decode([fixed, lengths, elements].concat().replace(' ', "")).unwrap();
    let record = LogRecord::parse(Lsn::default(), &bytes).unwrap();
    assert_eq!((record.header.context, record.page().unwrap().page), (Context::CLUSTERED, PageId::new(1, 153)));
    let Ok(Effect::Update(splices)) = record.effect() else { panic!("{:?}", record.effect()) };
    let read: Vec<_> = splices.iter().map(|own| (own.offset, own.old.unwrap(), own.new)).collect();
    assert_eq!(read, [(4, &[0xaa][..], &[0xbb, 0xcc, 0xdd][..]), (11, &[0xee, 0xff], &[])]);
}
