//! One T-SQL script that makes the database again, with data files beside it for its big tables.

mod definitions;
mod long_values;
mod target;

use super::feed::Rows;
use super::hashed::{Hashed, WrittenFile};
use super::manifest::OutputColumn;
use crate::destination::writing;
use crate::tsql::{batch, holding};
use crate::{Destination, OutputError, Staged};
use definitions::Definitions;
use mdf_db::script::{Omission, Scripter, qualified, quoted, unicode_string};
use mdf_db::{Column, Database, Problem, SqlType, Table};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use target::Target;

/// A table with more rows goes to a data file.
const BULK_ROWS: u64 = 100_000;
/// SQL Server takes 1,000 rows in one `VALUES`, but compiles fewer much faster.
const INSERT_ROWS: usize = 100;
/// The last file version of SQL Server 2005, which takes one row in a `VALUES`.
const LAST_OF_2005: u16 = 612;

pub(super) struct Script<'s> {
    scripter: Scripter<'s>,
    staged: Staged,
    path: PathBuf,
    /// All that comes after the rows.
    closing: String,
    rows_per_insert: usize,
}

impl<'s> Script<'s> {
    /// Writes all that comes before the rows. Modules are scripted only for a whole database.
    pub(super) fn create(
        database: &'s Database,
        tables: &[&Table],
        is_whole: bool,
        destination: &Destination,
        path: &Path,
    ) -> Result<(Self, Vec<Problem>, Vec<Omission>), OutputError> {
        let scripter = Scripter::new(database);
        let Definitions { opening, closing, problems, omissions } =
            Definitions::of(database, &scripter, tables, is_whole);
        let is_before_2008 = database.boot().is_some_and(|boot| boot.version <= LAST_OF_2005);
        let rows_per_insert = if is_before_2008 { 1 } else { INSERT_ROWS };
        let script = Self { scripter, staged: destination.create(path)?, path: path.into(), closing, rows_per_insert };
        script.write(&opening)?;
        Ok((script, problems, omissions))
    }

    fn write(&self, text: &str) -> Result<(), OutputError> {
        self.staged.write(|out| out.write_all(text.as_bytes()))
    }

    fn live_target(&self, database: &Database, table: &Table, columns: &[Column]) -> Target {
        let declared: Vec<_> = table.columns.iter().map(|own| self.scripter.insertable(table, own)).collect();
        let written = (1..).zip(&declared).filter(|own| own.1.is_written() && own.1.column.ty != SqlType::RowVersion);
        let columns: Vec<_> = written
            .filter_map(|(number, own)| {
                Some((columns.iter().position(|column| column.name == own.column.name)?, number, own.column.clone()))
            })
            .collect();
        let is_simple = table.columns.iter().all(|own| {
            !own.is_encrypted
                && !own.is_column_set
                && !matches!(own.column.ty, SqlType::Variant | SqlType::Clr | SqlType::Json | SqlType::Unknown(_))
        });
        let has_identity = declared.iter().any(|own| own.identity.is_some());
        Target {
            name: qualified(table),
            columns,
            has_identity,
            rows_per_insert: self.rows_per_insert,
            is_bulk: is_simple && database.count_rows(table) > BULK_ROWS,
        }
    }

    /// Recovered rows and changes go to a table of their own, whose columns take any value.
    fn own_target(&self, name: &str, columns: &[Column]) -> (Target, String) {
        let loose = |(at, column)| (at, at + 1, holding(column));
        let target = Target {
            name: format!("[dbo].{}", quoted(name)),
            columns: columns.iter().enumerate().map(loose).collect(),
            has_identity: false,
            rows_per_insert: self.rows_per_insert,
            is_bulk: false,
        };
        let lines: Vec<_> =
            target.columns.iter().map(|own| format!("    {} {} NULL", quoted(&own.2.name), own.2.ty)).collect();
        let creation = batch(&format!("CREATE TABLE {} (\n{}\n);", target.name, lines.join(",\n")));
        (target, creation)
    }

    /// `table` is the live table that the rows are of; any others get a table called `stem`.
    pub(super) fn add_rows(
        &self,
        rows: Rows<'_>,
        database: &Database,
        table: Option<&Table>,
        stem: &str,
        destination: &Destination,
    ) -> Result<(), OutputError> {
        let (target, mut creation) = match table {
            // It is not made, and the list of omissions says so.
            Some(table) if table.columns.is_empty() => return Ok(()),
            Some(table) => (self.live_target(database, table, &rows.feed.columns), String::new()),
            None => self.own_target(
                &if rows.output.is_recovered { format!("recovered.{stem}") } else { stem.into() },
                &rows.feed.columns,
            ),
        };
        rows.output.columns =
            target.columns.iter().map(|own| OutputColumn::new(own.2.name.clone(), &own.2, "its own type")).collect();
        let [data_path, format_path] =
            ["dat", "fmt"].map(|ending| self.path.with_added_extension("data").join(format!("{stem}.{ending}")));
        let data = target.is_bulk.then(|| destination.create(&data_path)).transpose()?;
        let mut hashed = data.as_ref().map(|data| Hashed::new(data.file()));
        let Rows { feed, output, watch, lobs } = rows;
        let pumped = Rows { feed, output: &mut *output, watch, lobs }.pump(&target, |piece, output| {
            let mut text = std::mem::take(&mut creation);
            for position in piece.lost {
                output.columns[position].lost_values += 1;
                text.extend((output.columns[position].lost_values == 1).then(|| target.admit_null(position)).flatten());
            }
            let mut script = self.staged.file();
            script.write_all(text.as_bytes())?;
            match &mut hashed {
                Some(data) => data.write_all(&piece.bytes),
                None => target.write_inserts(&piece.tuples, &mut script),
            }
        });
        pumped.map_err(writing(&self.path))?;
        let folder = self.path.parent().unwrap_or(Path::new(""));
        output.file = hashed
            .map(|hashed| hashed.finish(data_path.strip_prefix(folder).unwrap_or(&data_path).display().to_string()));
        let Some(data) = data else { return Ok(()) };
        let format = destination.create(&format_path)?;
        format.write(|out| out.write_all(target.format_file().as_bytes()))?;
        format.commit().and_then(|()| data.commit())?;
        let place = |path: &Path| io::Result::Ok(unicode_string(&std::path::absolute(path)?.display().to_string()));
        let [data_path, format_path] =
            [place(&data_path).map_err(writing(&data_path))?, place(&format_path).map_err(writing(&data_path))?];
        self.write(&batch(&format!("-- The server must see both files at these paths.\nBULK INSERT {} FROM {data_path} WITH (FORMATFILE = {format_path}, KEEPIDENTITY, KEEPNULLS, TABLOCK);", target.name)))
    }

    pub(super) fn finish(self) -> Result<WrittenFile, OutputError> {
        self.write(&self.closing)?;
        let mut hashed = Hashed::new(io::sink());
        std::fs::File::open(self.staged.temporary_path())
            .and_then(|mut file| io::copy(&mut file, &mut hashed))
            .map_err(writing(&self.path))?;
        let written = hashed.finish(self.path.file_name().unwrap_or_default().to_string_lossy().into());
        self.staged.commit().map(|()| written)
    }
}
