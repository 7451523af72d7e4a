//! One output's rows, live or recovered, on their way to any format.

use super::lobs::{LobFiles, is_large};
use super::{Options, manifest::Output};
use crate::{changes, provenance, recovered};
use mdf_db::{Batch, Column, Database, Origin, Problem, ProblemKind, Row, Scan, SqlType, Value};
use mdf_forensics::recover::{Recovery, Relation, Subject};
use mdf_history::{Change, Deletions, Filter, History};
use std::cell::RefCell;
use std::io;
use std::ops::ControlFlow;

/// Turns rows into pieces of a file, on any thread.
pub(super) trait Encoder: Sync {
    /// About how many pages' rows make a piece.
    const PAGES: usize;
    type Draft: Send;
    type Piece: Send;

    fn start(&self) -> Self::Draft;
    fn push(&self, draft: &mut Self::Draft, row: &Row);
    fn is_full(draft: &Self::Draft) -> bool;

    /// Whether [`Self::push_columns`] is faster than a row at a time.
    const TAKES_COLUMNS: bool = false;

    fn push_columns(&self, _draft: &mut Self::Draft, _columns: &mdf_db::Columns) {}
    fn finish(&self, draft: Self::Draft) -> Self::Piece;
}

enum Source<'f> {
    Live { scan: Box<Scan<'f>>, additions: Additions },
    Recovered(&'f Database, &'f Subject<'f>, Option<&'f Deletions>, Option<Box<mdf_query::Predicate>>),
    Changes(&'f History<'f>, &'f Filter),
}

/// The columns that follow a live row's own.
struct Additions {
    /// The positions of the columns whose values may be in files.
    large: Vec<usize>,
    provenance: Option<provenance::Extras>,
}

impl Additions {
    #[inline]
    fn apply<'r>(&self, row: &'r Row, origin: &Origin, longer: &'r mut Row) -> &'r Row {
        if self.large.is_empty() && self.provenance.is_none() {
            return row;
        }
        longer.clear();
        row.values()
            .enumerate()
            .for_each(|(at, value)| longer.push(if row.is_reference(at) { Value::Null } else { value }));
        self.large.iter().for_each(|&at| longer.push(if row.is_reference(at) { row.get(at) } else { Value::Null }));
        if let Some(extras) = self.provenance {
            extras.append(origin, longer);
        }
        longer
    }
}

pub(super) struct Feed<'f> {
    pub columns: Vec<Column>,
    source: Source<'f>,
}

impl<'f> Feed<'f> {
    pub(super) fn live(database: &Database, scan: Scan<'f>, options: &Options) -> Self {
        let mut columns = scan.columns().to_vec();
        let large: Vec<_> = (0..columns.len()).filter(|&at| options.lobs && is_large(columns[at].ty)).collect();
        for &at in &large {
            columns.push(Column::new(
                provenance::unused_name(&format!("{}_file", columns[at].name), &columns),
                SqlType::NVarChar(Some(100)),
            ));
        }
        let additions = Additions { large, provenance: options.provenance.then(|| provenance::Extras::of(database)) };
        Self {
            columns: additions.provenance.map(|extras| extras.after(&columns)).unwrap_or(columns),
            source: Source::Live {
                scan: scan.locating(additions.provenance.is_some_and(|extras| extras.image_offset)).into(),
                additions,
            },
        }
    }

    pub(super) fn recovered(
        database: &'f Database,
        subject: &'f Subject<'f>,
        deletions: Option<&'f Deletions>,
        predicate: Option<mdf_query::Predicate>,
    ) -> Self {
        let mut columns: Vec<_> =
            subject.columns().iter().cloned().chain(recovered::fact_columns(subject.columns())).collect();
        columns.extend(deletions.map(|_| recovered::ending_columns(subject.columns())).into_iter().flatten());
        Self { columns, source: Source::Recovered(database, subject, deletions, predicate.map(Box::new)) }
    }

    pub(super) fn changes(history: &'f History<'f>, filter: &'f Filter) -> Self {
        Self { columns: changes::columns(), source: Source::Changes(history, filter) }
    }

    pub(super) fn is_changes(&self) -> bool {
        matches!(self.source, Source::Changes(..))
    }

    pub(super) fn is_recovered(&self) -> bool {
        matches!(self.source, Source::Recovered(..))
    }
}

struct Collector<'c, E: Encoder> {
    encoder: &'c E,
    additions: &'c Additions,
    draft: E::Draft,
    longer: Row,
    rows: u64,
}

