//! One column's values of one row group or batch, laid out as Arrow does: a NULL takes a place like any value.

use super::schema::{Part, decimal_size};
use mdf_db::{ColumnValues, Kind, Value};
use mdf_record::calendar::{DAY_1970, TICKS_PER_DAY};

const TICKS_PER_MICROSECOND: u64 = 10;

pub(in crate::export) struct Buffer {
    pub part: Part,
    pub is_valid: Vec<bool>,
    /// Numbers, the bits of floats, or where each string starts and then where the last ends.
    pub numbers: Vec<i64>,
    /// Decimals of more than 18 digits, or the bytes of UUIDs.
    pub wide: Vec<i128>,
    pub bytes: Vec<u8>,
    /// Values that are missing, or are no value of the column's type. Parquet has only NULL for them.
    pub lost_values: u64,
}

/// What Parquet stores of a value, for a part that is a number.
#[inline(always)]
fn plain_number(part: Part, value: Value<'_>) -> Option<i64> {
    let day = |days: u32| i64::from(days) - i64::from(DAY_1970);
    let microseconds = |ticks: u64| (ticks / TICKS_PER_MICROSECOND) as i64;
    Some(match (part, value) {
        (Part::Boolean, Value::Bit(bit)) => bit.into(),
        // An older record of a narrowed column can hold what the type no longer does.
        (Part::Integer { bits, is_signed }, Value::Int(number)) => {
            let above = number >> (bits - i8::from(is_signed));
            (above == 0 || is_signed && above == -1).then_some(number)?
        }
        (Part::Real, Value::Real(number)) => number.to_bits().into(),
        (Part::Float, Value::Float(number)) => number.to_bits() as i64,
        (Part::Decimal { precision, scale }, Value::Decimal { unscaled, scale: own }) if own == scale => {
            if precision <= 9 { i32::try_from(unscaled).ok()?.into() } else { unscaled.try_into().ok()? }
        }
        (Part::Date, Value::Date { days }) => day(days),
        (Part::Time, Value::Time { ticks, .. }) => microseconds(ticks),
        (Part::Timestamp { .. }, Value::DateTime { days, ticks, .. } | Value::DateTimeOffset { days, ticks, .. }) => {
            day(days) * microseconds(TICKS_PER_DAY) + microseconds(ticks)
        }
        (
            Part::SeventhDigit,
            Value::Time { ticks, .. } | Value::DateTime { ticks, .. } | Value::DateTimeOffset { ticks, .. },
        ) => (ticks % TICKS_PER_MICROSECOND) as i64,
        (Part::OffsetMinutes, Value::DateTimeOffset { offset, .. }) => offset.into(),
        _ => return None,
    })
}

/// What Parquet stores of a value, for a part that takes more than 64 bits.
#[inline(always)]
fn wide_number(part: Part, value: Value<'_>) -> Option<i128> {
    match (part, value) {
        (Part::Decimal { precision, scale }, Value::Decimal { unscaled, scale: own }) if own == scale => {
            let above = unscaled >> (8 * decimal_size(precision) - 1);
            (above == 0 || above == -1).then_some(unscaled)
        }
        (Part::Uuid, Value::Guid(stored)) => Some(i128::from_ne_bytes(Value::guid_display_order(stored))),
        _ => None,
    }
}

