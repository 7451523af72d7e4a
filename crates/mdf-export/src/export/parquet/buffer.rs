//! One column's values of one row group, before they are encoded.

use super::schema::{Part, decimal_size};
use bytes::Bytes;
use mdf_db::Value;
use mdf_record::calendar::{DAY_1970, TICKS_PER_DAY};
use parquet::column::writer::ColumnWriter;
use parquet::data_type::{ByteArray, DataType};
use parquet::{column::writer::ColumnWriterImpl, errors::Result};

const TICKS_PER_MICROSECOND: u64 = 10;
/// Values are handed to the writer this many at a time, so that their typed copies stay in cache.
const BATCH: usize = 1024;

pub(in crate::export) struct Buffer {
    pub part: Part,
    /// 1 for a value, 0 for NULL.
    pub levels: Vec<i16>,
    /// Numbers, the bits of floats, or where each string ends.
    pub numbers: Vec<i64>,
    pub bytes: Vec<u8>,
    /// Values that are missing, or are no value of the column's type. Parquet has only NULL for them.
    pub lost_values: u64,
}

/// Whether no NULL has left text in the column's buffer, as one in a column of fixed size may.
fn has_bare_nulls(column: &mdf_db::ColumnValues) -> bool {
    column
        .is_valid()
        .iter()
        .zip(column.offsets().windows(2))
        .fold(true, |all, (&is_valid, span)| all & (is_valid | (span[0] == span[1])))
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

impl Buffer {
    pub(in crate::export) fn new(part: Part, rows: usize) -> Self {
        Self {
            part,
            levels: Vec::with_capacity(rows),
            numbers: Vec::with_capacity(rows),
            bytes: Vec::new(),
            lost_values: 0,
        }
    }

    #[inline(always)]
    fn end_of(&mut self, bytes: &[u8]) -> i64 {
        self.bytes.extend_from_slice(bytes);
        self.bytes.len() as i64
    }

    pub(in crate::export) fn push(&mut self, value: Value<'_>) {
        let number = (value != Value::Null).then(|| self.number(self.part, value));
        self.lost_values += u64::from(number == Some(None));
        self.levels.push(number.flatten().is_some().into());
        self.numbers.extend(number.flatten());
    }

    pub(in crate::export) fn extend(&mut self, column: &mdf_db::ColumnValues) {
        use mdf_db::Kind;
        // With the part a constant, the loop has no dispatch left in it.
        match (self.part, column.kind()) {
            (Part::Text, Kind::Text) if has_bare_nulls(column) => self.extend_texts(column),
            (part @ Part::Boolean, Kind::Bit) => self.extend_numbers(part, column),
            (part @ Part::Integer { .. }, Kind::Int) => self.extend_numbers(part, column),
            (part @ Part::Timestamp { .. }, Kind::DateTime(_)) => self.extend_numbers(part, column),
            (part @ Part::Decimal { precision: ..=18, .. }, Kind::Decimal(_)) => self.extend_numbers(part, column),
            _ => self.extend_by_value(column),
        }
    }

    /// A NULL has no text, so the column's texts are taken in one piece.
    fn extend_texts(&mut self, column: &mdf_db::ColumnValues) {
        let (base, mut count) = (self.bytes.len() as i64, self.numbers.len());
        self.bytes.extend_from_slice(column.text().as_bytes());
        self.levels.extend(column.is_valid().iter().map(|&is_valid| i16::from(is_valid)));
        self.numbers.resize(count + column.is_valid().len(), 0);
        for (&is_valid, &end) in column.is_valid().iter().zip(&column.offsets()[1..]) {
            self.numbers[count] = base + i64::from(end);
            count += usize::from(is_valid);
        }
        self.numbers.truncate(count);
    }

    /// For a part that has no bytes.
    #[inline(always)]
    fn extend_numbers(&mut self, part: Part, column: &mdf_db::ColumnValues) {
        let (rows, first_level, first) = (column.is_valid().len(), self.levels.len(), self.numbers.len());
        self.levels.resize(first_level + rows, 0);
        self.numbers.resize(first + rows, 0);
        let (mut levels, numbers) = (self.levels[first_level..].iter_mut(), &mut self.numbers[first..]);
        let (mut kept, mut valid) = (0, 0);
        column.for_each(
            #[inline(always)]
            |is_valid, value| {
                let number = plain_number(part, value);
                let is_kept = is_valid & number.is_some();
                levels.next().into_iter().for_each(|level| *level = is_kept.into());
                numbers[kept] = number.unwrap_or(0);
                (kept, valid) = (kept + usize::from(is_kept), valid + usize::from(is_valid));
            },
        );
        self.lost_values += (valid - kept) as u64;
        self.numbers.truncate(first + kept);
    }

    fn extend_by_value(&mut self, column: &mdf_db::ColumnValues) {
        let (part, mut count) = (self.part, self.numbers.len());
        self.numbers.resize(count + column.is_valid().len(), 0);
        column.for_each(
            #[inline(always)]
            |is_valid, value| {
                // NULLs follow no pattern, so storing one and taking it back is faster than branching.
                let start = self.bytes.len();
                let number = self.number(part, value);
                let is_kept = is_valid & number.is_some();
                self.bytes.truncate(std::hint::select_unpredictable(is_kept, self.bytes.len(), start));
                self.lost_values += u64::from(is_valid & !is_kept);
                self.levels.push(is_kept.into());
                self.numbers[count] = number.unwrap_or(0);
                count += usize::from(is_kept);
            },
        );
        self.numbers.truncate(count);
    }

    #[inline(always)]
    fn number(&mut self, part: Part, value: Value<'_>) -> Option<i64> {
        Some(match (part, value) {
            (Part::Decimal { precision: precision @ 19.., scale }, Value::Decimal { unscaled, scale: own })
                if own == scale =>
            {
                let spare = size_of::<i128>() - decimal_size(precision);
                let shifted = Some(unscaled << (8 * spare)).filter(|shifted| shifted >> (8 * spare) == unscaled)?;
                let end = self.end_of(&shifted.to_be_bytes()) as usize - spare;
                self.bytes.truncate(end);
                end as i64
            }
            (Part::Uuid, Value::Guid(stored)) => self.end_of(&Value::guid_display_order(stored)),
            (Part::Binary, Value::Binary(bytes) | Value::Undecoded(bytes)) => self.end_of(bytes),
            (Part::Text, Value::Text(text)) => self.end_of(text.as_bytes()),
            (_, Value::Missing | Value::Undecoded(_)) => return None,
            (Part::Text, other) => self.end_of(other.to_string().as_bytes()),
            _ => plain_number(part, value)?,
        })
    }

    pub(in crate::export) fn write(mut self, writer: &mut ColumnWriter<'_>) -> Result<()> {
        let (bytes, mut start) = (Bytes::from(std::mem::take(&mut self.bytes)), 0);
        let mut string =
            |end: i64| ByteArray::from(bytes.slice(std::mem::replace(&mut start, end as usize)..end as usize));
        match writer {
            ColumnWriter::BoolColumnWriter(writer) => self.write_as(writer, |number| number != 0),
            ColumnWriter::Int32ColumnWriter(writer) => self.write_as(writer, |number| number as i32),
            ColumnWriter::Int64ColumnWriter(writer) => self.write_as(writer, |number| number),
            ColumnWriter::FloatColumnWriter(writer) => self.write_as(writer, |bits| f32::from_bits(bits as u32)),
            ColumnWriter::DoubleColumnWriter(writer) => self.write_as(writer, |bits| f64::from_bits(bits as u64)),
            ColumnWriter::ByteArrayColumnWriter(writer) => self.write_as(writer, string),
            ColumnWriter::FixedLenByteArrayColumnWriter(writer) => self.write_as(writer, |end| string(end).into()),
            ColumnWriter::Int96ColumnWriter(_) => unreachable!("no part is stored as INT96"),
        }
    }

    fn write_as<T: DataType>(
        &self,
        writer: &mut ColumnWriterImpl<'_, T>,
        mut convert: impl FnMut(i64) -> T::T,
    ) -> Result<()> {
        let (mut numbers, mut values) = (&self.numbers[..], Vec::with_capacity(BATCH));
        self.levels.chunks(BATCH).try_for_each(|levels| {
            values.clear();
            let own;
            (own, numbers) = numbers.split_at(levels.iter().sum::<i16>() as usize);
            values.extend(own.iter().copied().map(&mut convert));
            writer.write_batch(&values, Some(levels), None).map(drop)
        })
    }
}

/// A row group ends once its values take about this much, if its pages have not ended it before.
const GROUP_BYTES: usize = 24 << 20;
/// Room for this many values of each page is made at once, since growing copies them.
const RESERVED_VALUES: usize = 1536;
/// What a buffer takes for each value, beside the bytes of a string.
const VALUE_BYTES: usize = size_of::<i64>() + size_of::<i16>();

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
