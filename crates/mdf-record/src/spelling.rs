//! How values are written as text. This is the inner loop of `rows`, so it avoids `fmt`.

use crate::Value;
use crate::calendar::{self, TICKS_PER_SECOND};
use std::fmt;

const DECIMAL_PAIRS: [[u8; 2]; 256] = pairs(10);
const HEX_PAIRS: [[u8; 2]; 256] = pairs(16);

const fn pairs(radix: usize) -> [[u8; 2]; 256] {
    const DIGITS: &[u8; 16] = b"0123456789ABCDEF";
    let mut table = [[0; 2]; 256];
    let mut number = 0;
    while number < 256 {
        table[number] = [DIGITS[number / radix % radix], DIGITS[number % radix]];
        number += 1;
    }
    table
}

#[inline]
fn two(number: u32) -> [u8; 2] {
    DECIMAL_PAIRS[usize::from(number as u8)]
}

#[inline]
fn date(days: u32, out: &mut Vec<u8>) {
    let (year, month, day) = calendar::civil(days);
    let ([a, b], [c, d], [e, f], [g, h]) = (two(year / 100), two(year % 100), two(month), two(day));
    out.extend_from_slice(&[a, b, c, d, b'-', e, f, b'-', g, h]);
}

#[inline]
fn time(ticks: u64, scale: u8, out: &mut Vec<u8>) {
    let (seconds, fraction) = ((ticks / TICKS_PER_SECOND) as u32, (ticks % TICKS_PER_SECOND) as u32);
    let ([a, b], [c, d], [e, f]) = (two(seconds / 3600), two(seconds / 60 % 60), two(seconds % 60));
    let ([_, g], [h, i]) = (two(fraction / 1_000_000), two(fraction / 10_000 % 100));
    let ([j, k], [l, m]) = (two(fraction / 100 % 100), two(fraction % 100));
    let end = out.len() + if scale == 0 { 8 } else { 9 + usize::from(scale) };
    out.extend_from_slice(&[a, b, b':', c, d, b':', e, f, b'.', g, h, i, j, k, l, m]);
    out.truncate(end);
}

#[inline]
fn moment(days: u32, ticks: u64, scale: u8, out: &mut Vec<u8>) {
    date(days, out);
    out.push(b'T');
    time(ticks, scale, out);
}

#[inline]
fn decimal(unscaled: i128, scale: usize, out: &mut Vec<u8>) {
    let mut buffer = itoa::Buffer::new();
    let digits = match u64::try_from(unscaled.unsigned_abs()) {
        Ok(small) => buffer.format(small),
        Err(_) => buffer.format(unscaled.unsigned_abs()),
    };
    if unscaled < 0 {
        out.push(b'-');
    }
    let (whole, fraction) = digits.as_bytes().split_at(digits.len().saturating_sub(scale));
    out.extend_from_slice(if whole.is_empty() { b"0" } else { whole });
    if scale > 0 {
        out.push(b'.');
        out.extend(std::iter::repeat_n(b'0', scale - fraction.len()));
        out.extend_from_slice(fraction);
    }
}

#[inline]
fn guid(stored: [u8; 16], out: &mut Vec<u8>) {
    const PLACES: [usize; 16] = [0, 2, 4, 6, 9, 11, 14, 16, 19, 21, 24, 26, 28, 30, 32, 34];
    let mut text = [b'-'; 36];
    for (place, byte) in PLACES.into_iter().zip(Value::guid_display_order(stored)) {
        text[place..place + 2].copy_from_slice(&HEX_PAIRS[usize::from(byte)]);
    }
    out.extend_from_slice(&text);
}

impl Value<'_> {
    /// Appends the value's spelling as UTF-8, with no quoting or escaping.
    #[inline(always)]
    pub fn spell(&self, out: &mut Vec<u8>) {
        match *self {
            Self::Null => out.extend_from_slice(b"NULL"),
            Self::Missing => out.extend_from_slice(b"<missing>"),
            Self::Bit(true) => out.extend_from_slice(b"true"),
            Self::Bit(false) => out.extend_from_slice(b"false"),
            Self::Int(number) => out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes()),
            Self::Real(number) => out.extend_from_slice(ryu::Buffer::new().format(number).as_bytes()),
            Self::Float(number) => out.extend_from_slice(ryu::Buffer::new().format(number).as_bytes()),
            Self::Decimal { unscaled, scale } => decimal(unscaled, scale.into(), out),
            Self::Date { days } => date(days, out),
            Self::Time { ticks, scale } => time(ticks, scale, out),
            Self::DateTime { days, ticks, scale } => moment(days, ticks, scale, out),
            Self::DateTimeOffset { days, ticks, scale, offset } => {
                let (days, ticks) = calendar::shifted(days, ticks, offset).unwrap_or((days, ticks));
                moment(days, ticks, scale, out);
                let minutes = u32::from(offset.unsigned_abs());
                let ([a, b], [c, d]) = (two(minutes / 60), two(minutes % 60));
                out.extend_from_slice(&[if offset < 0 { b'-' } else { b'+' }, a, b, b':', c, d]);
            }
            Self::Guid(stored) => guid(stored, out),
            Self::Text(text) => out.extend_from_slice(text.as_bytes()),
            Self::Binary(bytes) | Self::Undecoded(bytes) => {
                out.extend_from_slice(b"0x");
                out.extend(bytes.iter().flat_map(|&byte| HEX_PAIRS[usize::from(byte)]));
            }
        }
    }
}

impl fmt::Display for Value<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut spelled = Vec::new();
        self.spell(&mut spelled);
        f.pad(&String::from_utf8_lossy(&spelled))
    }
}
