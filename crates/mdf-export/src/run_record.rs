//! What a report or manifest records of the run that made it.

use mdf_db::{Problem, ProblemKind, Value};
use mdf_record::calendar::{DAY_1970, TICKS_PER_SECOND};
use mdf_source::{Evidence, Image, StoredHash};
use serde_json::{Value as Json, json};
use sha2::{Digest, Sha256};
use std::io;
use std::path::Path;
use std::time::SystemTime;

const HASH_CHUNK: usize = 1 << 20;
const SECONDS_PER_DAY: u64 = 86_400;

/// One input file, identified for a chain of custody.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct EvidenceRecord {
    /// Its absolute path.
    pub path: String,
    /// Its size.
    pub bytes: u64,
    /// The hash of all its bytes, in hex. It is empty if some cannot be read.
    pub sha256: String,
    /// If it lies in an image or archive: that one's path, and its own path within.
    pub within: Option<(String, String)>,
}

/// A disk image or archive that inputs were read from.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct ImageRecord {
    /// Its absolute path.
    pub path: String,
    /// What it is, such as `E01 image`.
    pub format: &'static str,
    /// The files that it is made of.
    pub files: Vec<EvidenceRecord>,
    /// The hashes that it keeps of the disk, each checked.
    pub stored_hashes: Vec<StoredHash>,
}

fn absolute(path: &Path) -> io::Result<String> {
    // Standard input has no path.
    let is_on_disk = path.ancestors().any(|own| own.is_file()) || path.exists();
    Ok(if is_on_disk { std::path::absolute(path)? } else { path.into() }.display().to_string())
}

impl ImageRecord {
    fn of(image: &Image) -> io::Result<Self> {
        let files = image.files().iter().map(|file| EvidenceRecord::of(file)).collect::<io::Result<_>>()?;
        Ok(Self { path: absolute(image.path())?, format: image.format(), files, stored_hashes: image.stored_hashes() })
    }

    pub(crate) fn json(&self) -> Json {
        let hash = |own: &StoredHash| json!({"algorithm": own.algorithm, "stored": hex::encode(&own.stored), "computed": own.computed.as_ref().map(hex::encode), "matches": matches(own)});
        json!({"path": self.path, "format": self.format, "files": self.files.iter().map(EvidenceRecord::json).collect::<Json>(), "stored_hashes": self.stored_hashes.iter().map(hash).collect::<Json>()})
    }
}

fn matches(hash: &StoredHash) -> bool {
    hash.computed.as_ref() == Some(&hash.stored)
}

fn verdict(hash: &StoredHash) -> String {
    let outcome = match &hash.computed {
        _ if matches(hash) => "matches its contents".into(),
        Some(computed) => format!("does not match its contents, which give {}", hex::encode(computed)),
        None => "cannot be checked, as some of its contents cannot be read".into(),
    };
    format!("the {} that the image keeps, {}, {outcome}", hash.algorithm, hex::encode(&hash.stored))
}

impl EvidenceRecord {
    /// Reads the whole file.
    pub fn of(file: &Evidence) -> io::Result<Self> {
        let mut hasher = Sha256::new();
        let mut offsets = (0..file.size()).step_by(HASH_CHUNK);
        let read = offsets.try_for_each(|offset| file.read(offset, HASH_CHUNK).map(|bytes| hasher.update(bytes)));
        // A bad chunk of an image costs its own pages and the member's hash. The image's own files are still hashed.
        let sha256 = match read {
            Ok(()) => hex::encode(hasher.finalize()),
            Err(_) if file.image().is_some() => String::new(),
            Err(error) => return Err(error),
        };
        let within = file
            .image()
            .zip(file.member())
            .map(|(image, member)| Ok::<_, io::Error>((absolute(image.path())?, member)));
        Ok(Self { path: absolute(file.path())?, bytes: file.size(), sha256, within: within.transpose()? })
    }

    pub(crate) fn json(&self) -> Json {
        let mut all = json!({"path": self.path, "bytes": self.bytes, "sha256": self.sha256});
        if self.sha256.is_empty() {
            all["sha256"] = Json::Null;
        }
        if let Some((image, member)) = self.within.clone() {
            (all["image"], all["member"]) = (image.into(), member.into());
        }
        all
    }
}

