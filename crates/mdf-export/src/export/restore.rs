//! One T-SQL script that makes the database again, with data files beside it for its big tables.

use super::feed::{Encoder, Rows};
use super::hashed::{Hashed, WrittenFile};
use super::manifest::OutputColumn;
use crate::destination::writing;
use crate::tsql::{batch, is_given_as_bytes, literal};
use crate::{Destination, OutputError, Staged};
use mdf_db::script::{Plan, Scripter, qualified, quoted};
use mdf_db::{Column, Database, Problem, Row, SqlType, Table, Value};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// A table with more rows goes to a data file.
const BULK_ROWS: u64 = 100_000;
/// SQL Server takes 1,000 rows in one `VALUES`, but compiles fewer much faster.
const INSERT_ROWS: usize = 100;
const PIECE_BYTES: usize = 2 << 20;
const OPENING: &str = "\u{feff}-- Run this in an empty database: sqlcmd -b -f 65001 -d NAME -i FILE, or in SSMS.
SET NOCOUNT ON;
SET ANSI_NULLS ON;
SET QUOTED_IDENTIFIER ON;
GO
";

pub(super) struct Script<'s> {
    scripter: Scripter<'s>,
    staged: Staged,
    path: PathBuf,
    plan: Plan,
}

/// Where one table's rows go.
struct Target {
    name: String,
    /// Each column that is written: its position in a row, its number in the table, and how it is declared.
    columns: Vec<(usize, usize, Column)>,
    has_identity: bool,
    is_bulk: bool,
}

#[derive(Default)]
struct Piece {
    /// Each row in parentheses, or else the rows as a data file has them.
    tuples: Vec<String>,
    bytes: Vec<u8>,
    size: usize,
    /// The position among the target's columns of each value that is lost.
    lost: Vec<usize>,
}

/// A field of a data file is its length in eight bytes, with −1 for NULL, and then its bytes or its text in UTF-16.
fn push_field(value: Value<'_>, out: &mut Vec<u8>) {
    let bytes = match value {
        Value::Null | Value::Missing | Value::Undecoded(_) => return out.extend((-1i64).to_le_bytes()),
        Value::Binary(bytes) => bytes.to_vec(),
        Value::Bit(bit) => vec![b'0' + u8::from(bit), 0],
        _ => value.to_string().encode_utf16().flat_map(u16::to_le_bytes).collect(),
    };
    out.extend((bytes.len() as i64).to_le_bytes());
    out.extend(bytes);
}

impl Encoder for Target {
    const PAGES: usize = 32;
    type Draft = Piece;
    type Piece = Piece;

    fn start(&self) -> Piece {
        Piece::default()
    }

    fn push(&self, piece: &mut Piece, row: &Row) {
        let mut constants = Vec::new();
        for (position, (at, _, column)) in self.columns.iter().enumerate() {
            let value = row.get(*at);
            let is_known = if self.is_bulk {
                push_field(value, &mut piece.bytes);
                !matches!(value, Value::Missing | Value::Undecoded(_))
            } else {
                let constant = literal(value, column.ty);
                let is_known = constant.is_some();
                constants.push(constant.unwrap_or("NULL".into()));
                is_known
            };
            piece.lost.extend((!is_known).then_some(position));
        }
        piece.size += constants.iter().map(String::len).sum::<usize>();
        piece.tuples.extend((!self.is_bulk).then(|| format!("({})", constants.join(", "))));
    }

    fn is_full(piece: &Piece) -> bool {
        piece.size + piece.bytes.len() >= PIECE_BYTES
    }

    fn finish(&self, piece: Piece) -> Piece {
        piece
    }
}

impl Target {
    fn inserts(&self, tuples: &[String]) -> String {
        let names: Vec<_> = self.columns.iter().map(|own| quoted(&own.2.name)).collect();
        let insert = |tuples: &[String]| {
            format!("INSERT INTO {} ({}) VALUES\n{};\n", self.name, names.join(", "), tuples.join(",\n"))
        };
        let switch = |state| {
            if self.has_identity { format!("SET IDENTITY_INSERT {} {state};\n", self.name) } else { String::new() }
        };
        batch(&[switch("ON"), tuples.chunks(INSERT_ROWS).map(insert).collect(), switch("OFF")].concat())
    }

    /// A format file of bcp's, as SQL Server 2008 and all later releases read it.
    fn format_file(&self) -> String {
        let field = |((_, number, column), position): (&(usize, usize, Column), usize)| {
            let form = if column.ty.is_binary() || is_given_as_bytes(column.ty) { "SQLBINARY" } else { "SQLNCHAR" };
            format!("{position} {form} 8 0 \"\" {number} column_{number} \"\"\r\n")
        };
        format!("10.0\r\n{}\r\n{}", self.columns.len(), self.columns.iter().zip(1..).map(field).collect::<String>())
    }

