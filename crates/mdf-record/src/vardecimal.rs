//! The compressed form of `decimal`: a sign and exponent byte, then three digits per 10 bits.

const POSITIVE: u8 = 0x80;
const EXPONENT_BIAS: i32 = 64;
const GROUP_BITS: usize = 10;
/// 38 digits need 13 groups.
const MAX_MANTISSA_BYTES: usize = 17;

pub(crate) const POWERS_OF_TEN: [u128; 39] = {
    let mut powers = [1; 39];
    let mut exponent = 1;
    while exponent < powers.len() {
        powers[exponent] = powers[exponent - 1] * 10;
        exponent += 1;
    }
    powers
};

/// The value times 10 to the power `scale`.
#[inline]
pub(crate) fn decode(bytes: &[u8], scale: u8) -> Result<i128, &'static str> {
    let Some((&head, mantissa)) = bytes.split_first() else { return Ok(0) };
    if mantissa.len() > MAX_MANTISSA_BYTES {
        return Err("too many digits for a decimal");
    }
    // Digits still wanted before the last place of the scale.
    let mut wanted = i32::from(head & !POSITIVE) - EXPONENT_BIAS + 1 + i32::from(scale);
    if wanted > 38 {
        return Err("too many digits for a decimal");
    }
    let mut magnitude = 0u128;
    for bit in (0..mantissa.len() * 8).step_by(GROUP_BITS) {
        let pair = u16::from_be_bytes([mantissa[bit / 8], mantissa.get(bit / 8 + 1).copied().unwrap_or(0)]);
        let group = pair << (bit % 8) >> (16 - GROUP_BITS);
        let (used, unused, base) = match wanted {
            3.. => (group, 0, 1000),
            2 => (group / 10, group % 10, 100),
            1 => (group / 100, group % 100, 10),
            _ => (0, group, 1),
        };
        if group > 999 || unused != 0 {
            return Err("digits that the column's scale cannot hold");
        }
        magnitude = magnitude * base + u128::from(used);
        wanted -= 3;
    }
    let magnitude = (magnitude * POWERS_OF_TEN[wanted.max(0) as usize]) as i128;
    Ok(if head & POSITIVE != 0 { magnitude } else { -magnitude })
}
