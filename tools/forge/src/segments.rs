//! Columnstore segments and dictionaries, laid out as their published description has them.

use crate::backup::{huffman_bits, xpress};

fn words(words: &[usize]) -> Vec<u8> {
    words.iter().flat_map(|&word| (word as u32).to_le_bytes()).collect()
}

/// A leading run of equal ids, and the others bit-packed. `is_wide` gives the 64-bit form.
pub fn of_ids(ids: &[i64], is_wide: bool) -> Vec<u8> {
    let (repeated, packed) = ids.split_at(ids.iter().take_while(|&&id| id == ids[0]).count());
    let (least, width) = (ids.iter().copied().min().unwrap_or(0), if is_wide { 64 } else { 21 });
    let entry = |(value, count): (i64, usize)| match is_wide {
        true => [&value.to_le_bytes()[..], &words(&[count, usize::from(value == -1)])].concat(),
        false => words(&[value as usize, count]),
    };
    let runs = [(ids[0], repeated.len()), (-1, packed.len()), (0, 0)].map(entry).concat();
    let word = |ids: &[i64]| {
        (0..).zip(ids).fold(0, |word, (at, id)| word | id.wrapping_sub(least) << (at * width)).to_le_bytes()
    };
    let array: Vec<_> = packed.chunks(64 / width).flat_map(word).collect();
    [
        words(&[1, 1, 0, 10, 3, 1, 64, runs.len() / 8, width << 16 | 8, array.len() / 8]),
        least.to_le_bytes().into(),
        vec![0; 8],
        runs,
        array,
    ]
    .concat()
}

/// Strings by value, on one compressed page.
pub fn of_strings(strings: &[Option<Vec<u8>>]) -> Vec<u8> {
    let (mut text, mut offsets) = (Vec::new(), Vec::new());
    for string in strings {
        offsets.insert(0, string.as_ref().map_or(0xfffe, |_| text.len() as u16).to_le_bytes());
        text.extend(string.iter().flatten());
    }
    text.extend(offsets.concat());
    let page =
        [words(&[9, 0xffff_0001, strings.len()]), (text.len() as u16 - 1).to_le_bytes().into(), xpress(&text)].concat();
    let runs = words(&[2 << 30, strings.len(), 0, 0]);
    [words(&[1, 1, 0, 10, 7, 0, 64, 2]), vec![8, 0], runs, words(&[8, strings.len(), 8192, 1, 4, 1, page.len()]), page]
        .concat()
}

pub fn number_dictionary(numbers: &[i64]) -> Vec<u8> {
    [
        words(&[1, 2, 0, 2, 64, 0, 3, 16, 0, 0, usize::MAX, 1, 8, numbers.len()]),
        numbers.iter().flat_map(|number| number.to_le_bytes()).collect(),
    ]
    .concat()
}

pub fn string_dictionary(strings: &[&[u8]], is_coded: bool) -> Vec<u8> {
    let (mut text, mut handles) = (Vec::new(), Vec::new());
    for string in strings {
        handles.extend([text.len() * if is_coded { 8 } else { 1 }, 0]);
        match string.len() {
            length @ ..0x80 => text.push(length as u8),
            length => text.extend([length as u8 | 0x80, length as u8 & 0x80 | (length >> 8) as u8]),
        }
        text.extend_from_slice(string);
    }
    let page = match is_coded {
        true => [
            words(&[6, 0, strings.len(), 2, text.len() * 8, 8, text.len()]),
            vec![0],
            vec![0x88; 128],
            vec![0; 3],
            huffman_bits(&text),
        ]
        .concat(),
        false => [words(&[5, 0, strings.len(), 0, 0, text.len()]), text].concat(),
    };
    [
        words(&[1, 3, 0, 4, strings.len() - 1, 8192, 2]),
        vec![0; 28],
        words(&[1, 8, strings.len(), 1, 4, 1]),
        words(&handles),
        words(&[page.len()]),
        page,
    ]
    .concat()
}

/// Archive compression around a blob.
pub fn archived(blob: &[u8]) -> Vec<u8> {
    let frame = |frame: &[u8]| [words(&[frame.len(), xpress(frame).len()]), xpress(frame)].concat();
    words(&[0]).into_iter().chain(blob.chunks(100).flat_map(frame)).collect()
}
