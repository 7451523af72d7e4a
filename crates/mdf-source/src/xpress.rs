//! LZ77+Huffman, from MS-XCA. Backups use it, and so do columnstore archives and dictionaries.

use mdf_page::{FormatError, Reader, Result};

/// Two four-bit code lengths a byte, for 256 literals and 256 kinds of match.
pub const TABLE_SIZE: usize = 256;
/// A new table follows each time this much has been written.
const BLOCK_SIZE: usize = 1 << 16;
const LITERALS: usize = 256;
const SHORTEST_MATCH: usize = 3;
const LONG_MATCH: usize = 15;
/// The reader keeps two 16-bit words in hand, so a sound stream is never overrun by more.
const READ_AHEAD: usize = 4;

/// A canonical Huffman code, as a table indexed by the next bits.
pub struct Huffman {
    /// The symbol above four bits of length. A length of 0 marks bits that are no code.
    entries: Vec<u16>,
    width: u32,
}

impl Huffman {
    /// `packed` has a length for each symbol, the low nibble first.
    pub fn new(packed: &[u8]) -> Result<Self> {
        let lengths = packed.iter().take(TABLE_SIZE).flat_map(|byte| [byte & 15, byte >> 4]);
        let mut codes: Vec<_> = lengths.zip(0u16..).filter(|code| code.0 != 0).collect();
        codes.sort_by_key(|code| code.0);
        let width = codes.last().ok_or_else(|| FormatError::new(0, "Huffman table", "at least one code", 0))?.0;
        let mut entries = Vec::with_capacity(1 << width);
        for (length, symbol) in codes {
            let end = entries.len() + (1 << (width - length));
            if end > 1 << width {
                return Err(FormatError::new(0, "Huffman table", "lengths that make a prefix code", length));
            }
            entries.resize(end, symbol << 4 | u16::from(length));
        }
        entries.resize(1 << width, 0);
        Ok(Self { entries, width: width.into() })
    }

    /// Reads the next symbol.
    #[inline]
    pub fn next(&self, bits: &mut Bits<'_>) -> Result<usize> {
        let entry = self.entries[(bits.window >> (32 - self.width)) as usize];
        if entry & 15 == 0 || bits.position > bits.bytes.len() + READ_AHEAD {
            return Err(FormatError::new(bits.position, "Huffman stream", "bits that are a code", bits.window));
        }
        bits.skip((entry & 15).into());
        Ok((entry >> 4).into())
    }
}

/// Reads little-endian 16-bit words from their top bit down.
pub struct Bits<'a> {
    bytes: &'a [u8],
    position: usize,
    window: u32,
    /// How many bits of the window are valid beyond the first 16.
    spare: i32,
}

impl<'a> Bits<'a> {
    /// Starts `bit` bits after byte `position`.
    pub fn at(bytes: &'a [u8], position: usize, bit: usize) -> Self {
        let mut bits = Self { bytes, position: position + bit / 16 * 2, window: 0, spare: 16 };
        bits.window = bits.word() << 16 | bits.word();
        bits.skip(bit as u32 % 16);
        bits
    }

    #[inline]
    fn word(&mut self) -> u32 {
        let pair = self.bytes.get(self.position..self.position + 2);
        self.position += 2;
        pair.map_or(0, |pair| u16::from_le_bytes([pair[0], pair[1]]).into())
    }

    #[inline]
    fn skip(&mut self, count: u32) {
        self.window <<= count;
        self.spare -= count as i32;
        if self.spare < 0 {
            self.window |= self.word() << -self.spare;
            self.spare += 16;
        }
    }

    /// A long match's length lies in whole bytes between the words.
    fn long_length(&mut self) -> Result<usize> {
        const FIELD: &str = "match length";
        let mut reader = Reader::at(self.bytes, self.position);
        let length = match reader.u8(FIELD)? {
            u8::MAX => match reader.u16(FIELD)? {
                0 => reader.u32(FIELD)? as usize,
                length => length.into(),
            },
            length => usize::from(length) + LONG_MATCH,
        };
        self.position = reader.position();
        Ok(length)
    }
}

/// The first `size` bytes that `input` expands to. The caller caps `size`.
pub fn expand(input: &[u8], size: usize) -> Result<Vec<u8>> {
    let (mut output, mut position) = (Vec::with_capacity(size), 0);
    while output.len() < size {
        let code = Huffman::new(Reader::at(input, position).take(TABLE_SIZE, "Huffman table")?)?;
        let mut bits = Bits::at(input, position + TABLE_SIZE, 0);
        let block_end = size.min(output.len() + BLOCK_SIZE);
        while output.len() < block_end {
            let symbol = code.next(&mut bits)?;
            let Some(kind) = symbol.checked_sub(LITERALS) else {
                output.push(symbol as u8);
                continue;
            };
            let length = if kind & 15 == LONG_MATCH { bits.long_length()? } else { kind & 15 };
            let distance_bits = kind as u32 >> 4;
            let distance = 1 << distance_bits | (u64::from(bits.window) >> (32 - distance_bits)) as usize;
            bits.skip(distance_bits);
            let start = output.len().checked_sub(distance).ok_or_else(|| {
                FormatError::new(bits.position, "match distance", "one within what was written", distance)
            })?;
            let end = size.min(output.len().saturating_add(length).saturating_add(SHORTEST_MATCH));
            while output.len() < end {
                // A match may overlap its own output, which then doubles with each copy.
                output.extend_from_within(start..output.len().min(start + end - output.len()));
            }
        }
        position = bits.position;
    }
    Ok(output)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn stream(lengths: &[(usize, u8)], body: &[u8]) -> Vec<u8> {
        let mut table = vec![0; TABLE_SIZE];
        lengths.iter().for_each(|&(symbol, length)| table[symbol / 2] |= length << (symbol % 2 * 4));
        [&table[..], body].concat()
    }

    /// The example in MS-XCA section 3.2: "abc" a hundred times.
    #[test]
    fn the_published_example_expands() {
        let lengths = [(0x61, 3), (0x62, 3), (0x63, 2), (256, 2), (287, 2)];
        let input = stream(&lengths, &[0xa8, 0xdc, 0, 0, 0xff, 0x26, 0x01]);
        assert_eq!(expand(&input, 300).unwrap(), b"abc".repeat(100));
        assert_eq!(expand(&input, 7).unwrap(), b"abcabca");
    }

    #[test]
    fn faults_are_errors() {
        let error = |input: &[u8]| expand(input, 1000).unwrap_err().to_string();
        assert!(error(&stream(&[(0, 1), (1, 1), (2, 1)], &[0; 4])).contains("prefix code"));
        assert!(error(&stream(&[(256, 1)], &[0; 4])).contains("match distance"));
        assert!(error(&stream(&[(0, 1), (1, 1)], &[0; 4])).contains("Huffman stream"));
    }
}
