//! T-SQL text for what the catalog describes.

use crate::catalog::Object;
use crate::{Compression, Database, Index, IndexKind, Problem, Table, TableColumn, Value};
use mdf_record::escape::{bracketed, visible};
use mdf_record::{Collation, SqlType, scalar};
use std::collections::{BTreeMap, HashMap};

// Classes in sysobjvalues.
const MODULE_TEXT: i64 = 1;
const COMPUTED_COLUMN_TEXT: i64 = 2;
/// In a text's flags: one byte a character, not UTF-16.
const TEXT_IS_LATIN1: i64 = 0x2;
// Classes in syssingleobjrefs.
const REFERENCED_TABLE: i64 = 27;
const REFERENCING_COLUMN: i64 = 28;
const REFERENCED_COLUMN: i64 = 29;
// In an object's status.
const DELETE_ACTION_SHIFT: u32 = 14;
const UPDATE_ACTION_SHIFT: u32 = 16;

const MODULE_KINDS: [(&str, &str); 6] =
    [("V", "view"), ("P", "procedure"), ("TR", "trigger"), ("FN", "function"), ("IF", "function"), ("TF", "function")];

/// A view, procedure, function or trigger.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Module {
    pub schema: String,
    pub name: String,
    pub kind: &'static str,
    /// The table that a trigger is on.
    pub parent_id: i32,
    /// `None` if it is encrypted or lost.
    pub text: Option<String>,
}

#[derive(Default)]
struct ForeignKey {
    table: i32,
    own: BTreeMap<i32, i32>,
    referenced: BTreeMap<i32, i32>,
}

pub struct Scripter<'d> {
    database: &'d Database,
    /// By class, object and column.
    texts: HashMap<(i64, i32, i32), String>,
    foreign_keys: HashMap<i32, ForeignKey>,
    problems: Vec<Problem>,
}

/// A name inside a comment or statement stays on its line.
fn quoted(name: &str) -> String {
    bracketed(&visible(name))
}

fn qualified(table: &Table) -> String {
    format!("{}.{}", quoted(&table.schema), quoted(&table.name))
}

fn column_list(table: &Table, ids: impl Iterator<Item = (i32, bool)>) -> String {
    let name = |(id, descending)| {
        table.column(id).map_or("?".into(), |column| quoted(&column.column.name))
            + if descending { " DESC" } else { "" }
    };
    ids.map(name).collect::<Vec<_>>().join(", ")
}

fn key_list(table: &Table, index: &Index) -> String {
    column_list(table, index.key().iter().map(|part| (part.column_id, part.descending)))
}

fn compression_option(index: &Index) -> String {
    let clause = |compression: &Compression| {
        let numbers = index
            .main_partitions()
            .filter(|partition| partition.compression == *compression)
            .map(|partition| partition.number.to_string());
        let scope = match index.compressions().len() {
            1 => String::new(),
            _ => format!(" ON PARTITIONS ({})", numbers.collect::<Vec<_>>().join(", ")),
        };
        format!("DATA_COMPRESSION = {}{scope}", compression.to_string().to_uppercase())
    };
    match index.compressions()[..] {
        [] | [Compression::None | Compression::Columnstore] => String::new(),
        ref all => format!(" WITH ({})", all.iter().map(clause).collect::<Vec<_>>().join(", ")),
    }
}

impl<'d> Scripter<'d> {
    pub fn new(database: &'d Database) -> Self {
        let (mut texts, mut foreign_keys) = (HashMap::new(), HashMap::<i32, ForeignKey>::new());
        let mut problems = database.read_system_table("sysobjvalues", |row| {
            let (class @ (MODULE_TEXT | COMPUTED_COLUMN_TEXT), Value::Binary(bytes)) =
                (row.int("valclass"), row.get("imageval"))
            else {
                return;
            };
            let mut text = String::new();
            if row.int("value") & TEXT_IS_LATIN1 != 0 {
                text.extend(bytes.iter().map(|&byte| char::from(byte)));
            } else if scalar::utf16(bytes, &mut text).is_err() {
                return;
            }
            texts.insert(
                (
                    class,
                    row.id("objid"),
                    if class == MODULE_TEXT { row.id("subobjid").max(1) - 1 } else { row.id("subobjid") },
                ),
                text,
            );
        });
        problems.extend(database.read_system_table("syssingleobjrefs", |row| {
            if let class @ REFERENCED_TABLE..=REFERENCED_COLUMN = row.int("class") {
                let key = foreign_keys.entry(row.id("depid")).or_default();
                match class {
                    REFERENCED_TABLE => key.table = row.id("indepid"),
                    REFERENCING_COLUMN => _ = key.own.insert(row.id("depsubid"), row.id("indepsubid")),
                    _ => _ = key.referenced.insert(row.id("depsubid"), row.id("indepsubid")),
                }
            }
        }));
        Self { database, texts, foreign_keys, problems }
    }

    /// Damage met in the base tables that hold the texts and references.
    pub fn problems(&self) -> &[Problem] {
        &self.problems
    }

    fn text_of(&self, object: i32) -> Option<&String> {
        self.texts.get(&(MODULE_TEXT, object, 0))
    }

    pub fn modules(&self) -> Vec<Module> {
        let rows = self.database.base_rows();
        let module = |object: &Object| {
            let (_, kind) =
                MODULE_KINDS.iter().find(|kind| kind.0 == object.type_code && !object.is_from_microsoft())?;
            // An encrypted module's text is stored in the same place, as noise.
            let text = self.text_of(object.id).filter(|text| text.to_ascii_lowercase().contains("create")).cloned();
            Some(Module {
                schema: rows.schema_name(object.schema_id),
                name: object.name.clone(),
                kind,
                parent_id: object.parent_id,
                text,
            })
        };
        let mut modules: Vec<_> = rows.objects().filter_map(module).collect();
        modules.sort_by_cached_key(|module| (module.kind != "view", module.schema.clone(), module.name.to_lowercase()));
        modules
    }

