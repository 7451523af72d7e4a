//! T-SQL that puts data back into a server. Names and values stay text, in sqlcmd and in SSMS too.

mod recovery;
mod reversal;
mod rows;
mod transaction;
mod undo;

pub use recovery::RecoveryScript;
pub use reversal::ReversalScript;
pub use undo::UndoScript;

use mdf_db::script::{Plan, unicode_string};
use mdf_db::{Column, Row, SqlType, Value};
use mdf_record::{Form, escape, scalar};
use std::collections::HashMap;
use std::fmt::Write;

/// What starts a variable of sqlcmd's, wherever it stands.
const VARIABLE: &str = "$(";
/// The words that sqlcmd acts on at the start of a line.
const COMMANDS: [&str; 5] = ["go", "exit", "quit", "reset", "ed"];

/// What indexed views, filtered indexes and indexed computed columns demand. sqlcmd starts with one of them off.
pub(crate) const SETTINGS: &str = "SET NOCOUNT ON;
SET QUOTED_IDENTIFIER ON;
SET ANSI_NULLS, ANSI_PADDING, ANSI_WARNINGS, ARITHABORT, CONCAT_NULL_YIELDS_NULL ON;
SET NUMERIC_ROUNDABORT OFF;
";
/// Without it, sqlcmd and SSMS read a file in the system's code page.
pub(crate) const BYTE_ORDER_MARK: &str = "\u{feff}";

/// The text as an `nvarchar` stores it.
pub(crate) fn utf16_bytes(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}

/// A number for each object's full name, which is above those of all that it needs.
fn ranks(plan: &Plan) -> HashMap<String, usize> {
    let made = plan.before_rows.iter().chain(&plan.after_rows).filter(|statement| statement.kind != "keys");
    made.map(|statement| format!("{}.{}", statement.schema, statement.name)).zip(0..).collect()
}

fn as_hex(text: &str) -> String {
    format!("CONVERT(nvarchar(max), {})", Value::Binary(&utf16_bytes(text)))
}

/// An expression on one line that gives exactly this text.
pub(crate) fn string(text: &str) -> String {
    let is_plain = !text.contains(VARIABLE) && !text.contains(|c: char| c.is_control() || escape::is_active(c));
    if is_plain { unicode_string(text) } else { as_hex(text) }
}

/// The statements as they are, or wrapped in a string if the tool that runs them would act on any part.
pub(crate) fn shielded(statements: &str) -> String {
    let is_command = |line: &str| {
        let first_word = line.trim_start().split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap_or_default();
        line.trim_start().starts_with([':', '!'])
            || COMMANDS.iter().any(|command| first_word.eq_ignore_ascii_case(command))
    };
    let is_active = |c: char| escape::is_active(c) && !matches!(c, '\n' | '\r' | '\t');
    if !statements.contains(VARIABLE)
        && !statements.contains(is_active)
        && !statements.split(['\n', '\r']).any(is_command)
    {
        return statements.into();
    }
    executed_from_hex(statements)
}

/// One line that runs the statements as a batch of their own.
fn executed_from_hex(statements: &str) -> String {
    // A procedure's argument may be a constant, but no expression; a variable could be declared only once in a batch.
    let inner = format!("DECLARE @text nvarchar(max); SET @text = {}; EXEC (@text);", as_hex(statements));
    format!("EXEC (N'{inner}');")
}

/// Runs the statements as a batch of their own, whose errors of syntax can be caught.
pub(crate) fn executed(statements: &str) -> String {
    // In a string, the server drops a backslash that ends a line.
    if statements.contains("\\\n") || statements.contains("\\\r") {
        return executed_from_hex(statements);
    }
    format!("EXEC ({});", unicode_string(statements))
}

/// Statements as a batch of their own.
pub(crate) fn batch(statements: &str) -> String {
    format!("{}\nGO\n", shielded(statements.trim_end()))
}

/// The types whose stored bytes say more than their text: a variant's type, and a shape's reference system.
pub(crate) fn is_given_as_bytes(ty: SqlType) -> bool {
    matches!(ty, SqlType::Variant | SqlType::Geometry | SqlType::Geography | SqlType::HierarchyId)
}

/// The column as one of a new table, which takes any of its values as they are decoded.
pub(crate) fn holding(column: &Column) -> Column {
    let ty = match column.ty {
        SqlType::RowVersion | SqlType::Encrypted | SqlType::Clr | SqlType::Json | SqlType::Unknown(_) => {
            SqlType::VarBinary(None)
        }
        ty if ty.is_text() || is_given_as_bytes(ty) => SqlType::NVarChar(None),
        ty => ty,
    };
    Column::new(&column.name, ty)
}

fn variant(stored: &[u8]) -> Option<String> {
    let ((ty, collation, bytes), mut row) = (scalar::open_variant(stored)?, Row::default());
    scalar::decode(ty, collation.code_page(), Form::Plain, bytes, &mut row);
    let collate = if ty.is_text() { format!(" COLLATE {collation}") } else { String::new() };
    Some(format!("CAST(CAST({}{collate} AS {ty}) AS sql_variant)", literal(row.get(0), ty)?))
}

/// The value as a constant for a column of type `ty`. `None` if the evidence does not give it.
pub(crate) fn literal(value: Value<'_>, ty: SqlType) -> Option<String> {
    let mut text = String::new();
    _ = match (value, ty) {
        (
            Value::Undecoded(_),
            SqlType::Encrypted | SqlType::Clr | SqlType::Json | SqlType::Unknown(_) | SqlType::VarBinary(None),
        ) => write!(text, "{value}"),
        (Value::Missing | Value::Undecoded(_), _) => return None,
        (Value::Null, _) => write!(text, "NULL"),
        (Value::Binary(stored), SqlType::Variant) => return variant(stored),
        (Value::Text(own), SqlType::Xml) => write!(text, "CONVERT(xml, {}, 1)", string(own)),
        (Value::Text(own), _) => return Some(string(own)),
        (Value::Bit(bit), _) => write!(text, "{}", u8::from(bit)),
        // Without an exponent it would be read as a decimal.
        (Value::Real(number), _) => write!(text, "{:E}", f64::from(number)),
        (Value::Float(number), _) => write!(text, "{number:E}"),
        (Value::Int(_) | Value::Decimal { .. } | Value::Binary(_), _) => write!(text, "{value}"),
        _ => write!(text, "'{value}'"),
    };
    Some(text)
}

#[cfg(test)]
mod tests {
    use super::{shielded, string};

    #[test]
    fn nothing_that_sqlcmd_acts_on_is_left_bare() {
        assert_eq!(
            ["B's", "a\nGO", "$(x)"].map(string),
            ["N'B''s'", "CONVERT(nvarchar(max), 0x61000A0047004F00)", "CONVERT(nvarchar(max), 0x2400280078002900)"]
        );
        assert_eq!(shielded("CREATE VIEW v AS\nSELECT good"), "CREATE VIEW v AS\nSELECT good");
        for hostile in ["/*\n go 2\n*/", "a\r!!del", "x\n:r file", "[$(x)]"] {
            assert!(
                shielded(hostile).starts_with("EXEC (N'DECLARE") && !shielded(hostile).contains(['\n', '\r', '$']),
                "{hostile}"
            );
        }
    }
}
