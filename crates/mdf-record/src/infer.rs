//! Proposes column types for records that nothing describes. The result is a guess, and is always marked as one.

use crate::calendar::DAY_1900;
use crate::ddl::Definition;
use crate::plausible::{could_start_row, is_shortest_integer, is_suspect};
use crate::{Collation, Column, Form, Row, SqlType, SqlType::*, Value, scalar};
use mdf_page::{Body, CdCode, HEADER_SIZE, Page, Plain, Rebuilt, Record};
use std::collections::BTreeMap;

const MAX_RECORDS: usize = 600;
/// 1901 to about 2100.
const LIFELIKE_DAYS: std::ops::Range<u32> = DAY_1900 + 366..DAY_1900 + 73_000;
const LONG_TEXT: SqlType = VarChar(Some(SqlType::MAX_LENGTH));
const LONG_UNICODE: SqlType = NVarChar(Some(SqlType::MAX_LENGTH / 2));
const BYTES: SqlType = VarBinary(None);

/// The page's row records by their slots, or, with no slot left, as they lie end to end.
fn records<'p>(page: &'p Page<'_>) -> Vec<Record<'p>> {
    let is_row = |record: &Record<'_>| could_start_row(record.page[record.start]);
    let slotted: Vec<_> = page.slots().filter_map(|slot| page.record_at(slot.offset).ok()).filter(is_row).collect();
    let first = page.compression_info().ok().flatten().map_or(HEADER_SIZE, |ci| ci.range.end);
    let at = |offset| page.record_at(offset).ok().filter(is_row);
    let in_sequence: Vec<_> = std::iter::successors(at(first), |record| at(record.padded_end())).collect();
    if slotted.len() >= in_sequence.len() { slotted } else { in_sequence }
}

/// Column count, and fixed length if uncompressed.
fn shape(record: &Record<'_>) -> Option<(usize, Option<usize>)> {
    match &record.body {
        Body::Plain(body) => Some((body.column_count?, Some(body.fixed.len()))),
        Body::Compressed(body) => Some((body.column_count, None)),
        Body::Bare => None,
    }
}

/// The column count of the page's first row record.
pub fn column_count(page: &Page<'_>) -> Option<usize> {
    records(page).first().and_then(shape).map(|shape| shape.0)
}

/// Whether the bytes make a value of the type that real data is likely to hold.
fn is_lifelike(ty: SqlType, form: Form, bytes: &[u8]) -> bool {
    let mut row = Row::default();
    scalar::decode(ty, Collation::DEFAULT.code_page(), form, bytes, &mut row);
    let is_moderate = |number: f64| number == 0.0 || (1e-6..1e17).contains(&number.abs());
    match row.get(0) {
        Value::Date { days } | Value::DateTime { days, .. } => LIFELIKE_DAYS.contains(&days),
        Value::Float(number) => is_moderate(number),
        Value::Real(number) => is_moderate(number.into()) && number.abs() < 1e7,
        Value::Int(_) if form == Form::Compressed => ty == TinyInt || is_shortest_integer(bytes) && bytes[0] >= 0x7e,
        Value::Int(number) => ty == TinyInt || number.unsigned_abs() < 1 << (8 * bytes.len() - 5).min(44),
        // Version 1 or 4, and the usual variant.
        Value::Guid(stored) => matches!(stored[7] >> 4, 1 | 4) && stored[8] >> 6 == 2,
        Value::Text(text) => {
            !text.contains(is_suspect)
                && 2 * text.chars().filter(|&c| if ty.is_unicode() { c < '\u{700}' } else { c.is_ascii() }).count()
                    >= text.chars().count()
        }
        Value::Decimal { .. } => form == Form::Plain || (0x3c..0x50).contains(&(bytes[0] & 0x7f)) && bytes.len() > 1,
        _ => false,
    }
}

/// Whether nineteen in twenty of the samples are.
fn are_lifelike(ty: SqlType, form: Form, samples: &[&[u8]]) -> bool {
    !samples.is_empty()
        && samples.iter().filter(|bytes| !is_lifelike(ty, form, bytes)).nth(samples.len() / 20).is_none()
}

fn variable_type(form: Form, samples: &[&[u8]]) -> SqlType {
    let decimal = Decimal { precision: 38, scale: 10, numeric: false };
    let candidates = match form {
        Form::Plain => &[LONG_UNICODE, LONG_TEXT][..],
        Form::Compressed => &[
            DateTime,
            DateTime2(7),
            Date,
            UniqueIdentifier,
            LONG_UNICODE,
            LONG_TEXT,
            Int,
            decimal,
            Float,
            BigInt,
            TinyInt,
        ],
    };
    let filled: Vec<_> = samples.iter().copied().filter(|bytes| !bytes.is_empty()).collect();
    // A compressed number starts with a byte beyond ASCII, which SCSU would take for an accented letter.
    let starts_high = form == Form::Compressed && filled.iter().all(|bytes| bytes[0] >= 0x7e);
    candidates
        .iter()
        .copied()
        .find(|&ty| !(starts_high && ty.is_text()) && are_lifelike(ty, form, &filled))
        .unwrap_or(BYTES)
}

