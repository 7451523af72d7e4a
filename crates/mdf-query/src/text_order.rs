//! The order of texts under a collation. The letters are in ICU's order, since Windows' own tables are not at hand.

use icu_collator::options::{CaseLevel, CollatorOptions, Strength};
use icu_collator::{Collator, CollatorBorrowed};
use icu_locale_core::Locale;
use mdf_record::Collation;
use std::borrow::Cow;
use std::cmp::Ordering;
use std::sync::Arc;

/// The collations that have an alphabet of their own, by a part of their names.
const LOCALES: [(&str, &str); 27] = [
    ("Albanian", "sq"),
    ("Chinese_PRC", "zh"),
    ("Chinese_Simplified", "zh"),
    ("Chinese_Taiwan", "zh-Hant"),
    ("Croatian", "hr"),
    ("Czech", "cs"),
    ("Danish", "da"),
    ("Estonian", "et"),
    ("Finnish", "sv"),
    ("French", "fr-CA"),
    ("German_PhoneBook", "de-u-co-phonebk"),
    ("Hungarian", "hu"),
    ("Icelandic", "is"),
    ("Japanese", "ja"),
    ("Korean", "ko"),
    ("Latvian", "lv"),
    ("Lithuanian", "lt"),
    ("Modern_Spanish", "es"),
    ("Norwegian", "nb"),
    ("Polish", "pl"),
    ("Romanian", "ro"),
    ("Slovak", "sk"),
    ("Slovenian", "sl"),
    ("Traditional_Spanish", "es-u-co-trad"),
    ("Turkish", "tr"),
    ("Ukrainian", "uk"),
    ("Vietnamese", "vi"),
];
/// Letters that Windows takes as two. A language that has one in its alphabet does not, so only ß is so in all.
const LIGATURES: [(char, &str); 5] = [('ß', "ss"), ('æ', "ae"), ('Æ', "AE"), ('œ', "oe"), ('Œ', "OE")];

#[derive(Debug, Clone)]
pub(crate) struct TextOrder {
    pub collation: Collation,
    /// None for a binary collation.
    collator: Option<Arc<CollatorBorrowed<'static>>>,
    /// Windows' word sort. A SQL collation uses it only for Unicode, and otherwise compares character by character.
    is_word_sort: bool,
    ligatures: &'static [(char, &'static str)],
}

/// In a word sort these count only between texts that are otherwise equal.
fn is_minor(c: char) -> bool {
    matches!(c, '\'' | '-') || c.is_control() && !c.is_whitespace()
}

fn collator(collation: Collation, locale: Option<&str>) -> Option<CollatorBorrowed<'static>> {
    let mut options = CollatorOptions::default();
    options.strength = Some(match (collation.ignores_accents(), collation.ignores_case()) {
        (true, _) => Strength::Primary,
        (false, true) => Strength::Secondary,
        (false, false) => Strength::Tertiary,
    });
    options.case_level = (collation.ignores_accents() && !collation.ignores_case()).then_some(CaseLevel::On);
    let locale = locale.and_then(|tag| Locale::try_from_str(tag).ok()).unwrap_or(Locale::UNKNOWN);
    Collator::try_new(locale.into(), options).ok()
}

impl TextOrder {
    /// `is_unicode` says that one side of the comparison is.
    pub(crate) fn new(collation: Collation, is_unicode: bool) -> Self {
        let name = collation.to_string();
        let locale = LOCALES.iter().find(|(part, _)| name.contains(part)).map(|(_, tag)| *tag);
        let is_word_sort = is_unicode || !name.starts_with("SQL_");
        let ligatures = match (is_word_sort, locale) {
            (false, _) => &[][..],
            (true, Some("da" | "is" | "nb" | "sv")) => &LIGATURES[..1],
            (true, _) => &LIGATURES,
        };
        let collator = (!name.contains("_BIN")).then(|| collator(collation, locale)).flatten().map(Arc::new);
        Self { collation, collator, is_word_sort, ligatures }
    }

    /// Whether Windows and ICU are known to agree on its letters.
    pub(crate) fn is_known(&self) -> bool {
        self.collator.is_none() || self.collation.to_string().contains("Latin1_General")
    }

    fn weighed<'t>(&self, text: &'t str) -> Cow<'t, str> {
        let ligature = |c: char| self.ligatures.iter().find(|(letter, _)| *letter == c).map(|(_, letters)| *letters);
        let is_dropped = |c: char| self.is_word_sort && is_minor(c);
        if !text.contains(|c: char| is_dropped(c) || !c.is_ascii() && ligature(c).is_some()) {
            return text.into();
        }
        let mut weighed = String::with_capacity(text.len());
        for c in text.chars().filter(|&c| !is_dropped(c)) {
            match ligature(c) {
                Some(letters) => weighed.push_str(letters),
                None => weighed.push(c),
            }
        }
        weighed.into()
    }

    /// Trailing spaces do not count.
    pub(crate) fn compare(&self, left: &str, right: &str) -> Ordering {
        let [left, right] = [left, right].map(|text| text.trim_end_matches(' '));
        let Some(collator) = &self.collator else { return left.cmp(right) };
        let minors = |text: &str| -> Vec<_> { text.chars().enumerate().filter(|(_, c)| is_minor(*c)).collect() };
        collator.compare(&self.weighed(left), &self.weighed(right)).then_with(|| minors(left).cmp(&minors(right)))
    }

    /// Whether `c` lies in a range of `LIKE`.
    pub(crate) fn is_between(&self, c: char, first: char, last: char) -> bool {
        let is_up_to = |left: char, right: char| {
            let Some(collator) = &self.collator else { return left <= right };
            collator.compare(left.encode_utf8(&mut [0; 4]), right.encode_utf8(&mut [0; 4])).is_le()
        };
        c == first || c == last || first != last && is_up_to(first, c) && is_up_to(c, last)
    }
}

#[cfg(test)]
mod tests {
    use super::TextOrder;
    use mdf_record::Collation;
    use std::cmp::Ordering::{Equal, Greater, Less};

    #[test]
    fn a_sql_collation_has_one_order_for_unicode_and_another_for_the_rest() {
        let [by_word, by_character] = [true, false].map(|is_unicode| TextOrder::new(Collation::DEFAULT, is_unicode));
        for (left, right, wanted) in [("a-c", "ab", [Greater, Less]), ("coop", "co-op", [Less, Greater])] {
            assert_eq!([&by_word, &by_character].map(|order| order.compare(left, right)), wanted, "{left}");
        }
        assert_eq!(by_word.compare("Straße ", "STRASSE"), Equal);
        assert_eq!(by_word.compare("a\u{1}", "a"), Greater);
        assert!(["_", "9", "Å", "b", "Ø", "p"].is_sorted_by(|left, right| by_word.compare(left, right).is_lt()));
    }

    #[test]
    fn a_language_has_its_own_alphabet() {
        let order = |name| TextOrder::new(Collation::from_name(name).unwrap(), true);
        assert_eq!(order("Danish_Norwegian_CI_AS").compare("Århus", "Zug"), Greater);
        assert_eq!(order("Czech_CI_AS").compare("chata", "hrad"), Greater);
        assert!(order("Latin1_General_CS_AS").is_between('A', 'a', 'b'));
        assert!(!order("Latin1_General_CS_AS").is_between('B', 'a', 'b'));
        assert!(!order("Czech_CI_AS").is_known());
    }
}
