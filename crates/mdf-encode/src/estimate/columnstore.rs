//! A clustered columnstore: each row group is reordered, and then its runs, bit-packing and dictionaries are sized.

use super::vertipaq::{self, Coded, Split};
use super::{ColumnSize, Estimate, Sizer};
use crate::{CellRow, value};
use foldhash::HashMap;
use mdf_db::columnstore::MAX_GROUP_ROWS;
use mdf_db::{Row, SqlType, Value};
use mdf_record::{Field, Form};
use xxhash_rust::xxh3::xxh3_64;

/// A row group of a wide table ends early, at this many values, to bound memory.
const MAX_GROUP_VALUES: usize = 1 << 25;
/// Fewer equal values in a row than this stay bit-packed.
const SHORTEST_RUN: usize = 64;
const SEGMENT_HEADER: u64 = 48;
/// Of a bookmark, a run's entry, a word of packed values and a string's handle.
const UNIT: u64 = 8;
const NUMBER_DICTIONARY_HEADER: u64 = 56;
const STRING_DICTIONARY_HEADER: u64 = 108;
const HUFFMAN_HEADER: u64 = 136;
/// Only a column with at most this many values can be split on, so only so many are kept to name a split.
const NAMED_VALUES: usize = MAX_GROUP_ROWS / 64;
/// A float with more decimals than this is not stored as a scaled whole number.
const MAX_FLOAT_DECIMALS: i32 = 8;

/// A step of the row ordering, with its value spelt out.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct NamedSplit {
    /// The step.
    pub split: Split,
    /// The value that it gathers.
    pub value: String,
}

/// One column of the open row group.
#[derive(Default)]
struct Values {
    codes: Vec<u32>,
    by_digest: HashMap<u64, u32>,
    names: Vec<String>,
    /// Of the distinct numbers: the least and the greatest, and the greatest power of ten that divides all.
    range: Option<(i128, i128, i128)>,
    is_unscalable: bool,
    /// Of the distinct strings: their bytes, and how often each byte occurs at even and odd offsets.
    string_bytes: u64,
    histograms: Vec<[u64; 2]>,
}

/// The number that a columnstore keeps for a value, where it keeps one.
fn number(value: Value<'_>) -> Option<i128> {
    let scaled = |number: f64| {
        let whole = (number * 10f64.powi(MAX_FLOAT_DECIMALS)).round();
        (whole / 10f64.powi(MAX_FLOAT_DECIMALS) == number && whole.abs() < 1e18).then_some(whole as i128)
    };
    match value {
        Value::Bit(bit) => Some(bit.into()),
        Value::Int(number) => Some(number.into()),
        Value::Decimal { unscaled, .. } => i64::try_from(unscaled).ok().map(i128::from),
        Value::Real(number) => scaled(number.into()),
        Value::Float(number) => scaled(number),
        Value::Date { days } => Some(days.into()),
        Value::Time { ticks, .. } => Some(ticks.into()),
        Value::DateTime { days, ticks, .. } | Value::DateTimeOffset { days, ticks, .. } => {
            Some(i128::from(days) << 40 | i128::from(ticks))
        }
        _ => None,
    }
}

fn is_string(ty: SqlType) -> bool {
    ty.is_text() || ty.is_binary() || ty.fixed_size().is_none_or(|size| size > 9)
}

/// The widest width that fits as many values into a word.
fn packed_bytes(values: u64, bits: u32) -> u64 {
    values.div_ceil(64 / u64::from(bits.clamp(1, 64))) * UNIT
}

impl Values {
    fn push(&mut self, field: &Field, value: Value<'_>, stored: Option<&[u8]>) {
        let next = self.by_digest.len() as u32;
        let code = *self.by_digest.entry(stored.map_or(0, xxh3_64)).or_insert(next);
        self.codes.push(code);
        if code != next {
            return;
        }
        self.names.extend((self.names.len() < NAMED_VALUES).then(|| value.to_string().chars().take(40).collect()));
        match (stored, number(value)) {
            (None, _) => {}
            (Some(bytes), _) if is_string(field.column.ty) => {
                self.string_bytes += bytes.len() as u64;
                self.histograms.resize(256, [0; 2]);
                self.histograms[bytes.len() % 256][0] += 1;
                bytes.iter().enumerate().for_each(|(at, &byte)| self.histograms[usize::from(byte)][at % 2] += 1);
            }
            (_, Some(number)) => {
                let (least, greatest, mut magnitude) = self.range.unwrap_or((number, number, 10i128.pow(18)));
                while number % magnitude != 0 {
                    magnitude /= 10;
                }
                self.range = Some((least.min(number), greatest.max(number), magnitude));
            }
            _ => self.is_unscalable = true,
        }
    }

