//! `LIKE`, with `%`, `_`, sets in brackets and an escape character.

use crate::text_order::TextOrder;

#[derive(Debug)]
enum Part {
    AnyRun,
    AnyOne,
    Exactly(char),
    /// Ranges of characters, and whether it takes all others instead.
    Set(Vec<(char, char)>, bool),
}

#[derive(Debug)]
pub(crate) struct Pattern {
    parts: Vec<Part>,
    order: TextOrder,
    /// The value's trailing spaces do not count, as for `char` and `varchar`.
    trims: bool,
}

fn set(mut inside: &[char]) -> Part {
    let (is_negated, mut ranges) = (inside.len() > 1 && inside[0] == '^', Vec::new());
    inside = &inside[usize::from(is_negated)..];
    loop {
        let (range, rest) = match *inside {
            [first, '-', last, ref rest @ ..] => ((first, last), rest),
            [only, ref rest @ ..] => ((only, only), rest),
            [] => return Part::Set(ranges, is_negated),
        };
        ranges.push(range);
        inside = rest;
    }
}

impl Pattern {
    pub(crate) fn new(text: &str, escape: Option<&str>, order: TextOrder, trims: bool) -> Self {
        let collation = order.collation;
        let (folded, escape) =
            (collation.folded(text), escape.and_then(|escape| collation.folded(escape).chars().next()));
        let (mut chars, mut parts) = (folded.chars(), Vec::new());
        while let Some(c) = chars.next() {
            parts.push(match c {
                _ if Some(c) == escape => chars.next().map_or(Part::Set(Vec::new(), false), Part::Exactly),
                '%' => Part::AnyRun,
                '_' => Part::AnyOne,
                // A bracket that is never closed matches nothing.
                '[' if !chars.as_str().contains(']') => Part::Set(Vec::new(), false),
                '[' => set(&chars.by_ref().take_while(|&c| c != ']').collect::<Vec<_>>()),
                _ => Part::Exactly(c),
            });
        }
        Self { parts, order, trims }
    }

    /// Whether it turns on the order of letters.
    pub(crate) fn has_range(&self) -> bool {
        self.parts
            .iter()
            .any(|part| matches!(part, Part::Set(ranges, _) if ranges.iter().any(|(first, last)| first != last)))
    }

    pub(crate) fn matches(&self, text: &str) -> bool {
        let folded = self.order.collation.folded(text);
        let (mut parts, mut rest, mut retry) = (&self.parts[..], &folded[..], None);
        loop {
            let mut chars = rest.chars();
            let is_match = match (parts.first(), chars.next()) {
                (Some(Part::AnyRun), _) => {
                    parts = &parts[1..];
                    retry = Some((parts, rest));
                    continue;
                }
                (None, _) if rest.is_empty() || self.trims && rest.bytes().all(|byte| byte == b' ') => return true,
                (Some(Part::AnyOne), Some(_)) => true,
                (Some(Part::Exactly(wanted)), Some(c)) => c == *wanted,
                (Some(Part::Set(ranges, is_negated)), Some(c)) => {
                    ranges.iter().any(|&(first, last)| self.order.is_between(c, first, last)) != *is_negated
                }
                _ => false,
            };
            if is_match {
                (parts, rest) = (&parts[1..], chars.as_str());
                continue;
            }
            // The last `%` takes one character more.
            let Some((after, taken)) =
                retry.and_then(|(after, from): (_, &str)| Some((after, &from[from.chars().next()?.len_utf8()..])))
            else {
                return false;
            };
            (parts, rest, retry) = (after, taken, Some((after, taken)));
        }
    }
}
