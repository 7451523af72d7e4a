//! The command line: arguments in, library calls, exit status out.

mod aids;
mod args;
mod commands;
mod diagnostics;
mod help;
mod logs;
mod output;
mod progress;
mod session;
mod way_out;

use args::Usage;
use clap::{CommandFactory, FromArgMatches};
use diagnostics::Diagnostics;
use std::{ffi::OsString, io};

const COMPLETE: u8 = 0;
const FAILED: u8 = 1;
const WRONG_USAGE: u8 = 2;
const INCOMPLETE: u8 = 3;

/// Runs the command that these words spell, the program's name first, and gives its exit status.
/// It is public for the Python package, which installs the same command.
#[doc(hidden)]
pub fn run(words: Vec<OsString>) -> u8 {
    let root = help::tailored(commands::Cli::command());
    if let Some(hint) = words.get(1).and_then(|word| help::mistyped_command(&root, word.to_str()?)) {
        Diagnostics::new(0).say("error", hint);
        // Alone, the word is an input that does not exist.
        return if words.len() == 2 { FAILED } else { WRONG_USAGE };
    }
    let cli = commands::Cli::from_arg_matches(&root.get_matches_from(words)).unwrap_or_else(|error| error.exit());
    let diagnostics = Diagnostics::new(cli.common.max_problems);
    let outcome = commands::run(cli, &diagnostics);
    let is_incomplete = diagnostics.finish();
    let is_closed_pipe = |error: &anyhow::Error| {
        error
            .chain()
            .filter_map(|cause| cause.downcast_ref::<io::Error>())
            .any(|cause| cause.kind() == io::ErrorKind::BrokenPipe)
    };
    match outcome {
        Err(error) if !is_closed_pipe(&error) => {
            let way_out = way_out::of_error(&error).map_or(String::new(), |advice| format!("; {advice}"));
            diagnostics.say("error", format_args!("{error:#}{way_out}"));
            if error.is::<Usage>() || error.is::<mdf_query::Error>() { WRONG_USAGE } else { FAILED }
        }
        _ if is_incomplete => INCOMPLETE,
        _ => COMPLETE,
    }
}
