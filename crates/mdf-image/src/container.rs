//! An image or archive, as the list of the files in it.

use crate::bytes::Located;
use crate::disk::{self, Disk};
use crate::{Budget, Bytes, Folder, ImageError, Shared, archive, volume};
use std::collections::HashSet;
use std::sync::Arc;

type Open = Box<dyn Fn() -> Result<Shared, ImageError> + Send + Sync>;

/// Checks the hashes that an image keeps.
pub(crate) type Hashes = Box<dyn Fn() -> Vec<StoredHash> + Send + Sync>;

/// A file in a container.
pub struct Entry {
    /// Its path from the container's top, such as `/Data/Shop.mdf`. No two entries share one, and none has `..`.
    pub path: String,
    /// Its length, if that is known without unpacking it.
    pub size: Option<u64>,
    /// When it was last written, in seconds since 1970 in UTC.
    pub modified: Option<i64>,
    /// It was deleted, so its clusters may hold something else by now.
    pub is_deleted: bool,
    open: Open,
}

impl Entry {
    pub(crate) fn new(
        path: &str,
        size: Option<u64>,
        open: impl Fn() -> Result<Shared, ImageError> + Send + Sync + 'static,
    ) -> Self {
        let parts = path
            .split(['/', '\\'])
            .filter(|part| !matches!(*part, "" | "."))
            .map(|part| if part == ".." { "/__".into() } else { format!("/{part}") });
        let path = Some(parts.collect::<String>()).filter(|path| !path.is_empty()).unwrap_or("/unnamed".into());
        Self { path, size, modified: None, is_deleted: false, open: Box::new(open) }
    }

    pub(crate) fn holding(name: &str, bytes: Shared) -> Self {
        Self::new(name, (!bytes.is_stream()).then(|| bytes.size()), move || Ok(bytes.clone()))
    }

    /// Its bytes.
    pub fn open(&self) -> Result<Shared, ImageError> {
        (self.open)()
    }
}

/// A hash that an image keeps of the disk, against that of its contents now.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct StoredHash {
    /// `MD5` or `SHA-1`.
    pub algorithm: &'static str,
    /// What the image keeps.
    pub stored: Vec<u8>,
    /// What its contents give; `None` if some cannot be read.
    pub computed: Option<Vec<u8>>,
}

/// An open disk image or archive.
#[non_exhaustive]
pub struct Container {
    /// What it is, such as `E01 image`.
    pub format: &'static str,
    /// Its files, in order of path.
    pub entries: Vec<Entry>,
    /// The one run of bytes that it stands for: the disk, or what gzip holds. `None` for a zip.
    pub media: Option<Shared>,
    /// The names of the files in its folder that it is made of, its own included.
    pub parts: Vec<String>,
    /// The names of those that make up the disks that it holds the changes to.
    pub parents: Vec<String>,
    /// Why files may be missing from the list.
    pub problems: Vec<String>,
    /// Those of the problems that concern the whole disk, such as stretches that could not be acquired.
    pub damage: Vec<String>,
    /// Its one entry is all of its media, in which no volume was found.
    pub is_one_file: bool,
    pub(crate) hashes: Option<Hashes>,
    /// The bytes that it was opened from.
    pub(crate) outer: Option<Shared>,
}

impl Container {
    pub(crate) fn of(format: &'static str) -> Self {
        Self {
            format,
            entries: Vec::new(),
            media: None,
            parts: Vec::new(),
            parents: Vec::new(),
            problems: Vec::new(),
            damage: Vec::new(),
            is_one_file: false,
            hashes: None,
            outer: None,
        }
    }

    pub(crate) fn of_one_file(format: &'static str, name: &str, bytes: Shared) -> Self {
        let entries = vec![Entry::holding(name, bytes.clone())];
        Self { entries, media: Some(bytes), is_one_file: true, ..Self::of(format) }
    }

    /// Notes something that puts every file in it in doubt.
    pub(crate) fn note_damage(&mut self, damage: String) {
        self.problems.push(damage.clone());
        self.damage.push(damage);
    }

    /// Whether [`Self::open`] would take a file that starts with `head`, of at least 8 KiB if it has that many.
    pub fn recognises(head: &[u8], name: &str) -> bool {
        archive::Kind::of(head).is_some() || disk::recognises(head, name)
    }

