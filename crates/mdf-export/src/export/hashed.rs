use sha2::{Digest, Sha256};
use std::io::{self, Write};

#[derive(Debug, Clone)]
pub(super) struct WrittenFile {
    /// Relative to the manifest.
    pub path: String,
    pub bytes: u64,
    pub sha256: String,
}

/// Hashes what is written, so that no output has to be read back.
pub(super) struct Hashed<W> {
    inner: W,
    hasher: Sha256,
    bytes: u64,
}

impl<W> Hashed<W> {
    pub(super) fn new(inner: W) -> Self {
        Self { inner, hasher: Sha256::new(), bytes: 0 }
    }

    pub(super) fn finish(self, path: String) -> WrittenFile {
        WrittenFile { path, bytes: self.bytes, sha256: hex::encode(self.hasher.finalize()) }
    }
}

impl<W: Write> Write for Hashed<W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let written = self.inner.write(bytes)?;
        self.hasher.update(&bytes[..written]);
        self.bytes += written as u64;
        Ok(written)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.inner.flush()
    }
}
