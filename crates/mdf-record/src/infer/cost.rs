//! The price of a value, in bits: how surprising it would be in a column of its type in a real table.

use crate::calendar::{DAY_1900, TICKS_PER_MILLISECOND, TICKS_PER_MINUTE, TICKS_PER_SECOND};
use crate::plausible::{is_shortest_integer, is_suspect};
use crate::{CodePage, Form, Row, SqlType, Value, scalar};

/// For each byte of a value that its type does not allow, or that no one would store.
const ABSURD_BYTE: f32 = 16.0;
const YEAR: u32 = 365;
/// 9999-12-31, which stands for "no end".
const LAST_DAY: u32 = 3_652_058;

/// How rare a type is, whatever its values. It decides where there are few rows.
pub(super) fn of_type(ty: SqlType) -> f32 {
    use SqlType::*;
    match ty {
        Int | VarChar(_) | NVarChar(_) => 1.0,
        DateTime | Bit => 2.0,
        Money | BigInt | Date | UniqueIdentifier | Decimal { precision: 10..=19, .. } => 4.0,
        SmallInt | TinyInt | Float | DateTime2(7) => 4.5,
        Char(_) | NChar(_) | Decimal { .. } => 5.5,
        Real | SmallDateTime | RowVersion | Time(7) => 6.0,
        Binary(_) => 20.0,
        _ => 8.0,
    }
}

fn of_digits(number: i128) -> f32 {
    let bits = (128 - number.unsigned_abs().leading_zeros()) as f32;
    // Few columns count beyond some millions.
    let rarity = ((bits - 24.0) * 0.5).clamp(0.0, 6.0);
    2.0 + bits + rarity + if number < 0 { 6.0 } else { 0.0 }
}

fn of_whole_number(number: i128) -> f32 {
    let is_spelt_date = (1950..2050).contains(&(number / 10_000))
        && (1..=12).contains(&(number / 100 % 100))
        && (1..=31).contains(&(number % 100));
    match number {
        // Warehouses key their days as 20240301.
        _ if is_spelt_date => 15.0,
        _ if number != 0 && number % 1000 == 0 => 5.0 + of_digits(number / 1000),
        _ => of_digits(number),
    }
}

/// An amount with four decimals, of which real ones use two, or none.
fn of_money(ten_thousandths: i128) -> f32 {
    match ten_thousandths {
        amount if amount % 10_000 == 0 => 1.0 + of_digits(amount / 10_000),
        // So little is more likely a whole number.
        amount if amount.unsigned_abs() < 1000 => 6.0 + of_digits(amount),
        amount if amount % 100 == 0 => 1.5 + of_digits(amount / 100),
        amount if amount % 10 == 0 => 3.5 + of_digits(amount / 10),
        amount => 3.5 + of_digits(amount),
    }
}

/// `spelt` is the number in its shortest scientific form. Most were typed in, with a few digits.
fn of_float(number: f64, spelt: &str, mantissa_bits: f32) -> Option<f32> {
    if number == 0.0 {
        return Some(2.5);
    }
    let digits = spelt.split('e').next()?.bytes().filter(u8::is_ascii_digit).count() as f32;
    let sign = if number < 0.0 { 4.0 } else { 0.0 };
    (1e-7..1e13).contains(&number.abs()).then(|| 6.0 + sign + (3.3 * digits).min(mantissa_bits + 2.0))
}

fn of_day(days: u32) -> Option<f32> {
    match days.checked_sub(DAY_1900).map(|since| since / YEAR) {
        _ if days == LAST_DAY => Some(8.0),
        // Zeros read as this day, so it must not be cheaper than two zero numbers.
        _ if days == DAY_1900 => Some(12.0),
        Some(85..135) => Some(13.0),
        Some(20..150) => Some(17.0),
        _ if days == 0 => Some(14.0),
        _ => None,
    }
}

