//! One cell's bytes to a value.

use crate::calendar::{self, DAY_1753, DAY_1900, LAST_DAY, TICKS_PER_DAY, TICKS_PER_MILLISECOND, TICKS_PER_MINUTE};
use crate::code_page::as_ascii;
use crate::vardecimal::{self, POWERS_OF_TEN, left_aligned};
use crate::{CodePage, Collation, Row, SqlType, Value, hierarchy_id, scsu, spatial, types::time_size, vector, xml};
use mdf_page::Reader;

type Result<T> = std::result::Result<T, &'static str>;

const WRONG_SIZE: &str = "the wrong number of bytes for the type";
const OUT_OF_RANGE: &str = "outside the type's range";
const TOO_LONG: &str = "the value is longer than its column allows: it is encrypted, or the column's type is wrong";
pub const MONEY_SCALE: u8 = 4;
/// `datetime` counts time in 300ths of a second.
pub const DATETIME_UNITS_PER_DAY: u32 = 300 * 86_400;
const MAX_OFFSET_MINUTES: u16 = 14 * 60;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Plain,
    /// As ROW compression stores it.
    Compressed,
}

/// Appends one value to the row. Bytes that are no value of the type are kept as they are, with a fault.
#[inline(always)]
pub fn decode(ty: SqlType, code_page: CodePage, form: Form, bytes: &[u8], row: &mut Row) {
    let outcome = match form {
        Form::Plain => plain(ty, code_page, bytes, row),
        Form::Compressed => compressed(ty, code_page, bytes, row),
    };
    if let Err(reason) = outcome {
        row.push_faulty(Value::Undecoded(bytes), reason);
    }
}

#[inline(always)]
fn exactly<const N: usize>(bytes: &[u8]) -> Result<[u8; N]> {
    bytes.try_into().map_err(|_| WRONG_SIZE)
}

#[inline(always)]
fn little_endian(bytes: &[u8]) -> u64 {
    match *bytes {
        [a, b, c, d, e] => u64::from_le_bytes([a, b, c, d, e, 0, 0, 0]),
        _ => bytes.iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte)),
    }
}

#[inline(always)]
fn money(units: i64) -> Value<'static> {
    Value::Decimal { unscaled: units.into(), scale: MONEY_SCALE }
}

#[inline(always)]
fn decimal(unscaled: i128, precision: u8, scale: u8) -> Result<Value<'static>> {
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
    let [low, middle, high] = exactly(bytes)?;
    Some(u32::from_le_bytes([low, middle, high, 0])).filter(|&days| days <= LAST_DAY).ok_or(OUT_OF_RANGE)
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
fn datetime(packed: i64) -> Result<Value<'static>> {
    let (days, units) = (i64::from(DAY_1900) + (packed >> 32), packed as u32);
    if !(DAY_1753.into()..=LAST_DAY.into()).contains(&days) || units >= DATETIME_UNITS_PER_DAY {
        return Err(OUT_OF_RANGE);
    }
    let milliseconds = (u64::from(units) * 10 + 1) / 3;
    Ok(Value::DateTime { days: days as u32, ticks: milliseconds * TICKS_PER_MILLISECOND, scale: 3 })
}

#[inline]
pub fn utf16(bytes: &[u8], out: &mut String) -> Result<()> {
    let (pairs, []) = bytes.as_chunks::<2>() else { return Err("UTF-16 text of an odd length") };
    let units = pairs.iter().map(|pair| u16::from_le_bytes(*pair));
    // Most text is short ASCII, which narrowing shows at once: any other unit becomes a byte that is not ASCII.
    if let Some(narrow) = [0; 128].get_mut(..pairs.len()) {
        narrow.iter_mut().zip(units.clone()).for_each(|(byte, unit)| *byte = unit.min(0xff) as u8);
        if let Some(text) = as_ascii(narrow) {
            out.push_str(text);
            return Ok(());
        }
    }
    char::decode_utf16(units).try_for_each(|unit| unit.map(|c| out.push(c)).map_err(|_| scsu::LONE_SURROGATE))
}

/// Under compression, an odd length marks SCSU.
#[inline]
pub fn compressed_unicode(bytes: &[u8], out: &mut String) -> Result<()> {
    if bytes.len() % 2 == 1 { scsu::decode(bytes, out) } else { utf16(bytes, out) }
}

#[inline(always)]
fn plain(ty: SqlType, code_page: CodePage, bytes: &[u8], row: &mut Row) -> Result<()> {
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
        Char(most) | VarChar(Some(most)) if bytes.len() > most.into() => return Err(TOO_LONG),
        NChar(most) | NVarChar(Some(most)) if bytes.len() > 2 * usize::from(most) => return Err(TOO_LONG),
        Char(_) | VarChar(_) | Text => row.push_text(|out| code_page.decode(bytes, out))?,
        NChar(_) | NVarChar(_) | NText => row.push_text(|out| utf16(bytes, out))?,
        _ => return uncommon(ty, bytes, row),
    }
    Ok(())
}

