//! The line of each column.

use super::{Scripter, TableScript, comment, qualified, quoted, unicode_string};
use crate::catalog::Period;
use crate::{SqlType, Table, TableColumn};
use mdf_record::Collation;

/// Whether `ANSI_PADDING` bears on the column.
fn can_be_padded(declared: &TableColumn) -> bool {
    use SqlType::{Binary, Char, VarBinary, VarChar};
    !declared.is_computed && matches!(declared.column.ty, Char(_) | VarChar(Some(_)) | Binary(_) | VarBinary(Some(_)))
}

/// Whether the table was made with `ANSI_PADDING OFF`, and no column was added under the other setting.
pub(super) fn is_all_unpadded(table: &Table) -> bool {
    let affected = || table.columns.iter().filter(|declared| can_be_padded(declared));
    affected().next().is_some() && affected().all(|declared| !declared.is_padded)
}

/// The statement that lets the table's identity go on where it was, so that no deleted row's key is used again.
pub(super) fn reseeding(table: &Table) -> Option<String> {
    let declared = table.columns.iter().find(|declared| declared.is_identity)?;
    let last = declared.last_identity?;
    let (_, increment) = declared.identity?;
    let name = qualified(table);
    let check = format!("DBCC CHECKIDENT ({}, RESEED", unicode_string(&name));
    let column = quoted(&declared.column.name);
    // The catalog of a running server lags behind the rows. Then their own last value stands.
    let beyond = if increment < 0 { '<' } else { '>' };
    // A table that has never had a row gives out the new seed itself, and any other the value after it.
    Some(format!(
        "IF NOT EXISTS (SELECT * FROM {name}) {check}, {next}) WITH NO_INFOMSGS;\n\
         ELSE IF NOT EXISTS (SELECT * FROM {name} WHERE {column} {beyond} {last}) {check}, {last}) WITH NO_INFOMSGS;",
        next = last.checked_add(increment)?
    ))
}

impl Scripter<'_> {
    pub(super) fn add_columns(&self, table: &Table, purpose: super::Purpose<'_>, script: &mut TableScript) {
        for declared in &table.columns {
            let declared = &if purpose.is_for_rows { self.insertable(table, declared) } else { declared.clone() };
            let mut parts = vec![quoted(&declared.column.name)];
            if purpose.is_for_rows && declared.column.ty == SqlType::RowVersion && !declared.is_computed {
                script.omitted.push(format!("the values of rowversion column {}: the server makes new ones", parts[0]));
            }
            if declared.is_computed {
                self.computed(table, declared, &mut parts, script);
            } else {
                self.type_of(declared, purpose.is_for_rows, &mut parts);
                self.properties(table, declared, &mut parts, script);
            }
            script.items.push(parts.join(" "));
        }
    }

    /// The column as one that takes its stored values: the server would make its own for a period.
    pub fn insertable(&self, table: &Table, declared: &TableColumn) -> TableColumn {
        let mut own = TableColumn {
            period: None,
            is_hidden: false,
            is_filestream: false,
            is_encrypted: false,
            ..declared.clone()
        };
        own.is_computed &=
            !declared.is_persisted || self.definitions.computed_columns.contains_key(&(table.id, declared.id));
        own.column.ty = match declared.as_stored().ty {
            SqlType::Encrypted | SqlType::Clr | SqlType::Json | SqlType::Unknown(_) => SqlType::VarBinary(None),
            ty => ty,
        };
        own
    }

    fn computed(&self, table: &Table, declared: &TableColumn, parts: &mut Vec<String>, script: &mut TableScript) {
        parts.push(match self.definitions.computed_columns.get(&(table.id, declared.id)) {
            Some(text) => format!("AS {text}"),
            None => format!("AS NULL {}", script.lost(table, &format!("the text of column {}", declared.column.name))),
        });
        parts.extend(declared.is_persisted.then(|| "PERSISTED".into()));
        // A script cannot give a computed column's type, so a comment does.
        parts.push(comment(&declared.column.ty.to_string()));
    }

    fn type_of(&self, declared: &TableColumn, states_collation: bool, parts: &mut Vec<String>) {
        let column = &declared.column;
        match (&declared.type_name, column.ty) {
            (Some(own), SqlType::Clr) => parts.push(quoted(own)),
            (Some(alias), ty) => parts.extend([ty.to_string(), comment(&quoted(alias))]),
            (None, ty) => parts.push(ty.to_string()),
        }
        // Written out unless it is the one that a reader of the script would assume.
        let is_usual = column.collation == Collation::DEFAULT
            && self.database.boot().is_none_or(|boot| boot.collation == column.collation.0);
        if column.ty.is_text() && (states_collation || !is_usual) && column.collation.0 != 0 {
            parts.push(format!("COLLATE {}", column.collation));
        }
    }

    fn properties(&self, table: &Table, declared: &TableColumn, parts: &mut Vec<String>, script: &mut TableScript) {
        let column = &declared.column;
        let words = [
            (declared.is_filestream, "FILESTREAM"),
            (column.sparse, "SPARSE"),
            (declared.is_column_set, "COLUMN_SET FOR ALL_SPARSE_COLUMNS"),
            (declared.period == Some(Period::Start), "GENERATED ALWAYS AS ROW START"),
            (declared.period == Some(Period::End), "GENERATED ALWAYS AS ROW END"),
            (declared.is_hidden && declared.period.is_some(), "HIDDEN"),
            (declared.is_row_guid, "ROWGUIDCOL"),
        ];
        parts.extend(words.iter().filter(|word| word.0).map(|word| word.1.into()));
        parts.extend(match declared.identity {
            Some((seed, increment)) => Some(format!("IDENTITY({seed},{increment})")),
            None if declared.is_identity => {
                Some(script.lost(table, &format!("the seed and increment of identity {}", column.name)))
            }
            None => None,
        });
        parts.push(if column.nullable { "NULL" } else { "NOT NULL" }.into());
        parts.extend(self.default(table, declared, script));
        let rule = self.database.base_rows().object(declared.rule_id).filter(|object| object.type_code == "R");
        let remarks = [
            declared.is_encrypted.then(|| "Always Encrypted; its key is not scripted".into()),
            (declared.is_hidden && declared.period.is_none()).then(|| "hidden, and kept by the server".into()),
            (can_be_padded(declared) && !declared.is_padded && !is_all_unpadded(table))
                .then(|| "ANSI_PADDING OFF".into()),
            rule.map(|rule| format!("bound to rule {}", quoted(&rule.name))),
        ];
        parts.extend(remarks.iter().flatten().map(|remark: &String| comment(remark)));
    }

    fn default(&self, table: &Table, declared: &TableColumn, script: &mut TableScript) -> Option<String> {
        if declared.default_id == 0 {
            return None;
        }
        let default = self.database.base_rows().object(declared.default_id);
        Some(match (default, self.text_of(declared.default_id)) {
            (Some(default), _) if default.parent_id != table.id => {
                comment(&format!("bound to default {}", quoted(&default.name)))
            }
            (Some(default), Some(text)) => format!("CONSTRAINT {} DEFAULT {text}", quoted(&default.name)),
            _ => script.lost(table, &format!("the default of column {}", declared.column.name)),
        })
    }
}
