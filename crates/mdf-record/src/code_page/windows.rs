//! Where Windows, whose tables the server uses, differs from the web's encodings that encoding_rs has.
//!
//! Windows gives the codes that a standard leaves to users private-use characters. The web puts HKSCS and GB18030
//! there, or nothing.

use encoding_rs::Encoding;
use std::ops::RangeInclusive;

/// A block of double-byte codes, read row by row, and the character that its first code stands for.
struct Block {
    leads: RangeInclusive<u8>,
    trails: &'static [RangeInclusive<u8>],
    /// How many codes at the block's start are not part of it.
    skipped: u32,
    first: u32,
}

const fn block(leads: RangeInclusive<u8>, trails: &'static [RangeInclusive<u8>], first: u32) -> Block {
    Block { leads, trails, skipped: 0, first }
}

const BIG5_TRAILS: &[RangeInclusive<u8>] = &[0x40..=0x7e, 0xa1..=0xfe];
const HIGH_TRAILS: &[RangeInclusive<u8>] = &[0xa1..=0xfe];
const LOW_TRAILS: &[RangeInclusive<u8>] = &[0x40..=0x7e, 0x80..=0xa0];

const BLOCKS_950: &[Block] = &[
    block(0xfa..=0xfe, BIG5_TRAILS, 0xe000),
    block(0x8e..=0xa0, BIG5_TRAILS, 0xe311),
    block(0x81..=0x8d, BIG5_TRAILS, 0xeeb8),
    // It starts at C6A1, halfway through its first row.
    Block { skipped: 63, ..block(0xc6..=0xc8, BIG5_TRAILS, 0xf6b1) },
];
const BLOCKS_936: &[Block] = &[
    block(0xaa..=0xaf, HIGH_TRAILS, 0xe000),
    block(0xf8..=0xfe, HIGH_TRAILS, 0xe234),
    block(0xa1..=0xa7, LOW_TRAILS, 0xe4c6),
    Block { skipped: 16, ..block(0xfe..=0xfe, LOW_TRAILS, 0xe815) },
];
const BLOCKS_949: &[Block] = &[block(0xc9..=0xc9, HIGH_TRAILS, 0xe000), block(0xfe..=0xfe, HIGH_TRAILS, 0xe05e)];

/// Codes in a row, of one byte or two, and the character that the first stands for.
type Run = (RangeInclusive<u16>, u32);

const RUNS_874: &[Run] = &[(0xdb..=0xde, 0xf8c1), (0xfc..=0xff, 0xf8c5)];
const RUNS_932: &[Run] = &[(0xa0..=0xa0, 0xf8f0), (0xfd..=0xff, 0xf8f1)];
const RUNS_936: &[Run] = &[
    (0xff..=0xff, 0xf8f5),
    (0xa2e3..=0xa2e3, 0xe76c),
    (0xa6d9..=0xa6df, 0xe78d),
    (0xa6ec..=0xa6ed, 0xe794),
    (0xa6f3..=0xa6f3, 0xe796),
    (0xa8bc..=0xa8bc, 0xe7c7),
    (0xa8bf..=0xa8bf, 0xe7c8),
    (0xa989..=0xa995, 0xe7e7),
];
const RUNS_949: &[Run] = &[(0x80..=0x80, 0x80), (0xff..=0xff, 0xf8f7)];
const RUNS_950: &[Run] = &[(0x80..=0x80, 0x80), (0xff..=0xff, 0xf8f8), (0xf9fe..=0xf9fe, 0x2593)];

/// The web has pictures of control characters here.
const UNDEFINED_950: RangeInclusive<u16> = 0xa3c0..=0xa3e0;

fn differences(code_page: u16) -> (&'static [Block], &'static [Run]) {
    match code_page {
        874 => (&[], RUNS_874),
        932 => (&[], RUNS_932),
        936 => (BLOCKS_936, RUNS_936),
        949 => (BLOCKS_949, RUNS_949),
        950 => (BLOCKS_950, RUNS_950),
        _ => (&[], &[]),
    }
}

fn is_lead(code_page: u16, byte: u8) -> bool {
    match code_page {
        932 => matches!(byte, 0x81..=0x9f | 0xe0..=0xfc),
        936 | 949 | 950 => matches!(byte, 0x81..=0xfe),
        _ => false,
    }
}

impl Block {
    fn row(&self) -> impl Iterator<Item = u8> {
        self.trails.iter().cloned().flatten()
    }

    fn character(&self, code: u16) -> Option<u32> {
        let [lead, trail] = code.to_be_bytes();
        if !self.leads.contains(&lead) {
            return None;
        }
        let column = self.row().position(|own| own == trail)?;
        let position = usize::from(lead - self.leads.start()) * self.row().count() + column;
        Some(self.first + (position as u32).checked_sub(self.skipped)?)
    }

