//! Rebuilds databases from the pages in a raw image.
//!
//! A page names its file and number, but not its database. Pages that lie at the right distances from each other
//! make a run; file headers and boot pages start the databases; and each run goes to the database whose links, maps,
//! catalog and log sequence numbers it fits clearly best.

mod group;
mod halves;
mod logs;
mod scan;

pub use logs::CarvedLog;
pub use scan::{Condition, FoundPage, scan, survey};

use group::{Clues, Group, STRONG};
use mdf_db::{PageId, PageSet};
use mdf_page::{EXTENT_PAGES, PAGE_SIZE};
use mdf_source::Evidence;
use std::collections::HashMap;
use std::ops::Range;

/// Each round lets evidence spread one step further along the links.
const MAX_ROUNDS: usize = 24;
/// More file headers than this start no more databases.
const MAX_DATABASES: usize = 256;

/// Why a page was put in its database.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Basis {
    /// It lies in line with the database's file header or boot page.
    Contiguity,
    /// Links, maps, catalog rows or log sequence numbers fit this database clearly best.
    Fit,
    /// Nothing ties it to the database, but nothing speaks against it, or for another.
    Unsure,
}

impl Basis {
    /// Its name in the list of pages.
    pub fn name(self) -> &'static str {
        ["contiguity", "fit", "unsure"][self as usize]
    }
}

/// Which database a found page was given to.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Placement {
    /// A position in [`Sorting::databases`].
    pub database: usize,
    /// The grounds for it.
    pub basis: Basis,
    /// It is the latest sound copy of its page.
    pub is_best: bool,
}

/// The pages that carving takes for one database.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct CarvedDatabase {
    /// From its boot page.
    pub name: Option<String>,
    /// The size in pages that each file's header states.
    pub file_sizes: Vec<(u16, u32)>,
    /// The id that its files' headers share with its log.
    pub binding: Option<[u8; 16]>,
}

/// All that an image holds of SQL Server's.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Findings {
    /// Its pages, in order.
    pub pages: Vec<FoundPage>,
    /// Its transaction logs.
    pub logs: Vec<CarvedLog>,
    /// Where its compressed backups lie.
    pub backups: Vec<Range<u64>>,
}

impl Findings {
    /// How many pages there are, listed or not.
    pub fn page_count(&self) -> u64 {
        self.pages.iter().map(|page| 1 + u64::from(page.following)).sum()
    }

    /// Gives each page to a database. Pages of which that has several copies are then each listed, and compared.
    pub fn sort(&mut self, image: &Evidence) -> Sorting {
        let Sorting { databases, placements } = sort(image, &self.pages);
        let ids = |page: &FoundPage| {
            let id = page.id;
            (0..=page.following).map(move |step| PageId::new(id.file, id.page + step))
        };
        let (mut seen, mut contested) =
            (vec![PageSet::default(); databases.len()], vec![PageSet::default(); databases.len()]);
        for (page, placement) in
            self.pages.iter().zip(&placements).filter_map(|(page, placement)| Some((page, (*placement)?)))
        {
            ids(page)
                .filter(|&id| !seen[placement.database].insert(id))
                .for_each(|id| _ = contested[placement.database].insert(id));
        }
        let mut listed = Vec::new();
        for (&page, placement) in self.pages.iter().zip(placements) {
            match placement.is_some_and(|own| ids(&page).any(|id| contested[own.database].contains(id))) {
                true => listed.extend(page.each(image).map(|page| (page, placement))),
                false => listed.push((page, placement)),
            }
        }
        let mut best = HashMap::new();
        for (number, (page, placement)) in listed.iter().enumerate() {
            let rank = (page.condition != Condition::Damaged, page.lsn, std::cmp::Reverse(number));
            placement.iter().for_each(|own| {
                _ = best
                    .entry((own.database, page.id))
                    .and_modify(|best: &mut (_, _, _)| *best = rank.max(*best))
                    .or_insert(rank)
            });
        }
        for (number, (page, placement)) in listed.iter_mut().enumerate() {
            placement.iter_mut().for_each(|own| own.is_best = best[&(own.database, page.id)].2.0 == number);
        }
        let placements;
        (self.pages, placements) = listed.into_iter().unzip();
        Sorting { databases, placements }
    }
}

/// The pages of an image, sorted into databases.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Sorting {
    /// The databases that were told apart.
    pub databases: Vec<CarvedDatabase>,
    /// For each page of the scan; `None` if it fits no database, or several equally.
    pub placements: Vec<Option<Placement>>,
}

struct Sorter<'s> {
    pages: &'s [FoundPage],
    clues: HashMap<usize, Clues>,
    groups: Vec<Group>,
    placements: Vec<Option<Placement>>,
}

/// Stretches of the scan whose pages are as far apart in the image as in their file.
fn runs(pages: &[FoundPage]) -> Vec<Range<usize>> {
    let file_start =
        |page: &FoundPage| (page.id.file, i128::from(page.offset) - i128::from(page.id.page) * PAGE_SIZE as i128);
    let mut end = 0;
    let placed = |run: &[FoundPage]| {
        end += run.len();
        end - run.len()..end
    };
    pages.chunk_by(|a, b| file_start(a) == file_start(b)).map(placed).collect()
}

