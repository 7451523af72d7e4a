//! The values of one column, laid out as Arrow does: a buffer of one type, with offsets for strings.

use crate::calendar::TICKS_PER_DAY;
use crate::scalar::MONEY_SCALE;
use crate::sink::Sink;
use crate::{SqlType, Value};

/// Which buffer a column's values are in, and what they mean.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// The column was not asked for, and has no values.
    #[default]
    Skipped,
    /// In [`ColumnValues::numbers`], as 0 or 1.
    Bit,
    /// In `numbers`.
    Int,
    /// In `numbers`, as its bits.
    Real,
    /// In `numbers`, as its bits.
    Float,
    /// In `numbers`, as days since 0001-01-01.
    Date,
    /// In `numbers`, as ticks of 100 ns; with its fraction digits.
    Time(u8),
    /// In `numbers`, as ticks since 0001-01-01; with its fraction digits.
    DateTime(u8),
    /// In [`ColumnValues::wide`], unscaled; with its scale.
    Decimal(u8),
    /// In `wide`, as its stored bytes from the lowest.
    Guid,
    /// In [`ColumnValues::text`], between its offsets.
    Text,
    /// In [`ColumnValues::bytes`], between its offsets.
    Binary,
}

impl Kind {
    /// Whether its values are texts or bytes, which lie between offsets.
    #[inline]
    pub fn is_string(self) -> bool {
        matches!(self, Self::Text | Self::Binary)
    }

    /// `None` for a type that is only read a row at a time.
    #[inline(always)]
    pub fn of(ty: SqlType) -> Option<Self> {
        use SqlType::*;
        Some(match ty {
            Bit => Self::Bit,
            TinyInt | SmallInt | Int | BigInt => Self::Int,
            Real => Self::Real,
            Float => Self::Float,
            SmallMoney | Money => Self::Decimal(MONEY_SCALE),
            Decimal { scale, .. } => Self::Decimal(scale),
            Date => Self::Date,
            Time(scale) => Self::Time(scale),
            SmallDateTime => Self::DateTime(0),
            DateTime => Self::DateTime(3),
            DateTime2(scale) => Self::DateTime(scale),
            UniqueIdentifier => Self::Guid,
            Char(_) | VarChar(_) | NChar(_) | NVarChar(_) | Text | NText => Self::Text,
            Binary(_) | VarBinary(_) | Image | RowVersion => Self::Binary,
            _ => return None,
        })
    }
}

/// One column of some rows. A NULL takes a place in the buffer like any value.
#[derive(Debug, Clone, Default)]
pub struct ColumnValues {
    pub(super) kind: Kind,
    pub(super) is_valid: Vec<bool>,
    numbers: Vec<i64>,
    wide: Vec<i128>,
    offsets: Vec<u32>,
    text: String,
    bytes: Vec<u8>,
}

impl ColumnValues {
    /// Empties it for values of this kind, keeping the buffers.
    pub fn reset(&mut self, kind: Kind) {
        self.kind = kind;
        self.is_valid.clear();
        self.numbers.clear();
        self.wide.clear();
        self.text.clear();
        self.bytes.clear();
        self.offsets.clear();
        self.offsets.push(0);
    }

    /// Which buffer its values are in.
    #[inline]
    pub fn kind(&self) -> Kind {
        self.kind
    }

    /// For each row, whether it has a value and not NULL.
    #[inline]
    pub fn is_valid(&self) -> &[bool] {
        &self.is_valid
    }

    /// The values of the kinds that fit 64 bits.
    #[inline]
    pub fn numbers(&self) -> &[i64] {
        &self.numbers
    }

    /// Decimals and GUIDs.
    #[inline]
    pub fn wide(&self) -> &[i128] {
        &self.wide
    }

    /// Where each string starts, and then where the last ends.
    #[inline]
    pub fn offsets(&self) -> &[u32] {
        &self.offsets
    }

    /// All its texts, end to end.
    #[inline]
    pub fn text(&self) -> &str {
        &self.text
    }

