//! The compressed form of `decimal`: a sign and exponent byte, then three digits per 10 bits.

const POSITIVE: u8 = 0x80;
const EXPONENT_BIAS: i32 = 64;
const GROUP_BITS: usize = 10;
/// 38 digits need 13 groups.
const MAX_MANTISSA_BYTES: usize = 17;
/// The groups that fit a machine word, and the most bytes that hold no more than those.
const WORD_GROUPS: usize = 6;
const WORD_BYTES: usize = 7;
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
    if let Some((first, last)) = bytes.first_chunk().zip(bytes.last_chunk()) {
        return u64::from(u32::from_be_bytes(*first)) << 32 | u64::from(u32::from_be_bytes(*last)) << (64 - 8 * length);
    }
    let byte = |at: usize| u64::from(bytes[at]) << (56 - 8 * at);
    byte(0) | byte(length / 2) | byte(length - 1)
}

/// The value times 10 to the power `scale`.
#[inline]
pub(crate) fn decode(bytes: &[u8], scale: u8) -> Result<i128, &'static str> {
    let Some((&head, mantissa)) = bytes.split_first() else { return Ok(0) };
    // The digits down to the last place of the scale.
    let wanted = i32::from(head & !POSITIVE) - EXPONENT_BIAS + 1 + i32::from(scale);
    let magnitude = match usize::try_from(wanted) {
        Ok(wanted) if wanted <= 3 * WORD_GROUPS && (1..=WORD_BYTES).contains(&mantissa.len()) => {
            word_digits(left_aligned(mantissa), wanted)?.into()
        }
        _ => any_digits(mantissa, wanted)? as i128,
    };
    Ok(if head & POSITIVE != 0 { magnitude } else { -magnitude })
}

#[inline(always)]
fn word_digits(mantissa: u64, wanted: usize) -> Result<u64, &'static str> {
    let (mut digits, mut largest) = (0, 0);
    for number in 0..WORD_GROUPS {
        let group = mantissa << (number * GROUP_BITS) >> (64 - GROUP_BITS);
        (digits, largest) = (digits * 1000 + group, group.max(largest));
    }
    let unwanted = POWERS_OF_TEN[3 * WORD_GROUPS - wanted] as u64;
    (largest <= 999 && digits % unwanted == 0).then(|| digits / unwanted).ok_or(BEYOND_SCALE)
}

fn any_digits(mantissa: &[u8], mut wanted: i32) -> Result<u128, &'static str> {
    if mantissa.len() > MAX_MANTISSA_BYTES || wanted > 38 {
        return Err(TOO_MANY_DIGITS);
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
            return Err(BEYOND_SCALE);
        }
        magnitude = magnitude * base + u128::from(used);
        wanted -= 3;
    }
    Ok(magnitude * POWERS_OF_TEN[wanted.max(0) as usize])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_one_word_path_agrees_with_the_general_one() {
        let mut accepted = 0;
        for turn in 0..50_000u64 {
            let bytes = (turn.wrapping_mul(0x5851_f42d_4c95_7f2d) << (turn % 61)).to_be_bytes();
            let (mantissa, wanted) = (&bytes[..turn as usize % WORD_BYTES + 1], turn as usize % 19);
            let quick = word_digits(left_aligned(mantissa), wanted).map(u128::from);
            assert_eq!(quick, any_digits(mantissa, wanted as i32), "{mantissa:02x?} {wanted}");
            accepted += u32::from(quick.is_ok());
        }
        assert!((10_000..45_000).contains(&accepted));
    }
}
