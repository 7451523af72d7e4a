//! One record, from its form on a PAGE-compressed page to its ROW form, and back.

use crate::page_compression::PageCompressor;
use crate::{CellKind, CellRow, Draft, record};
use mdf_page::record::{MIN_RECORD_SIZE, compressed::HAS_LONG_REGION};
use mdf_page::{Body, CdCode, CompressionInfo, Rebuilt, Record};

/// The cells of a compressed record, with the anchor and the dictionary of `ci` applied.
fn cells_of(record: &Record<'_>, ci: Option<&CompressionInfo<'_>>) -> Option<CellRow> {
    let Body::Compressed(body) = &record.body else { return None };
    let mut cells = CellRow::default();
    let mut joined = Vec::new();
    for (column, cell) in body.cells().enumerate() {
        match cell.code {
            CdCode::NULL => cells.push(CellKind::Null, &[]),
            CdCode::BIT_SET => cells.push(CellKind::BitSet, &[]),
            _ if cell.complex => cells.push(CellKind::Pointer, &record.page[cell.range]),
            _ => cells.push(CellKind::Bytes, Rebuilt::of(ci, column, &cell).ok()?.bytes(record.page, &mut joined)),
        }
    }
    Some(cells)
}

/// `record` with other cells. Its kind, its back pointer and its version tag stay.
fn with_cells(record: &Record<'_>, cells: &CellRow) -> Option<Vec<u8>> {
    let Body::Compressed(body) = &record.body else { return None };
    let mut bytes = record::compressed(&Draft::new(CellRow::default(), record.kind), cells);
    bytes[0] = record.page[record.start] & !HAS_LONG_REGION | bytes[0] & HAS_LONG_REGION;
    bytes.extend(&record.page[body.long_data.end..record.end]);
    if !record.kind.is_index() {
        bytes.resize(bytes.len().max(MIN_RECORD_SIZE), 0);
    }
    Some(bytes)
}

/// A record of a page with this CI record, as it would be without one. `None` if it has no cells, or refers to
/// something that `ci` lacks.
pub fn row_form(record: &Record<'_>, ci: &CompressionInfo<'_>) -> Option<Vec<u8>> {
    with_cells(record, &cells_of(record, Some(ci))?)
}

/// Puts records in ROW form on a page that has a CI record already.
pub struct PageForm(PageCompressor);

impl PageForm {
    /// `None` unless the bytes are a CI record.
    pub fn of(ci_record: &[u8]) -> Option<Self> {
        let ci = CompressionInfo::parse(ci_record, 0).ok()?;
        let anchors = ci.anchor.as_ref().map_or(Some(CellRow::default()), |anchor| cells_of(anchor, None))?;
        let entries = (0..ci.entry_count()).map(|symbol| Some(ci_record[ci.entry(symbol)?].to_vec()));
        Some(Self(PageCompressor::new(anchors, entries.collect::<Option<_>>()?)))
    }

    /// The record as that page holds it. `None` if it has no cells.
    pub fn record(&self, row_form: &Record<'_>) -> Option<Vec<u8>> {
        with_cells(row_form, &self.0.apply(&cells_of(row_form, None)?))
    }
}

#[cfg(test)]
mod tests {
    use super::{PageForm, row_form};
    use mdf_page::{CompressionInfo, Record};

    /// An anchor record whose one column is `Smith`, and no dictionary.
    const CI: [u8; 13] = [0x02, 0, 0, 13, 0, 0x01, 0x01, 0x16, b'S', b'm', b'i', b't', b'h'];

    #[test]
    fn an_empty_cell_is_the_anchor_on_the_page_and_empty_in_row_form() {
        let expanded = |stored: &[u8]| {
            let page = [&CI[..], stored].concat();
            row_form(&Record::parse(&page, CI.len(), 0).unwrap(), &CompressionInfo::parse(&page, 0).unwrap()).unwrap()
        };
        assert_eq!(expanded(&[0x01, 0x01, 0x11]), *b"\x01\x01\x16Smith\0");
        // Two bytes of the anchor, and then `y`.
        assert_eq!(expanded(&[0x01, 0x01, 0x13, 2, b'y']), *b"\x01\x01\x14Smy\0\0\0");

        let empty = [0x01, 0x01, 0x11, 0, 0, 0, 0, 0, 0];
        let stored = PageForm::of(&CI).unwrap().record(&Record::parse(&empty, 0, 0).unwrap()).unwrap();
        assert_eq!(stored[..4], [0x01, 0x01, 0x12, 0], "no byte of the anchor is kept");
        assert_eq!(expanded(&stored), empty);
    }
}
