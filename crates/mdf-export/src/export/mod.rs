//! A whole database to files, with a manifest of what was written and what was not.

#[cfg(feature = "arrow")]
pub mod arrow;
mod earlier;
mod feed;
mod hashed;
mod lobs;
mod manifest;
mod parquet;
mod restore;
mod sqlite;
mod text;

pub use manifest::Manifest;

use crate::destination::writing;
use crate::run_record::RunRecord;
use crate::{Destination, FileNames, LineFormat, OutputError};
use feed::{Feed, Rows};
use lobs::LobFiles;
use manifest::Output;
use mdf_db::{Database, Problem, ProblemKind, Table, lob::LobReader};
use mdf_forensics::recover::History;
use mdf_record::Field;
use std::io::Write;
use std::path::{Path, PathBuf};

/// The name of the changes' file or table. A table's own name always has a dot.
const CHANGES: &str = "changes";

/// The kind of files that an export writes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// A CSV file for each table.
    #[default]
    Csv,
    /// A JSON Lines file for each table.
    JsonLines,
    /// A Parquet file for each table.
    Parquet,
    /// One SQLite database for all tables.
    Sqlite,
    /// One T-SQL script that makes the database again.
    Tsql,
}

impl Format {
    /// The ending of its files' names.
    pub fn extension(self) -> &'static str {
        ["csv", "jsonl", "parquet", "sqlite", "sql"][self as usize]
    }
}

/// What to export, and how.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// The kind of files.
    pub format: Format,
    /// Write each table's recovered rows too, apart from the live ones.
    pub recovered: bool,
    /// Add each row's page, slot, offset and LSN.
    pub provenance: bool,
    /// Write values that lie off the row to files of their own.
    pub lobs: bool,
    /// Leave CSV cells that a spreadsheet would run as they are.
    pub exact: bool,
    /// Replace an earlier export.
    pub force: bool,
    /// Which share of how many, counted from 1.
    pub shard: Option<(u32, u32)>,
    /// Write the log's changes too; see [`export_with_log`].
    pub changes: bool,
    /// Write only the rows for which this holds, and only the tables that have its columns.
    pub condition: Option<mdf_query::Condition>,
    /// What CSV has for NULL, in place of an empty field.
    pub null: Option<String>,
}

/// Where each file of an export goes.
struct Places {
    folder: PathBuf,
    manifest: PathBuf,
    shard_suffix: Option<String>,
    format: Format,
}

impl Places {
    fn new(out: &Path, options: &Options) -> Self {
        let shard_suffix = options.shard.map(|(index, count)| format!("{index}-of-{count}"));
        let (folder, manifest) = match (options.format, &shard_suffix) {
            (Format::Sqlite | Format::Tsql, _) => {
                (out.parent().unwrap_or(out).into(), out.with_added_extension("manifest.json"))
            }
            (_, Some(suffix)) => (out.into(), out.join(format!("manifest-{suffix}.json"))),
            (_, None) => (out.into(), out.join("manifest.json")),
        };
        Self { folder, manifest, shard_suffix, format: options.format }
    }

    /// Relative to the folder. A table's shards share a folder, which readers take as one data set.
    fn file(&self, stem: &str, is_recovered: bool) -> String {
        let extension = self.format.extension();
        match &self.shard_suffix {
            _ if is_recovered => format!("recovered/{stem}.{extension}"),
            Some(suffix) => format!("{stem}/part-{suffix}.{extension}"),
            None => format!("{stem}.{extension}"),
        }
    }
}

struct Export<'e> {
    database: &'e Database,
    options: &'e Options,
    places: &'e Places,
    destination: &'e Destination,
    lobs: &'e LobFiles<'e>,
    sqlite: Option<sqlite::File>,
    script: Option<restore::Script<'e>>,
    manifest: Manifest,
    report: &'e mut dyn FnMut(&Problem),
}

/// Writes the tables `chosen`, or every user table, and then the manifest. `out` is a folder, or for SQLite the file.
pub fn export(
    database: &Database,
    chosen: Option<&[&Table]>,
    out: &Path,
    options: &Options,
    report: &mut dyn FnMut(&Problem),
) -> Result<Manifest, OutputError> {
    export_with_log(database, None, chosen, out, options, report)
}

