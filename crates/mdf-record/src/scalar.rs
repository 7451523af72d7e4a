//! One cell's bytes to a value.

use crate::fixed::{self, Result, WRONG_SIZE, datetime, decimal, money};
use crate::sink::Sink;
use crate::vardecimal::{self, left_aligned};
use crate::{CodePage, Collation, Row, SqlType, Value, hierarchy_id, scsu, spatial, vector, xml};
use mdf_page::Reader;

pub use crate::fixed::{DATETIME_UNITS_PER_DAY, MONEY_SCALE};
pub use crate::utf16::utf16;

const TOO_LONG: &str = "the value is longer than its column allows: it is encrypted, or the column's type is wrong";
/// How a cell's bytes spell its value.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Form {
    /// As an uncompressed record stores it.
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

/// Under compression, an odd length marks SCSU.
#[inline]
pub fn compressed_unicode(bytes: &[u8], out: &mut String) -> Result<()> {
    if bytes.len() % 2 == 1 { scsu::decode(bytes, out) } else { utf16(bytes, out) }
}

#[inline(always)]
pub(crate) fn plain(ty: SqlType, code_page: CodePage, bytes: &[u8], row: &mut impl Sink) -> Result<()> {
    use SqlType::*;
    match ty {
        Bit
        | TinyInt
        | SmallInt
        | Int
        | BigInt
        | Real
        | Float
        | SmallMoney
        | Money
        | Decimal { .. }
        | Date
        | Time(_)
        | DateTime
        | DateTime2(_)
        | UniqueIdentifier => return fixed::push(ty, bytes, row),
        Char(most) | VarChar(Some(most)) if bytes.len() > most.into() => return Err(TOO_LONG),
        NChar(most) | NVarChar(Some(most)) if bytes.len() > 2 * usize::from(most) => return Err(TOO_LONG),
        Char(_) | VarChar(_) | Text => row.push_text(|out| code_page.decode(bytes, out))?,
        NChar(_) | NVarChar(_) | NText => row.push_text(|out| utf16(bytes, out))?,
        _ => return uncommon(ty, bytes, row),
    }
    Ok(())
}

/// Kept out of line, so that the common types make a small loop.
fn uncommon(ty: SqlType, bytes: &[u8], row: &mut impl Sink) -> Result<()> {
    use SqlType::*;
    match ty {
        SmallDateTime | DateTimeOffset(_) => return fixed::push(ty, bytes, row),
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
pub(crate) fn compressed(ty: SqlType, code_page: CodePage, bytes: &[u8], row: &mut impl Sink) -> Result<()> {
    use SqlType::*;
    let number = match ty {
        SmallInt => Value::Int(compressed_integer(bytes, 2)?),
        Int => Value::Int(compressed_integer(bytes, 4)?),
        BigInt => Value::Int(compressed_integer(bytes, 8)?),
        SmallMoney => money(compressed_integer(bytes, 4)?),
        Money => money(compressed_integer(bytes, 8)?),
        DateTime => datetime(compressed_integer(bytes, 8)?)?,
        Decimal { precision, scale, .. } => decimal(vardecimal::decode(bytes, scale)?, precision, scale)?,
        _ => return padded_or_plain(ty, code_page, bytes, row),
    };
    row.push(number);
    Ok(())
}

/// The types that compression only trims, or stores as SCSU.
#[inline(always)]
fn padded_or_plain(ty: SqlType, code_page: CodePage, bytes: &[u8], row: &mut impl Sink) -> Result<()> {
    use SqlType::*;
    let mut buffer = [0; 16];
    let plain_bytes = match ty {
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