    /// Plain, or Huffman-coded at the strings' entropy, whichever is less.
    fn string_dictionary_bytes(&self, is_unicode: bool) -> u64 {
        let entries = self.by_digest.len() as u64;
        // Where all UTF-16 units share their high byte, it is not coded.
        let shares_high_byte = is_unicode && self.histograms.iter().filter(|counts| counts[1] > 0).count() == 1;
        let counts = || {
            self.histograms
                .iter()
                .map(|[even, odd]| (even + if shares_high_byte { 0 } else { *odd }) as f64)
                .filter(|&count| count > 0.0)
        };
        let total: f64 = counts().sum();
        let coded_bits: f64 = counts().map(|count| count * (total / count).log2().max(1.0)).sum();
        STRING_DICTIONARY_HEADER
            + UNIT * entries
            + (self.string_bytes + entries).min(HUFFMAN_HEADER + (coded_bits / 8.0) as u64)
    }

    fn bytes(&self, ty: SqlType, run_lengths: impl Iterator<Item = usize>) -> u64 {
        let (mut entries, mut packed, mut is_packing) = (1, 0, false);
        for length in run_lengths {
            entries += u64::from(length >= SHORTEST_RUN || !is_packing);
            is_packing = length < SHORTEST_RUN;
            packed += if is_packing { length as u64 } else { 0 };
        }
        let (rows, cardinality) = (self.codes.len() as u64, self.by_digest.len());
        let bookmarks = rows / (rows / 128).next_power_of_two().max(64) + 1;
        let (fixed, ids) =
            (SEGMENT_HEADER + UNIT * (bookmarks + entries), packed_bytes(packed, vertipaq::bits(cardinality)));
        if is_string(ty) {
            return fixed + ids + self.string_dictionary_bytes(ty.is_unicode());
        }
        let span = self
            .range
            .filter(|_| !self.is_unscalable)
            .map(|(least, greatest, magnitude)| (greatest - least) / magnitude);
        let by_value = packed_bytes(packed, span.map_or(64, |span| 128 - span.leading_zeros()));
        let entry_size = if ty.fixed_size().is_some_and(|size| size <= 4) && ty != SqlType::Real { 4 } else { 8 };
        fixed + by_value.min(ids + NUMBER_DICTIONARY_HEADER + entry_size * cardinality as u64)
    }
}

/// The columnstore model: rows gathered into row groups and sized as segments.
pub struct Segments<'f> {
    fields: &'f [Field],
    group: Vec<Values>,
    rows: usize,
    sizes: Vec<(u64, [u64; 2])>,
    splits: Option<Vec<NamedSplit>>,
}

impl<'f> Segments<'f> {
    /// A model of a table with these fields.
    pub fn new(fields: &'f [Field]) -> Self {
        let group = fields.iter().map(|_| Values::default()).collect();
        Self { fields, group, rows: 0, sizes: vec![(0, [0; 2]); fields.len()], splits: None }
    }

    fn end_group(&mut self) {
        let coded: Vec<_> = self
            .group
            .iter()
            .map(|values| Coded { codes: &values.codes, cardinality: values.by_digest.len() })
            .collect();
        let (order, splits) = vertipaq::order(&coded, std::mem::take(&mut self.rows));
        let named =
            |split: Split| NamedSplit { value: self.group[split.column].names[split.code as usize].clone(), split };
        self.splits.get_or_insert_with(|| splits.into_iter().map(named).collect());
        for ((values, field), (bytes, [before, after])) in
            self.group.iter_mut().map(std::mem::take).zip(self.fields).zip(&mut self.sizes)
        {
            let reordered: Vec<_> = order.iter().map(|&row| values.codes[row as usize]).collect();
            let runs = || reordered.chunk_by(u32::eq).map(<[_]>::len);
            *bytes += values.bytes(field.column.ty, runs());
            *before += values.codes.chunk_by(u32::eq).count() as u64;
            *after += runs().count() as u64;
        }
    }
}

impl Sizer for Segments<'_> {
    fn push(&mut self, row: &Row) {
        let (mut cell, mut scratch) = (CellRow::default(), Vec::new());
        for ((values, field), value) in self.group.iter_mut().zip(self.fields).zip(row.values()) {
            cell.clear();
            let is_stored =
                value != Value::Null && value::push(field, Form::Plain, value, &mut scratch, &mut cell).is_some();
            values.push(field, value, is_stored.then_some(&scratch));
        }
        self.rows += 1;
        if self.rows == MAX_GROUP_ROWS || self.rows * self.fields.len() >= MAX_GROUP_VALUES {
            self.end_group();
        }
    }

    fn finish(&mut self) -> Estimate {
        if self.rows > 0 {
            self.end_group();
        }
        let column = |(field, &(bytes, runs)): (&Field, &(u64, [u64; 2]))| ColumnSize {
            name: field.column.name.clone(),
            bytes: Some(bytes),
            runs: Some(runs),
        };
        let columns = self.fields.iter().zip(&self.sizes).map(column).collect();
        Estimate { splits: self.splits.take().unwrap_or_default(), ..Estimate::of_columns("columnstore", columns) }
    }
}
