//! Rebuilt pages, kept in a temporary file and read in place of the stored ones.

use crate::Log;
use mdf_db::Database;
use mdf_page::{Lsn, PAGE_SIZE, Page, PageId, UnitId};
use mdf_source::{BackupInfo, DataFile, Evidence, PageSource, ReadError, Rewound};
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::{Mutex, PoisonError};
use tempfile::SpooledTempFile;

/// Rebuilt pages stay in memory up to this many bytes.
const MEMORY: usize = 64 << 20;
/// Doubts of one unit past this many add nothing.
const MAX_DOUBTS: usize = 100;

pub(super) struct Rebuilt {
    file: Mutex<SpooledTempFile>,
    /// Each page's number in the file; `None` for one that did not exist then, or is not known.
    places: BTreeMap<PageId, Option<u32>>,
    written: u32,
    doubts: BTreeMap<UnitId, Vec<(PageId, String)>>,
}

impl Rebuilt {
    pub(super) fn new() -> Self {
        Self { file: SpooledTempFile::new(MEMORY).into(), places: BTreeMap::new(), written: 0, doubts: BTreeMap::new() }
    }

    pub(super) fn put(&mut self, id: PageId, page: Option<&[u8; PAGE_SIZE]>) -> io::Result<()> {
        let Some(page) = page else {
            self.places.insert(id, None);
            return Ok(());
        };
        let place = *self.places.entry(id).or_default().get_or_insert_with(|| {
            self.written += 1;
            self.written - 1
        });
        let file = self.file.get_mut().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(u64::from(place) * PAGE_SIZE as u64))?;
        file.write_all(page)
    }

    /// `None` if the stored page stands.
    fn get(&self, id: PageId) -> Option<io::Result<Vec<u8>>> {
        let (place, mut bytes) = (*self.places.get(&id)?, vec![0; PAGE_SIZE]);
        let Some(place) = place else { return Some(Ok(bytes)) };
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        let read =
            file.seek(SeekFrom::Start(u64::from(place) * PAGE_SIZE as u64)).and_then(|_| file.read_exact(&mut bytes));
        Some(read.map(|()| bytes))
    }

    pub(super) fn has(&self, id: PageId) -> bool {
        self.places.contains_key(&id)
    }

    /// The page as rebuilt, or else as stored.
    pub(super) fn page<'s>(&self, id: PageId, store: &'s mdf_db::Store) -> Option<Page<'s>> {
        match self.get(id) {
            Some(bytes) => Page::from_disk(bytes.ok()?).ok(),
            None => store.page(id).ok().filter(|page| !page.integrity().is_damaged()),
        }
    }

    pub(super) fn doubt(&mut self, unit: UnitId, page: PageId, reason: impl Into<String>) {
        let doubts = self.doubts.entry(unit).or_default();
        doubts.extend((doubts.len() < MAX_DOUBTS).then(|| (page, reason.into())));
    }

    /// Words each doubt for a person.
    pub(super) fn name_tables(&mut self, database: &Database) {
        for (&unit, doubts) in &mut self.doubts {
            let name =
                database.owner_of(unit).map_or(format!("allocation unit {unit}"), |(table, ..)| table.full_name());
            doubts.iter_mut().for_each(|(_, reason)| *reason = format!("{name} is uncertain as of then: {reason}"));
        }
    }
}

pub(super) struct Overlay {
    stored: Box<dyn PageSource>,
    log: Log,
    rebuilt: Rebuilt,
    rewound: Rewound,
    warnings: Vec<String>,
}

impl Overlay {
    pub(super) fn new(
        stored: Box<dyn PageSource>,
        log: Log,
        mut rebuilt: Rebuilt,
        lsn: Lsn,
        warnings: Vec<String>,
    ) -> Self {
        let mut rewound = Rewound::default();
        let of_unit =
            |(unit, doubts): (UnitId, Vec<_>)| doubts.into_iter().map(move |(page, reason)| (unit, page, reason));
        (rewound.lsn, rewound.doubts) =
            (lsn, std::mem::take(&mut rebuilt.doubts).into_iter().flat_map(of_unit).collect());
        let warnings = stored.warnings().iter().cloned().chain(warnings).collect();
        Self { stored, log, rebuilt, rewound, warnings }
    }
}

impl PageSource for Overlay {
    fn read(&self, id: PageId) -> Result<Cow<'_, [u8]>, ReadError> {
        self.rebuilt.get(id).map_or_else(|| self.stored.read(id), |bytes| Ok(bytes?.into()))
    }

    fn files(&self) -> Vec<DataFile> {
        let mut files = self.stored.files();
        for file in &mut files {
            let last = self.rebuilt.places.range(PageId::new(file.id, 0)..=PageId::new(file.id, u32::MAX)).next_back();
            file.pages = file.pages.max(last.map_or(0, |(id, _)| id.page.saturating_add(1)));
        }
        files
    }

    fn runs(&self) -> Vec<(PageId, u32)> {
        let mut all = self.stored.runs();
        all.extend(self.rebuilt.places.keys().map(|&id| (id, 1)));
        mdf_source::joined_runs(all)
    }

    fn evidence(&self) -> Vec<&Evidence> {
        let mut all = self.stored.evidence();
        self.log.add_evidence(&mut all);
        all
    }

    fn warnings(&self) -> &[String] {
        &self.warnings
    }

    fn backup(&self) -> Option<&BackupInfo> {
        self.stored.backup()
    }

    fn absences(&self) -> &[String] {
        self.stored.absences()
    }

    fn lent_pages(&self) -> Option<u64> {
        self.stored.lent_pages()
    }

    fn lending(&self, id: PageId) -> mdf_source::Lending {
        self.stored.lending(id)
    }

    fn rewound(&self) -> Option<&Rewound> {
        Some(&self.rewound)
    }
}
