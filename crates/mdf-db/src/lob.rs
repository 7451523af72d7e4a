//! Follows an off-row pointer through its tree.

use crate::{Problem, ProblemKind, Store};
use mdf_page::lob::{Content, Link, Node, Pointer};
use mdf_page::{FormatError, PAGE_SIZE, Page, Rid, UnitId};
use mdf_record::{Fetched, Field, OffRow};
use std::cell::{Cell, RefCell};
use std::collections::HashSet;

/// SQL Server's own limit on a value.
const MAX_VALUE_SIZE: u64 = i32::MAX as u64;
/// Three levels reach that size.
const MAX_DEPTH: usize = 8;

/// Picks the record of a page that a link means, given the blob's id and the size that the link promises.
pub type FindNode<'f> = &'f dyn Fn(&Page<'_>, Rid, u64, Option<u64>) -> Result<Node, String>;

/// Gives a page in place of the store's, such as the page at another time.
pub type FindPage<'f> = &'f dyn Fn(mdf_page::PageId) -> Result<Page<'static>, Problem>;

/// Receives a value a piece at a time.
pub type Pieces<'p> = &'p mut dyn FnMut(&[u8]) -> Result<(), String>;

/// Reads off-row values, checking each link on the way.
pub struct LobReader<'d> {
    store: &'d Store,
    find: FindNode<'d>,
    units: &'d [UnitId],
    pages: Option<FindPage<'d>>,
    /// Damage that did not stop a value from being read.
    doubts: RefCell<Vec<Problem>>,
    /// A value has been read from a donor's page.
    pub(crate) met_lent_page: Cell<bool>,
    /// A value has led to a page that is lost, or that no longer holds its piece.
    pub(crate) met_lost_piece: Cell<bool>,
}

/// Why an off-row value cannot be read whole.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum LobError {
    /// The row's bytes are no pointer.
    #[error(transparent)]
    Pointer(#[from] FormatError),
    /// A node's links contradict each other.
    #[error("the sizes in an off-row value's links do not ascend")]
    Unordered,
    /// A record holds the first number of bytes, and its link promises the second.
    #[error("off-row record {0} holds {1} bytes where its link says {2}")]
    WrongSize(Rid, u64, u64),
    /// A record of the tree is out of reach, for this cause.
    #[error("off-row record {0} cannot be read: {1}")]
    Lost(Rid, String),
    /// The receiver of the pieces gave up, for this reason.
    #[error("{0}")]
    Refused(String),
}

/// The node in the slot that a link names.
pub fn slotted_node(page: &Page<'_>, rid: Rid) -> Result<Node, FormatError> {
    Node::parse(&page.record_in_slot(rid.slot)?)
}

/// [`slotted_node`], with its error as text, as a [`FindNode`] gives it.
pub fn node_in_slot(page: &Page<'_>, rid: Rid) -> Result<Node, String> {
    slotted_node(page, rid).map_err(|error| error.to_string())
}

/// That node, if it is part of the value. A row's pointer to a root inside the row has only 32 bits of the blob's id.
fn node_of_blob(page: &Page<'_>, rid: Rid, blob_id: u64, _: Option<u64>) -> Result<Node, String> {
    let node = node_in_slot(page, rid)?;
    match node.blob_id {
        own if own as u32 == blob_id as u32 => Ok(node),
        other => Err(format!("it is part of another value (blob {other}, not {blob_id})")),
    }
}

struct Walk<'w> {
    blob_id: u64,
    visited: HashSet<Rid>,
    /// A value cannot be larger than the database that holds it.
    room: u64,
    pieces: Pieces<'w>,
}

impl<'d> LobReader<'d> {
    /// A reader that takes each record from the slot that its link names.
    pub fn new(store: &'d Store) -> Self {
        Self::finding_by(store, &node_of_blob)
    }

    /// A reader that finds each record by `find`, for values whose slots are gone.
    pub fn finding_by(store: &'d Store, find: FindNode<'d>) -> Self {
        Self {
            store,
            find,
            units: &[],
            pages: None,
            doubts: RefCell::default(),
            met_lent_page: false.into(),
            met_lost_piece: false.into(),
        }
    }

    /// Takes its pages from `pages`, and not from the store.
    pub fn reading_from(self, pages: FindPage<'d>) -> Self {
        Self { pages: Some(pages), ..self }
    }

    /// Refuses records on the pages of any other allocation unit. With no units, all are taken.
    pub fn within(self, units: &'d [UnitId]) -> Self {
        Self { units, ..self }
    }

