//! How values are written as text. This is the inner loop of `rows`, so it avoids `fmt`.

use crate::calendar::{self, TICKS_PER_SECOND};
use crate::vardecimal::POWERS_OF_TEN;
use crate::{SqlType, Value};
use std::fmt;

/// Room for the spelling of any value but a text or bytes, and for what is written past its end on the way.
pub const SHORT_SPELLING: usize = 48;
const ZEROS: u64 = u64::from_le_bytes([b'0'; 8]);
const EIGHT_DIGITS: u64 = 100_000_000;
const DECIMAL_PAIRS: [[u8; 2]; 256] = pairs(10);
const HEX_PAIRS: [[u8; 2]; 256] = pairs(16);

/// Looking digits up is faster than the long chain of divisions that finds them.
static DECIMAL_FOURS: [[u8; 4]; 10_000] = {
    let (mut table, mut number) = ([[0; 4]; 10_000], 0);
    while number < table.len() {
        let ([a, b], [c, d]) = (DECIMAL_PAIRS[number / 100], DECIMAL_PAIRS[number % 100]);
        table[number] = [a, b, c, d];
        number += 1;
    }
    table
};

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

/// A spelling under way. A place of fixed size keeps its length in a register, which a `Vec` does not.
struct Speller<'o> {
    out: &'o mut [u8; SHORT_SPELLING],
    length: usize,
}

#[inline(always)]
fn four(number: u32) -> [u8; 4] {
    DECIMAL_FOURS[number.min(9999) as usize]
}

/// The digits of a number below 10^8, the first in the lowest byte.
#[inline(always)]
fn eight_digits(number: u32) -> u64 {
    u64::from(u32::from_le_bytes(four(number / 10_000))) | u64::from(u32::from_le_bytes(four(number % 10_000))) << 32
}

impl Speller<'_> {
    /// Keeps the first `count` bytes. Writing all and cutting back is faster than a copy of unknown size.
    #[inline(always)]
    fn put(&mut self, bytes: &[u8], count: usize) {
        self.out[self.length..self.length + bytes.len()].copy_from_slice(bytes);
        self.length += count;
    }

    #[inline(always)]
    fn all(&mut self, bytes: &[u8]) {
        self.put(bytes, bytes.len());
    }

    #[inline(always)]
    fn last_digits(&mut self, digits: u64, count: usize) {
        self.put(&(digits >> (64 - 8 * count)).to_le_bytes(), count);
    }

    #[inline(always)]
    fn leading_digits(&mut self, number: u64) {
        let digits = eight_digits(number as u32);
        self.last_digits(digits, 8 - (digits ^ ZEROS | 1 << 56).trailing_zeros() as usize / 8);
    }

    #[inline(always)]
    fn number(&mut self, is_negative: bool, magnitude: u64) {
        self.put(b"-", is_negative.into());
        if magnitude < EIGHT_DIGITS {
            self.leading_digits(magnitude);
        } else if magnitude < EIGHT_DIGITS * EIGHT_DIGITS {
            self.leading_digits(magnitude / EIGHT_DIGITS);
            self.last_digits(eight_digits((magnitude % EIGHT_DIGITS) as u32), 8);
        } else {
            self.all(itoa::Buffer::new().format(magnitude).as_bytes());
        }
    }

    #[inline(always)]
    fn decimal(&mut self, unscaled: i128, scale: usize) {
        let (Ok(magnitude), 1..=8) = (u64::try_from(unscaled.unsigned_abs()), scale) else {
            self.length = any_decimal(unscaled, scale, self.out);
            return;
        };
        // Dividing by a constant is several times faster.
        let whole = match scale {
            2 => magnitude / 100,
            4 => magnitude / 10_000,
            _ => magnitude / POWERS_OF_TEN[scale] as u64,
        };
        self.number(unscaled < 0, whole);
        self.all(b".");
        let fraction = (magnitude - whole * POWERS_OF_TEN[scale] as u64) as u32;
        match scale {
            2 => self.all(&two(fraction)),
            4 => self.all(&four(fraction)),
            _ => self.last_digits(eight_digits(fraction), scale),
        }
    }

    #[inline(always)]
    fn pairs(&mut self, numbers: [u32; 2], before: &[u8; 1]) {
        for number in numbers {
            self.all(before);
            self.all(&two(number));
        }
    }

    #[inline(always)]
    fn date(&mut self, days: u32) {
        let (year, month, day) = calendar::civil(days);
        self.all(&four(year));
        self.pairs([month, day], b"-");
    }

    #[inline(always)]
    fn time(&mut self, ticks: u64, scale: u8) {
        let (seconds, fraction) = ((ticks / TICKS_PER_SECOND) as u32, (ticks % TICKS_PER_SECOND) as u32);
        let (hours, minutes) = (seconds / 3600, seconds / 60);
        self.all(&two(hours));
        self.pairs([minutes - 60 * hours, seconds - 60 * minutes], b":");
        let fraction = eight_digits(fraction) & !0xff | u64::from(b'.');
        self.put(&fraction.to_le_bytes(), if scale == 0 { 0 } else { 1 + usize::from(scale.min(7)) });
    }

    #[inline(always)]
    fn moment(&mut self, days: u32, ticks: u64, scale: u8) {
        self.date(days);
        self.all(b"T");
        self.time(ticks, scale);
    }

    #[inline(always)]
    fn guid(&mut self, stored: [u8; 16]) {
        for (index, byte) in Value::guid_display_order(stored).into_iter().enumerate() {
            if matches!(index, 4 | 6 | 8 | 10) {
                self.all(b"-");
            }
            self.all(&HEX_PAIRS[usize::from(byte)]);
        }
    }
}

