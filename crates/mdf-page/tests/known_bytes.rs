//! Framing, against bytes laid out by hand from the format.

use mdf_page::lob::Pointer;
use mdf_page::*;

fn bytes(text: &str) -> Vec<u8> {
    hex::decode(text.replace(' ', "")).unwrap()
}

fn blank_page(flags: u16) -> [u8; PAGE_SIZE] {
    let mut page = [0; PAGE_SIZE];
    page[..2].copy_from_slice(&[1, 1]);
    page[4..6].copy_from_slice(&flags.to_le_bytes());
    page
}

#[test]
fn checksum_rotates_each_sector_and_skips_its_own_field() {
    let mut page = [0; PAGE_SIZE];
    page[0] = 1;
    page[8188] = 2;
    page[60] = 0xff;
    assert_eq!(protection::checksum(&page), 1 << 15 | 2);
}

#[test]
fn a_changed_byte_fails_the_checksum() {
    let mut page = blank_page(0x200);
    let sum = protection::checksum(&page);
    page[60..64].copy_from_slice(&sum.to_le_bytes());
    assert_eq!(Page::from_disk(&page[..]).unwrap().integrity(), Integrity::ChecksumMatches);
    page[5000] ^= 1;
    assert!(Page::from_disk(&page[..]).unwrap().integrity().is_damaged());
}

#[test]
fn torn_bits_are_undone_and_a_stray_sector_is_named() {
    let mut page = blank_page(0x100);
    page[60..64].copy_from_slice(&(1u32 | 0b11 << 2 | 0b10 << 30).to_le_bytes());
    (1..16).for_each(|sector| page[sector * 512 + 511] = 0xf1);
    let read = Page::from_disk(&page[..]).unwrap();
    assert_eq!(read.integrity(), Integrity::TornBitsAgree);
    assert_eq!([read.bytes()[1023], read.bytes()[1535], read.bytes()[8191]], [0xf3, 0xf0, 0xf2]);
    page[3 * 512 + 511] = 0xf2;
    assert_eq!(Page::from_disk(&page[..]).unwrap().integrity(), Integrity::Torn { first_sector: 3 });
}

#[test]
fn a_forwarded_record_keeps_its_back_pointer_apart() {
    let data = bytes("32 00 0800 07000000 0200 00 0200 1300 1d80 6869 0004 e8040000 0100 0400");
    let record = Record::parse(&data, 0, 0).unwrap();
    let Body::Plain(body) = &record.body else { panic!("{record:?}") };
    assert_eq!((record.kind, record.end, body.variable_count), (RecordKind::Forwarded, 29, 1));
    assert_eq!(&data[body.variable(0).unwrap().range], b"hi");
    assert_eq!(record.link().unwrap().to_string(), "1:1256:4");
}

#[test]
fn descending_offsets_are_refused_with_their_place() {
    let error = Record::parse(&bytes("30 00 0400 0200 00 0200 0f00 0e00 6869"), 0, 0).unwrap_err();
    assert_eq!((error.offset, error.found), (11, 14));
}

#[test]
fn a_cd_record_of_130_columns_has_a_two_byte_count_and_four_clusters() {
    let mut data = bytes("21 8082");
    data.extend([0x22; 64].iter().chain(&[0xa2]).chain(&[30; 4]));
    data.extend(0..129);
    data.extend(bytes("01 0100 0900 00000000"));
    data.extend(b"long text");
    let record = Record::parse(&data, 0, 0).unwrap();
    let Body::Compressed(body) = &record.body else { panic!("{record:?}") };
    let cells: Vec<_> = body.cells().map(|cell| &data[cell.range]).collect();
    assert_eq!((cells.len(), cells[128], cells[129]), (130, &[128][..], &b"long text"[..]));
    assert!(body.clusters_agree() && record.end == data.len());
}

#[test]
fn values_are_rebuilt_from_anchor_and_dictionary() {
    let mut data = bytes("06 0000 1200 1800 01 01 19");
    data.extend(b"Adelaida");
    data.extend(bytes("0100 0600 0465  00  02616d  8001"));
    let ci = CompressionInfo::parse(&data, 0).unwrap();
    let value = |code, range| {
        let rebuilt = Rebuilt::of(Some(&ci), 0, &CdCell { code, range, complex: false })?;
        Result::Ok(String::from_utf8(rebuilt.bytes(&data, &mut Vec::new()).to_vec()).unwrap())
    };
    assert_eq!(value(CdCode::SYMBOL, 24..25).unwrap(), "Adele");
    assert_eq!(value(CdCode(4), 25..28).unwrap(), "Adam");
    assert_eq!(value(CdCode(3), 28..30).unwrap(), "A");
    assert_eq!(value(CdCode::EMPTY, 30..30).unwrap(), "Adelaida");
    assert_eq!(value(CdCode::SYMBOL, 25..26).unwrap_err().field, "dictionary symbol");
    assert_eq!(value(CdCode(2), 26..27).unwrap_err().field, "prefix length");
}

#[test]
fn a_dictionary_without_an_anchor_is_accepted() {
    let data = bytes("04 0000 0700 0d00 0100 0600 6869");
    assert_eq!(&data[CompressionInfo::parse(&data, 0).unwrap().entry(0).unwrap()], b"hi");
}

#[test]
fn pointers_are_told_apart_by_length_and_type() {
    let overflow = Pointer::parse(&bytes("02000000 01000000 34120000 88130000 50020000 0100 0300")).unwrap();
    assert_eq!((overflow.size(), overflow.first_target().unwrap().to_string()), (Some(5000), "1:592:3".into()));
    let text = Pointer::parse(&bytes("0200d10700000000 59000000 0100 0100")).unwrap();
    assert!(matches!(text, Pointer::Text { root: Rid { slot: 1, .. }, .. }));
}

#[test]
fn system_pages_recur_at_their_intervals() {
    let at = |page| allocation::fixed_page_type(PageId::new(1, page));
    assert_eq!([at(1), at(8088), at(2), at(511_232), at(511_239)].map(|kind| kind.unwrap().0), [11, 11, 8, 8, 17]);
    assert_eq!(at(511_234), None);
}

#[test]
fn the_boot_record_is_read_at_its_known_offsets() {
    let mut bytes = vec![0; 1644];
    for (offset, value) in [(20, 1), (324, 2), (336, 3), (424, 4), (456, 5), (472, 6), (500, 7), (652, 8), (684, 9)] {
        bytes[offset] = value;
    }
    let boot = mdf_page::boot::BootRecord::parse(&bytes, 0).unwrap();
    let read = [
        boot.last_log_backup_time.ticks,
        boot.backup_lsn.log_file,
        boot.differential_base.log_file,
        boot.max_log_space_used as u32,
        boot.fork.0[0].into(),
        boot.previous_fork_lsn.log_file,
        boot.differential_base_guid.0[0].into(),
        boot.last_clean_check.ticks,
        boot.resource_version,
    ];
    assert_eq!(read, [1, 2, 3, 4, 5, 6, 7, 8, 9]);
    assert_eq!(boot.to_bytes(), bytes[..boot.end(0)]);
}
