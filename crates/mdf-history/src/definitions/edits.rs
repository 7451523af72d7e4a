//! The catalog's log records, as rows that come and go.

use crate::log::{Fetcher, Log};
use crate::replay::{Images, Step, spliced, supplement};
use crate::survey::{CatalogRecord, Survey};
use mdf_db::catalog::{BaseRows, NamedRow};
use mdf_db::{Column, Database, Row};
use mdf_log::Effect;
use mdf_page::{Lsn, Record, TransactionId, UnitId};
use mdf_record::{Decoder, Layout, NotFollowed};
use std::collections::BTreeSet;
use std::io;

struct BaseTable {
    id: i32,
    unit: UnitId,
    layout: Layout,
    columns: Vec<Column>,
}

/// The base tables that describe tables.
pub(crate) struct BaseTables(Vec<BaseTable>);

/// A catalog row before and after one record.
pub(crate) struct Edit<'b> {
    pub lsn: Lsn,
    pub transaction: TransactionId,
    pub last_row: Option<Lsn>,
    pub is_compensation: bool,
    table: &'b BaseTable,
    images: [Option<Vec<u8>>; 2],
}

impl BaseTables {
    pub(crate) fn of(database: &Database) -> Self {
        let base_table = |id: i32| {
            let table = database.tables().iter().find(|table| table.id == id)?;
            let (index, partition) = (table.base()?, table.base()?.partitions.first()?);
            let layout = table.layout(index, partition).with_opaque_types();
            let columns = layout.output().map(|field| field.column.clone()).collect();
            Some(BaseTable { id, unit: partition.in_row_unit()?.id, layout, columns })
        };
        Self(BaseRows::followed_tables().filter_map(base_table).collect())
    }

    pub(crate) fn units(&self) -> Vec<UnitId> {
        self.0.iter().map(|table| table.unit).collect()
    }

    /// The edits in LSN order, and the LSNs of the updates whose rows cannot be rebuilt.
    pub(crate) fn edits(&self, log: &Log, survey: &Survey, images: &Images) -> io::Result<(Vec<Edit<'_>>, Vec<Lsn>)> {
        let (mut fetcher, mut other, mut edits, mut lost) =
            (Fetcher::new(log), Fetcher::new(log), Vec::new(), Vec::new());
        for records in survey.catalog.chunk_by(|a, b| log.batch_of(a.lsn) == log.batch_of(b.lsn)) {
            let bytes = images.of_batch(log.batch_of(records[0].lsn))?;
            let stood = Images::index(&bytes);
            for &CatalogRecord { lsn, last_row, transaction } in records {
                let Some(record) = fetcher.record(lsn) else { continue };
                let Some(step) = Step::supplemented(&record, supplement(&record, &mut other)) else { continue };
                let Some(table) = self.0.iter().find(|table| table.unit == step.place.unit()) else { continue };
                let is_move = survey.transactions.get(&transaction).is_some_and(|own| own.is_system)
                    || record.row().is_some_and(|row| row.partition == 0);
                let images = match &step.effect {
                    Effect::Insert(_, records) if !is_move => [None, records.first().map(|record| record.to_vec())],
                    Effect::Delete(_, record) if !is_move => [record.map(<[u8]>::to_vec), None],
                    Effect::Update(splices) => {
                        let before = stood.get(&lsn).and_then(|stood| stood.row);
                        let Some(after) =
                            before.and_then(|before| spliced(before, splices.iter().copied(), step.is_checked()))
                        else {
                            lost.push(lsn);
                            continue;
                        };
                        [before.map(<[u8]>::to_vec), Some(after)]
                    }
                    _ => continue,
                };
                edits.push(Edit {
                    lsn,
                    transaction,
                    last_row,
                    is_compensation: record.is_compensation(),
                    table,
                    images,
                });
            }
        }
        Ok((edits, lost))
    }
}

impl Edit<'_> {
    fn with_row(&self, side: usize, act: impl FnOnce(NamedRow<'_>) -> BTreeSet<i32>) -> BTreeSet<i32> {
        let record = self.images[side].as_ref().and_then(|image| Record::parse(image, 0, 0).ok());
        let mut row = Row::default();
        let decoded = record.filter(|record| record.kind.is_live_row()).and_then(|record| {
            Decoder::default().decode(&self.table.layout, &record, None, &NotFollowed, &mut row).ok()
        });
        decoded.map_or(BTreeSet::new(), |()| act(NamedRow { columns: &self.table.columns, row: &row }))
    }

    /// The objects whose description it changes.
    pub(super) fn objects(&self, rows: &BaseRows) -> BTreeSet<i32> {
        [0, 1].into_iter().flat_map(|side| self.with_row(side, |row| rows.objects_of(self.table.id, row))).collect()
    }

    /// Makes the edit or takes it back, and gives the objects whose description that changes.
    pub(super) fn apply(&self, rows: &mut BaseRows, forwards: bool) -> BTreeSet<i32> {
        let mut objects = self.with_row(usize::from(!forwards), |row| rows.remove(self.table.id, row));
        objects.extend(self.with_row(usize::from(forwards), |row| rows.put(self.table.id, row)));
        objects
    }
}
