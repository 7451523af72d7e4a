//! A constant as a value of the type that it is compared with.

use mdf_db::{SqlType, Value};
use mdf_record::calendar::{self, TICKS_PER_SECOND};

const FRACTION_DIGITS: usize = 7;

pub(crate) fn number(text: &str) -> Option<Value<'static>> {
    if text.contains(['e', 'E']) {
        return text.parse().ok().filter(|number: &f64| number.is_finite()).map(Value::Float);
    }
    match text.split_once('.') {
        None if let Ok(number) = text.parse() => Some(Value::Int(number)),
        None => Some(Value::Decimal { unscaled: text.parse().ok()?, scale: 0 }),
        Some((whole, fraction)) => Some(Value::Decimal {
            unscaled: format!("{whole}{fraction}").parse().ok()?,
            scale: fraction.len().try_into().ok()?,
        }),
    }
}

fn digits(text: &str, limit: u64) -> Option<u64> {
    text.parse().ok().filter(|&number| number < limit && text.bytes().all(|byte| byte.is_ascii_digit()))
}

/// `2024-03-01` or `20240301`.
fn days(text: &str) -> Option<u32> {
    let parts = match text.split(['-', '/']).collect::<Vec<_>>()[..] {
        [year, month, day] if year.len() == 4 => [year, month, day],
        [all] if all.len() == 8 => [all.get(..4)?, all.get(4..6)?, all.get(6..)?],
        _ => return None,
    };
    let [year, month, day] =
        [digits(parts[0], 10_000)?, digits(parts[1], 13)?, digits(parts[2], 32)?].map(|number| number as u32);
    let days = (year > 0 && month > 0 && day > 0).then(|| calendar::day_of(year, month, day))?;
    days.filter(|&days| calendar::civil(days) == (year, month, day))
}

/// `14:05`, `14:05:30` or `14:05:30.5`.
fn ticks(text: &str) -> Option<u64> {
    let (clock, fraction) = text.split_once('.').unwrap_or((text, "0"));
    let mut parts = clock.split(':');
    let (hours, minutes, seconds) =
        (digits(parts.next()?, 24)?, digits(parts.next()?, 60)?, digits(parts.next().unwrap_or("0"), 60)?);
    let fraction = digits(&format!("{fraction:0<FRACTION_DIGITS$}"), TICKS_PER_SECOND)
        .filter(|_| fraction.len() <= FRACTION_DIGITS && parts.next().is_none())?;
    Some(((hours * 60 + minutes) * 60 + seconds) * TICKS_PER_SECOND + fraction)
}

/// With an offset or `Z`, the moment in UTC.
fn moment(text: &str) -> Option<Value<'static>> {
    let (date, time) = text.split_once(['T', ' ']).unwrap_or((text, "0:0"));
    let (time, offset) = time.split_at(time.find(['+', '-', 'Z']).unwrap_or(time.len()));
    let east = match offset.split_at_checked(1) {
        None | Some(("Z", "")) => 0,
        Some((sign, clock)) => (ticks(clock)? / calendar::TICKS_PER_MINUTE) as i16 * if sign == "-" { -1 } else { 1 },
    };
    let (days, ticks) = calendar::shifted(days(date)?, ticks(time.trim())?, -east)?;
    Some(Value::DateTime { days, ticks, scale: FRACTION_DIGITS as u8 })
}

/// What SQL Server would convert `value` to, to compare it with a column of type `ty`.
pub(crate) fn converted(value: Value<'_>, ty: SqlType) -> Option<Value<'_>> {
    use SqlType::*;
    let is_numeric = ty.is_integer() || matches!(ty, Bit | Real | Float | Money | SmallMoney | Decimal { .. });
    match (value, ty) {
        (Value::Null, _) | (_, Variant) => Some(value),
        (Value::Text(text), Bit) if ["true", "false"].contains(&&text.to_lowercase()[..]) => {
            Some(Value::Bit(text.len() == "true".len()))
        }
        (Value::Text(text), _) if is_numeric => converted(number(text.trim())?, ty),
        (Value::Text(text), Date | SmallDateTime | DateTime | DateTime2(_) | DateTimeOffset(_)) => moment(text.trim()),
        (Value::Text(text), Time(scale)) => Some(Value::Time { ticks: ticks(text.trim())?, scale }),
        (Value::Text(text), UniqueIdentifier) => {
            let shown = hex::decode(text.trim_matches(['{', '}']).replace('-', "")).ok()?.try_into().ok()?;
            // Turning the first three parts round twice leaves them as they were.
            Some(Value::Guid(Value::guid_display_order(shown)))
        }
        (Value::Text(_), _) => (!ty.is_binary()).then_some(value),
        (Value::Binary(_), _) => ty.is_binary().then_some(value),
        (Value::Int(_) | Value::Decimal { .. }, Real) => value.to_string().parse().ok().map(Value::Real),
        _ => is_numeric.then_some(value),
    }
}