    /// `CREATE TABLE`, then the table's other indexes.
    pub fn table(&self, table: &Table) -> String {
        let mut lines: Vec<_> = table.columns.iter().map(|column| self.column(table, column)).collect();
        let (constraints, indexes): (Vec<_>, Vec<_>) =
            table.indexes.iter().partition(|index| index.is_primary_key || index.is_unique_constraint);
        for index in constraints {
            let kind = if index.is_primary_key { "PRIMARY KEY" } else { "UNIQUE" };
            let (storage, key) = (index.kind.to_string().to_uppercase(), key_list(table, index));
            lines.push(format!(
                "CONSTRAINT {} {kind} {storage} ({key}){}",
                quoted(&index.name),
                compression_option(index)
            ));
        }
        let children = self.database.base_rows().objects().filter(|object| object.parent_id == table.id);
        lines.extend(children.filter_map(|object| self.constraint(table, object)));
        let heap_option = table.base().filter(|index| index.id == 0).map_or(String::new(), compression_option);
        let mut script =
            format!("CREATE TABLE {} (\n    {}\n){heap_option};\n", qualified(table), lines.join(",\n    "));
        script.extend(indexes.into_iter().filter_map(|index| create_index(table, index)));
        script
    }

    fn column(&self, table: &Table, declared: &TableColumn) -> String {
        let column = &declared.column;
        let name = quoted(&column.name);
        // A script cannot give a computed column's type, so the comment does.
        if declared.is_computed {
            let text = self
                .texts
                .get(&(COMPUTED_COLUMN_TEXT, table.id, declared.id))
                .map_or("NULL /* its text is lost */", |text| text);
            return format!(
                "{name} AS {text}{} /* {} */",
                if declared.is_persisted { " PERSISTED" } else { "" },
                column.ty
            );
        }
        let mut parts = vec![name];
        match (&declared.type_name, column.ty) {
            (Some(own), SqlType::Clr) => parts.push(quoted(own)),
            (Some(alias), ty) => {
                parts.push(format!("{ty} /* {} */", quoted(alias).replace("/*", "/ *").replace("*/", "* /")))
            }
            (None, ty) => parts.push(ty.to_string()),
        }
        // Written out unless it is the one that a reader of the script would assume.
        let is_usual = column.collation == Collation::DEFAULT
            && self.database.boot().is_none_or(|boot| boot.collation == column.collation.0);
        parts.extend(
            (column.ty.is_text() && !is_usual && column.collation.0 != 0)
                .then(|| format!("COLLATE {}", column.collation)),
        );
        parts.extend(column.sparse.then(|| "SPARSE".into()));
        parts.extend(declared.is_column_set.then(|| "COLUMN_SET FOR ALL_SPARSE_COLUMNS".into()));
        parts.extend(declared.identity.map(|(seed, increment)| format!("IDENTITY({seed},{increment})")));
        parts.push(if column.nullable { "NULL" } else { "NOT NULL" }.into());
        let default =
            self.database.base_rows().object(declared.default_id).filter(|default| default.parent_id == table.id);
        parts.extend(default.and_then(|default| {
            Some(format!("CONSTRAINT {} DEFAULT {}", quoted(&default.name), self.text_of(default.id)?))
        }));
        parts.join(" ")
    }

    fn constraint(&self, table: &Table, object: &Object) -> Option<String> {
        let body = match &object.type_code[..] {
            "C" => format!("CHECK {}", self.text_of(object.id)?),
            "F" => {
                let key = self.foreign_keys.get(&object.id)?;
                let other = self.database.tables().iter().find(|other| other.id == key.table)?;
                let list = |table, ids: &BTreeMap<i32, i32>| column_list(table, ids.values().map(|&id| (id, false)));
                let action = |event: &str, shift: u32| match object.status >> shift & 3 {
                    0 => String::new(),
                    action => format!(" ON {event} {}", ["CASCADE", "SET NULL", "SET DEFAULT"][action as usize - 1]),
                };
                let actions = action("DELETE", DELETE_ACTION_SHIFT) + &action("UPDATE", UPDATE_ACTION_SHIFT);
                format!(
                    "FOREIGN KEY ({}) REFERENCES {} ({}){actions}",
                    list(table, &key.own),
                    qualified(other),
                    list(other, &key.referenced)
                )
            }
            _ => return None,
        };
        Some(format!("CONSTRAINT {} {body}", quoted(&object.name)))
    }
}

fn create_index(table: &Table, index: &Index) -> Option<String> {
    let others =
        || column_list(table, index.columns.iter().filter(|part| part.is_included).map(|part| (part.column_id, false)));
    let columns = match index.kind {
        IndexKind::Clustered | IndexKind::Nonclustered if others().is_empty() => {
            format!(" ({})", key_list(table, index))
        }
        IndexKind::Clustered | IndexKind::Nonclustered => {
            format!(" ({}) INCLUDE ({})", key_list(table, index), others())
        }
        IndexKind::ClusteredColumnstore => String::new(),
        IndexKind::NonclusteredColumnstore => format!(" ({})", others()),
        _ => return None,
    };
    let (unique, kind) = (if index.is_unique { "UNIQUE " } else { "" }, index.kind.to_string().to_uppercase());
    let remark = if index.is_filtered { " -- its filter is not shown" } else { "" };
    Some(format!(
        "CREATE {unique}{kind} INDEX {} ON {}{columns}{};{remark}\n",
        quoted(&index.name),
        qualified(table),
        compression_option(index)
    ))
}
