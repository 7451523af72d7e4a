//! Hands a buffer's values to Parquet's writer, which takes only those that are not NULL.

use super::buffer::Buffer;
use super::schema::{Part, decimal_size};
use bytes::Bytes;
use parquet::column::writer::{ColumnWriter, ColumnWriterImpl};
use parquet::data_type::{ByteArray, DataType};
use parquet::errors::Result;

/// Values are handed over this many at a time, so that their typed copies stay in cache.
const BATCH: usize = 1024;
const WIDE_SIZE: usize = size_of::<i128>();

pub(super) fn write(buffer: Buffer, writer: &mut ColumnWriter<'_>) -> Result<()> {
    let Buffer { part, is_valid, numbers, wide, bytes, .. } = buffer;
    match writer {
        ColumnWriter::BoolColumnWriter(writer) => write_as(&is_valid, writer, |row| numbers[row] != 0),
        ColumnWriter::Int32ColumnWriter(writer) => write_as(&is_valid, writer, |row| numbers[row] as i32),
        ColumnWriter::Int64ColumnWriter(writer) => write_as(&is_valid, writer, |row| numbers[row]),
        ColumnWriter::FloatColumnWriter(writer) => {
            write_as(&is_valid, writer, |row| f32::from_bits(numbers[row] as u32))
        }
        ColumnWriter::DoubleColumnWriter(writer) => {
            write_as(&is_valid, writer, |row| f64::from_bits(numbers[row] as u64))
        }
        ColumnWriter::ByteArrayColumnWriter(writer) => {
            let bytes = Bytes::from(bytes);
            write_as(&is_valid, writer, |row| bytes.slice(numbers[row] as usize..numbers[row + 1] as usize).into())
        }
        ColumnWriter::FixedLenByteArrayColumnWriter(writer) => {
            let (size, stored): (_, Vec<_>) = match part {
                Part::Decimal { precision, .. } => {
                    (decimal_size(precision), wide.into_iter().map(i128::to_be_bytes).collect())
                }
                _ => (WIDE_SIZE, wide.into_iter().map(i128::to_ne_bytes).collect()),
            };
            let bytes = Bytes::from(stored.into_flattened());
            let ending_at = |end: usize| ByteArray::from(bytes.slice(end - size..end));
            write_as(&is_valid, writer, |row| ending_at((row + 1) * WIDE_SIZE).into())
        }
        ColumnWriter::Int96ColumnWriter(_) => unreachable!("no part is stored as INT96"),
    }
}

fn write_as<T: DataType>(
    is_valid: &[bool],
    writer: &mut ColumnWriterImpl<'_, T>,
    value_in: impl Fn(usize) -> T::T,
) -> Result<()> {
    let (mut rows, mut levels, mut values) = ([0; BATCH], Vec::with_capacity(BATCH), Vec::with_capacity(BATCH));
    is_valid.chunks(BATCH).zip((0..).step_by(BATCH)).try_for_each(|(is_valid, first)| {
        // NULLs follow no pattern, so noting each row and taking it back is faster than branching.
        let mut count = 0;
        for (&is_valid, row) in is_valid.iter().zip(first..) {
            rows[count % BATCH] = row;
            count += usize::from(is_valid);
        }
        levels.clear();
        levels.extend(is_valid.iter().map(|&is_valid| i16::from(is_valid)));
        values.clear();
        values.extend(rows[..count].iter().map(|&row| value_in(row)));
        writer.write_batch(&values, Some(&levels), None).map(drop)
    })
}
