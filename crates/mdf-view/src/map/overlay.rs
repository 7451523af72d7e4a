//! The ways of colouring a map. Each class has a sign as well as a colour.

use super::{Cell, Map, Owner};
use mdf_db::Compression;
use mdf_page::PageType;
use std::collections::BTreeMap;

/// What a map's colours show.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Overlay {
    /// The table that owns each cell.
    Object,
    /// The type of its pages.
    Type,
    /// How full they are.
    Fullness,
    /// How their records are compressed.
    Compression,
    /// Where deleted records lie.
    Recoverable,
    /// Where pages are damaged.
    Damage,
    /// How lately they changed.
    Lsn,
}

impl Overlay {
    /// Every overlay, in the order of [`Self::NAMES`].
    pub const ALL: [Self; 7] =
        [Self::Object, Self::Type, Self::Fullness, Self::Compression, Self::Recoverable, Self::Damage, Self::Lsn];
    /// The overlays' names in arguments and links.
    pub const NAMES: [&str; 7] = ["object", "type", "fullness", "compression", "recoverable", "damage", "lsn"];

    /// Its entry in [`Self::NAMES`].
    pub fn name(self) -> &'static str {
        Self::NAMES[self as usize]
    }

    /// Its heading, for a person.
    pub fn title(self) -> &'static str {
        ["Object", "Page type", "Fullness", "Compression", "Recoverable rows", "Damage", "Last written"][self as usize]
    }
}

/// A colour by its purpose, which each renderer picks for its medium.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Swatch {
    /// One of seven colours that colour-blind readers can tell apart.
    Hue(usize),
    /// One of five steps from little to much.
    Step(usize),
    /// Something that needs attention.
    Alarm,
    /// Something of little interest.
    Muted,
    /// Nothing.
    Blank,
}

/// One entry of a legend.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Class {
    /// Its place in the legend.
    rank: usize,
    /// Stands for it where there is no colour.
    pub sign: char,
    /// Its colour.
    pub swatch: Swatch,
    /// What it means.
    pub label: String,
}

/// The class of each cell under one overlay.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Colouring {
    /// The classes that cells refer to.
    pub legend: Vec<Class>,
    /// Each cell's position in the legend.
    pub classes: Vec<usize>,
}

const HUES: usize = 7;
const LETTERS: usize = 26;
const LAST: usize = 1000;

fn class(rank: usize, sign: char, swatch: Swatch, label: impl Into<String>) -> Class {
    Class { rank, sign, swatch, label: label.into() }
}

fn step(number: usize, label: impl Into<String>) -> Class {
    class(number, char::from(b'1' + number as u8), Swatch::Step(number), label)
}

fn blank(label: &str) -> Class {
    class(LAST + 9, '·', Swatch::Blank, label)
}

fn by_type(page_type: PageType) -> Class {
    let (hue, sign, label) = match page_type {
        PageType::DATA => (0, 'D', "data"),
        PageType::INDEX => (1, 'I', "index"),
        PageType::LOB_MIXED | PageType::LOB_TREE => (2, 'L', "LOB"),
        PageType::IAM => (3, 'A', "IAM"),
        PageType::PFS | PageType::GAM | PageType::SGAM | PageType::DCM | PageType::BCM => {
            (4, 'M', "PFS, GAM, SGAM, DCM, BCM")
        }
        PageType::BOOT | PageType::FILE_HEADER => (5, 'B', "boot page, file header"),
        _ => return class(LAST, '?', Swatch::Muted, "other"),
    };
    class(hue, sign, Swatch::Hue(hue), label)
}

impl Map<'_> {
    /// The tables on the map, the largest first.
    fn tables_by_size(&self) -> Vec<Owner> {
        let mut sizes = BTreeMap::<Owner, usize>::new();
        self.cells
            .iter()
            .filter(|cell| matches!(cell.owner, Owner::Table(_)))
            .for_each(|cell| *sizes.entry(cell.owner).or_default() += 1);
        let mut tables: Vec<_> = sizes.keys().copied().collect();
        tables.sort_by_key(|table| std::cmp::Reverse(sizes[table]));
        tables
    }

    fn by_owner(&self, owner: Owner, tables: &[Owner]) -> Class {
        let name = self.owner_name(owner);
        match (owner, tables.iter().position(|&table| table == owner)) {
            (_, Some(rank @ ..LETTERS)) => class(rank, char::from(b'A' + rank as u8), Swatch::Hue(rank % HUES), name),
            (Owner::Table(_), _) => class(LAST, '+', Swatch::Muted, "smaller tables"),
            (Owner::Catalog, _) => class(LAST + 1, 's', Swatch::Muted, name),
            (Owner::System, _) => class(LAST + 2, '#', Swatch::Muted, name),
            (Owner::Unknown, _) => class(LAST + 3, '?', Swatch::Alarm, name),
            (Owner::Freed, _) => class(LAST + 4, '~', Swatch::Blank, name),
            (Owner::Empty, _) => blank(&name),
        }
    }

    /// Sorts the cells into the classes of `overlay`.
    pub fn colouring(&self, overlay: Overlay) -> Colouring {
        let tables = self.tables_by_size();
        let mut lsns: Vec<_> = self.cells.iter().filter_map(|cell| cell.lsn).collect();
        lsns.sort_unstable();
        // The last step is the newest twentieth alone, since what was written last matters most.
        let lsn_steps =
            [0, 25, 50, 75, 95].map(|percent| lsns.get(lsns.len() * percent / 100).copied().unwrap_or_default());
        let classify = |cell: &Cell| match overlay {
            Overlay::Object => self.by_owner(cell.owner, &tables),
            Overlay::Type => cell.page_type.map_or_else(|| blank("no page"), by_type),
            Overlay::Fullness => cell.percent_full.map_or_else(
                || blank("free"),
                |percent| {
                    let fifth = (percent as usize / 20).min(4);
                    step(fifth, format!("{}–{}% full", 20 * fifth, 20 * fifth + 20))
                },
            ),
            Overlay::Compression => match cell.compression {
                Some(Compression::Page) => class(0, 'P', Swatch::Hue(1), "PAGE: has a CI record"),
                Some(Compression::Row) => class(1, 'R', Swatch::Hue(0), "ROW"),
                Some(_) => class(2, '-', Swatch::Muted, "uncompressed rows"),
                None => blank("no rows"),
            },
            Overlay::Recoverable => match cell.recoverable.checked_ilog10().map(|power| power.min(3) as usize) {
                Some(power) => {
                    step(power + 1, ["1–9", "10–99", "100–999", "1,000 or more"][power].to_owned() + " old records")
                }
                None => blank("none"),
            },
            Overlay::Damage if cell.damaged > 0 => {
                class(0, 'X', Swatch::Alarm, "unreadable, torn or failing its checksum")
            }
            Overlay::Damage if cell.in_use > 0 => class(1, '-', Swatch::Muted, "no damage seen"),
            Overlay::Damage => blank("free"),
            Overlay::Lsn => cell.lsn.map_or_else(
                || blank("no page"),
                |lsn| {
                    let number = lsn_steps.partition_point(|&start| start <= lsn).saturating_sub(1);
                    step(
                        number,
                        format!(
                            "{}, from LSN {}",
                            ["oldest", "older", "newer", "recent", "newest"][number],
                            lsn_steps[number]
                        ),
                    )
                },
            ),
        };
        let each: Vec<_> = self.cells.iter().map(classify).collect();
        let mut legend = each.clone();
        legend.sort();
        legend.dedup();
        Colouring { classes: each.iter().map(|class| legend.binary_search(class).unwrap_or(0)).collect(), legend }
    }
}
