//! The typed values of binary XML, in XML Schema's lexical forms.

use super::{number, text};
use crate::{CodePage, Row, SqlType, Value, fixed, types::time_size, utf16::utf16};
use base64::{Engine, prelude::BASE64_STANDARD};
use mdf_page::Reader;

const SMALLINT: u8 = 0x01;
const INT: u8 = 0x02;
const REAL: u8 = 0x03;
const FLOAT: u8 = 0x04;
const MONEY: u8 = 0x05;
const BIT: u8 = 0x06;
const TINYINT: u8 = 0x07;
const BIGINT: u8 = 0x08;
const UUID: u8 = 0x09;
const DATETIME: u8 = 0x12;
const SMALLDATETIME: u8 = 0x13;
const SMALLMONEY: u8 = 0x14;
const TIME_OFFSET: u8 = 0x7a;
const DATETIME_OFFSET: u8 = 0x7b;
const DATE_OFFSET: u8 = 0x7c;
const TIME2: u8 = 0x7d;
const DATETIME2: u8 = 0x7e;
const DATE2: u8 = 0x7f;
const XSD_TIME: u8 = 0x81;
const XSD_DATETIME: u8 = 0x82;
const XSD_DATE: u8 = 0x83;
const HEX_BINARY: u8 = 0x84;
const BOOLEAN: u8 = 0x86;
const BYTE: u8 = 0x88;
const UNSIGNED_SHORT: u8 = 0x89;
const UNSIGNED_INT: u8 = 0x8a;
const UNSIGNED_LONG: u8 = 0x8b;
const DECIMALS: [u8; 3] = [0x0a, 0x0b, 0x87];
const BINARIES: [u8; 5] = [0x0c, 0x0f, 0x17, 0x1b, 0x85];
const CODE_PAGE_TEXTS: [u8; 3] = [0x0d, 0x10, 0x16];
const UNICODE_TEXTS: [u8; 3] = [0x0e, 0x11, 0x18];
const UTF16_CODE_PAGE: u32 = 1200;

pub(super) fn is_text(token: u8) -> bool {
    UNICODE_TEXTS.contains(&token) || CODE_PAGE_TEXTS.contains(&token)
}

fn spelled(ty: SqlType, bytes: &[u8]) -> Option<String> {
    let mut row = Row::default();
    fixed::push(ty, bytes, &mut row).ok().map(|()| row.get(0).to_string())
}

fn stored(ty: SqlType, reader: &mut Reader<'_>) -> Option<String> {
    spelled(ty, reader.take(ty.fixed_size()?, "value").ok()?)
}

fn blob<'a>(reader: &mut Reader<'a>) -> Option<&'a [u8]> {
    number(reader).and_then(|length| reader.take(length, "value").ok())
}

fn float(text: String) -> String {
    text.replace("inf", "INF").trim_end_matches(".0").into()
}

fn without_trailing_zeros(number: &str) -> &str {
    if number.contains('.') { number.trim_end_matches('0').trim_end_matches('.') } else { number }
}