impl<E: Encoder> Batch for Collector<'_, E> {
    #[inline]
    fn push(&mut self, row: &Row, origin: &Origin) {
        self.encoder.push(&mut self.draft, self.additions.apply(row, origin, &mut self.longer));
        self.rows += 1;
    }

    #[inline]
    fn is_full(&self) -> bool {
        E::is_full(&self.draft)
    }

    fn takes_columns(&self) -> bool {
        E::TAKES_COLUMNS && self.additions.large.is_empty() && self.additions.provenance.is_none()
    }

    fn push_columns(&mut self, columns: &mdf_db::Columns) {
        self.encoder.push_columns(&mut self.draft, columns);
        self.rows += columns.rows() as u64;
    }
}

/// A feed, with where its count and its problems go.
pub(super) struct Rows<'r> {
    pub feed: Feed<'r>,
    pub output: &'r mut Output,
    pub report: &'r mut dyn FnMut(&Problem),
    pub lobs: Option<&'r LobFiles<'r>>,
}

impl Rows<'_> {
    /// Gives `write` each piece in order. No piece is empty.
    pub(super) fn pump<E: Encoder>(
        self,
        encoder: &E,
        mut write: impl FnMut(E::Piece, &mut Output) -> io::Result<()>,
    ) -> io::Result<()> {
        let Self { feed, output, report, lobs } = self;
        let mut take = |piece, rows, output: &mut Output| {
            output.rows += rows;
            if rows > 0 { write(piece, output) } else { Ok(()) }
        };
        match feed.source {
            Source::Live { scan, additions } => scan.in_parts_of(E::PAGES).finished_batches(
                || Collector {
                    encoder,
                    additions: &additions,
                    draft: encoder.start(),
                    longer: Row::default(),
                    rows: 0,
                },
                |collector| (encoder.finish(collector.draft), collector.rows),
                |(piece, rows), problems| {
                    lobs.map(LobFiles::check).transpose()?;
                    problems.iter().for_each(&mut *report);
                    take(piece, rows, output)
                },
            ),
            Source::Changes(history, filter) => {
                let push = |(draft, rows, writer): &mut (Option<E::Draft>, u64, changes::ChangeWriter),
                            change: &Change<'_>| {
                    let draft = draft.get_or_insert_with(|| encoder.start());
                    encoder.push(draft, &writer.flat_row(change));
                    *rows += 1;
                    if E::is_full(draft) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
                };
                let written = history.collect(filter, push, |(draft, rows, _), problems| {
                    problems.iter().for_each(&mut *report);
                    Ok::<_, Box<dyn std::error::Error + Send + Sync>>(
                        draft.map_or(Ok(()), |draft| take(encoder.finish(draft), rows, output))?,
                    )
                });
                written.map_err(io::Error::other)
            }
            Source::Recovered(database, subject, deletions, predicate) => {
                let (mut draft, mut rows, mut row, mut outcome) = (encoder.start(), 0, Row::default(), Ok(()));
                if subject.is_inferred() {
                    let message = format!("the column types of {} are inferred", output.table);
                    report(&Problem::new(ProblemKind::Catalog, message));
                }
                let shared = RefCell::new(report);
                let report = |problem: Problem| shared.borrow_mut()(&problem);
                _ = Recovery::new(database, subject).run(&mut &report, &mut |found| {
                    if !found.is_given_by_default(subject) {
                        match found.relation {
                            _ if found.is_deleted_entry() => output.index_entries += 1,
                            Relation::Copy => output.copies += 1,
                            _ => output.doubtful += 1,
                        }
                        return ControlFlow::Continue(());
                    }
                    match predicate.as_deref().map(|predicate| mdf_db::Filter::keeps_row(predicate, found.row)) {
                        Some(Some(false)) => return ControlFlow::Continue(()),
                        Some(None) => {
                            report(Problem::new(
                                ProblemKind::Value,
                                format!(
                                    "the record at {} is left out, as a value that the condition needs is missing",
                                    found.origin.place()
                                ),
                            ));
                            return ControlFlow::Continue(());
                        }
                        _ => {}
                    }
                    found.lost_values(subject).for_each(report);
                    row.clone_from(found.row);
                    recovered::push_facts(subject, &found, &mut row);
                    deletions
                        .into_iter()
                        .for_each(|deletions| recovered::push_ending(deletions, subject, &found, &mut row));
                    encoder.push(&mut draft, &row);
                    rows += 1;
                    if E::is_full(&draft) {
                        let piece = encoder.finish(std::mem::replace(&mut draft, encoder.start()));
                        outcome = take(piece, std::mem::take(&mut rows), output);
                    }
                    if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
                });
                outcome.and_then(|()| take(encoder.finish(draft), rows, output))
            }
        }
    }
}
