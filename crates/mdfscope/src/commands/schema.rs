use crate::args::Format;
use crate::session::Session;
use anyhow::Result;
use mdf_case::{Row, Statement, Value};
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

fn row(statement: &Statement) -> Row {
    Row::from_iter([&statement.schema, &statement.name, statement.kind, &statement.text].map(Value::Text))
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Result<()> {
    let format = session.table_format()?;
    let (statements, outcome) = session.open_without_log(&args.input)?.definitions(args.table.as_deref())?;
    session.diagnostics.hear(outcome);
    if format != Format::Text {
        return Ok(session.print_rows(format, &["schema", "name", "kind", "text"], statements.iter().map(row))?);
    }
    for statement in statements {
        let text = statement.text.replace("\r\n", "\n");
        writeln!(stdout(), "{}\nGO\n", escape::visible_except(text.trim(), &['\n', '\t']))?;
    }
    Ok(())
}
