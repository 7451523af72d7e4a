//! Tables and their rows.

use crate::catalog::Catalog;
use crate::file::{File, Protection, Space, Unit};
use crate::lob::LobWriter;
use crate::tree::Level;
use anyhow::{Context, Result, ensure};
use mdf_db::{Compression, Row, SqlType, UnitId, Value};
use mdf_encode::record::MAX_ROW_SIZE;
use mdf_encode::{CellKind, CellRow, Draft, PackedPage, Packer, value};
use mdf_page::{RecordKind, lob};
use mdf_record::ddl::{self, Definition};
use mdf_record::{Form, Layout, Role};
use std::collections::VecDeque;
use std::io::{Seek, Write};

/// What has become of a row.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fate {
    Live,
    /// Deleted, and not yet cleaned up.
    Ghost,
    /// Deleted and cleaned up: its bytes remain, but no slot points to them.
    Unslotted,
}

/// What has become of a table.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum End {
    Kept,
    Truncated,
    /// Its catalog rows are deleted, but still on their pages.
    Dropped,
    /// Dropped, and its catalog rows overwritten.
    Forgotten,
}

#[derive(Debug, Clone)]
pub struct TableSpec {
    pub definition: Definition,
    /// The compression of each partition.
    pub partitions: Vec<Compression>,
    /// Rows in each partition but the last.
    pub partition_rows: usize,
    pub end: End,
    pub has_version_tags: bool,
    /// Columns that rows still have values for, but the catalog has dropped.
    pub dropped_columns: Vec<&'static str>,
    /// The value that a column has in rows too short to hold it.
    pub added_default: Option<(&'static str, Value<'static>)>,
    /// The name of a last column that gathers the sparse ones.
    pub column_set: Option<&'static str>,
}

impl TableSpec {
    /// `columns` is what goes between the parentheses of `CREATE TABLE`.
    pub fn new(name: &str, columns: &str, compression: Compression) -> Result<Self> {
        let mut definition = ddl::parse(columns, None)?;
        definition.name = name.into();
        Ok(Self {
            definition,
            partitions: vec![compression],
            partition_rows: usize::MAX,
            end: End::Kept,
            has_version_tags: false,
            dropped_columns: Vec::new(),
            added_default: None,
            column_set: None,
        })
    }

    /// The stored fields that make the key, a uniquifier included.
    pub(crate) fn key_length(&self) -> usize {
        self.definition.key.len() + usize::from(!self.definition.key.is_empty() && !self.definition.key_is_unique)
    }

    /// The row as a record. Rows that are not live are marked as ghosts, unless a heap just lets go of them.
    pub(crate) fn draft(
        &self,
        layout: &Layout,
        compression: Compression,
        row: &Row,
        fate: Fate,
        serial: usize,
    ) -> Result<Draft> {
        let form = if compression == Compression::None { Form::Plain } else { Form::Compressed };
        let (mut cells, mut scratch) = (CellRow::default(), Vec::new());
        for (index, field) in layout.fields().iter().enumerate() {
            let value = match layout.output_indexes().iter().position(|&output| output == index) {
                _ if field.role == Role::Uniquifier => Value::Int(serial as i64),
                Some(position) if position < row.len() => row.get(position),
                _ => break,
            };
            value::push(field, form, value, &mut scratch, &mut cells)
                .with_context(|| format!("{value} is no value for {}", field.column.name))?;
        }
        let is_ghost = fate == Fate::Ghost || fate == Fate::Unslotted && self.key_length() > 0;
        Ok(Draft {
            has_version_tag: self.has_version_tags,
            ..Draft::new(cells, if is_ghost { RecordKind::GhostData } else { RecordKind::Primary })
        })
    }
}

/// One partition's pages, as they are written.
pub(crate) struct PartitionWriter<'t> {
    spec: &'t TableSpec,
    layout: &'t Layout,
    compression: Compression,
    packer: Packer<'t>,
    leaves: Level,
    in_row: Unit,
    lobs: LobWriter,
    overflow: LobWriter,
    fates: VecDeque<Fate>,
    pub rows: u64,
}

/// A written partition: its compression, live rows, and in-row, LOB and overflow units.
pub(crate) type Written = (Compression, u64, [Unit; 3]);

impl<'t> PartitionWriter<'t> {
    pub(crate) fn new(spec: &'t TableSpec, layout: &'t Layout, compression: Compression, units: [UnitId; 3]) -> Self {
        let (packer, leaves) = (Packer::new(layout, compression), Level::new(0, layout, spec.key_length()));
        let (in_row, lobs, overflow) = (Unit::new(units[0]), LobWriter::new(units[1]), LobWriter::new(units[2]));
        Self { spec, layout, compression, packer, leaves, in_row, lobs, overflow, fates: VecDeque::new(), rows: 0 }
    }

    pub(crate) fn push(&mut self, file: &mut File<'_>, row: &Row, fate: Fate) -> Result<()> {
        let mut draft =
            self.spec.draft(self.layout, self.compression, row, fate, self.rows as usize + self.fates.len())?;
        (self.lobs.is_deleted, self.overflow.is_deleted) = (fate == Fate::Unslotted, fate == Fate::Unslotted);
        self.move_off_row(file, &mut draft)?;
        let full = self.packer.push(draft);
        self.add_pending(file, full)?;
        self.fates.push_back(fate);
        Ok(())
    }

