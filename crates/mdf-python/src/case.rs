//! An open database, with the logs that were named for it.

use crate::errors::{evidence, not_found, of_database, query};
use crate::stream::capsule;
use mdf_db::{Aids, Column, Database, Problem};
use mdf_export::export::arrow::Batches;
use mdf_history::{Deletions, Filter, History, Log};
use mdf_query::{Condition, Predicate};
use mdf_source::{Input, Options};
use pyo3::prelude::{Bound, Py, PyAny, PyResult, Python, pyclass, pymethods};
use pyo3::types::PyCapsule;
use std::path::{Path, PathBuf};
use std::sync::Arc;

type Stream<'p> = PyResult<Bound<'p, PyCapsule>>;
/// Schema, name, rows, pages.
type TableLine = (String, String, u64, u64);

#[pyclass(frozen)]
#[derive(Clone)]
pub(crate) struct Case {
    database: Arc<Database>,
    logs: Vec<PathBuf>,
    options: Options,
}

fn source(path: &Path, options: &Options) -> PyResult<Box<dyn mdf_source::PageSource>> {
    match mdf_source::open(path, options).map_err(evidence)? {
        Input::Database(source) => Ok(source),
        Input::Dump(_) => Err(evidence(mdf_db::Error::NotADatabase)),
    }
}

fn predicate(text: Option<String>, columns: &[Column]) -> PyResult<Option<Predicate>> {
    text.map(|text| text.parse::<Condition>()?.on(columns)).transpose().map_err(query)
}

impl Case {
    fn log(&self) -> PyResult<Log> {
        Log::open_with(&self.logs, Some(&self.database), &self.options).map_err(evidence)
    }
}

#[pymethods]
impl Case {
    #[new]
    fn open(
        python: Python<'_>,
        paths: (PathBuf, Vec<PathBuf>),
        logs: Vec<PathBuf>,
        donors: Vec<PathBuf>,
        choice: (Option<String>, Option<usize>),
        as_of: Option<&str>,
    ) -> PyResult<Self> {
        let target = as_of.map(str::parse::<mdf_history::Target>).transpose().map_err(query)?;
        python.detach(|| {
            let ((path, with), options) = (paths, Options::default());
            let (mut own, mut aids) = (options.clone(), Aids::default());
            (own.with, (own.member, own.set)) = (with, choice);
            let pages = source(&path, &own)?;
            let logs: Vec<_> = logs.iter().map(|log| options.resolved(&path, log)).collect();
            for donor in donors {
                let donor = Database::from_source(source(&options.resolved(&path, &donor), &options)?);
                donor.require_catalog().map_err(evidence)?;
                aids.donors.push(donor.into());
            }
            let log = |database: &Database| Log::open_with(&logs, Some(database), &options).map_err(evidence);
            let mut database = Database::salvage(pages, &aids);
            if database.has_damaged_catalog() && !logs.is_empty() {
                aids.logged_records = log(&database)?.catalog_records();
                database = Database::salvage(database.into_source(), &aids);
            }
            database.require_catalog().map_err(evidence)?;
            if let Some(target) = target {
                let log = log(&database)?;
                database = mdf_history::rewind(database, log, target).map_err(evidence)?.0;
            }
            Ok(Self { database: database.into(), logs, options })
        })
    }

    fn problems(&self) -> Vec<String> {
        self.database.problems().iter().map(Problem::to_string).collect()
    }

    fn is_backup(&self) -> bool {
        self.database.store().source().backup().is_some()
    }

    fn tables(&self, python: Python<'_>, name: Option<&str>) -> PyResult<Vec<TableLine>> {
        let line = |table: &mdf_db::Table| {
            let pages = table.base().into_iter().flat_map(|index| index.units()).map(|unit| unit.used_pages).sum();
            (table.schema.clone(), table.name.clone(), self.database.count_rows(table), pages)
        };
        python.detach(|| match name {
            Some(name) => Ok(vec![line(self.database.table(name).map_err(of_database)?)]),
            None => Ok(self.database.user_tables().map(line).collect()),
        })
    }

