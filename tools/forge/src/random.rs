//! Seeded values: any value of a type, and lifelike ones.

use fastrand::Rng;
use mdf_db::{Column, Row, SqlType, Value};
use mdf_record::calendar::{
    self, DAY_1753, DAY_1900, LAST_DAY, TICKS_PER_DAY, TICKS_PER_MILLISECOND, TICKS_PER_MINUTE,
};
use mdf_record::scalar::{DATETIME_UNITS_PER_DAY, MONEY_SCALE};

/// One column of every type that has a value of its own, and a key.
pub const ALL_TYPES: &str = "Id int primary key, [Bit] bit, Tiny tinyint, Small smallint, Big bigint, [Real] real, \
    [Float] float, SmallMoney smallmoney, [Money] money, Dec9 decimal(9,2), Dec19 numeric(19,0), Dec38 decimal(38,20), \
    [Date] date, Time0 time(0), Time7 time(7), SmallDateTime smalldatetime, [DateTime] datetime, \
    DateTime2_3 datetime2(3), DateTime2_7 datetime2(7), [Offset] datetimeoffset(7), Guid uniqueidentifier, \
    Stamp rowversion, [Char] char(8), [VarChar] varchar(20), [NChar] nchar(8), [NVarChar] nvarchar(20), \
    [Binary] binary(4), [VarBinary] varbinary(12), VarCharMax varchar(max), NVarCharMax nvarchar(max), \
    VarBinaryMax varbinary(max), [Text] text, [NText] ntext, [Image] image, Variant sql_variant";

const FIRST_NAMES: &str = "Adele Adrian Amara Anna Annabel Arjun Beatriz Carlos Chen Daniel Elena Emeka Fatima Felix \
    Grace Hannah Hugo Ines Ivan Jonas José Kai Laura Leila Liam Lucia Maria Martin Mei Nadia Noah Olga Omar Pablo \
    Priya Rosa Samuel Sofia Tariq Yuki Zoë";
const SURNAMES: &str = "Abara Andersen Baker Bianchi Castro Dubois Evans Fischer García Haddad Ito Jensen Khan Kowalski \
    Larsen Martins Müller Nakamura Novak Okafor Patel Petrov Quinn Rossi Santos Schmidt Silva Tanaka Usman Walker";
const OTHER_SCRIPTS: &str =
    "Анна Иванов Ольга Дмитрий Смирнова Ελένη Νίκος Παπαδόπουλος 田中 さくら 王伟 李娜 김민준 محمد فاطمة שרה כהן";
const CITIES: &str =
    "Aberdeen Antwerp Bergen Bologna Bristol Cork Gdansk Graz Leipzig Lyon Malmo Porto Tampere Utrecht";

/// Word lists to draw made-up people from.
pub struct Words {
    first_names: Vec<&'static str>,
    surnames: Vec<&'static str>,
    other_scripts: Vec<&'static str>,
    cities: Vec<&'static str>,
}

impl Default for Words {
    fn default() -> Self {
        let [first_names, surnames, other_scripts, cities] =
            [FIRST_NAMES, SURNAMES, OTHER_SCRIPTS, CITIES].map(|list| list.split_whitespace().collect());
        Self { first_names, surnames, other_scripts, cities }
    }
}

pub(crate) fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    // A u32 draw gives the same sequence on every word size.
    choices[rng.u32(..choices.len() as u32) as usize]
}

impl Words {
    /// A tenth are not in Latin script.
    pub fn person(&self, rng: &mut Rng) -> String {
        let (given, family) = if rng.u8(..10) == 0 {
            (&self.other_scripts, &self.other_scripts)
        } else {
            (&self.first_names, &self.surnames)
        };
        format!("{} {}", pick(rng, given), pick(rng, family))
    }

    pub fn city(&self, rng: &mut Rng) -> &'static str {
        pick(rng, &self.cities)
    }
}

/// A `datetime` on a day counted from 1900, at any time that the type can hold.
pub fn datetime(rng: &mut Rng, days: u32) -> Value<'static> {
    let milliseconds = (u64::from(rng.u32(..DATETIME_UNITS_PER_DAY)) * 10 + 1) / 3;
    Value::DateTime { days, ticks: milliseconds * TICKS_PER_MILLISECOND, scale: 3 }
}

/// An end of the range a quarter of the time, and otherwise a number of any magnitude within it.
fn number(rng: &mut Rng, least: i128, most: i128) -> i128 {
    match rng.u8(..8) {
        0 => least,
        1 => most,
        2 | 3 => (rng.i128(least..=most) >> rng.u32(..=most.max(1).ilog2())).clamp(least, most),
        _ => rng.i128(least..=most),
    }
}

