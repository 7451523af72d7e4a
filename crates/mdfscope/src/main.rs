//! The command line: arguments in, library calls, exit status out.

mod aids;
mod args;
mod commands;
mod diagnostics;
mod logs;
mod output;
mod progress;
mod session;
mod way_out;

use args::Usage;
use clap::Parser;
use diagnostics::Diagnostics;
use std::{io, process::ExitCode};

const FAILED: u8 = 1;
const WRONG_USAGE: u8 = 2;
const INCOMPLETE: u8 = 3;

fn main() -> ExitCode {
    let cli = commands::Cli::parse();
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
            ExitCode::from(if error.is::<Usage>() { WRONG_USAGE } else { FAILED })
        }
        _ if is_incomplete => ExitCode::from(INCOMPLETE),
        _ => ExitCode::SUCCESS,
    }
}
