//! Text that was stored in another code page than its column says, or than was guessed for it.

use crate::catalog::BaseRows;
use mdf_record::{CodePage, Collation, Column};

/// Says which code page some text is really in.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct CodePageOverride {
    /// `None` for every table.
    table: Option<String>,
    /// `None` for every column.
    column: Option<String>,
    collation: Collation,
}

/// A [`CodePageOverride`] is not written as it must be.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("write a code page that SQL Server has, such as 1251 or 936: alone, as COLUMN=1251, or as TABLE.COLUMN=1251")]
#[non_exhaustive]
pub struct NoSuchCodePage;

impl std::str::FromStr for CodePageOverride {
    type Err = NoSuchCodePage;

    fn from_str(text: &str) -> Result<Self, NoSuchCodePage> {
        let (place, number) =
            text.rsplit_once('=').map_or((None, text), |(place, number)| (Some(place.trim()), number));
        let number = number.trim().to_ascii_lowercase();
        let code_page = match number.trim_start_matches("windows-").trim_start_matches("cp") {
            "utf-8" | "utf8" => CodePage::UTF8,
            digits => CodePage::new(digits.parse().map_err(|_| NoSuchCodePage)?),
        };
        let (table, column) = match place.map(|place| place.rsplit_once('.').ok_or(place)) {
            Some(Ok((table, column))) => (Some(table), Some(column)),
            Some(Err(column)) => (None, Some(column)),
            None => (None, None),
        };
        let collation = Collation::with_code_page(code_page).ok_or(NoSuchCodePage)?;
        Ok(Self { table: table.map(String::from), column: column.map(String::from), collation })
    }
}

impl CodePageOverride {
    /// Gives the column a collation of that code page, if it is meant and is not Unicode. Tells whether it was.
    pub fn apply(&self, schema: &str, table: &str, column: &mut Column) -> bool {
        let is_named = |given: &str, name: &str| given.replace(['[', ']'], "").to_lowercase() == name.to_lowercase();
        let is_table = |given: &String| is_named(given, table) || is_named(given, &format!("{schema}.{table}"));
        let is_meant = self.table.as_ref().is_none_or(is_table)
            && self.column.as_ref().is_none_or(|given| is_named(given, &column.name))
            && column.ty.is_text()
            && !column.ty.is_unicode();
        if is_meant {
            column.collation = self.collation;
        }
        is_meant
    }
}

impl std::fmt::Display for CodePageOverride {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.table.iter().try_for_each(|table| write!(f, "{table}."))?;
        self.column.iter().try_for_each(|column| write!(f, "{column}="))?;
        write!(f, "{}", self.collation.code_page().number())
    }
}

impl BaseRows {
    /// Applies it to the users' tables, and tells how many columns it is about.
    pub(crate) fn override_code_page(&mut self, given: &CodePageOverride) -> usize {
        let users = self.tables().into_iter().filter(|table| table.kind == crate::TableKind::User);
        let mut count = 0;
        for table in users {
            for column in self.columns_mut(table.id) {
                count += usize::from(given.apply(&table.schema, &table.name, column));
            }
        }
        count
    }
}
