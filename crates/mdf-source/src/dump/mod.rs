//! Pages and records without their database: raw pages, DBCC PAGE text, or bare hex.

mod assemble;
mod dbcc;
mod draft;
mod hex_lines;
mod hex_tools;
mod printed_header;

use crate::{Evidence, OpenError, text};
use draft::Draft;
use mdf_page::{PAGE_SIZE, Page, PageHeader, PageType};

/// A text dump of more pages than this is refused.
const MAX_PAGES: usize = 20_000;

/// Bytes at a distance from the start of their block. A paste with lines left out has several.
type Stretch = (usize, Vec<u8>);

#[derive(Debug)]
pub struct Dump {
    evidence: Evidence,
    /// `None` for raw pages, which are read in place.
    drafts: Option<Vec<Draft>>,
    warnings: Vec<String>,
}

impl Dump {
    pub(crate) fn of_raw_pages(evidence: Evidence) -> Self {
        let mut warnings = Vec::new();
        let head = evidence.read(0, PAGE_SIZE).unwrap_or_default();
        if evidence.size() > PAGE_SIZE as u64
            && PageHeader::recognise(&head).is_some_and(|header| header.page_type == PageType::FILE_HEADER)
        {
            warnings.push("the input starts like a data file, but is truncated or has its pages out of order".into());
        }
        if let spare @ 1.. = evidence.size() % PAGE_SIZE as u64 {
            warnings.push(format!("the last {spare} bytes are less than a page, and were not read"));
        }
        Self { evidence, drafts: None, warnings }
    }

    pub(crate) fn of_text(evidence: Evidence) -> Result<Self, OpenError> {
        let path = || evidence.path().to_owned();
        let bytes =
            evidence.read(0, evidence.size() as usize).map_err(|cause| OpenError::Io { path: path(), cause })?;
        let text = text::decode(&bytes);
        if text.trim().is_empty() {
            return Err(OpenError::Empty { path: path() });
        }
        let bare = || hex_lines::bare(&text).map(|bytes| bytes.map(|bytes| vec![(0, bytes)]).map_err(String::from));
        let drafts = match hex_tools::parse(&text).or_else(bare) {
            Some(Ok(stretches)) => assemble::from_bare_bytes(&stretches),
            Some(Err(reason)) => return Err(evidence.unusable(reason)),
            None => dbcc::parse(&text).map_err(|reason| evidence.unusable(reason))?,
        };
        if drafts.is_empty() {
            return Err(OpenError::Unrecognised {
                path: path(),
                hint: "it is text, with no DBCC PAGE output, hex dump or bare hex in it",
            });
        }
        let mut warnings: Vec<_> = drafts.iter().flat_map(Draft::warnings).collect();
        warnings.dedup();
        Ok(Self { evidence, drafts: Some(drafts), warnings })
    }

    pub fn page_count(&self) -> usize {
        self.drafts.as_ref().map_or((self.evidence.size() / PAGE_SIZE as u64) as usize, Vec::len)
    }

    /// `None` for a raw page of zeros. The error says why the bytes are no page.
    pub fn page(&self, index: usize) -> Result<Option<Page<'_>>, String> {
        if let Some(drafts) = &self.drafts {
            return Ok(drafts.get(index).map(Draft::page));
        }
        let offset = index as u64 * PAGE_SIZE as u64;
        let place =
            |cause: &dyn std::fmt::Display| format!("the 8192 bytes at offset {offset} are not a page: {cause}");
        let bytes = self.evidence.read(offset, PAGE_SIZE).map_err(|error| place(&error))?;
        if bytes.iter().all(|&byte| byte == 0) {
            return Ok(None);
        }
        Page::from_disk(bytes).map(Some).map_err(|error| place(&error))
    }

    pub fn is_text(&self) -> bool {
        self.drafts.is_some()
    }

    pub fn evidence(&self) -> &Evidence {
        &self.evidence
    }

    /// Reasons to think that the dump shows less than its pages hold.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
