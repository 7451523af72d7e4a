//! What the database says about its own tables.

mod base_rows;
mod bootstrap;
mod build;
mod layouts;
mod model;

pub use base_rows::{BaseRows, NamedRow, Object};
pub(crate) use bootstrap::load;
pub use model::*;
