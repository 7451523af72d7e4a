use crate::args::Format;
use crate::args::Usage;
use crate::session::{Opened, Session};
use anyhow::{Result, bail};
use mdf_db::{Column, Database, Event, Row, Scan, UnitId, Value, loose};
use mdf_export::provenance::{Appender, Extras};
use mdf_record::ddl::Definition;
use mdf_source::Dump;
use std::io::{self, Write, stdout};
use std::ops::ControlFlow;
use std::path::PathBuf;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// A data file, backup or page dump; - is standard input
    input: PathBuf,
    /// name, schema.name or [schema].[name]
    table: Option<String>,
    /// Stop after this many rows
    #[arg(long, value_name = "N")]
    limit: Option<u64>,
    /// Only these columns, in this order
    #[arg(long, value_name = "A,B")]
    columns: Vec<String>,
    #[command(flatten)]
    filter: crate::args::Where,
    /// Add the values that dropped columns have left in the records
    #[arg(long, conflicts_with_all = ["index", "unit"])]
    dropped_columns: bool,
    /// Read the leaf rows of a nonclustered index
    #[arg(long, value_name = "NAME")]
    index: Option<String>,
    /// Read an allocation unit that the catalog has lost; needs --schema
    #[arg(long, value_name = "ID", requires = "schema", conflicts_with = "index")]
    unit: Option<u64>,
    /// Add _page, _slot, _offset, _lsn, _damaged, and for a columnstore _tuple (partition/row group/row)
    #[arg(long)]
    provenance: bool,
    /// In the text format, shorten longer values and say so
    #[arg(long, value_name = "N")]
    max_width: Option<usize>,
}

impl Args {
    /// The positions of the columns asked for.
    fn positions(&self, columns: &[Column]) -> Result<Vec<usize>> {
        if self.columns.is_empty() {
            return Ok((0..columns.len()).collect());
        }
        let position = |name: &str| mdf_db::position_of("column", name, columns.iter().map(|column| &column.name[..]));
        // A column's own name may have a comma in it.
        let in_list = |list: &String| {
            position(list)
                .map_or_else(|_| list.split(',').map(|name| position(name.trim())).collect(), |whole| vec![Ok(whole)])
        };
        Ok(self.columns.iter().flat_map(in_list).collect::<Result<_, _>>()?)
    }
}

pub(super) fn run(session: &Session<'_>, args: &Args) -> Result<()> {
    let format = session.table_format()?;
    let opened = session.open(&args.input)?;
    let schema = session.schema_for(args.unit, args.table.as_deref(), &opened)?;
    match &opened {
        Opened::Database(database) => {
            let predicate;
            let mut scan = scan(session, args, database, schema.as_ref())?;
            let positions = args.positions(scan.columns())?;
            if let Some(condition) = &args.filter.condition {
                predicate = condition.on(scan.columns())?;
                scan = scan.filtered(&predicate);
            }
            let scan = scan.select(&positions);
            let extras = args.provenance.then(|| Extras::of(database));
            let scan = scan.locating(extras.is_some_and(|extras| extras.image_offset));
            Ok(session.reading(database, true, || match (format, args.limit) {
                (Format::Jsonl | Format::Csv, None) => print_in_parallel(session, extras, format, &scan),
                _ => print(session, args, extras, format, scan.columns(), |visit| scan.for_each(visit)),
            })?)
        }
        Opened::Dump(_) if args.index.is_some() || args.unit.is_some() => {
            bail!(Usage("--index and --unit need a database, and this is a page dump".into()))
        }
        Opened::Dump(dump) => of_dump(session, args, format, dump, schema.as_ref()),
    }
}

fn scan<'d>(
    session: &Session<'_>,
    args: &Args,
    database: &'d Database,
    schema: Option<&Definition>,
) -> Result<Scan<'d>> {
    match (args.unit, schema) {
        (Some(unit), Some(schema)) => return Ok(database.scan_unit(UnitId(unit), schema)),
        (None, Some(_)) => {
            bail!(Usage("in a database, --schema goes with --unit; a table's columns come from the catalog".into()))
        }
        _ => {}
    }
    let table = session.table(database, args.table.as_deref())?;
    Ok(match &args.index {
        Some(name) => database.scan_index(table, table.index(name)?)?,
        None if args.dropped_columns => {
            let scan = database.scan(table)?;
            let (own, scan) = (scan.columns().len(), scan.with_dropped_columns());
            session.diagnostics.note(match scan.columns().len() > own {
                true => "in a row written since a column was dropped, its bytes are not a value that it ever had",
                false => "the catalog describes no dropped column of this table",
            });
            scan
        }
        None => database.scan(table)?,
    })
}

