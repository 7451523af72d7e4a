//! Most text is short and ASCII. Taken as a block of fixed size, it needs no loop that ends on its length.

use crate::SqlType;
use crate::code_page::as_ascii;

const BLOCK: usize = 32;
/// A window on this keeps as many bytes as it starts before the middle.
const KEEP: [[u8; BLOCK]; 2] = [[0xff; BLOCK], [0; BLOCK]];

/// Appends the uncompressed value in the first `length` bytes of `rest`, if it is such a text and fits its type.
#[inline(always)]
pub(super) fn push(ty: SqlType, rest: &[u8], length: usize, out: &mut String) -> Option<()> {
    let (mut block, count, most): ([u8; BLOCK], _, _) = match ty {
        SqlType::VarChar(most) => (*rest.first_chunk()?, length, most),
        SqlType::NVarChar(most) if length.is_multiple_of(2) => {
            let units: &[_; BLOCK] = rest.as_chunks().0.first_chunk()?;
            (std::array::from_fn(|at| u16::from_le_bytes(units[at]).min(0xff) as u8), length / 2, most)
        }
        _ => return None,
    };
    (count <= most.map_or(BLOCK, usize::from).min(BLOCK)).then_some(())?;
    let keep: &[u8; BLOCK] = KEEP.as_flattened()[BLOCK - count..].first_chunk()?;
    block.iter_mut().zip(keep).for_each(|(byte, keep)| *byte &= keep);
    let end = out.len() + count;
    out.push_str(as_ascii(&block)?);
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
}
