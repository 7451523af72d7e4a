pub type Result<T> = std::result::Result<T, FormatError>;

/// A field whose value the format does not allow. It owns no memory, because recovery makes millions of them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("{field} at offset {offset}: expected {expected}, found {found}")]
#[non_exhaustive]
pub struct FormatError {
    pub offset: usize,
    pub field: &'static str,
    pub expected: &'static str,
    pub found: u64,
}

impl FormatError {
    #[cold]
    pub fn new(offset: usize, field: &'static str, expected: &'static str, found: impl TryInto<u64>) -> Self {
        Self { offset, field, expected, found: found.try_into().unwrap_or(u64::MAX) }
    }
}
