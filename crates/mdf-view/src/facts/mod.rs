//! What an input is, at a glance.

mod past;

use crate::words;
use mdf_db::{Database, PageId, Row, SqlType, Table, Value, loose};
use mdf_page::{Integrity, PAGE_SIZE, boot::BOOT_PAGE, boot::release_name};
use mdf_record::{Collation, Form, scalar};
use mdf_source::{BackupInfo, BackupSet, Dump};
use serde_json::{Value as Json, json};

/// A dump's pages are listed up to this many.
const LISTED_PAGES: usize = 50;

/// One thing known about an input.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Fact {
    /// Its heading.
    pub label: &'static str,
    /// For a person.
    pub lines: Vec<String>,
    /// An object, for a program.
    pub fields: Json,
}

pub(crate) fn fact(label: &'static str, line: impl ToString, fields: Json) -> Fact {
    Fact { label, lines: vec![line.to_string()], fields }
}

/// All the facts' fields in one object.
pub fn json(facts: &[Fact]) -> Json {
    Json::Object(
        facts
            .iter()
            .filter_map(|fact| fact.fields.as_object())
            .flatten()
            .map(|(key, value)| (key.clone(), value.clone()))
            .collect(),
    )
}

/// The database's name, or else its file's.
pub fn name(database: &Database) -> String {
    let file = || {
        database.store().source().evidence().first().map(|file| file.path().display().to_string()).unwrap_or_default()
    };
    database.boot().map_or_else(file, |boot| boot.name.clone())
}

/// The rows of all the user's tables. In a damaged database, only those that can be read.
fn live_rows(database: &Database) -> u64 {
    let rows = |table| database.readable_rows(table).unwrap_or_else(|| database.count_rows(table));
    database.user_tables().map(rows).fold(0, u64::saturating_add)
}

/// How many rows the catalog counts, where that is not the `readable` ones.
fn other_claim(database: &Database, readable: u64) -> Option<u64> {
    let claimed = database.user_tables().map(|table| database.count_rows(table)).fold(0, u64::saturating_add);
    (claimed != readable).then_some(claimed)
}

/// The figures on tables and rows for the top of a page, each with its label.
pub(crate) fn size_figures(database: &Database) -> Vec<(u64, &'static str)> {
    let tables = (database.user_tables().count() as u64, "tables");
    let readable = live_rows(database);
    match other_claim(database, readable) {
        Some(claimed) => vec![tables, (readable, "rows that can be read"), (claimed, "rows that the catalog counts")],
        None => vec![tables, (readable, "live rows")],
    }
}

/// What the database is, from its files, boot page and catalog.
pub fn of_database(database: &Database) -> Vec<Fact> {
    let store = database.store();
    let data_file = || vec![fact("Kind", "SQL Server data file", json!({"kind": "data file"}))];
    let mut facts = store.source().backup().map_or_else(data_file, of_backup);
    if let Some(boot) = database.boot() {
        // SQL Server 7.0 has no collation ids.
        let has_collation = boot.version >= mdf_page::boot::FIRST_READABLE_VERSION;
        let (release, collation) = (release_name(boot.version), Collation(boot.collation));
        let mut created = Row::default();
        scalar::decode(SqlType::DateTime, collation.code_page(), Form::Plain, &boot.created, &mut created);
        let (created, code_page) = (created.get(0).to_string(), collation.code_page().number());
        facts.extend([
            fact("Database", &boot.name, json!({"name": boot.name})),
            fact("Version", format!("{release} (format {}), compatibility level {}", boot.version, boot.compatibility_level),
                json!({"version": boot.version, "release": release, "compatibility_level": boot.compatibility_level})),
            fact("Created", format!("{created}, by {}", release_name(boot.create_version)), json!({"created": created, "create_version": boot.create_version})),
            fact("Collation", format!("{collation} (code page {code_page})"), json!({"collation": collation.to_string(), "code_page": code_page})),
            fact("Checkpoint", format!("LSN {}", boot.checkpoint), json!({"checkpoint_lsn": boot.checkpoint.to_string(), "family_guid": Value::Guid(boot.family).to_string()})),
        ]);
        facts.retain(|fact| has_collation || fact.label != "Collation");
        facts.extend(past::facts(&boot.record));
    }
    facts.push(files(database));
    let (pages, tables) = (store.page_count(), database.user_tables().count());
    let rows = live_rows(database);
    facts.push(fact(
        "Size",
        format!("{}, {}", words::size(pages * PAGE_SIZE as u64), words::count(pages, "page")),
        json!({"pages": pages, "bytes": pages * PAGE_SIZE as u64}),
    ));
    if database.require_catalog().is_ok() {
        let mut text = format!("{}, with {}", words::grouped(tables as u64), words::count(rows, "row"));
        let mut fields = json!({"tables": tables, "rows": rows});
        if let Some(claimed) = other_claim(database, rows) {
            text += &format!(" that can be read; the catalog counts {}", words::grouped(claimed));
            fields = json!({"tables": tables, "rows": claimed, "readable_rows": rows});
        }
        facts.push(fact("Tables", text, fields));
    }
    let protection = match store.page(BOOT_PAGE).map(|page| page.integrity()) {
        Ok(Integrity::ChecksumMatches | Integrity::ChecksumMismatch { .. }) => "checksums",
        Ok(Integrity::TornBitsAgree | Integrity::Torn { .. }) => "torn bits",
        Ok(_) => "none",
        Err(_) => "unknown",
    };
    facts.push(fact("Protection", protection, json!({"protection": protection})));
    let problems: Vec<_> = database
        .require_catalog()
        .err()
        .map(|error| error.to_string())
        .into_iter()
        .chain(database.problems().iter().map(ToString::to_string))
        .collect();
    let health = match problems.len() {
        0 => "the boot page and catalog are sound; other pages were not checked".into(),
        count => format!("{} in the files and catalog", words::count(count, "problem")),
    };
    facts.push(fact("Health", health, json!({"problems": problems})));
    facts
}

