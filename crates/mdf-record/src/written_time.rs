//! Dates and times as people, and SQL Server's own tools, write them.

use crate::calendar::{self, TICKS_PER_MILLISECOND, TICKS_PER_MINUTE, TICKS_PER_SECOND};

/// A tick is the seventh digit of a second's fraction.
const FRACTION_DIGITS: usize = 7;

/// A date, with as much of a time as was written.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct WrittenTime {
    /// Days since 0001-01-01.
    pub days: u32,
    /// The time of day, unless only a date was written.
    pub ticks: Option<u64>,
    /// How many minutes the clock is ahead of UTC, if that was written.
    pub minutes_east: Option<i16>,
}

impl WrittenTime {
    /// Takes a date such as `2024-03-01`, `2024/03/01` or `20240301`. After a space or a `T` may come a
    /// [time of day](time_of_day), and after that `Z` or an offset such as `+02:00`.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim();
        let Some((date, rest)) = text.split_once(['T', ' ']) else {
            return Some(Self { days: day(text)?, ticks: None, minutes_east: None });
        };
        let (time, zone) = rest.split_at(rest.find(['+', '-', 'Z']).unwrap_or(rest.len()));
        let minutes = |clock: &str| Some((time_of_day(clock)? / TICKS_PER_MINUTE) as i16);
        let minutes_east = match zone.split_at_checked(1) {
            None => None,
            Some(("Z", "")) => Some(0),
            Some(("+", clock)) => Some(minutes(clock)?),
            Some(("-", clock)) => Some(-minutes(clock)?),
            Some(_) => return None,
        };
        Some(Self { days: day(date)?, ticks: Some(time_of_day(time.trim())?), minutes_east })
    }
}

/// Digits alone, for a number below `limit`.
fn number(text: &str, limit: u64) -> Option<u64> {
    let is_digits = text.bytes().all(|byte| byte.is_ascii_digit());
    text.parse().ok().filter(|&number| is_digits && number < limit)
}

/// The year comes first and in full, since `01/02/03` is another day in each of SQL Server's languages.
fn day(text: &str) -> Option<u32> {
    let [year, month, day] = match text.split(['-', '/']).collect::<Vec<_>>()[..] {
        [year, month, day] if year.len() == 4 => [year, month, day],
        [joined] if joined.len() == 8 => [joined.get(..4)?, joined.get(4..6)?, joined.get(6..)?],
        _ => return None,
    };
    calendar::day_of(number(year, 10_000)? as u32, number(month, 13)? as u32, number(day, 32)? as u32)
}

/// The ticks in `14:05`, `14:05:30`, `14:05:30.5` or `14:05:30:500`.
pub fn time_of_day(text: &str) -> Option<u64> {
    let (clock, fraction) = match text.split_once('.') {
        Some((clock, digits)) if digits.len() <= FRACTION_DIGITS => {
            (clock, Some(number(&format!("{digits:0<FRACTION_DIGITS$}"), TICKS_PER_SECOND)?))
        }
        Some(_) => return None,
        None => (text, None),
    };
    let mut parts = clock.split(':');
    let hours = number(parts.next()?, 24)?;
    let minutes = number(parts.next()?, 60)?;
    let seconds = number(parts.next().unwrap_or("0"), 60)?;
    // After a colon, SQL Server counts thousandths: `:5` is 5 ms, where `.5` is half a second.
    let within_second = match (parts.next(), fraction) {
        (Some(thousandths), None) => number(thousandths, 1000)? * TICKS_PER_MILLISECOND,
        (None, fraction) => fraction.unwrap_or(0),
        (Some(_), Some(_)) => return None,
    };
    let whole_seconds = (hours * 60 + minutes) * 60 + seconds;
    parts.next().is_none().then_some(whole_seconds * TICKS_PER_SECOND + within_second)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_servers_own_spellings_are_the_iso_time() {
        let iso = WrittenTime::parse("2024-01-05T10:25:00.005").unwrap();
        assert_eq!(calendar::civil(iso.days), (2024, 1, 5));
        assert_eq!(iso.ticks, Some(375_000_050_000));
        for spelling in ["2024/01/05 10:25:00:005", "20240105 10:25:00:5", " 2024-1-5 10:25:00.0050000 "] {
            assert_eq!(WrittenTime::parse(spelling), Some(iso), "{spelling}");
        }
    }

    #[test]
    fn what_was_not_written_is_not_made_up() {
        assert_eq!(WrittenTime::parse("20240105").unwrap().ticks, None);
        assert_eq!(WrittenTime::parse("2024-01-05 10:00").unwrap().minutes_east, None);
        assert_eq!(WrittenTime::parse("2024-01-05 10:00 -05:30").unwrap().minutes_east, Some(-330));
        for wrong in ["01/02/03", "2023-02-29", "0000-01-01", "2024-01-05 24:00", "2024-01-05 1:2:3:4.5", "2024010é"] {
            assert_eq!(WrittenTime::parse(wrong), None, "{wrong}");
        }
    }
}
