//! Bytes sorted into lanes, kept in memory while they are few and in a temporary file after that.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::{Mutex, PoisonError};

/// What all lanes together may hold in memory.
const MEMORY: usize = 48 << 20;

#[derive(Default)]
struct Lane {
    /// The offset and length of each piece in the file. They come before `tail`.
    written: Vec<(u64, usize)>,
    tail: Vec<u8>,
}

/// Lanes of bytes, each in the order that it was pushed.
#[derive(Default)]
pub struct Spill {
    lanes: Vec<Lane>,
    held: usize,
    file: Option<Mutex<File>>,
}

impl Spill {
    /// One more than the last lane that has been pushed to.
    pub fn lane_count(&self) -> usize {
        self.lanes.len()
    }

    /// Appends to a lane. No piece ever ends inside `bytes`.
    pub fn push(&mut self, lane: usize, bytes: &[u8]) -> io::Result<()> {
        if lane >= self.lanes.len() {
            self.lanes.resize_with(lane + 1, Lane::default);
        }
        self.lanes[lane].tail.extend_from_slice(bytes);
        self.held += bytes.len();
        if self.held > MEMORY { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile()?.into()),
        };
        let file = file.get_mut().unwrap_or_else(PoisonError::into_inner);
        let mut end = file.seek(SeekFrom::End(0))?;
        let mut file = io::BufWriter::with_capacity(1 << 18, file);
        for lane in self.lanes.iter_mut().filter(|lane| !lane.tail.is_empty()) {
            let tail = std::mem::take(&mut lane.tail);
            file.write_all(&tail)?;
            lane.written.push((end, tail.len()));
            end += tail.len() as u64;
        }
        self.held = 0;
        file.flush()
    }

    /// The sizes of a lane's pieces, in order.
    pub fn pieces(&self, lane: usize) -> Vec<usize> {
        let sizes = |lane: &Lane| lane.written.iter().map(|piece| piece.1).chain([lane.tail.len()]).collect();
        self.lanes.get(lane).map_or(Vec::new(), sizes)
    }

    /// Some pieces of a lane, end to end.
    pub fn read(&self, lane: usize, pieces: std::ops::Range<usize>) -> io::Result<Vec<u8>> {
        let Some(lane) = self.lanes.get(lane) else { return Ok(Vec::new()) };
        let mut bytes = Vec::new();
        for piece in pieces {
            match lane.written.get(piece).zip(self.file.as_ref()) {
                Some((&(offset, length), file)) => {
                    let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
                    file.seek(SeekFrom::Start(offset))?;
                    let start = bytes.len();
                    bytes.resize(start + length, 0);
                    file.read_exact(&mut bytes[start..])?;
                }
                None => bytes.extend_from_slice(&lane.tail),
            }
        }
        Ok(bytes)
    }

    /// A whole lane.
    pub fn read_all(&self, lane: usize) -> io::Result<Vec<u8>> {
        self.read(lane, 0..self.pieces(lane).len())
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn lanes_keep_their_order_through_the_file() {
        let mut spill = super::Spill::default();
        for byte in 0..9 {
            spill.push(usize::from(byte % 2), &[byte]).unwrap();
            if byte % 3 == 1 {
                spill.flush().unwrap();
            }
        }
        assert_eq!(
            [0, 1, 2].map(|lane| spill.read_all(lane).unwrap()),
            [vec![0, 2, 4, 6, 8], vec![1, 3, 5, 7], vec![]]
        );
    }
}
