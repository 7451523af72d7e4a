//! A stream that cannot seek, unpacked to a temporary file as far as it is read.

use crate::bytes::available;
use crate::error::guarded;
use crate::{Bytes, ImageError};
use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

const STEP: usize = 128 << 10;

/// How much may be unpacked in all, and how much has been.
#[derive(Debug, Clone)]
pub struct Budget {
    limit: u64,
    spent: Arc<AtomicU64>,
}

impl Default for Budget {
    fn default() -> Self {
        Self::of(Self::DEFAULT_LIMIT)
    }
}

impl Budget {
    /// 256 GiB.
    pub const DEFAULT_LIMIT: u64 = 256 << 30;

    /// A budget of this many bytes. Its clones share it.
    pub fn of(limit: u64) -> Self {
        Self { limit, spent: Arc::default() }
    }

    /// Fails if more than the limit has been asked for.
    pub fn check(&self) -> Result<(), ImageError> {
        if self.spent() > self.limit { Err(ImageError::TooLarge(self.limit)) } else { Ok(()) }
    }

    /// The bytes unpacked so far.
    pub fn spent(&self) -> u64 {
        self.spent.load(Ordering::Relaxed)
    }
}

/// A whole stream.
#[derive(Debug)]
#[non_exhaustive]
pub struct Unpacked {
    /// A temporary file that has no name.
    pub file: File,
    /// Why it is not all that was packed, or not the same.
    pub damage: Option<String>,
}

/// What an archive says of a stream, apart from the stream itself.
#[derive(Clone, Copy)]
pub(crate) struct Stated {
    pub size: u64,
    /// Its CRC-32, unless the decoder checks that itself.
    pub crc: Option<u32>,
}

struct State {
    /// `None` once it has ended.
    decoder: Option<Box<dyn Read + Send>>,
    /// The first step stays in memory, as most streams are only glanced at.
    head: Vec<u8>,
    file: Option<File>,
    length: u64,
    damage: Option<String>,
    failure: Option<ImageError>,
    crc: flate2::Crc,
}

pub(crate) struct Stream {
    state: Mutex<State>,
    stated: Option<Stated>,
    budget: Budget,
}

impl State {
    fn file(&mut self) -> io::Result<&mut File> {
        if self.file.is_none() {
            self.file.insert(tempfile::tempfile()?).write_all(&self.head)?;
        }
        self.file.as_mut().ok_or(io::ErrorKind::NotFound.into())
    }

    fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        let start = self.length;
        if start == 0 {
            self.head = bytes.into();
        } else if bytes.iter().all(|&byte| byte == 0) {
            self.file()?.set_len(start + bytes.len() as u64)?;
        } else {
            let file = self.file()?;
            file.seek(SeekFrom::Start(start))?;
            file.write_all(bytes)?;
        }
        self.length += bytes.len() as u64;
        Ok(())
    }
}

impl Stream {
    pub(crate) fn new(decoder: impl Read + Send + 'static, stated: Option<Stated>, budget: &Budget) -> Self {
        let state = State {
            decoder: Some(Box::new(decoder)),
            head: Vec::new(),
            file: None,
            length: 0,
            damage: None,
            failure: None,
            crc: flate2::Crc::new(),
        };
        Self { state: state.into(), stated, budget: budget.clone() }
    }

    /// Unpacks one step into `step`, and keeps it. The decoder is put back unless that was the last.
    fn advance(&self, state: &mut State, mut decoder: Box<dyn Read + Send>, step: &mut Vec<u8>) {
        let wanted = self.stated.map_or(STEP, |stated| available(stated.size, state.length, STEP));
        // A decoder checks its own checksum only when it is asked for more than there is.
        let asked = if wanted < STEP { wanted + 1 } else { wanted };
        step.clear();
        state.damage =
            guarded(|| decoder.by_ref().take(asked as u64).read_to_end(step)).err().map(|error| error.to_string());
        let is_too_long = step.len() > wanted;
        step.truncate(wanted);
        if self.stated.is_some_and(|stated| stated.crc.is_some()) {
            state.crc.update(step);
        }
        self.budget.spent.fetch_add(step.len() as u64, Ordering::Relaxed);
        let scratch = |error: io::Error| ImageError::Scratch(error.to_string());
        state.failure = self.budget.check().and_then(|()| state.append(step).map_err(scratch)).err();

        let is_as_stated = |stated: Stated| {
            !is_too_long && stated.size == state.length && stated.crc.is_none_or(|crc| crc == state.crc.sum())
        };
        if step.len() == STEP && state.damage.is_none() && state.failure.is_none() {
            state.decoder = Some(decoder);
        } else if !self.stated.is_none_or(is_as_stated) {
            state.damage.get_or_insert("its size or checksum is not the one that the archive states".into());
        }
    }

    fn unpacked_to(&self, end: u64) -> MutexGuard<'_, State> {
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        let mut step = Vec::new();
        while state.length < end
            && let Some(decoder) = state.decoder.take()
        {
            self.advance(&mut state, decoder, &mut step);
        }
        state
    }

    /// Why the stream's first `end` bytes are not as they were packed. A checksum fails just after what it covers.
    pub(crate) fn damage_up_to(&self, end: u64) -> Option<String> {
        let state = self.unpacked_to(end.saturating_add(1));
        let cause = state.failure.as_ref().map(ToString::to_string).or(state.damage.clone());
        cause.filter(|_| state.length <= end)
    }
}

impl Bytes for Stream {
    fn size(&self) -> u64 {
        self.stated.map_or_else(|| self.unpacked_to(u64::MAX).length, |stated| stated.size)
    }

    fn read(&self, offset: u64, length: usize) -> io::Result<Cow<'_, [u8]>> {
        let mut state = self.unpacked_to(offset.saturating_add(length as u64));
        let mut bytes = vec![0; available(state.length, offset, length)];
        if let Some(failure) = state.failure.clone().filter(|_| bytes.len() < length) {
            return Err(io::Error::other(failure));
        }
        match state.head.get(offset as usize..).and_then(|rest| rest.get(..bytes.len())) {
            Some(held) => bytes.copy_from_slice(held),
            None if bytes.is_empty() => {}
            None => {
                let file = state.file()?;
                file.seek(SeekFrom::Start(offset))?;
                file.read_exact(&mut bytes)?;
            }
        }
        Ok(bytes.into())
    }

    fn is_stream(&self) -> bool {
        true
    }

    fn check(&self) -> Option<String> {
        self.damage_up_to(u64::MAX)
    }

    fn unpack(&self) -> Option<Result<Unpacked, ImageError>> {
        let mut state = self.unpacked_to(u64::MAX);
        let file =
            state.file().and_then(|file| file.try_clone()).map_err(|error| ImageError::Scratch(error.to_string()));
        Some(state.failure.clone().map_or(file, Err).map(|file| Unpacked { file, damage: state.damage.clone() }))
    }
}
