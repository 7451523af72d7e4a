use crate::args::Format;
use crate::args::Usage;
use crate::session::{Opened, Session};
use anyhow::{Context, Result, bail};
use mdf_db::{Problem, Row, UnitId, Value};
use mdf_forensics::recover::{self, History, Lead, Recovery, Subject};
use mdf_record::ddl::Definition;
use mdf_view::words;
use printer::{Printer, Wanted};
use std::io;
use std::path::PathBuf;

mod printer;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A data file, backup or page dump; - is standard input
    input: PathBuf,
    /// A live or dropped table [default: all]
    table: Option<String>,
    #[command(flatten)]
    filter: crate::args::Where,
    /// Print low-confidence records, copies of live rows and the deleted entries of indexes too
    #[arg(long)]
    all: bool,
    /// Read this allocation unit: as TABLE, by --schema, or by inferred types
    #[arg(long, value_name = "ID")]
    unit: Option<u64>,
    /// List dropped tables, and units that have pages but no owner
    #[arg(long, conflicts_with_all = ["table", "unit", "all"])]
    list: bool,
    /// Stop after this many records
    #[arg(long, value_name = "N")]
    limit: Option<u64>,
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Result<()> {
    let format = session.table_format()?;
    let opened = session.open(&args.input)?;
    let schema = session.schema_for(args.unit, args.table.as_deref(), &opened)?;
    let is_mixed = matches!(opened, Opened::Database(_)) && args.table.is_none() && args.unit.is_none();
    let mut printer = Printer::new(session, format, Wanted { all: args.all, limit: args.limit, is_mixed });
    printer.sieve = args.filter.sieve();
    let report = &mut |problem: Problem| session.diagnostics.problem(&problem);
    match &opened {
        Opened::Dump(_) if args.list || args.unit.is_some() => {
            bail!(Usage("--list and --unit need a database, and this is a page dump".into()))
        }
        Opened::Dump(dump) => {
            let subject = recover::subject_of_dump(dump, schema.as_ref())
                .context("the dump has no row records to infer columns from; give --schema")?;
            printer.print(&subject, |visit| recover::from_dump(dump, &subject, report, visit))?;
        }
        Opened::Database(database) => session.reading(database, true, || -> Result<()> {
            session.tolerate_lost_catalog(database)?;
            let history = History::read(database);
            if args.list {
                return Ok(list(session, format, &history.leads())?);
            }
            let subjects = subjects(session, args, &history, schema.as_ref())?;
            if let Some(log) = session.given_log(database)? {
                let deletions = mdf_history::Deletions::of(&session.history(database, &log)?)?;
                session.diagnostics.problems(deletions.problem().as_slice());
                printer.deletions = Some(deletions);
            }

            Ok(subjects.iter().try_for_each(|subject| {
                printer.print(subject, |visit| Recovery::new(database, subject).run(report, visit))
            })?)
        })?,
    }
    if !args.list {
        printer.finish()?;
    }
    Ok(())
}

fn subjects<'d>(
    session: &Session<'_>,
    args: &Args,
    history: &History<'d>,
    schema: Option<&Definition>,
) -> Result<Vec<Subject<'d>>> {
    let subject = match (args.unit.map(UnitId), schema, args.table.as_deref()) {
        (Some(unit), ..) if !history.has_pages(unit) => {
            bail!("no data page names allocation unit {unit}; `recover --list` shows the units")
        }
        (Some(unit), Some(schema), _) => Subject::of_unit(unit, schema, false),
        (Some(unit), None, name) => match history.unit_of_table(unit, name)? {
            Some(subject) => subject,
            None => Subject::of_unit(
                unit,
                &history.infer(unit).context("the unit has no row records to infer columns from; give --schema")?,
                true,
            ),
        },
        (None, Some(_), _) => {
            bail!(Usage("in a database, --schema goes with --unit; `recover --list` shows the units".into()))
        }
        (None, None, Some(name)) => history.table(name)?,
        (None, None, None) => {
            if let unowned @ 1.. = history.unowned_units().len() {
                session.diagnostics.note(format_args!(
                    "the pages of {} that no table owns were not read; see --list",
                    words::count(unowned, "allocation unit")
                ));
            }
            return Ok(history.tables());
        }
    };
    if subject.units().next().is_none() && subject.live_table().is_none() {
        bail!("the catalog has lost which pages were this table's; pick a unit from `recover --list`, and add --unit");
    }
    Ok(vec![subject])
}

fn list(session: &Session<'_>, format: Format, leads: &[Lead]) -> io::Result<()> {
    let row = |lead: &Lead| {
        let (unit, first_page) = (lead.unit.map(|unit| unit.to_string()), lead.first_page.map(|page| page.to_string()));
        let [table, unit, first_page, columns] = [&lead.table, &unit, &first_page, &lead.columns]
            .map(|text| text.as_deref().map_or(Value::Null, Value::Text));
        let [pages, records] = [lead.pages, lead.records].map(|count| Value::Int(count as i64));
        Row::from_iter([
            Value::Text(lead.kind),
            table,
            unit,
            pages,
            records,
            first_page,
            Value::Text(&lead.remark),
            Value::Bit(lead.is_inferred),
            columns,
        ])
    };
    session.print_rows(
        format,
        &["kind", "table", "unit", "pages", "records", "first_page", "remark", "inferred", "columns"],
        leads.iter().map(row),
    )
}