/// Who made a result, when, and from what.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct RunRecord {
    /// The program's name and version.
    pub tool: String,
    /// The arguments that it was started with.
    pub command: Vec<String>,
    /// In UTC.
    pub started: String,
    /// Each input file.
    pub evidence: Vec<EvidenceRecord>,
    /// The images and archives that any of those lie in.
    pub images: Vec<ImageRecord>,
}

/// One argument, quoted for a POSIX shell if it needs to be.
pub fn shell_word(word: &str) -> String {
    mdf_record::escape::shell_word(word)
}

impl RunRecord {
    /// This process's run, with no evidence recorded yet.
    pub fn start() -> Self {
        let seconds = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |elapsed| elapsed.as_secs());
        let now = Value::DateTime {
            days: DAY_1970 + (seconds / SECONDS_PER_DAY) as u32,
            ticks: seconds % SECONDS_PER_DAY * TICKS_PER_SECOND,
            scale: 0,
        };
        let command = std::env::args_os().map(|word| word.to_string_lossy().into()).collect();
        Self {
            tool: format!("mdfscope {}", env!("CARGO_PKG_VERSION")),
            command,
            started: format!("{now}Z"),
            evidence: Vec::new(),
            images: Vec::new(),
        }
    }

    /// Runs `job` while the evidence is hashed on another thread.
    pub fn hashing<T>(mut self, evidence: &[&Evidence], job: impl FnOnce() -> T) -> (io::Result<Self>, T) {
        let (hashed, result) = std::thread::scope(|scope| {
            let hashing = scope.spawn(|| {
                let images: std::collections::BTreeMap<_, _> =
                    evidence.iter().filter_map(|file| file.image()).map(|image| (image.path(), image)).collect();
                let files = evidence.iter().map(|file| EvidenceRecord::of(file)).collect::<io::Result<_>>()?;
                Ok((files, images.into_values().map(ImageRecord::of).collect::<io::Result<_>>()?))
            });
            let result = job();
            (hashing.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)), result)
        });
        (
            hashed.map(|records| {
                (self.evidence, self.images) = records;
                self
            }),
            result,
        )
    }

    /// Each hash that an image keeps and that its contents do not give, and each file that could not be hashed.
    pub fn problems(&self) -> Vec<Problem> {
        let hashes = self.images.iter().flat_map(|image| image.stored_hashes.iter().map(move |hash| (image, hash)));
        let failed =
            hashes.filter(|(_, hash)| !matches(hash)).map(|(image, hash)| format!("{}: {}", image.path, verdict(hash)));
        let unhashed = self.evidence.iter().filter(|file| file.sha256.is_empty());
        let unhashed = unhashed.map(|file| format!("{} has no hash, since a part of it cannot be read", file.path));
        failed.chain(unhashed).map(|message| Problem::new(ProblemKind::Input, message)).collect()
    }

    /// The command, as it could be typed again.
    pub fn command_line(&self) -> String {
        self.command.iter().map(|word| shell_word(word)).collect::<Vec<_>>().join(" ")
    }
}

impl mdf_forensics::custody::Custody for RunRecord {
    fn files(&self) -> Vec<(&str, u64, &str)> {
        self.evidence.iter().map(|file| (&file.path[..], file.bytes, &file.sha256[..])).collect()
    }

    fn remarks(&self) -> Vec<(&'static str, String)> {
        let mut remarks = Vec::new();
        for image in &self.images {
            remarks.push(("Image", format!("{} ({})", image.path, image.format)));
            let members =
                self.evidence.iter().filter_map(|file| file.within.as_ref().filter(|within| within.0 == image.path));
            remarks.extend(members.map(|within| ("Member", within.1.clone())));
            remarks.extend(
                image.files.iter().map(|file| {
                    ("Image file", format!("{}, {} bytes, SHA-256 {}", file.path, file.bytes, file.sha256))
                }),
            );
            remarks.extend(image.stored_hashes.iter().map(|hash| ("Stored hash", verdict(hash))));
        }
        remarks
    }

    fn problems(&self) -> Vec<Problem> {
        Self::problems(self)
    }

    fn tool(&self) -> &str {
        &self.tool
    }

    fn command_line(&self) -> String {
        Self::command_line(self)
    }

    fn started(&self) -> &str {
        &self.started
    }
}
