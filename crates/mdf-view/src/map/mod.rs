//! The allocation map: a database's pages, gathered into a bounded number of cells.

mod overlay;
pub mod terminal;

pub use overlay::{Class, Colouring, Overlay, Swatch};

use crate::words;
use mdf_db::{Compression, Database, Lsn, PageId, Table, TableKind, UnitId, parallel};
use mdf_forensics::recover::{self, Subject};
use mdf_page::{HEADER_SIZE, PAGE_SIZE, Page, PageType, allocation, record::compressed::IS_COMPRESSED};
use std::collections::{BTreeMap, HashMap};

const MAX_CELLS: u64 = 2048;
/// The cells in a row of the map.
pub const ROW_CELLS: usize = 64;
/// Unless every page is asked for, a cell is judged by this many of its pages.
const SAMPLED_PAGES: u32 = 16;

/// What a cell's pages belong to.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Owner {
    /// By position in the database's tables.
    Table(usize),
    /// The server's own tables.
    Catalog,
    /// Allocation maps, the boot page and file headers.
    System,
    /// A unit that the catalog does not know.
    Unknown,
    /// Free, but still holding a page of something.
    Freed,
    /// Free, and holding no page at all.
    Empty,
}

/// Where a cell has several pages, each field is their commonest, mean, sum or latest.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Cell {
    /// The first page that it stands for.
    pub first: PageId,
    /// How many pages it stands for.
    pub pages: u32,
    /// How many of them were read.
    pub examined: u32,
    /// How many of those read are allocated.
    pub in_use: u32,
    /// What most of them belong to.
    pub owner: Owner,
    /// The type of most of them.
    pub page_type: Option<PageType>,
    /// How full their pages are.
    pub percent_full: Option<u32>,
    /// How their records are compressed.
    pub compression: Option<Compression>,
    /// Records that are not live rows. Some may be mere copies.
    pub recoverable: u64,
    /// How many of those read are damaged.
    pub damaged: u32,
    /// Their latest change.
    pub lsn: Option<Lsn>,
}

/// Which pages to map.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct Scope {
    /// Map one file only, from this page on.
    pub from: Option<PageId>,
    /// Map no more pages than this.
    pub pages: Option<u32>,
    /// Read every page of a cell, and not a sample.
    pub reads_every_page: bool,
}

/// A database's pages, gathered into cells.
pub struct Map<'d> {
    database: &'d Database,
    /// The cells, in address order.
    pub cells: Vec<Cell>,
    /// How many pages a cell stands for.
    pub cell_pages: u32,
}

/// A unit's owner, and its table's layouts if its pages can hold rows to recover.
type Owners<'d> = HashMap<UnitId, (Owner, Option<std::sync::Arc<Subject<'d>>>)>;

fn owners(database: &Database) -> Owners<'_> {
    let mut owners = Owners::new();
    for (position, table) in database.tables().iter().enumerate() {
        let is_user = table.kind == TableKind::User;
        let entry = if is_user {
            (Owner::Table(position), Some(Subject::of_live_table(table).into()))
        } else {
            (Owner::Catalog, None)
        };
        for unit in table.indexes.iter().flat_map(|index| index.units()) {
            owners.extend(
                [Some(unit.id), unit.id.legacy_alias()].into_iter().flatten().map(|stamp| (stamp, entry.clone())),
            );
        }
    }
    owners
}

fn commonest<T: Ord>(values: impl Iterator<Item = T>) -> Option<T> {
    let mut counts = BTreeMap::new();
    values.for_each(|value| *counts.entry(value).or_insert(0) += 1);
    counts.into_iter().rev().max_by_key(|entry| entry.1).map(|entry| entry.0)
}

fn compression(page: &Page<'_>) -> Option<Compression> {
    let first = page.slots().next().filter(|_| page.header().page_type.holds_rows())?;
    let is_compressed = page.bytes().get(first.offset)? & IS_COMPRESSED != 0;
    Some(if page.header().has_compression_info() {
        Compression::Page
    } else if is_compressed {
        Compression::Row
    } else {
        Compression::None
    })
}

