//! What every command needs: its input, opened, and the common options, applied.

use crate::args::{Common, Format};
use crate::{args::Usage, diagnostics::Diagnostics, progress};
use anyhow::{Result, bail};
use clap::ValueEnum;
use mdf_db::{Database, Error, Table};
use mdf_page::PAGE_SIZE;

use mdf_source::{Access, Dump, Evidence, Input, Options};
use std::io::{IsTerminal, stdout};
use std::path::{Path, PathBuf};
use std::{cell::RefCell, sync::Arc};

pub(crate) enum Opened {
    Database(Arc<Database>),
    Dump(Dump),
}

impl Opened {
    pub(crate) fn database(&self) -> Option<&Database> {
        if let Self::Database(database) = self { Some(database) } else { None }
    }
    pub(crate) fn evidence(&self) -> Vec<&Evidence> {
        match self {
            Self::Database(database) => database.store().source().evidence(),
            Self::Dump(dump) => vec![dump.evidence()],
        }
    }
}

pub(crate) struct Session<'s> {
    pub common: &'s Common,
    pub diagnostics: &'s Diagnostics,
    /// How the input is opened. It keeps the images that are open.
    pub options: Options,
    /// `--log` was given to a command whose only use for it is to rebuild a damaged catalog.
    pub log_only_mends: std::cell::Cell<bool>,
    /// The input that was opened last, in which other paths may name members.
    input: RefCell<PathBuf>,
    databases: RefCell<Vec<Arc<Database>>>,
}

impl<'s> Session<'s> {
    pub(crate) fn new(common: &'s Common, diagnostics: &'s Diagnostics) -> Self {
        let mut options = Options::default();
        options.access = if common.no_mmap { Access::Positioned } else { Access::Mapped };
        (options.with, options.set, options.member) = (common.with.clone(), common.set, common.member.clone());
        options.budget = mdf_source::Budget::of((common.max_unpacked * f64::from(1 << 30)) as u64);
        Self {
            common,
            diagnostics,
            options,
            input: RefCell::default(),
            log_only_mends: false.into(),
            databases: RefCell::default(),
        }
    }

    /// Says what the pages that the command has read show of the state that the server left them in.
    pub(crate) fn finish(self) {
        for database in self.databases.take() {
            self.diagnostics.problems(database.persistent_versions().as_slice());
            if let Some(problem) = database.running_server().filter(|problem| self.diagnostics.is_news(problem)) {
                self.diagnostics.note(problem);
            }
        }
    }
    /// The format asked for, which must be one of `allowed`; the first is the default.
    pub(crate) fn format(&self, allowed: &[Format]) -> Result<Format> {
        let format = self.common.format.unwrap_or(allowed[0]);
        if !allowed.contains(&format) {
            let names: Vec<_> =
                allowed.iter().filter_map(|format| Some(format.to_possible_value()?.get_name().to_owned())).collect();
            bail!(Usage(format!("here --format takes {}", names.join(", "))));
        }
        Ok(format)
    }

    pub(crate) fn table_format(&self) -> Result<Format> {
        self.format(&[Format::Text, Format::Jsonl, Format::Csv])
    }

    /// The options for another file than the input.
    pub(crate) fn bare_options(&self) -> Options {
        let mut options = self.options.clone();
        (options.with, options.set, options.member) = Default::default();
        options
    }

    /// A path from an option: a file, or else a member of the input.
    pub(crate) fn resolved(&self, path: &Path) -> PathBuf {
        self.options.resolved(&self.input.borrow(), path)
    }

    /// Runs a job that may unpack archives, with progress shown.
    pub(crate) fn unpacking<T>(&self, job: impl FnOnce() -> T) -> T {
        let budget = &self.options.budget;
        progress::during(&self.diagnostics.progress, None, || budget.spent(), job)
    }

    pub(crate) fn source(&self, path: &Path) -> Result<Input> {
        self.input.replace(path.into());
        let input = self.unpacking(|| mdf_source::open(path, &self.options))?;
        if let Input::Database(source) = &input
            && self.options.member.is_none()
            && self.options.has_members(path)
        {
            source
                .evidence()
                .first()
                .into_iter()
                .for_each(|file| self.diagnostics.note(format_args!("reading {}", file.path().display())));
        }
        Ok(input)
    }

    /// Opens the input without reporting what is wrong with it.
    pub(crate) fn open_quietly(&self, path: &Path) -> Result<Opened> {
        self.read(self.source(path)?)
    }

