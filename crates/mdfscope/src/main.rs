//! The `mdfscope` command.

fn main() -> std::process::ExitCode {
    mdfscope::run(std::env::args_os().collect()).into()
}
