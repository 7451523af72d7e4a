//! An .mdf and its .ndf files.

use crate::recognise::{Kind, file_header, recognise};
use crate::{Access, DataFile, Evidence, OpenError, PageSource, ReadError};
use mdf_page::{PAGE_SIZE, PageId, file_header::FileHeader};
use std::{borrow::Cow, path::PathBuf};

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
        let Some(first) = self.members.first().filter(|first| first.evidence.path().is_file()) else {
            return Vec::new();
        };
        let candidate = |path: PathBuf| {
            let evidence = Evidence::open(&path, self.access).ok()?;
            let header = file_header(&evidence);
            let is_related = match header.as_ref().zip(first.binding) {
                Some((header, binding)) => header.binding == binding,
                None => has_name(&evidence, name),
            };
            let is_it =
                is_related && matches!(recognise(&evidence), Ok(Kind::DataFile { id, start: 0, .. }) if id == wanted);
            is_it.then_some((evidence, header))
        };
        first.evidence.neighbours().into_iter().filter_map(candidate).collect()
    }

    fn insert(&mut self, id: u16, header: Option<FileHeader>, evidence: Evidence, start: u64) {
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
        if candidates.iter().any(|(evidence, _)| has_name(evidence, &name)) {
            candidates.retain(|(evidence, _)| has_name(evidence, &name));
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

fn has_name(evidence: &Evidence, lower_case: &str) -> bool {
    evidence.path().file_name().is_some_and(|name| name.to_string_lossy().to_lowercase() == lower_case)
}
