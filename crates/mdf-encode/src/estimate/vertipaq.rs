//! VertiPaq's greedy ordering of a row group's rows, so that equal values come in runs.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

/// A split must save this many bits, which is what a run's entry costs.
const LEAST_SAVING: u64 = 64;
/// A column with fewer rows for each distinct value is not considered.
const LEAST_ROWS_PER_VALUE: usize = 64;
/// A larger bucket's histograms are made from about this many of its rows.
const HISTOGRAM_ROWS: usize = 10_000;

/// A column as dictionary codes, each below `cardinality`.
#[derive(Debug, Clone, Copy)]
pub struct Coded<'c> {
    /// Each row's value, as a number below `cardinality`.
    pub codes: &'c [u32],
    /// How many distinct values it has.
    pub cardinality: usize,
}

/// A step of the row ordering: one value's rows are gathered within a bucket.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Split {
    /// The rows that it reorders.
    pub bucket: Range<usize>,
    /// The column whose value is gathered.
    pub column: usize,
    /// That value's code.
    pub code: u32,
    /// The bucket's rows that have the value.
    pub rows: usize,
    /// In bits.
    pub saving: u64,
}

/// The bits that tell `cardinality` values apart.
pub fn bits(cardinality: usize) -> u32 {
    cardinality.next_power_of_two().ilog2()
}

/// The rows' numbers in their new order, and the splits that led to it.
pub fn order(columns: &[Coded<'_>], rows: usize) -> (Vec<u32>, Vec<Split>) {
    let is_worthwhile =
        |&at: &usize| columns[at].cardinality > 1 && rows / columns[at].cardinality >= LEAST_ROWS_PER_VALUE;
    let open: Vec<_> = (0..columns.len()).filter(is_worthwhile).collect();
    let (mut order, mut splits): (Vec<_>, _) = ((0..rows as u32).collect(), Vec::new());
    let mut counts = vec![0; rows / LEAST_ROWS_PER_VALUE];
    let mut buckets = BinaryHeap::from([(rows, Reverse(0), open)]);
    while let Some((size, Reverse(start), open)) = buckets.pop() {
        let bucket = start..start + size;
        let best = open.iter().map(|&at| (commonest(&columns[at], &order[bucket.clone()], &mut counts), at));
        let Some(((saving, code), column)) = best.max_by_key(|&((saving, _), at)| (saving, Reverse(at))) else {
            continue;
        };
        if saving < LEAST_SAVING {
            continue;
        }
        let Coded { codes, cardinality } = columns[column];
        let has_value = |row: &u32| codes[*row as usize] == code;
        let continues = |neighbour: Option<usize>| neighbour.and_then(|at| order.get(at)).is_some_and(has_value);
        let goes_last = continues(Some(bucket.end)) && !continues(start.checked_sub(1));
        let matching = gather(&mut order[bucket.clone()], goes_last, has_value);
        let (pure, rest) = if goes_last { (bucket.end - matching, start) } else { (start, start + matching) };
        buckets.push((matching, Reverse(pure), open.iter().copied().filter(|&at| at != column).collect()));
        if matching < size {
            buckets.push((size - matching, Reverse(rest), open));
            splits.push(Split {
                bucket,
                column,
                code,
                rows: matching,
                saving: matching as u64 * u64::from(bits(cardinality)),
            });
        }
    }
    (order, splits)
}

/// The saving from a run of the column's commonest value among `rows`, and that value. `counts` is left as zeros.
fn commonest(column: &Coded<'_>, rows: &[u32], counts: &mut [u32]) -> (u64, u32) {
    let looked_at = rows.len().min(HISTOGRAM_ROWS);
    // Multiples of the golden ratio spread evenly, and unlike a fixed step they fall in with no period of the data.
    let spread =
        |turn: usize| ((u64::from((turn as u32).wrapping_mul(0x9e37_79b9)) * rows.len() as u64) >> 32) as usize;
    let codes = || {
        (0..looked_at).map(|turn| column.codes[rows[if looked_at < rows.len() { spread(turn) } else { turn }] as usize])
    };
    let mut best = (0, 0);
    for code in codes() {
        counts[code as usize] += 1;
        best = best.max((counts[code as usize], code));
    }
    if column.cardinality < 4 * looked_at {
        counts[..column.cardinality].fill(0);
    } else {
        codes().for_each(|code| counts[code as usize] = 0);
    }
    (u64::from(best.0) * rows.len() as u64 / looked_at.max(1) as u64 * u64::from(bits(column.cardinality)), best.1)
}

/// Moves the matching rows to one end, and counts them.
fn gather(rows: &mut [u32], to_end: bool, matches: impl Fn(&u32) -> bool) -> usize {
    let (mut found, length) = (0, rows.len());
    let place = |nth: usize| if to_end { length - 1 - nth } else { nth };
    for nth in 0..length {
        if matches(&rows[place(nth)]) {
            rows.swap(place(nth), place(found));
            found += 1;
        }
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;

    fn runs(codes: &[u32], order: &[u32]) -> usize {
        order.chunk_by(|&a, &b| codes[a as usize] == codes[b as usize]).count()
    }

    #[test]
    fn the_result_is_a_permutation() {
        for seed in 0..20 {
            let rng = &mut fastrand::Rng::with_seed(seed);
            let rows = [0, 1, 63, 700, 25_000][seed as usize % 5];
            let codes = [2, 7, 90, 5000].map(|cardinality| {
                (cardinality as usize, (0..rows).map(|_| rng.u32(..cardinality)).collect::<Vec<_>>())
            });
            let (mut order, _) =
                order(&codes.each_ref().map(|(cardinality, codes)| Coded { codes, cardinality: *cardinality }), rows);
            order.sort_unstable();
            assert!(order.into_iter().eq(0..rows as u32));
        }
    }

    #[test]
    fn the_greatest_saving_goes_first_and_runs_continue_across_buckets() {
        let (first, second): (Vec<_>, Vec<_>) = (0..1200).map(|row| (u32::from(row % 3 == 0), row / 3 % 2)).unzip();
        let (order, splits) = order(&[&first, &second].map(|codes| Coded { codes, cardinality: 2 }), 1200);
        assert_eq!(splits[0], Split { bucket: 0..1200, column: 0, code: 0, rows: 800, saving: 800 });
        assert_eq!((runs(&first, &order), splits.len()), (2, 3));
        assert!(runs(&second, &order) <= 4);
    }

    #[test]
    fn a_column_of_many_values_is_left_alone() {
        let codes: Vec<_> = (0..630).map(|row| row % 10).collect();
        assert_eq!(order(&[Coded { codes: &codes, cardinality: 10 }], 630).1, []);
    }
}