fn with_provenance(columns: &[Column], extras: Option<Extras>) -> Vec<Column> {
    extras.map_or_else(|| columns.to_vec(), |extras| extras.after(columns))
}

fn print_in_parallel(session: &Session<'_>, extras: Option<Extras>, format: Format, scan: &Scan<'_>) -> io::Result<()> {
    let writer = session.line_writer(format, &with_provenance(scan.columns(), extras));
    let header = writer.header();
    let mut guarded_cells = header.guarded_cells;
    stdout().write_all(&header.bytes)?;
    scan.batches(
        || writer.batch_with(Appender::with(extras)),
        |batch, problems| {
            session.diagnostics.problems(&problems);
            guarded_cells += batch.lines.guarded_cells;
            session.mind_blank_lines(format, scan.columns().len(), &batch.lines.bytes);
            stdout().write_all(&batch.lines.bytes)
        },
    )?;
    session.diagnostics.guarded_cells(guarded_cells);
    Ok(())
}

fn print(
    session: &Session<'_>,
    args: &Args,
    extras: Option<Extras>,
    format: Format,
    columns: &[Column],
    read: impl FnOnce(&mut dyn FnMut(Event<'_>) -> ControlFlow<()>),
) -> io::Result<()> {
    let mut printer = session.printer(format, &with_provenance(columns, extras), args.max_width);
    let (mut wanted, mut appender, mut outcome) = (args.limit.unwrap_or(u64::MAX), Appender::with(extras), Ok(()));
    if wanted > 0 {
        read(&mut |event| {
            match event {
                Event::Problem(problem) => session.diagnostics.problem(&problem),
                Event::Row(row, origin) => (outcome, wanted) = (printer.push(appender.apply(row, origin)), wanted - 1),
            }
            if wanted > 0 && outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
    }
    outcome.and_then(|()| printer.finish(session))
}

fn of_dump(session: &Session<'_>, args: &Args, format: Format, dump: &Dump, schema: Option<&Definition>) -> Result<()> {
    if !loose::pages(dump)
        .flatten()
        .any(|page| page.header().page_type.holds_rows() && (schema.is_none() || page.header().level == 0))
    {
        bail!("the dump has no data page and no index leaf, so no rows; `mdfscope page` explains what it has");
    }
    let mut all = schema.map_or(Vec::new(), |schema| schema.columns.clone());
    if schema.is_none() {
        session.diagnostics.note("without --schema, each cell is given as its bytes");
        loose::rows(dump, None, |own, _| {
            let new: Vec<_> =
                own.iter().filter(|column| all.iter().all(|known| known.name != column.name)).cloned().collect();
            all.extend(new);
            ControlFlow::Continue(())
        });
    }
    let columns: Vec<_> = args.positions(&all)?.into_iter().map(|position| all[position].clone()).collect();
    let (mut guessed, mut found) = (schema.map_or(Vec::new(), Definition::without_collation), false);
    let mut sieve = args.filter.sieve();
    args.filter.condition.iter().try_for_each(|condition| condition.on(&all).map(drop))?;
    print(session, args, args.provenance.then(Extras::default), format, &columns, |visit| {
        loose::rows(dump, schema, |own, event| {
            let Event::Row(row, origin) = event else { return visit(event) };
            if guessed.iter().any(|&position| matches!(row.get(position), Value::Text(text) if !text.is_ascii())) {
                session
                    .diagnostics
                    .note("char and varchar are read as code page 1252; COLLATE in --schema picks another");
                guessed.clear();
            }
            found = true;
            let value = |column: &Column| {
                own.iter().position(|own| own.name == column.name).map_or(Value::Null, |position| row.get(position))
            };
            if !sieve.keeps(&all, [&all.iter().map(value).collect()]) {
                return ControlFlow::Continue(());
            }
            visit(Event::Row(&columns.iter().map(value).collect::<Row>(), origin))
        });
    })?;
    session.diagnostics.problems(sieve.finish()?.as_slice());
    if !found && args.limit != Some(0) {
        session.diagnostics.note("no live row was read; `mdfscope page` shows ghosts and forwarding stubs too");
    }
    Ok(())
}
