//! What a report or manifest records of the run that made it.

use mdf_db::Value;
use mdf_record::calendar::{DAY_1970, TICKS_PER_SECOND};
use mdf_source::Evidence;
use sha2::{Digest, Sha256};
use std::io;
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
    /// The hash of all its bytes, in hex.
    pub sha256: String,
}

impl EvidenceRecord {
    /// Reads the whole file.
    pub fn of(file: &Evidence) -> io::Result<Self> {
        let mut hasher = Sha256::new();
        for offset in (0..file.size()).step_by(HASH_CHUNK) {
            hasher.update(file.read(offset, HASH_CHUNK)?);
        }
        let path = if file.path().exists() { std::path::absolute(file.path())? } else { file.path().into() };
        Ok(Self { path: path.display().to_string(), bytes: file.size(), sha256: hex::encode(hasher.finalize()) })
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
        }
    }

    /// Runs `job` while the evidence is hashed on another thread.
    pub fn hashing<T>(mut self, evidence: &[&Evidence], job: impl FnOnce() -> T) -> (io::Result<Self>, T) {
        let (hashed, result) = std::thread::scope(|scope| {
            let hashing =
                scope.spawn(|| evidence.iter().map(|file| EvidenceRecord::of(file)).collect::<io::Result<_>>());
            let result = job();
            (hashing.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)), result)
        });
        (
            hashed.map(|records| {
                self.evidence = records;
                self
            }),
            result,
        )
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
