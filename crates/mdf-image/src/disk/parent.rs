//! The disk that a snapshot or a differencing disk holds the changes to.

use crate::{Folder, ImageError, Shared};

/// Hyper-V allows 50 checkpoints, and VMware 32 snapshots.
const MAX_PARENTS: usize = 64;

/// Only the last part of a path is used, and only to pick among the files in the folder.
pub(super) fn beside(folder: &dyn Folder, path: &str) -> (String, Option<Shared>) {
    let last = path.rsplit(['/', '\\']).next().unwrap_or_default();
    let name =
        folder.names().into_iter().filter(|name| name.eq_ignore_ascii_case(last)).max_by_key(|name| name == last);
    (name.clone().unwrap_or(last.into()), name.and_then(|name| folder.open(&name)))
}

/// The chain of parents that has been followed so far.
pub(super) struct Parents<'f> {
    pub folder: &'f dyn Folder,
    /// The files that they are made of.
    pub names: Vec<String>,
    depth: usize,
}

impl<'f> Parents<'f> {
    pub(super) fn new(folder: &'f dyn Folder) -> Self {
        Self { folder, names: Vec::new(), depth: 0 }
    }

    /// The next parent. Over any other state of it than `is_right` accepts, the changes would give a disk that never was.
    pub(super) fn find(&mut self, path: &str, is_right: impl FnOnce(&Shared) -> bool) -> Result<Shared, ImageError> {
        let (name, file) = beside(self.folder, path);
        let lack = |advice| ImageError::MissingParent(Some(name.clone()).filter(|name| !name.is_empty()), advice);
        let file = file.ok_or_else(|| lack("put that in the same folder"))?;
        if !is_right(&file) {
            return Err(lack("the file of that name has changed since, so find the one that it was made from"));
        }
        if self.depth == MAX_PARENTS || self.names.contains(&name) {
            return Err(lack("its parents go round in a circle, or are too many; carve each file by itself"));
        }
        self.depth += 1;
        self.names.push(name);
        Ok(file)
    }
}
