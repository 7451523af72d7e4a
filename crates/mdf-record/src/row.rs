use crate::Value;
use std::{borrow::Cow, ops::Range};

/// Why a value of a row is [`Value::Undecoded`] or [`Value::Missing`].
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fault {
    /// The value's position in the row.
    pub column: usize,
    /// Why, for a person.
    pub reason: Cow<'static, str>,
    /// The bytes are sound, but their type is one that this reader does not decode.
    pub unsupported: bool,
    /// The record was written before the column was added, so it has no bytes for it.
    pub predates_column: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Tag {
    Null,
    Missing,
    Bit,
    Int,
    Real,
    Float,
    Decimal,
    Date,
    Time,
    DateTime,
    DateTimeOffset,
    Guid,
    Text,
    /// Text that says where the value was put.
    Reference,
    Binary,
    Undecoded,
}

impl Tag {
    /// In the order of their numbers.
    const ALL: [Self; 16] = [
        Self::Null,
        Self::Missing,
        Self::Bit,
        Self::Int,
        Self::Real,
        Self::Float,
        Self::Decimal,
        Self::Date,
        Self::Time,
        Self::DateTime,
        Self::DateTimeOffset,
        Self::Guid,
        Self::Text,
        Self::Reference,
        Self::Binary,
        Self::Undecoded,
    ];
}

/// A value as plain numbers. An enum would be put together on the stack and copied, which stalls the processor.
#[derive(Debug, Clone, Copy)]
struct Stored {
    tag: Tag,
    scale: u8,
    offset: i16,
    /// A number, ticks, the low half of 128 bits, or where bytes start.
    low: u64,
    /// Days, the high half, or where bytes end.
    high: u64,
}

impl Stored {
    #[inline(always)]
    fn new(tag: Tag, low: u64, high: u64) -> Self {
        Self { tag, scale: 0, offset: 0, low, high }
    }

    #[inline(always)]
    fn wide(tag: Tag, bits: u128) -> Self {
        Self::new(tag, bits as u64, (bits >> 64) as u64)
    }

    #[inline(always)]
    fn spanning(tag: Tag, range: Range<usize>) -> Self {
        Self::new(tag, range.start as u64, range.end as u64)
    }
}

/// A row's values. Clearing it keeps its buffers.
#[derive(Debug, Default)]
pub struct Row {
    values: Vec<Stored>,
    text: String,
    bytes: Vec<u8>,
    faults: Vec<Fault>,
}

impl Clone for Row {
    fn clone(&self) -> Self {
        let mut row = Self::default();
        row.clone_from(self);
        row
    }

    /// Reuses the buffers, which a derived `clone_from` would not.
    #[inline]
    fn clone_from(&mut self, source: &Self) {
        self.values.clone_from(&source.values);
        self.text.clone_from(&source.text);
        if !(self.bytes.is_empty() && source.bytes.is_empty() && self.faults.is_empty() && source.faults.is_empty()) {
            self.bytes.clone_from(&source.bytes);
            self.faults.clone_from(&source.faults);
        }
    }
}

impl Row {
    /// Removes all values, keeping the buffers.
    #[inline]
    pub fn clear(&mut self) {
        self.values.clear();
        self.text.clear();
        self.bytes.clear();
        self.faults.clear();
    }

    /// Drops the values from this position on, with their faults.
    pub fn truncate(&mut self, length: usize) {
        self.values.truncate(length);
        self.faults.retain(|fault| fault.column < length);
    }

    /// How many values it has.
    #[inline]
    pub fn len(&self) -> usize {
        self.values.len()
    }

    /// Whether it has no values.
    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    /// The bytes of its text and binary values.
    pub fn heap_size(&self) -> usize {
        self.text.len() + self.bytes.len()
    }

    /// [`Value::Missing`] past the last column.
    #[inline(always)]
    pub fn get(&self, column: usize) -> Value<'_> {
        match self.values.get(column) {
            Some(stored) => self.value(stored),
            None => Value::Missing,
        }
    }

    /// The values, in order.
    #[inline]
    pub fn values(&self) -> impl ExactSizeIterator<Item = Value<'_>> {
        self.values.iter().map(
            #[inline(always)]
            |stored| self.value(stored),
        )
    }

    /// The values that could not be decoded.
    #[inline]
    pub fn faults(&self) -> &[Fault] {
        &self.faults
    }

    #[inline(always)]
    fn value(&self, stored: &Stored) -> Value<'_> {
        let Stored { tag, scale, offset, low, high } = *stored;
        let (range, wide, days) = (low as usize..high as usize, u128::from(high) << 64 | u128::from(low), high as u32);
        match tag {
            Tag::Null => Value::Null,
            Tag::Missing => Value::Missing,
            Tag::Bit => Value::Bit(low != 0),
            Tag::Int => Value::Int(low as i64),
            Tag::Real => Value::Real(f32::from_bits(low as u32)),
            Tag::Float => Value::Float(f64::from_bits(low)),
            Tag::Decimal => Value::Decimal { unscaled: wide as i128, scale },
            Tag::Date => Value::Date { days },
            Tag::Time => Value::Time { ticks: low, scale },
            Tag::DateTime => Value::DateTime { days, ticks: low, scale },
            Tag::DateTimeOffset => Value::DateTimeOffset { days, ticks: low, scale, offset },
            Tag::Guid => Value::Guid(wide.to_le_bytes()),
            Tag::Text | Tag::Reference => Value::Text(&self.text[range]),
            Tag::Binary => Value::Binary(&self.bytes[range]),
            Tag::Undecoded => Value::Undecoded(&self.bytes[range]),
        }
    }

    /// Appends a value, copying its text or bytes.
    #[inline(always)]
    pub fn push(&mut self, value: Value<'_>) {
        let stored = match value {
            Value::Null => Stored::new(Tag::Null, 0, 0),
            Value::Missing => Stored::new(Tag::Missing, 0, 0),
            Value::Bit(bit) => Stored::new(Tag::Bit, bit.into(), 0),
            Value::Int(number) => Stored::new(Tag::Int, number as u64, 0),
            Value::Real(number) => Stored::new(Tag::Real, number.to_bits().into(), 0),
            Value::Float(number) => Stored::new(Tag::Float, number.to_bits(), 0),
            Value::Decimal { unscaled, scale } => Stored { scale, ..Stored::wide(Tag::Decimal, unscaled as u128) },
            Value::Date { days } => Stored::new(Tag::Date, 0, days.into()),
            Value::Time { ticks, scale } => Stored { scale, ..Stored::new(Tag::Time, ticks, 0) },
            Value::DateTime { days, ticks, scale } => {
                Stored { scale, ..Stored::new(Tag::DateTime, ticks, days.into()) }
            }
            Value::DateTimeOffset { days, ticks, scale, offset } => {
                Stored { scale, offset, ..Stored::new(Tag::DateTimeOffset, ticks, days.into()) }
            }
            Value::Guid(stored) => Stored::wide(Tag::Guid, u128::from_le_bytes(stored)),
            Value::Text(text) => Stored::spanning(Tag::Text, self.store_text(text)),
            Value::Binary(bytes) => Stored::spanning(Tag::Binary, self.store(bytes, bytes.len())),
            Value::Undecoded(bytes) => Stored::spanning(Tag::Undecoded, self.store(bytes, bytes.len())),
        };
        self.values.push(stored);
    }

    /// Whether the column has, in place of its value, the text of a [`Fetched::Elsewhere`](crate::Fetched).
    pub fn is_reference(&self, column: usize) -> bool {
        self.values.get(column).is_some_and(|stored| stored.tag == Tag::Reference)
    }

    pub(crate) fn push_reference(&mut self, text: &str) {
        let range = self.store_text(text);
        self.values.push(Stored::spanning(Tag::Reference, range));
    }

    /// Appends a value that is not what the column should hold, and says why.
    #[cold]
    pub fn push_faulty(&mut self, value: Value<'_>, reason: impl Into<Cow<'static, str>>) {
        self.faults.push(Fault {
            column: self.len(),
            reason: reason.into(),
            unsupported: false,
            predates_column: false,
        });
        self.push(value);
    }

    /// Appends the value of a column that is younger than the record, when its default is not known.
    #[cold]
    pub(crate) fn push_predated(&mut self) {
        let reason = "the record predates the column, whose default is not in the input".into();
        self.faults.push(Fault { column: self.len(), reason, unsupported: false, predates_column: true });
        self.push(Value::Missing);
    }

    pub(crate) fn push_unsupported(&mut self, bytes: &[u8], reason: String) {
        self.faults.push(Fault {
            column: self.len(),
            reason: reason.into(),
            unsupported: true,
            predates_column: false,
        });
        self.push(Value::Undecoded(bytes));
    }

    /// Appends the text that `write` produces, or nothing if it fails.
    #[inline]
    pub(crate) fn push_text<E>(&mut self, write: impl FnOnce(&mut String) -> Result<(), E>) -> Result<(), E> {
        let start = self.text.len();
        write(&mut self.text)?;
        self.values.push(Stored::spanning(Tag::Text, start..self.text.len()));
        Ok(())
    }

    pub(crate) fn push_padded_binary(&mut self, bytes: &[u8], length: usize) {
        let range = self.store(bytes, length);
        self.values.push(Stored::spanning(Tag::Binary, range));
    }

    #[inline]
    fn store_text(&mut self, text: &str) -> Range<usize> {
        self.text.push_str(text);
        self.text.len() - text.len()..self.text.len()
    }

    fn store(&mut self, bytes: &[u8], length: usize) -> Range<usize> {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(bytes);
        self.bytes.resize(start + length, 0);
        start..start + length
    }
}

