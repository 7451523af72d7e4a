//! An outcome, cut down to what a person will read.

use super::{Note, NoteKind, Outcome};
use mdf_db::Problem;

/// One line of an outcome in brief.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Remark<'o> {
    /// One of the first notes of its kind.
    Note(&'o Note),
    /// How many more notes are of the same kind as the line before.
    MoreNotes(u64),
    /// One of the first problems of its cause.
    Problem(&'o Problem),
    /// How many more problems have the same cause as the line before.
    MoreProblems(u64),
}

/// How many of `count` repeats are shown. A line that counts a single repeat would save nothing.
fn shown_of(count: u64, few: usize) -> usize {
    if count == (few as u64).saturating_add(1) { few + 1 } else { few }
}

impl Outcome {
    /// How many repeats of one cause are enough to show what it is.
    pub const FEW: usize = 3;

    /// The notes and then the problems: the first `few` of each kind or cause, and a count of the rest.
    pub fn remarks(&self, few: usize) -> Vec<Remark<'_>> {
        let mut remarks = self.note_remarks(few.max(Self::FEW));
        for tally in &self.causes {
            let repeats = self.problems.iter().filter(|problem| problem.cause() == tally.cause);
            let start = remarks.len();
            remarks.extend(repeats.take(shown_of(tally.count, few)).map(Remark::Problem));
            let rest = tally.count - (remarks.len() - start) as u64;
            if rest > 0 {
                remarks.push(Remark::MoreProblems(rest));
            }
        }
        remarks
    }

    fn note_remarks(&self, few: usize) -> Vec<Remark<'_>> {
        let mut kinds = Vec::<NoteKind>::new();
        for note in &self.notes {
            if !kinds.contains(&note.kind) {
                kinds.push(note.kind);
            }
        }
        let mut remarks = Vec::new();
        for kind in kinds {
            let alike: Vec<_> = self.notes.iter().filter(|note| note.kind == kind).collect();
            let shown = shown_of(alike.len() as u64, few).min(alike.len());
            remarks.extend(alike[..shown].iter().copied().map(Remark::Note));
            if shown < alike.len() {
                remarks.push(Remark::MoreNotes((alike.len() - shown) as u64));
            }
        }
        remarks
    }
}