pub(super) fn read(token: u8, reader: &mut Reader<'_>) -> Option<String> {
    const FIELD: &str = "value";
    Some(match token {
        _ if UNICODE_TEXTS.contains(&token) => text(reader)?,
        _ if CODE_PAGE_TEXTS.contains(&token) => {
            let ((code_page, bytes), mut text) = (blob(reader)?.split_first_chunk()?, String::new());
            match u32::from_le_bytes(*code_page) {
                UTF16_CODE_PAGE => utf16(bytes, &mut text).ok()?,
                number => CodePage::new(number.try_into().ok()?).decode(bytes, &mut text).ok()?,
            }
            text
        }
        _ if BINARIES.contains(&token) => BASE64_STANDARD.encode(blob(reader)?),
        _ if DECIMALS.contains(&token) => {
            let (&[_precision, scale], value) = blob(reader)?.split_first_chunk()?;
            let ty = SqlType::Decimal { precision: SqlType::MAX_PRECISION, scale, numeric: false };
            without_trailing_zeros(&spelled(ty, value).filter(|_| scale <= SqlType::MAX_PRECISION)?).into()
        }
        HEX_BINARY => Value::Binary(blob(reader)?).to_string().split_off("0x".len()),
        SMALLINT => stored(SqlType::SmallInt, reader)?,
        INT => stored(SqlType::Int, reader)?,
        BIGINT => stored(SqlType::BigInt, reader)?,
        BIT | TINYINT => stored(SqlType::TinyInt, reader)?,
        MONEY => stored(SqlType::Money, reader)?,
        SMALLMONEY => stored(SqlType::SmallMoney, reader)?,
        UUID => stored(SqlType::UniqueIdentifier, reader)?,
        DATE2 => stored(SqlType::Date, reader)?,
        // Here the days come first; in a record they come last.
        DATETIME => spelled(SqlType::DateTime, &reader.u64(FIELD).ok()?.rotate_left(32).to_le_bytes())?,
        SMALLDATETIME => spelled(SqlType::SmallDateTime, &reader.u32(FIELD).ok()?.rotate_left(16).to_le_bytes())?,
        REAL => float(ryu::Buffer::new().format(reader.f32(FIELD).ok()?).into()),
        FLOAT => float(ryu::Buffer::new().format(reader.f64(FIELD).ok()?).into()),
        BOOLEAN => (reader.u8(FIELD).ok()? != 0).to_string(),
        BYTE => (reader.u8(FIELD).ok()? as i8).to_string(),
        UNSIGNED_SHORT => reader.u16(FIELD).ok()?.to_string(),
        UNSIGNED_INT => reader.u32(FIELD).ok()?.to_string(),
        UNSIGNED_LONG => reader.u64(FIELD).ok()?.to_string(),
        TIME_OFFSET..=DATETIME2 => moment(token, reader)?,
        XSD_TIME | XSD_DATETIME | XSD_DATE => old_moment(token, reader.u64(FIELD).ok()?),
        _ => return None,
    })
}

/// From 2008: a whole `datetime2` or `datetimeoffset`, of which the token picks a part.
fn moment(token: u8, reader: &mut Reader<'_>) -> Option<String> {
    const OFFSET_TEXT: usize = "+00:00".len();
    let scale = reader.u8("scale").ok().filter(|&scale| scale <= SqlType::MAX_TIME_SCALE)?;
    let has_offset = token <= DATE_OFFSET;
    let ty = if has_offset { SqlType::DateTimeOffset(scale) } else { SqlType::DateTime2(scale) };
    let whole = spelled(ty, reader.take(time_size(scale) + if has_offset { 5 } else { 3 }, "value").ok()?)?;
    let (local, offset) = whole.split_at(whole.len() - if has_offset { OFFSET_TEXT } else { 0 });
    let (date, time) = local.split_once('T')?;
    let (time, offset) = (without_trailing_zeros(time), if offset == "+00:00" { "Z" } else { offset });
    Some(match token {
        DATETIME_OFFSET | DATETIME2 => format!("{date}T{time}{offset}"),
        TIME_OFFSET | TIME2 => format!("{time}{offset}"),
        _ => format!("{date}{offset}"),
    })
}

/// From 2005: the fields as digits of one mixed-radix number, above two bits that repeat the type.
fn old_moment(token: u8, packed: u64) -> String {
    const YEAR_BIAS: i64 = 9999;
    const ZONE_BIAS: i64 = 14 * 60;
    let mut rest = (packed >> 2) as i64;
    let mut digit = |radix: i64| {
        let digit = rest % radix;
        rest /= radix;
        digit
    };
    let after_date = if token == XSD_DATE {
        match ZONE_BIAS - digit(29 * 60) {
            0 => "Z".into(),
            minutes => {
                format!("{}{:02}:{:02}", if minutes < 0 { '-' } else { '+' }, minutes.abs() / 60, minutes.abs() % 60)
            }
        }
    } else {
        let [milliseconds, seconds, minutes, hours] = [1000, 60, 60, 24].map(&mut digit);
        format!("T{}Z", without_trailing_zeros(&format!("{hours:02}:{minutes:02}:{seconds:02}.{milliseconds:03}")))
    };
    let (day, month) = (digit(31) + 1, digit(12) + 1);
    let year = rest - YEAR_BIAS;
    match token {
        XSD_TIME => after_date[1..].into(),
        _ => format!("{}{:04}-{month:02}-{day:02}{after_date}", if year < 0 { "-" } else { "" }, year.abs()),
    }
}
