//! How values are written as text. This is the inner loop of `rows`, so it avoids `fmt`.

use crate::Value;
use crate::calendar::{self, TICKS_PER_SECOND};
use crate::vardecimal::POWERS_OF_TEN;
use std::fmt;

const EIGHT_DIGITS: u64 = 100_000_000;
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

/// The digits of a number below 10^8, a byte each, the first lowest. All lanes of a step are divided at once.
#[inline(always)]
fn eight_digits(number: u32) -> u64 {
    let fours = u64::from(number / 10_000) | u64::from(number % 10_000) << 32;
    let hundreds = (fours * 10_486) >> 20 & 0x7f_0000_007f;
    let twos = hundreds | (fours - 100 * hundreds) << 16;
    let tens = (twos * 103) >> 10 & 0x000f_000f_000f_000f;
    tens | (twos - 10 * tens) << 8
}

/// Appends the last `count` of eight digits. Writing all eight and cutting back is faster than a copy of unknown size.
#[inline(always)]
fn push_digits(digits: u64, count: usize, out: &mut Vec<u8>) {
    let end = out.len() + count;
    out.extend_from_slice(&((digits | u64::from_le_bytes([b'0'; 8])) >> (64 - 8 * count)).to_le_bytes());
    out.truncate(end);
}

#[inline(always)]
fn unsigned(number: u64, out: &mut Vec<u8>) {
    let leading = |part: u64, out: &mut Vec<u8>| {
        let digits = eight_digits(part as u32);
        push_digits(digits, 8 - (digits | 1 << 56).trailing_zeros() as usize / 8, out);
    };
    if number < EIGHT_DIGITS {
        leading(number, out);
    } else if number < EIGHT_DIGITS * EIGHT_DIGITS {
        leading(number / EIGHT_DIGITS, out);
        push_digits(eight_digits((number % EIGHT_DIGITS) as u32), 8, out);
    } else {
        out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
    }
}

/// Signs follow no pattern, so this does not branch on one.
#[inline(always)]
fn sign(is_negative: bool, out: &mut Vec<u8>) {
    out.push(b'-');
    out.truncate(out.len() - usize::from(!is_negative));
}

#[inline]
fn time(ticks: u64, scale: u8, out: &mut Vec<u8>) {
    let (seconds, fraction) = ((ticks / TICKS_PER_SECOND) as u32, (ticks % TICKS_PER_SECOND) as u32);
    let ([a, b], [c, d], [e, f]) = (two(seconds / 3600), two(seconds / 60 % 60), two(seconds % 60));
    let end = out.len() + if scale == 0 { 8 } else { 9 + usize::from(scale) };
    out.extend_from_slice(&[a, b, b':', c, d, b':', e, f]);
    out.extend_from_slice(&(eight_digits(fraction) | u64::from_le_bytes(*b".0000000")).to_le_bytes());
    out.truncate(end);
}

#[inline]
fn moment(days: u32, ticks: u64, scale: u8, out: &mut Vec<u8>) {
    date(days, out);
    out.push(b'T');
    time(ticks, scale, out);
}

#[inline(always)]
fn decimal(unscaled: i128, scale: usize, out: &mut Vec<u8>) {
    sign(unscaled < 0, out);
    let (Ok(magnitude), 1..=8) = (u64::try_from(unscaled.unsigned_abs()), scale) else {
        return any_decimal(unscaled.unsigned_abs(), scale, out);
    };
    let one = POWERS_OF_TEN[scale] as u64;
    unsigned(magnitude / one, out);
    out.push(b'.');
    push_digits(eight_digits((magnitude % one) as u32), scale, out);
}

fn any_decimal(magnitude: u128, scale: usize, out: &mut Vec<u8>) {
    let mut buffer = itoa::Buffer::new();
    let digits = buffer.format(magnitude);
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
    let (start, bytes) = (out.len(), Value::guid_display_order(stored));
    out.extend_from_slice(&[b'-'; 36]);
    let text = &mut out[start..start + 36];
    for (&place, &byte) in PLACES.iter().zip(&bytes) {
        text[place..place + 2].copy_from_slice(&HEX_PAIRS[usize::from(byte)]);
    }
}

impl Value<'_> {
    /// Appends the value's spelling as UTF-8, with no quoting or escaping.
    #[inline(always)]
    pub fn spell(&self, out: &mut Vec<u8>) {
        match *self {
            Self::Null => out.extend_from_slice(b"NULL"),
            Self::Missing => out.extend_from_slice(b"<missing>"),
            Self::Bit(bit) => {
                out.extend_from_slice([b"false", b"true "][usize::from(bit)]);
                out.truncate(out.len() - usize::from(bit));
            }
            Self::Int(number) => {
                sign(number < 0, out);
                unsigned(number.unsigned_abs(), out);
            }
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

#[cfg(test)]
mod tests {
    use crate::Value;

    #[test]
    fn numbers_are_spelled_as_the_standard_library_does() {
        let around_powers = (0..19).flat_map(|power| [-1, 0, 1].map(|step| 10i64.pow(power) + step));
        let scattered = (0..20_000i64).map(|turn| turn.wrapping_mul(0x5851_f42d_4c95_7f2d) >> (turn % 64));
        for number in around_powers.chain(scattered).chain(0..20_000).chain([i64::MIN, i64::MAX]) {
            assert_eq!(Value::Int(number).to_string(), number.to_string());
            let scale = number.unsigned_abs() as usize % 11 + 1;
            let mut text = format!("{:01$}", number.unsigned_abs(), scale + 1);
            text.insert(text.len() - scale, '.');
            text.insert_str(0, if number < 0 { "-" } else { "" });
            assert_eq!(Value::Decimal { unscaled: number.into(), scale: scale as u8 }.to_string(), text);
        }
    }
}
