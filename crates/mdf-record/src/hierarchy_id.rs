//! `hierarchyid` to its path, from MS-SSCLRT.

use std::fmt::Write;

/// Each label's bit pattern and the least number that it holds. An `x` is a bit of the number; after the leading bits
/// that tell the patterns apart, the fixed bits only keep the order.
const PATTERNS: [(&str, i64); 13] = [
    ("01xx", 0),
    ("100xx", 4),
    ("101xxx", 8),
    ("110xx0x1xxx", 16),
    ("1110xxx0xxx0x1xxx", 80),
    ("11110xxxxx0xxx0x1xxx", 1104),
    ("111110xxxxxxxxxxxxxxxxxxx0xxxxxx0xxx0x1xxx", 5200),
    ("111111xxxxxxxxxxxxxx0xxxxxxxxxxxxxxxxxxxxx0xxxxxx0xxx0x1xxx", 4_294_972_496),
    ("00111xxx", -8),
    ("0010xx0x1xxx", -72),
    ("000110xxxxx0xxx0x1xxx", -4168),
    ("000101xxxxxxxxxxxxxxxxxxx0xxxxxx0xxx0x1xxx", -4_294_971_464),
    ("000100xxxxxxxxxxxxxx0xxxxxxxxxxxxxxxxxxxxx0xxxxxx0xxx0x1xxx", -281_479_271_682_120),
];
const MAX_SIZE: usize = 892;
const MALFORMED: &str = "not a hierarchyid";

pub(crate) fn decode(bytes: &[u8], out: &mut String) -> Result<(), &'static str> {
    if bytes.len() > MAX_SIZE {
        return Err(MALFORMED);
    }
    let bit = |at: usize| bytes.get(at / 8).map(|byte| byte >> (7 - at % 8) & 1);
    let is_padding = |at: usize| bytes.len() * 8 - at < 8 && (at..bytes.len() * 8).all(|at| bit(at) == Some(0));
    let (mut at, mut ends_level) = (0, true);
    out.push('/');
    while !is_padding(at) {
        let read = |&(pattern, least): &(&str, i64)| {
            let step = |number: i64, (expected, at): (u8, usize)| match (expected, bit(at)?) {
                (b'x', found) => Some(number << 1 | i64::from(found)),
                (_, found) => (expected == b'0' + found).then_some(number),
            };
            Some((least + pattern.bytes().zip(at..).try_fold(0, step)?, at + pattern.len()))
        };
        let (number, end) = PATTERNS.iter().find_map(read).ok_or(MALFORMED)?;
        (at, ends_level) = (end + 1, bit(end).ok_or(MALFORMED)? == 1);
        // A label before a dot is stored one higher, so that 1.5 sorts between 1 and 2.
        _ = if ends_level { write!(out, "{number}/") } else { write!(out, "{}.", number - 1) };
    }
    ends_level.then_some(()).ok_or(MALFORMED)
}

#[cfg(test)]
mod tests {
    fn path(hex: &str) -> Result<String, &'static str> {
        let mut out = String::new();
        super::decode(&hex::decode(hex).unwrap(), &mut out).map(|()| out)
    }

    #[test]
    fn published_values_give_their_paths() {
        let known = [
            ("", "/"),
            ("58", "/1/"),
            ("5AC0", "/1/1/"),
            ("62C0", "/1.1/"),
            ("59FB0540", "/1/-2.18/"),
            ("E02540", "/98/"),
            ("1BEEFC", "/-73/"),
        ];
        known.iter().for_each(|(hex, expected)| assert_eq!(path(hex).as_deref(), Ok(*expected)));
    }

    #[test]
    fn ranges_adjoin() {
        let mut ranges = super::PATTERNS.map(|(pattern, least)| (least, least + (1 << pattern.matches('x').count())));
        ranges.sort_unstable();
        assert!(ranges.windows(2).all(|pair| pair[0].1 == pair[1].0), "{ranges:?}");
    }

    #[test]
    fn other_bytes_are_refused() {
        assert!(["00", "5800", "60", "FF"].iter().all(|hex| path(hex).is_err()));
    }
}
