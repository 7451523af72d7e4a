//! The binary, run as a user runs it.

mod bad_input;
mod corpus;
mod dumps;
mod page;
mod rows;
mod support;
