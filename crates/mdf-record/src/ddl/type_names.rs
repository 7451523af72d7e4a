//! A type as T-SQL writes it.

use super::{DdlError, cursor::Cursor};
use crate::SqlType::{self, *};
use std::collections::HashMap;

/// Longer phrases come first.
const SYNONYMS: [(&str, &str); 14] = [
    ("national character varying", "nvarchar"),
    ("national char varying", "nvarchar"),
    ("national character", "nchar"),
    ("national char", "nchar"),
    ("national text", "ntext"),
    ("nchar varying", "nvarchar"),
    ("character varying", "varchar"),
    ("char varying", "varchar"),
    ("character", "char"),
    ("binary varying", "varbinary"),
    ("double precision", "float"),
    ("integer", "int"),
    ("dec", "decimal"),
    ("timestamp", "rowversion"),
];

/// `aliases` holds the script's own types, by lower-case name.
pub(super) fn parse(cursor: &mut Cursor<'_>, aliases: &HashMap<String, SqlType>) -> Result<SqlType, DdlError> {
    let name = match SYNONYMS.iter().find(|synonym| cursor.eat(synonym.0)) {
        Some(synonym) => synonym.1.to_owned(),
        None => cursor.last_name("a type")?.to_lowercase(),
    };
    let name = SYNONYMS.iter().find(|synonym| synonym.0 == name).map_or(&name[..], |synonym| synonym.1);
    let arguments: Vec<_> =
        cursor.group()?.into_iter().flat_map(Cursor::items).filter_map(|item| item.peek()).collect();
    let is_max = arguments.first().is_some_and(|token| token.is("max"));
    let number = |position: usize, default: u16, least: u16, most: u16| {
        let given = arguments.get(position).map_or(Ok(default), |token| token.text.parse());
        let refusal = || cursor.error(format!("{name} takes a number from {least} to {most} there"));
        given.ok().filter(|number| (least..=most).contains(number)).ok_or_else(refusal)
    };
    let length = |unit: u16| number(0, 1, 1, SqlType::MAX_LENGTH / unit);
    let length_or_max = |unit| if is_max { Ok(None) } else { length(unit).map(Some) };
    let time_scale = || number(0, 7, 0, SqlType::MAX_TIME_SCALE.into()).map(|scale| scale as u8);
    Ok(match SqlType::named(name) {
        Some(Decimal { numeric, .. }) => {
            let precision = number(0, 18, 1, SqlType::MAX_PRECISION.into())?;
            Decimal { precision: precision as u8, scale: number(1, 0, 0, precision)? as u8, numeric }
        }
        Some(Float) if number(0, 53, 1, 53)? <= 24 => Real,
        Some(Time(_)) => Time(time_scale()?),
        Some(DateTime2(_)) => DateTime2(time_scale()?),
        Some(DateTimeOffset(_)) => DateTimeOffset(time_scale()?),
        Some(Char(_)) => Char(length(1)?),
        Some(NChar(_)) => NChar(length(2)?),
        Some(Binary(_)) => Binary(length(1)?),
        Some(VarChar(_)) => VarChar(length_or_max(1)?),
        Some(NVarChar(_)) => NVarChar(length_or_max(2)?),
        Some(VarBinary(_)) => VarBinary(length_or_max(1)?),
        Some(plain) => plain,
        None if name == "sysname" => NVarChar(Some(128)),
        None if name == "vector" && arguments.get(1).is_some_and(|base| base.is("float16")) => {
            HalfVector(SqlType::VECTOR_HEADER_SIZE + 2 * number(0, 1, 1, 3996)?)
        }
        None if name == "vector" => Vector(SqlType::VECTOR_HEADER_SIZE + 4 * number(0, 1, 1, 3996)?),
        None => {
            let advice = "for an alias type, write its base type or add its CREATE TYPE";
            *aliases.get(name).ok_or_else(|| cursor.error(format!("`{name}` is not a SQL Server type; {advice}")))?
        }
    })
}
