//! What each byte means, and the ways of showing it.
//!
//! [`annotate`] turns a page into [`Annotated`] bytes, using the same parsers as the rows. The renderers only lay that
//! out, so no view can disagree with another.

mod annotate;
mod annotation;
pub mod facts;
pub mod html;
pub mod json;
pub mod map;
pub mod segment;
pub mod table;
pub mod terminal;
pub mod words;

pub use annotate::{Context, annotate, annotate_stored};
pub use annotation::{Annotated, Borrowed, Kind, Link, Section, Span};
