//! Standard error, and whether the result may be called complete.

use mdf_db::{Problem, ProblemKind};
use mdf_record::escape;
use mdf_view::words;
use std::cell::{Cell, RefCell};
use std::collections::HashSet;
use std::fmt::Display;
use std::io::Write;

pub(crate) struct Diagnostics {
    most: u64,
    problems: Cell<u64>,
    is_incomplete: Cell<bool>,
    /// What holds for many rows is said once.
    said_once: RefCell<HashSet<String>>,
    pub progress: indicatif::ProgressBar,
}

impl Diagnostics {
    pub(crate) fn new(most: u64) -> Self {
        Self {
            most,
            problems: Cell::new(0),
            is_incomplete: Cell::new(false),
            said_once: RefCell::default(),
            progress: indicatif::ProgressBar::hidden(),
        }
    }

    /// Messages quote the evidence, so they are escaped like it.
    pub(crate) fn say(&self, level: &str, message: impl Display) {
        let line = format!("mdfscope: {level}: {}\n", escape::visible(&message.to_string()));
        _ = self.progress.suspend(|| std::io::stderr().write_all(line.as_bytes()));
    }

    /// Something worth knowing that takes nothing from the result.
    pub(crate) fn note(&self, message: impl Display) {
        self.say("note", message);
    }

    /// Something that makes the result incomplete or suspect.
    pub(crate) fn warn(&self, message: impl Display) {
        self.mark_incomplete();
        if self.problems.replace(self.problems.get() + 1) < self.most {
            self.say("warning", message);
        }
    }

    pub(crate) fn mark_incomplete(&self) {
        self.is_incomplete.set(true);
    }

    pub(crate) fn problem(&self, problem: &Problem) {
        match (problem.kind, problem.remedy) {
            (ProblemKind::Unsupported | ProblemKind::Unsettled, _) => {
                if self.is_news(problem) {
                    self.warn(&problem.message);
                }
            }
            (_, Some(remedy)) => self.warn(format_args!("{problem}; {}", crate::way_out::of_remedy(remedy))),
            (_, None) => self.warn(problem),
        }
    }

    /// Whether the problem has yet to be said. From now on it counts as said.
    pub(crate) fn is_news(&self, problem: &Problem) -> bool {
        self.said_once.borrow_mut().insert(problem.message.clone())
    }

    pub(crate) fn note_once(&self, message: &str) {
        if self.said_once.borrow_mut().insert(message.into()) {
            self.note(message);
        }
    }

    pub(crate) fn problems(&self, problems: &[Problem]) {
        problems.iter().for_each(|problem| self.problem(problem));
    }

    pub(crate) fn guarded_cells(&self, count: u64) {
        if count > 0 {
            self.note(format_args!(
                "{} that a spreadsheet would run as a formula got a leading '; --exact turns that off",
                words::count(count, "text cell")
            ));
        }
    }

    /// Whether anything made the result incomplete.
    pub(crate) fn finish(&self) -> bool {
        self.progress.finish_and_clear();
        if let Some(unsaid @ 1..) = self.problems.get().checked_sub(self.most) {
            self.say(
                "warning",
                format_args!("and {}; --max-problems shows more", words::count(unsaid, "more problem")),
            );
        }
        self.is_incomplete.get()
    }
}
