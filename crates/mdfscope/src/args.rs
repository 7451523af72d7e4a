//! The options that all commands share.

use crate::commands::Command;
use clap::{Args, ColorChoice, Parser, ValueEnum};
use std::{num::NonZeroU16, path::PathBuf};

const EXIT_STATUSES: &str = "Exit status:
  0  the result is complete
  1  the job could not be done
  2  the command line is wrong
  3  there is a result, but it is incomplete or suspect; standard error says what and where";

/// Reads SQL Server data files, backups and page dumps, with no SQL Server. It never writes to its input.
#[derive(Debug, Parser)]
#[command(name = "mdfscope", version, arg_required_else_help = true, after_help = EXIT_STATUSES)]
pub struct Cli {
    /// Without a command: `info` and `tables` for a database, `page` for a page dump
    pub input: Option<PathBuf>,
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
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
pub struct Common {
    /// Most commands take text, jsonl and csv; `page` takes text, json and html; `map` takes html too;
    /// `export` takes csv, jsonl, parquet and sqlite
    #[arg(long, global = true, hide_possible_values = true)]
    pub format: Option<Format>,
    /// Add a secondary data file, another stripe, or a differential's full backup (repeatable)
    #[arg(long, global = true, value_name = "FILE")]
    pub with: Vec<PathBuf>,
    /// Read this set of a backup, as `info` numbers them [default: the last full one]
    #[arg(long, global = true, value_name = "N")]
    pub set: Option<usize>,
    /// The columns, where there is no catalog: a column list, a CREATE TABLE, or @FILE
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
