//! Whether the files at hand are all of the database's, and whole.

use crate::{Database, PageId, Problem, ProblemKind, Remedy};
use mdf_page::allocation::{self, ExtentBitmap, GAM_INTERVAL, PFS_INTERVAL};
use mdf_page::{EXTENT_PAGES, PageType, file_header::FileHeader};
use mdf_source::DataFile;

/// A file as the catalog lists it.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct CatalogFile {
    /// The number by which page addresses name it.
    pub id: u16,
    /// Its name in T-SQL.
    pub logical_name: String,
    /// Where it lay on the server.
    pub path: String,
    /// It is a transaction log, and not a data file.
    pub is_log: bool,
}

impl Database {
    /// What a data file says of itself, unless its first page is lost.
    pub fn file_header(&self, file: u16) -> Option<FileHeader> {
        self.read_file_header(file).ok()
    }

    fn read_file_header(&self, file: u16) -> Result<FileHeader, Problem> {
        let id = PageId::new(file, 0);
        FileHeader::parse(&self.store().sound_page(id, PageType::FILE_HEADER)?)
            .map_err(|error| Problem::of_record(id, Some(0), error))
    }

    fn has_file(&self, id: u16) -> bool {
        self.store().source().files().iter().any(|file| file.id == id)
    }

    fn missing_files(&self) -> impl Iterator<Item = &CatalogFile> {
        self.files().iter().filter(|file| !file.is_log && !self.has_file(file.id))
    }

    /// The data files that are not at hand, each with its path on the server if that is known. The list of files may
    /// itself lie in one of them, so the pages that the catalog asked for in vain count too.
    pub(crate) fn wanted_files(&self) -> Vec<(u16, String)> {
        let listed = self.missing_files().map(|file| (file.id, file.path.clone()));
        let asked_for = self.problems().iter().filter_map(|problem| problem.page).map(|page| page.file);
        let mut wanted: Vec<_> =
            listed.chain(asked_for.filter(|&id| !self.has_file(id)).map(|id| (id, String::new()))).collect();
        wanted.sort_by_key(|file| file.0);
        wanted.dedup_by_key(|file| file.0);
        wanted
    }

    /// What is wrong with the files themselves.
    pub(crate) fn file_problems(&self) -> Vec<Problem> {
        let source = self.store().source();
        let warning = |warning: &String| {
            Problem::new(ProblemKind::Input, warning)
                .cured_by(source.absences().contains(warning).then_some(Remedy::AnotherFile))
        };
        let mut problems: Vec<_> = source.warnings().iter().map(warning).collect();
        if !source.absences().is_empty() {
            return problems;
        }
        for CatalogFile { id, logical_name, path, .. } in self.missing_files() {
            let message = format!("data file {id} ({logical_name}, {path}) is missing");
            problems.push(Problem::new(ProblemKind::Input, message).cured_by(Some(Remedy::AnotherFile)));
        }
        for file in source.files() {
            let lost_header = self.read_file_header(file.id).err();
            problems
                .extend(lost_header.map(|problem| problem.saying(|cause| format!("the file header is lost: {cause}"))));
            problems.extend(self.truncation(&file));
        }
        problems
    }

    /// A file may end before its header says, as long as no page in use lies past the end.
    fn truncation(&self, &DataFile { id, pages, .. }: &DataFile) -> Option<Problem> {
        let stated = self.file_header(id).map(|header| header.pages);
        let end = PageId::new(id, pages);
        let by_gam = || self.first_allocated_extent(end, stated?);
        let first = self.first_page_in_use(end, stated.unwrap_or(u32::MAX)).or_else(by_gam)?;
        let message =
            format!("data file {id} is truncated: it ends after {pages} pages, but page {id}:{first} is in use");
        Some(Problem::new(ProblemKind::Input, message))
    }

    /// The first page in use from `start` to `limit`, as far as the PFS page of `start` reaches.
    fn first_page_in_use(&self, start: PageId, limit: u32) -> Option<u32> {
        let reach = (start.page - start.page % PFS_INTERVAL).saturating_add(PFS_INTERVAL);
        (start.page..reach.min(limit)).find(|&page| {
            let id = PageId::new(start.file, page);
            allocation::fixed_page_type(id).is_none() && self.store().is_allocated(id) == Some(true)
        })
    }

    /// The first allocated extent from `start` to `limit`, as far as the GAM page of `start` reaches.
    fn first_allocated_extent(&self, start: PageId, limit: u32) -> Option<u32> {
        let gam = self.store().sound_page(allocation::map_page_of(start, PageType::GAM), PageType::GAM).ok()?;
        let free = ExtentBitmap::parse(&gam).ok()?;
        let reach = (start.page - start.page % GAM_INTERVAL).saturating_add(GAM_INTERVAL);
        let mut extents =
            (start.page.checked_next_multiple_of(EXTENT_PAGES)?..reach.min(limit)).step_by(EXTENT_PAGES as usize);
        // An extent with a PFS page is allocated even if nothing else in it is.
        extents.find(|&page| page % PFS_INTERVAL != 0 && !free.get(page))
    }
}
