//! Joins pages that fragmentation split between two clusters. A checksum is a sum over sectors, so the first half says
//! what the second must add up to.

use super::scan::{CHUNK_SIZE, read_chunk};
use super::{Condition, FoundPage};
use foldhash::HashMap;
use mdf_db::parallel;
use mdf_page::header::HAS_CHECKSUM;
use mdf_page::protection::{checksum, fold_sectors};
use mdf_page::{Integrity, PAGE_SIZE, Page, PageHeader, SECTOR_SIZE};
use mdf_source::Evidence;

/// A cluster of the usual size. Larger ones split no page.
pub(super) const HALF: usize = PAGE_SIZE / 2;
const HALF_SECTORS: usize = HALF / SECTOR_SIZE;
/// An image full of one pattern must not make each page try each of its clusters.
const MAX_TRIED: usize = 64;

/// What the missing half of a page must sum to.
fn wanted_sum(image: &Evidence, page: &FoundPage) -> Option<u32> {
    let mut bytes = [0; PAGE_SIZE];
    bytes[..HALF].copy_from_slice(image.read(page.offset, HALF).ok()?.get(..HALF)?);
    let header = PageHeader::parse(&bytes).ok().filter(|header| header.flags & HAS_CHECKSUM != 0)?;
    Some(checksum(&bytes) ^ header.torn_bits)
}

/// Among a large image's clusters some sum right by chance, so every slot must lead to a record too.
fn is_whole(bytes: &[u8]) -> bool {
    Page::from_disk(bytes).is_ok_and(|page| {
        let has_slots = page.header().slot_count == 0 || page.slots().next().is_some();
        page.integrity() == Integrity::ChecksumMatches && has_slots && page.lost_slots(false) == 0
    })
}

/// Reads the image once more if any page fails its checksum. A page that two different halves would fit stays damaged.
pub(super) fn join(image: &Evidence, pages: &mut [FoundPage]) {
    let mut wanted = HashMap::<u32, Vec<usize>>::default();
    for (number, page) in pages.iter().enumerate().filter(|(_, page)| page.condition == Condition::Damaged) {
        wanted_sum(image, page).into_iter().for_each(|sum| wanted.entry(sum).or_default().push(number));
    }
    // Nothing but zeros sums to zero, and those prove nothing.
    wanted.remove(&0);
    if wanted.is_empty() {
        return;
    }
    let matches_in = |start: u64| -> Vec<(u32, u64)> {
        let bytes = read_chunk(image, start).0;
        let sectors: Vec<_> = bytes
            .chunks_exact(SECTOR_SIZE)
            .take(CHUNK_SIZE / SECTOR_SIZE + HALF_SECTORS - 1)
            .map(fold_sectors)
            .collect();
        let sums =
            sectors.windows(HALF_SECTORS).map(|half| half.iter().fold(0u32, |sum, sector| sum.rotate_left(1) ^ sector));
        sums.zip((start..).step_by(SECTOR_SIZE)).filter(|(sum, _)| wanted.contains_key(sum)).collect()
    };
    let mut places = HashMap::<u32, Vec<u64>>::default();
    parallel::each((0..image.size()).step_by(CHUNK_SIZE), matches_in, |matches| {
        for (sum, offset) in matches {
            let known = places.entry(sum).or_default();
            known.extend((known.len() < MAX_TRIED).then_some(offset));
        }
    });
    for (number, offsets) in
        places.iter().flat_map(|(sum, offsets)| wanted[sum].iter().map(move |&number| (number, offsets)))
    {
        let joined = offsets.iter().map(|&offset| FoundPage {
            second_half: Some(offset),
            condition: Condition::Joined,
            ..pages[number]
        });
        let whole: Vec<_> =
            joined.filter_map(|page| Some((page, page.read(image).ok().filter(|bytes| is_whole(bytes))?))).collect();
        if let Some((page, _)) = whole.first().filter(|first| whole.iter().all(|other| other.1 == first.1)) {
            pages[number] = *page;
        }
    }
}
