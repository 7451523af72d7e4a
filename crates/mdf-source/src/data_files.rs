//! An .mdf and its .ndf files.

use crate::recognise::{Kind, file_header, header_in, recognise};
use crate::{Access, DataFile, Evidence, OpenError, PageSource, ReadError};
use mdf_page::{PAGE_SIZE, PageId, file_header::FileHeader};
use std::{borrow::Cow, path::Path};

struct Member {
    file: DataFile,
    binding: Option<[u8; 16]>,
    evidence: Evidence,
    /// Where its page 0 lies.
    start: u64,
}

/// A database's pages, read from its .mdf and .ndf files.
pub struct DataFiles {
    members: Vec<Member>,
    access: Access,
    warnings: Vec<String>,
}

impl DataFiles {
    pub(crate) fn new(access: Access, warnings: Vec<String>) -> Self {
        Self { members: Vec::new(), access, warnings }
    }

    pub(crate) fn add(&mut self, evidence: Evidence) -> Result<(), OpenError> {
        let Kind::DataFile { id, header, start } = recognise(&evidence)? else {
            return Err(evidence.unusable("it is not a data file, so it cannot be read together with one"));
        };
        if let Some(twin) = self.members.iter().find(|member| member.file.id == id) {
            return Err(
                evidence.unusable(format!("it is data file {id}, and so is {}", twin.evidence.path().display()))
            );
        }
        if !self.is_related(header.as_ref()) {
            let path = evidence.path().display();
            self.warnings.push(format!("the header of {path} binds it to another database than the other files"));
        }
        if start > 0 {
            let path = evidence.path().display();
            self.warnings.push(format!("{path} has {start} other bytes before its first page, and is read from there"));
        }
        self.insert(id, header, evidence, start);
        Ok(())
    }

    fn is_related(&self, header: Option<&FileHeader>) -> bool {
        let known = self.members.iter().find_map(|member| member.binding);
        known.zip(header).is_none_or(|(known, header)| known == header.binding)
    }

    /// The files beside the first that say that they are data file `wanted` of this database. Where a header is lost,
    /// the file must have the catalog's name for it.
    fn candidates(&self, wanted: u16, name: &str) -> Vec<(Evidence, Option<FileHeader>)> {
        let Some(first) = self.members.first() else { return Vec::new() };
        // Carving names a secondary file after the primary and its own id.
        let carved = first.evidence.path().with_extension(format!("{wanted}.ndf"));
        let is_related = |path: &Path, head: &[u8]| match header_in(head).zip(first.binding) {
            Some((header, binding)) => header.binding == binding && !header.is_log(),
            None => has_name(path, name) || path.file_name() == carved.file_name(),
        };
        let files = first.evidence.neighbours(self.access, is_related).into_iter();
        let files =
            files.filter(|file| matches!(recognise(file), Ok(Kind::DataFile { id, start: 0, .. }) if id == wanted));
        let mut found: Vec<_> =
            files.map(|file| (file_header(&file), file)).map(|(header, file)| (file, header)).collect();
        // An image may hold copies of the database in other folders.
        let is_beside = |(file, _): &(Evidence, _)| file.path().parent() == first.evidence.path().parent();
        if found.iter().any(is_beside) {
            found.retain(is_beside);
        }
        found
    }

    fn insert(&mut self, id: u16, header: Option<FileHeader>, evidence: Evidence, start: u64) {
        self.warnings.extend(evidence.doubts().iter().cloned());
        let pages = u32::try_from((evidence.size() - start) / PAGE_SIZE as u64).unwrap_or(u32::MAX);
        self.members.push(Member {
            file: DataFile { id, pages },
            binding: header.map(|header| header.binding),
            evidence,
            start,
        });
        self.members.sort_by_key(|member| member.file.id);
    }
}

impl PageSource for DataFiles {
    #[inline]
    fn read(&self, id: PageId) -> Result<Cow<'_, [u8]>, ReadError> {
        let member =
            self.members.iter().find(|member| member.file.id == id.file).ok_or(ReadError::NoSuchFile(id.file))?;
        if id.page >= member.file.pages {
            return Err(ReadError::PastEnd(member.file.pages));
        }
        Ok(member.evidence.read(member.start + u64::from(id.page) * PAGE_SIZE as u64, PAGE_SIZE)?)
    }

    fn locate(&self, id: PageId, offset: usize) -> Option<u64> {
        let member = self.members.iter().find(|member| member.file.id == id.file)?;
        mdf_image::Bytes::locate(&member.evidence, member.start + u64::from(id.page) * PAGE_SIZE as u64 + offset as u64)
    }

    fn files(&self) -> Vec<DataFile> {
        self.members.iter().map(|member| member.file.clone()).collect()
    }

    fn evidence(&self) -> Vec<&Evidence> {
        self.members.iter().map(|member| &member.evidence).collect()
    }

    fn warnings(&self) -> &[String] {
        &self.warnings
    }

    fn adopt(&mut self, wanted: u16, catalog_path: &str) -> bool {
        // The path is evidence too: only its last part is used, and only to pick among files that are there.
        let name = catalog_path.rsplit(['\\', '/']).next().unwrap_or_default().to_lowercase();
        let mut candidates = self.candidates(wanted, &name);
        if candidates.iter().any(|(evidence, _)| has_name(evidence.path(), &name)) {
            candidates.retain(|(evidence, _)| has_name(evidence.path(), &name));
        }
        if let [(first, _), (second, _), ..] = &candidates[..] {
            let (first, second) = (first.path().display(), second.path().display());
            let warning = format!("both {first} and {second} say that they are data file {wanted}, so neither is read");
            self.warnings.extend((!self.warnings.contains(&warning)).then_some(warning));
            return false;
        }
        candidates.pop().map(|(evidence, header)| self.insert(wanted, header, evidence, 0)).is_some()
    }
}

fn has_name(path: &Path, lower_case: &str) -> bool {
    path.file_name().is_some_and(|name| name.to_string_lossy().to_lowercase() == lower_case)
}
