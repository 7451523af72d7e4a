//! The shape that damage has in a file, which often tells its cause.

use mdf_db::{Database, PageId, Store};
use mdf_page::allocation::fixed_page_type;
use std::collections::BTreeMap;

/// How bad pages lie.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Pattern {
    /// One stretch, from this page on.
    Stretch(PageId),
    /// Stretches of about `length` pages, one starting in every `period` pages.
    Stripes {
        /// In pages.
        length: u32,
        /// In pages.
        period: u32,
    },
    /// This many stretches, in no order.
    Scattered(u64),
}

/// The pages of a database that are unreadable, damaged or a donor's, and not known to be free.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Damage {
    /// How many there are.
    pub pages: u64,
    /// Those that hold only zeros.
    pub zeroed: u64,
    /// Those that look like cipher text throughout.
    pub random: u64,
    /// How they lie.
    pub pattern: Pattern,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Content {
    Zeros,
    Random,
    Other,
}

fn content_if_bad(store: &Store, id: PageId) -> Option<Content> {
    let is_sound = !store.is_lent(id) && store.page(id).is_ok_and(|page| !page.integrity().is_damaged());
    if is_sound || store.is_allocated(id) == Some(false) && fixed_page_type(id).is_none() {
        return None;
    }
    Some(match store.source().read(id) {
        Ok(bytes) if bytes.iter().all(|&byte| byte == 0) => Content::Zeros,
        Ok(bytes) if mdf_source::looks_encrypted(&bytes) => Content::Random,
        _ => Content::Other,
    })
}

fn commonest(numbers: impl Iterator<Item = u32>) -> Option<u32> {
    let mut counts = BTreeMap::<u32, u64>::new();
    numbers.for_each(|number| *counts.entry(number).or_default() += 1);
    counts.into_iter().rev().max_by_key(|entry| entry.1).map(|entry| entry.0)
}

fn pattern_of(stretches: &[(PageId, u32)]) -> Option<Pattern> {
    let steps = || {
        stretches.windows(2).filter(|pair| pair[0].0.file == pair[1].0.file).map(|pair| pair[1].0.page - pair[0].0.page)
    };
    // A stripe that fell on free pages is not seen, so any multiple of the period counts.
    let is_period = |period: &u32| {
        stretches.len() > 3
            && *period > 1
            && 4 * steps().filter(|step| step % period == 0).count() >= 3 * stretches.len()
    };
    Some(match (stretches, commonest(steps()).filter(is_period)) {
        ([], _) => return None,
        ([(first, _)], _) => Pattern::Stretch(*first),
        (_, Some(period)) => Pattern::Stripes { length: commonest(stretches.iter().map(|own| own.1))?, period },
        _ => Pattern::Scattered(stretches.len() as u64),
    })
}

impl Damage {
    /// Reads every page. `None` if all are sound.
    pub fn of(database: &Database) -> Option<Self> {
        let store = database.store();
        let (mut stretches, mut counts) = (Vec::<(PageId, u32)>::new(), [0; 3]);
        let bad = |ids: &[PageId]| -> Vec<_> {
            ids.iter().filter_map(|&id| Some((id, content_if_bad(store, id)?))).collect()
        };
        store.sweep(bad, |pages| {
            for (id, content) in pages {
                // Without the PFS, zeros are pages that were never used, unless they go on from a page that must be.
                let is_sure =
                    content != Content::Zeros || store.is_allocated(id).is_some() || fixed_page_type(id).is_some();
                match stretches.last_mut() {
                    Some((first, length))
                        if first.file == id.file && first.page + *length == id.page && (is_sure || first.page == 0) =>
                    {
                        *length += 1
                    }
                    _ if is_sure => stretches.push((id, 1)),
                    _ => continue,
                }
                counts[content as usize] += 1;
            }
        });
        Some(Self {
            pattern: pattern_of(&stretches)?,
            pages: counts.iter().sum(),
            zeroed: counts[Content::Zeros as usize],
            random: counts[Content::Random as usize],
        })
    }
}
