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
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Common options")]
pub(crate) struct Common {
    /// Most commands take text, jsonl and csv; `page` takes text, json and html; `map` takes html too;
    /// `export` takes csv, jsonl, parquet and sqlite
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
    /// For rows, tables, schema and export: the database as it was then, by the server's clock
    #[arg(long, global = true, value_name = "TIME|LSN|latest")]
    pub as_of: Option<mdf_history::Target>,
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
    /// How many threads to use [default: one a core]
    #[arg(long, global = true, value_name = "N")]
    pub threads: Option<NonZeroU16>,
    /// Read with ordinary calls and not a memory map: for failing media, and files that may change
    #[arg(long, global = true)]
    pub no_mmap: bool,
    /// Print this many problems, and only count the rest
    #[arg(long, global = true, value_name = "N", default_value_t = 100)]
    pub max_problems: u64,
}

/// A mistake in the command line that only shows once the input is known.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Usage(pub String);
