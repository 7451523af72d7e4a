//! Members that are compressed as one stream, so that each can be had only by unpacking those before it.

use super::piped::{Piped, Sink};
use crate::bytes::available;
use crate::unpacked::{Stated, Stream};
use crate::{Budget, Bytes, Entry, Shared};
use std::borrow::Cow;
use std::io;
use std::sync::Arc;

/// What an archive's list says of a member.
pub(super) struct Listed {
    pub name: String,
    pub size: u64,
    pub modified: Option<i64>,
}

struct Member {
    stream: Arc<Stream>,
    start: u64,
    size: u64,
}

impl Bytes for Member {
    fn size(&self) -> u64 {
        self.size
    }

    fn read(&self, offset: u64, length: usize) -> io::Result<Cow<'_, [u8]>> {
        let wanted = available(self.size, offset, length);
        let bytes = self.stream.read(self.start.saturating_add(offset), wanted)?;
        match (bytes.len() < wanted).then(|| self.check()).flatten() {
            Some(damage) => Err(io::Error::other(damage)),
            None => Ok(bytes),
        }
    }

    fn check(&self) -> Option<String> {
        self.stream.damage_up_to(self.start.saturating_add(self.size))
    }
}

/// The entries of one stream. `unpack` writes all of its members, end to end, and fails at the first that is damaged.
pub(super) fn entries(
    members: Vec<Listed>,
    budget: &Budget,
    unpack: impl Fn(Sink) -> io::Result<()> + Send + Sync + Clone + 'static,
) -> Vec<Entry> {
    let size = members.iter().fold(0, |sum: u64, member| sum.saturating_add(member.size));
    let budget = budget.clone();
    let stream = move || Arc::new(Stream::new(Piped::new(unpack.clone()), Some(Stated { size, crc: None }), &budget));
    let dated = |member: &Listed, mut entry: Entry| {
        entry.modified = member.modified;
        entry
    };
    // A stream of its own is let go once it has been glanced at, and its thread with it.
    if let [only] = &members[..] {
        return vec![dated(only, Entry::new(&only.name, Some(size), move || Ok(stream() as Shared)))];
    }
    let stream = stream();
    let mut entries = Vec::new();
    let mut start: u64 = 0;
    for member in &members {
        let bytes = Arc::new(Member { stream: stream.clone(), start, size: member.size });
        entries.push(dated(member, Entry::holding(&member.name, bytes)));
        start = start.saturating_add(member.size);
    }
    entries
}
