//! Where a decoded value goes: into a row, or into a column of values. One parser serves both.

use crate::{Row, Value};

pub(crate) trait Sink {
    fn push(&mut self, value: Value<'_>);

    /// Appends the text that `write` produces, or nothing if it fails.
    fn push_text<E>(&mut self, write: impl FnOnce(&mut String) -> Result<(), E>) -> Result<(), E>;

    fn push_padded_binary(&mut self, bytes: &[u8], length: usize);

    /// For sound bytes of a type that is not decoded.
    fn push_unsupported(&mut self, bytes: &[u8], reason: String);
}

impl Sink for Row {
    #[inline(always)]
    fn push(&mut self, value: Value<'_>) {
        Row::push(self, value);
    }

    #[inline(always)]
    fn push_text<E>(&mut self, write: impl FnOnce(&mut String) -> Result<(), E>) -> Result<(), E> {
        Row::push_text(self, write)
    }

    fn push_padded_binary(&mut self, bytes: &[u8], length: usize) {
        Row::push_padded_binary(self, bytes, length);
    }

    fn push_unsupported(&mut self, bytes: &[u8], reason: String) {
        Row::push_unsupported(self, bytes, reason);
    }
}
