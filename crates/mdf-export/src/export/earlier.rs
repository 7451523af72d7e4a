//! Clears a folder of an earlier export, so that no file of it lies beside a manifest that does not name it.

use crate::destination::writing;
use crate::{Destination, OutputError};
use serde_json::Value as Json;
use std::fs;
use std::path::{Component, Path, PathBuf};

const MAX_MANIFEST_SIZE: u64 = 256 << 20;

/// What a new run will be.
pub(super) struct Run<'r> {
    pub manifest: &'r Path,
    pub format: &'r str,
    pub shard_count: Option<u32>,
    pub evidence_sizes: Vec<u64>,
}

impl Run<'_> {
    /// Whether the manifest is that of another shard of this very export.
    fn is_sibling(&self, path: &Path, manifest: &Json) -> bool {
        let sizes = manifest["evidence"].as_array().into_iter().flatten().filter_map(|file| file["bytes"].as_u64());
        path != self.manifest
            && self.shard_count.is_some_and(|count| manifest["shard"]["count"] == count)
            && manifest["format"] == self.format
            && sizes.eq(self.evidence_sizes.iter().copied())
    }
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let is_own_folder = folder.symlink_metadata().is_ok_and(|found| found.is_dir());
    is_own_folder.then(|| fs::read_dir(folder).ok()).flatten().into_iter().flatten().flatten().map(|entry| entry.path())
}

fn name_of(path: &Path) -> &str {
    path.file_name().and_then(|name| name.to_str()).unwrap_or_default()
}

fn read_manifest(path: PathBuf) -> Option<(PathBuf, Json)> {
    let name = name_of(&path);
    let is_named_so = name.starts_with("manifest") && name.ends_with(".json");
    let size = path.symlink_metadata().ok().filter(|found| is_named_so && found.is_file())?.len();
    let manifest: Json = serde_json::from_slice(&(size <= MAX_MANIFEST_SIZE).then(|| fs::read(&path))?.ok()?).ok()?;
    manifest["manifest_version"].is_u64().then_some((path, manifest))
}

/// The file that a manifest names, if it is in the folder, behind no link, and still of the stated size.
fn output_file(folder: &Path, output: &Json) -> Option<PathBuf> {
    let mut path = folder.to_owned();
    for part in Path::new(output["path"].as_str()?).components() {
        let Component::Normal(name) = part else { return None };
        path.push(name);
        path.symlink_metadata().ok().filter(|found| !found.is_symlink())?;
    }
    path.metadata().is_ok_and(|found| found.is_file() && output["bytes"] == found.len()).then_some(path)
}

/// The files of large values, which are named by their SHA-256.
fn large_values(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let is_hash = |path: &PathBuf| {
        name_of(path).split('.').next().is_some_and(|stem| stem.len() == 64 && hex::decode(stem).is_ok())
    };
    entries(&folder.join(super::lobs::FOLDER)).flat_map(|part| entries(&part)).filter(is_hash)
}

/// Removes each manifest in the folder that is not of this run, and the files that it names.
pub(super) fn clear(folder: &Path, run: &Run<'_>, destination: &Destination) -> Result<(), OutputError> {
    let all = fs::read_dir(folder).into_iter().flatten().flatten().filter_map(|entry| read_manifest(entry.path()));
    let (siblings, others): (Vec<_>, Vec<_>) = all.partition(|(path, manifest)| run.is_sibling(path, manifest));
    for (path, manifest) in others {
        let outputs =
            manifest["outputs"].as_array().into_iter().flatten().filter_map(|output| output_file(folder, output));
        // Shards share their large values, and may be writing them now.
        let owns_values = siblings.is_empty() && manifest["values_in_files"].as_u64() > Some(0);
        let values = owns_values.then(|| large_values(folder)).into_iter().flatten();
        for file in [path].into_iter().chain(outputs).chain(values).filter(|file| destination.check(file).is_ok()) {
            match fs::remove_file(&file) {
                Err(error) if error.kind() != std::io::ErrorKind::NotFound => return Err(writing(&file)(error)),
                // A folder that has other files stays.
                _ => _ = file.ancestors().skip(1).take_while(|&parent| parent != folder).try_for_each(fs::remove_dir),
            }
        }
    }
    Ok(())
}
