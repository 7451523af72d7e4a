//! Compares remnants with the live table, by key. Only digests are held, so memory does not depend on row size.

use super::Relation;
use foldhash::{HashMap, HashSet};
use mdf_db::lob::LobReader;
use mdf_db::{Batch, Column, Columns, Kind, Origin, PageId, PageSet, Problem, Row, Scan, Value};
use mdf_record::{Fetched, Field};

use xxhash_rust::xxh3::xxh3_128;

/// The columns that rows are compared on.
#[derive(Debug, Clone)]
pub(super) struct Comparison {
    /// Without a key, all columns: a row then matches only its own copy.
    key: Vec<usize>,
    /// For each of those, whether the server takes its texts as equal in any letter case.
    folds_case: Vec<bool>,
    has_key: bool,
    /// The columns that a live row has; dropped ones follow them.
    width: usize,
}

/// What is kept of a remnant for comparing.
#[derive(Debug, Clone)]
pub(super) struct Fingerprint {
    /// `None` if part of the key is lost.
    key: Option<u128>,
    values: u128,
    missing: Box<[u32]>,
}

/// Key digests, behind a bit for each that rules most others out. Integer keys are their own digests and come in
/// order, so they read the bits in order too, where each lookup in the set would miss the processor's cache.
struct KeySet {
    keys: HashSet<u128>,
    bits: Vec<u64>,
}

impl KeySet {
    fn new(keys: HashSet<u128>) -> Self {
        let mut bits = vec![0; keys.len().next_power_of_two()];
        for &key in &keys {
            let (word, bit) = Self::place(key, &bits);
            bits[word] |= bit;
        }
        Self { keys, bits }
    }

    #[inline]
    fn place(key: u128, bits: &[u64]) -> (usize, u64) {
        ((key / 64) as usize & (bits.len() - 1), 1 << (key % 64))
    }

    #[inline]
    fn contains(&self, key: u128) -> bool {
        let (word, bit) = Self::place(key, &self.bits);
        self.bits[word] & bit != 0 && self.keys.contains(&key)
    }
}

/// The commonest key is its own digest.
#[inline]
fn integer_digest(number: i64) -> u128 {
    number as u128
}

fn leave_off_row(_: &LobReader<'_>, _: &Field, _: &[u8], _: &mut Vec<u8>) -> Result<Fetched, String> {
    Ok(Fetched::Skipped)
}

/// What one pass over the live table's keys spares the next.
#[derive(Default)]
pub(super) struct LiveKeys {
    /// The least and the greatest key digest on each page. Integer keys are their own digests, so most pages can then be
    /// ruled out.
    ranges: Option<Vec<(PageId, u128, u128)>>,
    has_problems: bool,
    /// For each older version of the last round, by its position: where the live row with its key lies.
    pub successors: HashMap<usize, (PageId, u16)>,
}

/// The pages, among a scan of keys, that have a wanted one.
struct Matches<'m> {
    comparison: &'m Comparison,
    wanted: &'m KeySet,
    pages: Vec<Option<PageId>>,
    ranges: Vec<(PageId, u128, u128)>,
    buffer: Vec<u8>,
}

impl Matches<'_> {
    #[inline]
    fn note(&mut self, page: Option<PageId>, least: u128, greatest: u128, has_match: bool) {
        self.pages.extend((has_match && self.pages.last() != Some(&page)).then_some(page));
        match self.ranges.last_mut() {
            Some(last) if Some(last.0) == page => (last.1, last.2) = (last.1.min(least), last.2.max(greatest)),
            _ => self.ranges.extend(page.map(|page| (page, least, greatest))),
        }
    }
}

impl Batch for Matches<'_> {
    fn push(&mut self, row: &Row, origin: &Origin) {
        if let Some(key) = self.comparison.key_digest(row.values(), &mut self.buffer) {
            self.note(origin.page, key, key, self.wanted.contains(key));
        }
    }

    fn is_full(&self) -> bool {
        false
    }

    fn takes_columns(&self) -> bool {
        true
    }

    fn push_columns(&mut self, columns: &Columns) {
        let (mut least, mut greatest, mut has_match) = (u128::MAX, 0, false);
        let mut see = |key: u128| {
            (least, greatest, has_match) = (least.min(key), greatest.max(key), has_match || self.wanted.contains(key));
        };
        match columns.columns() {
            [only] if only.kind() == Kind::Int && !only.is_valid().contains(&false) => {
                only.numbers().iter().for_each(|&number| see(integer_digest(number)));
            }
            all => (0..columns.rows())
                .filter_map(|row| {
                    self.comparison.key_digest(all.iter().map(|column| column.get(row)), &mut self.buffer)
                })
                .for_each(see),
        }
        self.note(columns.origin(0).page, least, greatest, has_match);
    }
}

