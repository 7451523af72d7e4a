//! A differential backup laid over an earlier copy of its database.

use crate::{BackupInfo, DataFile, Evidence, PageSource, ReadError, SetKind, joined_runs};
use mdf_page::PageId;
use std::borrow::Cow;

struct Layered {
    over: Box<dyn PageSource>,
    under: Box<dyn PageSource>,
    warnings: Vec<String>,
}

/// Lays `over` on what `under` opens, if it is a differential backup without its base. Otherwise it is given back.
pub fn differential_over<E>(
    over: Box<dyn PageSource>,
    under: impl FnOnce() -> Result<Box<dyn PageSource>, E>,
) -> Result<Box<dyn PageSource>, E> {
    let read: Vec<_> = over.backup().iter().flat_map(|backup| &backup.sets).filter(|set| set.is_read).collect();
    let [differential] = read[..] else { return Ok(over) };
    if differential.kind != SetKind::Differential {
        return Ok(over);
    }
    let under = under()?;
    let is_base =
        under.backup().iter().flat_map(|backup| &backup.sets).any(|set| set.is_read && differential.is_based_on(set));
    let doubt =
        "nothing shows the older copy to be the differential's base; if it is older than that, changes are missed";
    // The first absence is that of the base.
    let mut warnings: Vec<_> =
        over.warnings().iter().filter(|&warning| Some(warning) != over.absences().first()).cloned().collect();
    warnings.extend((!is_base).then(|| doubt.into()));
    Ok(Box::new(Layered { over, under, warnings }))
}

impl PageSource for Layered {
    fn read(&self, id: PageId) -> Result<Cow<'_, [u8]>, ReadError> {
        match self.over.read(id) {
            Err(ReadError::NotInBackup | ReadError::NoSuchFile(_) | ReadError::PastEnd(_)) => self.under.read(id),
            read => read,
        }
    }

    fn files(&self) -> Vec<DataFile> {
        DataFile::spanning(&self.runs())
    }

    fn runs(&self) -> Vec<(PageId, u32)> {
        joined_runs([self.over.runs(), self.under.runs()].concat())
    }

    fn evidence(&self) -> Vec<&Evidence> {
        [self.over.evidence(), self.under.evidence()].concat()
    }

    fn warnings(&self) -> &[String] {
        &self.warnings
    }

    fn backup(&self) -> Option<&BackupInfo> {
        self.over.backup()
    }

    fn adopt(&mut self, id: u16, catalog_path: &str) -> bool {
        self.under.adopt(id, catalog_path)
    }
}