/// Gives the length.
fn any_decimal(unscaled: i128, scale: usize, out: &mut [u8; SHORT_SPELLING]) -> usize {
    let (mut speller, mut buffer) = (Speller { out, length: 0 }, itoa::Buffer::new());
    let digits = buffer.format(unscaled.unsigned_abs());
    let (whole, fraction) = digits.as_bytes().split_at(digits.len().saturating_sub(scale));
    speller.put(b"-", (unscaled < 0).into());
    speller.all(if whole.is_empty() { b"0" } else { whole });
    if scale > 0 {
        speller.all(b".");
        speller.all(&[b'0'; SqlType::MAX_PRECISION as usize][..scale - fraction.len()]);
        speller.all(fraction);
    }
    speller.length
}

impl Value<'_> {
    /// Writes the value's spelling at the start of `out`, and gives its length. `None` for what may be longer: a text,
    /// bytes, or a decimal of a scale that no type has.
    #[inline(always)]
    pub fn spell_short(&self, out: &mut [u8; SHORT_SPELLING]) -> Option<usize> {
        let mut speller = Speller { out, length: 0 };
        match *self {
            Self::Null => speller.all(b"NULL"),
            Self::Missing => speller.all(b"<missing>"),
            Self::Bit(bit) => speller.put([b"false   ", b"true    "][usize::from(bit)], 5 - usize::from(bit)),
            Self::Int(number) => speller.number(number < 0, number.unsigned_abs()),
            Self::Real(number) => speller.all(ryu::Buffer::new().format(number).as_bytes()),
            Self::Float(number) => speller.all(ryu::Buffer::new().format(number).as_bytes()),
            Self::Decimal { unscaled, scale: scale @ ..=SqlType::MAX_PRECISION } => {
                speller.decimal(unscaled, scale.into())
            }
            Self::Date { days } => speller.date(days),
            Self::Time { ticks, scale } => speller.time(ticks, scale),
            Self::DateTime { days, ticks, scale } => speller.moment(days, ticks, scale),
            Self::DateTimeOffset { days, ticks, scale, offset } => {
                let (days, ticks) = calendar::shifted(days, ticks, offset).unwrap_or((days, ticks));
                speller.moment(days, ticks, scale);
                let minutes = u32::from(offset.unsigned_abs());
                let ([a, b], [c, d]) = (two(minutes / 60), two(minutes % 60));
                speller.all(&[if offset < 0 { b'-' } else { b'+' }, a, b, b':', c, d]);
            }
            Self::Guid(stored) => speller.guid(stored),
            Self::Decimal { .. } | Self::Text(_) | Self::Binary(_) | Self::Undecoded(_) => return None,
        }
        Some(speller.length)
    }

    /// Appends the value's spelling as UTF-8, with no quoting or escaping.
    #[inline(always)]
    pub fn spell(&self, out: &mut Vec<u8>) {
        match *self {
            Self::Text(text) => out.extend_from_slice(text.as_bytes()),
            Self::Binary(bytes) | Self::Undecoded(bytes) => {
                out.extend_from_slice(b"0x");
                out.extend(bytes.iter().flat_map(|&byte| HEX_PAIRS[usize::from(byte)]));
            }
            Self::Decimal { unscaled, scale } if scale > SqlType::MAX_PRECISION => {
                let (sign, width) = (if unscaled < 0 { "-" } else { "" }, usize::from(scale));
                out.extend(format!("{sign}0.{:0width$}", unscaled.unsigned_abs()).bytes());
            }
            _ => {
                let start = out.len();
                out.extend_from_slice(&[0; SHORT_SPELLING]);
                let length = out.last_chunk_mut().and_then(|room| self.spell_short(room));
                out.truncate(start + length.unwrap_or(0));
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
