//! Standard error, and the outcome of the whole run.

use crate::way_out;
use mdf_case::{Note, Outcome, Problem, Remark};
use mdf_record::escape;
use mdf_view::words;
use std::cell::{Cell, RefCell};
use std::collections::HashSet;
use std::fmt::Display;
use std::io::Write;

/// Unless `--max-problems` says otherwise, no more problems are printed in one run.
const MOST_PRINTED: u64 = 100;

pub(crate) struct Diagnostics {
    max_problems: Option<u64>,
    /// That of all answers so far. Each of its problems has been printed or counted.
    outcome: RefCell<Outcome>,
    printed: Cell<u64>,
    /// Problems that came when no more were to be printed.
    unprinted: Cell<u64>,
    said_once: RefCell<HashSet<String>>,
    pub progress: indicatif::ProgressBar,
}

impl Diagnostics {
    pub(crate) fn new(max_problems: Option<u64>) -> Self {
        Self {
            max_problems,
            outcome: RefCell::default(),
            printed: Cell::new(0),
            unprinted: Cell::new(0),
            said_once: RefCell::default(),
            progress: indicatif::ProgressBar::hidden(),
        }
    }

    /// Messages quote the evidence, so they are escaped like it.
    pub(crate) fn say(&self, level: &str, message: impl Display) {
        let line = format!("mdfscope: {level}: {}\n", escape::visible(&message.to_string()));
        _ = self.progress.suspend(|| std::io::stderr().write_all(line.as_bytes()));
    }

    /// Something about the run or its output that takes nothing from the result.
    pub(crate) fn note(&self, message: impl Display) {
        self.say("note", message);
    }

    pub(crate) fn note_once(&self, message: impl Display) {
        if self.said_once.borrow_mut().insert(message.to_string()) {
            self.note(message);
        }
    }

    /// Says that a flag changes nothing in this run.
    pub(crate) fn no_effect(&self, flag: &str, reason: &str) {
        self.note_once(format_args!("{flag} has no effect {reason}"));
    }

    pub(crate) fn guarded_cells(&self, count: u64) {
        if count > 0 {
            self.note(format_args!(
                "{} that a spreadsheet would run as a formula got a leading '; --exact turns that off",
                words::count(count, "text cell")
            ));
        }
    }

    /// Takes in an answer's outcome, and prints what is new in it.
    pub(crate) fn hear(&self, outcome: Outcome) {
        self.take_in(outcome, true);
    }

    /// Like [`Self::hear`], for an answer that is itself the list of its problems.
    pub(crate) fn hear_notes(&self, outcome: Outcome) {
        self.take_in(outcome, false);
    }

    /// Takes in problems that the output has met, beyond those of the answer.
    pub(crate) fn problems(&self, problems: impl IntoIterator<Item = Problem>) {
        let mut outcome = Outcome::default();
        outcome.extend(problems);
        self.hear(outcome);
    }

    fn take_in(&self, outcome: Outcome, prints_problems: bool) {
        let earlier = self.outcome.borrow().clone();
        self.outcome.borrow_mut().absorb(outcome);
        let news = self.outcome.borrow().since(&earlier);
        let few = self.max_problems.map_or(Outcome::FEW, |most| most.try_into().unwrap_or(usize::MAX));
        for remark in news.remarks(few) {
            match remark {
                Remark::Note(note) => self.print_note(note),
                Remark::MoreNotes(count) => self.note(format_args!("and {} more like that", words::grouped(count))),
                _ if !prints_problems => {}
                Remark::Problem(problem) => self.print_problem(problem),
                Remark::MoreProblems(count) if self.is_full() => self.unprinted.update(|unprinted| unprinted + count),
                Remark::MoreProblems(count) => {
                    let count = words::grouped(count);
                    self.say("warning", format_args!("and {count} more like that; --max-problems N shows them"));
                }
            }
        }
    }

    fn is_full(&self) -> bool {
        self.printed.get() >= self.max_problems.unwrap_or(MOST_PRINTED)
    }

    fn print_note(&self, note: &Note) {
        match way_out::of_note(note.kind) {
            Some(advice) => self.note(format_args!("{note}; {advice}")),
            None => self.note(note),
        }
    }

    fn print_problem(&self, problem: &Problem) {
        if self.is_full() {
            return self.unprinted.update(|unprinted| unprinted + 1);
        }
        self.printed.update(|printed| printed + 1);
        match problem.remedy {
            Some(remedy) => self.say("warning", format_args!("{problem}; {}", way_out::of_remedy(remedy))),
            None => self.say("warning", problem),
        }
    }

    /// The outcome of the whole run.
    pub(crate) fn finish(&self) -> Outcome {
        self.progress.finish_and_clear();
        if self.unprinted.get() > 0 {
            let count = words::count(self.unprinted.get(), "more problem");
            self.say("warning", format_args!("and {count}; --max-problems shows more"));
        }
        self.outcome.take()
    }
}
