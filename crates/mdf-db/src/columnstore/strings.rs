use std::ops::Range;

/// Byte strings in one buffer. `None` is NULL.
#[derive(Debug, Default)]
pub(super) struct Strings {
    bytes: Vec<u8>,
    spans: Vec<Option<Range<usize>>>,
}

impl Strings {
    /// What a string takes in memory beyond its bytes.
    pub(super) const OVERHEAD: usize = size_of::<Option<Range<usize>>>();

    pub(super) fn push(&mut self, string: Option<&[u8]>) {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(string.unwrap_or_default());
        self.spans.push(string.map(|_| start..self.bytes.len()));
    }

    pub(super) fn len(&self) -> usize {
        self.spans.len()
    }

    #[inline]
    pub(super) fn get(&self, index: usize) -> Option<Option<&[u8]>> {
        self.spans.get(index).map(|span| span.clone().map(|span| &self.bytes[span]))
    }
}
