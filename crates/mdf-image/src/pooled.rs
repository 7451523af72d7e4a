//! Lets many threads read through a crate whose reader has a position, and keeps blocks that cost work to read.

use crate::Bytes;
use crate::bytes::{available, read_blocks};
use crate::error::guarded;
use std::borrow::Cow;
use std::io::{self, Read, Seek, SeekFrom};
use std::sync::{Arc, Mutex, PoisonError};

/// What the blocks that are kept may take together.
const CACHE_BYTES: u64 = 16 << 20;

/// A reader for each thread that is reading.
pub(crate) struct Pooled<R> {
    idle: Mutex<Vec<R>>,
    open: Box<dyn Fn() -> io::Result<R> + Send + Sync>,
    size: u64,
}

impl<R> Pooled<R> {
    pub(crate) fn new(first: R, size: u64, open: impl Fn() -> io::Result<R> + Send + Sync + 'static) -> Self {
        Self { idle: Mutex::new(vec![first]), open: Box::new(open), size }
    }

    pub(crate) fn with<T>(&self, step: impl FnOnce(&mut R) -> io::Result<T>) -> io::Result<T> {
        let idle = self.idle.lock().unwrap_or_else(PoisonError::into_inner).pop();
        let mut reader = idle.map_or_else(&self.open, Ok)?;
        let outcome = guarded(|| step(&mut reader));
        self.idle.lock().unwrap_or_else(PoisonError::into_inner).push(reader);
        outcome
    }
}

impl<R: Read + Seek + Send> Bytes for Pooled<R> {
    fn size(&self) -> u64 {
        self.size
    }

    fn read(&self, offset: u64, length: usize) -> io::Result<Cow<'_, [u8]>> {
        let mut bytes = vec![0; available(self.size, offset, length)];
        if !bytes.is_empty() {
            self.with(|reader| reader.seek(SeekFrom::Start(offset)).and_then(|_| reader.read_exact(&mut bytes)))?;
        }
        Ok(bytes.into())
    }
}

type Slot = Mutex<Option<(u64, Arc<[u8]>)>>;

/// Bytes that are read a whole block at a time, as compressed ones must be.
pub(crate) struct Cached<B> {
    inner: B,
    block_size: u64,
    slots: Vec<Slot>,
}

impl<B> Cached<B> {
    pub(crate) fn new(inner: B, block_size: u64) -> Self {
        Self { inner, block_size, slots: (0..(CACHE_BYTES / block_size).max(2)).map(|_| Slot::default()).collect() }
    }
}

impl<B: Bytes> Bytes for Cached<B> {
    fn size(&self) -> u64 {
        self.inner.size()
    }

    fn read(&self, offset: u64, length: usize) -> io::Result<Cow<'_, [u8]>> {
        read_blocks(offset, available(self.size(), offset, length), self.block_size, |number, start, length| {
            let mut slot =
                self.slots[(number % self.slots.len() as u64) as usize].lock().unwrap_or_else(PoisonError::into_inner);
            let block = match &*slot {
                Some((held, block)) if *held == number => block.clone(),
                _ => slot
                    .insert((number, self.inner.read(number * self.block_size, self.block_size as usize)?.into()))
                    .1
                    .clone(),
            };
            drop(slot);
            Ok(block.get(start as usize..).map_or(&[][..], |rest| &rest[..length.min(rest.len())]).to_vec().into())
        })
    }

    fn locate(&self, offset: u64) -> Option<u64> {
        self.inner.locate(offset)
    }
}
