//! What to type next. The libraries name the cause of a failure; only the command line knows its own flags.

use mdf_db::{Error, Remedy};
use mdf_export::OutputError;
use mdf_source::{ChoiceError, OpenError};

pub(crate) fn of_remedy(remedy: Remedy) -> &'static str {
    match remedy {
        Remedy::AnotherFile => "give it with --with",
        Remedy::Recovery => "`mdfscope recover` gives the records that survive there",
        Remedy::Donor => "another copy or installation as --donor, or its script as --schema @FILE, would name it",
        _ => "see `mdfscope --help`",
    }
}

pub(crate) fn of_error(error: &anyhow::Error) -> Option<&'static str> {
    if let Some(Error::NoPrimaryFile(_)) = error.downcast_ref() {
        return Some("add this one with --with");
    }
    if let Some(Error::NoCatalog(_)) = error.downcast_ref() {
        return Some(
            "give another copy of the database with --donor, or look for its pages on the disk with `mdfscope carve`",
        );
    }
    match error.downcast_ref() {
        Some(OpenError::NotOneDatabase { members, .. }) if members.is_empty() => {
            return Some("`mdfscope sources` lists what is there, and `mdfscope carve` looks for pages in free space");
        }
        Some(OpenError::NotOneDatabase { .. }) => return Some("`mdfscope sources` lists them; pick one with --member"),
        Some(OpenError::NoSuchMember { .. }) => return Some("`mdfscope sources` lists the members"),
        Some(OpenError::Image { cause: mdf_source::ImageError::TooLarge(_), .. }) => {
            return Some("--max-unpacked raises it");
        }
        _ => {}
    }
    if let Some(OpenError::Unrecognised { .. }) = error.downcast_ref() {
        return Some("`mdfscope carve` looks for pages at any place in it, or on the disk that it came from");
    }
    if let Some(OpenError::BackupChoice { cause: ChoiceError::NoSuchSet(..), .. }) = error.downcast_ref() {
        return Some("`mdfscope info` lists them");
    }
    if let Some(OpenError::LogFile { .. } | OpenError::BackupChoice { cause: ChoiceError::LogBackup(_), .. }) =
        error.downcast_ref()
    {
        return Some("add the log with --log, or read it alone with `mdfscope log`");
    }
    if let Some(mdf_history::Error::NoLog) = error.downcast_ref() {
        return Some("give it with --log");
    }
    if let Some(OutputError::Exists(_)) = error.downcast_ref() {
        return Some("choose another place, or pass --force to replace it");
    }
    None
}

/// Says so if the name is that of a view, a procedure or a dropped table.
pub(crate) fn of_missing_table(database: &mdf_db::Database, name: &str, miss: Error) -> anyhow::Error {
    let modules = mdf_db::script::Scripter::new(database).modules();
    if let Some(module) = modules.iter().find(|module| crate::commands::is_named(module, name)) {
        let (schema, name, kind) = (&module.schema, &module.name, module.kind);
        return anyhow::anyhow!("{schema}.{name} is a {kind}, which stores no rows; `mdfscope schema` gives its text");
    }
    let history = mdf_forensics::recover::History::read_quickly(database);
    match history.table(name).ok().filter(|subject| subject.is_dropped()) {
        Some(subject) => anyhow::anyhow!(
            "{} was dropped; `mdfscope recover` gives what is left of its rows",
            subject.name().unwrap_or(name)
        ),
        None => miss.into(),
    }
}
