//! The libraries' errors as the package's exceptions.

use pyo3::{PyErr, import_exception};
use std::fmt::Display;

import_exception!(mdfscope.errors, EvidenceError);
import_exception!(mdfscope.errors, NotFoundError);
import_exception!(mdfscope.errors, QueryError);

pub(crate) fn evidence(error: impl Display) -> PyErr {
    EvidenceError::new_err(error.to_string())
}

pub(crate) fn not_found(error: impl Display) -> PyErr {
    NotFoundError::new_err(error.to_string())
}

pub(crate) fn query(error: impl Display) -> PyErr {
    QueryError::new_err(error.to_string())
}

pub(crate) fn of_database(error: mdf_db::Error) -> PyErr {
    if matches!(error, mdf_db::Error::Name(_)) { not_found(error) } else { evidence(error) }
}
