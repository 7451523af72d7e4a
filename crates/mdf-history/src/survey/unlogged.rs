//! Pages that came into use, and got their rows without a log record for each.
//!
//! An ordinary page is allocated, formatted as empty, and then filled row by row. A page of a bulk load is allocated
//! too, but it is then logged as an image, or formatted as a bulk page, or not logged at all.

use crate::replay::allocation_changes;
use foldhash::HashMap;
use mdf_log::fields::PageFields;
use mdf_log::{Context, Effect, LogRecord, Operation};
use mdf_page::allocation::PfsByte;
use mdf_page::{Lsn, PageId, TransactionId, UnitId};

/// A page that may have been filled in that way.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Filling {
    pub page: PageId,
    pub unit: UnitId,
    /// The record that allocates the page, or that holds its image.
    pub lsn: Lsn,
    pub transaction: TransactionId,
    pub is_image: bool,
}

/// What follows a page's allocation.
#[derive(Clone, Copy)]
enum Sequel {
    /// It is formatted as empty, or its image is logged.
    Logged,
    /// This transaction gives it up.
    Freed(TransactionId),
}

#[derive(Default)]
pub(crate) struct Fillings {
    /// Allocations of which nothing more has been heard.
    open: HashMap<PageId, Filling>,
    /// Images, and allocations whose pages were freed or allocated again without ever being logged.
    closed: Vec<(Filling, Option<TransactionId>)>,
    /// Sequels to allocations that lie in earlier batches, if anywhere.
    unmatched: Vec<(PageId, Sequel)>,
}

impl Fillings {
    pub(super) fn is_empty(&self) -> bool {
        self.open.is_empty() && self.closed.is_empty()
    }

    pub(super) fn take_in(&mut self, record: &LogRecord<'_>, place: &PageFields) {
        let context = record.header.context;
        if context != Context::PFS && record.header.operation != Operation::FORMAT_PAGE {
            return;
        }
        let transaction = record.header.transaction;
        let filling = |page, is_image| Filling { page, unit: place.unit(), lsn: record.lsn, transaction, is_image };
        match record.effect() {
            Ok(Effect::Update(splices)) => {
                for (page, byte) in allocation_changes(place.page, &splices) {
                    if !byte.has(PfsByte::ALLOCATED) {
                        self.follow(page, Sequel::Freed(transaction));
                    } else if !byte.has(PfsByte::IAM_PAGE) && !record.is_compensation() {
                        self.allocate(filling(page, false));
                    }
                }
            }
            Ok(Effect::Format(format, Some([start, _]))) if !start.is_empty() => {
                self.follow(place.page, Sequel::Logged);
                if mdf_page::PageType(format.page_type) == mdf_page::PageType::DATA {
                    self.closed.push((filling(place.page, true), None));
                }
            }
            Ok(Effect::Format(..)) if !context.is_bulk_page() => self.follow(place.page, Sequel::Logged),
            _ => {}
        }
    }

    fn allocate(&mut self, filling: Filling) {
        let earlier = self.open.insert(filling.page, filling);
        self.closed.extend(earlier.map(|earlier| (earlier, None)));
    }

    fn follow(&mut self, page: PageId, sequel: Sequel) {
        match (self.open.remove(&page), sequel) {
            (None, _) => self.unmatched.push((page, sequel)),
            (Some(filling), Sequel::Freed(by)) => self.closed.push((filling, Some(by))),
            (Some(_), Sequel::Logged) => {}
        }
    }

    /// Adds what the next batch has found.
    pub(super) fn add(&mut self, later: Self) {
        for (page, sequel) in later.unmatched {
            self.follow(page, sequel);
        }
        self.unmatched.clear();
        self.closed.extend(later.closed);
        later.open.into_values().for_each(|filling| self.allocate(filling));
    }

    /// Each one in LSN order, with the transaction that freed its page again, if one did.
    pub(crate) fn all(&self) -> Vec<(Filling, Option<TransactionId>)> {
        let mut all = self.closed.clone();
        all.extend(self.open.values().map(|&filling| (filling, None)));
        all.sort_by_key(|(filling, _)| (filling.lsn, filling.page));
        all
    }
}