fn examine_page(database: &Database, owners: &Owners<'_>, id: PageId) -> Cell {
    let (page, allocated) = (database.store().page(id).ok(), database.store().is_allocated(id));
    let in_use = allocation::fixed_page_type(id).is_some() || allocated.unwrap_or(page.is_some());
    let header = page.as_ref().map(Page::header);
    let known = header.and_then(|header| owners.get(&header.unit()));
    let recoverable = page.as_ref().filter(|page| page.header().page_type == PageType::DATA).map(|page| match known {
        Some((_, Some(subject))) => recover::on_page(page, in_use, subject).len(),
        Some(_) => 0,
        None => page.slots().count(),
    });
    let room = (PAGE_SIZE - HEADER_SIZE) as u32;
    Cell {
        first: id,
        pages: 1,
        examined: 1,
        in_use: in_use.into(),
        owner: match (in_use, known) {
            (false, _) if page.is_some() => Owner::Freed,
            (false, _) => Owner::Empty,
            _ if allocation::fixed_page_type(id).is_some() => Owner::System,
            (_, known) => known.map_or(Owner::Unknown, |known| known.0),
        },
        page_type: header.map(|header| header.page_type),
        percent_full: header
            .filter(|_| in_use)
            .map(|header| 100 * room.saturating_sub(header.free_count.into()) / room),
        compression: page.as_ref().and_then(compression),
        recoverable: recoverable.unwrap_or(0) as u64,
        damaged: (in_use && page.as_ref().is_none_or(|page| page.integrity().is_damaged())).into(),
        lsn: header.map(|header| header.lsn),
    }
}

fn examine(database: &Database, owners: &Owners<'_>, first: PageId, pages: u32, reads_every_page: bool) -> Cell {
    // An odd step visits every position within the extents.
    let step = if reads_every_page || pages <= SAMPLED_PAGES { 1 } else { pages / SAMPLED_PAGES + 1 };
    let all: Vec<_> = (0..pages)
        .step_by(step as usize)
        .map(|offset| examine_page(database, owners, PageId::new(first.file, first.page + offset)))
        .collect();
    let fullness: Vec<_> = all.iter().filter_map(|page| page.percent_full).collect();
    Cell {
        first,
        pages,
        examined: all.len() as u32,
        in_use: all.iter().map(|page| page.in_use).sum(),
        owner: commonest(all.iter().map(|page| page.owner)).unwrap_or(Owner::Empty),
        page_type: commonest(all.iter().filter_map(|page| page.page_type)),
        percent_full: fullness.iter().sum::<u32>().checked_div(fullness.len() as u32),
        compression: commonest(all.iter().filter_map(|page| page.compression)),
        recoverable: all.iter().map(|page| page.recoverable).sum(),
        damaged: all.iter().map(|page| page.damaged).sum(),
        lsn: all.iter().filter_map(|page| page.lsn).max(),
    }
}

/// The first page and length of each cell, and the length of a whole one.
fn divide(stretches: &[(PageId, u32)]) -> (Vec<(PageId, u32)>, u32) {
    let total: u64 = stretches.iter().map(|stretch| u64::from(stretch.1)).sum();
    let size = total.div_ceil(MAX_CELLS).next_power_of_two().min(1 << 31) as u32;
    let cells = |&(first, pages): &(PageId, u32)| {
        (0..pages)
            .step_by(size as usize)
            .map(move |offset| (PageId::new(first.file, first.page + offset), size.min(pages - offset)))
    };
    (stretches.iter().flat_map(cells).collect(), size)
}

