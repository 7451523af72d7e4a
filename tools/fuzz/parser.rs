#![no_main]

use mdf_exercise::{TARGETS, Target};
use std::sync::LazyLock;

static TARGET: LazyLock<Target> = LazyLock::new(|| {
    let (wanted, names) = (std::env::var("FUZZ_TARGET").unwrap_or_default(), TARGETS.iter().map(|target| target.0));
    let found = TARGETS.iter().find(|target| target.0 == wanted);
    found.unwrap_or_else(|| panic!("set FUZZ_TARGET to one of {:?}", names.collect::<Vec<_>>())).1
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| TARGET(bytes));
