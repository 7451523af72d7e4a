//! The seam between the base tables of one generation of the server and the model that all share.

use super::named_row::Read;
use super::{BaseRows, Definitions, NamedRow, Object, sql2000::Sql2000, sql2005::Sql2005};
use crate::leaves::Shape;
use crate::scan::Source;
use crate::{CatalogFile, Database, Event, Problem, ProblemKind, Scan, Store, Table, Unit};
use mdf_page::boot::{Boot, FIRST_SUPPORTED_VERSION};
use mdf_page::{PageId, PageType};
use mdf_record::Layout;
use std::ops::ControlFlow;

pub(crate) trait Dialect {
    /// Reads the base tables that describe tables. `start` is the boot page's pointer, or null if that is lost.
    fn load(&self, store: &Store, start: PageId) -> (BaseRows, Vec<Problem>);

    /// The base tables that `load` reads, for the version that `rows` are of.
    fn built_ins(&self, rows: &BaseRows) -> Vec<BuiltIn>;

    /// What the nonclustered indexes of those tables repeat of them.
    fn indexed(&self, _store: &Store) -> super::rebuild::Indexed {
        Default::default()
    }

    /// The object ids of the base tables whose rows describe a table and its pages.
    fn describing(&self) -> &'static [i32];

    /// Takes in a row of the base table with this object id.
    fn add(&self, rows: &mut BaseRows, base_table: i32, row: NamedRow<'_>) -> Read<()>;

    /// The object that the row is, if its base table is the list of objects.
    fn object(&self, base_table: i32, row: NamedRow<'_>) -> Option<Object>;

    /// Completes the tables with what other base tables say of them.
    fn complete(&self, database: &Database, tables: &mut [Table]) -> Vec<Problem>;

    fn files(&self, database: &Database) -> (Vec<CatalogFile>, Vec<Problem>);

    /// The texts and references that only a script needs.
    fn definitions(&self, database: &Database) -> (Definitions, Vec<Problem>);

    /// Whether the server keeps the row counts of a user's tables exact.
    fn counts_are_exact(&self) -> bool;
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Generation {
    Sql2000,
    /// And every release since.
    #[default]
    Sql2005,
}

impl Generation {
    pub(crate) fn dialect(self) -> &'static dyn Dialect {
        match self {
            Self::Sql2000 => &Sql2000,
            Self::Sql2005 => &Sql2005,
        }
    }
}

/// Reads the catalog that the boot page leads to. Without a boot page, each generation's is looked for.
pub(crate) fn load(store: &Store, boot: Option<&Boot>) -> (BaseRows, Vec<Problem>) {
    let Some(boot) = boot else {
        let newer = Sql2005.load(store, PageId::NULL);
        let older = newer.0.units.is_empty().then(|| Sql2000.load(store, PageId::NULL));
        return older.filter(|older| !older.0.columns.is_empty()).unwrap_or(newer);
    };
    let generation = if boot.version < FIRST_SUPPORTED_VERSION { Generation::Sql2000 } else { Generation::Sql2005 };
    generation.dialect().load(store, boot.first_allocation_units)
}

/// A base table that must be read before the catalog can describe it.
pub(crate) struct BuiltIn {
    pub id: i32,
    pub name: &'static str,
    pub layout: Layout,
}

impl BuiltIn {
    pub(super) fn read(&self, store: &Store, unit: Unit, rows: &mut BaseRows, problems: &mut Vec<Problem>) {
        let Unit { id, is_guessed, .. } = unit;
        let source = Source::new(unit, Shape { leaf_type: PageType::DATA, in_key_order: true }, self.layout.clone());
        let mut is_lent = false;
        let scan = Scan::new(store, self.columns(), vec![source]);
        let mut met = read_rows(&scan, self.name, |row| rows.try_add(self.id, row));
        // The database as a whole says that it has a donor's pages.
        met.retain(|problem| {
            is_lent |= problem.kind == ProblemKind::Donor;
            problem.kind != ProblemKind::Donor
        });
        // Without the PFS, a scan cannot tell a lost page from one that was never used, and says nothing of it.
        let has_lost_pages = || !met.is_empty() && !store.lost_pages(id).is_empty();
        if is_guessed || is_lent || met.iter().any(may_cost_rows) || has_lost_pages() {
            rows.is_damaged = true;
            // SQL Server 2000 has one table for both.
            rows.lacks_declared_columns |= matches!(self.name, "syscolpars" | "syscolumns");
            rows.lacks_stored_columns |=
                matches!(self.name, "sysrscols" | "syshobtcolumns" | "sysrowsetcolumns" | "syscolumns");
        }
        problems.extend(met);
    }

    pub(super) fn columns(&self) -> Vec<mdf_record::Column> {
        self.layout.output().map(|field| field.column.clone()).collect()
    }

    /// The unit that its pages name, or whose alias they name.
    pub(super) fn unit(&self) -> mdf_page::UnitId {
        mdf_page::UnitId::new(1, self.id as u32)
    }
}

/// One lost map loses no row. But if a table as a whole had to be found by its pages' headers, some may be gone.
pub(super) fn may_cost_rows(problem: &Problem) -> bool {
    problem.kind != ProblemKind::Allocation || problem.page.is_none()
}

/// Visits the rows of a base table, and returns the problems met.
pub(crate) fn read_rows(scan: &Scan<'_>, name: &str, mut visit: impl FnMut(NamedRow<'_>) -> Read<()>) -> Vec<Problem> {
    let mut problems = Vec::<Problem>::new();
    scan.for_each(|event| {
        let problem = match event {
            Event::Problem(problem) => Some(problem),
            // A value with a fault has just been reported.
            Event::Row(row, origin) => {
                let error = visit(NamedRow { columns: scan.columns(), row }).err().filter(|_| row.faults().is_empty());
                error.map(|error| {
                    Problem::at(origin.page.unwrap_or_default(), ProblemKind::Catalog, error).in_slot(origin.slot)
                })
            }
        };
        problems.extend(
            problem
                .map(|problem| problem.saying(|said| format!("{said} (reading catalog table {name})")).cured_by(None)),
        );
        ControlFlow::Continue(())
    });
    problems
}
