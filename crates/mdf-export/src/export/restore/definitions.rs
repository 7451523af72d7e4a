//! All of the restore script but its rows.

use crate::tsql::{BYTE_ORDER_MARK, SETTINGS, batch, executed, string};
use mdf_db::script::{Omission, Scripter, Statement, comment};
use mdf_db::{Database, Problem, ProblemKind, Table};
use mdf_history::PrincipalScript;

const HEADING: &str = "-- Run this in an empty database: sqlcmd -b -f 65001 -d NAME -i FILE, or in SSMS.\n";
const FAILURES: &str = "CREATE TABLE #failures (part nvarchar(max), cause nvarchar(2048));";
const VERDICT: &str = "IF EXISTS (SELECT * FROM #failures)
BEGIN
SELECT part, cause FROM #failures;
RAISERROR (N'The rows are restored, but the parts listed above are not.', 16, 1);
END;
DROP TABLE #failures;";

pub(super) struct Definitions {
    pub opening: String,
    pub closing: String,
    pub problems: Vec<Problem>,
    pub omissions: Vec<Omission>,
}

/// A batch whose failure does not stop the rest, and is listed at the end.
fn guarded(part: &str, statements: &str) -> String {
    let note = format!("INSERT #failures VALUES ({}, ERROR_MESSAGE());", string(part));
    batch(&format!("BEGIN TRY\n{statements}\nEND TRY\nBEGIN CATCH\n{note}\nEND CATCH;"))
}

fn is_only_comments(text: &str) -> bool {
    text.lines().all(|line| line.starts_with("/*") && line.find("*/") == Some(line.len() - 2))
}

fn batch_of(Statement { schema, name, kind, text, .. }: &Statement) -> String {
    let part = format!("{kind} {schema}.{name}");
    match *kind {
        // No row can be inserted without these.
        "schema" | "type" | "table" => batch(text),
        _ if is_only_comments(text) => batch(text),
        "keys" | "state" => guarded(&part, text),
        // A module may be in a syntax that a newer server refuses.
        _ => guarded(&part, &executed(text)),
    }
}

fn list_of(omissions: &[Omission]) -> String {
    let line = |omission: &Omission| comment(&format!("Left out of {}: {}", omission.object, omission.what)) + "\n";
    omissions.iter().map(line).collect()
}

impl Definitions {
    /// Modules and users are scripted only for a whole database.
    pub(super) fn of(database: &Database, scripter: &Scripter<'_>, tables: &[&Table], is_whole: bool) -> Self {
        let modules = if is_whole { scripter.modules() } else { Vec::new() };
        let principals = if is_whole { PrincipalScript::of(database) } else { PrincipalScript::default() };
        let unscripted = if is_whole { scripter.unscripted() } else { Vec::new() };
        let plan = scripter.plan(tables, &modules, true);

        let lost_texts = modules.iter().filter(|module| module.text.is_none()).map(|module| {
            let message = format!("the text of {} {}.{} is encrypted or lost", module.kind, module.schema, module.name);
            Problem::new(ProblemKind::Catalog, message)
        });
        let problems = scripter.problems().iter().cloned().chain(plan.problems).chain(lost_texts).collect();
        let unscripted = unscripted.into_iter().map(|(schema, name, kind, _)| {
            Omission::new(format!("{schema}.{name}"), format!("this {kind}, whose definition is not read"))
        });
        let omissions: Vec<_> = plan.omissions.into_iter().chain(unscripted).chain(principals.omissions).collect();

        let of_principal = |statement: &String| guarded(statement, statement);
        let mut opening = format!("{BYTE_ORDER_MARK}{HEADING}");
        opening += &batch(&[&list_of(&omissions), SETTINGS, FAILURES].concat());
        opening.extend(principals.creations.iter().map(of_principal));
        opening.extend(plan.before_rows.iter().map(batch_of));
        let mut closing: String = plan.after_rows.iter().map(batch_of).collect();
        closing.extend(principals.permissions.iter().map(of_principal));
        closing += &batch(VERDICT);
        Self { opening, closing, problems, omissions }
    }
}
