//! Lets a crate that only writes what it unpacks be read from, as far as is wanted.

use crate::error::guarded;
use std::io::{self, Read, Write};
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

/// The writer waits once it is this many pieces ahead, each of at most this size.
const PIECES_AHEAD: usize = 8;
const PIECE_SIZE: usize = 128 << 10;

type Piece = io::Result<Vec<u8>>;
type Unpack = Box<dyn FnOnce(Sink) -> io::Result<()> + Send>;

/// The end that is written to. Writing fails once the reader is gone, which ends the unpacking.
#[derive(Clone)]
pub(super) struct Sink(SyncSender<Piece>);

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let piece = &bytes[..bytes.len().min(PIECE_SIZE)];
        self.0.send(Ok(piece.into())).map_err(|_| io::ErrorKind::BrokenPipe)?;
        Ok(piece.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(super) struct Piped {
    /// It starts, on a thread of its own, with the first read.
    unpack: Option<Unpack>,
    pieces: Option<Receiver<Piece>>,
    current: io::Cursor<Vec<u8>>,
}

impl Piped {
    pub(super) fn new(unpack: impl FnOnce(Sink) -> io::Result<()> + Send + 'static) -> Self {
        Self { unpack: Some(Box::new(unpack)), pieces: None, current: io::Cursor::default() }
    }

    fn start(&mut self, unpack: Unpack) -> io::Result<()> {
        let (sender, receiver) = sync_channel(PIECES_AHEAD);
        std::thread::Builder::new().spawn(move || {
            if let Err(error) = guarded(|| unpack(Sink(sender.clone()))) {
                _ = sender.send(Err(error));
            }
        })?;
        self.pieces = Some(receiver);
        Ok(())
    }
}

impl Read for Piped {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if let Some(unpack) = self.unpack.take() {
            self.start(unpack)?;
        }
        loop {
            let length = self.current.read(buffer)?;
            if length > 0 || buffer.is_empty() {
                return Ok(length);
            }
            match self.pieces.as_ref().and_then(|pieces| pieces.recv().ok()) {
                Some(piece) => self.current = io::Cursor::new(piece?),
                None => return Ok(0),
            }
        }
    }
}
