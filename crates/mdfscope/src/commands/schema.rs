use crate::args::Format;
use crate::session::Session;
use anyhow::Result;
use mdf_db::script::{Module, Scripter};
use mdf_db::{Table, Value};
use mdf_record::escape;
use std::io::{Write, stdout};
use std::path::PathBuf;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A data file or backup
    input: PathBuf,
    /// One table with its triggers, or one view, procedure or function [default: all]
    table: Option<String>,
}

pub(crate) fn is_named(module: &Module, name: &str) -> bool {
    let name = name.replace(['[', ']'], "").to_lowercase();
    [module.name.clone(), format!("{}.{}", module.schema, module.name)].iter().any(|own| own.to_lowercase() == name)
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Result<()> {
    let format = session.table_format()?;
    let database = session.database(&args.input)?;
    let scripter = Scripter::new(&database);
    session.diagnostics.problems(scripter.problems());
    let mut modules = scripter.modules();
    let tables: Vec<&Table> = match args.table.as_deref().map(|name| (name, database.table(name))) {
        None => database.user_tables().collect(),
        Some((_, Ok(table))) => {
            modules.retain(|module| module.parent_id == table.id);
            vec![table]
        }
        Some((name, Err(miss))) => {
            modules.retain(|module| is_named(module, name));
            anyhow::ensure!(!modules.is_empty(), miss);
            Vec::new()
        }
    };
    let plan = scripter.plan(&tables, &modules, false);
    // With a stripe or a base missing, that one cause explains every loss.
    if database.store().source().absences().is_empty() {
        session.diagnostics.problems(&plan.problems);
    }
    let statements = plan.before_rows.into_iter().chain(plan.after_rows);
    let mut scripts: Vec<_> = statements.map(|own| (own.schema, own.name, own.kind, own.text)).collect();
    if args.table.is_none() {
        scripts.extend(scripter.unscripted());
    }
    if format != Format::Text {
        let rows = scripts
            .iter()
            .map(|(schema, name, kind, text)| [&schema[..], name, kind, text].map(Value::Text).into_iter().collect());
        return Ok(session.print_rows(format, &["schema", "name", "kind", "text"], rows)?);
    }
    for (.., text) in scripts {
        writeln!(stdout(), "{}\nGO\n", escape::visible_except(text.replace("\r\n", "\n").trim(), &['\n', '\t']))?;
    }
    Ok(())
}
