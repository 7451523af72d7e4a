//! Recovered records in each output format.

use crate::args::Format;
use crate::output::{self, RowPrinter};
use crate::session::Session;
use mdf_db::{Column, Row, Value};
use mdf_export::recovered::{
    RecoveredJson, add_ending, ending_columns, fact_columns, fact_name, push_ending, push_facts,
};
use mdf_forensics::recover::{self, Recovered, Relation, Subject, Visit};
use mdf_history::Deletions;
use mdf_record::escape;
use mdf_view::words;
use std::io::{self, Write, stdout};
use std::ops::ControlFlow;

#[derive(Clone, Copy)]
pub(super) struct Wanted {
    pub all: bool,
    pub limit: Option<u64>,
    /// Records of several tables share the output.
    pub is_mixed: bool,
}

pub(super) struct Printer<'p> {
    session: &'p Session<'p>,
    format: Format,
    wanted: Wanted,
    /// Text has a table for each subject, and CSV one for all.
    table: Option<RowPrinter>,
    /// From the log, if there is one.
    pub deletions: Option<Deletions>,
    pub sieve: mdf_query::Sieve,
    json_lines: Vec<u8>,
    printed: u64,
    copies: u64,
    doubtful: u64,
    entries: u64,
}

impl<'p> Printer<'p> {
    pub(super) fn new(session: &'p Session<'p>, format: Format, wanted: Wanted) -> Self {
        Self {
            session,
            format,
            wanted,
            table: None,
            deletions: None,
            sieve: Default::default(),
            json_lines: Vec::new(),
            printed: 0,
            copies: 0,
            doubtful: 0,
            entries: 0,
        }
    }

    fn is_full(&self) -> bool {
        self.wanted.limit.is_some_and(|limit| self.printed >= limit)
    }

    /// One CSV header cannot name the columns of several tables.
    fn has_row_as_json(&self) -> bool {
        self.format == Format::Csv && self.wanted.is_mixed
    }