    fn code(&self, character: u32) -> Option<u16> {
        let position = (character.checked_sub(self.first)? + self.skipped) as usize;
        let width = self.row().count();
        let lead = self.leads.clone().nth(position / width)?;
        Some(u16::from_be_bytes([lead, self.row().nth(position % width)?]))
    }
}

fn own_character(code_page: u16, code: u16) -> Option<char> {
    let (blocks, runs) = differences(code_page);
    let in_run = runs.iter().find(|run| run.0.contains(&code)).map(|run| run.1 + u32::from(code - run.0.start()));
    char::from_u32(in_run.or_else(|| blocks.iter().find_map(|block| block.character(code)))?)
}

fn own_code(code_page: u16, character: char) -> Option<u16> {
    let ((blocks, runs), character) = (differences(code_page), u32::from(character));
    let in_run = runs.iter().find_map(|(codes, first)| codes.clone().nth(character.checked_sub(*first)? as usize));
    in_run.or_else(|| blocks.iter().find_map(|block| block.code(character)))
}

/// Appends the text. `None` if Windows has no character for some of the bytes.
pub(super) fn decode(code_page: u16, web: &'static Encoding, bytes: &[u8], out: &mut String) -> Option<()> {
    let as_on_the_web = |bytes: &[u8], out: &mut String| {
        web.decode_without_bom_handling_and_without_replacement(bytes).map(|text| out.push_str(&text))
    };
    if differences(code_page).1.is_empty() {
        return as_on_the_web(bytes, out);
    }
    let (mut done, mut at) = (0, 0);
    while let Some(&byte) = bytes.get(at) {
        let (code, size) = match is_lead(code_page, byte) {
            true => (u16::from_be_bytes([byte, *bytes.get(at + 1)?]), 2),
            false => (byte.into(), 1),
        };
        // A digit after a lead byte would start one of GB18030's four-byte codes.
        let is_undefined = size == 2 && bytes[at + 1] < 0x40 || code_page == 950 && UNDEFINED_950.contains(&code);
        if is_undefined {
            return None;
        }
        if !byte.is_ascii()
            && let Some(character) = own_character(code_page, code)
        {
            as_on_the_web(&bytes[done..at], out)?;
            out.push(character);
            done = at + size;
        }
        at += size;
    }
    as_on_the_web(&bytes[done..], out)
}

/// The bytes that [`decode`] reads as this character.
pub(super) fn encode(code_page: u16, web: &'static Encoding, character: char) -> Option<Vec<u8>> {
    let text = character.to_string();
    let reads_back = |bytes: &Vec<u8>| {
        let mut read = String::new();
        decode(code_page, web, bytes, &mut read).is_some() && read == text
    };
    let own = || Some(own_code(code_page, character)?.to_be_bytes().into_iter().filter(|&byte| byte != 0).collect());
    Some(web.encode(&text).0.into_owned()).filter(reads_back).or_else(own)
}

#[cfg(test)]
mod tests {
    use crate::CodePage;

    fn text(code_page: u16, bytes: &[u8]) -> Option<String> {
        let mut text = String::new();
        CodePage::new(code_page).decode(bytes, &mut text).ok().map(|()| text)
    }

    #[test]
    fn user_defined_areas_are_private_use_characters() {
        let known: [(u16, &[u8], &str); 9] = [
            (950, b"\xfa\x40\xfe\xfe", "\u{e000}\u{e310}"),
            (950, b"a\xa4\x40\x88\x62b", "a一\u{f325}b"),
            (950, b"\xc6\x7e\xc6\xa1\xc8\xfe", "籲\u{f6b1}\u{f848}"),
            (950, b"\xf9\xfe", "▓"),
            (936, b"\xaa\xa1\xa3\xa0\xfe\x50\x80", "\u{e000}\u{e5e5}\u{e815}€"),
            (936, b"\xa6\xd9\xd6\xd0", "\u{e78d}中"),
            (949, b"\xc9\xa1\xfe\xfe\xb0\xa1", "\u{e000}\u{e0bb}가"),
            (874, b"\xa1\xdb\xff", "ก\u{f8c1}\u{f8c8}"),
            (932, b"\x82\xa0\xa0", "あ\u{f8f0}"),
        ];
        for (code_page, bytes, wanted) in known {
            assert_eq!(text(code_page, bytes).as_deref(), Some(wanted), "{code_page} {bytes:02x?}");
            assert_eq!(CodePage::new(code_page).encode(wanted).as_deref(), Some(bytes), "{code_page} {wanted}");
        }
    }

    #[test]
    fn what_only_the_web_defines_is_refused() {
        assert_eq!([text(936, b"\x81\x30\x81\x30"), text(950, b"\xa3\xc0"), text(950, b"\xa4")], [None, None, None]);
    }
}
