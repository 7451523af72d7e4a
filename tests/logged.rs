//! Forged databases with their logs.

use crate::support::{Scratch, lines};
use anyhow::Result;
use mdf_db::Compression;
use mdf_forge::log::stories::{self, INVOICES, invoice};
use mdf_forge::log::{Rowset, Server};
use mdf_forge::{Fate, TableSpec};
use mdf_page::Rid;
use serde_json::Value as Json;
use std::io::Cursor;

pub(crate) const LEDGER: &str = "samples/ledger.mdf";
pub(crate) const LEDGER_LOG: &str = "samples/ledger.ldf";

/// A table `T` that starts with the invoices 1 to 3, all open.
pub(crate) struct Story<'s, 'o> {
    pub server: &'s mut Server<'o>,
    pub spec: &'s TableSpec,
    pub table: Rowset,
}

impl Story<'_, '_> {
    pub(crate) fn at(&self, slot: u16) -> Rid {
        Rid { page: self.table.first_page, slot }
    }

    pub(crate) fn record(&self, id: i64, status: &str) -> Vec<u8> {
        self.spec.record(&invoice(id, "Customer", 10, status)).unwrap()
    }
}

/// A log, with the data file from before it and the one from after it.
pub(crate) struct Case {
    pub scratch: Scratch,
    pub early: String,
    pub late: String,
    pub log: String,
}

impl Case {
    pub(crate) fn of(tell: impl FnOnce(&mut Story<'_, '_>) -> Result<()>) -> Self {
        Self::with(TableSpec::new("T", INVOICES, Compression::None).unwrap(), 3, tell)
    }

    pub(crate) fn with(spec: TableSpec, rows: i64, tell: impl FnOnce(&mut Story<'_, '_>) -> Result<()>) -> Self {
        let rows = (1..=rows).map(|id| (invoice(id, "Customer", 10, "open"), Fate::Live));
        Self::starting(stories::database("Test", |forge| forge.table(&spec, rows)).unwrap(), &spec, tell)
    }

    pub(crate) fn starting(
        early: Vec<u8>,
        spec: &TableSpec,
        tell: impl FnOnce(&mut Story<'_, '_>) -> Result<()>,
    ) -> Self {
        let (mut log, scratch) = (Cursor::new(Vec::new()), Scratch::new());
        let mut server = Server::start(early.clone(), &mut log).unwrap();
        let table = server.rowset("T", false).unwrap();
        server.clock = 60;
        tell(&mut Story { server: &mut server, spec, table }).unwrap();
        let late = server.stop().unwrap();
        let [early, late, log] = [("early.mdf", early), ("late.mdf", late), ("t.ldf", log.into_inner())]
            .map(|(name, bytes)| scratch.file(name, bytes));
        Self { scratch, early, late, log }
    }

    /// The changes, which must be the same from either data file.
    #[track_caller]
    pub(crate) fn changes(&self) -> Vec<Json> {
        let [early, late] = [&self.early, &self.late].map(|file| lines(0, &["changes", file, "--log", &self.log]));
        assert_eq!(early, late);
        late
    }

    /// Each row's id and status, which must be the same forwards and backwards.
    #[track_caller]
    pub(crate) fn as_of(&self, target: &str) -> String {
        let [early, late] =
            [&self.early, &self.late].map(|file| lines(0, &["rows", file, "--log", &self.log, "--as-of", target]));
        assert_eq!(early, late);
        late.iter().map(brief_row).collect::<Vec<_>>().join(" ")
    }
}

fn brief_row(row: &Json) -> String {
    if row.is_null() { "-".into() } else { format!("{}:{}", row["Id"], row["Status"].as_str().unwrap_or("?")) }
}

/// Such as `update 2:open 2:paid committed`.
pub(crate) fn brief(changes: &[Json]) -> Vec<String> {
    let text = |own: &Json, key: &str| own[key].as_str().unwrap().to_owned();
    changes
        .iter()
        .map(|own| {
            [text(own, "operation"), brief_row(&own["before"]), brief_row(&own["after"]), text(own, "outcome")]
                .join(" ")
        })
        .collect()
}
