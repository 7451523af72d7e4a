//! The compressed form of `decimal`: a sign and exponent byte, then three digits per 10 bits.

use byteorder::{BigEndian, ByteOrder};

const POSITIVE: u8 = 0x80;
const EXPONENT_BIAS: i32 = 64;
const GROUP_BITS: usize = 10;
/// 38 digits need 13 groups.
const MAX_MANTISSA_BYTES: usize = 17;
/// Five bytes hold exactly four groups, so the mantissa is read that much at a time.
const STEP_BYTES: usize = 5;
const STEP_GROUPS: usize = 4;
const STEP_DIGITS: usize = 3 * STEP_GROUPS;
const TOO_MANY_DIGITS: &str = "too many digits for a decimal";
const BEYOND_SCALE: &str = "digits that the column's scale cannot hold";

pub(crate) const POWERS_OF_TEN: [u128; 39] = {
    let mut powers = [1; 39];
    let mut exponent = 1;
    while exponent < powers.len() {
        powers[exponent] = powers[exponent - 1] * 10;
        exponent += 1;
    }
    powers
};

/// One to eight bytes at the top of a big-endian word. The reads overlap, which spares a loop of unknown length.
#[inline(always)]
pub(crate) fn left_aligned(bytes: &[u8]) -> u64 {
    let length = bytes.len();
    if length >= 4 {
        let (first, last) = (BigEndian::read_u32(bytes), BigEndian::read_u32(&bytes[length - 4..]));
        return u64::from(first) << 32 | u64::from(last) << (64 - 8 * length);
    }
    let byte = |at: usize| u64::from(bytes[at]) << (56 - 8 * at);
    byte(0) | byte(length / 2) | byte(length - 1)
}

/// The value times 10 to the power `scale`.
#[inline(always)]
pub(crate) fn decode(bytes: &[u8], scale: u8) -> Result<i128, &'static str> {
    let Some((&head, mantissa)) = bytes.split_first() else { return Ok(0) };
    // The digits down to the last place of the scale.
    let wanted = i32::from(head & !POSITIVE) - EXPONENT_BIAS + 1 + i32::from(scale);
    if mantissa.len() > MAX_MANTISSA_BYTES || wanted > 38 {
        return Err(TOO_MANY_DIGITS);
    }
    let (mut magnitude, mut wanted) = (0, wanted.max(0) as usize);
    for step in mantissa.chunks(STEP_BYTES) {
        let taken = wanted.min(STEP_DIGITS);
        magnitude = magnitude * POWERS_OF_TEN[taken] + u128::from(leading_digits(left_aligned(step), taken)?);
        wanted -= taken;
    }
    let magnitude = (magnitude * POWERS_OF_TEN[wanted]) as i128;
    Ok(if head & POSITIVE != 0 { magnitude } else { -magnitude })
}

/// The first `taken` digits of one step. The rest must be zero.
#[inline(always)]
fn leading_digits(step: u64, taken: usize) -> Result<u64, &'static str> {
    let (mut digits, mut largest) = (0, 0);
    for number in 0..STEP_GROUPS {
        let group = step << (number * GROUP_BITS) >> (64 - GROUP_BITS);
        (digits, largest) = (digits * 1000 + group, group.max(largest));
    }
    let unwanted = POWERS_OF_TEN[STEP_DIGITS - taken] as u64;
    (largest <= 999 && digits % unwanted == 0).then(|| digits / unwanted).ok_or(BEYOND_SCALE)
}

#[cfg(test)]
mod tests {
    use super::{BEYOND_SCALE, decode};

    #[test]
    fn digits_carry_over_from_one_step_to_the_next() {
        // 123 456 789 012 345, with exponent 12.
        let bytes = [0xcc, 0x1e, 0xdc, 0x8c, 0x54, 0x0c, 0x56, 0x40];
        assert_eq!(decode(&bytes, 2), Ok(123_456_789_012_345));
        assert_eq!(decode(&bytes, 25), Ok(123_456_789_012_345 * 10i128.pow(23)));
        assert_eq!(decode(&bytes, 1), Err(BEYOND_SCALE));
    }
}
