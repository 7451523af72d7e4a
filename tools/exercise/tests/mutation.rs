//! No change to a valid input may make a parser panic. `MUTATION_ROUNDS` multiplies the effort.

use mdf_exercise::{TARGETS, mutated, seeds};
use std::panic::catch_unwind;

#[test]
fn mutated_inputs_never_panic() {
    let rounds: u64 = std::env::var("MUTATION_ROUNDS").map_or(1, |rounds| rounds.parse().unwrap());
    let mut failures = Vec::new();
    for (name, target) in TARGETS {
        let seeds = seeds(name);
        let cases = (1_000_000 / seeds.iter().map(|seed| seed.len() as u64).max().unwrap()).clamp(30, 1500);
        for case in 0..rounds * cases {
            let rng = &mut fastrand::Rng::with_seed(case);
            let input = mutated(rng, &seeds[case as usize % seeds.len()]);
            failures.extend(catch_unwind(|| target(&input)).is_err().then(|| format!("{name} case {case}")));
        }
    }
    assert_eq!(failures, [""; 0]);
}

/// Gives the fuzzer the same starting points: `cargo test -p mdf-exercise -- --ignored`.
#[test]
#[ignore = "writes into tools/fuzz/corpus"]
fn write_fuzz_seeds() {
    for (name, _) in TARGETS {
        let (folder, seeds) = (format!("{}/../fuzz/corpus/{name}", env!("CARGO_MANIFEST_DIR")), seeds(name));
        std::fs::create_dir_all(&folder).unwrap();
        assert!(!seeds.is_empty());
        (0..).zip(seeds).for_each(|(number, seed)| std::fs::write(format!("{folder}/seed-{number}"), seed).unwrap());
    }
}
