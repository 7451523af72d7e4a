//! Proposes column types for records that nothing describes. The result is a guess, and is always marked as one.
//!
//! Every reading of the same bytes is priced by how many bits it would take to write its values down, if they were like
//! those of real tables. A date near today is cheap, and so is a small number, while the same bytes cut in the wrong
//! place are dear. The cheapest reading wins.

mod arrangement;
mod cells;
mod cost;

use crate::ddl::Definition;
use crate::plausible::could_start_row;
use crate::{Collation, Column, Form, SqlType};
use arrangement::{PlainRow, Slot};
use cells::CellSamples;
use mdf_page::{Body, CdCode, CompressionInfo, HEADER_SIZE, Page, Rebuilt, Record};
use std::collections::BTreeMap;

const MAX_RECORDS: usize = 600;
const MAX_COLUMNS: usize = 1024;

/// Gives the start of the off-row value that a pointer leads to.
pub type ReadOffRow<'r> = &'r dyn Fn(&[u8]) -> Option<Vec<u8>>;

/// Whether records may have the hidden column that tells rows with the same clustered key apart.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Uniquifier {
    /// They have none, or it is to be given as a column like any other.
    #[default]
    Absent,
    /// They may, after the key's columns.
    Possible,
    /// They may, in the form of SQL Server 2000, which gives it no null bit.
    PossibleUncounted,
}

/// What is known of the records besides their bytes.
#[derive(Default)]
#[non_exhaustive]
pub struct Hints<'h> {
    /// The columns whose types are certain, by their null bits.
    pub known: BTreeMap<usize, Column>,
    /// Types that the table is known to have, in some place.
    pub likely: Vec<SqlType>,
    /// The collation of its text, if that is known.
    pub collation: Option<Collation>,
    /// Whether to look for a uniquifier.
    pub uniquifier: Uniquifier,
    /// For telling text from bytes in off-row values.
    pub read_off_row: Option<ReadOffRow<'h>>,
}

/// What all records that were written with one definition of a table share.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Shape {
    column_count: usize,
    /// `None` for a compressed record.
    fixed_length: Option<usize>,
}

impl Shape {
    fn of(record: &Record<'_>) -> Option<Self> {
        match &record.body {
            Body::Plain(body) => Some(Self { column_count: body.column_count?, fixed_length: Some(body.fixed.len()) }),
            Body::Compressed(body) => Some(Self { column_count: body.column_count, fixed_length: None }),
            Body::Bare => None,
        }
    }
}

/// A record, with its page's CI record.
type Sampled<'p> = (Record<'p>, Option<&'p CompressionInfo<'p>>);

/// The page's row records by their slots, or, with no slot left, as they lie end to end.
fn records<'p>(page: &'p Page<'_>) -> Vec<Record<'p>> {
    let row_at = |offset| page.record_at(offset).ok().filter(|record| could_start_row(record.page[record.start]));
    let slotted: Vec<_> = page.slots().filter_map(|slot| row_at(slot.offset)).collect();
    let first = page.compression_info().ok().flatten().map_or(HEADER_SIZE, |ci| ci.range.end);
    let in_sequence: Vec<_> = std::iter::successors(row_at(first), |record| row_at(record.padded_end())).collect();
    // A page in use has older versions of its rows between the live ones, and those may be of an older layout.
    if slotted.is_empty() { in_sequence } else { slotted }
}

/// The column count of the page's first row record.
pub fn column_count(page: &Page<'_>) -> Option<usize> {
    records(page).first().and_then(Shape::of).map(|shape| shape.column_count)
}

