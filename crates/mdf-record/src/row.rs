use crate::Value;
use std::{borrow::Cow, ops::Range};

/// Why a value of a row is [`Value::Undecoded`] or [`Value::Missing`].
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fault {
    /// The value's position in the row.
    pub column: usize,
    pub reason: Cow<'static, str>,
    /// The bytes are sound, but their type is one that this reader does not decode.
    pub unsupported: bool,
}

#[derive(Debug, Clone)]
enum Stored {
    Inline(Value<'static>),
    Text(Range<usize>),
    Binary(Range<usize>),
    Undecoded(Range<usize>),
}

/// A row's values. Clearing it keeps its buffers.
#[derive(Debug, Clone, Default)]
pub struct Row {
    values: Vec<Stored>,
    text: String,
    bytes: Vec<u8>,
    faults: Vec<Fault>,
}

impl Row {
    #[inline]
    pub fn clear(&mut self) {
        self.values.clear();
        self.text.clear();
        self.bytes.clear();
        self.faults.clear();
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.values.len()
    }

    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    /// [`Value::Missing`] past the last column.
    #[inline]
    pub fn get(&self, column: usize) -> Value<'_> {
        self.values.get(column).map_or(Value::Missing, |stored| self.value(stored))
    }

    #[inline]
    pub fn values(&self) -> impl ExactSizeIterator<Item = Value<'_>> {
        self.values.iter().map(|stored| self.value(stored))
    }

    #[inline]
    pub fn faults(&self) -> &[Fault] {
        &self.faults
    }

    #[inline(always)]
    fn value(&self, stored: &Stored) -> Value<'_> {
        match stored {
            Stored::Inline(value) => *value,
            Stored::Text(range) => Value::Text(&self.text[range.clone()]),
            Stored::Binary(range) => Value::Binary(&self.bytes[range.clone()]),
            Stored::Undecoded(range) => Value::Undecoded(&self.bytes[range.clone()]),
        }
    }

    #[inline(always)]
    pub fn push(&mut self, value: Value<'_>) {
        let stored = match value {
            Value::Text(text) => {
                self.text.push_str(text);
                Stored::Text(self.text.len() - text.len()..self.text.len())
            }
            Value::Binary(bytes) => Stored::Binary(self.store(bytes, bytes.len())),
            Value::Undecoded(bytes) => Stored::Undecoded(self.store(bytes, bytes.len())),
            // Rebuilt one by one, because only that shows the compiler that they borrow nothing.
            Value::Null => Stored::Inline(Value::Null),
            Value::Missing => Stored::Inline(Value::Missing),
            Value::Bit(bit) => Stored::Inline(Value::Bit(bit)),
            Value::Int(number) => Stored::Inline(Value::Int(number)),
            Value::Real(number) => Stored::Inline(Value::Real(number)),
            Value::Float(number) => Stored::Inline(Value::Float(number)),
            Value::Decimal { unscaled, scale } => Stored::Inline(Value::Decimal { unscaled, scale }),
            Value::Date { days } => Stored::Inline(Value::Date { days }),
            Value::Time { ticks, scale } => Stored::Inline(Value::Time { ticks, scale }),
            Value::DateTime { days, ticks, scale } => Stored::Inline(Value::DateTime { days, ticks, scale }),
            Value::DateTimeOffset { days, ticks, scale, offset } => {
                Stored::Inline(Value::DateTimeOffset { days, ticks, scale, offset })
            }
            Value::Guid(stored) => Stored::Inline(Value::Guid(stored)),
        };
        self.values.push(stored);
    }

    /// Appends a value that is not what the column should hold, and says why.
    #[cold]
    pub fn push_faulty(&mut self, value: Value<'_>, reason: impl Into<Cow<'static, str>>) {
        self.faults.push(Fault { column: self.len(), reason: reason.into(), unsupported: false });
        self.push(value);
    }

    pub(crate) fn push_unsupported(&mut self, bytes: &[u8], reason: String) {
        self.faults.push(Fault { column: self.len(), reason: reason.into(), unsupported: true });
        self.push(Value::Undecoded(bytes));
    }

    /// Appends the text that `write` produces, or nothing if it fails.
    #[inline]
    pub(crate) fn push_text<E>(&mut self, write: impl FnOnce(&mut String) -> Result<(), E>) -> Result<(), E> {
        let start = self.text.len();
        write(&mut self.text)?;
        self.values.push(Stored::Text(start..self.text.len()));
        Ok(())
    }

    pub(crate) fn push_padded_binary(&mut self, bytes: &[u8], length: usize) {
        let range = self.store(bytes, length);
        self.values.push(Stored::Binary(range));
    }

    fn store(&mut self, bytes: &[u8], length: usize) -> Range<usize> {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(bytes);
        self.bytes.resize(start + length, 0);
        start..start + length
    }
}

impl<'a> FromIterator<Value<'a>> for Row {
    fn from_iter<I: IntoIterator<Item = Value<'a>>>(values: I) -> Self {
        let mut row = Self::default();
        values.into_iter().for_each(|value| row.push(value));
        row
    }
}