/// The type of the first column in these fixed parts.
fn first_fixed_type(parts: &[&[u8]]) -> SqlType {
    let fits = |ty: SqlType| {
        let samples: Option<Vec<_>> = parts.iter().map(|part| part.get(..ty.fixed_size()?)).collect();
        samples.is_some_and(|samples| are_lifelike(ty, Form::Plain, &samples))
    };
    let run = |unit: usize| {
        let is_printable = |bytes: &[u8]| (b' '..=b'~').contains(&bytes[0]) && bytes[1..].iter().all(|&byte| byte == 0);
        parts
            .iter()
            .map(|part| part.chunks_exact(unit).take_while(|bytes| is_printable(bytes)).count())
            .min()
            .unwrap_or(0) as u16
    };
    let is_zero = |range: std::ops::Range<usize>| {
        parts.iter().all(|part| part.get(range.clone()).is_some_and(|bytes| bytes.iter().all(|&byte| byte == 0)))
    };
    let candidates = [
        (DateTime, true),
        (DateTime2(7), true),
        (UniqueIdentifier, true),
        (NChar(run(2)), run(2) > 1),
        (Char(run(1)), run(1) > 2),
        (Date, parts.len() > 3),
        (BigInt, is_zero(5..8) && !is_zero(0..4) && is_zero(4..5)),
        (Int, true),
        (Float, true),
        (Real, true),
        (SmallInt, true),
    ];
    candidates
        .into_iter()
        .find(|&(ty, is_worth_trying)| is_worth_trying && fits(ty))
        .map_or(TinyInt, |candidate| candidate.0)
}

/// `shorter` has the column count and fixed length of the records written before columns were added.
fn plain_types(rows: &[(&Record<'_>, &Plain<'_>)], count: usize, shorter: &[(usize, usize)]) -> Vec<SqlType> {
    let variables = rows.iter().map(|row| row.1.variable_count).max().unwrap_or(0);
    let mut parts: Vec<_> = rows.iter().map(|(record, body)| &record.page[body.fixed.clone()]).collect();
    let mut fixed = Vec::new();
    let length = parts.first().map_or(0, |part| part.len());
    while let Some(left @ 1..) = parts.first().map(|part| part.len()) {
        // No column lies across the end of a shorter record's fixed part.
        let ends = shorter.iter().filter_map(|shape| shape.1.checked_sub(length - left)).filter(|&room| room > 0);
        let room = ends.fold(left, usize::min);
        let guess = first_fixed_type(&parts.iter().map(|part| &part[..room]).collect::<Vec<_>>());
        let is_last = fixed.len() + 1 + variables >= count;
        let ty = if is_last && guess.fixed_size() != Some(left) { Binary(left as u16) } else { guess };
        parts.iter_mut().for_each(|part| *part = &part[ty.fixed_size().unwrap_or(left)..]);
        fixed.push(ty);
    }
    let variable = |index: usize| {
        let cells = rows
            .iter()
            .filter_map(|(record, body)| Some(&record.page[body.variable(index).filter(|cell| !cell.complex)?.range]));
        variable_type(Form::Plain, &cells.collect::<Vec<_>>())
    };
    let (mut fixed_types, mut next_variable) = (fixed.iter().copied(), 0..);
    let ty = |is_fixed: bool| {
        is_fixed.then(|| fixed_types.next()).flatten().unwrap_or_else(|| variable(next_variable.next().unwrap_or(0)))
    };
    interleaving(rows, count, &fixed, shorter).into_iter().map(ty).collect()
}

