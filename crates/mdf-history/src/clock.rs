//! Times and places in the log, as people write them.

use crate::ParseError;
use mdf_page::{DateTime, Lsn, TransactionId};
use mdf_record::Value;
use mdf_record::calendar::{DAY_1900, LAST_DAY, TICKS_PER_MILLISECOND};
use mdf_record::written_time::WrittenTime;
use std::{fmt, str::FromStr};

const MILLISECONDS_PER_DAY: u64 = 86_400_000;

/// A time by the server's own clock, in milliseconds since 0001-01-01. The log does not say its time zone.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Moment(pub u64);

impl Moment {
    /// `None` for bytes that are no `datetime`.
    pub fn of(time: DateTime) -> Option<Self> {
        let days = time.days.checked_add(DAY_1900).filter(|&days| days <= LAST_DAY)?;
        // A `datetime` counts three-hundredths of a second, and is shown rounded to the millisecond.
        let milliseconds = (u64::from(time.ticks) * 10 + 1) / 3;
        (milliseconds < MILLISECONDS_PER_DAY).then(|| Self::on_day(days, milliseconds))
    }

    fn on_day(days: u32, milliseconds: u64) -> Self {
        Self(u64::from(days) * MILLISECONDS_PER_DAY + milliseconds)
    }

    /// `bare_date` is the time of day that a date alone stands for.
    fn parse(text: &str, bare_date: u64) -> Result<Self, ParseError> {
        // The log does not say its time zone, so a time in any other cannot be placed in it.
        let written = WrittenTime::parse(text).filter(|time| time.minutes_east.is_none()).ok_or(ParseError::Time)?;
        Ok(Self::on_day(written.days, written.ticks.map_or(bare_date, |ticks| ticks / TICKS_PER_MILLISECOND)))
    }

    /// Reads the end of a span of time, where a date alone takes in its whole day.
    pub fn parse_end(text: &str) -> Result<Self, ParseError> {
        Self::parse(text, MILLISECONDS_PER_DAY - 1)
    }

    /// The time in a record, if it has one.
    pub fn in_record(record: &mdf_log::LogRecord<'_>) -> Option<Self> {
        record.time().and_then(Self::of)
    }

    /// As a `datetime` value.
    pub fn value(self) -> Value<'static> {
        let days = self.0 / MILLISECONDS_PER_DAY;
        let milliseconds = self.0 % MILLISECONDS_PER_DAY;
        Value::DateTime { days: days as u32, ticks: milliseconds * TICKS_PER_MILLISECOND, scale: 3 }
    }
}

impl fmt::Display for Moment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value().fmt(f)
    }
}

impl FromStr for Moment {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, ParseError> {
        Self::parse(text, 0)
    }
}

/// Numbers with colons between: decimal, or hex if each has exactly the width that `fn_dblog` pads it to.
fn numbers<const N: usize>(text: &str, widths: [usize; N]) -> Option<[u32; N]> {
    let parts: Vec<_> = text.trim().trim_start_matches("0x").split(':').collect();
    let radix = if parts.iter().map(|part| part.len()).eq(widths) { 16 } else { 10 };
    parts.iter().map(|part| u32::from_str_radix(part, radix).ok()).collect::<Option<Vec<_>>>()?.try_into().ok()
}

/// msdb and `RESTORE HEADERONLY` join the three parts in one decimal number: the last five digits are the slot, and
/// the ten before them the block.
fn joined_lsn(text: &str) -> Option<[u32; 3]> {
    let digits = Some(text.trim()).filter(|text| text.bytes().all(|byte| byte.is_ascii_digit()))?;
    let (rest, slot) = digits.split_at(digits.len().checked_sub(5)?);
    let (log_file, block) = rest.split_at(rest.len().checked_sub(10)?);
    Some([log_file.parse().ok()?, block.parse().ok()?, slot.parse().ok()?])
}

/// Takes `37:659:27`, `fn_dblog`'s `00000025:00000293:001b`, or msdb's `37000000065900027`.
pub fn parse_lsn(text: &str) -> Result<Lsn, ParseError> {
    let [log_file, block, slot] = numbers(text, [8, 8, 4]).or_else(|| joined_lsn(text)).ok_or(ParseError::Lsn)?;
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
    fn a_date_alone_ends_with_its_day() {
        assert_eq!(Moment::parse_end("20240229").unwrap().to_string(), "2024-02-29T23:59:59.999");
        assert_eq!(Moment::parse_end("2024/02/29 10:25:00:000").unwrap().to_string(), "2024-02-29T10:25:00.000");
    }

    #[test]
    fn msdb_joins_the_parts_of_an_lsn() {
        assert_eq!(parse_lsn("37000000065900027"), parse_lsn("37:659:27"));
        assert_eq!(parse_lsn("1234567000001234500001").unwrap().to_string(), "1234567:12345:1");
        assert!(parse_lsn("20240105").is_err());
    }

    #[test]
    fn only_padded_numbers_are_hex() {
        assert_eq!(parse_lsn("00000025:00000293:001b"), parse_lsn("37:659:27"));
        assert_eq!(parse_transaction("0000:000003ce").unwrap().to_string(), "0:974");
        assert!(parse_lsn("25:293:1b").is_err());
    }
}