/// Kept out of line, so that the common types make a small loop.
fn uncommon(ty: SqlType, bytes: &[u8], row: &mut Row) -> Result<()> {
    use SqlType::*;
    match ty {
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
        Binary(most) | VarBinary(Some(most)) if bytes.len() > most.into() => return Err(TOO_LONG),
        Binary(_) | VarBinary(_) | Image | RowVersion => row.push(Value::Binary(bytes)),
        Encrypted => row.push_unsupported(bytes, "it is under Always Encrypted, so its cipher text is given".into()),
        Variant => {
            let (base, collation, value) = open_variant(bytes).ok_or("not a sql_variant envelope")?;
            return plain(base, collation.code_page(), value, row);
        }
        Xml => row.push_text(|out| xml::decode(bytes, out))?,
        HierarchyId => row.push_text(|out| hierarchy_id::decode(bytes, out))?,
        Geometry | Geography => row.push_text(|out| spatial::decode(bytes, ty == Geography, out))?,
        Vector(_) | HalfVector(_) => row.push_text(|out| vector::decode(bytes, out))?,
        _ => row.push_unsupported(bytes, format!("{ty} values are given as their stored bytes")),
    }
    Ok(())
}

/// A `sql_variant`'s base type, collation and value bytes.
pub fn open_variant(bytes: &[u8]) -> Option<(SqlType, Collation, &[u8])> {
    use SqlType::*;
    const VERSION: u8 = 1;
    let &[id, VERSION, ..] = bytes else { return None };
    let mut reader = Reader::at(bytes, 2);
    let (mut length, mut precision, mut scale, mut collation) = (None, 0, 0, 0);
    match SqlType::from_system(id, Some(2), 1, 0) {
        Decimal { .. } => [precision, scale] = reader.array("precision").ok()?,
        Time(_) | DateTime2(_) | DateTimeOffset(_) => scale = reader.u8("scale").ok()?,
        Binary(_) | VarBinary(_) => length = Some(reader.u16("length").ok()?),
        Char(_) | VarChar(_) | NChar(_) | NVarChar(_) => {
            length = Some(reader.u16("length").ok()?);
            collation = reader.u32("collation").ok()?;
        }
        other if other.fixed_size().is_none() => return None,
        _ => {}
    }
    Some((SqlType::from_system(id, length, precision, scale), Collation(collation), reader.rest()))
}

/// Big-endian, offset by half its range.
#[inline(always)]
pub fn compressed_integer(bytes: &[u8], max_size: usize) -> Result<i64> {
    match bytes.len() {
        0 => Ok(0),
        length if length > max_size.min(size_of::<i64>()) => Err(WRONG_SIZE),
        length => Ok((left_aligned(bytes) as i64 ^ i64::MIN) >> (64 - 8 * length)),
    }
}

/// The `size` plain bytes of a value stored without its leading zeros.
#[inline]
fn with_leading_zeros<'a>(bytes: &[u8], size: usize, buffer: &'a mut [u8; 16]) -> Result<&'a [u8]> {
    let zeros = size.checked_sub(bytes.len()).ok_or(WRONG_SIZE)?;
    buffer[zeros..size].copy_from_slice(bytes);
    Ok(&buffer[..size])
}

fn pad(out: &mut String, length: u16, used: usize) -> Result<()> {
    out.extend(std::iter::repeat_n(' ', usize::from(length).checked_sub(used).ok_or(TOO_LONG)?));
    Ok(())
}

#[inline(always)]
fn compressed(ty: SqlType, code_page: CodePage, bytes: &[u8], row: &mut Row) -> Result<()> {
    use SqlType::*;
    let mut buffer = [0; 16];
    let plain_bytes = match ty {
        SmallInt => return compressed_integer(bytes, 2).map(|number| row.push(Value::Int(number))),
        Int => return compressed_integer(bytes, 4).map(|number| row.push(Value::Int(number))),
        BigInt => return compressed_integer(bytes, 8).map(|number| row.push(Value::Int(number))),
        SmallMoney => return compressed_integer(bytes, 4).map(|units| row.push(money(units))),
        Money => return compressed_integer(bytes, 8).map(|units| row.push(money(units))),
        DateTime => return datetime(compressed_integer(bytes, 8)?).map(|value| row.push(value)),
        Decimal { precision, scale, .. } => {
            return decimal(vardecimal::decode(bytes, scale)?, precision, scale).map(|value| row.push(value));
        }
        NVarChar(Some(most)) => {
            return row.push_text(|out| {
                let start = out.len();
                compressed_unicode(bytes, out)?;
                // No character takes less than a byte, so only a long value needs counting.
                let is_too_long = bytes.len() > most.into() && out[start..].encode_utf16().count() > most.into();
                if is_too_long { Err(TOO_LONG) } else { Ok(()) }
            });
        }
        Char(length) => {
            return row.push_text(|out| code_page.decode(bytes, out).and_then(|()| pad(out, length, bytes.len())));
        }
        NChar(length) => {
            return row.push_text(|out| {
                let start = out.len();
                compressed_unicode(bytes, out)?;
                pad(out, length, out[start..].encode_utf16().count())
            });
        }
        Binary(length) if bytes.len() > length.into() => return Err(TOO_LONG),
        Binary(length) => {
            row.push_padded_binary(bytes, length.into());
            return Ok(());
        }
        Real | SmallDateTime => with_leading_zeros(bytes, 4, &mut buffer)?,
        Float | RowVersion => with_leading_zeros(bytes, 8, &mut buffer)?,
        // No bytes is the zero of every fixed-size type.
        _ if bytes.is_empty() => &buffer[..ty.fixed_size().unwrap_or(0)],
        _ => bytes,
    };
    plain(ty, code_page, plain_bytes, row)
}
