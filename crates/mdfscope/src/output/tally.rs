//! Counts what has been printed, and ends an answer at `--limit` or at the first failure to write.

use mdf_view::words;
use std::io;
use std::ops::ControlFlow;

/// A failure is kept for later, so that the answer still gives its outcome.
pub(crate) struct Tally {
    count: u64,
    limit: u64,
    failure: Option<io::Error>,
}

impl Tally {
    pub(crate) fn up_to(limit: Option<u64>) -> Self {
        Self { count: 0, limit: limit.unwrap_or(u64::MAX), failure: None }
    }

    pub(crate) fn is_done(&self) -> bool {
        self.count >= self.limit || self.failure.is_some()
    }

    /// Prints one more, if more are wanted.
    #[inline]
    pub(crate) fn one(&mut self, print: impl FnOnce() -> io::Result<()>) -> ControlFlow<()> {
        self.several(1, print)
    }

    #[inline]
    pub(crate) fn several(&mut self, count: u64, print: impl FnOnce() -> io::Result<()>) -> ControlFlow<()> {
        if !self.is_done() {
            self.count += count;
            self.failure = print().err();
        }
        if self.is_done() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    pub(crate) fn count(&self) -> u64 {
        self.count
    }

    /// Fails if writing has.
    pub(crate) fn check(&mut self) -> io::Result<()> {
        self.failure.take().map_or(Ok(()), Err)
    }

    pub(crate) fn has_reached_limit(&self) -> bool {
        self.count >= self.limit
    }

    /// `3 changes`, and whether there may be more.
    pub(crate) fn in_words(&self, noun: &str) -> String {
        let stop = if self.has_reached_limit() { "; the search stopped at --limit" } else { "" };
        format!("{}{stop}", words::count(self.count, noun))
    }
}
