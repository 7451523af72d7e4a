//! A constant as a value of the type that it is compared with.

use mdf_db::{Column, SqlType, Value};
use mdf_record::calendar;
use mdf_record::written_time::{WrittenTime, time_of_day};
use std::cmp::Ordering;

/// The most fraction digits that a time has.
const FULL_SCALE: u8 = 7;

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

/// With an offset or `Z`, the moment in UTC.
fn moment(text: &str) -> Option<Value<'static>> {
    let written = WrittenTime::parse(text)?;
    let to_utc = -written.minutes_east.unwrap_or(0);
    let (days, ticks) = calendar::shifted(written.days, written.ticks.unwrap_or(0), to_utc)?;
    Some(Value::DateTime { days, ticks, scale: FULL_SCALE })
}

/// Whether `text` is a way to write `value`, which is one of this column's. `05` is 5, as it is for SQL Server, and
/// text compares by the column's collation.
pub fn is_spelling_of(text: &str, value: Value<'_>, column: &Column) -> bool {
    let typed = converted(Value::Text(text), column.ty);
    let is_equal = typed.and_then(|typed| value.compare(typed, column.collation)).is_some_and(Ordering::is_eq);
    match value {
        Value::Text(_) | Value::Int(_) if is_equal || column.ty != SqlType::Variant => is_equal,
        // Bytes, and a variant's value, have no conversion from text. They are taken as output spells them.
        _ => is_equal || value.to_string().eq_ignore_ascii_case(text.trim()),
    }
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
        (Value::Text(text), Time(scale)) => Some(Value::Time { ticks: time_of_day(text.trim())?, scale }),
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