fn of_time_of_day(ticks: u64, ty: SqlType) -> f32 {
    match ticks {
        0 => 1.0,
        _ if ticks.is_multiple_of(TICKS_PER_MINUTE) => 12.5,
        _ if ticks.is_multiple_of(TICKS_PER_SECOND) => 18.0,
        // A `datetime` counts 300ths of a second from midnight, so any small number would pass for a time just after it.
        _ if ty == SqlType::DateTime && ticks < 60 * TICKS_PER_MINUTE => 29.0,
        _ if ty == SqlType::DateTime => 25.0,
        _ if ticks.is_multiple_of(TICKS_PER_MILLISECOND) => 28.0,
        _ => 40.0,
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Script {
    Ascii,
    Accented,
    Alphabet,
    Ideographs,
    NoLetter,
}

fn of_text(text: &str, is_padded: bool) -> f32 {
    let mut total = 0.0;
    let mut previous = ['\0'; 2];
    let mut previous_script = Script::NoLetter;
    for letter in text.chars() {
        let (script, cost) = match letter {
            ' ' if previous[1] == ' ' => (Script::NoLetter, 0.5),
            '0'..='9' | ' ' => (Script::NoLetter, 4.5),
            'A'..='Z' | 'a'..='z' => (Script::Ascii, 5.0),
            '!'..='~' | '\t' | '\r' | '\n' => (Script::NoLetter, 7.0),
            _ if is_suspect(letter) => (Script::NoLetter, 24.0),
            '\u{c0}'..='\u{17f}' | '\u{1ea0}'..='\u{1eff}' => (Script::Accented, 9.0),
            '\u{370}'..='\u{6ff}' | '\u{e00}'..='\u{e7f}' => (Script::Alphabet, 7.0),
            '\u{3000}'..='\u{30ff}' | '\u{4e00}'..='\u{9fa5}' | '\u{ff01}'..='\u{ff5e}' => (Script::Ideographs, 13.0),
            '\u{ac00}'..='\u{d7a3}' => (Script::Ideographs, 15.0),
            '\u{a0}'..='\u{bf}' | '\u{2010}'..='\u{2122}' => (Script::NoLetter, 13.0),
            _ => (Script::NoLetter, 24.0),
        };
        // A word keeps to one script, and has few accents. Text in the wrong code page does neither.
        total += match (previous_script, script) {
            (Script::Accented, Script::Accented) => cost + 4.0,
            (Script::Ascii, Script::Alphabet | Script::Ideographs)
            | (Script::Alphabet | Script::Ideographs, Script::Ascii) => cost + 6.0,
            _ => cost,
        };
        // Padding ends a fixed-length value, so text after it is the next column's. Often, so is a turn from
        // digits to letters, or back.
        if is_padded && previous == [' '; 2] && letter != ' ' {
            total += 8.0;
        } else if is_padded
            && previous[1].is_ascii_alphanumeric()
            && letter.is_ascii_alphanumeric()
            && previous[1].is_ascii_digit() != letter.is_ascii_digit()
        {
            total += 1.0;
        }
        previous = [previous[1], letter];
        previous_script = script;
    }
    total
}

/// Prices bytes as values. It holds the buffer that decoding needs.
#[derive(Default)]
pub(super) struct Pricer(Row);

impl Pricer {
    /// The bytes as a value of the type.
    pub(super) fn value(&mut self, ty: SqlType, code_page: CodePage, form: Form, bytes: &[u8]) -> Value<'_> {
        self.0.clear();
        scalar::decode(ty, code_page, form, bytes, &mut self.0);
        if self.0.faults().is_empty() { self.0.get(0) } else { Value::Missing }
    }

    pub(super) fn price(&mut self, ty: SqlType, code_page: CodePage, form: Form, bytes: &[u8]) -> f32 {
        let length = bytes.len() as f32;
        self.lifelike_price(ty, code_page, form, bytes).unwrap_or(ABSURD_BYTE * (length + 1.0))
    }

    fn lifelike_price(&mut self, ty: SqlType, code_page: CodePage, form: Form, bytes: &[u8]) -> Option<f32> {
        use SqlType::*;
        // A server compresses a number to its shortest form.
        let is_integer = matches!(ty, SmallInt | Int | BigInt | Money);
        if form == Form::Compressed && is_integer && !is_shortest_integer(bytes) {
            return None;
        }
        let is_fixed_text = matches!(ty, Char(_) | NChar(_));
        match (ty, self.value(ty, code_page, form, bytes)) {
            // The other bits of its byte are other columns', or are left as they happen to be.
            (Bit, _) => Some(if bytes.first().is_none_or(|&byte| byte < 2) { 1.5 } else { 11.0 }),
            (RowVersion, Value::Binary(bytes)) => {
                Some(1.0 + of_whole_number(u64::from_be_bytes(bytes.try_into().ok()?).into()))
            }
            (_, Value::Binary(bytes)) => Some(8.0 * bytes.len() as f32 + 6.0),
            // A small number and a zero beside it would read as one `bigint` too.
            (BigInt, Value::Int(number)) => Some(1.5 + of_whole_number(number.into())),
            (_, Value::Int(number)) => Some(of_whole_number(number.into())),
            (SmallMoney, Value::Decimal { unscaled, .. }) => Some(5.0 + of_money(unscaled)),
            (Money, Value::Decimal { unscaled, .. }) => Some(of_money(unscaled)),
            // Zero bytes have the sign of a negative number, which no server gives a zero.
            (_, Value::Decimal { unscaled: 0, .. }) if form == Form::Plain && bytes.first() == Some(&0) => None,
            (_, Value::Decimal { unscaled, .. }) if form == Form::Plain => {
                Some(of_money(unscaled).min(of_whole_number(unscaled)))
            }
            (_, Value::Decimal { unscaled, .. }) => {
                let zeros = (1..=10).take_while(|&places| unscaled % 10_i128.pow(places) == 0).count() as u32;
                Some(3.0 + of_whole_number(unscaled / 10_i128.pow(zeros))).filter(|_| zeros > 0)
            }
            (_, Value::Real(number)) => of_float(number.into(), &format!("{number:e}"), 23.0),
            (_, Value::Float(number)) => of_float(number, &format!("{number:e}"), 52.0),
            (_, Value::Date { days }) => of_day(days),
            (_, Value::Time { ticks, .. }) => Some(5.0 + of_time_of_day(ticks, ty)),
            (_, Value::DateTime { days, ticks, .. }) => Some(of_day(days)? + of_time_of_day(ticks, ty)),
            (_, Value::DateTimeOffset { days, ticks, offset, .. }) => {
                Some(of_day(days)? + of_time_of_day(ticks, ty) + 1.0).filter(|_| offset % 15 == 0)
            }
            // The usual variant marks one that was made at random.
            (_, Value::Guid(stored)) => Some(if stored[8] >> 6 == 2 { 122.0 } else { 134.0 }),
            // Any small number is some letter.
            (Char(1) | NChar(1), Value::Text(text)) => Some(3.0 + of_text(text, true)),
            (_, Value::Text(text)) => Some(of_text(text, is_fixed_text)),
            _ => None,
        }
    }
}
