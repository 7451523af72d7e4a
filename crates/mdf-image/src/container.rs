//! An image or archive, as the list of the files in it.

use crate::bytes::Located;
use crate::disk::{self, Disk};
use crate::{Budget, Bytes, Folder, ImageError, Shared, archive, partitions};
use std::collections::HashSet;
use std::sync::Arc;

type Open = Box<dyn Fn() -> Result<Shared, ImageError> + Send + Sync>;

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
    pub(crate) ewf: Option<Arc<ewf::EwfReader>>,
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
            ewf: None,
        }
    }

    /// Whether [`Self::open`] would take a file that starts with `head`, of at least a sector.
    pub fn recognises(head: &[u8], name: &str) -> bool {
        [archive::ZIP_MAGIC, archive::GZIP_MAGIC].iter().any(|magic| head.starts_with(magic))
            || disk::recognises(head, name)
            || partitions::recognises(head)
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
        let mut container = if head.starts_with(archive::ZIP_MAGIC) {
            archive::zip(located(bytes), budget)?
        } else if head.starts_with(archive::GZIP_MAGIC) {
            archive::gzip(bytes, name, budget)
        } else {
            let Some(disk) = disk::open(bytes, &head, name, folder)? else { return Ok(None) };
            Self::of_disk(Disk { bytes: located(disk.bytes), ..disk }, name)
        };
        if !container.parts.iter().any(|part| part == name) {
            container.parts.insert(0, name.into());
        }
        container.name_apart();
        Ok(Some(container))
    }

    fn of_disk(disk: Disk, name: &str) -> Self {
        let Disk { format, bytes, parts, parents, mut problems, ewf } = disk;
        let damage = problems.clone();
        let entries = match partitions::recognises(&Bytes::read(&*bytes, 0, disk::HEAD_SIZE).unwrap_or_default()) {
            true => partitions::files(&bytes, &mut problems),
            // An image may be of one file, and a file may have been split.
            false => vec![Entry::holding(name.rsplit_once('.').map_or(name, |parts| parts.0), bytes.clone())],
        };
        Self { format, entries, media: Some(bytes), parts, parents, problems, damage, ewf }
    }

    /// A live file keeps its path, and any other with the same one is numbered.
    fn name_apart(&mut self) {
        self.entries.sort_by(|a, b| (&a.path, a.is_deleted).cmp(&(&b.path, b.is_deleted)));
        let (mut taken, mut number) = (HashSet::new(), 1);
        for entry in &mut self.entries {
            let own = entry.path.clone();
            while !taken.insert(entry.path.clone()) {
                number += 1;
                entry.path = format!("{own}#{number}");
            }
        }
        self.entries.sort_by(|a, b| a.path.cmp(&b.path));
    }

    /// Checks the hashes that an E01 keeps, which reads the whole disk. Other formats keep none.
    pub fn stored_hashes(&self) -> Vec<StoredHash> {
        self.ewf.as_deref().map_or(Vec::new(), disk::stored_hashes)
    }
}
