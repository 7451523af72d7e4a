//! The output of `xxd`, `hexdump`, `od`, HxD and their like: an offset, groups of digits, and perhaps a text column.

use super::{MAX_PAGES, Stretch};
use mdf_page::PAGE_SIZE;

/// Stands for lines that repeat the one before.
const REPEAT: &str = "*";
const OCTAL_WORD_DIGITS: usize = 6;

struct Line<'t> {
    offset: &'t str,
    has_colon: bool,
    /// What follows the offset.
    rest: &'t str,
    follows_repeat: bool,
}

impl<'t> Line<'t> {
    fn read(text: &'t str, follows_repeat: bool) -> Option<Self> {
        let (first, rest) = text.trim_start().split_once(char::is_whitespace).unwrap_or((text.trim(), ""));
        let offset = first.strip_suffix(':').unwrap_or(first);
        let is_offset = (4..=16).contains(&offset.len()) && offset.bytes().all(|byte| byte.is_ascii_hexdigit());
        is_offset.then(|| Self { offset, has_colon: offset != first, rest: rest.trim_start(), follows_repeat })
    }

    fn offset(&self, radix: u32) -> Option<u64> {
        u64::from_str_radix(self.offset, radix).ok()
    }
}

/// How a tool spells its bytes.
#[derive(Clone, Copy)]
struct Style {
    group_digits: usize,
    /// Each group is a little-endian number, as from `od` and plain `hexdump`.
    is_numeric: bool,
}

impl Style {
    fn of(first: &Line<'_>) -> Option<Self> {
        let group_digits = first.rest.split_whitespace().next()?.len();
        let is_numeric = match (group_digits, first.has_colon) {
            (2, _) | (4, true) => false,
            (4 | OCTAL_WORD_DIGITS, false) => true,
            // Only `od` writes offsets of seven digits. With a colon, this is DBCC's form.
            (8, false) => first.offset.len() == 7,
            _ => return None,
        };
        Some(Self { group_digits, is_numeric })
    }

    fn group(self, digits: &str) -> Option<Vec<u8>> {
        // `xxd` ends an odd number of bytes with half a group.
        if digits.len() > self.group_digits || digits.len() < self.group_digits && self.is_numeric {
            return None;
        }
        if self.group_digits == OCTAL_WORD_DIGITS {
            return Some(u16::from_str_radix(digits, 8).ok()?.to_le_bytes().into());
        }
        let mut bytes = hex::decode(digits).ok()?;
        if self.is_numeric {
            bytes.reverse();
        }
        Some(bytes)
    }

    /// The line's bytes, up to where its text column starts. That column can look like hex.
    fn bytes(self, line: &Line<'_>) -> Vec<u8> {
        let (mut bytes, mut rest) = (Vec::new(), line.rest);
        while let Some(digits) = rest.split_whitespace().next() {
            let is_text_column = !bytes.is_empty() && super::hex_lines::is_text_of(rest, &bytes);
            let Some(group) = self.group(digits).filter(|_| !is_text_column) else { break };
            bytes.extend(group);
            rest = rest[digits.len()..].trim_start();
        }
        bytes
    }
}

