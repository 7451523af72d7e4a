//! What is said of each recovered record.

use mdf_page::{PAGE_SIZE, Page};

/// A record that is not a live row.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Remnant {
    /// Where it starts on its page.
    pub offset: u16,
    /// Where the bytes that are surely its own stop.
    pub own_end: u16,
    /// The slot that points to it, if one does.
    pub slot: Option<u16>,
    /// How it lies on its page.
    pub state: State,
    /// The checks that it fails.
    pub failures: Failures,
    /// Its column count, if it fails the framing check only because nothing on its page vouches for that count.
    pub(super) doubted_shape: Option<u16>,
}

impl Remnant {
    pub(super) fn new(bytes: std::ops::Range<usize>, slot: Option<u16>, state: State, failures: Failures) -> Self {
        Self { offset: bytes.start as u16, own_end: bytes.end as u16, slot, state, failures, doubted_shape: None }
    }
}

/// The page, less any bytes that a dump lacks after `offset`.
pub(super) fn bytes_around<'p>(page: &'p Page<'_>, offset: usize) -> &'p [u8] {
    let end = page.fragment().map_or(PAGE_SIZE, |fragment| {
        fragment.known.iter().find(|known| known.contains(&offset)).map_or(0, |known| known.end)
    });
    &page.bytes()[..end]
}

/// How the record lies on its page.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum State {
    /// Marked as deleted, and not yet cleaned up.
    Ghost,
    /// On a page in use, but no slot points to it.
    Unslotted,
    /// On a page that is no longer in use.
    Deallocated,
    /// On a page in use that has lost its header or its slots, so it may well be live.
    Salvaged,
    /// A live entry of a nonclustered index, whose row is on a page that is lost.
    Indexed,
}

impl State {
    /// Its name in output.
    pub fn name(self) -> &'static str {
        ["ghost", "unslotted", "deallocated", "salvaged", "indexed"][self as usize]
    }
}

/// How the record compares with the live table.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Relation {
    /// No live row has its key.
    Deleted,
    /// A live row has its key, and other values.
    OlderVersion,
    /// A live row has all its values.
    Copy,
    /// There are no live rows, or no key, to compare it with.
    Unknown,
}

impl Relation {
    /// Its name in output.
    pub fn name(self) -> &'static str {
        ["deleted", "older-version", "copy", "unknown"][self as usize]
    }
}

/// A test that a recovered record passes or fails.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Check {
    /// The record has a shape that the table has or is known to have had, in the very form that SQL Server writes.
    Framing,
    /// No column declared `NOT NULL` is NULL.
    NotNull,
    /// Each value is one that its type and length allow.
    Ranges,
    /// No text has characters that stored text hardly ever does.
    Text,
    /// No other record, and no slot array, past or present, lies across it.
    Overlap,
    /// Where its framing alone could be chance, its ends meet other records or the edges of the record area.
    Neighbours,
    /// It was written under the page's present anchor record and dictionary.
    Dictionary,
    /// The page is undamaged, and names the table's allocation unit.
    Page,
    /// The column types come from a catalog or a schema, and no value reads differently under a column's former type.
    Schema,
}

impl Check {
    /// The checks, in the order that output lists them.
    pub const ALL: [Self; 9] = [
        Self::Framing,
        Self::NotNull,
        Self::Ranges,
        Self::Text,
        Self::Overlap,
        Self::Neighbours,
        Self::Dictionary,
        Self::Page,
        Self::Schema,
    ];

    /// Its name in output.
    pub fn name(self) -> &'static str {
        ["framing", "not-null", "ranges", "text", "overlap", "neighbours", "dictionary", "page", "schema"]
            [self as usize]
    }
}

/// The checks that a record failed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Failures(u16);

impl Failures {
    pub(crate) fn add_if(&mut self, failed: bool, check: Check) {
        self.0 |= u16::from(failed) << check as u16;
    }

    pub(crate) fn remove(&mut self, check: Check) {
        self.0 &= !(1 << check as u16);
    }

    /// Whether `check` is in the set.
    pub fn has(self, check: Check) -> bool {
        self.0 >> check as u16 & 1 != 0
    }

    /// A record has high confidence if it failed none.
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// `high` or `low`, as output spells it.
    pub fn confidence(self) -> &'static str {
        if self.is_empty() { "high" } else { "low" }
    }

    /// The names of the checks that were failed, or of those that were passed.
    pub fn names(self, failed: bool) -> Vec<&'static str> {
        Check::ALL.into_iter().filter(|&check| self.has(check) == failed).map(Check::name).collect()
    }
}
