//! The annotated bytes of a case's pages and log records.

use crate::{Annotated, annotate_log_record, annotate_stored};
use mdf_case::{Case, Error, Lsn, Outcome, PageId, Problem};
use mdf_record::ddl::Definition;

/// Why a page cannot be shown.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum PageError {
    /// The case has no pages by address, or its schema is wrong.
    #[error(transparent)]
    Case(#[from] Error),
    /// There are no bytes at that address.
    #[error(transparent)]
    Absent(#[from] Problem),
}

/// One page of the database, with its records read by `schema` if that is given. Otherwise the catalog gives the
/// columns, or for a page that no table owns the case's schema.
pub fn page_of(case: &Case, id: PageId, schema: Option<&Definition>) -> Result<(Annotated, Outcome), PageError> {
    let lent = if schema.is_none() { case.schema_for_page(id)? } else { None };
    let page = annotate_stored(case.stored_pages()?, id, schema.or(lent.as_ref()))?;
    let mut outcome = case.outcome();
    outcome.extend(page.problems.iter().cloned());
    Ok((page, outcome))
}

/// One record of the log, with its rows decoded if the case has a catalog.
pub fn log_record_of(case: &Case, lsn: Lsn) -> Result<(Annotated, Outcome), Error> {
    // Its block has passed its own checks, so damage and gaps elsewhere in the log do not touch it.
    let (log, _) = case.log()?;
    let history = case.database().is_ok().then(|| case.history()).transpose()?;
    let record = annotate_log_record(log, history, lsn)?;
    let mut outcome = case.outcome();
    outcome.extend(record.problems.iter().cloned());
    Ok((record, outcome))
}
