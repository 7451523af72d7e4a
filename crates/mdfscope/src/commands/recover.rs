use crate::Usage;
use crate::args::Format;
use crate::output::{self, RowPrinter};
use crate::session::{Opened, Session};
use anyhow::{Context, Result, bail};
use mdf_db::{Problem, Row, UnitId, Value};
use mdf_export::recovered::{RecoveredJson, fact_columns, push_facts};
use mdf_forensics::recover::{self, History, Lead, Recovered, Recovery, Relation, Subject, Visit};
use mdf_record::{ddl::Definition, escape};
use mdf_view::words;
use std::io::{self, Write, stdout};
use std::ops::ControlFlow;
use std::path::PathBuf;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// A data file, backup or page dump; - is standard input
    input: PathBuf,
    /// A live or dropped table [default: all]
    table: Option<String>,
    /// Print low-confidence records and copies of live rows too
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

pub fn run(session: &Session<'_>, args: &Args) -> Result<()> {
    let format = session.table_format()?;
    let opened = session.open(&args.input)?;
    let schema = session.schema(args.table.as_deref(), &opened)?;
    let mut printer = Printer {
        session,
        args,
        format,
        table: None,
        bytes: Vec::new(),
        printed: 0,
        copies: 0,
        doubtful: 0,
        is_mixed: false,
    };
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
            printer.is_mixed = args.table.is_none() && args.unit.is_none();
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

struct Printer<'p> {
    session: &'p Session<'p>,
    args: &'p Args,
    format: Format,
    /// Records of several tables share the output.
    is_mixed: bool,
    table: Option<RowPrinter>,
    bytes: Vec<u8>,
    printed: u64,
    copies: u64,
    doubtful: u64,
}

impl Printer<'_> {
    fn print(&mut self, subject: &Subject<'_>, run: impl FnOnce(Visit<'_>) -> ControlFlow<()>) -> io::Result<()> {
        if subject.is_inferred() {
            self.session.diagnostics.warn(format_args!(
                "the column types are inferred; correct them and pass them as --schema: {}",
                recover::column_list(subject.columns())
            ));
        }
        let (mut json, mut outcome, limit) = (RecoveredJson::new(subject), Ok(()), self.args.limit.unwrap_or(u64::MAX));
        if self.printed < limit {
            _ = run(&mut |found| {
                if self.args.all || found.is_given_by_default(subject) {
                    outcome = self.record(subject, &mut json, &found);
                } else if found.relation == Relation::Copy {
                    self.copies += 1;
                } else {
                    self.doubtful += 1;
                }
                if outcome.is_ok() && self.printed < limit { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            });
        }
        outcome?;
        if self.format == Format::Csv && self.table.is_none() {
            self.start_table(subject)?;
        }
        self.table.take_if(|_| self.format == Format::Text).map_or(Ok(()), |table| table.finish(self.session))
    }

    fn start_table(&mut self, subject: &Subject<'_>) -> io::Result<()> {
        let own = if self.format == Format::Csv && self.is_mixed {
            &output::columns(&["row"])[..]
        } else {
            subject.columns()
        };
        if self.format == Format::Text {
            let title = format!(
                "{}{}",
                subject.name().unwrap_or("Records without a table"),
                if subject.is_dropped() { " (dropped)" } else { "" }
            );
            writeln!(stdout(), "{}{}", if self.printed > 0 { "\n" } else { "" }, escape::visible(&title))?;
        }
        let facts = fact_columns(own)
            .into_iter()
            .enumerate()
            .filter(|fact| self.shows_fact(subject, fact.0))
            .map(|fact| fact.1);
        self.table =
            Some(self.session.printer(self.format, &facts.chain(own.iter().cloned()).collect::<Vec<_>>(), None));
        Ok(())
    }

    /// A text table leaves out what its title and its values already say.
    fn shows_fact(&self, subject: &Subject<'_>, position: usize) -> bool {
        match mdf_export::recovered::fact_name(position) {
            _ if self.format != Format::Text => true,
            "table" | "unit" | "stale_copy" | "absent" => false,
            "failed" => self.args.all,
            "tuple" => {
                subject.live_table().and_then(|table| table.base()).is_some_and(|index| index.kind.is_columnstore())
            }
            _ => true,
        }
    }

    fn record(&mut self, subject: &Subject<'_>, json: &mut RecoveredJson<'_>, found: &Recovered<'_>) -> io::Result<()> {
        found.lost_values(subject).for_each(|problem| self.session.diagnostics.problem(&problem));
        if self.format == Format::Jsonl {
            json.push_line(found, &mut self.bytes);
            if self.bytes.len() >= output::BUFFER_SIZE {
                stdout().write_all(&std::mem::take(&mut self.bytes))?;
            }
        } else {
            if self.table.is_none() {
                self.start_table(subject)?;
            }
            let mut facts = Row::default();
            push_facts(subject, found, &mut facts);
            let mut row: Row =
                facts.values().enumerate().filter(|fact| self.shows_fact(subject, fact.0)).map(|fact| fact.1).collect();
            if self.format == Format::Csv && self.is_mixed {
                let mut object = Vec::new();
                json.push_values(found, &mut object);
                row.push(Value::Text(&String::from_utf8_lossy(&object)));
            } else {
                found.row.values().for_each(|value| row.push(value));
            }
            self.table.iter_mut().try_for_each(|table| table.push(&row))?;
        }
        self.printed += 1;
        Ok(())
    }

    fn finish(self) -> io::Result<()> {
        stdout().write_all(&self.bytes)?;
        self.table.map_or(Ok(()), |table| table.finish(self.session))?;
        let left_out = match self.copies + self.doubtful {
            _ if self.args.limit == Some(self.printed) => "; the search stopped at --limit".into(),
            0 => String::new(),
            _ => format!(
                "; --all adds {} of low confidence, and {} that copy live rows",
                words::grouped(self.doubtful),
                words::grouped(self.copies)
            ),
        };
        self.session.diagnostics.note(format_args!("{} recovered{left_out}", words::count(self.printed, "record")));
        Ok(())
    }
}
