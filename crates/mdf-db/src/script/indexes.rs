//! Keys and indexes.

use super::{Scripter, TableScript, column_list, comment, qualified, quoted};
use crate::{Compression, Index, IndexKind, Table};

fn key_list(table: &Table, index: &Index) -> String {
    column_list(table, index.key().iter().map(|part| (part.column_id, part.descending)))
}

/// What goes in a `WITH` clause for the index's compression, unless that is the default. The script makes one
/// partition, which gets the compression of the fullest.
pub(super) fn compression(index: &Index) -> Option<String> {
    let fullest = index.main_partitions().max_by_key(|partition| partition.rows)?.compression;
    let option = format!("DATA_COMPRESSION = {}", fullest.to_string().to_uppercase());
    if index.compressions().len() == 1 {
        return Some(option).filter(|_| !matches!(fullest, Compression::None | Compression::Columnstore));
    }
    let of_each: Vec<_> = index.main_partitions().map(|partition| partition.compression.to_string()).collect();
    Some(format!("{option} {}", comment(&format!("by partition: {}", of_each.join(", ")))))
}

fn options(index: &Index) -> String {
    compression(index).map_or(String::new(), |option| format!(" WITH ({option})"))
}

impl Scripter<'_> {
    pub(super) fn add_indexes(&self, table: &Table, purpose: super::Purpose<'_>, script: &mut TableScript) {
        for index in table.indexes.iter().filter(|index| index.id > 0) {
            let index = &Index {
                name: if index.name.is_empty() { format!("index_{}", index.id) } else { index.name.clone() },
                ..index.clone()
            };
            if index.key().is_empty() && matches!(index.kind, IndexKind::Clustered | IndexKind::Nonclustered) {
                let remark = script.lost(table, &format!("the key of index {}", quoted(&index.name)));
                script.later.push(remark);
                continue;
            }
            let (name, storage) = (quoted(&index.name), index.kind.to_string().to_uppercase());
            if index.kind == IndexKind::Other {
                let remark =
                    script.omit(format!("index {name} is an XML, spatial or hash index, which is not scripted"));
                script.later.push(remark);
                continue;
            }
            if index.is_primary_key || index.is_unique_constraint {
                let kind = if index.is_primary_key { "PRIMARY KEY" } else { "UNIQUE" };
                script.constrain(
                    table,
                    purpose,
                    format!("CONSTRAINT {name} {kind} {storage} ({}){}", key_list(table, index), options(index)),
                );
            } else {
                let statement = self.create_index(table, index, script);
                script.later.push(statement);
            }
            script
                .later
                .extend(index.is_disabled.then(|| format!("ALTER INDEX {name} ON {} DISABLE;", qualified(table))));
        }
    }

    fn create_index(&self, table: &Table, index: &Index, script: &mut TableScript) -> String {
        let name = quoted(&index.name);
        let included = index.columns.iter().filter(|part| part.is_included);
        let included = column_list(table, included.map(|part| (part.column_id, false)));
        let columns = match index.kind {
            IndexKind::ClusteredColumnstore => String::new(),
            IndexKind::NonclusteredColumnstore => format!(" ({included})"),
            _ if included.is_empty() => format!(" ({})", key_list(table, index)),
            _ => format!(" ({}) INCLUDE ({included})", key_list(table, index)),
        };
        let filter = match self.definitions.filters.get(&(table.id, index.id)) {
            Some(predicate) => format!(" WHERE {predicate}"),
            None if index.is_filtered => format!(" {}", script.lost(table, &format!("the filter of index {name}"))),
            None => String::new(),
        };
        let (unique, kind) = (if index.is_unique { "UNIQUE " } else { "" }, index.kind.to_string().to_uppercase());
        format!("CREATE {unique}{kind} INDEX {name} ON {}{columns}{filter}{};", qualified(table), options(index))
    }
}