impl Sorter<'_> {
    fn clues_in(&self, run: &Range<usize>) -> impl Iterator<Item = &Clues> {
        run.clone().filter_map(|number| self.clues.get(&number))
    }

    fn place(&mut self, run: Range<usize>, database: usize, basis: Basis) {
        if database == self.groups.len() {
            self.groups.push(Group::default());
        }
        for number in run {
            self.groups[database].add(self.pages, number, self.clues.get(&number));
            self.placements[number] = Some(Placement { database, basis, is_best: false });
        }
    }

    /// The database that fits the run best, its score, and its lead over the next.
    fn best(&self, run: &Range<usize>) -> Option<(usize, i64, i64)> {
        let possible = self
            .groups
            .iter()
            .enumerate()
            .filter(|(_, group)| !self.clues_in(run).any(|clues| group.is_contradicted_by(clues)));
        let score = |group: &Group| {
            run.clone().map(|number| group.score(self.pages, &self.pages[number], self.clues.get(&number))).sum::<i64>()
        };
        let mut scores: Vec<_> = possible.map(|(database, group)| (score(group), database)).collect();
        scores.sort_unstable();
        let (score, database) = scores.pop()?;
        Some((database, score, scores.pop().map_or(i64::MAX, |next| score - next.0)))
    }

    /// Places the runs that clearly fit, the clearest first, until no more do.
    fn place_by_fit(&mut self, waiting: &mut Vec<Range<usize>>) {
        let clear = |sorter: &Self, run: &Range<usize>| {
            sorter.best(run).filter(|&(_, score, lead)| score >= STRONG && lead >= STRONG)
        };
        for _ in 0..MAX_ROUNDS {
            let before = waiting.len();
            if self.groups.len() > 1 {
                waiting.sort_by_cached_key(|run| clear(self, run).map_or(0, |(_, score, lead)| -score.min(lead)));
            }
            waiting.retain(|run| {
                clear(self, run).map(|(database, ..)| self.place(run.clone(), database, Basis::Fit)).is_none()
            });
            if waiting.len() == before {
                break;
            }
        }
    }
}

/// Gives each page to a database.
pub fn sort(image: &Evidence, pages: &[FoundPage]) -> Sorting {
    // However many IAM pages claim them, extents are noted only in proportion to the image.
    let mut extents_left =
        4 * (pages.iter().map(|page| 1 + page.following as usize).sum::<usize>() / EXTENT_PAGES as usize + 1024);
    let mut clues = HashMap::new();
    for (number, page) in pages.iter().enumerate() {
        clues.extend(Clues::of(image, page, &mut extents_left).map(|found| (number, found)));
    }
    let mut sorter = Sorter { pages, clues, groups: Vec::new(), placements: vec![None; pages.len()] };
    let mut waiting = runs(pages);

    waiting.retain(|run| {
        let Some(binding) = sorter.clues_in(run).find_map(|clues| Some(clues.header.as_ref()?.binding)) else {
            return true;
        };
        let known = sorter.groups.iter().position(|group| group.headers.iter().any(|header| header.binding == binding));
        let database = known.unwrap_or(sorter.groups.len());
        (database < MAX_DATABASES).then(|| sorter.place(run.clone(), database, Basis::Contiguity)).is_none()
    });
    sorter.place_by_fit(&mut waiting);
    // A boot page that fits no file header's database starts its own; with neither, the longest run does.
    waiting.sort_by_key(|run| std::cmp::Reverse(run.len()));
    while let Some(position) = waiting
        .iter()
        .position(|run| sorter.groups.is_empty() || sorter.clues_in(run).any(|clues| clues.boot.is_some()))
        .filter(|_| sorter.groups.len() < MAX_DATABASES)
    {
        let run = waiting.remove(position);
        match sorter.best(&run).filter(|&(_, score, lead)| score >= 0 && lead > 0) {
            Some((database, ..)) => sorter.place(run, database, Basis::Unsure),
            None => sorter.place(run, sorter.groups.len(), Basis::Contiguity),
        }
        sorter.place_by_fit(&mut waiting);
    }
    for run in waiting {
        if let Some((database, ..)) =
            sorter.best(&run).filter(|&(_, score, lead)| score >= -(run.len() as i64) && lead > 0)
        {
            sorter.place(run, database, Basis::Unsure);
        }
    }

    for &number in sorter.groups.iter().flat_map(|group| group.pages.values()) {
        sorter.placements[number as usize].iter_mut().for_each(|placement| placement.is_best = true);
    }
    let describe = |group: Group| CarvedDatabase {
        name: group.boot.map(|boot| boot.name),
        binding: group.headers.first().map(|header| header.binding),
        file_sizes: group.headers.iter().map(|header| (header.file_id, header.pages)).collect(),
    };
    Sorting { databases: sorter.groups.into_iter().map(describe).collect(), placements: sorter.placements }
}
