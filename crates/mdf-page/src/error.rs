/// The outcome of parsing bytes.
pub type Result<T> = std::result::Result<T, FormatError>;

/// A field whose value the format does not allow. It owns no memory, because recovery makes millions of them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("{field} at offset {offset}: expected {expected}, found {found}")]
#[non_exhaustive]
pub struct FormatError {
    /// Where the field lies in the bytes that were parsed.
    pub offset: usize,
    /// The field's name.
    pub field: &'static str,
    /// What the format allows there.
    pub expected: &'static str,
    /// What the bytes hold.
    pub found: u64,
}

impl FormatError {
    /// A `found` that does not fit 64 bits becomes `u64::MAX`.
    #[cold]
    pub fn new(offset: usize, field: &'static str, expected: &'static str, found: impl TryInto<u64>) -> Self {
        Self { offset, field, expected, found: found.try_into().unwrap_or(u64::MAX) }
    }
}
