//! Times and places in the log, as people write them.

use crate::ParseError;
use mdf_page::{DateTime, Lsn, TransactionId};
use mdf_record::Value;
use mdf_record::calendar::{self, DAY_1900, LAST_DAY, TICKS_PER_MILLISECOND};
use std::{fmt, str::FromStr};

const MILLISECONDS_PER_DAY: u64 = 86_400_000;

/// A time by the server's own clock, in milliseconds since 0001-01-01. The log does not say its time zone.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Moment(pub u64);

impl Moment {
    /// `None` for bytes that are no `datetime`.
    pub fn of(time: DateTime) -> Option<Self> {
        let days = time.days.checked_add(DAY_1900).filter(|&days| days <= LAST_DAY)?;
        let milliseconds = Some((u64::from(time.ticks) * 10 + 1) / 3).filter(|&own| own < MILLISECONDS_PER_DAY)?;
        Some(Self(u64::from(days) * MILLISECONDS_PER_DAY + milliseconds))
    }

    /// The time in a record, if it has one.
    pub fn in_record(record: &mdf_log::LogRecord<'_>) -> Option<Self> {
        record.time().and_then(Self::of)
    }

    /// As a `datetime` value.
    pub fn value(self) -> Value<'static> {
        let (days, milliseconds) = (self.0 / MILLISECONDS_PER_DAY, self.0 % MILLISECONDS_PER_DAY);
        Value::DateTime { days: days as u32, ticks: milliseconds * TICKS_PER_MILLISECOND, scale: 3 }
    }
}

impl fmt::Display for Moment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value().fmt(f)
    }
}

fn digits(text: &str) -> Option<u32> {
    text.bytes().all(|byte| byte.is_ascii_digit()).then(|| text.parse().ok())?
}

fn moment(text: &str) -> Option<Moment> {
    let (date, time) = text.trim().split_once(['T', ' ']).unwrap_or((text.trim(), "0:0"));
    let date: Vec<_> = date.split(['-', '/']).map(digits).collect::<Option<_>>()?;
    let &[year @ 1000..=9999, month, day] = &date[..] else { return None };
    let (time, fraction) = time.split_once('.').unwrap_or((time, "0"));
    let (hour, minute, second) = match time.split(':').map(digits).collect::<Option<Vec<_>>>()?[..] {
        [hour @ 0..24, minute @ 0..60] => (hour, minute, 0),
        [hour @ 0..24, minute @ 0..60, second @ 0..60] => (hour, minute, second),
        _ => return None,
    };
    let milliseconds = digits(fraction).and_then(|_| digits(&format!("{fraction:0<3.3}")))?;
    let in_day = ((hour * 60 + minute) * 60 + second) * 1000 + milliseconds;
    Some(Moment(u64::from(calendar::day_of(year, month, day)?) * MILLISECONDS_PER_DAY + u64::from(in_day)))
}

impl FromStr for Moment {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        moment(text).ok_or(ParseError::Time)
    }
}

/// Numbers with colons between: decimal, or hex if each has exactly the width that `fn_dblog` pads it to.
fn numbers<const N: usize>(text: &str, widths: [usize; N]) -> Option<[u32; N]> {
    let parts: Vec<_> = text.trim().trim_start_matches("0x").split(':').collect();
    let radix = if parts.iter().map(|part| part.len()).eq(widths) { 16 } else { 10 };
    parts.iter().map(|part| u32::from_str_radix(part, radix).ok()).collect::<Option<Vec<_>>>()?.try_into().ok()
}

/// Takes `37:659:27` or `00000025:00000293:001b`.
pub fn parse_lsn(text: &str) -> Result<Lsn, ParseError> {
    let [log_file, block, slot] = numbers(text, [8, 8, 4]).ok_or(ParseError::Lsn)?;
    Ok(Lsn { log_file, block, slot: slot.try_into().map_err(|_| ParseError::Lsn)? })
}

/// Takes `0:974` or `0000:000003ce`.
pub fn parse_transaction(text: &str) -> Result<TransactionId, ParseError> {
    let [high, low] = numbers(text, [4, 8]).ok_or(ParseError::Transaction)?;
    Ok(TransactionId { low, high: high.try_into().map_err(|_| ParseError::Transaction)? })
}

#[cfg(test)]
mod tests {
    use super::{Moment, parse_lsn, parse_transaction};

    #[test]
    fn times_are_read_as_people_write_them() {
        let spelt = |text: &str| text.parse::<Moment>().map(|moment| moment.to_string()).ok();
        assert_eq!(spelt("2024-02-29").unwrap(), "2024-02-29T00:00:00.000");
        assert_eq!(spelt("2017-06-01 13:22:44.5").unwrap(), "2017-06-01T13:22:44.500");
        assert_eq!(["2023-02-29", "2024-01-01T24:00", "1-2-3", "2024-01-01T10:00:00Z"].map(spelt), [const { None }; 4]);
    }

    #[test]
    fn only_padded_numbers_are_hex() {
        assert_eq!(parse_lsn("00000025:00000293:001b"), parse_lsn("37:659:27"));
        assert_eq!(parse_transaction("0000:000003ce").unwrap().to_string(), "0:974");
        assert!(parse_lsn("25:293:1b").is_err());
    }
}