fn of_backup(backup: &BackupInfo) -> Vec<Fact> {
    let describe = |set: &BackupSet| {
        let part =
            |before: &str, text: &Option<String>| text.as_ref().map_or(String::new(), |text| format!("{before}{text}"));
        let about = part(" of ", &set.database) + &part(" on ", &set.server) + &part(", ", &set.started);
        let [first_lsn, last_lsn] = [set.first_lsn, set.last_lsn].map(|lsn| lsn.map(|lsn| lsn.to_string()));
        (
            format!("{}: {}{about}{}", set.number, set.kind, if set.is_read { " (read)" } else { "" }),
            json!({"set": set.number, "type": set.kind.to_string(), "database": set.database, "server": set.server,
                "started": set.started, "first_lsn": first_lsn, "last_lsn": last_lsn, "read": set.is_read}),
        )
    };
    let (lines, sets): (Vec<_>, Vec<_>) = backup.sets.iter().map(describe).unzip();
    let kind =
        format!("SQL Server backup, {}, compression {}", words::count(backup.stripes, "stripe"), backup.compression);
    vec![
        fact("Kind", kind, json!({"kind": "backup", "compression": backup.compression, "stripes": backup.stripes})),
        Fact { label: "Set", lines, fields: json!({"sets": sets}) },
        fact(
            "Log",
            "not replayed: a backup of a busy database can hold uncommitted rows and lack committed ones",
            json!({"log_replayed": false}),
        ),
    ]
}

fn files(database: &Database) -> Fact {
    let at_hand = database.store().source().files();
    let mut ids: Vec<_> =
        at_hand.iter().map(|file| file.id).chain(database.files().iter().map(|file| file.id)).collect();
    ids.sort_unstable();
    ids.dedup();
    let describe = |id: u16| {
        let (listed, pages) = (
            database.files().iter().find(|file| file.id == id),
            at_hand.iter().find(|file| file.id == id).map(|file| file.pages),
        );
        let name = listed.map(|file| file.logical_name.clone()).or_else(|| database.file_header(id)?.logical_name);
        let (is_log, path) = (listed.is_some_and(|file| file.is_log), listed.map(|file| &file.path));
        let state =
            pages.map_or(if is_log { "log, not read" } else { "MISSING" }.into(), |pages| words::count(pages, "page"));
        let line = format!(
            "{id}: {}, {state}{}",
            name.as_deref().unwrap_or("unnamed"),
            path.map_or(String::new(), |path| format!(", was at {path}"))
        );
        (
            line,
            json!({"id": id, "name": name, "type": if is_log { "log" } else { "data" }, "pages": pages, "path": path}),
        )
    };
    let (lines, objects): (Vec<_>, Vec<_>) = ids.into_iter().map(describe).unzip();
    Fact { label: "File", lines, fields: json!({"files": objects}) }
}

