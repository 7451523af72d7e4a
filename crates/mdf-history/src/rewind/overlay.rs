//! Rebuilt pages, kept in a temporary file and read in place of the stored ones.

use crate::Log;
use mdf_db::Database;
use mdf_page::{Lsn, PAGE_SIZE, Page, PageId, UnitId};
use mdf_source::{DataFile, Evidence, Layer, PageSource, ReadError, Rewound};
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
        let place = *self.places.get(&id)?;
        let mut bytes = vec![0; PAGE_SIZE];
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
    fn name_tables(&mut self, database: &Database) {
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
    /// `warnings` say how the pages as a whole fall short of the time asked for.
    pub(super) fn new(stored: Database, log: Log, mut rebuilt: Rebuilt, lsn: Lsn, warnings: Vec<String>) -> Self {
        rebuilt.name_tables(&stored);
        let mut rewound = Rewound::default();
        rewound.lsn = lsn;
        rewound.had_damaged_catalog = stored.has_damaged_catalog();
        for (unit, doubts) in std::mem::take(&mut rebuilt.doubts) {
            rewound.doubts.extend(doubts.into_iter().map(|(page, reason)| (unit, page, reason)));
        }
        let stored = stored.into_source();
        let warnings = stored.warnings().iter().cloned().chain(warnings).collect();
        Self { stored, log, rebuilt, rewound, warnings }
    }
}

impl Layer for Overlay {
    fn beneath(&self) -> &dyn PageSource {
        &*self.stored
    }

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

    /// A record of a rebuilt page lies nowhere on the disk in that form.
    fn locate(&self, id: PageId, offset: usize) -> Option<u64> {
        self.stored.locate(id, offset).filter(|_| !self.rebuilt.has(id))
    }

    fn rewound(&self) -> Option<&Rewound> {
        Some(&self.rewound)
    }
}
