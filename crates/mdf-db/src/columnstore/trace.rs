//! A reader that remembers the fields that it passes, so that the annotated view needs no parser of its own.

use mdf_page::{FormatError, Reader, Result};
use std::ops::Range;

#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Note {
    pub range: Range<usize>,
    pub label: &'static str,
    /// `None` for an array.
    pub value: Option<i64>,
}

pub(super) struct Trace<'a> {
    pub reader: Reader<'a>,
    pub notes: Vec<Note>,
}

impl<'a> Trace<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { reader: Reader::at(bytes, 0), notes: Vec::new() }
    }

    pub fn signed(&mut self, size: usize, label: &'static str) -> Result<i64> {
        let start = self.reader.position();
        let value = self.reader.take(size, label)?.iter().rev().fold(0, |number, &byte| number << 8 | i64::from(byte));
        self.notes.push(Note { range: start..start + size, label, value: Some(value) });
        Ok(value)
    }

    /// An unsigned number of up to four bytes.
    pub fn number(&mut self, size: usize, label: &'static str) -> Result<usize> {
        self.signed(size, label).map(|number| number as usize)
    }

    /// Four bytes that must hold one of `allowed`.
    pub fn one_of(&mut self, allowed: &[usize], label: &'static str) -> Result<usize> {
        let (at, found) = (self.reader.position(), self.number(4, label)?);
        allowed.contains(&found).then_some(found).ok_or_else(|| FormatError::new(at, label, "a known value", found))
    }

    /// Steps over an array.
    pub fn array(&mut self, count: usize, size: usize, label: &'static str) -> Result<Range<usize>> {
        let range = self.reader.span(count.saturating_mul(size), label)?;
        self.notes.push(Note { range: range.clone(), label, value: None });
        Ok(range)
    }
}