impl<'d> Map<'d> {
    /// Reads the pages that `scope` asks for.
    pub fn survey(database: &'d Database, scope: Scope) -> Self {
        let files = database
            .store()
            .source()
            .files()
            .into_iter()
            .filter(|file| scope.from.is_none_or(|from| from.file == file.id));
        let start = scope.from.map_or(0, |from| from.page);
        let stretches: Vec<_> = files
            .map(|file| {
                (PageId::new(file.id, start), file.pages.saturating_sub(start).min(scope.pages.unwrap_or(u32::MAX)))
            })
            .collect();
        let ((parts, cell_pages), owners, mut cells) = (divide(&stretches), owners(database), Vec::new());
        let examine_row = |row: &[(PageId, u32)]| {
            row.iter()
                .map(|&(first, pages)| examine(database, &owners, first, pages, scope.reads_every_page))
                .collect::<Vec<_>>()
        };
        parallel::each(parts.chunks(ROW_CELLS), examine_row, |row| cells.extend(row));
        Self { database, cells, cell_pages }
    }

    /// Whether cells are judged by only some of their pages.
    pub fn is_sampled(&self) -> bool {
        self.cells.iter().any(|cell| cell.examined < cell.pages)
    }

    /// Says so if the survey has met damaged pages.
    pub fn problem(&self) -> Option<mdf_db::Problem> {
        let damaged: u64 = self.cells.iter().map(|cell| u64::from(cell.damaged)).sum();
        let message = format!("{} seen; `mdfscope verify` names them", crate::words::count(damaged, "damaged page"));
        (damaged > 0).then(|| mdf_db::Problem::new(mdf_db::ProblemKind::Unreadable, message))
    }

    /// Each row's cells, with the position of its first. A file starts a new row.
    pub fn rows(&self) -> impl Iterator<Item = (usize, &[Cell])> {
        let rows = self.cells.chunk_by(|a, b| a.first.file == b.first.file).flat_map(|file| file.chunks(ROW_CELLS));
        rows.scan(0, |position, row| Some((std::mem::replace(position, *position + row.len()), row)))
    }

    /// What one cell stands for.
    pub fn scale(&self) -> String {
        let size = words::size(u64::from(self.cell_pages) * PAGE_SIZE as u64);
        match self.cell_pages {
            1 => "Each cell is one page, and each group of eight an extent.".into(),
            pages if self.is_sampled() => {
                format!("Each cell is {} ({size}), judged by {SAMPLED_PAGES} of them.", words::count(pages, "page"))
            }
            pages => format!("Each cell is {} ({size}).", words::count(pages, "page")),
        }
    }

    /// The owner's name, for a person.
    pub fn owner_name(&self, owner: Owner) -> String {
        match owner {
            Owner::Table(position) => self.database.tables().get(position).map(Table::full_name).unwrap_or_default(),
            Owner::Catalog => "catalog and internal tables".into(),
            Owner::System => "maps, boot page, file header".into(),
            Owner::Unknown => "in use, owner unknown".into(),
            Owner::Freed => "free, with old contents".into(),
            Owner::Empty => "free".into(),
        }
    }

    /// All that is known of a cell, on one line.
    pub fn describe(&self, cell: &Cell) -> String {
        let parts = [
            Some(format!("{}:{}", cell.first.file, words::ranges(&[cell.first.page], cell.pages))),
            Some(self.owner_name(cell.owner)),
            cell.page_type.map(|page_type| page_type.to_string()),
            cell.percent_full.map(|percent| format!("{percent}% full")),
            cell.compression
                .filter(|&compression| compression != Compression::None)
                .map(|compression| format!("{}-compressed", compression.to_string().to_uppercase())),
            (cell.recoverable > 0).then(|| words::count(cell.recoverable, "old record")),
            (cell.damaged > 0).then(|| words::count(cell.damaged, "damaged page")),
            cell.lsn.map(|lsn| format!("LSN {lsn}")),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join(" · ")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_terabyte_takes_no_more_cells_than_a_small_file() {
        let (cells, size) = divide(&[(PageId::new(1, 0), 1 << 27)]);
        assert_eq!((cells.len(), size, cells[2047].0.page + size), (2048, 1 << 16, 1 << 27));
    }
}
