//! none, ROW and PAGE: the rows are packed into real pages, as a rebuild with a fill factor of 100 does.

use super::{ColumnSize, Estimate, Sizer};
use crate::{CellKind, CellRow, Draft, PackedPage, Packer, record::MAX_ROW_SIZE, value};
use mdf_db::{Compression, Row, SqlType, Value};
use mdf_page::record::compressed::MAX_SHORT_LENGTH;
use mdf_page::{Body, PAGE_SIZE, Record, RecordKind};
use mdf_record::{Form, Layout, Place, Role};

const TEXT_POINTER: [u8; 16] = [0; 16];
const OVERFLOW_POINTER: [u8; 24] = [0; 24];
/// What a LOB page holds of a value.
const LOB_PAGE_BYTES: u64 = 8040;
const END_OFFSET_SIZE: usize = 2;

/// The rowstore model: rows packed into leaf pages.
pub struct Pages<'l> {
    layout: &'l Layout,
    compression: Compression,
    kind: RecordKind,
    packer: Packer<'l>,
    /// For each field, its position in a row.
    positions: Vec<Option<usize>>,
    /// For each field, in bits.
    sizes: Vec<u64>,
    /// The leaf pages filled so far.
    pub leaf_pages: u64,
    /// What the leaf pages have in use after their headers.
    pub used_bytes: u64,
    off_row_bytes: u64,
}

impl<'l> Pages<'l> {
    /// A model that packs rows of `layout` with this compression.
    pub fn new(layout: &'l Layout, compression: Compression) -> Self {
        let mut positions = vec![None; layout.fields().len()];
        layout.output_indexes().iter().enumerate().for_each(|(position, &field)| positions[field] = Some(position));
        let (packer, sizes) = (Packer::new(layout, compression), vec![0; positions.len()]);
        Self {
            layout,
            compression,
            kind: RecordKind::Primary,
            packer,
            positions,
            sizes,
            leaf_pages: 0,
            used_bytes: 0,
            off_row_bytes: 0,
        }
    }

    /// The leaf pages of a nonclustered index.
    pub fn of_index(layout: &'l Layout, compression: Compression) -> Self {
        Self { kind: RecordKind::Index, ..Self::new(layout, compression) }
    }

    /// Ends the open page, as if it had filled.
    pub fn end_page(&mut self) {
        self.packer.compress();
        let page = self.packer.finish();
        self.count(page);
    }

    fn move_off_row(&mut self, cells: &mut CellRow) {
        let (fields, size_limit) = (self.layout.fields(), usize::from(SqlType::MAX_LENGTH));
        let is_legacy = |at: usize| matches!(fields[at].column.ty, SqlType::Text | SqlType::NText | SqlType::Image);
        loop {
            let lengths = || cells.iter().map(|(kind, bytes)| (kind, bytes.len())).enumerate();
            let is_too_long = lengths().map(|(_, (_, length))| length + END_OFFSET_SIZE).sum::<usize>() > MAX_ROW_SIZE;
            let must_move = |&(at, (kind, length)): &(usize, (CellKind, usize))| {
                let helps =
                    is_too_long && length > OVERFLOW_POINTER.len() && fields[at].column.ty.fixed_size().is_none();
                kind == CellKind::Bytes && (is_legacy(at) || length > size_limit || helps)
            };
            let Some((at, (_, length))) = lengths().filter(must_move).max_by_key(|cell| cell.1.1) else { return };
            self.off_row_bytes += length as u64;
            self.sizes[at] += 8 * length as u64;
            cells.replace(at, CellKind::Pointer, if is_legacy(at) { &TEXT_POINTER } else { &OVERFLOW_POINTER });
        }
    }

    fn count(&mut self, page: Option<PackedPage>) {
        let Some(page) = page else { return };
        self.leaf_pages += 1;
        self.used_bytes += page.used() as u64;
        for (record, draft) in page.records.iter().zip(&page.drafts) {
            if let Ok(Record { body: Body::Compressed(body), .. }) = Record::parse(record, 0, 0) {
                let stored = |length: usize| length + if length > MAX_SHORT_LENGTH { END_OFFSET_SIZE } else { 0 };
                self.sizes
                    .iter_mut()
                    .zip(body.cells())
                    .for_each(|(size, cell)| *size += 8 * stored(cell.range.len()) as u64);
                continue;
            }
            for ((size, field), (_, bytes)) in self.sizes.iter_mut().zip(self.layout.fields()).zip(draft.cells.iter()) {
                *size += match field.place {
                    Place::Bit { .. } => 1,
                    Place::Fixed { length, .. } => 8 * length as u64,
                    _ if bytes.is_empty() => 0,
                    _ => 8 * (bytes.len() + END_OFFSET_SIZE) as u64,
                };
            }
        }
    }
}

impl Sizer for Pages<'_> {
    fn push(&mut self, row: &Row) {
        let form = if self.compression == Compression::None { Form::Plain } else { Form::Compressed };
        let (mut cells, mut scratch) = (CellRow::default(), Vec::new());
        for (field, position) in self.layout.fields().iter().zip(&self.positions) {
            let unnamed = if field.role == Role::Uniquifier { Value::Int(0) } else { Value::Null };
            // A value that was lost has been reported, and counts as NULL.
            if value::push(field, form, position.map_or(unnamed, |at| row.get(at)), &mut scratch, &mut cells).is_none()
            {
                cells.push(CellKind::Null, &[]);
            }
        }
        self.move_off_row(&mut cells);
        let full = self.packer.push(Draft::new(cells, self.kind));
        self.count(full);
    }

    fn finish(&mut self) -> Estimate {
        let last = self.packer.finish();
        self.count(last);
        let column = |&at: &usize| ColumnSize {
            name: self.layout.fields()[at].column.name.clone(),
            bytes: Some(self.sizes[at].div_ceil(8)),
            runs: None,
        };
        Estimate {
            scheme: ["none", "row", "page"][(self.compression as usize).min(2)],
            bytes: (self.leaf_pages + self.off_row_bytes.div_ceil(LOB_PAGE_BYTES)) * PAGE_SIZE as u64,
            columns: self.layout.output_indexes().iter().map(column).collect(),
            splits: Vec::new(),
        }
    }
}
