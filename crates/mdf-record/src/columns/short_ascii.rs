//! Most text is short and ASCII. Taken as a block of fixed size, it needs no loop that ends on its length.

use crate::{SqlType, scsu};

const BLOCK: usize = 32;
/// A window on this keeps as many bytes as it starts before the middle.
static KEEP: [[u8; BLOCK]; 2] = [[0xff; BLOCK], [0; BLOCK]];
const EACH_BYTE: u64 = u64::MAX / 0xff;

/// Appends the uncompressed value in the first `length` bytes of `rest`, if it is such a text and fits its type.
#[inline(always)]
pub(super) fn push(ty: SqlType, rest: &[u8], length: usize, out: &mut String) -> Option<()> {
    match ty {
        SqlType::VarChar(most) => push_block(rest.first_chunk()?, length, most, 0, out),
        SqlType::NVarChar(most) if length.is_multiple_of(2) => {
            push_block(&narrowed(rest.as_chunks().0.first_chunk()?), length / 2, most, 0, out)
        }
        _ => None,
    }
}

/// The same for a value in its ROW form, where Unicode text of an odd length is SCSU.
#[inline(always)]
pub(super) fn push_compressed(ty: SqlType, rest: &[u8], length: usize, out: &mut String) -> Option<()> {
    match ty {
        SqlType::VarChar(_) => push(ty, rest, length, out),
        SqlType::NVarChar(most @ Some(_)) if (length % 2 == 1) | (length == 0) => {
            let block = rest.first_chunk()?;
            let has_filler = (length > 0) & (*rest.get(length.saturating_sub(1))? == scsu::SC0);
            push_block(block, length - usize::from(has_filler), most, b' ', out)
        }
        _ => None,
    }
}

/// A unit that is not ASCII becomes a byte that is not. By itself, this compiles to a few vector instructions.
#[inline(never)]
fn narrowed(units: &[[u8; 2]; BLOCK]) -> [u8; BLOCK] {
    units.map(|unit| u16::from_le_bytes(unit).min(0xff) as u8)
}

/// Appends the first `count` bytes, if they are ASCII from `least` up.
#[inline(always)]
fn push_block(bytes: &[u8; BLOCK], count: usize, most: Option<u16>, least: u8, out: &mut String) -> Option<()> {
    (count <= most.map_or(BLOCK, usize::from).min(BLOCK)).then_some(())?;
    let keep: &[u8; BLOCK] = KEEP.as_flattened()[BLOCK - count..].first_chunk()?;
    let (mut block, mut faults) = ([0; BLOCK], 0);
    for ((place, &word), &keep) in block.as_chunks_mut().0.iter_mut().zip(bytes.as_chunks().0).zip(keep.as_chunks().0) {
        let (word, keep) = (u64::from_le_bytes(word), u64::from_le_bytes(keep));
        // The sum sets the top bit of each byte that is at least `least`.
        let too_low = if least == 0 { 0 } else { !word.wrapping_add(EACH_BYTE * u64::from(0x80 - least)) };
        faults |= (word | too_low) & keep;
        *place = (word & keep).to_le_bytes();
    }
    (faults & (EACH_BYTE * 0x80) == 0).then_some(())?;
    let end = out.len() + count;
    out.push_str(crate::code_page::as_ascii(&block)?);
    out.truncate(end);
    Some(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn takes_only_what_the_full_decoder_would_give_unchanged() {
        let pushed = |ty, value: &[u8]| {
            let mut out = String::from("é");
            push(ty, &[value, &[0xe9; 2 * BLOCK]].concat(), value.len(), &mut out).map(|()| out)
        };
        assert_eq!(pushed(SqlType::VarChar(Some(3)), b"abc").as_deref(), Some("éabc"));
        assert_eq!(pushed(SqlType::NVarChar(None), b"a\0b\0").as_deref(), Some("éab"));
        assert_eq!(pushed(SqlType::VarChar(None), b"").as_deref(), Some("é"));
        assert_eq!(pushed(SqlType::VarChar(Some(2)), b"abc"), None);
        assert_eq!(pushed(SqlType::VarChar(None), b"a\xe9"), None);
        assert_eq!(pushed(SqlType::VarChar(None), &[b'a'; BLOCK + 1]), None);
        assert_eq!(pushed(SqlType::NVarChar(None), b"a\x01"), None);
        assert_eq!(pushed(SqlType::NVarChar(None), b"a\0b"), None);
    }

    #[test]
    fn compressed_text_is_taken_as_the_full_decoder_takes_it() {
        let (mut random, mut taken) = (fastrand::Rng::with_seed(5), 0);
        for _ in 0..20_000 {
            let odd = [0, 1, 0x10, 0x1f, b' ', 0x7f, 0x80, 0xff];
            let mut byte = || if random.u8(..12) == 0 { odd[random.usize(..odd.len())] } else { b'a' };
            let rest: Vec<_> = std::iter::repeat_with(&mut byte).take(2 * BLOCK).collect();
            let (length, most) = (random.usize(..BLOCK + 3), Some(random.u16(1..40)).filter(|_| random.u8(..9) > 0));
            let ty = if random.bool() { SqlType::NVarChar(most) } else { SqlType::VarChar(most) };
            let (mut text, mut row) = (String::new(), crate::Row::default());
            if push_compressed(ty, &rest, length, &mut text).is_some() {
                crate::scalar::compressed(ty, crate::CodePage::new(1252), &rest[..length], &mut row).unwrap();
                assert_eq!(row.get(0), crate::Value::Text(&text));
                taken += 1;
            }
        }
        assert!(taken > 3000, "{taken}");
    }
}