/// Appends each of the column's values, converted, and counts those that cannot be.
#[inline(always)]
fn extend_with<T: Copy + Default>(
    (is_valid, values): (&mut Vec<bool>, &mut Vec<T>),
    column: &ColumnValues,
    convert: impl Fn(Value<'_>) -> Option<T>,
) -> u64 {
    let (first, mut lost) = (values.len(), 0);
    is_valid.extend_from_slice(column.is_valid());
    values.resize(is_valid.len(), T::default());
    let mut places = values[first..].iter_mut().zip(&mut is_valid[first..]);
    column.for_each(
        #[inline(always)]
        |_, value| match (places.next(), convert(value)) {
            (Some((place, _)), Some(converted)) => *place = converted,
            (Some((_, is_valid)), None) => lost += u64::from(std::mem::take(is_valid)),
            (None, _) => {}
        },
    );
    lost
}

impl Buffer {
    pub(in crate::export) fn new(part: Part, rows: usize) -> Self {
        let (narrow, wide) = if part.is_wide() { (0, rows) } else { (rows, 0) };
        let mut numbers = Vec::with_capacity(narrow);
        numbers.extend(matches!(part, Part::Text | Part::Binary).then_some(0));
        let (is_valid, wide) = (Vec::with_capacity(rows), Vec::with_capacity(wide));
        Self { part, is_valid, numbers, wide, bytes: Vec::new(), lost_values: 0 }
    }

    pub(in crate::export) fn push(&mut self, value: Value<'_>) {
        let is_kept = match self.part {
            Part::Text | Part::Binary => self.push_string(value).is_some(),
            part if part.is_wide() => {
                let number = wide_number(part, value);
                self.wide.push(number.unwrap_or(0));
                number.is_some()
            }
            part => {
                let number = plain_number(part, value);
                self.numbers.push(number.unwrap_or(0));
                number.is_some()
            }
        };
        self.lost_values += u64::from(!is_kept && value != Value::Null);
        self.is_valid.push(is_kept);
    }

    fn push_string(&mut self, value: Value<'_>) -> Option<()> {
        let spelt;
        let string = match (self.part, value) {
            (Part::Binary, Value::Binary(bytes) | Value::Undecoded(bytes)) => Some(bytes),
            (Part::Binary, _) | (_, Value::Null | Value::Missing | Value::Undecoded(_)) => None,
            (_, Value::Text(text)) => Some(text.as_bytes()),
            (_, other) => {
                spelt = other.to_string();
                Some(spelt.as_bytes())
            }
        };
        self.bytes.extend_from_slice(string.unwrap_or_default());
        self.numbers.push(self.bytes.len() as i64);
        string.map(drop)
    }

    pub(in crate::export) fn extend(&mut self, column: &ColumnValues) {
        // With the part a constant, the loop has no dispatch left in it.
        match (self.part, column.kind()) {
            (Part::Text, Kind::Text) => self.extend_strings(column, column.text().as_bytes()),
            (Part::Binary, Kind::Binary) => self.extend_strings(column, column.bytes()),
            (Part::Text | Part::Binary, _) => (0..column.is_valid().len()).for_each(|row| self.push(column.get(row))),
            (part @ Part::Boolean, Kind::Bit) => self.extend_numbers(part, column),
            (part @ Part::Integer { .. }, Kind::Int) => self.extend_numbers(part, column),
            (part @ Part::Timestamp { .. }, Kind::DateTime(_)) => self.extend_numbers(part, column),
            (part @ Part::SeventhDigit, Kind::DateTime(_)) => self.extend_numbers(part, column),
            (part @ Part::Decimal { .. }, Kind::Decimal(_)) => self.extend_numbers(part, column),
            (part @ Part::Uuid, Kind::Guid) => self.extend_numbers(part, column),
            (part, _) => self.extend_numbers(part, column),
        }
    }

    fn extend_strings(&mut self, column: &ColumnValues, strings: &[u8]) {
        let base = self.bytes.len() as i64;
        self.bytes.extend_from_slice(strings);
        self.is_valid.extend_from_slice(column.is_valid());
        self.numbers.extend(column.offsets()[1..].iter().map(|&end| base + i64::from(end)));
    }

    #[inline(always)]
    fn extend_numbers(&mut self, part: Part, column: &ColumnValues) {
        self.lost_values += match part.is_wide() {
            true => extend_with(
                (&mut self.is_valid, &mut self.wide),
                column,
                #[inline(always)]
                |value| wide_number(part, value),
            ),
            false => extend_with(
                (&mut self.is_valid, &mut self.numbers),
                column,
                #[inline(always)]
                |value| plain_number(part, value),
            ),
        };
    }
}

/// A row group ends once its values take about this much, if its pages have not ended it before.
const GROUP_BYTES: usize = 24 << 20;
/// Room for this many values of each page is made at once, since growing copies them.
const RESERVED_VALUES: usize = 1536;
/// About what a buffer takes for each value, beside the bytes of a string.
const VALUE_BYTES: usize = 10;

/// A row group's buffers. `parts` has, for each, its position in a row and what it takes of the value.
pub(in crate::export) struct Draft {
    pub buffers: Vec<Buffer>,
    bytes: usize,
}

impl Draft {
    pub(in crate::export) fn new(parts: &[(usize, Part)], pages: usize) -> Self {
        Self {
            buffers: parts.iter().map(|&(_, part)| Buffer::new(part, RESERVED_VALUES * pages / parts.len())).collect(),
            bytes: 0,
        }
    }

    #[inline]
    pub(in crate::export) fn push(&mut self, parts: &[(usize, Part)], row: &mdf_db::Row) {
        self.buffers.iter_mut().zip(parts).for_each(|(buffer, &(at, _))| buffer.push(row.get(at)));
        self.bytes += parts.len() * VALUE_BYTES + row.heap_size();
    }

    pub(in crate::export) fn extend(&mut self, parts: &[(usize, Part)], columns: &mdf_db::Columns) {
        self.buffers.iter_mut().zip(parts).for_each(|(buffer, &(at, _))| buffer.extend(&columns.columns()[at]));
        let strings: usize = columns.columns().iter().map(|column| column.text().len() + column.bytes().len()).sum();
        self.bytes += columns.rows() * parts.len() * VALUE_BYTES + strings;
    }

    pub(in crate::export) fn is_full(&self) -> bool {
        self.bytes >= GROUP_BYTES
    }
}
