//! The nonclustered indexes of the base tables, which repeat their names and owners on other pages.

use super::rows::{SCHEMA_CLASS, unit_kind};
use super::{SYSALLOCUNITS, SYSCLSOBJS, SYSCOLPARS, SYSSCHOBJS, bootstrap};
use crate::catalog::named_row::Read;
use crate::catalog::rebuild::Indexed;
use crate::catalog::{NamedRow, UnitKind, read_rows};
use crate::leaves::Shape;
use crate::scan::Source;
use crate::{Scan, Store, UnitId};
use mdf_page::PageType;
use mdf_record::{Field, Layout, Role};

/// Each index's table, id and leading columns. Versions move a name among the others, which moves no byte: it is the
/// only column of variable length.
const INDEXES: [(i32, u16, &str); 5] = [
    (SYSSCHOBJS, 2, "nsclass tinyint, nsid int, id int, name sysname"),
    (SYSSCHOBJS, 3, "nsid int, nsclass tinyint, id int, name sysname"),
    (SYSCOLPARS, 2, "id int, number smallint, colid int, name sysname"),
    (SYSCLSOBJS, 2, "class tinyint, id int, name sysname"),
    (SYSALLOCUNITS, 2, "ownerid bigint, type tinyint, auid bigint"),
];

fn layout(columns: &str) -> Layout {
    let mut fields: Vec<_> =
        bootstrap::definition(columns).columns.into_iter().map(|column| Field::new(column, Role::Declared)).collect();
    Layout::place_in_order(&mut fields, true, false);
    fields.iter_mut().for_each(|field| field.null_bit = None);
    let output = (0..fields.len()).collect();
    Layout::new(fields, output)
}

fn add(indexed: &mut Indexed, table: i32, row: NamedRow<'_>) -> Read<()> {
    match table {
        SYSSCHOBJS if row.number("nsclass")? == 0 => {
            indexed.objects.insert(row.identifier("id")?, (row.identifier("nsid")?, row.name("name")?));
        }
        SYSCOLPARS if row.number("number")? == 0 => {
            indexed.columns.insert((row.identifier("id")?, row.identifier("colid")?), row.name("name")?);
        }
        SYSCLSOBJS if row.number("class")? == SCHEMA_CLASS => {
            _ = indexed.schemas.insert(row.identifier("id")?, row.name("name")?)
        }
        SYSALLOCUNITS => {
            indexed.units.insert(UnitId(row.number("auid")? as u64), (unit_kind(row)?, row.number("ownerid")? as u64));
        }
        _ => {}
    }
    Ok(())
}

pub(super) fn read(store: &Store) -> Indexed {
    let mut indexed = Indexed::default();
    for (table, index, columns) in INDEXES {
        let id = UnitId::new(index, table as u32);
        let unit = store.located(id, UnitKind::InRow, 0);
        let layout = layout(columns);
        let is_found = !unit.is_guessed;
        let columns = layout.output().map(|field| field.column.clone()).collect();
        let source = Source::new(unit, Shape { leaf_type: PageType::INDEX, in_key_order: true }, layout);
        let problems = read_rows(&Scan::new(store, columns, vec![source]), "", |row| add(&mut indexed, table, row));
        if table == SYSALLOCUNITS {
            indexed.has_all_units = is_found
                && store.lost_pages(id).is_empty()
                && !problems.iter().any(crate::catalog::dialect::may_cost_rows);
        }
    }
    indexed
}
