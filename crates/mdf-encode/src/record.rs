//! Cells to a record, in either framing.

use crate::{CellKind, CellRow};
use mdf_page::record::{COMPLEX, CdPair, CdRecord, ShortCount, VERSION_TAG_SIZE, compressed, plain};
use mdf_page::{CdCode, RecordKind, SparseVector};
use mdf_record::{Layout, Place};

/// The most bytes that a row may have.
pub const MAX_ROW_SIZE: usize = 8060;

/// A record before it is framed. With fewer cells than its layout has fields, it predates the rest.
#[derive(Debug, Clone)]
pub struct Draft {
    /// Its cells, in physical order.
    pub cells: CellRow,
    /// What its status byte will say.
    pub kind: RecordKind,
    /// It ends in a 14-byte version tag.
    pub has_version_tag: bool,
}

impl Draft {
    /// A draft without a version tag.
    pub fn new(cells: CellRow, kind: RecordKind) -> Self {
        Self { cells, kind, has_version_tag: false }
    }

    fn version_tag(&self) -> impl Iterator<Item = u8> + use<> {
        std::iter::repeat_n(0, if self.has_version_tag { VERSION_TAG_SIZE } else { 0 })
    }
}

fn kind_number(kinds: [RecordKind; 8], kind: RecordKind) -> u8 {
    kinds.iter().position(|&known| known == kind).unwrap_or(0) as u8
}

fn flag(is_set: bool, flag: u8) -> u8 {
    if is_set { flag } else { 0 }
}

fn push_u16(out: &mut Vec<u8>, number: usize) {
    out.extend((number as u16).to_le_bytes());
}

/// End offsets for `values`, the first of which starts at `start`.
fn ends<'v>(mut start: usize, values: impl Iterator<Item = (CellKind, &'v [u8])>) -> impl Iterator<Item = u16> {
    values.map(move |(kind, bytes)| {
        start += bytes.len();
        start as u16 | if kind == CellKind::Pointer { COMPLEX } else { 0 }
    })
}

fn push_ends<'v>(out: &mut Vec<u8>, start: usize, values: impl Iterator<Item = (CellKind, &'v [u8])>) {
    out.extend(ends(start, values).flat_map(u16::to_le_bytes));
}

/// One byte, or two big-endian with the top bit set.
pub(crate) fn push_short_count(out: &mut Vec<u8>, count: usize) {
    out.extend((count >= 0x80).then_some((count >> 8) as u8 | 0x80));
    out.push(count as u8);
}

fn sparse_vector(entries: &[(u16, (CellKind, &[u8]))]) -> Vec<u8> {
    let mut vector = Vec::from(SparseVector::TAG.to_le_bytes());
    push_u16(&mut vector, entries.len());
    vector.extend(entries.iter().flat_map(|entry| entry.0.to_le_bytes()));
    push_ends(&mut vector, 4 + 4 * entries.len(), entries.iter().map(|entry| entry.1));
    vector.extend(entries.iter().flat_map(|entry| entry.1.1));
    vector
}