    pub(crate) fn read(&self, input: Input) -> Result<Opened> {
        let opened = match input {
            Input::Database(source) => Opened::Database(match self.common.as_of {
                Some(target) => self.rewound(self.aided(source)?, target)?,
                None => self.aided(source)?.into(),
            }),
            Input::Dump(_) if self.common.as_of.is_some() || !self.common.donor.is_empty() => {
                bail!(Error::NotADatabase)
            }
            Input::Dump(dump) => Opened::Dump(dump),
        };
        opened.evidence().into_iter().try_for_each(refuse_as_output)?;
        if let Opened::Database(database) = &opened {
            self.databases.borrow_mut().push(database.clone());
        }
        if let Opened::Database(database) = &opened
            && let Some(backup) = database.store().source().backup()
            && self.common.set.is_none()
            && backup.sets.iter().any(|set| !set.is_read)
        {
            let read: Vec<_> = backup.sets.iter().filter(|set| set.is_read).map(|set| set.number.to_string()).collect();
            let (read, count) = (read.join(" and "), backup.sets.len());
            self.diagnostics.note(format!("reading set {read} of {count}; `info` lists them, and --set picks another"));
        }
        Ok(opened)
    }

    pub(crate) fn open(&self, path: &Path) -> Result<Opened> {
        let opened = self.open_quietly(path)?;
        self.say_problems(&opened);
        Ok(opened)
    }

    pub(crate) fn say_problems(&self, opened: &Opened) {
        match opened {
            Opened::Database(database) => self.diagnostics.problems(database.problems()),
            Opened::Dump(dump) => dump.warnings().iter().for_each(|warning| self.diagnostics.warn(warning)),
        }
    }

    /// Opens a database whose catalog can be read.
    pub(crate) fn database(&self, path: &Path) -> Result<Arc<Database>> {
        let Opened::Database(database) = self.open(path)? else { bail!(Error::NotADatabase) };
        database.require_catalog()?;
        Ok(database)
    }

    /// Opens a database for a job that needs only its pages.
    pub(crate) fn pages(&self, path: &Path) -> Result<Arc<Database>> {
        let Opened::Database(database) = self.open(path)? else { bail!(Error::NotADatabase) };
        self.tolerate_lost_catalog(&database)?;
        Ok(database)
    }

    /// Warns if there is no catalog, and fails if the pages themselves cannot be understood.
    pub(crate) fn tolerate_lost_catalog(&self, database: &Database) -> Result<()> {
        match database.require_catalog() {
            Err(error @ (Error::Encrypted | Error::TooOld(_))) => bail!(error),
            Err(error) => self.diagnostics.warn(error),
            Ok(()) => {}
        }
        Ok(())
    }

    /// The arguments that would open the same input again.
    pub(crate) fn input_arguments(&self, path: &Path) -> String {
        let word = |path: &Path| mdf_export::run_record::shell_word(&path.to_string_lossy());
        let more = self.common.with.iter().map(|path| format!(" --with {}", word(path)));
        let more = more.chain(self.common.log.iter().map(|path| format!(" --log {}", word(path))));
        let more = more.chain(self.common.donor.iter().map(|path| format!(" --donor {}", word(path))));
        let more = more.chain(self.common.member.iter().map(|member| format!(" --member {}", word(member.as_ref()))));
        word(path) + &more.chain(self.common.set.map(|set| format!(" --set {set}"))).collect::<String>()
    }

    /// The table named, or the only one there is.
    pub(crate) fn table<'d>(&self, database: &'d Database, name: Option<&str>) -> Result<&'d Table> {
        database.require_catalog()?;
        match (name, &database.user_tables().collect::<Vec<_>>()[..]) {
            (Some(name), _) => {
                database.table(name).map_err(|miss| crate::way_out::of_missing_table(database, name, miss))
            }
            (None, [only]) => Ok(only),
            (None, _) => bail!(Usage("name a TABLE; `mdfscope tables` lists them".into())),
        }
    }

    /// Runs a job on a database with progress shown, unless its output is what fills the terminal.
    pub(crate) fn reading<T>(&self, database: &Database, prints_as_it_goes: bool, job: impl FnOnce() -> T) -> T {
        if prints_as_it_goes && stdout().is_terminal() {
            return job();
        }
        progress::during(&self.diagnostics.progress, None, || database.store().pages_read() * PAGE_SIZE as u64, job)
    }
}

/// Stops `>> evidence.mdf`.
pub(crate) fn refuse_as_output(evidence: &Evidence) -> Result<()> {
    use same_file::Handle;
    let is_output = |path: &Path| {
        path.is_file() && Handle::from_path(path).is_ok_and(|own| Handle::stdout().is_ok_and(|out| own == out))
    };
    anyhow::ensure!(
        !evidence.files_on_disk().into_iter().any(is_output),
        "standard output is redirected to the evidence, {}",
        evidence.path().display()
    );
    match mdf_export::kind_of_file(Path::new("/dev/stdout")) {
        Some(kind) => bail!("standard output is redirected to a SQL Server {kind}, which could be evidence"),
        None => Ok(()),
    }
}
