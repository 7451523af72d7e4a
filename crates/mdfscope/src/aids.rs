//! What the command line gives for a damaged database: donors, a script, and the log.

use crate::args::Usage;
use crate::session::{Opened, Session};
use anyhow::{Context, Result, bail};
use mdf_db::{Aids, Database, Error};
use mdf_record::{Collation, ddl, ddl::Definition};
use mdf_source::{Access, Evidence, Input, PageSource};
use std::path::Path;
use std::sync::Arc;

/// A longer `--schema` file is surely not a script.
const MAX_SCHEMA_SIZE: u64 = 64 << 20;

impl Session<'_> {
    fn schema_text(&self) -> Result<Option<String>> {
        let Some(given) = &self.common.schema else { return Ok(None) };
        Ok(Some(match given.strip_prefix('@') {
            Some(path) => {
                let file = Evidence::open(Path::new(path), Access::Positioned)?;
                anyhow::ensure!(file.size() <= MAX_SCHEMA_SIZE, "{path} is too large to be a script of tables");
                mdf_source::text::decode(
                    &file.read(0, file.size() as usize).with_context(|| format!("cannot read {path}"))?,
                )
            }
            None if Path::new(given).is_file() => {
                bail!(Usage(format!("to read the columns from a file, write --schema @{given}")))
            }
            None => given.clone(),
        }))
    }

    /// `--schema`, parsed. `table` picks among the tables of a script.
    pub(crate) fn schema(&self, table: Option<&str>, opened: &Opened) -> Result<Option<Definition>> {
        let Some(text) = self.schema_text()? else { return Ok(None) };
        let name = table.and_then(|table| table.rsplit('.').next()).map(|name| name.trim_matches(['[', ']']));
        let mut definition = ddl::parse(&text, name).context("--schema")?;
        if let Some(boot) = opened.database().and_then(Database::boot) {
            definition.default_to(Collation(boot.collation));
        }
        Ok(Some(definition))
    }

    /// [`Self::schema`], unless it has gone into rebuilding the catalog.
    pub(crate) fn schema_for(
        &self,
        unit: Option<u64>,
        table: Option<&str>,
        opened: &Opened,
    ) -> Result<Option<Definition>> {
        let is_spent = unit.is_none() && opened.database().is_some_and(Database::has_damaged_catalog);
        if is_spent { Ok(None) } else { self.schema(table, opened) }
    }

    fn donor(&self, path: &Path) -> Result<Arc<Database>> {
        let Input::Database(source) = mdf_source::open(&self.resolved(path), &self.bare_options())? else {
            bail!(Error::NotADatabase)
        };
        let donor = Database::from_source(source);
        donor.require_catalog().map_err(|error| anyhow::anyhow!("{}: {error}", path.display()))?;
        if let Some(first) = donor.problems().first() {
            self.diagnostics.note(format_args!("the donor {} is not whole itself: {first}", path.display()));
        }
        Ok(donor.into())
    }

    /// Reads the catalog, with the aids that were given.
    pub(crate) fn aided(&self, source: Box<dyn PageSource>) -> Result<Database> {
        let mut aids = Aids::default();
        aids.donors =
            self.common.donor.iter().map(|path| self.donor(path).context("--donor")).collect::<Result<_>>()?;
        aids.definitions =
            self.schema_text()?.map(|text| ddl::parse_all(&text)).transpose().context("--schema")?.unwrap_or_default();
        let mut database = Database::salvage(source, &aids);
        database.notes().iter().for_each(|note| self.diagnostics.note(note));
        if database.has_damaged_catalog() && !self.common.log.is_empty() {
            aids.logged_records = self.log_quietly(None, Some(&database))?.catalog_records();
            database = Database::salvage(database.into_source(), &aids);
        } else if self.log_only_mends.get() {
            bail!(Usage("no log is applied without --as-of; add --as-of latest, or a time".into()));
        }
        Ok(database)
    }
}