    /// Prints the records that `run` visits.
    pub(super) fn print(
        &mut self,
        subject: &Subject<'_>,
        run: impl FnOnce(Visit<'_>) -> ControlFlow<()>,
    ) -> io::Result<()> {
        if !self.sieve.applies_to(subject.columns()) {
            return Ok(());
        }
        if subject.is_inferred() {
            self.session.diagnostics.warn(format_args!(
                "the column types are inferred; correct them and pass them as --schema: {}",
                recover::column_list(subject.columns())
            ));
        }
        let mut json = RecoveredJson::new(subject);
        let mut outcome = Ok(());
        if !self.is_full() {
            _ = run(&mut |found| {
                outcome = self.take(subject, &mut json, &found);
                if outcome.is_err() || self.is_full() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            });
        }
        outcome?;
        match self.format {
            Format::Csv => self.open_table(subject).map(drop),
            _ => self.close_table(),
        }
    }

    /// Prints a record, or counts it as left out.
    fn take(&mut self, subject: &Subject<'_>, json: &mut RecoveredJson<'_>, found: &Recovered<'_>) -> io::Result<()> {
        if !self.wanted.all && !found.is_given_by_default(subject) {
            match found.relation {
                _ if found.is_deleted_entry() => self.entries += 1,
                Relation::Copy => self.copies += 1,
                _ => self.doubtful += 1,
            }
            return Ok(());
        }
        if !self.sieve.keeps(subject.columns(), [found.row]) {
            return Ok(());
        }
        for problem in found.lost_values(subject) {
            self.session.diagnostics.problem(&problem);
        }
        if self.format == Format::Jsonl {
            json.push_line(found, &mut self.json_lines);
            if let Some(deletions) = &self.deletions {
                add_ending(deletions, subject, found, &mut self.json_lines);
            }
            if self.json_lines.len() >= output::BUFFER_SIZE {
                stdout().write_all(&self.json_lines)?;
                self.json_lines.clear();
            }
        } else {
            let row = self.table_row(subject, json, found);
            self.open_table(subject)?.push(&row)?;
        }
        self.printed += 1;
        Ok(())
    }

    fn table_row(&self, subject: &Subject<'_>, json: &mut RecoveredJson<'_>, found: &Recovered<'_>) -> Row {
        let mut facts = Row::default();
        push_facts(subject, found, &mut facts);
        let mut row: Row = self.shown_facts(subject, facts.values()).collect();
        if let Some(deletions) = &self.deletions {
            push_ending(deletions, subject, found, &mut row);
        }
        if self.has_row_as_json() {
            let mut object = Vec::new();
            json.push_values(found, &mut object);
            row.push(Value::Text(&String::from_utf8_lossy(&object)));
        } else {
            for (at, value) in found.row.values().enumerate() {
                match found
                    .now
                    .map(|now| now.get(at))
                    .filter(|&now| now != Value::Missing && self.format == Format::Text)
                {
                    Some(now) => row.push(Value::Text(&format!("{value} → {now}"))),
                    None => row.push(value),
                }
            }
        }
        row
    }

    /// A text table leaves out the facts that its title and its values already say.
    fn shown_facts<T>(&self, subject: &Subject<'_>, facts: impl IntoIterator<Item = T>) -> impl Iterator<Item = T> {
        let base = subject.live_table().and_then(|table| table.base());
        let is_columnstore = base.is_some_and(|index| index.kind.is_columnstore());
        let is_shown = move |position| match fact_name(position) {
            _ if self.format != Format::Text => true,
            "table" | "unit" | "stale_copy" | "absent" => false,
            "failed" => self.wanted.all,
            "tuple" => is_columnstore,
            _ => true,
        };
        facts.into_iter().enumerate().filter_map(move |(position, fact)| is_shown(position).then_some(fact))
    }

    fn open_table(&mut self, subject: &Subject<'_>) -> io::Result<&mut RowPrinter> {
        let table = match self.table.take() {
            Some(table) => table,
            None => {
                self.write_title(subject)?;
                self.session.printer(self.format, &self.columns(subject), None)
            }
        };
        Ok(self.table.insert(table))
    }

    fn write_title(&self, subject: &Subject<'_>) -> io::Result<()> {
        if self.format != Format::Text {
            return Ok(());
        }
        let gap = if self.printed > 0 { "\n" } else { "" };
        let name = escape::visible(subject.name().unwrap_or("Records without a table"));
        writeln!(stdout(), "{gap}{name}{}", if subject.is_dropped() { " (dropped)" } else { "" })
    }

    fn columns(&self, subject: &Subject<'_>) -> Vec<Column> {
        let own = if self.has_row_as_json() { output::columns(&["row"]) } else { subject.columns().to_vec() };
        let ending = self.deletions.as_ref().map_or(Vec::new(), |_| ending_columns(&own));
        self.shown_facts(subject, fact_columns(&own)).chain(ending).chain(own).collect()
    }

    fn close_table(&mut self) -> io::Result<()> {
        self.table.take().map_or(Ok(()), |table| table.finish(self.session))
    }

    /// Ends the output, and says what was left out.
    pub(super) fn finish(mut self) -> anyhow::Result<()> {
        self.session.diagnostics.problems(std::mem::take(&mut self.sieve).finish()?.as_slice());
        stdout().write_all(&self.json_lines)?;
        self.close_table()?;
        let left_out = if self.is_full() {
            "; the search stopped at --limit".into()
        } else if self.copies + self.doubtful + self.entries > 0 {
            let [doubtful, copies] = [self.doubtful, self.copies].map(words::grouped);
            let entries = if self.entries > 0 {
                format!(", {} from indexes", words::grouped(self.entries))
            } else {
                String::new()
            };
            format!("; --all adds {doubtful} of low confidence{entries}, and {copies} that copy live rows")
        } else {
            String::new()
        };
        self.session.diagnostics.note(format_args!("{} recovered{left_out}", words::count(self.printed, "record")));
        Ok(())
    }
}
