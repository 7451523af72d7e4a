//! Read-only access to one input file.

use crate::OpenError;
use memmap2::Mmap;
use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

/// The most that is read from a pipe, or parsed as text.
pub(crate) const MAX_BUFFERED: u64 = 256 << 20;

/// How a file's bytes are reached.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Access {
    /// Map regular files into memory.
    #[default]
    Mapped,
    /// Use ordinary reads, so that a bad sector is an error and not a signal.
    Positioned,
}

#[derive(Debug)]
enum Backing {
    Mapped(Mmap),
    Positioned(Mutex<File>),
    Memory(Vec<u8>),
}

/// An input file, open for reading only.
#[derive(Debug)]
pub struct Evidence {
    path: PathBuf,
    size: u64,
    backing: Backing,
}

impl Evidence {
    /// `-` is standard input.
    pub fn open(path: &Path, access: Access) -> Result<Self, OpenError> {
        Self::try_open(path, access).map_err(|cause| OpenError::Io { path: path.into(), cause })
    }

    fn try_open(path: &Path, access: Access) -> io::Result<Self> {
        if path == Path::new("-") {
            return Self::drain(Path::new("standard input"), io::stdin().lock());
        }
        let mut file = File::open(path)?;
        let metadata = file.metadata()?;
        if metadata.is_dir() {
            return Err(io::Error::other("it is a folder"));
        }
        // Only seeking tells a block device's size; a pipe cannot seek at all.
        let Ok(size @ 1..) = file.seek(SeekFrom::End(0)) else { return Self::drain(path, file) };
        let map = (access == Access::Mapped && metadata.is_file()).then(|| map(&file).ok()).flatten();
        let backing = map.map_or_else(|| Backing::Positioned(Mutex::new(file)), Backing::Mapped);
        Ok(Self { path: path.into(), size, backing })
    }

    fn drain(path: &Path, stream: impl Read) -> io::Result<Self> {
        let mut bytes = Vec::new();
        if stream.take(MAX_BUFFERED + 1).read_to_end(&mut bytes)? as u64 > MAX_BUFFERED {
            return Err(io::Error::other("a pipe may bring at most 256 MiB; give a file"));
        }
        Ok(Self::from_bytes(path, bytes))
    }

    /// Bytes in memory that stand for a file called `name`.
    pub fn from_bytes(name: impl Into<PathBuf>, bytes: Vec<u8>) -> Self {
        Self { path: name.into(), size: bytes.len() as u64, backing: Backing::Memory(bytes) }
    }

    /// A second handle on the same bytes.
    pub fn reopened(&self, access: Access) -> Result<Self, OpenError> {
        match &self.backing {
            Backing::Memory(bytes) => Ok(Self::from_bytes(&self.path, bytes.clone())),
            _ => Self::open(&self.path, access),
        }
    }

    /// The name that it was opened by.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Its length in bytes.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// `length` bytes from `offset`, or fewer where the file ends.
    #[inline]
    pub fn read(&self, offset: u64, length: usize) -> io::Result<Cow<'_, [u8]>> {
        let start = offset.min(self.size);
        let length = (self.size - start).min(length as u64) as usize;
        Ok(match &self.backing {
            Backing::Mapped(map) => map[start as usize..][..length].into(),
            Backing::Memory(bytes) => bytes[start as usize..][..length].into(),
            Backing::Positioned(file) => {
                let mut bytes = vec![0; length];
                let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
                file.seek(SeekFrom::Start(start))?;
                file.read_exact(&mut bytes)?;
                bytes.into()
            }
        })
    }

    /// The other regular files in its folder, in order of name.
    pub(crate) fn neighbours(&self) -> Vec<PathBuf> {
        let folder = self.path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
        let mut paths: Vec<_> = entries.map(|entry| entry.path()).filter(|path| path.is_file()).collect();
        paths.retain(|path| path.file_name() != self.path.file_name());
        paths.sort();
        paths
    }

    pub(crate) fn unusable(&self, reason: impl Into<String>) -> OpenError {
        OpenError::Unusable { path: self.path.clone(), reason: reason.into() }
    }
}

#[allow(unsafe_code)]
fn map(file: &File) -> io::Result<Mmap> {
    // SAFETY: the map is read-only, and evidence is not changed while it is examined. For a file that something else
    // may be writing, `Access::Positioned` avoids the map.
    unsafe { Mmap::map(file) }
}
