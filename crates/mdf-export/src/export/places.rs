//! Where each file of an export goes.

use super::{Format, Options};
use std::path::{Path, PathBuf};

pub(super) struct Places {
    pub folder: PathBuf,
    pub manifest: PathBuf,
    shard_suffix: Option<String>,
    format: Format,
}

impl Places {
    pub(super) fn new(out: &Path, options: &Options) -> Self {
        let format = options.format;
        let shard_suffix = options.shard.map(|(index, count)| format!("{index}-of-{count}"));
        let folder = if format.is_one_file() { out.parent().unwrap_or(out) } else { out };
        let manifest = match &shard_suffix {
            _ if format.is_one_file() => out.with_added_extension("manifest.json"),
            Some(suffix) => out.join(format!("manifest-{suffix}.json")),
            None => out.join("manifest.json"),
        };
        Self { folder: folder.into(), manifest, shard_suffix, format }
    }

    /// Relative to the folder. A table's shards share a folder, which readers take as one data set.
    pub(super) fn file(&self, stem: &str, is_recovered: bool) -> String {
        let extension = self.format.extension();
        match &self.shard_suffix {
            _ if is_recovered => format!("recovered/{stem}.{extension}"),
            Some(suffix) => format!("{stem}/part-{suffix}.{extension}"),
            None => format!("{stem}.{extension}"),
        }
    }
}
