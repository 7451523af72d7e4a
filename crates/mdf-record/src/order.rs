//! Which of two values is the greater.

use crate::{Collation, Value};
use std::{borrow::Cow, cmp::Ordering};
use unicode_normalization::{UnicodeNormalization, char::is_combining_mark};

impl Collation {
    /// The text without the differences of case and accent that this collation ignores.
    pub fn folded(self, text: &str) -> Cow<'_, str> {
        fold(text, self.ignores_case(), self.ignores_accents())
    }

    /// Compares texts as the collation's case and accent rules do, without regard to trailing spaces. Letters sort
    /// as in Unicode's order of their base letters; no language's own alphabet is known.
    pub fn compare(self, left: &str, right: &str) -> Ordering {
        let (left, right) = (left.trim_end_matches(' '), right.trim_end_matches(' '));
        if self.is_binary() {
            return left.cmp(right);
        }
        let by = |case, accents| fold(left, case, accents).cmp(&fold(right, case, accents));
        by(true, true)
            .then_with(|| if self.ignores_accents() { Ordering::Equal } else { by(true, false) })
            // Lower case comes first.
            .then_with(
                || if self.ignores_case() { Ordering::Equal } else { by(false, self.ignores_accents()).reverse() },
            )
    }
}

fn fold(text: &str, case: bool, accents: bool) -> Cow<'_, str> {
    if text.is_ascii() {
        let has_upper = case && text.bytes().any(|byte| byte.is_ascii_uppercase());
        return if has_upper { text.to_ascii_lowercase().into() } else { text.into() };
    }
    let bare: Cow<'_, str> =
        if accents { text.nfd().filter(|&c| !is_combining_mark(c)).nfc().collect() } else { text.into() };
    if case { bare.chars().flat_map(char::to_lowercase).collect() } else { bare }
}

/// The stored bytes of a GUID, from the one that counts most in SQL Server's order.
const GUID_ORDER: [usize; 16] = [10, 11, 12, 13, 14, 15, 8, 9, 6, 7, 4, 5, 0, 1, 2, 3];

/// Exactly, whatever the two scales.
fn compare_decimals((left, left_scale): (i128, u8), (right, right_scale): (i128, u8)) -> Ordering {
    if left_scale > right_scale {
        return compare_decimals((right, right_scale), (left, left_scale)).reverse();
    }
    let raised = 10i128.checked_pow((right_scale - left_scale).into()).and_then(|factor| left.checked_mul(factor));
    match raised {
        Some(left) => left.cmp(&right),
        None if left == 0 => 0.cmp(&right),
        None => left.cmp(&0),
    }
}

impl Value<'_> {
    fn exact_number(self) -> Option<(i128, u8)> {
        match self {
            Self::Bit(bit) => Some((bit.into(), 0)),
            Self::Int(number) => Some((number.into(), 0)),
            Self::Decimal { unscaled, scale } => Some((unscaled, scale)),
            _ => None,
        }
    }

    fn approximate_number(self) -> Option<f64> {
        match self {
            Self::Real(number) => Some(number.into()),
            Self::Float(number) => Some(number),
            exact => exact.exact_number().and_then(|(unscaled, scale)| format!("{unscaled}e-{scale}").parse().ok()),
        }
    }

    fn instant(self) -> Option<(u32, u64)> {
        match self {
            Self::Date { days } => Some((days, 0)),
            Self::DateTime { days, ticks, .. } | Self::DateTimeOffset { days, ticks, .. } => Some((days, ticks)),
            _ => None,
        }
    }

    /// How it compares with `other` in SQL Server. `None` if either is NULL or lost, or their kinds do not compare.
    #[inline(always)]
    pub fn compare(self, other: Value<'_>, collation: Collation) -> Option<Ordering> {
        Some(match (self, other) {
            (Self::Int(left), Value::Int(right)) => left.cmp(&right),
            (Self::Text(left), Value::Text(right)) => collation.compare(left, right),
            (Self::Time { ticks: left, .. }, Value::Time { ticks: right, .. }) => left.cmp(&right),
            (Self::Guid(left), Value::Guid(right)) => {
                GUID_ORDER.map(|at| left[at]).cmp(&GUID_ORDER.map(|at| right[at]))
            }
            // The shorter is taken as padded with zeros.
            (Self::Binary(left), Value::Binary(right)) => {
                let length = |bytes: &[u8]| bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
                left[..length(left)].cmp(&right[..length(right)])
            }
            (Self::Real(_) | Self::Float(_), _) | (_, Value::Real(_) | Value::Float(_)) => {
                self.approximate_number()?.partial_cmp(&other.approximate_number()?)?
            }
            _ => match self.exact_number().zip(other.exact_number()) {
                Some((left, right)) => compare_decimals(left, right),
                None => self.instant()?.cmp(&other.instant()?),
            },
        })
    }
}

#[cfg(test)]
mod tests {
    use crate::{Collation, Value};
    use std::cmp::Ordering::{Equal, Greater, Less};

    #[test]
    fn texts_compare_by_the_rules_of_their_collation() {
        let [insensitive, sensitive] = [0xf008, 0xc008].map(Collation);
        assert_eq!(
            [Collation::DEFAULT, insensitive, sensitive].map(|own| own.compare("zoe ", "Zoë")),
            [Less, Equal, Less]
        );
        assert_eq!([Collation::DEFAULT, sensitive].map(|own| own.compare("a", "A")), [Equal, Less]);
        assert_eq!(sensitive.compare("é", "F"), Less);
    }

    #[test]
    fn numbers_compare_exactly_across_types() {
        let compare = |left: Value<'_>, right| left.compare(right, Collation(0));
        let decimal = |unscaled, scale| Value::Decimal { unscaled, scale };
        assert_eq!(compare(decimal(995_000, 4), decimal(995, 1)), Some(Equal));
        assert_eq!(compare(Value::Int(i64::MAX), decimal(10i128.pow(38) - 1, 38)), Some(Greater));
        assert_eq!(compare(Value::Float(0.1), decimal(1, 1)), Some(Equal));
        assert_eq!(compare(Value::Null, Value::Int(1)), None);
    }
}
