//! The record of an export.

use super::{Options, hashed::WrittenFile};
use crate::run_record::{EvidenceRecord, ImageRecord, RunRecord};
use mdf_db::{Column, Database, Problem, ProblemKind};
use serde_json::{Value as Json, json};
use std::path::PathBuf;

const FORMAT_VERSION: u32 = 1;
/// Problems past this many are only counted.
const MAX_LISTED_PROBLEMS: usize = 10_000;

#[derive(Debug)]
pub(super) struct OutputColumn {
    pub name: String,
    source: Column,
    pub stored_as: &'static str,
    /// Values that the evidence does not give, and for which the format has only NULL.
    pub lost_values: u64,
}

impl OutputColumn {
    pub(super) fn new(name: String, source: &Column, stored_as: &'static str) -> Self {
        Self { name, source: source.clone(), stored_as, lost_values: 0 }
    }
}

#[derive(Debug, Default)]
pub(super) struct Output {
    pub table: String,
    pub is_recovered: bool,
    pub is_changes: bool,
    pub file: Option<WrittenFile>,
    /// More than one where SQLite's limit on columns makes it so.
    pub sqlite_tables: Vec<String>,
    pub columns: Vec<OutputColumn>,
    pub rows: u64,
    pub guarded_cells: u64,
    /// Recovered records that were left out.
    pub copies: u64,
    pub doubtful: u64,
    pub index_entries: u64,
}

/// What an export wrote.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Manifest {
    /// Where the manifest itself was written.
    pub path: PathBuf,
    /// How many tables were exported.
    pub tables: u64,
    /// The live rows of all tables.
    pub live_rows: u64,
    /// The recovered rows of all tables.
    pub recovered_rows: u64,
    /// The changes from the log.
    pub changes: u64,
    pub(super) log_coverage: Option<Json>,
    /// The CSV cells that got a leading `'`, so that no spreadsheet runs them.
    pub guarded_cells: u64,
    /// Values of live rows that were written as NULL because they could not be read.
    pub lost_values: u64,
    pub(super) sqlite: Option<WrittenFile>,
    pub(super) lobs: u64,
    outputs: Vec<Output>,
    skipped: Vec<Json>,
    problems: Vec<Json>,
    problem_count: u64,
}

impl Manifest {
    pub(super) fn new(path: PathBuf, problems: &[Problem]) -> Self {
        let mut manifest = Self { path, ..Self::default() };
        problems.iter().for_each(|problem| manifest.add_problem(None, problem));
        manifest
    }

    pub(super) fn add_problem(&mut self, table: Option<&str>, problem: &Problem) {
        // An undecoded type is one fact about a column, not one about each row.
        let is_general = problem.kind == ProblemKind::Unsupported;
        let (page, slot) =
            if is_general { (None, None) } else { (problem.page.map(|page| page.to_string()), problem.slot) };
        let entry = json!({"table": table, "page": page, "slot": slot, "problem": problem.kind.name(), "message": problem.message});
        if !(is_general && self.problems.iter().rev().take(1024).any(|known| *known == entry)) {
            self.problem_count += 1;
            self.problems.extend((self.problems.len() < MAX_LISTED_PROBLEMS).then_some(entry));
        }
    }

    pub(super) fn skip(&mut self, table: &str, what: impl ToString, reason: impl ToString) {
        self.skipped.push(json!({"table": table, "what": what.to_string(), "reason": reason.to_string()}));
    }

    pub(super) fn add(&mut self, output: Output) {
        let left_out = [
            (output.copies, "they are copies of live rows"),
            (output.doubtful, "they have low confidence"),
            (output.index_entries, "they are deleted entries of indexes"),
        ];
        for (count, reason) in left_out.into_iter().filter(|left_out| left_out.0 > 0) {
            self.skip(&output.table, format!("recovered records: {count}"), reason);
        }
        self.guarded_cells += output.guarded_cells;
        if output.is_changes {
            self.changes += output.rows;
        } else if output.is_recovered {
            self.recovered_rows += output.rows;
        } else {
            (self.tables, self.live_rows) = (self.tables + 1, self.live_rows + output.rows);
            self.lost_values += output.columns.iter().map(|column| column.lost_values).sum::<u64>();
        }
        self.outputs.extend((output.rows > 0 || !output.is_recovered).then_some(output));
    }

    pub(super) fn json(&self, run: &RunRecord, database: &Database, options: &Options) -> Json {
        let column = |column: &OutputColumn| {
            json!({"name": column.name, "source": column.source.name, "type": column.source.ty.to_string(), "stored_as": column.stored_as,
                "unreadable_as_null": column.lost_values})
        };
        let output = |output: &Output| {
            let file = output.file.as_ref().or(self.sqlite.as_ref());
            let kind = if output.is_changes {
                "changes"
            } else if output.is_recovered {
                "recovered"
            } else {
                "live"
            };
            json!({"table": output.table, "kind": kind, "rows": output.rows,
                "path": file.map(|file| &file.path), "bytes": file.map(|file| file.bytes), "sha256": file.map(|file| &file.sha256),
                "sqlite_table": output.sqlite_tables.first(), "sqlite_tables": output.sqlite_tables, "guarded_cells": output.guarded_cells,
                "columns": output.columns.iter().map(column).collect::<Json>()})
        };
        let sets = database
            .store()
            .source()
            .backup()
            .map(|backup| backup.sets.iter().filter(|set| set.is_read).map(|set| set.number).collect::<Json>());
        let mut all = json!({
        "manifest_version": FORMAT_VERSION,
                    "tool": run.tool,
                    "command": run.command,
                    "started": run.started,
                    "evidence": run.evidence.iter().map(EvidenceRecord::json).collect::<Json>(),
                    "database": database.boot().map(|boot| &boot.name),
                    "backup_sets": sets,
                    "format": options.format.extension(),
                    "shard": options.shard.map(|(index, count)| json!({"index": index, "count": count})),
                    "complete": self.problem_count == 0 && self.lost_values == 0,
                    "outputs": self.outputs.iter().map(output).collect::<Json>(),
                    "values_in_files": self.lobs,
                    "skipped": self.skipped,
                    "problem_count": self.problem_count,
                    "problems": self.problems,
        });
        let as_of = database.store().source().rewound().map(|rewound| rewound.lsn.to_string().into());
        let inference = |table: &mdf_db::Table, own: &mdf_db::catalog::Inference| json!({"table": table.full_name(), "fact": own.fact.name(), "witness": own.witness.name(), "remark": own.remark});
        let inferences =
            database.user_tables().flat_map(|table| table.inferences.iter().map(move |own| inference(table, own)));
        let rebuilt = database.has_damaged_catalog().then(|| inferences.collect());
        let lent = database.store().source().lent_pages().map(Json::from);
        let images = (!run.images.is_empty()).then(|| run.images.iter().map(ImageRecord::json).collect());
        for (key, value) in [
            ("images", images),
            ("rebuilt", rebuilt),
            ("pages_from_donors", lent),
            ("as_of_lsn", as_of),
            ("log_coverage", self.log_coverage.clone()),
        ] {
            value.into_iter().for_each(|value| all[key] = value);
        }
        all
    }
}