impl Row {
    /// Appends the values, without their faults, in a form that only [`Self::unpack`] of the same run reads.
    #[doc(hidden)]
    pub fn pack(&self, out: &mut Vec<u8>) {
        for length in [self.values.len(), self.text.len(), self.bytes.len()] {
            out.extend((length as u64).to_le_bytes());
        }
        for Stored { tag, scale, offset, low, high } in &self.values {
            out.extend([*tag as u8, *scale]);
            out.extend(offset.to_le_bytes());
            out.extend((u128::from(*high) << 64 | u128::from(*low)).to_le_bytes());
        }
        out.extend(self.text.as_bytes());
        out.extend(&self.bytes);
    }

    /// Takes a packed row off the front of `packed`.
    #[doc(hidden)]
    pub fn unpack(packed: &mut &[u8]) -> Option<Self> {
        let mut length = || Some(u64::from_le_bytes(packed.split_off(..8)?.try_into().ok()?) as usize);
        let (count, text, bytes) = (length()?, length()?, length()?);
        let mut value = |_| {
            let [tag, scale, offset_low, offset_high, bits @ ..] =
                <[u8; 20]>::try_from(packed.split_off(..20)?).ok()?;
            let offset = i16::from_le_bytes([offset_low, offset_high]);
            Some(Stored { scale, offset, ..Stored::wide(*Tag::ALL.get(usize::from(tag))?, u128::from_le_bytes(bits)) })
        };
        let values = (0..count).map(&mut value).collect::<Option<_>>()?;
        let text = std::str::from_utf8(packed.split_off(..text)?).ok()?.into();
        Some(Self { values, text, bytes: packed.split_off(..bytes)?.into(), faults: Vec::new() })
    }
}

impl<'a> FromIterator<Value<'a>> for Row {
    fn from_iter<I: IntoIterator<Item = Value<'a>>>(values: I) -> Self {
        let mut row = Self::default();
        values.into_iter().for_each(|value| row.push(value));
        row
    }
}
