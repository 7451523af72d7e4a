//! A differential backup laid over an earlier copy of its database.

use crate::{BackupSet, DataFile, Evidence, Layer, PageSource, ReadError, SetKind, joined_runs};
use mdf_page::PageId;
use std::borrow::Cow;

const UNPROVEN_BASE: &str =
    "nothing shows the older copy to be the differential's base; if it is older than that, changes are missed";

struct OverBase {
    differential: Box<dyn PageSource>,
    base: Box<dyn PageSource>,
    warnings: Vec<String>,
    absences: Vec<String>,
}

fn sets_read(source: &dyn PageSource) -> Vec<&BackupSet> {
    let sets = source.backup().into_iter().flat_map(|backup| &backup.sets);
    sets.filter(|set| set.is_read).collect()
}

/// Lays `over` on what `under` opens, if it is a differential backup without its base. Otherwise it is given back.
pub fn differential_over<E>(
    over: Box<dyn PageSource>,
    under: impl FnOnce() -> Result<Box<dyn PageSource>, E>,
) -> Result<Box<dyn PageSource>, E> {
    let [differential] = sets_read(&*over)[..] else { return Ok(over) };
    if differential.kind != SetKind::Differential {
        return Ok(over);
    }
    let base = under()?;

    // A differential's first absence is that of its base, which is now at hand.
    let missing_base = over.absences().first();
    let still_holding = |remarks: &[String]| -> Vec<String> {
        remarks.iter().filter(|&remark| Some(remark) != missing_base).cloned().collect()
    };
    let absences = still_holding(over.absences());
    let mut warnings = still_holding(over.warnings());
    if !sets_read(&*base).iter().any(|set| differential.is_based_on(set)) {
        warnings.push(UNPROVEN_BASE.into());
    }
    Ok(OverBase { differential: over, base, warnings, absences }.into_source())
}

/// A differential holds only the extents that changed.
fn is_left_to_base(error: &ReadError) -> bool {
    matches!(error, ReadError::NotInBackup | ReadError::NoSuchFile(_) | ReadError::PastEnd(_))
}

impl Layer for OverBase {
    fn beneath(&self) -> &dyn PageSource {
        &*self.differential
    }

    fn read(&self, id: PageId) -> Result<Cow<'_, [u8]>, ReadError> {
        match self.differential.read(id) {
            Err(error) if is_left_to_base(&error) => self.base.read(id),
            read => read,
        }
    }

    fn files(&self) -> Vec<DataFile> {
        DataFile::spanning(&self.runs())
    }

    fn runs(&self) -> Vec<(PageId, u32)> {
        joined_runs([self.differential.runs(), self.base.runs()].concat())
    }

    fn evidence(&self) -> Vec<&Evidence> {
        [self.differential.evidence(), self.base.evidence()].concat()
    }

    fn own_evidence(&self) -> Vec<&Evidence> {
        [self.differential.own_evidence(), self.base.own_evidence()].concat()
    }

    fn locate(&self, id: PageId, offset: usize) -> Option<u64> {
        match self.differential.read(id) {
            Err(error) if is_left_to_base(&error) => self.base.locate(id, offset),
            _ => self.differential.locate(id, offset),
        }
    }

    fn warnings(&self) -> &[String] {
        &self.warnings
    }

    fn absences(&self) -> &[String] {
        &self.absences
    }

    fn adopt(&mut self, id: u16, catalog_path: &str) -> bool {
        self.base.adopt(id, catalog_path)
    }
}
