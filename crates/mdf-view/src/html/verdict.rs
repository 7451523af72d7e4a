//! The banner that says whether a page's answer is whole.

use crate::words;
use maud::{Markup, html};
use mdf_case::{Outcome, Remark};
use mdf_record::escape::visible;

/// Lines past this many would push the answer off the screen, so they are folded away.
const LINES_IN_SIGHT: usize = 6;

fn line(remark: &Remark<'_>) -> Markup {
    match remark {
        Remark::Note(note) => html! { li { (visible(&note.message)) } },
        Remark::Problem(problem) => html! { li { (visible(&problem.to_string())) } },
        Remark::MoreNotes(count) | Remark::MoreProblems(count) => {
            html! { li.facts { "and " (words::grouped(*count)) " more like that" } }
        }
    }
}

fn list(remarks: &[Remark<'_>]) -> Markup {
    html! { ul { @for remark in remarks { (line(remark)) } } }
}

/// `subject` names the answer in a sentence, as "this page" does.
pub(super) fn banner(subject: &str, outcome: &Outcome) -> Markup {
    let is_note = |remark: &Remark<'_>| matches!(remark, Remark::Note(_) | Remark::MoreNotes(_));
    let (notes, problems): (Vec<_>, Vec<_>) = outcome.remarks(Outcome::FEW).into_iter().partition(is_note);
    let (in_sight, folded) = problems.split_at(problems.len().min(LINES_IN_SIGHT));
    html! {
        div.verdict.incomplete[!outcome.is_whole()] role="status" data-whole=(outcome.is_whole()) {
            @if outcome.is_whole() {
                strong { "Complete." } " Nothing that was read for " (subject) " is in doubt."
            } @else {
                strong { "Incomplete or suspect." } " What was read for " (subject) " has "
                (words::count(outcome.problem_count(), "problem")) "."
                (list(in_sight))
                @if !folded.is_empty() { details { summary { "The other problems" } (list(folded)) } }
            }
            @if !notes.is_empty() { details { summary { (words::count(outcome.notes().len(), "note")) } (list(&notes)) } }
        }
    }
}
