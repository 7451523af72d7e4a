//! A raw image in numbered parts: `disk.001`, `disk.002` and so on.

use super::Disk;
use crate::pieces::Pieces;
use crate::{Folder, ImageError};
use std::{collections::BTreeMap, sync::Arc};

fn numbered(name: &str) -> Option<(&str, u32)> {
    let (stem, digits) = name
        .rsplit_once('.')
        .filter(|(_, digits)| digits.len() >= 3 && digits.bytes().all(|byte| byte.is_ascii_digit()))?;
    Some((stem, digits.parse().ok()?))
}

pub(super) fn is_first(name: &str) -> bool {
    numbered(name).is_some_and(|(_, number)| number <= 1)
}

/// `None` unless the file is the first of several parts.
pub(super) fn open(name: &str, folder: &dyn Folder) -> Result<Option<Disk>, ImageError> {
    let Some((stem, first)) = numbered(name).filter(|_| is_first(name)) else { return Ok(None) };
    let names = folder.names();
    let parts: BTreeMap<_, _> =
        names.iter().filter_map(|other| Some((numbered(other).filter(|own| own.0 == stem)?.1, other))).collect();
    if parts.len() < 2 || parts.keys().next() != Some(&first) {
        return Ok(None);
    }
    let mut pieces = Pieces::default();
    for (wanted, (&number, name)) in (first..).zip(&parts) {
        let part = folder
            .open(name)
            .filter(|_| number == wanted)
            .ok_or_else(|| ImageError::MissingPart(format!("{stem}.{wanted:03}")))?;
        pieces.push(Some((part.clone(), 0)), part.size());
    }
    Ok(Some(Disk { parts: parts.into_values().cloned().collect(), ..Disk::new("split raw image", Arc::new(pieces)) }))
}