/// What a page dump is, and the pages that it holds.
pub fn of_dump(dump: &Dump) -> Vec<Fact> {
    let kind = if dump.is_text() { "text dump" } else { "raw pages" };
    let describe = |page: Result<mdf_page::Page<'_>, mdf_db::Problem>| match page {
        Ok(page) => {
            let (id, records) = (page.header().id.non_null().as_ref().map(PageId::to_string), page.slots().count());
            let line = format!(
                "{}, {}, {}",
                id.as_deref().unwrap_or("no address"),
                page.header().page_type,
                words::count(records, "record")
            );
            (line, json!({"page": id, "type": page.header().page_type.to_string(), "records": records}))
        }
        Err(problem) => (problem.to_string(), json!({"page": null, "problem": problem.to_string()})),
    };
    let (mut lines, objects): (Vec<_>, Vec<_>) = loose::pages(dump).take(LISTED_PAGES).map(describe).unzip();
    lines.extend((dump.page_count() > LISTED_PAGES).then(|| format!("only the first {LISTED_PAGES} are listed")));
    vec![
        fact("Kind", kind, json!({"kind": kind})),
        fact(
            "Size",
            words::count(dump.page_count(), "page"),
            json!({"pages": dump.page_count(), "bytes": dump.evidence().size()}),
        ),
        Fact { label: "Page", lines, fields: json!({"first_pages": objects}) },
    ]
}

/// The names of the values in [`of_table`].
pub const TABLE_FIELDS: [&str; 9] =
    ["schema", "name", "rows", "storage", "compression", "partitions", "columns", "pages", "created"];

/// A table's line in a list, with the values of [`TABLE_FIELDS`].
pub fn of_table(table: &Table) -> Row {
    table_line(table, table.row_count())
}

/// [`of_table`], with the rows counted where the catalog's count is not exact.
pub fn of_table_in(database: &Database, table: &Table) -> Row {
    table_line(table, database.count_rows(table))
}

/// The names of the values in [`listed`]: [`TABLE_FIELDS`], and `rebuilt` if the catalog is damaged.
pub fn list_fields(database: &Database) -> Vec<&'static str> {
    let rebuilt = database.has_damaged_catalog().then_some("rebuilt");
    let readable = (!database.problems().is_empty()).then_some("readable");
    TABLE_FIELDS.into_iter().chain(rebuilt).chain(readable).collect()
}

/// [`of_table_in`], with how the table's description was reached if the catalog is damaged, and with the
/// rows that can be read if anything is.
pub fn listed(database: &Database, table: &Table) -> Row {
    let mut row = of_table_in(database, table);
    if database.has_damaged_catalog() {
        row.push(table.basis().as_deref().map_or(Value::Null, Value::Text));
    }
    if let Some(readable) = database.readable_rows(table) {
        row.push(Value::Int(readable.try_into().unwrap_or(i64::MAX)));
    }
    row
}

fn table_line(table: &Table, rows: u64) -> Row {
    let base = table.base();
    let storage = base.map_or("unknown".into(), |index| index.kind.to_string());
    let compression = base
        .map_or(Vec::new(), |index| index.compressions())
        .iter()
        .map(ToString::to_string)
        .collect::<Vec<_>>()
        .join("+");
    let pages =
        base.into_iter().flat_map(|index| index.units()).fold(0, |sum: u64, unit| sum.saturating_add(unit.used_pages));
    let number = |number: u64| Value::Int(number.try_into().unwrap_or(i64::MAX));
    let partitions = base.map_or(0, |index| index.main_partitions().count()) as u64;
    let is_unknown = base.is_some_and(|index| !index.is_counted() && index.units().next().is_none());
    let rows = if partitions == 0 || is_unknown { Value::Null } else { number(rows) };
    let (schema, name) = (Value::Text(&table.schema), Value::Text(&table.name));
    let columns = number(table.stored_columns().count() as u64);
    [
        schema,
        name,
        rows,
        Value::Text(&storage),
        Value::Text(&compression),
        number(partitions),
        columns,
        number(pages),
        table.created,
    ]
    .into_iter()
    .collect()
}
