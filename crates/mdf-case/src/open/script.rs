//! The columns that an investigator lends, as T-SQL.

use crate::Error;
use mdf_db::{CodePageOverride, Database};
use mdf_record::Collation;
use mdf_record::ddl::{self, Definition};
use mdf_source::{Access, Evidence};
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};

/// A longer file is surely not a script of tables.
const MAX_SIZE: u64 = 64 << 20;

#[derive(Debug, Clone)]
pub(super) enum ScriptSource {
    Text(String),
    File(PathBuf),
}

pub(crate) struct Script {
    text: String,
    /// An input like any other: it is hashed with the evidence, and never written over.
    pub file: Option<Evidence>,
    code_pages: Vec<CodePageOverride>,
    was_used: AtomicBool,
}

fn unusable(cause: impl std::fmt::Display) -> Error {
    Error::Script(cause.to_string())
}

impl Script {
    pub(super) fn read(source: &ScriptSource, code_pages: &[CodePageOverride]) -> Result<Self, Error> {
        let script = |text, file| Self { text, file, code_pages: code_pages.into(), was_used: false.into() };
        let path = match source {
            ScriptSource::Text(text) => return Ok(script(text.clone(), None)),
            ScriptSource::File(path) => path,
        };
        let file = Evidence::open(path, Access::Positioned)?;
        if file.size() > MAX_SIZE {
            return Err(unusable(format_args!("{} is too large to be a script of tables", path.display())));
        }
        let bytes = file.read(0, file.size() as usize);
        let bytes = bytes.map_err(|cause| mdf_source::OpenError::Io { path: path.clone(), cause })?;
        let text = mdf_source::text::decode(&bytes);
        Ok(script(text, Some(file)))
    }

    /// Text without a collation of its own has the database's, unless a code page was given for it.
    fn completed(&self, mut definition: Definition, database: Option<&Database>) -> Definition {
        if let Some(boot) = database.and_then(Database::boot) {
            definition.default_to(Collation(boot.collation));
        }
        for given in &self.code_pages {
            for column in &mut definition.columns {
                given.apply(&definition.schema, &definition.name, column);
            }
        }
        definition
    }

    /// Every table of the script.
    pub(crate) fn tables(&self, database: Option<&Database>) -> Result<Vec<Definition>, Error> {
        let tables = ddl::parse_all(&self.text).map_err(unusable)?;
        Ok(tables.into_iter().map(|table| self.completed(table, database)).collect())
    }

    /// The table of this name, or the only one.
    pub(crate) fn table(&self, name: Option<&str>, database: Option<&Database>) -> Result<Definition, Error> {
        self.mark_used();
        let bare_name = name.and_then(|name| name.rsplit('.').next()).map(|name| name.trim_matches(['[', ']']));
        Ok(self.completed(ddl::parse(&self.text, bare_name).map_err(unusable)?, database))
    }

    pub(crate) fn mark_used(&self) {
        self.was_used.store(true, Ordering::Relaxed);
    }

    pub(crate) fn was_used(&self) -> bool {
        self.was_used.load(Ordering::Relaxed)
    }
}
