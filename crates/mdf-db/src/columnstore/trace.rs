//! A reader that remembers the fields that it passes, so that the annotated view needs no parser of its own.

use byteorder::{ByteOrder, LittleEndian};
use mdf_page::{FormatError, Reader, Result};
use std::ops::Range;

/// A field met while parsing a blob.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Note {
    /// Where it lies in the blob.
    pub range: Range<usize>,
    /// Its name.
    pub label: &'static str,
    /// `None` for an array.
    pub value: Option<i64>,
}

pub(super) struct Trace<'a> {
    pub reader: Reader<'a>,
    pub notes: Vec<Note>,
}

impl<'a> Trace<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        Self { reader: Reader::at(bytes, 0), notes: Vec::new() }
    }

    pub(super) fn signed(&mut self, size: usize, label: &'static str) -> Result<i64> {
        let start = self.reader.position();
        let value = LittleEndian::read_uint(self.reader.take(size, label)?, size) as i64;
        self.notes.push(Note { range: start..start + size, label, value: Some(value) });
        Ok(value)
    }

    /// An unsigned number of up to four bytes.
    pub(super) fn number(&mut self, size: usize, label: &'static str) -> Result<usize> {
        self.signed(size, label).map(|number| number as usize)
    }

    /// Four bytes that must hold one of `allowed`.
    pub(super) fn one_of(&mut self, allowed: &[usize], label: &'static str) -> Result<usize> {
        let (at, found) = (self.reader.position(), self.number(4, label)?);
        allowed.contains(&found).then_some(found).ok_or_else(|| FormatError::new(at, label, "a known value", found))
    }

    /// Steps over an array.
    pub(super) fn array(&mut self, count: usize, size: usize, label: &'static str) -> Result<Range<usize>> {
        let range = self.reader.span(count.saturating_mul(size), label)?;
        self.notes.push(Note { range: range.clone(), label, value: None });
        Ok(range)
    }
}