    /// [`Self::stream`], with its error as text, as a value's fault holds it.
    pub fn read(&self, pointer: &[u8], pieces: Pieces<'_>) -> Result<bool, String> {
        self.stream(pointer, pieces).map_err(|error| error.to_string())
    }

    /// Streams the value. `Ok(false)` is NULL, which only the root of a text, ntext or image value can tell.
    pub fn stream(&self, pointer: &[u8], pieces: Pieces<'_>) -> Result<bool, LobError> {
        let pointer = Pointer::parse(pointer)?;
        let (Pointer::Text { blob_id, .. } | Pointer::Links { blob_id, .. }) = pointer;
        let held = if self.pages.is_some() { u64::MAX } else { self.store.page_count() * PAGE_SIZE as u64 };
        let room = MAX_VALUE_SIZE.min(held);
        let mut walk = Walk { blob_id, visited: HashSet::new(), room, pieces };
        match pointer {
            Pointer::Text { root, .. } => self.node(&mut walk, root, None, 0).map(|size| size.is_some()),
            Pointer::Links { links, .. } => self.children(&mut walk, &links, 0).map(|_| true),
        }
    }

    fn children(&self, walk: &mut Walk<'_>, links: &[Link], depth: usize) -> Result<u64, LobError> {
        let mut total = 0;
        for link in links {
            let promised = link.size_so_far.checked_sub(total).ok_or(LobError::Unordered)?;
            let size = self.node(walk, link.target, Some(promised), depth + 1)?;
            if size != Some(promised) {
                return Err(LobError::WrongSize(link.target, size.unwrap_or(0), promised));
            }
            total = link.size_so_far;
        }
        Ok(total)
    }

    fn node(
        &self,
        walk: &mut Walk<'_>,
        rid: Rid,
        promised: Option<u64>,
        depth: usize,
    ) -> Result<Option<u64>, LobError> {
        let lost = |cause: &str| {
            self.met_lost_piece.set(true);
            LobError::Lost(rid, cause.into())
        };
        if depth > MAX_DEPTH || !walk.visited.insert(rid) {
            return Err(lost("its tree loops"));
        }
        let page = self.pages.map_or_else(|| self.store.page(rid.page), |pages| pages(rid.page));
        let headless = |problem| self.store.headless_lob_page(rid.page).filter(|_| self.pages.is_none()).ok_or(problem);
        let page = page.or_else(headless).map_err(|problem| lost(&problem.message))?;
        if !page.header().page_type.is_lob() {
            return Err(lost(&format!("it is on a {} page", page.header().page_type)));
        }
        if !self.units.is_empty()
            && page.known_header().is_some()
            && !self.units.iter().any(|unit| unit.accepts(page.header().unit()))
        {
            return Err(lost(&format!(
                "its page belongs to allocation unit {}, which is not this table's",
                page.header().unit()
            )));
        }
        self.doubts.borrow_mut().extend(Problem::of_integrity(&page));
        self.met_lent_page.set(self.met_lent_page.get() || self.store.is_lent(rid.page));
        match (self.find)(&page, rid, walk.blob_id, promised).map_err(|cause| lost(&cause))?.content {
            Content::Null => Ok(None),
            Content::Links(links) => self.children(walk, &links, depth).map(Some),
            Content::Bytes(range) if page.has_lost_bits(&range) => {
                Err(lost("bits of it were kept in its page's header, which is destroyed"))
            }
            Content::Bytes(range) => {
                let size = range.len() as u64;
                walk.room = walk.room.checked_sub(size).ok_or_else(|| lost("the value would outgrow the database"))?;
                (walk.pieces)(&page.bytes()[range]).map(|()| Some(size)).map_err(LobError::Refused)
            }
        }
    }

    /// The whole value, which must not be NULL.
    pub fn bytes(&self, pointer: &[u8]) -> Result<Vec<u8>, Problem> {
        let mut bytes = Vec::new();
        self.append(pointer, &mut bytes).map(|_| bytes).map_err(|message| Problem::new(ProblemKind::Value, message))
    }

    fn append(&self, pointer: &[u8], out: &mut Vec<u8>) -> Result<bool, String> {
        self.read(pointer, &mut |piece| {
            out.extend_from_slice(piece);
            Ok(())
        })
    }

    /// The damaged pages that values were read from since the last call.
    #[inline]
    pub fn take_doubts(&self) -> Vec<Problem> {
        self.doubts.take()
    }
}

impl OffRow for LobReader<'_> {
    fn fetch(&self, _: &Field, pointer: &[u8], out: &mut Vec<u8>) -> Result<Fetched, String> {
        Ok(if self.append(pointer, out)? { Fetched::Bytes } else { Fetched::Null })
    }
}
