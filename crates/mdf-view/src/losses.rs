//! What damage has cost, in words.

use crate::words;
use mdf_db::{Row, Value};
use mdf_forensics::verify::{Damage, Loss, Pattern};
use mdf_page::PAGE_SIZE;
use serde_json::{Value as Json, json};

/// The names of the values in [`row`].
pub const FIELDS: [&str; 8] = [
    "table",
    "rows_read",
    "rows_expected",
    "rows_suspect",
    "rows_from_donor",
    "pages_lost",
    "pages_damaged",
    "missing_keys",
];

/// A table's account as a line of a list. At most `most` key ranges are spelt out.
pub fn row(loss: &Loss, most: usize) -> Row {
    let number = |number: u64| Value::Int(number.try_into().unwrap_or(i64::MAX));
    let mut ranges: Vec<_> = loss.missing_keys.iter().take(most).map(ToString::to_string).collect();
    ranges.extend((loss.missing_keys.len() > most).then(|| format!("and {} more", loss.missing_keys.len() - most)));
    let ranges = if loss.is_located || loss.rows_expected == Some(0) {
        ranges.join("; ")
    } else {
        "its pages are not known".into()
    };
    let counts = [loss.rows_suspect, loss.rows_from_donor, loss.pages_lost, loss.pages_damaged].map(number);
    let first = [Value::Text(&loss.table), number(loss.rows_read), loss.rows_expected.map_or(Value::Null, number)];
    first.into_iter().chain(counts).chain([Value::Text(&ranges)]).collect()
}

/// The same for a program.
pub fn json(loss: &Loss) -> Json {
    let ranges = loss.missing_keys.iter().map(|range| json!({"after": range.after, "before": range.before}));
    json!({"table": loss.table, "whole": loss.is_whole(), "located": loss.is_located, "rows_read": loss.rows_read, "rows_expected": loss.rows_expected,
        "rows_suspect": loss.rows_suspect, "rows_from_donor": loss.rows_from_donor, "pages_lost": loss.pages_lost,
        "pages_damaged": loss.pages_damaged, "missing_keys": ranges.collect::<Json>()})
}

/// How the bad pages lie and what they hold, in a sentence.
pub fn pattern(damage: &Damage) -> String {
    let size = |pages: u64| words::size(pages * PAGE_SIZE as u64);
    let place = match damage.pattern {
        Pattern::Stretch(first) if first.page == 0 => {
            format!("the first {} of file {}", size(damage.pages), first.file)
        }
        Pattern::Stretch(first) if damage.pages == 1 => format!("page {first}"),
        Pattern::Stretch(first) => format!("one stretch from page {first} on"),
        Pattern::Stripes { length, period } => {
            format!("stripes of {} in every {}", words::count(length, "page"), size(period.into()))
        }
        Pattern::Scattered(stretches) => format!("{} in no pattern", words::count(stretches, "place")),
        _ => "no known pattern".into(),
    };
    let content = match damage.pages {
        all if 2 * damage.random > all => "; the bytes look encrypted",
        all if 2 * damage.zeroed > all => "; the bytes are zeros",
        _ => "",
    };
    format!("the damage covers {}: {place}{content}", words::count(damage.pages, "page"))
}
