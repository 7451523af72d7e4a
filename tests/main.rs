//! The binary, run as a user runs it.

mod backups;
mod bad_input;
mod catalog;
mod columnstore;
mod corpus;
mod damage;
mod dumps;
mod estimate;
mod export;
mod honesty;
mod page;
mod pasted;
mod pictures;
mod recover;
mod rows;
mod support;