/// For each null bit, whether it is a fixed column's. Records do not say, but a variable column that is NULL has no
/// bytes. Of the orders that agree with that, this is the one whose bits best follow emptiness.
fn interleaving(
    rows: &[(&Record<'_>, &Plain<'_>)],
    count: usize,
    fixed: &[SqlType],
    shorter: &[(usize, usize)],
) -> Vec<bool> {
    const CONTRADICTION: i64 = -1_000_000;
    const FITS_SHORTER: i64 = 1000;
    const FOLLOWS: i64 = 10;
    let variables = count.saturating_sub(fixed.len());
    let rows_where = |holds: &dyn Fn(&Plain<'_>) -> bool| -> Vec<u64> {
        rows.chunks(64).map(|chunk| chunk.iter().fold(0, |bits, row| bits << 1 | u64::from(holds(row.1)))).collect()
    };
    let nulls: Vec<_> = (0..count).map(|bit| rows_where(&|body| body.is_null(bit))).collect();
    let is_empty = |body: &Plain<'_>, index| body.variable(index).is_none_or(|cell| cell.range.is_empty());
    let empties: Vec<_> = (0..variables).map(|index| rows_where(&|body| is_empty(body, index))).collect();
    let is_ever_null = |bit: usize| nulls[bit].iter().any(|&rows| rows != 0);
    let as_variable = |bit: usize, index: usize| match nulls[bit].iter().zip(&empties[index]) {
        pairs if pairs.clone().any(|(null, empty)| null & !empty != 0) => CONTRADICTION,
        _ if nulls[bit] == empties[index] => {
            if is_ever_null(bit) {
                FOLLOWS
            } else {
                1
            }
        }
        _ => 0,
    };
    let bytes_before: Vec<usize> =
        (0..=fixed.len()).map(|taken| fixed[..taken].iter().filter_map(|ty| ty.fixed_size()).sum()).collect();
    // The best score for the bits that are left, once so many fixed and so many variable columns have theirs.
    let mut best = vec![vec![(0, true); variables + 1]; fixed.len() + 1];
    for taken in (0..=fixed.len()).rev() {
        for index in (0..=variables).rev() {
            let bit = taken + index;
            let bonus = if shorter.contains(&(bit, bytes_before[taken])) { FITS_SHORTER } else { 0 };
            let if_fixed = (taken < fixed.len() && bit < count)
                .then(|| (best[taken + 1][index].0 - i64::from(is_ever_null(bit)), true));
            let if_variable =
                (index < variables && bit < count).then(|| (best[taken][index + 1].0 + as_variable(bit, index), false));
            let (score, is_fixed) = if_fixed.max(if_variable).unwrap_or((0, true));
            best[taken][index] = (score + bonus, is_fixed);
        }
    }
    let (mut taken, mut index) = (0, 0);
    let next = |_| {
        let is_fixed = best[taken][index].1;
        *if is_fixed { &mut taken } else { &mut index } += 1;
        is_fixed
    };
    (0..count).map(next).collect()
}

/// `None` if the pages have no row records.
pub fn columns(pages: &[Page<'_>]) -> Option<Definition> {
    let per_page = MAX_RECORDS / pages.len().max(1) + 1;
    let cis: Vec<_> = pages.iter().map(Page::compression_info).collect();
    let readable = pages.iter().zip(&cis).filter_map(|(page, ci)| Some((page, ci.as_ref().ok()?.as_ref())));
    let mut by_shape = BTreeMap::<_, Vec<_>>::new();
    for (record, ci) in
        readable.flat_map(|(page, ci)| records(page).into_iter().take(per_page).map(move |record| (record, ci)))
    {
        by_shape.entry(shape(&record).filter(|shape| (1..=1024).contains(&shape.0))).or_default().push((record, ci));
    }
    let mut shapes: Vec<_> = by_shape.into_iter().filter_map(|(shape, rows)| Some((shape?, rows))).collect();
    // Records from before a column was added fit the longest shape too. A rare longer one may be chance.
    let most = shapes.iter().map(|entry| entry.1.len()).max()?;
    shapes.retain(|entry| entry.1.len() * 20 >= most);
    let ((count, fixed), rows) = shapes.pop()?;
    let shorter: Vec<_> = shapes.iter().filter_map(|&((count, fixed), _)| Some((count, fixed?))).collect();
    let types = if fixed.is_some() {
        plain_types(
            &rows
                .iter()
                .filter_map(
                    |(record, _)| if let Body::Plain(body) = &record.body { Some((record, body)) } else { None },
                )
                .collect::<Vec<_>>(),
            count,
            &shorter,
        )
    } else {
        let mut samples = vec![(false, Vec::new()); count];
        for (record, ci) in &rows {
            let Body::Compressed(body) = &record.body else { continue };
            for ((column, cell), (is_bit, values)) in body
                .cells()
                .enumerate()
                .zip(&mut samples)
                .filter(|((_, cell), _)| cell.code != CdCode::NULL && !cell.complex)
            {
                *is_bit |= cell.code == CdCode::BIT_SET;
                values.extend(
                    Rebuilt::of(*ci, column, &cell).map(|rebuilt| rebuilt.bytes(record.page, &mut Vec::new()).to_vec()),
                );
            }
        }
        let ty = |(is_bit, values): &(bool, Vec<Vec<u8>>)| {
            if *is_bit {
                Bit
            } else {
                variable_type(Form::Compressed, &values.iter().map(Vec::as_slice).collect::<Vec<_>>())
            }
        };
        samples.iter().map(ty).collect()
    };
    Some(Definition::new(
        (1..).zip(types).map(|(number, ty)| Column::new(format!("column_{number}"), ty)).collect(),
        Vec::new(),
        false,
    ))
}