/// The uncompressed record, unpadded.
pub fn plain(layout: &Layout, draft: &Draft) -> Vec<u8> {
    let is_index = draft.kind.is_index();
    let mut record = Vec::with_capacity(256);
    record.resize(if is_index { plain::INDEX_HEADER_SIZE } else { plain::DATA_HEADER_SIZE }, 0);
    let (mut nulls, mut variables, mut sparse) = (Vec::new(), Vec::new(), Vec::new());
    for (field, cell @ (kind, bytes)) in layout.fields().iter().zip(draft.cells.iter()) {
        nulls.extend(field.null_bit.map(|_| kind == CellKind::Null));
        match field.place {
            Place::Fixed { offset, length } => {
                record.resize(record.len().max(offset + length), 0);
                record[offset..].iter_mut().take(length).zip(bytes).for_each(|(stored, byte)| *stored = *byte);
            }
            Place::Bit { offset, bit } => {
                record.resize(record.len().max(offset + 1), 0);
                record[offset] |= bytes.first().unwrap_or(&0) << bit;
            }
            Place::Sparse(id) => sparse.extend((kind != CellKind::Null).then_some((id, cell))),
            _ => variables.push(cell),
        }
    }
    while variables.pop_if(|last| last.1.is_empty()).is_some() {}
    let vector = (!sparse.is_empty()).then(|| sparse_vector(&sparse));
    variables.extend(vector.as_deref().map(|vector| (CellKind::Pointer, vector)));

    // Only an index of columns that are all NOT NULL does without a null bitmap.
    let has_bitmap = !is_index || layout.fields().iter().any(|field| field.column.nullable);
    record[0] = kind_number(plain::KINDS, draft.kind) << plain::KIND_SHIFT
        | flag(has_bitmap, plain::HAS_NULL_BITMAP)
        | flag(!variables.is_empty(), plain::HAS_VARIABLE_COLUMNS)
        | flag(draft.has_version_tag, plain::HAS_VERSION_TAG);
    if !is_index {
        let fixed_end = record.len() as u16;
        record[2..plain::DATA_HEADER_SIZE].copy_from_slice(&fixed_end.to_le_bytes());
    }
    if has_bitmap {
        push_u16(&mut record, nulls.len());
        record.extend(nulls.chunks(8).map(|bits| bits.iter().rev().fold(0, |byte, &null| byte << 1 | u8::from(null))));
    }
    if !variables.is_empty() {
        push_u16(&mut record, variables.len());
        let start = record.len() + 2 * variables.len();
        push_ends(&mut record, start, variables.iter().copied());
        variables.iter().for_each(|cell| record.extend(cell.1));
    }
    record.extend(draft.version_tag());
    record
}

fn code_of((kind, bytes): (CellKind, &[u8])) -> CdCode {
    match kind {
        CellKind::Null => CdCode::NULL,
        CellKind::BitSet => CdCode::BIT_SET,
        CellKind::Symbol => CdCode::SYMBOL,
        CellKind::Pointer => CdCode::LONG,
        CellKind::Bytes => CdCode::for_length(bytes.len()),
    }
}

/// The CD record of `cells`, which are the draft's own or their PAGE-compressed form, unpadded.
pub fn compressed(draft: &Draft, cells: &CellRow) -> Vec<u8> {
    let codes: Vec<_> = cells.iter().map(code_of).collect();
    let long = cells.iter().filter(|&cell| code_of(cell) == CdCode::LONG);
    let long_count = long.clone().count();
    let clusters =
        codes.chunks(compressed::CLUSTER_COLUMNS).take(codes.len().saturating_sub(1) / compressed::CLUSTER_COLUMNS);
    let mut stored = CdRecord::default();
    stored.header = compressed::IS_COMPRESSED
        | kind_number(compressed::KINDS, draft.kind) << compressed::KIND_SHIFT
        | flag(long_count > 0, compressed::HAS_LONG_REGION)
        | flag(draft.has_version_tag, compressed::HAS_VERSION_TAG);
    stored.column_count = ShortCount::new(codes.len());
    let pair = |pair: &[CdCode]| CdPair { first: pair[0], second: pair.get(1).copied().unwrap_or(CdCode::EMPTY) };
    stored.cd_array = codes.chunks(2).map(pair).collect();
    let short_bytes = |cluster: &[CdCode]| cluster.iter().map(|code| code.short_length() as u8).sum::<u8>();
    stored.short_clusters = clusters.clone().map(short_bytes).collect();
    stored.short_data.reserve(compressed::MAX_SHORT_LENGTH * codes.len());
    cells.iter().filter(|&cell| code_of(cell) != CdCode::LONG).for_each(|cell| stored.short_data.extend(cell.1));
    if long_count > 0 {
        let has_pointer = long.clone().any(|cell| cell.0 == CellKind::Pointer);
        stored.long_flags = Some(compressed::TWO_BYTE_OFFSETS | flag(has_pointer, compressed::HAS_COMPLEX_COLUMNS));
        stored.long_count = Some(long_count as u16);
        stored.long_ends = ends(0, long.clone()).collect();
        let long_values = |cluster: &[CdCode]| cluster.iter().filter(|&&code| code == CdCode::LONG).count() as u8;
        stored.long_clusters = clusters.map(long_values).collect();
        long.for_each(|cell| stored.long_data.extend(cell.1));
    }
    let mut record = stored.to_bytes();
    record.extend(draft.version_tag());
    record
}
