//! The types of fixed size, in their uncompressed form.

use crate::calendar::{self, DAY_1753, DAY_1900, LAST_DAY, TICKS_PER_DAY, TICKS_PER_MILLISECOND, TICKS_PER_MINUTE};
use crate::{SqlType, Value, sink::Sink, types::time_size, vardecimal::POWERS_OF_TEN};
use byteorder::{ByteOrder, LittleEndian};

pub(crate) type Result<T> = std::result::Result<T, &'static str>;

pub(crate) const WRONG_SIZE: &str = "the wrong number of bytes for the type";
const OUT_OF_RANGE: &str = "outside the type's range";
/// The decimal places of `money` and `smallmoney`.
pub const MONEY_SCALE: u8 = 4;
/// `datetime` counts time in 300ths of a second.
pub const DATETIME_UNITS_PER_DAY: u32 = 300 * 86_400;
const MAX_OFFSET_MINUTES: u16 = 14 * 60;

#[inline(always)]
fn exactly<const N: usize>(bytes: &[u8]) -> Result<[u8; N]> {
    bytes.try_into().map_err(|_| WRONG_SIZE)
}

#[inline(always)]
fn little_endian(bytes: &[u8]) -> u64 {
    match *bytes {
        [a, b, c, d, e] => u64::from_le_bytes([a, b, c, d, e, 0, 0, 0]),
        _ => LittleEndian::read_uint(bytes, bytes.len()),
    }
}

#[inline(always)]
pub(crate) fn money(units: i64) -> Value<'static> {
    Value::Decimal { unscaled: units.into(), scale: MONEY_SCALE }
}

#[inline(always)]
pub(crate) fn decimal(unscaled: i128, precision: u8, scale: u8) -> Result<Value<'static>> {
    let fits = POWERS_OF_TEN.get(usize::from(precision)).is_some_and(|&limit| unscaled.unsigned_abs() < limit);
    fits.then_some(Value::Decimal { unscaled, scale }).ok_or(OUT_OF_RANGE)
}

#[inline(always)]
fn plain_decimal(bytes: &[u8]) -> Result<i128> {
    let (&sign, magnitude) = bytes.split_first().ok_or(WRONG_SIZE)?;
    let magnitude = match magnitude.len() {
        4 => u32::from_le_bytes(exactly(magnitude)?).into(),
        8 => u64::from_le_bytes(exactly(magnitude)?).into(),
        12 | 16 => u128::from(little_endian(&magnitude[8..])) << 64 | u128::from(little_endian(&magnitude[..8])),
        _ => return Err(WRONG_SIZE),
    };
    let magnitude = i128::try_from(magnitude).map_err(|_| OUT_OF_RANGE)?;
    match sign {
        0 => Ok(-magnitude),
        1 => Ok(magnitude),
        _ => Err("a decimal's sign byte is neither 0 nor 1"),
    }
}

#[inline(always)]
fn date(bytes: &[u8]) -> Result<u32> {
    let stored: [u8; 3] = exactly(bytes)?;
    Some(LittleEndian::read_u24(&stored)).filter(|&days| days <= LAST_DAY).ok_or(OUT_OF_RANGE)
}

/// The time of day that starts `bytes`, and what follows it.
#[inline(always)]
fn time(bytes: &[u8], scale: u8) -> Result<(u64, &[u8])> {
    let (stored, rest) = bytes.split_at_checked(time_size(scale)).ok_or(WRONG_SIZE)?;
    let ticks = little_endian(stored) * calendar::ticks_per_unit(scale);
    (ticks < TICKS_PER_DAY).then_some((ticks, rest)).ok_or(OUT_OF_RANGE)
}

/// A `datetime` from days since 1900 in the high half and 300ths of a second in the low half.
#[inline(always)]
pub(crate) fn datetime(packed: i64) -> Result<Value<'static>> {
    let (days, units) = (i64::from(DAY_1900) + (packed >> 32), packed as u32);
    if !(DAY_1753.into()..=LAST_DAY.into()).contains(&days) || units >= DATETIME_UNITS_PER_DAY {
        return Err(OUT_OF_RANGE);
    }
    let milliseconds = (u64::from(units) * 10 + 1) / 3;
    Ok(Value::DateTime { days: days as u32, ticks: milliseconds * TICKS_PER_MILLISECOND, scale: 3 })
}

/// Appends a value of a type that has a fixed size.
#[inline(always)]
pub(crate) fn push(ty: SqlType, bytes: &[u8], row: &mut impl Sink) -> Result<()> {
    use SqlType::*;
    match ty {
        Bit => row.push(Value::Bit(exactly::<1>(bytes)?[0] & 1 != 0)),
        TinyInt => row.push(Value::Int(u8::from_le_bytes(exactly(bytes)?).into())),
        SmallInt => row.push(Value::Int(i16::from_le_bytes(exactly(bytes)?).into())),
        Int => row.push(Value::Int(i32::from_le_bytes(exactly(bytes)?).into())),
        BigInt => row.push(Value::Int(i64::from_le_bytes(exactly(bytes)?))),
        // SQL Server has no infinity and no NaN.
        Real => row.push(Value::Real(
            Some(f32::from_le_bytes(exactly(bytes)?)).filter(|n| n.is_finite()).ok_or(OUT_OF_RANGE)?,
        )),
        Float => row.push(Value::Float(
            Some(f64::from_le_bytes(exactly(bytes)?)).filter(|n| n.is_finite()).ok_or(OUT_OF_RANGE)?,
        )),
        SmallMoney => row.push(money(i32::from_le_bytes(exactly(bytes)?).into())),
        Money => row.push(money(i64::from_le_bytes(exactly(bytes)?))),
        Decimal { precision, scale, .. } => row.push(decimal(plain_decimal(bytes)?, precision, scale)?),
        Date => row.push(Value::Date { days: date(bytes)? }),
        Time(scale) => match time(bytes, scale)? {
            (ticks, []) => row.push(Value::Time { ticks, scale }),
            _ => return Err(WRONG_SIZE),
        },
        DateTime => row.push(datetime(i64::from_le_bytes(exactly(bytes)?))?),
        DateTime2(scale) => {
            let (ticks, rest) = time(bytes, scale)?;
            row.push(Value::DateTime { days: date(rest)?, ticks, scale });
        }
        UniqueIdentifier => row.push(Value::Guid(exactly(bytes)?)),
        SmallDateTime => {
            let packed = u32::from_le_bytes(exactly(bytes)?);
            let ticks = Some(u64::from(packed & 0xffff) * TICKS_PER_MINUTE).filter(|&ticks| ticks < TICKS_PER_DAY);
            row.push(Value::DateTime { days: DAY_1900 + (packed >> 16), ticks: ticks.ok_or(OUT_OF_RANGE)?, scale: 0 });
        }
        DateTimeOffset(scale) => {
            let (ticks, rest) = time(bytes, scale)?;
            let (day, offset) = rest.split_last_chunk().ok_or(WRONG_SIZE)?;
            let (days, offset) = (date(day)?, i16::from_le_bytes(*offset));
            if offset.unsigned_abs() > MAX_OFFSET_MINUTES || calendar::shifted(days, ticks, offset).is_none() {
                return Err(OUT_OF_RANGE);
            }
            row.push(Value::DateTimeOffset { days, ticks, scale, offset });
        }
        _ => return Err(WRONG_SIZE),
    }
    Ok(())
}
