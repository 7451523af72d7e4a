//! Where a row was read from.

use mdf_page::{Lsn, Page, PageId};

/// A row's place in a columnstore.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tuple {
    /// The partition's number.
    pub partition: i32,
    /// The row group's id.
    pub row_group: i32,
    /// The row's position in the group, from 0.
    pub row: u32,
}

impl std::fmt::Display for Tuple {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{}/{}/{}", self.partition, self.row_group, self.row)
    }
}

/// Where a row was read from.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Origin {
    /// `None` in a dump that does not name its page.
    pub page: Option<PageId>,
    /// The record's slot, if one points to it.
    pub slot: Option<u16>,
    /// Where the record starts on its page.
    pub offset: Option<u16>,
    /// The LSN of the page's last change.
    pub lsn: Option<Lsn>,
    /// Set for a compressed row of a columnstore, which lies on no one page.
    pub tuple: Option<Tuple>,
    /// A page that the row was read from fails its checksum or is torn.
    pub damaged: bool,
    /// A page that the row was read from is a donor's, so the row may be out of date.
    pub from_donor: bool,
    /// Where the record starts on the disk or in the archive that its file lies in, unless it is compressed there.
    pub image_offset: Option<u64>,
}

impl Origin {
    /// The place in words: `1:153 @ 96`, or `row 1/0/17` in a columnstore.
    pub fn place(&self) -> String {
        match (self.tuple, self.page) {
            (Some(tuple), _) => format!("row {tuple}"),
            (None, page) => {
                let parts = [page.map(|page| page.to_string()), self.offset.map(|offset| format!("@ {offset}"))];
                parts.into_iter().flatten().collect::<Vec<_>>().join(" ")
            }
        }
    }

    /// The same origin, with its place in the image and whether it is a donor's.
    pub fn placed_in(self, store: &crate::Store) -> Self {
        let Some((page, offset)) = self.page.zip(self.offset) else { return self };
        Self {
            from_donor: self.from_donor || store.is_lent(page),
            image_offset: store.source().locate(page, offset.into()),
            ..self
        }
    }

    /// What all rows of the page share.
    pub fn of_page(page: &Page<'_>) -> Self {
        let header = page.known_header();
        Self { page: page.header().id.non_null(), lsn: header.map(|header| header.lsn), ..Self::default() }
    }

    /// The same origin, marked as on a damaged page if `damaged`.
    pub fn damaged_if(self, damaged: bool) -> Self {
        Self { damaged, ..self }
    }

    /// The origin of a record on `page`.
    #[inline]
    pub fn at(self, page: &Page<'_>, slot: Option<u16>, offset: usize) -> Self {
        let is_known = page.fragment().is_none_or(|fragment| slot.is_some() || !fragment.offsets_are_assumed);
        Self { slot, offset: is_known.then_some(offset as u16), ..self }
    }
}
