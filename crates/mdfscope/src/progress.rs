//! Shows that a long job is moving, if someone is watching standard error.

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use std::io::{IsTerminal, stderr};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

/// A job that ends sooner than this shows nothing.
const INTERVAL: Duration = Duration::from_millis(400);

/// Runs `job` while `bar` follows `bytes_done`, out of `total` if that is known.
pub(crate) fn during<T>(
    bar: &ProgressBar,
    total: Option<u64>,
    bytes_done: impl Fn() -> u64 + Sync,
    job: impl FnOnce() -> T,
) -> T {
    if !stderr().is_terminal() {
        return job();
    }
    let template = match total {
        Some(_) => "{wide_bar} {binary_bytes} of {binary_total_bytes}, {eta} left",
        None => "{spinner} {binary_bytes} read in {elapsed}",
    };
    bar.set_style(ProgressStyle::with_template(template).expect("a valid template"));
    bar.set_length(total.unwrap_or(0));
    let (running, ended) = mpsc::channel::<()>();
    let bytes_done = &bytes_done;
    let result = std::thread::scope(|scope| {
        scope.spawn(move || {
            while ended.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Timeout) {
                if bar.is_hidden() && bytes_done() > 0 {
                    bar.set_draw_target(ProgressDrawTarget::stderr());
                }
                bar.set_position(bytes_done());
            }
        });
        let _running = running;
        job()
    });
    bar.finish_and_clear();
    bar.set_draw_target(ProgressDrawTarget::hidden());
    bar.reset();
    result
}
