//! An .mdf and its .ndf files.

use crate::recognise::{Kind, recognise};
use crate::{Access, DataFile, Evidence, OpenError, PageSource, ReadError};
use mdf_page::{PAGE_SIZE, PageId, file_header::FileHeader};
use std::{borrow::Cow, fs, path::Path};

struct Member {
    file: DataFile,
    binding: Option<[u8; 16]>,
    evidence: Evidence,
}

pub struct DataFiles {
    members: Vec<Member>,
    access: Access,
    warnings: Vec<String>,
}

impl DataFiles {
    pub(crate) fn new(access: Access) -> Self {
        Self { members: Vec::new(), access, warnings: Vec::new() }
    }

    pub(crate) fn add(&mut self, evidence: Evidence) -> Result<(), OpenError> {
        let Kind::DataFile { id, header } = recognise(&evidence)? else {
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
        self.insert(id, header, evidence);
        Ok(())
    }

    fn is_related(&self, header: Option<&FileHeader>) -> bool {
        let known = self.members.iter().find_map(|member| member.binding);
        known.zip(header).is_none_or(|(known, header)| known == header.binding)
    }

    fn insert(&mut self, id: u16, header: Option<FileHeader>, evidence: Evidence) {
        let pages = u32::try_from(evidence.size() / PAGE_SIZE as u64).unwrap_or(u32::MAX);
        self.members.push(Member {
            file: DataFile { id, pages },
            binding: header.map(|header| header.binding),
            evidence,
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
        Ok(member.evidence.read(u64::from(id.page) * PAGE_SIZE as u64, PAGE_SIZE)?)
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
        let beside = self.members.first().and_then(|primary| primary.evidence.path().parent());
        let folder = beside.filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let entries = fs::read_dir(folder).into_iter().flatten().flatten();
        for entry in
            entries.filter(|entry| entry.file_name().to_string_lossy().to_lowercase() == name && entry.path().is_file())
        {
            if let Ok(evidence) = Evidence::open(&entry.path(), self.access)
                && let Ok(Kind::DataFile { id, header }) = recognise(&evidence)
                && id == wanted
                && self.is_related(header.as_ref())
            {
                self.insert(id, header, evidence);
                return true;
            }
        }
        false
    }
}
