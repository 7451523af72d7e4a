use crate::catalog::{self, BaseRows, NamedRow};

use crate::*;
use mdf_page::allocation::{self, PFS_INTERVAL};
use mdf_page::boot::{BOOT_PAGE, Boot, FIRST_SUPPORTED_VERSION};
use mdf_page::file_header::FileHeader;
use mdf_page::{HEADER_SIZE, PageType};

use mdf_source::{Input, Options, PageSource};
use std::{ops::ControlFlow, path::Path};

/// A file as the catalog lists it.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct CatalogFile {
    pub id: u16,
    pub logical_name: String,
    /// Where it lay on the server.
    pub path: String,
    pub is_log: bool,
}

pub struct Database {
    store: Store,
    boot: Option<Boot>,
    rows: BaseRows,
    tables: Vec<Table>,
    files: Vec<CatalogFile>,
    problems: Vec<Problem>,
}

impl Database {
    /// Opens a data file, with the secondary files that lie beside it, or a backup.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let Input::Database(source) = mdf_source::open(path.as_ref(), &Options::default())? else {
            return Err(Error::NotADatabase);
        };
        let database = Self::from_source(source);
        database.require_catalog()?;
        Ok(database)
    }

    /// Reads as much of the catalog as there is. The pages stay at hand even if there is none.
    pub fn from_source(source: Box<dyn PageSource>) -> Self {
        let mut database = Self::load(source);
        loop {
            let (missing, source) = (database.missing_files(), &mut database.store.source);
            if missing.iter().filter(|file| source.adopt(file.id, &file.path)).count() == 0 {
                break;
            }
            database = Self::load(database.store.source);
        }
        let mut problems: Vec<_> = database
            .store
            .source()
            .warnings()
            .iter()
            .map(|warning| Problem::new(ProblemKind::Input, warning))
            .collect();
        for file in database.missing_files() {
            let message =
                format!("data file {} ({}, {}) is missing; give it with --with", file.id, file.logical_name, file.path);
            problems.push(Problem::new(ProblemKind::Input, message));
        }
        problems
            .extend(database.store.source().files().iter().filter_map(|file| database.truncation(file.id, file.pages)));
        database.problems.splice(..0, problems);
        database
    }

    fn load(source: Box<dyn PageSource>) -> Self {
        let store = Store::new(source);
        let boot = store
            .sound_page(BOOT_PAGE, PageType::BOOT)
            .and_then(|page| Boot::parse(&page).map_err(|error| Problem::of_record(BOOT_PAGE, Some(0), error)));
        let (rows, tables, files, problems) = Default::default();
        let mut database = Self { store, boot: boot.clone().ok(), rows, tables, files, problems };
        if database.obstacle().is_some() {
            return database;
        }
        (database.rows, database.problems) =
            catalog::load(&database.store, boot.as_ref().map_or(PageId::NULL, |boot| boot.first_allocation_units));
        if let Err(problem) = boot {
            let message =
                format!("the boot page is lost ({}), so the catalog was found by its page headers", problem.message);
            database.problems.insert(0, Problem { message, ..problem });
        }
        database.tables = database.rows.tables();
        database.files = database.read_file_list();
        if database.tables.iter().flat_map(|table| &table.indexes).any(|index| index.kind.is_columnstore()) {
            let mut tables = database.tables.clone();
            let problems = database.attach_row_groups(&mut tables);
            database.problems.extend(problems);
            database.tables = tables;
        }
        database
    }

    /// What rules out reading any catalog from these files.
    fn obstacle(&self) -> Option<Error> {
        // TDE leaves the boot page and all page headers readable. The GAM and SGAM are never otherwise random.
        let is_cipher_text = |page| {
            self.store
                .page(PageId::new(1, page))
                .is_ok_and(|page| mdf_source::looks_encrypted(&page.bytes()[HEADER_SIZE..]))
        };
        match (&self.boot, self.store.source().files().first()) {
            (_, Some(file)) if file.id != 1 && self.store.source().warnings().is_empty() => {
                Some(Error::NoPrimaryFile(file.id))
            }
            (Some(boot), _) if boot.version < FIRST_SUPPORTED_VERSION => Some(Error::TooOld(boot.version)),
            (Some(boot), _)
                if [1, 2, 3, boot.first_allocation_units.page]
                    .into_iter()
                    .filter(|&page| is_cipher_text(page))
                    .count()
                    > 1 =>
            {
                Some(Error::Encrypted)
            }
            _ => None,
        }
    }

    /// Fails, with the cause, if no table could be read from the catalog.
    pub fn require_catalog(&self) -> Result<(), Error> {
        match self.obstacle() {
            Some(error) => Err(error),
            None if self.tables.is_empty() => {
                Err(Error::NoCatalog(self.problems.first().map_or("it is empty".into(), Problem::to_string)))
            }
            None => Ok(()),
        }
    }

    fn read_file_list(&self) -> Vec<CatalogFile> {
        const DATA: i64 = 0;
        const LOG: i64 = 1;
        /// States of a file that was removed from the database.
        const GONE: [i64; 2] = [1, 2];
        let mut files = Vec::new();
        for name in ["sysprufiles", "sysdbfiles"] {
            if files.is_empty() {
                self.read_system_table(name, |row| {
                    if matches!(row.int("filetype"), DATA | LOG) && !GONE.contains(&row.int("filestate")) {
                        let (id, is_log) = (row.int("fileid") as u16, row.int("filetype") == LOG);
                        files.push(CatalogFile {
                            id,
                            logical_name: row.text("lname"),
                            path: row.text("pname"),
                            is_log,
                        });
                    }
                });
            }
        }
        files
    }

    fn missing_files(&self) -> Vec<CatalogFile> {
        let at_hand = self.store.source().files();
        self.files
            .iter()
            .filter(|file| !file.is_log && at_hand.iter().all(|known| known.id != file.id))
            .cloned()
            .collect()
    }

    /// A file may end before its header says, as long as no page in use lies past the end.
    fn truncation(&self, file: u16, pages: u32) -> Option<Problem> {
        let interval_end = (pages - pages % PFS_INTERVAL).saturating_add(PFS_INTERVAL);
        let in_use = |&page: &u32| {
            let id = PageId::new(file, page);
            allocation::fixed_page_type(id).is_none() && self.store.is_allocated(id) == Some(true)
        };
        let stated = self.file_header(file).map_or(u32::MAX, |header| header.pages);
        let beyond_this_pfs = || {
            let gam = self
                .store
                .sound_page(allocation::map_page_of(PageId::new(file, pages), PageType::GAM), PageType::GAM)
                .ok()?;
            let free = allocation::ExtentBitmap::parse(&gam).ok()?;
            let end = (pages - pages % allocation::GAM_INTERVAL).saturating_add(allocation::GAM_INTERVAL).min(stated);
            (pages.next_multiple_of(8)..end).step_by(8).find(|&page| page % PFS_INTERVAL != 0 && !free.get(page))
        };
        let first = (pages..interval_end.min(stated))
            .find(in_use)
            .or_else(|| (pages < stated && stated != u32::MAX).then(beyond_this_pfs)?)?;
        let message =
            format!("data file {file} is truncated: it ends after {pages} pages, but page {file}:{first} is in use");
        Some(Problem::new(ProblemKind::Input, message))
    }

    pub fn store(&self) -> &Store {
        &self.store
    }

    pub fn boot(&self) -> Option<&Boot> {
        self.boot.as_ref()
    }

    pub fn file_header(&self, file: u16) -> Option<FileHeader> {
        FileHeader::parse(&self.store.sound_page(PageId::new(file, 0), PageType::FILE_HEADER).ok()?).ok()
    }

    pub fn files(&self) -> &[CatalogFile] {
        &self.files
    }

    /// What was wrong with the files and the catalog. Any result from this database is suspect if there is any.
    pub fn problems(&self) -> &[Problem] {
        &self.problems
    }

    pub fn base_rows(&self) -> &BaseRows {
        &self.rows
    }

    /// Tables of all kinds, by schema and name.
    pub fn tables(&self) -> &[Table] {
        &self.tables
    }

    pub fn user_tables(&self) -> impl Iterator<Item = &Table> {
        self.tables.iter().filter(|table| table.kind == TableKind::User)
    }

    /// Takes `name`, `schema.name` or `[schema].[name]`, in any letter case unless that is ambiguous.
    pub fn table(&self, name: &str) -> Result<&Table, Error> {
        Table::pick(name, self.user_tables()).or_else(|miss| Table::pick(name, &self.tables).map_err(|_| miss))
    }

    /// The table, index and partition that a page with this unit in its header belongs to.
    pub fn owner_of(&self, stamp: UnitId) -> Option<(&Table, &Index, &Partition)> {
        let mut partitions = self.tables.iter().flat_map(|table| {
            table
                .indexes
                .iter()
                .flat_map(move |index| index.partitions.iter().map(move |partition| (table, index, partition)))
        });
        partitions.find(|(.., partition)| partition.units.iter().any(|unit| unit.id.accepts(stamp)))
    }

    /// Visits the rows of a base table, if this version has it, and returns the problems met.
    pub fn read_system_table(&self, name: &str, mut visit: impl FnMut(NamedRow<'_>)) -> Vec<Problem> {
        let table = self.tables.iter().find(|table| table.kind == TableKind::System && table.name == name);
        let Some(Ok(scan)) = table.map(|table| self.scan(table)) else { return Vec::new() };
        let mut problems = Vec::new();
        scan.for_each(|event| {
            match event {
                Event::Row(row, _) => visit(NamedRow { columns: scan.columns(), row }),
                Event::Problem(problem) => problems.push(problem),
            }
            ControlFlow::Continue(())
        });
        problems
    }
}

impl Table {
    /// The one of `tables` that a user means by `name`.
    pub fn pick<'t>(name: &str, tables: impl IntoIterator<Item = &'t Self>) -> Result<&'t Self, Error> {
        names::pick("table", name, tables.into_iter().map(|table| (table, &table.schema[..], &table.name[..])))
    }

    pub fn index(&self, name: &str) -> Result<&Index, Error> {
        names::pick(
            "index",
            name,
            self.indexes.iter().filter(|index| index.id > 0).map(|index| (index, "", &index.name[..])),
        )
    }
}