impl Comparison {
    pub(super) fn new(live_columns: &[Column], key: Option<Vec<usize>>) -> Self {
        let (has_key, width) = (key.is_some(), live_columns.len());
        let key = key.unwrap_or_else(|| (0..width).collect());
        let folds_case = key
            .iter()
            .map(|&position| {
                has_key && live_columns.get(position).is_some_and(|column| column.collation.ignores_case())
            })
            .collect();
        Self { key, folds_case, has_key, width }
    }

    #[inline]
    fn key_digest<'v>(&self, values: impl Iterator<Item = Value<'v>>, buffer: &mut Vec<u8>) -> Option<u128> {
        buffer.clear();
        for (value, &folds_case) in values.zip(&self.folds_case) {
            match value {
                Value::Missing => return None,
                Value::Int(number) if self.key.len() == 1 => return Some(integer_digest(number)),
                Value::Text(text) if folds_case => {
                    Value::Text(&text.trim_end_matches(' ').to_lowercase()).append_identity(buffer)
                }
                _ => value.append_identity(buffer),
            }
        }
        Some(xxh3_128(buffer))
    }

    /// The digest of a whole row's key.
    pub(super) fn key_of(&self, row: &Row, buffer: &mut Vec<u8>) -> Option<u128> {
        self.key_digest(self.key.iter().map(|&position| row.get(position)), buffer)
    }

    fn values_digest(&self, row: &Row, missing: &[u32], buffer: &mut Vec<u8>) -> u128 {
        buffer.clear();
        (0..self.width)
            .filter(|&position| missing.binary_search(&(position as u32)).is_err())
            .for_each(|position| row.get(position).append_identity(buffer));
        xxh3_128(buffer)
    }

    /// The row's off-row values must not have been followed.
    pub(super) fn fingerprint(&self, row: &Row, buffer: &mut Vec<u8>) -> Fingerprint {
        let missing: Box<[u32]> =
            (0..self.width as u32).filter(|&position| matches!(row.get(position as usize), Value::Missing)).collect();
        let key = self.key_of(row, buffer);
        Fingerprint { key, values: self.values_digest(row, &missing, buffer), missing }
    }

    /// The fingerprint of only those values that a short record itself holds, which `is_held` picks by position.
    pub(super) fn own_fingerprint(
        &self,
        row: &Row,
        is_held: impl Fn(usize) -> bool,
        buffer: &mut Vec<u8>,
    ) -> Fingerprint {
        let own = row.values().enumerate().map(|(at, value)| if is_held(at) { value } else { Value::Missing });
        self.fingerprint(&own.collect(), buffer)
    }

    /// What follows for a remnant if this live row has its key.
    fn with_live_row(&self, print: &Fingerprint, live: &Row, buffer: &mut Vec<u8>) -> Relation {
        if self.values_digest(live, &print.missing, buffer) == print.values {
            Relation::Copy
        } else {
            Relation::OlderVersion
        }
    }

    /// The relation that live rows in hand show, if any has the remnant's key.
    pub(super) fn among(&self, print: &Fingerprint, live: &[(Fingerprint, Row)]) -> Option<Relation> {
        let twin = live.iter().find(|(other, _)| print.key.is_some() && other.key == print.key)?;
        Some(self.with_live_row(print, &twin.1, &mut Vec::new()))
    }

    pub(super) fn has_key(&self) -> bool {
        self.has_key
    }

    /// Relates each remnant to a table. Only keys are decoded on the first pass; a second reads the pages with a match.
    pub(super) fn relate<'d>(
        &self,
        prints: &[&Fingerprint],
        scan: impl Fn() -> Option<Scan<'d>>,
        report: &mut dyn FnMut(Problem),
    ) -> Vec<Relation> {
        self.relate_again(&mut LiveKeys::default(), prints, scan, report)
    }

    /// Like [`Self::relate`], for one of several rounds.
    pub(super) fn relate_again<'d>(
        &self,
        live: &mut LiveKeys,
        prints: &[&Fingerprint],
        scan: impl Fn() -> Option<Scan<'d>>,
        report: &mut dyn FnMut(Problem),
    ) -> Vec<Relation> {
        let mut relations = vec![Relation::Unknown; prints.len()];
        live.successors.clear();
        let (Some(mut keys), Some(rows)) = (scan(), scan()) else { return relations };
        let wanted = KeySet::new(prints.iter().filter_map(|print| print.key).collect());
        if let Some(ranges) = &live.ranges {
            let mut sorted: Vec<_> = wanted.keys.iter().copied().collect();
            sorted.sort_unstable();
            let has_wanted = |own: &&(PageId, u128, u128)| {
                sorted.get(sorted.partition_point(|&key| key < own.1)).is_some_and(|&key| key <= own.2)
            };
            keys = keys.only_pages(ranges.iter().filter(has_wanted).map(|own| own.0).collect());
        }
        let (mut pages, mut has_match, mut ranges) = (PageSet::default(), false, Vec::new());
        let new =
            || Matches { comparison: self, wanted: &wanted, pages: Vec::new(), ranges: Vec::new(), buffer: Vec::new() };
        let Ok(()) = keys.select(&self.key).handling_off_row(&leave_off_row).batches(new, |matches, problems| {
            has_match |= !matches.pages.is_empty();
            matches.pages.into_iter().flatten().for_each(|page| _ = pages.insert(page));
            // Only a full round has another after it.
            ranges.extend(
                matches.ranges.into_iter().filter(|_| live.ranges.is_none() && prints.len() >= super::run::ROUND_SIZE),
            );
            live.has_problems |= !problems.is_empty();
            problems.into_iter().for_each(&mut *report);
            Ok::<_, std::convert::Infallible>(())
        });
        live.ranges = live.ranges.take().or(Some(ranges).filter(|ranges| !ranges.is_empty()));
        let is_whole = !live.has_problems;
        // A key that was not seen may be on a page that could not be read.
        for (relation, _) in
            relations.iter_mut().zip(prints).filter(|(_, print)| is_whole && self.has_key && print.key.is_some())
        {
            *relation = Relation::Deleted;
        }
        if !has_match {
            return relations;
        }
        let mut by_key = HashMap::<u128, Vec<usize>>::default();
        (0..).zip(prints).for_each(|(number, print)| {
            print.key.into_iter().for_each(|key| by_key.entry(key).or_default().push(number))
        });
        let verdicts = |row: &Row, origin: &Origin, buffer: &mut Vec<u8>| {
            let numbers = by_key.get(&self.key_of(row, buffer)?)?;
            Some(
                numbers
                    .iter()
                    .take(if self.has_key { usize::MAX } else { 1 })
                    .map(|&number| {
                        (number, self.with_live_row(prints[number], row, buffer), origin.page.zip(origin.offset))
                    })
                    .collect::<Vec<_>>(),
            )
        };
        rows.only_pages(pages).handling_off_row(&leave_off_row).pick(verdicts, |found, _| {
            for (number, relation, place) in found.into_iter().flatten() {
                relations[number] = relation;
                live.successors
                    .extend(place.filter(|_| relation == Relation::OlderVersion).map(|place| (number, place)));
            }
        });
        // Without a key, remnants with one digest are alike, so the first has answered for the rest.
        for numbers in by_key.values().filter(|_| !self.has_key) {
            numbers.iter().for_each(|&number| relations[number] = relations[numbers[0]]);
        }
        relations
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_set_has_exactly_its_keys() {
        let keys = [0, 63, 64, 700, u128::MAX];
        let set = KeySet::new(keys.into_iter().collect());
        assert_eq!((0..5000).chain([u128::MAX]).filter(|&key| set.contains(key)).collect::<Vec<_>>(), keys);
        assert!(!KeySet::new(HashSet::default()).contains(0));
    }
}
