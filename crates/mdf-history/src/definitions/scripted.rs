//! A script's tables, for the rowsets that no catalog row at hand describes.

use super::{Holding, Shape, Timeline, Version};
use crate::log::Log;
use crate::survey::ServerUnits;
use mdf_db::{Compression, Row, Table, Value, parallel};
use mdf_log::{Effect, LogRecord};
use mdf_page::{Body, Lsn, Record};
use mdf_record::ddl::Definition;
use mdf_record::{Decoder, Layout, NotFollowed, plausible};
use std::collections::BTreeMap;

/// This many whole rows of a rowset are tried against each table.
const SAMPLE_ROWS: usize = 64;

/// Whole rows, by rowset.
type Samples = BTreeMap<u64, Vec<Vec<u8>>>;

/// The rowset and the bytes of the table's row that a record inserts or deletes.
fn whole_row<'r>(record: &LogRecord<'r>, units: &ServerUnits) -> Option<(u64, &'r [u8])> {
    let rowset = record.row()?.partition;
    if rowset == 0 || !record.header.context.holds_rows() || !units.leaves_to_users(record.page()?.unit()) {
        return None;
    }
    let bytes = match record.effect().ok()? {
        Effect::Insert(_, rows) => *rows.first()?,
        Effect::Delete(_, row) => row?,
        _ => return None,
    };
    let kind = Record::parse(bytes, 0, 0).ok()?.kind;
    (kind.is_live_row() && !kind.is_index()).then_some((rowset, bytes))
}

fn add_sample(samples: &mut Samples, rowset: u64, row: &[u8]) {
    let rows = samples.entry(rowset).or_default();
    if rows.len() < SAMPLE_ROWS {
        rows.push(row.into());
    }
}

/// Whether the record has all of the layout's columns, with values that their types allow.
fn is_explained(layout: &Layout, record: &Record<'_>) -> bool {
    let column_count = match &record.body {
        Body::Plain(body) => body.column_count,
        Body::Compressed(body) => Some(body.column_count),
        Body::Bare => None,
    };
    let is_allowed = |(field, value): (&mdf_record::Field, Value<'_>)| match value {
        Value::Null => field.column.nullable,
        Value::Text(text) if field.column.ty.is_text() => !text.contains(plausible::is_suspect),
        _ => true,
    };
    let mut row = Row::default();
    column_count == Some(layout.column_count())
        && layout.fits(record)
        && Decoder::default().decode(layout, record, None, &NotFollowed, &mut row).is_ok()
        && row.faults().iter().all(|fault| fault.unsupported)
        && layout.output().zip(row.values()).all(is_allowed)
}

/// The table's layout, if it explains every row.
fn layout_for(definition: &Definition, rows: &[Record<'_>]) -> Option<Layout> {
    definition.layout_for(rows.first()?).filter(|layout| rows.iter().all(|row| is_explained(layout, row)))
}

/// A rowset, and a table of the script that its rows fit.
struct Pairing {
    rowset: u64,
    /// The table's position in the script.
    table: usize,
    layout: Layout,
    compression: Compression,
}

impl Timeline {
    fn samples(&self, log: &Log, units: &ServerUnits) -> Samples {
        let in_batch = |number| {
            let mut samples = Samples::new();
            for record in log.batch(number).records() {
                if let Some((rowset, row)) = whole_row(&record, units)
                    && matches!(self.holding(rowset, record.lsn), Holding::Unknown)
                {
                    add_sample(&mut samples, rowset, row);
                }
            }
            samples
        };
        let mut all = Samples::new();
        parallel::each(0..log.batch_count(), in_batch, |samples| {
            for (rowset, rows) in samples {
                rows.iter().for_each(|row| add_sample(&mut all, rowset, row));
            }
        });
        all
    }

    /// Pairs the undescribed rowsets with the tables whose shape their rows have, and says what it did. A name goes on
    /// a rowset only if its rows fit no other table, and no other rowset's rows fit that table.
    pub(crate) fn add_scripted(&mut self, script: &[Definition], log: &Log, units: &ServerUnits) -> Vec<String> {
        let mut pairings = Vec::new();
        for (rowset, rows) in self.samples(log, units) {
            let records: Vec<_> = rows.iter().filter_map(|row| Record::parse(row, 0, 0).ok()).collect();
            let is_compressed = records.iter().any(|record| matches!(record.body, Body::Compressed(_)));
            let compression = if is_compressed { Compression::Row } else { Compression::None };
            let pair = |(table, definition)| {
                Some(Pairing { rowset, table, layout: layout_for(definition, &records)?, compression })
            };
            pairings.extend(script.iter().enumerate().filter_map(pair));
        }
        let mut notes = Vec::new();
        for pairing in &pairings {
            let table = scripted_table(&script[pairing.table], pairing);
            let name = table.full_name();
            let is_rival = |other: &Pairing| (other.rowset == pairing.rowset) != (other.table == pairing.table);
            let rowset = pairing.rowset;
            if pairings.iter().any(is_rival) {
                notes.push(format!("the rows of partition {rowset} fit the schema's {name}, but not as the only pair"));
                continue;
            }
            notes.push(format!("partition {rowset} is read as the schema's {name}, which its rows alone fit"));
            let shape = Shape::scripted(&table, &script[pairing.table], pairing);
            self.versions.insert(rowset, vec![Version { from: Lsn::default(), shape: Some(shape.into()) }]);
            self.names.push(table);
        }
        notes
    }
}

fn scripted_table(definition: &Definition, pairing: &Pairing) -> Table {
    let mut table = Table::of_definition(definition);
    // No table of a catalog has a negative id.
    table.id = i32::MIN + pairing.table as i32;
    if table.name.is_empty() {
        table.schema = "unknown".into();
        table.name = format!("partition_{}", pairing.rowset);
    }
    table
}

impl Shape {
    fn scripted(table: &Table, definition: &Definition, pairing: &Pairing) -> Self {
        Self {
            table: table.id,
            name: table.full_name(),
            rowset: pairing.rowset,
            unit: None,
            layout: pairing.layout.clone(),
            columns: pairing.layout.output().map(|field| field.column.clone()).collect(),
            column_ids: table.columns.iter().map(|column| column.id).collect(),
            compression: pairing.compression,
            key_layout: Layout::new(Vec::new(), Vec::new()),
            key: definition.key_positions(),
            is_copy: false,
            replaced: None,
        }
    }
}
