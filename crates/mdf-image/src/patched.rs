//! Bytes with some stretches replaced: a disk or a volume as it is once its journal is replayed. Nothing is written.

use crate::bytes::{available, read_all};
use crate::{Bytes, Shared};
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::io;

/// What stands in for a stretch.
#[derive(Clone)]
struct Patch {
    end: u64,
    /// The bytes, and where in them the stretch starts. `None` is zeros.
    source: Option<(Shared, u64)>,
}

pub(crate) struct Patched {
    base: Shared,
    size: u64,
    /// By their starts, without overlap.
    patches: BTreeMap<u64, Patch>,
}

impl Patched {
    pub(crate) fn over(base: Shared) -> Self {
        Self { size: base.size(), base, patches: BTreeMap::new() }
    }

    /// Makes a patch that lies across `at` two.
    fn cut(&mut self, at: u64) {
        let Some((&start, patch)) = self.patches.range_mut(..at).next_back().filter(|(_, patch)| patch.end > at) else {
            return;
        };
        let source = patch.source.clone().map(|(bytes, from)| (bytes, from + (at - start)));
        let rest = Patch { end: std::mem::replace(&mut patch.end, at), source };
        self.patches.insert(at, rest);
    }

    /// Lays `length` bytes of `source`, or zeros, over whatever is at `start`.
    pub(crate) fn put(&mut self, start: u64, length: u64, source: Option<(Shared, u64)>) {
        let end = start.saturating_add(length);
        if start == end {
            return;
        }
        self.cut(start);
        self.cut(end);
        while let Some((&covered, _)) = self.patches.range(start..end).next() {
            self.patches.remove(&covered);
        }
        self.patches.insert(start, Patch { end, source });
    }

    pub(crate) fn write(&mut self, start: u64, bytes: Vec<u8>) {
        self.put(start, bytes.len() as u64, Some((std::sync::Arc::new(bytes), 0)));
    }

    /// Makes it at least this long, with zeros.
    pub(crate) fn extend_to(&mut self, size: u64) {
        self.size = self.size.max(size);
    }

    fn overlapping(&self, start: u64, end: u64) -> impl Iterator<Item = (&u64, &Patch)> {
        self.patches.range(..end).rev().take_while(move |(_, patch)| patch.end > start)
    }
}

impl Bytes for Patched {
    fn size(&self) -> u64 {
        self.size
    }

    fn read(&self, offset: u64, length: usize) -> io::Result<Cow<'_, [u8]>> {
        let length = available(self.size, offset, length);
        let end = offset + length as u64;
        let mut bytes = self.base.read(offset, length)?;
        if bytes.len() < length {
            bytes.to_mut().resize(length, 0);
        }
        for (&start, patch) in self.overlapping(offset, end) {
            let from = start.max(offset);
            let covered = &mut bytes.to_mut()[(from - offset) as usize..(patch.end.min(end) - offset) as usize];
            match &patch.source {
                Some((source, at)) => {
                    covered.copy_from_slice(&read_all(&**source, at + (from - start), covered.len())?)
                }
                None => covered.fill(0),
            }
        }
        Ok(bytes)
    }

    fn locate(&self, offset: u64) -> Option<u64> {
        self.overlapping(offset, offset.saturating_add(1)).next().is_none().then(|| self.base.locate(offset))?
    }
}

#[cfg(test)]
mod tests {
    use super::Patched;
    use crate::Bytes;

    #[test]
    fn patches_read_as_writes_would() {
        let mut random = fastrand::Rng::with_seed(24);
        for _ in 0..200 {
            let mut plain: Vec<u8> = (0..64).collect();
            let mut patched = Patched::over(std::sync::Arc::new(plain.clone()));
            for _ in 0..6 {
                let start = random.usize(..64);
                let bytes: Vec<u8> = (start..random.usize(start..=64)).map(|_| random.u8(..)).collect();
                if random.bool() {
                    plain[start..][..bytes.len()].fill(0);
                    patched.put(start as u64, bytes.len() as u64, None);
                } else {
                    plain[start..][..bytes.len()].copy_from_slice(&bytes);
                    patched.write(start as u64, bytes);
                }
            }
            let start = random.usize(..64);
            assert_eq!(*patched.read(start as u64, 20).unwrap(), plain[start..64.min(start + 20)]);
        }
    }
}
