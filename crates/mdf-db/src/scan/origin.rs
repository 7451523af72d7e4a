//! Where a row was read from.

use mdf_page::{Lsn, Page, PageId};

/// A row's place in a columnstore.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tuple {
    pub partition: i32,
    pub row_group: i32,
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
    pub slot: Option<u16>,
    pub offset: Option<u16>,
    pub lsn: Option<Lsn>,
    /// Set for a compressed row of a columnstore, which lies on no one page.
    pub tuple: Option<Tuple>,
    /// A page that the row was read from fails its checksum or is torn.
    pub damaged: bool,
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

    /// What all rows of the page share.
    pub fn of_page(page: &Page<'_>) -> Self {
        let header = page.known_header();
        Self { page: page.header().id.non_null(), lsn: header.map(|header| header.lsn), ..Self::default() }
    }

    pub fn damaged_if(self, damaged: bool) -> Self {
        Self { damaged, ..self }
    }

    #[inline]
    pub fn at(self, page: &Page<'_>, slot: Option<u16>, offset: usize) -> Self {
        let is_known = page.fragment().is_none_or(|fragment| slot.is_some() || !fragment.offsets_are_assumed);
        Self { slot, offset: is_known.then_some(offset as u16), ..self }
    }
}
