//! Prefix and dictionary compression of one page's rows.

use crate::record::{self, push_short_count};
use crate::{CellKind, CellRow, Draft};
use mdf_page::{CiHeader, CompressionInfo, DictionaryOffsets, RecordKind, record::compressed::MAX_SHORT_LENGTH};
use std::collections::HashMap;

const MAX_SYMBOLS: usize = 255;

#[derive(Debug, Default)]
pub(crate) struct PageCompressor {
    anchors: CellRow,
    entries: Vec<Vec<u8>>,
    symbols: HashMap<Vec<u8>, u8>,
}

fn common_length(left: &[u8], right: &[u8]) -> usize {
    left.iter().zip(right).take_while(|(a, b)| a == b).count()
}

/// The bytes that a value takes in a record: a long one has an end offset too.
fn stored_size(length: usize) -> usize {
    if length > MAX_SHORT_LENGTH { length + 2 } else { length }
}

/// For each of some sorted values, the sum of its common prefix lengths with all before it.
/// `neighbours` has those lengths for adjacent values.
fn shared_with_earlier(neighbours: impl Iterator<Item = usize>) -> Vec<usize> {
    let (mut sums, mut steps, mut sum) = (vec![0], Vec::<(usize, usize)>::new(), 0);
    for length in neighbours {
        let mut values = 1;
        while let Some((longer, count)) = steps.pop_if(|step| step.0 >= length) {
            (sum, values) = (sum - longer * count, values + count);
        }
        steps.push((length, values));
        sum += length * values;
        sums.push(sum);
    }
    sums
}

/// The longest of the values with the best common prefix, if using it saves anything.
fn best_anchor(mut values: Vec<&[u8]>) -> Option<&[u8]> {
    values.sort_unstable();
    let neighbours: Vec<_> = values.windows(2).map(|pair| common_length(pair[0], pair[1])).collect();
    let (before, after) =
        (shared_with_earlier(neighbours.iter().copied()), shared_with_earlier(neighbours.iter().rev().copied()));
    let mut position = 0;
    let scored = values.chunk_by(|a, b| a == b).map(|equal| {
        let shared = before[position] + after[values.len() - 1 - position];
        position += equal.len();
        // Each value that is not the anchor itself pays a byte for its prefix length.
        (shared.saturating_sub(values.len() - equal.len()), equal[0].len(), equal[0])
    });
    scored.max().filter(|best| best.0 > 0).map(|best| best.2)
}

impl PageCompressor {
    /// With an anchor record and a dictionary that are settled already.
    pub(crate) fn new(anchors: CellRow, entries: Vec<Vec<u8>>) -> Self {
        let symbols = entries.iter().cloned().zip(0..=u8::MAX).collect();
        Self { anchors, entries, symbols }
    }

    pub(crate) fn for_rows(rows: &[Draft]) -> Self {
        let mut compressor = Self::default();
        for column in 0..rows.iter().map(|row| row.cells.iter().len()).max().unwrap_or(0) {
            let values = rows
                .iter()
                .filter_map(|row| row.cells.get(column))
                .filter(|cell| cell.0 == CellKind::Bytes)
                .map(|cell| cell.1);
            match best_anchor(values.collect()) {
                Some(anchor) => compressor.anchors.push(CellKind::Bytes, anchor),
                None => compressor.anchors.push(CellKind::Null, &[]),
            }
        }
        let prefixed: Vec<_> = rows.iter().map(|row| compressor.apply(&row.cells)).collect();
        let mut counts = HashMap::<&[u8], usize>::new();
        for (_, bytes) in
            prefixed.iter().flat_map(CellRow::iter).filter(|cell| cell.0 == CellKind::Bytes && cell.1.len() > 1)
        {
            *counts.entry(bytes).or_default() += 1;
        }
        let saving =
            |(bytes, count): (&[u8], usize)| (count * (stored_size(bytes.len()) - 1)).saturating_sub(bytes.len() + 2);
        let mut worthwhile: Vec<_> = counts.into_iter().filter(|&entry| saving(entry) > 0).collect();
        worthwhile.sort_unstable_by_key(|&entry| (std::cmp::Reverse(saving(entry)), entry.0));
        compressor.entries = worthwhile.into_iter().take(MAX_SYMBOLS).map(|entry| entry.0.to_vec()).collect();
        // The order of SQL Server's own dictionaries.
        compressor.entries.sort_unstable_by(|a, b| (a.len(), a).cmp(&(b.len(), b)));
        Self::new(compressor.anchors, compressor.entries)
    }

    /// ROW-compressed cells to their form on this page.
    pub(crate) fn apply(&self, cells: &CellRow) -> CellRow {
        let (mut applied, mut shortened) = (CellRow::default(), Vec::new());
        for (column, (kind, mut bytes)) in cells.iter().enumerate() {
            if let (CellKind::Bytes, Some((CellKind::Bytes, anchor))) = (kind, self.anchors.get(column)) {
                shortened.clear();
                if bytes != anchor {
                    let kept = common_length(bytes, anchor);
                    push_short_count(&mut shortened, kept);
                    shortened.extend(&bytes[kept..]);
                }
                bytes = &shortened;
            }
            match (kind == CellKind::Bytes && bytes.len() > 1).then(|| self.symbols.get(bytes)).flatten() {
                Some(&symbol) => applied.push(CellKind::Symbol, &[symbol]),
                None => applied.push(kind, bytes),
            }
        }
        applied
    }

    pub(crate) fn ci_record(&self) -> Vec<u8> {
        let anchor = record::compressed(&Draft::new(CellRow::default(), RecordKind::Primary), &self.anchors);
        let mut dictionary = Vec::new();
        if !self.entries.is_empty() {
            let mut offsets = DictionaryOffsets::default();
            (offsets.count, offsets.ends) = (self.entries.len() as u16, vec![0; self.entries.len()]);
            let mut end = offsets.end(0);
            for (stored, entry) in offsets.ends.iter_mut().zip(&self.entries) {
                end += entry.len();
                *stored = end as u16;
            }
            dictionary = [offsets.to_bytes(), self.entries.concat()].concat();
        }
        let mut header = CiHeader::default();
        (header.flags, header.size) = (CompressionInfo::HAS_ANCHOR, Some(0));
        if !dictionary.is_empty() {
            (header.flags, header.dictionary_offset) = (header.flags | CompressionInfo::HAS_DICTIONARY, Some(0));
        }
        let anchor_end = header.end(0) + anchor.len();
        header.dictionary_offset = header.dictionary_offset.and(Some(anchor_end as u16));
        header.size = Some((anchor_end + dictionary.len()) as u16);
        [header.to_bytes(), anchor, dictionary].concat()
    }
}
