//! Pages and records without their database: raw pages, DBCC PAGE text, or bare hex.

mod assemble;
mod dbcc;
mod draft;
mod hex_lines;
mod hex_tools;
mod printed_header;

use crate::NotAPage;
use crate::{Evidence, OpenError, text};
use draft::Draft;
use mdf_page::{PAGE_SIZE, Page, PageHeader, PageType};

/// A text dump of more pages than this is refused.
const MAX_PAGES: usize = 20_000;

/// Bytes at a distance from the start of their block. A paste with lines left out has several.
type Stretch = (usize, Vec<u8>);

/// Loose pages or records, raw or as text.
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

    /// How many pages it holds, in whole or in part.
    pub fn page_count(&self) -> usize {
        self.drafts.as_ref().map_or((self.evidence.size() / PAGE_SIZE as u64) as usize, Vec::len)
    }

    /// [`Self::page_at`], with its error as text.
    #[deprecated(note = "`page_at` has a typed error")]
    pub fn page(&self, index: usize) -> Result<Option<Page<'_>>, String> {
        self.page_at(index).map_err(|error| error.to_string())
    }

    /// The dump's page at `index`, or `None` for a raw page of zeros.
    pub fn page_at(&self, index: usize) -> Result<Option<Page<'_>>, NotAPage> {
        if let Some(drafts) = &self.drafts {
            return Ok(drafts.get(index).map(Draft::page));
        }
        let offset = index as u64 * PAGE_SIZE as u64;
        let bytes = self.evidence.read(offset, PAGE_SIZE).map_err(|error| NotAPage { offset, cause: error.into() })?;
        if bytes.iter().all(|&byte| byte == 0) {
            return Ok(None);
        }
        Page::from_disk(bytes).map(Some).map_err(|error| NotAPage { offset, cause: error.into() })
    }

    /// Whether it is DBCC output or hex, and not raw pages.
    pub fn is_text(&self) -> bool {
        self.drafts.is_some()
    }

    /// The file that it was read from.
    pub fn evidence(&self) -> &Evidence {
        &self.evidence
    }

    /// Reasons to think that the dump shows less than its pages hold.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
