//! LZNT1, as section 2.5 of Microsoft's MS-XCA specifies it.

const CHUNK_SIZE: usize = 4096;
const LENGTH_MASK: u16 = 0x0fff;
const IS_COMPRESSED: u16 = 0x8000;
const MIN_MATCH: usize = 3;

fn take_u16(bytes: &mut &[u8]) -> Option<u16> {
    Some(u16::from_le_bytes(bytes.split_off(..2)?.try_into().ok()?))
}

fn expand_chunk(mut chunk: &[u8], out: &mut Vec<u8>) -> Option<()> {
    let start = out.len();
    while let Some(&flags) = chunk.split_off_first() {
        for bit in 0..8 {
            if chunk.is_empty() {
                break;
            } else if flags >> bit & 1 == 0 {
                out.push(*chunk.split_off_first()?);
                continue;
            }
            // The distance takes as many bits as the output so far needs, and the length the rest.
            let (token, written) = (usize::from(take_u16(&mut chunk)?), out.len() - start);
            let length_bits = 16 - written.next_power_of_two().ilog2().clamp(4, 12);
            let (distance, length) = ((token >> length_bits) + 1, (token & ((1 << length_bits) - 1)) + MIN_MATCH);
            if distance > written || written + length > CHUNK_SIZE {
                return None;
            }
            (0..length).for_each(|_| out.push(out[out.len() - distance]));
        }
    }
    Some(())
}

/// Exactly `size` bytes. What the chunks leave out is zeros.
pub(super) fn expand(mut packed: &[u8], size: usize) -> Option<Vec<u8>> {
    let mut out = Vec::with_capacity(size);
    while let Some(header @ 1..) = take_u16(&mut packed).filter(|_| out.len() < size) {
        let (chunk, end) = (packed.split_off(..usize::from(header & LENGTH_MASK) + 1)?, out.len() + CHUNK_SIZE);
        if header & IS_COMPRESSED == 0 {
            out.extend_from_slice(chunk)
        } else {
            expand_chunk(chunk, &mut out)?
        }
        out.resize(end, 0);
    }
    out.resize(size, 0);
    Some(out)
}

#[cfg(test)]
mod tests {
    use super::expand;

    #[test]
    fn a_match_may_overlap_its_own_output_but_not_reach_before_it() {
        assert_eq!(expand(&[0x04, 0xb0, 0x04, b'a', b'b', 0x02, 0x10], 8).unwrap(), b"abababa\0");
        assert_eq!(expand(&[0x04, 0xb0, 0x04, b'a', b'b', 0x02, 0x20], 8), None);
    }
}