/// Like [`export`]. The log gives the changes, and says when and by whom each recovered row was deleted.
pub fn export_with_log(
    database: &Database,
    log: Option<&mdf_history::History<'_>>,
    chosen: Option<&[&Table]>,
    out: &Path,
    options: &Options,
    report: &mut dyn FnMut(&Problem),
) -> Result<Manifest, OutputError> {
    let (run, mut evidence) = (RunRecord::start(), database.store().source().evidence());
    if let Some(history) = log {
        history.log().add_evidence(&mut evidence);
    }
    let (destination, places) = (Destination::new(&evidence, options.force), Places::new(out, options));
    let tables: Vec<_> = chosen.map_or_else(|| database.user_tables().collect(), <[_]>::to_vec);
    let mut names = FileNames::reserving(&["recovered", "lobs", "manifest.json", CHANGES]);
    let stems: Vec<_> = tables.iter().map(|table| names.stem_for(&table.full_name())).collect();

    // A refusal should come before the work, not hours into it.
    destination.check(&places.manifest)?;
    let sqlite = (options.format == Format::Sqlite).then(|| sqlite::File::create(&destination, out)).transpose()?;
    let script = (options.format == Format::Tsql)
        .then(|| restore::Script::create(database, &tables, chosen.is_none(), &destination, out))
        .transpose()?;
    let is_folder = sqlite.is_none() && script.is_none();
    stems
        .iter()
        .filter(|_| is_folder)
        .try_for_each(|stem| destination.check(&places.folder.join(places.file(stem, false))))?;
    if options.force && is_folder {
        let (manifest, format, shard_count) =
            (&places.manifest, options.format.extension(), options.shard.map(|shard| shard.1));
        let evidence_sizes = evidence.iter().map(|file| file.size()).collect();
        earlier::clear(&places.folder, &earlier::Run { manifest, format, shard_count, evidence_sizes }, &destination)?;
    }
    if places.manifest.symlink_metadata().is_ok() {
        // An old manifest must not vouch for a run that is cut short.
        std::fs::remove_file(&places.manifest).map_err(writing(&places.manifest))?;
    }

    let lobs = LobFiles::new(&destination, &places.folder);
    let mut manifest = Manifest::new(places.manifest.clone(), database.problems());
    let (script, script_problems) = script.unzip();
    for problem in script_problems.iter().flatten() {
        report(problem);
        manifest.add_problem(None, problem);
    }
    let mut export = Export {
        database,
        options,
        places: &places,
        destination: &destination,
        lobs: &lobs,
        sqlite,
        script,
        manifest,
        report,
    };
    let (run, written) = run.hashing(&evidence, || {
        tables.iter().zip(&stems).try_for_each(|(table, stem)| export.live(table, stem))?;
        if options.recovered {
            export.recovered(chosen, log)?;
        }
        if let Some(history) = log {
            export.changes(chosen, history)?;
        }
        export.note_unsettled_state();
        Ok::<_, OutputError>(())
    });
    written?;
    let run = run.map_err(|cause| writing(&places.manifest)(format!("the evidence cannot be hashed: {cause}")))?;
    let Export { sqlite, script, mut manifest, report, .. } = export;
    for problem in run.problems() {
        report(&problem);
        manifest.add_problem(None, &problem);
    }
    manifest.sqlite = sqlite.map(sqlite::File::finish).or(script.map(restore::Script::finish)).transpose()?;
    manifest.lobs = lobs.written();
    let staged = destination.create(&places.manifest)?;
    staged.write(|file| writeln!(file, "{:#}", manifest.json(&run, database, options)))?;
    staged.commit().map(|()| manifest)
}

