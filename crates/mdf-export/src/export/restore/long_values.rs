//! Values that go to the server in pieces. One batch holds at most 256 MiB, and a byte takes four there as hex in UTF-16.

use crate::tsql::utf16_bytes;
use mdf_db::{SqlType, Value};
use std::io::{self, Write};

/// A multiple of 8,040 bytes, which `.WRITE` appends fastest.
const PIECE_SIZE: usize = 128 * 8040;

pub(super) struct LongValue {
    /// Its number among those of its row.
    number: usize,
    /// A text is in UTF-16.
    bytes: Vec<u8>,
    is_text: bool,
    is_xml: bool,
}

impl LongValue {
    /// `None` if the value is short enough for a constant.
    pub(super) fn of(value: Value<'_>, ty: SqlType, number: usize) -> Option<Self> {
        let bytes = match value {
            Value::Text(text) if text.len() > PIECE_SIZE => utf16_bytes(text),
            Value::Binary(bytes) if bytes.len() > PIECE_SIZE => bytes.to_vec(),
            Value::Undecoded(bytes) if bytes.len() > PIECE_SIZE && ty == SqlType::VarBinary(None) => bytes.to_vec(),
            _ => return None,
        };
        Some(Self { number, bytes, is_text: matches!(value, Value::Text(_)), is_xml: ty == SqlType::Xml })
    }

    pub(super) fn size(&self) -> usize {
        self.bytes.len()
    }

    /// The batches that gather it in a temporary table.
    pub(super) fn write_pieces(&self, out: &mut impl Write) -> io::Result<()> {
        let number = self.number;
        writeln!(out, "CREATE TABLE #value{number} (bytes varbinary(max));\nINSERT #value{number} VALUES (0x);\nGO")?;
        self.bytes.chunks(PIECE_SIZE).try_for_each(|piece| {
            writeln!(out, "UPDATE #value{number} SET bytes.WRITE({}, NULL, NULL);\nGO", Value::Binary(piece))
        })
    }

    /// Moves it to a variable, in the batch that inserts it.
    pub(super) fn declaration(&self) -> String {
        let number = self.number;
        format!(
            "DECLARE @value{number} varbinary(max);\n\
             SELECT @value{number} = bytes FROM #value{number};\n\
             DROP TABLE #value{number};\n"
        )
    }

    /// What stands for it in its row.
    pub(super) fn expression(&self) -> String {
        let variable = format!("@value{}", self.number);
        match (self.is_text, self.is_xml) {
            (true, true) => format!("CONVERT(xml, CONVERT(nvarchar(max), {variable}), 1)"),
            (true, false) => format!("CONVERT(nvarchar(max), {variable})"),
            (false, _) => variable,
        }
    }
}
