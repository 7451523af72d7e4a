//! Bytes of a code page to text, and back.

mod windows;

use encoding_rs::Encoding;
use oem_cp::code_table::{DECODING_TABLE_CP437, DECODING_TABLE_CP850};

/// The encoding of `char`, `varchar` and `text` bytes. Number 0 is unknown: it reads only ASCII.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct CodePage(u16);

/// The text, if all of it is ASCII.
#[inline(always)]
pub(crate) fn as_ascii(bytes: &[u8]) -> Option<&str> {
    ascii::AsciiStr::from_ascii(bytes).ok().map(ascii::AsciiStr::as_str)
}

impl CodePage {
    /// That of the `_UTF8` collations.
    pub const UTF8: Self = Self(65001);

    /// By Windows' number, such as 1252.
    pub const fn new(number: u16) -> Self {
        Self(number)
    }

    /// Its number in Windows.
    pub fn number(self) -> u16 {
        self.0
    }

    /// The nearest web encoding, which differs from Windows' table in a few codes.
    pub fn encoding(self) -> Option<&'static Encoding> {
        use encoding_rs::{
            BIG5, EUC_KR, GBK, SHIFT_JIS, UTF_8, WINDOWS_874, WINDOWS_1250, WINDOWS_1251, WINDOWS_1252, WINDOWS_1253,
            WINDOWS_1254, WINDOWS_1255, WINDOWS_1256, WINDOWS_1257, WINDOWS_1258,
        };
        Some(match self.0 {
            874 => WINDOWS_874,
            932 => SHIFT_JIS,
            936 => GBK,
            949 => EUC_KR,
            950 => BIG5,
            1250 => WINDOWS_1250,
            1251 => WINDOWS_1251,
            1252 => WINDOWS_1252,
            1253 => WINDOWS_1253,
            1254 => WINDOWS_1254,
            1255 => WINDOWS_1255,
            1256 => WINDOWS_1256,
            1257 => WINDOWS_1257,
            1258 => WINDOWS_1258,
            65001 => UTF_8,
            _ => return None,
        })
    }

    /// The upper half of a DOS code page, which encoding_rs lacks.
    fn dos_table(self) -> Option<&'static [char; 128]> {
        match self.0 {
            437 => Some(&DECODING_TABLE_CP437),
            850 => Some(&DECODING_TABLE_CP850),
            _ => None,
        }
    }

    /// Appends the text. A byte that the code page does not define is an error, never a replacement character.
    #[inline]
    pub fn decode(self, bytes: &[u8], out: &mut String) -> Result<(), &'static str> {
        if let Some(text) = as_ascii(bytes) {
            out.push_str(text);
        } else if let Some(table) = self.dos_table() {
            out.extend(
                bytes.iter().map(|&byte| byte.checked_sub(0x80).map_or(byte.into(), |high| table[usize::from(high)])),
            );
        } else {
            let encoding = self.encoding().ok_or("the collation has no known code page")?;
            windows::decode(self.0, encoding, bytes, out)
                .ok_or("the bytes are not valid in the collation's code page")?;
        }
        Ok(())
    }

    /// `None` if the code page lacks one of the characters.
    pub fn encode(self, text: &str) -> Option<Vec<u8>> {
        if text.is_ascii() {
            return Some(text.into());
        }
        if let Some(table) = self.dos_table() {
            let high = |wanted| table.iter().position(|&c| c == wanted).map(|index| index as u8 + 0x80);
            return text.chars().map(|c| if c.is_ascii() { Some(c as u8) } else { high(c) }).collect();
        }
        let (encoding, mut bytes) = (self.encoding()?, Vec::new());
        for character in text.chars() {
            bytes.extend(windows::encode(self.0, encoding, character)?);
        }
        Some(bytes)
    }
}