/// The radix in which each offset follows from the line before it.
fn radix(lines: &[(Line<'_>, Vec<u8>)]) -> Option<u32> {
    let Some([(first, bytes), (second, _)]) = lines.first_chunk() else {
        // One line is told from bare hex by its colon or its text column.
        let (only, bytes) = lines.first()?;
        let digits = only.rest.bytes().filter(|byte| !byte.is_ascii_whitespace()).count();
        return (only.has_colon || digits > 2 * bytes.len() && only.offset(16) == Some(0)).then_some(16);
    };
    let steps_agreeing = |radix: u32| {
        let agrees = |pair: &&[(Line<'_>, Vec<u8>)]| {
            let step = pair[1].0.offset(radix).zip(pair[0].0.offset(radix)).and_then(|(to, from)| to.checked_sub(from));
            let length = pair[0].1.len() as u64;
            // A numeric group pads an odd last byte.
            step.is_some_and(|step| step > 0 && (pair[1].0.follows_repeat || (step..step + 4).contains(&length)))
        };
        lines.windows(2).filter(agrees).count()
    };
    let best = [10, 8, 16].into_iter().max_by_key(|&radix| steps_agreeing(radix))?;
    let is_regular = 2 * steps_agreeing(best) > lines.len() - 1 && first.offset.len() == second.offset.len();
    (is_regular && !bytes.is_empty()).then_some(best)
}

/// The bytes, at their distances from the first, if the text is such a tool's.
pub(super) fn parse(text: &str) -> Option<Result<Vec<Stretch>, String>> {
    let (mut lines, mut style, mut follows_repeat) = (Vec::new(), None, false);
    for text in text.lines().map(|line| line.trim_matches('\u{feff}')).filter(|line| !line.trim().is_empty()) {
        if let Some(line) = Line::read(text, follows_repeat) {
            style = style.or_else(|| Style::of(&line));
            let bytes = style?.bytes(&line);
            lines.push((line, bytes));
        }
        follows_repeat = text.trim() == REPEAT;
    }
    let radix = radix(&lines)?;
    Some(join(&lines, radix))
}

fn join(lines: &[(Line<'_>, Vec<u8>)], radix: u32) -> Result<Vec<Stretch>, String> {
    let (mut stretches, mut previous) = (Vec::<Stretch>::new(), &[][..]);
    let origin = lines[0].0.offset(radix).unwrap_or(0);
    for (line, bytes) in lines {
        let out_of_order = || format!("the line at offset {} is out of order", line.offset);
        let at = line.offset(radix).and_then(|offset| offset.checked_sub(origin)).ok_or_else(out_of_order)?;
        if at > (MAX_PAGES * PAGE_SIZE) as u64 {
            return Err(format!("a text dump may have at most {MAX_PAGES} pages"));
        }
        let at = at as usize;
        match stretches.last_mut() {
            Some((start, known)) if at < *start + known.len() - previous.len() => return Err(out_of_order()),
            Some((start, known)) if at <= *start + known.len() || line.follows_repeat && !previous.is_empty() => {
                let length = at - *start;
                known.extend(previous.iter().cycle().take(length.saturating_sub(known.len())));
                known.truncate(length);
                known.extend(bytes);
            }
            _ => stretches.push((at, bytes.clone())),
        }
        previous = bytes;
    }
    Ok(stretches)
}

#[cfg(test)]
mod tests {
    fn bytes(text: &str) -> Option<Vec<(usize, String)>> {
        Some(super::parse(text)?.unwrap().into_iter().map(|(at, bytes)| (at, hex::encode(bytes))).collect())
    }

    /// Each text is what its tool prints for these bytes, whose text column starts like hex.
    #[test]
    fn each_tool_gives_the_same_bytes() {
        let wanted = Some(vec![(0, "6162206364200102030405060708090a616220".to_owned())]);
        let texts = [
            "00000000: 6162 2063 6420 0102 0304 0506 0708 090a  ab cd ..........\n00000010: 6162 20      ab \n",
            "00000000  61 62 20 63 64 20 01 02  03 04 05 06 07 08 09 0a  |ab cd ..........|\n00000010  61 62 20  |ab |\n00000013\n",
            "0000000 6261 6320 2064 0201 0403 0605 0807 0a09\n0000010 6261 0020\n0000013\n",
            "0000000 061141 061440 020144 001001 002003 003005 004007 005011\n0000020 061141 000040\n0000023\n",
            "0000000 61 62 20 63 64 20 01 02 03 04 05 06 07 08 09 0a\n0000016 61 62 20\n0000019\n",
            "Offset(h) 00 01 02 03 04 05 06 07 08 09 0A 0B 0C 0D 0E 0F\n\n\
             00004000  61 62 20 63 64 20 01 02 03 04 05 06 07 08 09 0A  ab cd ..........\n00004010  61 62 20     ab \n",
        ];
        texts.iter().for_each(|text| assert_eq!(bytes(text), wanted, "{text}"));
    }

    #[test]
    fn repeats_are_expanded_and_gaps_stay_gaps() {
        let text = "000000 01 02\n*\n000006 03 04\n000008 05 06\n00000a 07 08\n000020 09 0a\n";
        assert_eq!(bytes(text), Some(vec![(0, "010201020102030405060708".into()), (32, "090a".into())]));
    }

    #[test]
    fn bare_hex_is_not_taken_for_offsets() {
        assert_eq!([bytes("30000800 01000000\n02000001 00130001\n"), bytes("3000 0800 0100")], [None, None]);
    }
}
