//! Records with fewer or more columns than their table has now.
//!
//! Such a record may predate an added column. But beyond m_freeData a page also holds whatever its memory held before
//! it was formatted, and another table's records can pass for short ones. So there a shape counts only if a record
//! that is surely the table's has it too.

use mdf_page::{Body, PageHeader, Record};
use mdf_record::Layout;

/// SQL Server 2000 kept no trace of dropped columns. A record is taken to hold at most this many.
const MAX_UNLISTED_COLUMNS: usize = 16;

/// A set of column counts. Counts of 1024 and more, which no table has, are never in it.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Shapes([u64; 16]);

impl Shapes {
    #[inline]
    pub(super) fn insert(&mut self, columns: usize) {
        if let Some(word) = self.0.get_mut(columns / 64) {
            *word |= 1 << (columns % 64);
        }
    }

    pub(super) fn contains(&self, columns: usize) -> bool {
        self.0.get(columns / 64).is_some_and(|word| word >> (columns % 64) & 1 != 0)
    }

    pub(super) fn add_all(&mut self, other: &Self) {
        self.0.iter_mut().zip(other.0).for_each(|(own, theirs)| *own |= theirs);
    }
}

/// `None` for a record that does not say.
#[inline(always)]
pub(super) fn column_count(record: &Record<'_>) -> Option<usize> {
    match &record.body {
        Body::Plain(body) => body.column_count,
        Body::Compressed(body) => Some(body.column_count),
        Body::Bare => None,
    }
}

/// Whether the record has the layout's columns, and others that the catalog does not list. The catalog gives each
/// column's offset, so those do not move the rest.
pub(super) fn has_unlisted_columns(layout: &Layout, record: &Record<'_>, page: &PageHeader) -> bool {
    let (Body::Plain(body), Some(count)) = (&record.body, column_count(record)) else { return false };
    let (listed, fixed_end) = (layout.column_count(), body.fixed.end - record.start);
    let has_a_known_length = Some(fixed_end) == layout.fixed_end(listed) || fixed_end == usize::from(page.fixed_length);
    (listed..=listed + MAX_UNLISTED_COLUMNS).contains(&count) && has_a_known_length && layout.lies_within(record)
}
