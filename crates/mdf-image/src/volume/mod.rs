//! The volumes of a disk, and their files.

mod kinds;
mod table;

use crate::bytes::SECTOR;
use crate::pieces::Pieces;
use crate::{Entry, Shared};
use kinds::Kind;
use table::Partition;

const MIB: u64 = 1 << 20;
/// Since Windows Vista a volume starts at a whole MiB. Before, and on some small disks, it did at these sectors.
const EARLY_STARTS: [u64; 4] = [34, 40, 63, 128];
/// Older systems start later volumes at a cylinder, or one track after it.
const CYLINDER: u64 = 255 * 63 * SECTOR;
/// A search gives up this far beyond the last volume. Only recovery and boot partitions come before a system's own.
const SEARCH_REACH: u64 = 2048 * MIB;

/// Whether a disk or a volume starts with `head`.
pub(crate) fn recognises(head: &[u8]) -> bool {
    table::is_at_start(head) || Kind::of(head).is_some()
}

fn kind_at(disk: &Shared, start: u64) -> Option<Kind> {
    Kind::of(&disk.read(start, kinds::HEAD_SIZE).ok()?)
}

/// The first volume from `from` on that starts before `limit`.
fn next_volume(disk: &Shared, from: u64, limit: u64) -> Option<Partition> {
    let reach = limit.min(from.saturating_add(SEARCH_REACH));
    let mut starts: Vec<_> = (from.next_multiple_of(MIB)..reach).step_by(MIB as usize).collect();
    starts.extend(EARLY_STARTS.map(|sector| sector * SECTOR));
    starts.extend(
        (from / CYLINDER..=reach / CYLINDER).flat_map(|number| [0, 63 * SECTOR].map(|track| number * CYLINDER + track)),
    );
    starts.retain(|start| (from..reach).contains(start));
    starts.sort_unstable();
    let (start, kind) = starts.into_iter().find_map(|start| Some((start, kind_at(disk, start)?)))?;
    Some(Partition { number: None, start, length: kind.length().unwrap_or(MIB).max(SECTOR), is_dynamic: false })
}

/// The volumes that lie in no partition that has one, by their own first sectors.
fn unlisted_volumes(disk: &Shared, listed: &[Partition]) -> Vec<Partition> {
    let end_of = |partition: &Partition| partition.start.saturating_add(partition.length);
    let mut found = Vec::new();
    let mut from = 0;
    for next in listed.iter().map(Some).chain([None]) {
        let limit = next.map_or(disk.size(), |partition| partition.start.min(disk.size()));
        while found.len() < table::MAX_PARTITIONS
            && let Some(volume) = next_volume(disk, from, limit)
        {
            from = end_of(found.push_mut(volume));
        }
        from = from.max(next.map_or(0, end_of));
    }
    found
}

/// Whether a disk without a table in its first sectors has one at its end, or has a volume.
pub(crate) fn are_found_on(disk: &Shared) -> bool {
    table::gpt(disk).is_some() || next_volume(disk, 0, disk.size()).is_some()
}

/// The table's partitions, and the volumes that a search finds where the table fails. In order of their starts.
fn partitions(disk: &Shared, problems: &mut Vec<String>) -> Vec<Partition> {
    if kind_at(disk, 0).is_some() {
        return vec![Partition { number: None, start: 0, length: disk.size(), is_dynamic: false }];
    }
    let mut all = table::partitions(disk, &|start| kind_at(disk, start).is_some(), problems);
    all.sort_by_key(|partition| partition.start);
    let is_sound = |partition: &Partition| partition.is_dynamic || kind_at(disk, partition.start).is_some();
    let sound: Vec<_> = all.iter().copied().filter(is_sound).collect();
    if sound.is_empty() || sound.len() < all.len() {
        let found = unlisted_volumes(disk, &sound);
        if let Some(first) = found.first() {
            problems.push(format!(
                "its partition table is lost or out of date, so volumes were searched for, and some may be missed; \
                 found: {}, from byte {}",
                found.len(),
                first.start
            ));
        }
        // A stale entry may lie across a volume that is there now.
        let is_superseded =
            |partition: &Partition| !is_sound(partition) && found.iter().any(|volume| volume.overlaps(partition));
        all.retain(|partition| !is_superseded(partition));
        all.extend(found);
        all.sort_by_key(|partition| partition.start);
    }
    all
}

/// The files of every volume that is read. With more than one, each path starts with its partition.
pub(crate) fn files(disk: &Shared, problems: &mut Vec<String>) -> Vec<Entry> {
    let partitions = partitions(disk, problems);
    if partitions.is_empty() {
        problems.push("it has no partition and no volume; carving finds pages without one".into());
    }
    let mut volumes = Vec::new();
    let mut last_read = None::<Partition>;
    for partition in partitions {
        let mut complain = |what: &str| problems.push(format!("{partition} {what}"));
        let length = partition.length.min(disk.size().saturating_sub(partition.start));
        let volume = Pieces::slice(disk, partition.start, length);
        match kind_at(disk, partition.start) {
            _ if last_read.is_some_and(|last| last.overlaps(&partition)) => {
                complain("overlaps another, and is not read")
            }
            _ if partition.is_dynamic => complain(
                "belongs to a dynamic disk, which is not read; make an image of the assembled volume, or carve this one",
            ),
            Some(kind) => {
                last_read = Some(partition);
                volumes.extend(kind.files(volume, &mut complain).map(|entries| (partition, entries)));
            }
            None => complain("has no volume of a known kind, or has lost its start; carving finds pages without one"),
        }
    }
    let has_several = volumes.len() > 1;
    let mut all = Vec::new();
    for (partition, mut entries) in volumes {
        if has_several {
            entries.iter_mut().for_each(|entry| entry.path.insert_str(0, &partition.folder()));
        }
        all.append(&mut entries);
    }
    all
}