/// `None` if the pages have no row records.
pub fn columns(pages: &[Page<'_>]) -> Option<Definition> {
    columns_with(pages, &Hints::default())
}

/// Like [`columns`], with what else is known. The columns are in their physical order. Those that are not known are
/// called `column_N`. If the records have a uniquifier, the definition has a key that is not unique.
pub fn columns_with(pages: &[Page<'_>], hints: &Hints<'_>) -> Option<Definition> {
    let per_page = MAX_RECORDS / pages.len().max(1) + 1;
    let cis: Vec<_> = pages.iter().map(Page::compression_info).collect();
    let mut by_shape = BTreeMap::<Shape, Vec<Sampled<'_>>>::new();
    for (page, ci) in pages.iter().zip(&cis) {
        let Ok(ci) = ci else { continue };
        let records = records(page);
        let step = records.len() / per_page + 1;
        for record in records.into_iter().step_by(step) {
            if let Some(shape) = Shape::of(&record).filter(|shape| (1..=MAX_COLUMNS).contains(&shape.column_count)) {
                by_shape.entry(shape).or_default().push((record, ci.as_ref()));
            }
        }
    }
    // Records from before a column was added fit the longest shape too. A rare longer one may be chance.
    let most = by_shape.values().map(Vec::len).max()?;
    by_shape.retain(|_, records| records.len() * 20 >= most);
    let (shape, records) = by_shape.pop_last()?;
    if shape.fixed_length.is_none() {
        return Some(named(compressed_columns(&records, shape, hints), None));
    }
    Some(plain_columns(&records, shape, &by_shape.into_keys().collect::<Vec<_>>(), hints))
}

/// `key_length` is the number of columns before the uniquifier, if there is one.
fn named(mut columns: Vec<Column>, key_length: Option<usize>) -> Definition {
    let taken: Vec<_> = columns.iter().map(|column| column.name.clone()).collect();
    for (column, number) in columns.iter_mut().zip(1..).filter(|(column, _)| column.name.is_empty()) {
        column.name = format!("column_{number}");
        while taken.contains(&column.name) {
            column.name.push('b');
        }
    }
    let key = columns.iter().take(key_length.unwrap_or(0)).map(|column| column.name.clone()).collect();
    Definition::new(columns, key, false)
}

/// It is empty in the first row of each key, and an `int` in the others.
fn starts_with_uniquifier(rows: &[PlainRow<'_>]) -> bool {
    let lengths = || rows.iter().map(|row| row.variable(0).map_or(0, |(bytes, _)| bytes.len()));
    let is_small_number =
        |row: &PlainRow<'_>| row.variable(0).is_none_or(|(bytes, _)| matches!(bytes, [] | [_, _, _, 0]));
    rows.iter().any(|row| row.body.variable_count > 0)
        && lengths().any(|length| length == 0)
        && rows.iter().all(is_small_number)
}

fn plain_columns(records: &[Sampled<'_>], shape: Shape, shorter: &[Shape], hints: &Hints<'_>) -> Definition {
    let rows: Vec<_> = records.iter().filter_map(|(record, _)| PlainRow::of(record)).collect();
    let has_uniquifier = hints.uniquifier != Uniquifier::Absent && starts_with_uniquifier(&rows);
    let is_uncounted = has_uniquifier && hints.uniquifier == Uniquifier::PossibleUncounted;
    let slots = arrangement::best(&rows, shape, shorter, usize::from(is_uncounted), hints);

    let mut key_length = is_uncounted.then_some(1);
    let mut columns = Vec::new();
    for (bit, slot) in slots.into_iter().enumerate() {
        // A first column that is only ever NULL looks the same, but for its null bit.
        let is_uniquifier = has_uniquifier && !is_uncounted && bit > 0 && !rows.iter().any(|row| row.body.is_null(bit));
        match (slot, hints.known.get(&bit)) {
            (Slot::Variable(0), None) if is_uniquifier => key_length = Some(bit),
            (Slot::Variable(_), Some(known)) if known.ty.fixed_size().is_none() => columns.push(known.clone()),
            (Slot::Fixed { ty, .. }, Some(known)) if known.ty == ty => columns.push(known.clone()),
            (Slot::Fixed { ty, .. }, _) => columns.push(cells::column_of(ty, hints.collation)),
            (Slot::Variable(index), _) => {
                let mut samples = CellSamples::default();
                rows.iter()
                    .filter_map(|row| row.variable(index))
                    .for_each(|(bytes, is_pointer)| samples.add(bytes, is_pointer));
                columns.push(samples.best_column(Form::Plain, hints));
            }
        }
    }
    named(columns, key_length)
}

fn compressed_columns(records: &[Sampled<'_>], shape: Shape, hints: &Hints<'_>) -> Vec<Column> {
    let mut samples = vec![CellSamples::default(); shape.column_count];
    let mut joined = Vec::new();
    for (record, ci) in records {
        let Body::Compressed(body) = &record.body else { continue };
        for ((position, cell), samples) in body.cells().enumerate().zip(&mut samples) {
            samples.has_set_bit |= cell.code == CdCode::BIT_SET;
            if let Some(rebuilt) = Rebuilt::of(*ci, position, &cell).ok().filter(|_| cell.code != CdCode::NULL) {
                samples.add(rebuilt.bytes(record.page, &mut joined), cell.complex);
            }
        }
    }
    let column = |(position, samples): (usize, &CellSamples)| {
        hints.known.get(&position).cloned().unwrap_or_else(|| samples.best_column(Form::Compressed, hints))
    };
    samples.iter().enumerate().map(column).collect()
}
