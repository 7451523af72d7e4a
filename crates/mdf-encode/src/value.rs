//! A value to its stored bytes.

use crate::{CellKind, CellRow, scsu};
use mdf_record::calendar::{self, DAY_1900, TICKS_PER_MILLISECOND, TICKS_PER_MINUTE};
use mdf_record::{Collation, Field, Form, Role, SqlType, Value, scsu::SC0};

/// Appends the value as a cell. `None` if it is no value of the field's type.
pub fn push(field: &Field, form: Form, value: Value<'_>, scratch: &mut Vec<u8>, cells: &mut CellRow) -> Option<()> {
    scratch.clear();
    let kind = match (value, form) {
        (Value::Null, _) => CellKind::Null,
        (Value::Bit(true), Form::Compressed) if field.column.ty == SqlType::Bit => CellKind::BitSet,
        (Value::Int(0), _) if field.role == Role::Uniquifier => CellKind::Bytes,
        (Value::Undecoded(bytes), _) => {
            scratch.extend(bytes);
            CellKind::Bytes
        }
        (_, Form::Plain) => plain(field, field.column.ty, value, scratch).map(|()| CellKind::Bytes)?,
        (_, Form::Compressed) => compressed(field, value, scratch).map(|()| CellKind::Bytes)?,
    };
    cells.push(kind, scratch);
    Some(())
}

/// Days since 1900 in the high half, 300ths of a second in the low half.
fn packed_datetime(days: u32, ticks: u64) -> i64 {
    (i64::from(days) - i64::from(DAY_1900)) << 32 | ((ticks / TICKS_PER_MILLISECOND * 3 + 5) / 10) as i64
}

fn time(ticks: u64, scale: u8, out: &mut Vec<u8>) {
    out.extend(
        &(ticks / calendar::ticks_per_unit(scale)).to_le_bytes()[..SqlType::Time(scale).fixed_size().unwrap_or(0)],
    );
}

fn plain(field: &Field, ty: SqlType, value: Value<'_>, out: &mut Vec<u8>) -> Option<()> {
    use SqlType::*;
    let (start, size) = (out.len(), ty.fixed_size().unwrap_or(0));
    match (ty, value) {
        (Variant, _) => return variant(field, value, out),
        (Bit, Value::Bit(bit)) => out.push(bit.into()),
        (TinyInt | SmallInt | Int | BigInt, Value::Int(number)) => out.extend(&number.to_le_bytes()[..size]),
        (Real, Value::Real(number)) => out.extend(number.to_le_bytes()),
        (Float, Value::Float(number)) => out.extend(number.to_le_bytes()),
        (Money | SmallMoney, Value::Decimal { unscaled, .. }) => out.extend(&unscaled.to_le_bytes()[..size]),
        (Decimal { .. }, Value::Decimal { unscaled, .. }) => {
            out.push((unscaled >= 0).into());
            out.extend(&unscaled.unsigned_abs().to_le_bytes()[..size - 1]);
        }
        (Date, Value::Date { days }) => out.extend(&days.to_le_bytes()[..3]),
        (Time(scale), Value::Time { ticks, .. }) => time(ticks, scale, out),
        (DateTime, Value::DateTime { days, ticks, .. }) => out.extend(packed_datetime(days, ticks).to_le_bytes()),
        (SmallDateTime, Value::DateTime { days, ticks, .. }) => {
            out.extend((days.checked_sub(DAY_1900)? << 16 | (ticks / TICKS_PER_MINUTE) as u32).to_le_bytes())
        }
        (DateTime2(scale), Value::DateTime { days, ticks, .. }) => {
            time(ticks, scale, out);
            out.extend(&days.to_le_bytes()[..3]);
        }
        (DateTimeOffset(scale), Value::DateTimeOffset { days, ticks, offset, .. }) => {
            plain(field, DateTime2(scale), Value::DateTime { days, ticks, scale }, out)?;
            out.extend(offset.to_le_bytes());
        }
        (UniqueIdentifier, Value::Guid(stored)) => out.extend(stored),
        (Char(_) | VarChar(_) | Text, Value::Text(text)) if text.is_ascii() => out.extend(text.bytes()),
        (Char(_) | VarChar(_) | Text, Value::Text(text)) => out.extend(field.code_page.encode(text)?),
        (NChar(_) | NVarChar(_) | NText, Value::Text(text)) => {
            out.extend(text.encode_utf16().flat_map(u16::to_le_bytes))
        }
        (_, Value::Binary(bytes)) if !ty.is_text() => out.extend(bytes),
        _ => return None,
    }
    let padding = if ty.is_unicode() {
        &b" \0"[..]
    } else if ty.is_text() {
        b" "
    } else {
        b"\0"
    };
    out.extend(padding.iter().cycle().take((start + size).saturating_sub(out.len())));
    (out.len() - start <= ty.max_size().unwrap_or(usize::MAX)).then_some(())
}

