//! Seeded changes of the kinds that break parsers.

use fastrand::Rng;
use mdf_page::PAGE_SIZE;

pub fn mutated(rng: &mut Rng, seed: &[u8]) -> Vec<u8> {
    const EDGES: [u16; 10] = [0, 1, 95, 96, 0x7f, 0x80, 0x1fff, 0x7fff, 0x8000, 0xffff];
    let mut bytes = seed.to_vec();
    for _ in 0..rng.usize(1..=4 + seed.len() / 20_000) {
        let (anywhere, from) = (rng.usize(..bytes.len()), rng.usize(..bytes.len()));
        // Headers, first records and slot arrays are where the structure is.
        let page = anywhere - anywhere % PAGE_SIZE;
        let at = [anywhere, page + rng.usize(..64), page + rng.usize(96..400), page + PAGE_SIZE - rng.usize(1..12)]
            [rng.usize(..4)];
        let at = if at < bytes.len() { at } else { anywhere };
        let patch = match rng.u8(..16) {
            0..=4 => vec![rng.u8(..)],
            5..=8 => vec![bytes[at] ^ 1 << rng.u8(..8)],
            9..=11 => EDGES[rng.usize(..EDGES.len())].to_le_bytes().into(),
            12 => vec![0xff; 8],
            13 | 14 => bytes[from..].iter().take(rng.usize(1..40)).copied().collect(),
            _ if rng.usize(..=seed.len() / 2000) == 0 => {
                bytes.truncate(at + 1);
                continue;
            }
            _ => vec![0],
        };
        bytes[at..].iter_mut().zip(patch).for_each(|(byte, new)| *byte = new);
    }
    bytes
}