impl Export<'_> {
    fn note_unsettled_state(&mut self) {
        self.database.look_for_running_server();
        for problem in self.database.running_server().into_iter().chain(self.database.persistent_versions()) {
            (self.report)(&problem);
            self.manifest.add_problem(None, &problem);
        }
    }
    fn live(&mut self, table: &Table, stem: &str) -> Result<(), OutputError> {
        let (name, lobs) = (table.full_name(), self.lobs);
        let to_file = |reader: &LobReader<'_>, field: &Field, pointer: &[u8], out: &mut Vec<u8>| {
            lobs.fetch(reader, field, pointer, out)
        };
        let stored: Vec<_> = table.stored_columns().map(|own| own.column.clone()).collect();
        let Some(predicate) = self.predicate(&name, &stored) else { return Ok(()) };
        let mut scan = match self.database.scan(table) {
            Ok(scan) => scan,
            Err(error) => {
                let problem = Problem::new(ProblemKind::Catalog, format!("{name} is not exported: {error}"));
                (self.report)(&problem);
                self.manifest.add_problem(Some(&name), &problem);
                self.manifest.skip(&name, "the whole table", error);
                return Ok(());
            }
        };
        for column in table.columns.iter().filter(|column| column.is_computed && !column.is_persisted) {
            self.manifest.skip(&name, format!("column {}", column.column.name), "it is computed, and not stored");
        }
        if self.script.is_some() {
            scan = scan.with_stored_bytes(crate::tsql::is_given_as_bytes);
        }
        if let Some(predicate) = &predicate {
            scan = scan.filtered(predicate);
        }
        if let Some((index, count)) = self.options.shard {
            scan = scan.shard(index - 1, count);
        }
        if self.options.lobs {
            scan = scan.handling_off_row(&to_file);
        }
        self.write(&name, stem, Some(table), Feed::live(self.database, scan, self.options))
    }

    /// The condition on a table's rows, if there is one. `None` if the table is passed over for it.
    fn predicate(&mut self, name: &str, columns: &[mdf_db::Column]) -> Option<Option<mdf_query::Predicate>> {
        let bound = self.options.condition.as_ref().map(|condition| condition.on(columns)).transpose();
        bound
            .map_err(|error| {
                self.manifest.skip(name, "the whole table", format!("the condition does not apply to it: {error}"))
            })
            .ok()
    }

    fn changes(&mut self, chosen: Option<&[&Table]>, history: &mdf_history::History<'_>) -> Result<(), OutputError> {
        for problem in history.log().problems().iter().chain(history.problems()) {
            (self.report)(problem);
            self.manifest.add_problem(None, problem);
        }
        self.manifest.log_coverage = Some(history.log().coverage().iter().map(ToString::to_string).collect());
        // The log is one series, so the first shard writes it whole.
        if !self.options.changes || self.options.shard.is_some_and(|(index, _)| index > 1) {
            return Ok(());
        }
        let mut filter = mdf_history::Filter::default();
        filter.tables.extend(chosen.into_iter().flatten().map(|table| table.id));
        self.write(CHANGES, CHANGES, None, Feed::changes(history, &filter))
    }

    fn recovered(
        &mut self,
        chosen: Option<&[&Table]>,
        log: Option<&mdf_history::History<'_>>,
    ) -> Result<(), OutputError> {
        let deletions = log.map(mdf_history::Deletions::of).transpose().map_err(writing(&self.places.folder))?;
        if let Some(problem) = deletions.as_ref().and_then(mdf_history::Deletions::problem) {
            (self.report)(&problem);
            self.manifest.add_problem(None, &problem);
        }
        let (history, mut names) = (History::read(self.database), FileNames::default());
        let subjects = chosen
            .map_or_else(|| history.tables(), |tables| tables.iter().map(|table| history.of_live(table)).collect());
        for (number, subject) in (0..).zip(&subjects) {
            let name = subject.name().unwrap_or_default();
            let stem = names.stem_for(name);
            // Relating remnants takes the whole live table, so shards take turns at tables and not at pages.
            if self.options.shard.is_none_or(|(index, count)| number % count == index - 1) {
                let Some(predicate) = self.predicate(name, subject.columns()) else { continue };
                self.write(name, &stem, None, Feed::recovered(self.database, subject, deletions.as_ref(), predicate))?;
            }
        }
        for unit in history.unowned_units().into_iter().filter(|_| chosen.is_none()) {
            self.manifest.skip(&format!("unit {unit}"), "its records", "no table is known to have owned it");
        }
        Ok(())
    }

    fn write(&mut self, name: &str, stem: &str, table: Option<&Table>, feed: Feed<'_>) -> Result<(), OutputError> {
        let mut output = Output {
            table: name.into(),
            is_recovered: feed.is_recovered(),
            is_changes: feed.is_changes(),
            ..Output::default()
        };
        let (manifest, report) = (&mut self.manifest, &mut self.report);
        let mut note = |problem: &Problem| {
            report(problem);
            manifest.add_problem(Some(name), problem);
        };
        let rows = Rows { feed, output: &mut output, report: &mut note, lobs: Some(self.lobs) };
        if let Some(file) = &mut self.sqlite {
            file.add_table(rows)?;
        } else if let Some(script) = &self.script {
            script.add_rows(rows, self.database, table, stem, self.destination)?;
        } else {
            let relative = self.places.file(stem, rows.output.is_recovered);
            let path = self.places.folder.join(&relative);
            let staged = self.destination.create(&path)?;
            let mut out = hashed::Hashed::new(staged.file());
            match self.options.format {
                Format::Parquet => parquet::write(rows, &mut out),
                Format::JsonLines => text::write(rows, LineFormat::JsonLines, self.options, &mut out),
                _ => text::write(rows, LineFormat::Csv, self.options, &mut out),
            }
            .map_err(writing(&path))?;
            let file = out.finish(relative);
            // Most tables have nothing to recover, and an empty file for each would bury those that do.
            if output.rows > 0 || !output.is_recovered {
                staged.commit()?;
                output.file = Some(file);
            }
        }
        self.manifest.add(output);
        Ok(())
    }
}