/// A value does not say which base type it had, so the widest of its kind stands in.
fn variant(field: &Field, value: Value<'_>, out: &mut Vec<u8>) -> Option<()> {
    use SqlType::*;
    const VERSION: u8 = 1;
    let length = SqlType::MAX_LENGTH.to_le_bytes();
    let (ty, properties) = match value {
        Value::Bit(_) => (Bit, vec![]),
        Value::Int(number) => (if i32::try_from(number).is_ok() { Int } else { BigInt }, vec![]),
        Value::Real(_) => (Real, vec![]),
        Value::Float(_) => (Float, vec![]),
        Value::Decimal { scale, .. } => (Decimal { precision: 38, scale, numeric: false }, vec![38, scale]),
        Value::Date { .. } => (Date, vec![]),
        Value::Time { scale, .. } => (Time(scale), vec![scale]),
        Value::DateTime { scale, .. } => (DateTime2(scale), vec![scale]),
        Value::DateTimeOffset { scale, .. } => (DateTimeOffset(scale), vec![scale]),
        Value::Guid(_) => (UniqueIdentifier, vec![]),
        Value::Text(_) => (NVarChar(None), [&length[..], &Collation::DEFAULT.0.to_le_bytes()].concat()),
        Value::Binary(_) => (VarBinary(None), length.into()),
        _ => return None,
    };
    out.extend([ty.system_id(), VERSION].into_iter().chain(properties));
    plain(field, ty, value, out)
}

/// Big-endian in the fewest bytes, with the top bit inverted. Zero takes none.
fn integer(number: i64, out: &mut Vec<u8>) {
    if number != 0 {
        let spare_bytes = ((number ^ (number >> 63)).leading_zeros() as usize - 1) / 8;
        let bytes = &number.to_be_bytes()[spare_bytes..];
        out.push(bytes[0] ^ 0x80);
        out.extend(&bytes[1..]);
    }
}

fn vardecimal(unscaled: i128, scale: u8, out: &mut Vec<u8>) {
    const EXPONENT_BIAS: usize = 64;
    if unscaled == 0 {
        return;
    }
    let digits = unscaled.unsigned_abs().to_string();
    out.push(u8::from(unscaled > 0) << 7 | (EXPONENT_BIAS + digits.len() - 1 - usize::from(scale)) as u8);
    let (mut bits, mut count) = (0u32, 0);
    for group in digits.as_bytes().chunks(3) {
        let number =
            (0..3).fold(0, |number, place| number * 10 + group.get(place).map_or(0, |digit| u32::from(digit - b'0')));
        (bits, count) = (bits << 10 | number, count + 10);
        while count >= 8 {
            count -= 8;
            out.push((bits >> count) as u8);
        }
    }
    out.push((bits << (8 - count)) as u8);
    while out.pop_if(|last| *last == 0).is_some() {}
}

/// SCSU of an odd length, unless UTF-16 is no longer.
fn unicode(text: &str, out: &mut Vec<u8>) {
    scsu::encode(text, out);
    out.extend(out.len().is_multiple_of(2).then_some(SC0));
    if out.len() >= 2 * text.encode_utf16().count() {
        out.clear();
        out.extend(text.encode_utf16().flat_map(u16::to_le_bytes));
    }
}

/// `out` must be empty.
fn compressed(field: &Field, value: Value<'_>, out: &mut Vec<u8>) -> Option<()> {
    use SqlType::*;
    let ty = field.column.ty;
    match (ty, value) {
        (SmallInt | Int | BigInt, Value::Int(number)) => integer(number, out),
        (Money | SmallMoney, Value::Decimal { unscaled, .. }) => integer(unscaled.try_into().ok()?, out),
        (DateTime, Value::DateTime { days, ticks, .. }) => integer(packed_datetime(days, ticks), out),
        (Decimal { scale, .. }, Value::Decimal { unscaled, .. }) => vardecimal(unscaled, scale, out),
        (NChar(_), Value::Text(text)) => unicode(text.trim_end_matches(' '), out),
        (NVarChar(Some(_)), Value::Text(text)) => unicode(text, out),
        _ => plain(field, ty, value, out)?,
    }
    let leading_zeros = out.iter().take_while(|&&byte| byte == 0).count();
    match ty {
        Bit | TinyInt | Real | Float | RowVersion => _ = out.drain(..leading_zeros),
        SmallDateTime => _ = out.drain(..leading_zeros / 2 * 2),
        Char(_) => while out.pop_if(|last| *last == b' ').is_some() {},
        Binary(_) => while out.pop_if(|last| *last == 0).is_some() {},
        _ => {}
    }
    Some(())
}
