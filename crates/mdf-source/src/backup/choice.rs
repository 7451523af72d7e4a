//! Which of the sets in the files given make up the database.

use super::set::{BackupSet, SetKind};

/// The positions in `sets` of those to read, a base before its differential.
/// `first_media_sets` is how many of them the first file named holds.
pub fn choose(sets: &[BackupSet], first_media_sets: usize, wanted: Option<usize>) -> Result<Vec<usize>, String> {
    let base_of = |at: usize| sets.iter().rposition(|full| sets[at].is_based_on(full));
    let last = |fits: &dyn Fn(usize) -> bool| (0..sets.len()).rev().find(|&at| fits(at));
    let is_differential = |at: usize| sets[at].kind == SetKind::Differential;
    let chosen = match wanted {
        Some(number) => number.checked_sub(1).filter(|&at| at < sets.len()).ok_or_else(|| {
            format!("there is no backup set {number}: they run from 1 to {}; `mdfscope info` lists them", sets.len())
        })?,
        // Other files were named so that they be read together.
        None if sets.len() > first_media_sets => last(&|at| is_differential(at) && base_of(at).is_some()).ok_or(
            "the files given are neither stripes of one backup nor a differential with the full backup it is based on",
        )?,
        None => last(&|at| sets[at].kind == SetKind::Full)
            .or_else(|| last(&|at| sets[at].kind != SetKind::Log))
            .or_else(|| last(&|_| true))
            .ok_or("it starts like a backup, but holds no backup set of SQL Server's")?,
    };
    match sets[chosen].kind {
        SetKind::Log => Err(format!(
            "set {} is a transaction log backup, which holds no pages of tables; give a full backup",
            chosen + 1
        )),
        SetKind::Differential => Ok(base_of(chosen).into_iter().chain([chosen]).collect()),
        _ => Ok(vec![chosen]),
    }
}
