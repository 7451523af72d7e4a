//! The options that all commands share.

use clap::{Args, ColorChoice, ValueEnum};
use std::{num::NonZeroU16, path::PathBuf};

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(crate) enum Format {
    Text,
    Jsonl,
    Csv,
    Json,
    Html,
    Parquet,
    Sqlite,
    Tsql,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Common options")]
pub(crate) struct Common {
    /// Most commands take text, jsonl and csv; `page` takes text, json and html; `map` takes html too;
    /// `export` takes csv, jsonl, parquet, sqlite and tsql; `changes` takes tsql too
    #[arg(long, global = true, hide_possible_values = true)]
    pub format: Option<Format>,
    /// The file to read inside a disk image, archive or folder, as `sources` spells it
    #[arg(long, global = true, value_name = "PATH")]
    pub member: Option<String>,
    /// Unpack at most this many GiB of compressed archives to temporary files
    #[arg(long, global = true, value_name = "GIB", default_value_t = (mdf_source::Budget::DEFAULT_LIMIT >> 30) as f64)]
    pub max_unpacked: f64,
    /// Add a secondary data file, another stripe, or a differential's full backup (repeatable)
    #[arg(long, global = true, value_name = "FILE")]
    pub with: Vec<PathBuf>,
    /// Add a transaction log, a log backup or a folder of them, in any order (repeatable)
    #[arg(long, global = true, value_name = "PATH")]
    pub log: Vec<PathBuf>,
    /// Another copy or installation of a damaged database, to lend definitions and lost pages (repeatable)
    #[arg(long, global = true, value_name = "FILE")]
    pub donor: Vec<PathBuf>,
    /// Read text that is not Unicode in this code page: 1251, COLUMN=1251 or TABLE.COLUMN=1251 (repeatable)
    #[arg(long, global = true, value_name = "[COLUMN=]N")]
    pub code_page: Vec<mdf_case::CodePageOverride>,
    /// For rows, tables, schema and export: the database as it was then, by the server's clock
    #[arg(long, global = true, value_name = "TIME|LSN|latest")]
    pub as_of: Option<mdf_case::Target>,
    /// Read this set of a backup, as `info` numbers them [default: the last full one]
    #[arg(long, global = true, value_name = "N")]
    pub set: Option<usize>,
    /// The columns, where there is no catalog: a column list, CREATE TABLE statements, or @FILE
    #[arg(long, global = true, value_name = "DDL", allow_hyphen_values = true)]
    pub schema: Option<String>,
    /// When to use colour; NO_COLOR is honoured
    #[arg(long, global = true, value_name = "WHEN", default_value = "auto")]
    pub color: ColorChoice,
    /// In CSV, do not put ' before text that a spreadsheet would run as a formula
    #[arg(long, global = true)]
    pub exact: bool,
    /// In CSV, write NULL as this text [default: an empty field]
    #[arg(long, global = true, value_name = "TEXT")]
    pub null: Option<String>,
    /// How many threads to use [default: one a core]
    #[arg(long, global = true, value_name = "N")]
    pub threads: Option<NonZeroU16>,
    /// Read with ordinary calls and not a memory map: for failing media, and files that may change
    #[arg(long, global = true)]
    pub no_mmap: bool,
    /// Print this many problems, and only count the rest [default: the first 3 of each cause, and 100 in all]
    #[arg(long, global = true, value_name = "N")]
    pub max_problems: Option<u64>,
}

#[derive(Debug, Args)]
pub(crate) struct Where {
    /// Only rows for which this T-SQL predicate holds, such as "Freight > 100 AND ShipCity LIKE 'Ber%'"
    #[arg(long = "where", value_name = "PREDICATE", allow_hyphen_values = true)]
    pub condition: Option<mdf_case::Condition>,
}

/// A number in decimal, or in hex as the hex views show it: `0x60`, or four digits such as `01a0`.
pub(crate) fn offset(text: &str) -> Result<u16, String> {
    let is_as_shown = text.len() == 4 && text.bytes().any(|byte| byte.is_ascii_alphabetic());
    match text.strip_prefix("0x").or(text.strip_prefix("0X")).or(is_as_shown.then_some(text)) {
        Some(digits) => u16::from_str_radix(digits, 16),
        None => text.parse(),
    }
    .map_err(|_| "write it in decimal, or in hex such as 0x0060".into())
}

/// A mistake in the command line that only shows once the input is known.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Usage(pub String);
