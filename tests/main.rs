//! The binary, run as a user runs it.

mod answers;
mod as_of;
mod backups;
mod bad_input;
mod case;
mod catalog;
mod changes;
mod columns;
mod columnstore;
mod corpus;
mod damage;
mod dumps;
mod estimate;
mod export;
mod honesty;
mod images;
mod log;
mod logged;
mod page;
mod pasted;
mod pictures;
mod recover;
mod rows;
mod salvage;
mod support;