    /// Opens bytes that have no known start as a raw disk, if a search finds volumes in them. That takes some thousand
    /// reads, so it is for files that are nothing else. `is_nested` is as for [`Self::open_nested`].
    pub fn search(bytes: Shared, name: &str, is_nested: bool) -> Option<Self> {
        let located = if is_nested { bytes.clone() } else { Arc::new(Located(bytes.clone())) };
        volume::are_found_on(&bytes).then(|| Self::of_disk(Disk::raw(located), name).completed(bytes, name))
    }

    /// Opens a file called `name` that lies in `folder`. `None` if it is no container.
    pub fn open(bytes: Shared, name: &str, folder: &dyn Folder, budget: &Budget) -> Result<Option<Self>, ImageError> {
        Self::read(bytes, name, folder, budget, |bytes| Arc::new(Located(bytes)))
    }

    /// Like [`Self::open`], for a file that lies in another container. Offsets stay those of the outer one.
    pub fn open_nested(
        bytes: Shared,
        name: &str,
        folder: &dyn Folder,
        budget: &Budget,
    ) -> Result<Option<Self>, ImageError> {
        Self::read(bytes, name, folder, budget, |bytes| bytes)
    }

    fn read(
        bytes: Shared,
        name: &str,
        folder: &dyn Folder,
        budget: &Budget,
        located: fn(Shared) -> Shared,
    ) -> Result<Option<Self>, ImageError> {
        let head = bytes.read(0, disk::HEAD_SIZE).unwrap_or_default().into_owned();
        let container = match archive::Kind::of(&head) {
            Some(kind) => {
                archive::open(kind, archive::Opening { bytes: located(bytes.clone()), name, folder, budget })?
            }
            None => {
                let Some(disk) = disk::open(bytes.clone(), &head, name, folder)? else { return Ok(None) };
                Self::of_disk(Disk { bytes: located(disk.bytes), ..disk }, name)
            }
        };
        Ok(Some(container.completed(bytes, name)))
    }

    fn completed(mut self, outer: Shared, name: &str) -> Self {
        if !self.parts.iter().any(|part| part == name) {
            self.parts.insert(0, name.into());
        }
        self.outer = Some(outer);
        self.name_apart();
        self
    }

    fn of_disk(Disk { format, bytes, parts, parents, problems, hashes }: Disk, name: &str) -> Self {
        let head = Bytes::read(&*bytes, 0, disk::HEAD_SIZE).unwrap_or_default().into_owned();
        let mut container = Self { parts, parents, hashes, ..Self::of(format) };
        problems.into_iter().for_each(|damage| container.note_damage(damage));
        // An archive of a disk holds that disk's first sectors too, where they are not compressed.
        if volume::recognises(&head) || archive::Kind::of(&head).is_none() && volume::are_found_on(&bytes) {
            container.entries = volume::files(&bytes, &mut container.problems);
        } else {
            // An image may be of one file, and a file may have been split.
            container.entries =
                vec![Entry::holding(name.rsplit_once('.').map_or(name, |(stem, _)| stem), bytes.clone())];
            container.is_one_file = true;
        }
        Self { media: Some(bytes), ..container }
    }

    /// Why the file that it was opened from is not as that was packed, if that lies in an archive itself.
    pub fn check_outer(&self) -> Option<String> {
        self.outer.as_ref()?.check()
    }

    /// A live file keeps its path, and any other with the same one is numbered.
    fn name_apart(&mut self) {
        self.entries.sort_by(|a, b| (&a.path, a.is_deleted).cmp(&(&b.path, b.is_deleted)));
        let mut taken = HashSet::new();
        let mut number = 1;
        for entry in &mut self.entries {
            let plain = entry.path.clone();
            while !taken.insert(entry.path.clone()) {
                number += 1;
                entry.path = format!("{plain}#{number}");
            }
        }
        self.entries.sort_by(|a, b| a.path.cmp(&b.path));
    }

    /// Checks the hashes that an E01 keeps, which reads the whole disk. Other formats keep none.
    pub fn stored_hashes(&self) -> Vec<StoredHash> {
        self.hashes.as_ref().map_or(Vec::new(), |check| check())
    }
}