    /// Keys come after the rows, so nothing stands in the way of this.
    fn admit_null(&self, position: usize) -> Option<String> {
        let column = Some(&self.columns[position].2).filter(|column| !column.nullable)?;
        let collate = if column.ty.is_text() && column.collation.0 != 0 {
            format!(" COLLATE {}", column.collation)
        } else {
            String::new()
        };
        Some(batch(&format!(
            "-- Some of its values are lost.\nALTER TABLE {} ALTER COLUMN {} {}{collate} NULL;",
            self.name,
            quoted(&column.name),
            column.ty
        )))
    }
}

impl<'s> Script<'s> {
    /// Writes all that comes before the rows. Modules are scripted only for a whole database.
    pub(super) fn create(
        database: &'s Database,
        tables: &[&Table],
        is_whole: bool,
        destination: &Destination,
        path: &Path,
    ) -> Result<(Self, Vec<Problem>), OutputError> {
        let scripter = Scripter::new(database);
        let modules = if is_whole { scripter.modules() } else { Vec::new() };
        let plan = scripter.plan(tables, &modules, true);
        let lost = modules.iter().filter(|module| module.text.is_none());
        let lost = lost.map(|own| {
            Problem::new(
                mdf_db::ProblemKind::Catalog,
                format!("the text of {} {}.{} is encrypted or lost", own.kind, own.schema, own.name),
            )
        });
        let problems = scripter.problems().iter().chain(&plan.problems).cloned().chain(lost).collect();
        let script = Self { scripter, staged: destination.create(path)?, path: path.into(), plan };
        script.write(
            &[OPENING.into(), script.plan.before_rows.iter().map(|own| batch(&own.text)).collect::<String>()].concat(),
        )?;
        Ok((script, problems))
    }

    fn write(&self, text: &str) -> Result<(), OutputError> {
        self.staged.write(|out| out.write_all(text.as_bytes()))
    }

    fn live_target(&self, database: &Database, table: &Table, columns: &[Column]) -> Target {
        let declared: Vec<_> = table.columns.iter().map(|own| self.scripter.insertable(table, own)).collect();
        let written = (1..).zip(&declared).filter(|own| own.1.is_written());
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
            is_bulk: is_simple && database.count_rows(table) > BULK_ROWS,
        }
    }

    /// Recovered rows and changes go to a table of their own, whose columns take any value.
    fn own_target(name: &str, columns: &[Column]) -> (Target, String) {
        let loose = |(at, column): (usize, &Column)| {
            let ty = match column.ty {
                SqlType::RowVersion | SqlType::Encrypted | SqlType::Clr | SqlType::Json | SqlType::Unknown(_) => {
                    SqlType::VarBinary(None)
                }
                ty if ty.is_text() || is_given_as_bytes(ty) => SqlType::NVarChar(None),
                ty => ty,
            };
            (at, at + 1, Column::new(&column.name, ty))
        };
        let target = Target {
            name: format!("[dbo].{}", quoted(name)),
            columns: columns.iter().enumerate().map(loose).collect(),
            has_identity: false,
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
            Some(table) => (self.live_target(database, table, &rows.feed.columns), String::new()),
            None => Self::own_target(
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
            match &mut hashed {
                Some(data) => data.write_all(&piece.bytes)?,
                None => text += &target.inserts(&piece.tuples),
            }
            self.staged.file().write_all(text.as_bytes())
        });
        pumped.map_err(writing(&self.path))?;
        let folder = self.path.parent().unwrap_or(Path::new(""));
        output.file = hashed
            .map(|hashed| hashed.finish(data_path.strip_prefix(folder).unwrap_or(&data_path).display().to_string()));
        let Some(data) = data else { return Ok(()) };
        let format = destination.create(&format_path)?;
        format.write(|out| out.write_all(target.format_file().as_bytes()))?;
        format.commit().and_then(|()| data.commit())?;
        let place = |path: &Path| {
            io::Result::Ok(format!("N'{}'", std::path::absolute(path)?.display().to_string().replace('\'', "''")))
        };
        let [data_path, format_path] =
            [place(&data_path).map_err(writing(&data_path))?, place(&format_path).map_err(writing(&data_path))?];
        self.write(&batch(&format!("-- The server must see both files at these paths.\nBULK INSERT {} FROM {data_path} WITH (FORMATFILE = {format_path}, KEEPIDENTITY, KEEPNULLS, TABLOCK);", target.name)))
    }

    pub(super) fn finish(self) -> Result<WrittenFile, OutputError> {
        self.write(&self.plan.after_rows.iter().map(|own| batch(&own.text)).collect::<String>())?;
        let mut hashed = Hashed::new(io::sink());
        std::fs::File::open(self.staged.temporary_path())
            .and_then(|mut file| io::copy(&mut file, &mut hashed))
            .map_err(writing(&self.path))?;
        let written = hashed.finish(self.path.file_name().unwrap_or_default().to_string_lossy().into());
        self.staged.commit().map(|()| written)
    }
}
