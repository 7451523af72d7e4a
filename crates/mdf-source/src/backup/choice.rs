//! Which of the sets in the files given make up the database.

use super::set::{BackupSet, SetKind};

/// Why no set of a backup makes up a database.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ChoiceError {
    /// The set asked for is not among this many.
    #[error("there is no backup set {0}: they run from 1 to {1}")]
    NoSuchSet(usize, usize),
    /// Several files were given that do not belong together.
    #[error("the files given are neither stripes of one backup nor a differential with the full backup it is based on")]
    Unrelated,
    /// It is a tape that another program wrote, or its sets are lost.
    #[error("it starts like a backup, but holds no backup set of SQL Server's")]
    NoSets,
    /// The set of this number holds only log records.
    #[error("set {0} is a transaction log backup, which holds no pages of tables; give a full backup")]
    LogBackup(usize),
}

/// The positions in `sets` of those to read, a base before its differential.
/// `first_media_sets` is how many of them the first file named holds.
pub(super) fn choose(
    sets: &[BackupSet],
    first_media_sets: usize,
    wanted: Option<usize>,
) -> Result<Vec<usize>, ChoiceError> {
    let base_of = |at: usize| sets.iter().rposition(|full| sets[at].is_based_on(full));
    let last = |fits: &dyn Fn(usize) -> bool| (0..sets.len()).rev().find(|&at| fits(at));
    let is_differential = |at: usize| sets[at].kind == SetKind::Differential;
    let chosen = match wanted {
        Some(number) => {
            number.checked_sub(1).filter(|&at| at < sets.len()).ok_or(ChoiceError::NoSuchSet(number, sets.len()))?
        }
        // Other files were named so that they be read together.
        None if sets.len() > first_media_sets => {
            last(&|at| is_differential(at) && base_of(at).is_some()).ok_or(ChoiceError::Unrelated)?
        }
        None => last(&|at| sets[at].kind == SetKind::Full)
            .or_else(|| last(&|at| sets[at].kind != SetKind::Log))
            .or_else(|| last(&|_| true))
            .ok_or(ChoiceError::NoSets)?,
    };
    match sets[chosen].kind {
        SetKind::Log => Err(ChoiceError::LogBackup(chosen + 1)),
        SetKind::Differential => Ok(base_of(chosen).into_iter().chain([chosen]).collect()),
        _ => Ok(vec![chosen]),
    }
}
