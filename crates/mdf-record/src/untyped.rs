//! A record's cells when no schema says what they hold.

use crate::{Cell, Column, Field, Role, SqlType};
use mdf_page::{Body, CdCode, Compressed, Page, Plain, PrintedColumn, Record};

fn field(name: &str, ty: SqlType, cd_index: usize) -> Field {
    Field { cd_index, ..Field::new(Column::new(name, ty), Role::Declared) }
}

const BYTES: SqlType = SqlType::VarBinary(None);

/// Each cell, typed as bytes, under the name that the dump printed for it or else under its position.
pub fn cells(page: &Page<'_>, record: &Record<'_>) -> Vec<(Field, Cell)> {
    let printed = page.printed_columns(record.start);
    match &record.body {
        Body::Plain(body) => plain_cells(record, body, &printed),
        Body::Compressed(body) => compressed_cells(record, body, &printed),
        Body::Bare => Vec::new(),
    }
}

fn plain_cells(record: &Record<'_>, body: &Plain<'_>, printed: &[&PrintedColumn]) -> Vec<(Field, Cell)> {
    let mut variables: Vec<_> = (0..body.variable_count).map(|index| body.variable(index)).collect();
    let variable_cell =
        |cell: mdf_page::VariableCell| if cell.complex { Cell::OffRow(cell.range) } else { Cell::Plain(cell.range) };
    let (mut cells, mut named_to) = (Vec::new(), body.fixed.start);
    for column in printed {
        let range = record.start + column.offset..record.start + column.offset + column.length;
        let cell = if column.offset == 0 {
            continue;
        } else if range.start >= body.fixed.start && range.end <= body.fixed.end {
            named_to = named_to.max(range.end);
            Cell::Plain(range)
        } else {
            let same = variables.iter_mut().find_map(|cell| cell.take_if(|cell| cell.range == range));
            let Some(cell) = same else { continue };
            variable_cell(cell)
        };
        cells.push((field(&column.name, BYTES, 0), cell));
    }
    // Only a schema says where one fixed-length column ends and the next begins.
    if named_to < body.fixed.end {
        cells.push((field("fixed_part", BYTES, 0), Cell::Plain(named_to..body.fixed.end)));
    }
    for (number, cell) in (1..).zip(variables) {
        cells.extend(cell.map(|cell| (field(&format!("variable_{number}"), BYTES, 0), variable_cell(cell))));
    }
    cells
}

fn compressed_cells(record: &Record<'_>, body: &Compressed<'_>, printed: &[&PrintedColumn]) -> Vec<(Field, Cell)> {
    // DBCC lists columns in declared order. That is the stored order unless a printed offset says otherwise.
    let starts_at = |column: &PrintedColumn, start: usize| column.offset != 0 && record.start + column.offset == start;
    let in_stored_order = printed.len() == body.column_count
        && printed
            .iter()
            .zip(body.cells())
            .all(|(column, cell)| cell.range.is_empty() || column.offset == 0 || starts_at(column, cell.range.start));
    let named = |(index, cell): (usize, mdf_page::CdCell)| {
        let column = match in_stored_order {
            true => printed.get(index),
            false => printed
                .iter()
                .find(|column| !cell.range.is_empty() && column.length > 0 && starts_at(column, cell.range.start)),
        };
        let name = column.map_or_else(|| format!("column_{}", index + 1), |column| column.name.clone());
        let field = field(&name, if cell.code == CdCode::BIT_SET { SqlType::Bit } else { BYTES }, index);
        (field, Cell::from(cell))
    };
    body.cells().enumerate().map(named).collect()
}
