use crate::args::Format;
use crate::session::Session;
use anyhow::Result;
use mdf_view::listings;
use serde_json::json;
use std::io::{Write, stdout};
use std::path::PathBuf;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A data file or backup
    input: PathBuf,
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Result<()> {
    let format = session.table_format()?;
    let (principals, problems) = mdf_history::principals(&*session.database(&args.input)?);
    session.diagnostics.problems(&problems);
    if format != Format::Jsonl {
        return Ok(session.print_rows(format, &listings::USER_FIELDS, principals.iter().map(listings::user))?);
    }
    for own in &principals {
        let [created, modified] =
            [own.created, own.modified].map(|time| (time != mdf_db::Value::Null).then(|| time.to_string()));
        stdout().write_all(&mdf_export::json_text(&json!({
            "name": own.name, "kind": own.kind, "sid": own.sid, "roles": own.roles,
            "permissions": own.permissions, "created": created, "modified": modified,
        })))?;
    }
    Ok(())
}