    /// The title, the text, the HTML and the problems of a page.
    fn page(&self, id: &str) -> PyResult<(String, String, String, Vec<String>)> {
        let page = mdf_view::annotate_stored(&self.database, id.parse().map_err(query)?, None).map_err(not_found)?;
        let mut styled = Vec::new();
        mdf_view::terminal::render(&page, 100, &mut styled)?;
        let text = anstream::adapter::strip_str(&String::from_utf8_lossy(&styled)).to_string();
        let problems = page.problems.iter().map(ToString::to_string).collect();
        Ok((page.title.clone(), text, mdf_view::html::pages(&[page]), problems))
    }

    /// With a share, the types are those that Spark has.
    fn rows<'p>(
        &self,
        python: Python<'p>,
        watcher: Py<PyAny>,
        table: String,
        columns: Option<Vec<String>>,
        condition: Option<String>,
        share: Option<(u32, u32)>,
    ) -> Stream<'p> {
        let database = self.database.clone();
        capsule(python, watcher, move |outlet| {
            let (table, filter) = (database.table(&table).map_err(of_database)?, std::cell::OnceCell::new());
            let mut scan = database.scan(table).map_err(of_database)?;
            let position =
                |name: &String| mdf_db::position_of("column", name, scan.columns().iter().map(|own| &own.name[..]));
            let positions = columns
                .map(|names| names.iter().map(position).collect::<Result<Vec<_>, _>>())
                .transpose()
                .map_err(of_database)?;
            if let Some(predicate) = predicate(condition, scan.columns())? {
                scan = scan.filtered(filter.get_or_init(|| predicate));
            }
            if let Some(positions) = positions {
                scan = scan.select(&positions);
            }
            if let Some((index, count)) = share {
                scan = scan.shard(index, count);
            }
            outlet.pour(
                Batches::live(&database, &table.full_name(), scan).with_plain_types(share.is_some()),
                database.problems(),
            )?;
            database.persistent_versions().iter().for_each(|problem| outlet.report(problem));
            Ok(())
        })
    }

    fn recovered<'p>(
        &self,
        python: Python<'p>,
        watcher: Py<PyAny>,
        table: String,
        condition: Option<String>,
    ) -> Stream<'p> {
        let case = self.clone();
        capsule(python, watcher, move |outlet| {
            let (database, mut known) = (&*case.database, case.database.problems().to_vec());
            let subject = mdf_forensics::recover::History::read(database).table(&table).map_err(of_database)?;
            if subject.units().next().is_none() && subject.live_table().is_none() {
                return Err(evidence("the catalog has lost which pages were this table's"));
            }
            let mut deletions = None;
            if !case.logs.is_empty() {
                let log = case.log()?;
                let history = History::read(database, &log).map_err(evidence)?;
                let found = deletions.insert(Deletions::of(&history).map_err(evidence)?);
                known.extend(log.problems().iter().chain(history.problems()).cloned().chain(found.problem()));
            }
            outlet.pour(
                Batches::recovered(database, &subject, deletions.as_ref(), predicate(condition, subject.columns())?),
                &known,
            )
        })
    }

    fn changes<'p>(&self, python: Python<'p>, watcher: Py<PyAny>, table: Option<String>) -> Stream<'p> {
        let case = self.clone();
        capsule(python, watcher, move |outlet| {
            let (log, mut filter) = (case.log()?, Filter::default());
            let history = History::read(&case.database, &log).map_err(evidence)?;
            filter.tables =
                table.map(|name| history.tables_named(&name)).transpose().map_err(not_found)?.unwrap_or_default();
            let known = case.database.problems().iter().chain(log.problems()).chain(history.problems());
            outlet.pour(Batches::changes(&history, &filter), known)
        })
    }
}
