//! One table's rows, as `INSERT` statements or as a data file for `BULK INSERT`.

use super::long_values::LongValue;
use crate::export::feed::Encoder;
use crate::tsql::{batch, is_given_as_bytes, literal, utf16_bytes};
use mdf_db::script::quoted;
use mdf_db::{Column, Row, Value};
use std::io::{self, Write};

const PIECE_BYTES: usize = 2 << 20;

/// Where one table's rows go.
pub(super) struct Target {
    pub name: String,
    /// Each column that is written: its position in a row, its number in the table, and how it is declared.
    pub columns: Vec<(usize, usize, Column)>,
    pub has_identity: bool,
    pub rows_per_insert: usize,
    pub is_bulk: bool,
}

/// A row's constants in parentheses, with the values that variables stand for there.
pub(super) struct Tuple {
    text: String,
    long_values: Vec<LongValue>,
}

#[derive(Default)]
pub(super) struct Piece {
    /// The rows for `INSERT`, or else as a data file has them.
    pub tuples: Vec<Tuple>,
    pub bytes: Vec<u8>,
    size: usize,
    /// The position among the target's columns of each value that is lost.
    pub lost: Vec<usize>,
}

/// A field of a data file is its length in eight bytes, with −1 for NULL, and then its bytes or its text in UTF-16.
fn push_field(value: Value<'_>, out: &mut Vec<u8>) {
    let bytes = match value {
        Value::Null | Value::Missing | Value::Undecoded(_) => return out.extend((-1i64).to_le_bytes()),
        Value::Binary(bytes) => bytes.to_vec(),
        Value::Bit(bit) => vec![b'0' + u8::from(bit), 0],
        _ => utf16_bytes(&value.to_string()),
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
        let mut long_values = Vec::new();
        for (position, (at, _, column)) in self.columns.iter().enumerate() {
            let value = row.get(*at);
            let is_known = if self.is_bulk {
                push_field(value, &mut piece.bytes);
                !matches!(value, Value::Missing | Value::Undecoded(_))
            } else if let Some(long) = LongValue::of(value, column.ty, long_values.len()) {
                constants.push(long.expression());
                piece.size += long.size();
                long_values.push(long);
                true
            } else {
                let constant = literal(value, column.ty);
                let is_known = constant.is_some();
                constants.push(constant.unwrap_or("NULL".into()));
                is_known
            };
            piece.lost.extend((!is_known).then_some(position));
        }
        piece.size += constants.iter().map(String::len).sum::<usize>();
        piece
            .tuples
            .extend((!self.is_bulk).then(|| Tuple { text: format!("({})", constants.join(", ")), long_values }));
    }

    fn is_full(piece: &Piece) -> bool {
        piece.size + piece.bytes.len() >= PIECE_BYTES
    }

    fn finish(&self, piece: Piece) -> Piece {
        piece
    }
}

impl Target {
    fn inserts(&self, tuples: &[Tuple]) -> String {
        let names: Vec<_> = self.columns.iter().map(|own| quoted(&own.2.name)).collect();
        let insert = |tuples: &[Tuple]| {
            let texts: Vec<_> = tuples.iter().map(|tuple| &tuple.text[..]).collect();
            match names.is_empty() {
                true => format!("INSERT INTO {} DEFAULT VALUES;\n", self.name).repeat(tuples.len()),
                false => format!("INSERT INTO {} ({}) VALUES\n{};\n", self.name, names.join(", "), texts.join(",\n")),
            }
        };
        let switch = |state| {
            if self.has_identity { format!("SET IDENTITY_INSERT {} {state};\n", self.name) } else { String::new() }
        };
        [switch("ON"), tuples.chunks(self.rows_per_insert).map(insert).collect(), switch("OFF")].concat()
    }

    /// A row with a long value is a batch of its own.
    pub(super) fn write_inserts(&self, tuples: &[Tuple], out: &mut impl Write) -> io::Result<()> {
        for run in tuples.chunk_by(|one, next| one.long_values.is_empty() && next.long_values.is_empty()) {
            let long_values = &run[0].long_values;
            long_values.iter().try_for_each(|value| value.write_pieces(out))?;
            let declarations: String = long_values.iter().map(LongValue::declaration).collect();
            out.write_all(batch(&(declarations + &self.inserts(run))).as_bytes())?;
        }
        Ok(())
    }

    /// A format file of bcp's, as SQL Server 2008 and all later releases read it.
    pub(super) fn format_file(&self) -> String {
        let field = |((_, number, column), position): (&(usize, usize, Column), usize)| {
            let form = if column.ty.is_binary() || is_given_as_bytes(column.ty) { "SQLBINARY" } else { "SQLNCHAR" };
            format!("{position} {form} 8 0 \"\" {number} column_{number} \"\"\r\n")
        };
        format!("10.0\r\n{}\r\n{}", self.columns.len(), self.columns.iter().zip(1..).map(field).collect::<String>())
    }

    /// Keys come after the rows, so nothing stands in the way of this.
    pub(super) fn admit_null(&self, position: usize) -> Option<String> {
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