    /// All its byte strings, end to end.
    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The value in a row; [`Value::Missing`] if there is no such row, or the column was skipped.
    #[inline]
    pub fn get(&self, row: usize) -> Value<'_> {
        match self.is_valid.get(row) {
            Some(true) => self.held(self.kind, row),
            Some(false) => Value::Null,
            None => Value::Missing,
        }
    }

    /// What the buffer holds for a row, NULL or not. With a constant `kind` this has no branch.
    #[inline(always)]
    fn held(&self, kind: Kind, row: usize) -> Value<'_> {
        let span = || self.offsets[row] as usize..self.offsets[row + 1] as usize;
        match kind {
            Kind::Skipped => Value::Missing,
            Kind::Bit => Value::Bit(self.numbers[row] != 0),
            Kind::Int => Value::Int(self.numbers[row]),
            Kind::Real => Value::Real(f32::from_bits(self.numbers[row] as u32)),
            Kind::Float => Value::Float(f64::from_bits(self.numbers[row] as u64)),
            Kind::Date => Value::Date { days: self.numbers[row] as u32 },
            Kind::Time(scale) => Value::Time { ticks: self.numbers[row] as u64, scale },
            Kind::DateTime(scale) => {
                let ticks = self.numbers[row] as u64;
                Value::DateTime { days: (ticks / TICKS_PER_DAY) as u32, ticks: ticks % TICKS_PER_DAY, scale }
            }
            Kind::Decimal(scale) => Value::Decimal { unscaled: self.wide[row], scale },
            Kind::Guid => Value::Guid(self.wide[row].to_le_bytes()),
            Kind::Text => Value::Text(&self.text[span()]),
            Kind::Binary => Value::Binary(&self.bytes[span()]),
        }
    }

    /// Visits each row with whether it is valid, and a value of the column's kind even if it is not. A `visit` that is
    /// marked to be inlined becomes a loop for each kind, with no dispatch in it.
    #[inline(always)]
    pub fn for_each(&self, mut visit: impl FnMut(bool, Value<'_>)) {
        macro_rules! by_kind {
            ($kind:ident => $body:expr; $($pattern:pat),*) => {
                match self.kind { $($kind @ $pattern => $body,)* $kind => $body }
            };
        }
        by_kind!(kind => for (row, &is_valid) in self.is_valid.iter().enumerate() {
            visit(is_valid, self.held(kind, row));
        }; Kind::Bit, Kind::Int, Kind::DateTime(_), Kind::Decimal(_), Kind::Guid, Kind::Text, Kind::Date);
    }

    /// Appends the string of an earlier row again.
    #[inline(always)]
    pub(super) fn repeat(&mut self, row: usize) {
        let span = self.offsets[row] as usize..self.offsets[row + 1] as usize;
        match self.kind {
            Kind::Text => self.text.extend_from_within(span),
            _ => self.bytes.extend_from_within(span),
        }
        self.offsets.push((self.text.len() + self.bytes.len()) as u32);
    }

    /// Fills the column, which is of this `kind` and no string, with what `decode` gives for each row.
    #[inline(always)]
    pub(super) fn fill<R>(
        &mut self,
        kind: Kind,
        rows: &[R],
        mut decode: impl FnMut(&R, &mut Number) -> Option<bool>,
    ) -> Option<()> {
        macro_rules! fill {
            ($buffer:ident as $width:ty) => {{
                self.$buffer.resize(rows.len(), 0);
                for ((row, place), is_valid) in rows.iter().zip(&mut self.$buffer).zip(&mut self.is_valid) {
                    let mut number = Number(0);
                    *is_valid = decode(row, &mut number)?;
                    *place = number.0 as $width;
                }
            }};
        }
        self.is_valid.resize(rows.len(), false);
        if matches!(kind, Kind::Decimal(_) | Kind::Guid) {
            fill!(wide as i128)
        } else {
            fill!(numbers as i64)
        }
        Some(())
    }
}

/// One value that is no string, as its column's buffer holds it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Number(pub i128);

impl Sink for Number {
    #[inline(always)]
    fn push(&mut self, value: Value<'_>) {
        self.0 = match value {
            Value::Bit(bit) => bit.into(),
            Value::Int(number) => number.into(),
            Value::Real(number) => number.to_bits().into(),
            Value::Float(number) => number.to_bits().into(),
            Value::Date { days } => days.into(),
            Value::Time { ticks, .. } => ticks.into(),
            Value::DateTime { days, ticks, .. } => (u64::from(days) * TICKS_PER_DAY + ticks).into(),
            Value::Decimal { unscaled, .. } => unscaled,
            Value::Guid(stored) => i128::from_le_bytes(stored),
            // No type that has such a kind gives any other, nor calls what follows.
            _ => 0,
        };
    }

    fn push_text<E>(&mut self, _: impl FnOnce(&mut String) -> Result<(), E>) -> Result<(), E> {
        Ok(())
    }

    fn push_padded_binary(&mut self, _: &[u8], _: usize) {}

    fn push_unsupported(&mut self, _: &[u8], _: String) {}
}

/// For a column of strings.
impl Sink for ColumnValues {
    #[inline(always)]
    fn push(&mut self, value: Value<'_>) {
        if let Value::Binary(bytes) = value {
            self.push_padded_binary(bytes, bytes.len());
        }
    }

    #[inline(always)]
    fn push_text<E>(&mut self, write: impl FnOnce(&mut String) -> Result<(), E>) -> Result<(), E> {
        write(&mut self.text)?;
        self.offsets.push(self.text.len() as u32);
        Ok(())
    }

    fn push_padded_binary(&mut self, bytes: &[u8], length: usize) {
        let end = self.bytes.len() + length;
        self.bytes.extend_from_slice(bytes);
        self.bytes.resize(end, 0);
        self.offsets.push(end as u32);
    }

    fn push_unsupported(&mut self, _: &[u8], _: String) {}
}