    fn move_off_row(&mut self, file: &mut File<'_>, draft: &mut Draft) -> Result<()> {
        let type_of = |index: usize| self.layout.fields()[index].column.ty;
        let is_legacy = |index: usize| matches!(type_of(index), SqlType::Text | SqlType::NText | SqlType::Image);
        loop {
            let movable = draft
                .cells
                .iter()
                .enumerate()
                .filter(|&(index, cell)| cell.0 == CellKind::Bytes && type_of(index).fixed_size().is_none());
            let Some((index, (_, bytes))) = movable.max_by_key(|&(index, cell)| (is_legacy(index), cell.1.len()))
            else {
                return Ok(());
            };
            let fits = || {
                bytes.len() <= SqlType::MAX_LENGTH.into()
                    && Packer::new(self.layout, self.compression).record(draft).len() <= MAX_ROW_SIZE
            };
            let pointer = match type_of(index).max_size() {
                _ if is_legacy(index) => self.lobs.text_pointer(file, bytes)?,
                _ if fits() => return Ok(()),
                Some(_) => self.overflow.inline_pointer(file, lob::ROW_OVERFLOW, bytes)?,
                None => self.lobs.inline_pointer(file, lob::INLINE_ROOT, bytes)?,
            };
            draft.cells.replace(index, CellKind::Pointer, &pointer);
        }
    }

    fn add_pending(&mut self, file: &mut File<'_>, page: Option<PackedPage>) -> Result<()> {
        let Some(page) = page else { return Ok(()) };
        let fates: Vec<_> = self.fates.drain(..page.records.len()).collect();
        self.add_page(file, page, &fates)
    }

    pub(crate) fn add_page(&mut self, file: &mut File<'_>, page: PackedPage, fates: &[Fate]) -> Result<()> {
        ensure!(
            page.records.iter().all(|record| record.len() <= MAX_ROW_SIZE),
            "a row of {} is too long",
            self.spec.definition.name
        );
        self.rows += fates.iter().filter(|&&fate| fate == Fate::Live).count() as u64;
        Ok(self.leaves.add(
            file,
            &mut self.in_row,
            page,
            fates.iter().map(|&fate| fate != Fate::Unslotted).collect(),
        )?)
    }

    pub(crate) fn finish(mut self, file: &mut File<'_>) -> Result<Written> {
        // Samples are small, so even a page that is not full gets its CI record.
        self.packer.compress();
        let last = self.packer.finish();
        self.add_pending(file, last)?;
        self.leaves.finish(file, &mut self.in_row, self.layout, self.compression)?;
        self.lobs.flush(file)?;
        self.overflow.flush(file)?;
        let mut units = [self.in_row, self.lobs.unit, self.overflow.unit];
        units.iter_mut().try_for_each(|unit| file.write_iam_chain(unit))?;
        Ok((self.compression, self.rows, units))
    }
}

pub struct Forge<'o> {
    name: String,
    pub(crate) file: File<'o>,
    pub(crate) catalog: Catalog,
}

impl<'o> Forge<'o> {
    pub fn new(out: &'o mut (impl Write + Seek), name: &str, protection: Protection) -> Self {
        Self { name: name.into(), file: File { out, space: Space::default(), protection }, catalog: Catalog::default() }
    }

    /// Rows must come in key order. One with fewer values than the table has columns predates the rest.
    pub fn table(&mut self, spec: &TableSpec, rows: impl IntoIterator<Item = (Row, Fate)>) -> Result<()> {
        let (layout, mut rows, mut partitions) = (spec.definition.layout(), rows.into_iter(), Vec::new());
        for (number, &compression) in (1..).zip(&spec.partitions) {
            let mut writer = PartitionWriter::new(spec, &layout, compression, self.catalog.new_units());
            let share = if number == spec.partitions.len() { usize::MAX } else { spec.partition_rows };
            rows.by_ref().take(share).try_for_each(|(row, fate)| writer.push(&mut self.file, &row, fate))?;
            partitions.push(writer.finish(&mut self.file)?);
        }
        self.register(spec, partitions)
    }

    pub(crate) fn register(&mut self, spec: &TableSpec, mut partitions: Vec<Written>) -> Result<()> {
        for (_, rows, units) in partitions.iter_mut().filter(|_| spec.end != End::Kept) {
            units.iter().for_each(|unit| self.file.space.release(unit));
            if spec.end == End::Truncated {
                (*rows, *units) = (0, units.clone().map(|unit| Unit::new(unit.id)));
            }
        }
        self.catalog.add_user_table(spec, &partitions)
    }

    /// The object id of the table that was added last.
    pub fn last_table(&self) -> i64 {
        self.catalog.last_table().into()
    }

    /// Adds a row to a base table. Numbers that are not given are 0, and other values NULL.
    pub fn catalog_row(&mut self, table: &'static str, numbers: &[(&str, i64)], others: &[(&str, Value<'_>)]) {
        self.catalog.add(table, numbers, others);
    }

    /// Changes numbers in a base table's rows that have a value in a column. With no changes, those rows are removed.
    pub fn amend_catalog(&mut self, table: &str, having: (&str, Value<'_>), changes: &[(&str, i64)]) {
        self.catalog.amend(table, having, changes);
    }

    pub fn finish(mut self) -> Result<()> {
        let first_allocation_units = self.catalog.write(&mut self.file, &self.name)?;
        Ok(self.file.write_system_pages(&self.name, crate::system_pages::VERSION, first_allocation_units)?)
    }

    /// A whole database in memory.
    pub fn bytes(
        name: &str,
        protection: Protection,
        fill: impl FnOnce(&mut Forge<'_>) -> Result<()>,
    ) -> Result<Vec<u8>> {
        let mut out = std::io::Cursor::new(Vec::new());
        let mut forge = Forge::new(&mut out, name, protection);
        fill(&mut forge)?;
        forge.finish()?;
        Ok(out.into_inner())
    }
}
