//! The targets for single formats: compression, segments and the structured types.

use mdf_db::columnstore::{Dictionary, Encoding, Room, Segment, unwrap};
use mdf_forge::{backup, segments};
use mdf_record::{CodePage, Form, Row, SqlType, scalar};

const ROOM: usize = 16 << 20;

pub(crate) fn xpress(bytes: &[u8]) {
    _ = mdf_source::xpress::expand(bytes, 70_000);
    _ = unwrap(bytes, &mut Room::new(ROOM));
}

pub(crate) fn segment(bytes: &[u8]) {
    for encoding in [Encoding::Value, Encoding::NumberByValue, Encoding::StringByValue] {
        _ = Segment::parse(bytes.into(), encoding, &mut Room::new(ROOM)).map(|segment| segment.ids(3..2000));
    }
}

pub(crate) fn dictionary(bytes: &[u8]) {
    _ = Dictionary::parse(bytes.into(), &mut Room::new(ROOM));
}

fn value(ty: SqlType, bytes: &[u8]) {
    scalar::decode(ty, CodePage::new(1252), Form::Plain, bytes, &mut Row::default());
}

pub(crate) fn xml(bytes: &[u8]) {
    value(SqlType::Xml, bytes);
}

pub(crate) fn clr(bytes: &[u8]) {
    [SqlType::HierarchyId, SqlType::Geometry, SqlType::Vector(8000)].into_iter().for_each(|ty| value(ty, bytes));
}

pub(crate) fn seeds(target: &str) -> Option<Vec<Vec<u8>>> {
    let (ids, strings): (Vec<i64>, [&[u8]; 2]) = ((3..30).collect(), [b"one", &[b'x'; 200]]);
    let curve: [&[u8]; 3] = [
        b"\0\0\0\0\x02\x04\x03\0\0\0",
        &[0; 48],
        b"\x01\0\0\0\x03\0\0\0\0\x01\0\0\0\xff\xff\xff\xff\0\0\0\0\x0a\x01\0\0\0\x03",
    ];
    let xml =
        b"\xdf\xff\x01\xb0\x04\xf0\x01a\0\xef\0\0\x01\xf8\x01\xf6\x01\x11\x01b\0\xf5\x87\x07\x09\x02\x01\x19\0\0\0\
        \x7b\0\x10\x0e\0\x5b\x95\x0a\x3c\0\x83\x01\x02\x03\x04\x05\0\0\0\xf4\x01\x01c\0\xf7";
    Some(match target {
        "xpress" => vec![backup::xpress(b"some bytes"), segments::archived(b"some bytes")],
        "segment" => vec![
            segments::of_ids(&ids, false),
            segments::of_ids(&ids, true),
            segments::of_strings(&[None, Some(b"ab".into())]),
        ],
        "dictionary" => vec![
            segments::number_dictionary(&ids),
            segments::string_dictionary(&strings, true),
            segments::string_dictionary(&strings, false),
        ],
        "xml" => vec![xml.into()],
        "clr" => vec![b"\x59\xfb\x05\x40".into(), curve.concat(), b"\xa9\x01\x01\0\0\0\0\0\0\0\x80\x3f".into()],
        "columnstore" => vec![mdf_forge::columnstore::database().ok()?],
        "backup" => {
            let plain = backup::plain(
                1,
                (1, 1),
                &[backup::Set::full(1, &mdf_forge::hostile::database().ok()?[..2 * backup::EXTENT_SIZE])],
            );
            vec![
                backup::compressed(&plain, 2, backup::Codec::Zstd).ok()?,
                backup::compressed(&plain, 1, backup::Codec::Xpress).ok()?,
                plain,
            ]
        }
        _ => return None,
    })
}
