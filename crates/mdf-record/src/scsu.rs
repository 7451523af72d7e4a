//! The Standard Compression Scheme for Unicode (Unicode Technical Standard #6).

// Tags of single-byte mode. Those ending in 0 are the first of eight.
/// Quotes one character from window 0; the next seven tags do so for the others.
pub const SQ0: u8 = 0x01;
/// Defines a window beyond the Basic Multilingual Plane.
pub const SDX: u8 = 0x0b;
/// Quotes one UTF-16 unit.
pub const SQU: u8 = 0x0e;
/// Changes to Unicode mode.
pub const SCU: u8 = 0x0f;
/// Selects window 0; the next seven tags select the others.
pub const SC0: u8 = 0x10;
/// Defines window 0; the next seven tags define the others.
pub const SD0: u8 = 0x18;
// Tags of Unicode mode.
/// In Unicode mode: selects window 0, and returns to single bytes.
pub const UC0: u8 = 0xe0;
/// In Unicode mode: defines window 0, and returns to single bytes.
pub const UD0: u8 = 0xe8;
/// In Unicode mode: quotes one UTF-16 unit.
pub const UQU: u8 = 0xf0;
/// In Unicode mode: defines a window beyond the Basic Multilingual Plane.
pub const UDX: u8 = 0xf1;
/// In Unicode mode: a tag that the standard reserves.
pub const UNICODE_RESERVED: u8 = 0xf2;

/// Where each static window starts.
pub const STATIC_WINDOWS: [u32; 8] = [0x0000, 0x0080, 0x0100, 0x0300, 0x2000, 0x2080, 0x2100, 0x3000];
/// Where each dynamic window starts, until it is redefined.
pub const INITIAL_WINDOWS: [u32; 8] = [0x0080, 0x00c0, 0x0400, 0x0600, 0x0900, 0x3040, 0x30a0, 0xff00];

const TRUNCATED: &str = "SCSU text ends inside a tag";
const RESERVED: &str = "a reserved byte in SCSU text";
pub(crate) const LONE_SURROGATE: &str = "a UTF-16 surrogate without its partner";

/// The first code point of the window that a define tag's argument selects.
pub fn window_start(index: u8) -> Option<u32> {
    const SCRIPTS: [u32; 7] = [0x00c0, 0x0250, 0x0370, 0x0530, 0x3040, 0x30a0, 0xff60];
    match index {
        0x01..=0x67 => Some(u32::from(index) * 0x80),
        0x68..=0xa7 => Some(u32::from(index) * 0x80 + 0xac00),
        0xf9..=0xff => Some(SCRIPTS[usize::from(index - 0xf9)]),
        _ => None,
    }
}

/// Bytes that stand for themselves in single-byte mode.
#[inline]
pub fn is_literal(byte: u8) -> bool {
    matches!(byte, 0x00 | 0x09 | 0x0a | 0x0d | 0x20..=0x7f)
}

struct Stream<'a> {
    rest: &'a [u8],
    out: &'a mut String,
    windows: [u32; 8],
    active: usize,
    high_surrogate: Option<u32>,
}

impl Stream<'_> {
    #[inline]
    fn byte(&mut self) -> Result<u8, &'static str> {
        self.rest.split_off_first().copied().ok_or(TRUNCATED)
    }

    fn unit(&mut self) -> Result<u32, &'static str> {
        Ok(u16::from_be_bytes([self.byte()?, self.byte()?]).into())
    }

    #[inline]
    fn emit(&mut self, code: u32) -> Result<(), &'static str> {
        let code = match (self.high_surrogate.take(), code) {
            (None, 0xd800..=0xdbff) => {
                self.high_surrogate = Some(code);
                return Ok(());
            }
            (None, _) => code,
            (Some(high), 0xdc00..=0xdfff) => 0x10000 + ((high & 0x3ff) << 10 | code & 0x3ff),
            (Some(_), _) => return Err(LONE_SURROGATE),
        };
        self.out.push(char::from_u32(code).ok_or(LONE_SURROGATE)?);
        Ok(())
    }

    fn quote_unit(&mut self) -> Result<(), &'static str> {
        let unit = self.unit()?;
        self.emit(unit)
    }

    fn define(&mut self, window: u8) -> Result<(), &'static str> {
        self.active = window.into();
        self.windows[self.active] = window_start(self.byte()?).ok_or(RESERVED)?;
        Ok(())
    }

    fn define_extended(&mut self) -> Result<(), &'static str> {
        let argument = self.unit()?;
        self.active = (argument >> 13) as usize;
        self.windows[self.active] = 0x10000 + 0x80 * (argument & 0x1fff);
        Ok(())
    }

    fn single_byte_mode(&mut self) -> Result<(), &'static str> {
        while let Ok(byte) = self.byte() {
            match byte {
                0x80.. => self.emit(self.windows[self.active] + u32::from(byte - 0x80))?,
                _ if is_literal(byte) => self.emit(byte.into())?,
                SQ0 if self.rest.is_empty() => {}
                SQ0..=0x08 => {
                    let (window, quoted) = (usize::from(byte - SQ0), self.byte()?);
                    let start = if quoted < 0x80 { STATIC_WINDOWS[window] } else { self.windows[window] };
                    self.emit(start + u32::from(quoted & 0x7f))?;
                }
                SDX => self.define_extended()?,
                SQU => self.quote_unit()?,
                SCU => self.unicode_mode()?,
                SC0..SD0 => self.active = usize::from(byte - SC0),
                SD0..0x20 => self.define(byte - SD0)?,
                _ => return Err(RESERVED),
            }
        }
        Ok(())
    }

    fn unicode_mode(&mut self) -> Result<(), &'static str> {
        while let Ok(byte) = self.byte() {
            match byte {
                UC0..UD0 => {
                    self.active = usize::from(byte - UC0);
                    break;
                }
                UD0..UQU => return self.define(byte - UD0),
                UQU => self.quote_unit()?,
                UDX => return self.define_extended(),
                UNICODE_RESERVED => return Err(RESERVED),
                SQ0 | SC0 if self.rest.is_empty() => {}
                _ => {
                    let low = self.byte()?;
                    self.emit(u16::from_be_bytes([byte, low]).into())?;
                }
            }
        }
        Ok(())
    }
}

/// Appends the text. A last byte of 0x01 or 0x10 may be the filler that SQL Server adds to make the length odd.
#[inline]
pub fn decode(bytes: &[u8], out: &mut String) -> Result<(), &'static str> {
    let body = bytes.strip_suffix(&[SC0]).unwrap_or(bytes);
    if let Some(text) =
        crate::code_page::as_ascii(body).filter(|_| body.iter().fold(u8::MAX, |least, &byte| least.min(byte)) >= b' ')
    {
        out.push_str(text);
        return Ok(());
    }
    let mut stream = Stream { rest: bytes, out, windows: INITIAL_WINDOWS, active: 0, high_surrogate: None };
    stream.single_byte_mode()?;
    stream.high_surrogate.map_or(Ok(()), |_| Err(LONE_SURROGATE))
}