fn text(rng: &mut Rng, ty: SqlType) -> String {
    const ALPHABETS: [&str; 6] = ["aab Cdé-1", "Adeèl,\"€", "абвг Жa", "αβγ δé", "日本語 さくa", "a😀 ע\t"];
    let alphabet: Vec<_> = pick(rng, &ALPHABETS[..if ty.is_unicode() { 6 } else { 2 }]).chars().collect();
    let room = ty.max_size().map_or(40, |size| if ty.is_unicode() { size / 2 } else { size });
    let wanted = rng.u32(..=room as u32) as usize;
    let (mut text, mut used) = (String::new(), 0);
    while let Some(c) = Some(pick(rng, &alphabet)).filter(|c| used + c.len_utf16() <= wanted) {
        text.push(c);
        used += c.len_utf16();
    }
    text + &" ".repeat(if ty.fixed_size().is_some() { room - used } else { 0 })
}

fn push_value(rng: &mut Rng, ty: SqlType, row: &mut Row) {
    use SqlType::*;
    let half = ty.fixed_size().filter(|&size| size <= 8).map_or(1, |size| 1i128 << (8 * size - 1));
    let ticks = |rng: &mut Rng, scale| {
        number(rng, 0, (TICKS_PER_DAY / calendar::ticks_per_unit(scale)) as i128 - 1) as u64
            * calendar::ticks_per_unit(scale)
    };
    let day = |rng: &mut Rng, first: u32, last: u32| number(rng, first.into(), last.into()) as u32;
    let value = match ty {
        Bit => Value::Bit(rng.bool()),
        TinyInt => Value::Int(number(rng, 0, 255) as i64),
        SmallInt | Int | BigInt => Value::Int(number(rng, -half, half - 1) as i64),
        Real => Value::Real(number(rng, -1 << 30, 1 << 30) as f32 / pick(rng, &[1.0, 64.0, 1e3, 1e30])),
        Float => Value::Float(number(rng, -1 << 60, 1 << 60) as f64 / pick(rng, &[1.0, 64.0, 1e3, 1e300])),
        SmallMoney | Money => Value::Decimal { unscaled: number(rng, -half, half - 1), scale: MONEY_SCALE },
        Decimal { precision, scale, .. } => Value::Decimal {
            unscaled: number(rng, 1 - 10i128.pow(precision.into()), 10i128.pow(precision.into()) - 1),
            scale,
        },
        Date => Value::Date { days: day(rng, 0, LAST_DAY) },
        Time(scale) => Value::Time { ticks: ticks(rng, scale), scale },
        SmallDateTime => Value::DateTime {
            days: day(rng, DAY_1900, DAY_1900 + 0xffff),
            ticks: ticks(rng, 0) / TICKS_PER_MINUTE * TICKS_PER_MINUTE,
            scale: 0,
        },
        DateTime => {
            let days = day(rng, DAY_1753, LAST_DAY);
            datetime(rng, days)
        }
        DateTime2(scale) => Value::DateTime { days: day(rng, 0, LAST_DAY), ticks: ticks(rng, scale), scale },
        DateTimeOffset(scale) => Value::DateTimeOffset {
            days: day(rng, 1, LAST_DAY - 1),
            ticks: ticks(rng, scale),
            scale,
            offset: number(rng, -840, 840) as i16,
        },
        UniqueIdentifier => Value::Guid(rng.u128(..).to_le_bytes()),
        Variant => {
            let base = pick(
                rng,
                &[
                    Int,
                    Float,
                    Date,
                    DateTime2(3),
                    NVarChar(Some(9)),
                    VarBinary(Some(4)),
                    Decimal { precision: 9, scale: 3, numeric: false },
                ],
            );
            return push_value(rng, base, row);
        }
        _ if ty.is_text() => return row.push(Value::Text(&text(rng, ty))),
        _ => {
            let length = ty.fixed_size().unwrap_or(rng.u32(..=ty.max_size().unwrap_or(90) as u32) as usize);
            return row.push(Value::Binary(&(0..length).map(|_| rng.u8(..) * rng.u8(..2)).collect::<Vec<_>>()));
        }
    };
    row.push(value);
}

/// A row whose first column is `key`. The others take any value of their types, extremes and NULL included.
pub fn any_row(rng: &mut Rng, key: i64, columns: &[Column]) -> Row {
    let mut row = Row::from_iter([Value::Int(key)]);
    for column in &columns[1..] {
        if column.nullable && rng.u8(..10) == 0 { row.push(Value::Null) } else { push_value(rng, column.ty, &mut row) }
    }
    row
}
