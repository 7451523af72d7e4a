//! Cuts the fixed part of uncompressed records into columns, and gives each null bit to a column.
//!
//! A record states only how many columns it has and how long its fixed part is. Null bits are in column order, and so
//! are the fixed columns, and so are the variable ones. So the search goes bit by bit, and each bit either takes the
//! next bytes of the fixed part as some type, or takes the next variable column.

use super::cost::{self, Pricer};
use super::{Hints, Shape, cells};
use crate::{CodePage, Collation, Form, SqlType, SqlType::*, Value};
use mdf_page::{Body, Plain, Record};
use std::collections::{BTreeMap, HashMap};

/// The rows that are priced. Each has a bit in a `u64`.
const PRICED_ROWS: usize = 64;
/// Rows repeat one another, so more than this many weigh no more against a type's rarity.
const MOST_WEIGHT: f32 = 12.0;
/// The readings that are kept from one bit to the next, and for how many bits that many are.
const BEAM_WIDTH: usize = 400;
const WIDE_TABLE: usize = 64;
/// Beyond this length, a `char` is tried only where its padding or its text ends.
const SHORT_TEXT: usize = 16;

const fn decimal(precision: u8) -> SqlType {
    Decimal { precision, scale: 2, numeric: false }
}

const FIXED_TYPES: [SqlType; 23] = [
    Int,
    DateTime,
    Bit,
    Money,
    BigInt,
    SmallInt,
    TinyInt,
    Float,
    Real,
    Date,
    UniqueIdentifier,
    RowVersion,
    SmallDateTime,
    SmallMoney,
    decimal(18),
    decimal(9),
    decimal(28),
    decimal(38),
    DateTime2(7),
    DateTime2(3),
    DateTime2(0),
    DateTimeOffset(7),
    Time(7),
];

pub(super) struct PlainRow<'r> {
    page: &'r [u8],
    pub body: &'r Plain<'r>,
}

impl<'r> PlainRow<'r> {
    pub(super) fn of(record: &'r Record<'r>) -> Option<Self> {
        if let Body::Plain(body) = &record.body { Some(Self { page: record.page, body }) } else { None }
    }

    fn fixed(&self) -> &'r [u8] {
        &self.page[self.body.fixed.clone()]
    }

    /// A variable column's bytes, and whether they are a pointer.
    pub(super) fn variable(&self, index: usize) -> Option<(&'r [u8], bool)> {
        self.body.variable(index).map(|cell| (&self.page[cell.range], cell.complex))
    }
}

/// Where one null bit's column lies.
#[derive(Debug, Clone, Copy)]
pub(super) enum Slot {
    Fixed { ty: SqlType, offset: usize },
    Variable(usize),
}

/// How far a reading has come.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Progress {
    offset: usize,
    variables: usize,
    /// Up to eight `bit` columns share a byte. This many more fit in the last one.
    spare_bits: u8,
}

#[derive(Clone, Copy)]
struct Reading {
    progress: Progress,
    price: f32,
    /// Its last column, and the reading that it extends among those of the bit before.
    last: Option<(Slot, usize)>,
}

struct Search<'s> {
    rows: &'s [PlainRow<'s>],
    priced: Vec<&'s PlainRow<'s>>,
    /// What one priced row counts for.
    weight: f32,
    length: usize,
    hints: &'s Hints<'s>,
    code_page: CodePage,
    /// For each offset, a rough price of the bytes from there on. It lets readings that have come different ways be
    /// compared.
    rest: Vec<f32>,
    /// By offset, and the priced rows in which the column is NULL: each type that is worth trying, with its price.
    offers: HashMap<(usize, u64), Vec<(SqlType, f32)>>,
    pricer: Pricer,
}

/// Bytes that mean nothing, such as those of a NULL, are zeros or leftovers.
fn price_of_leftovers(bytes: &[u8]) -> f32 {
    bytes.iter().map(|&byte| if byte == 0 { 0.7 } else { 7.0 }).sum()
}

impl<'s> Search<'s> {
    fn new(rows: &'s [PlainRow<'s>], length: usize, hints: &'s Hints<'s>) -> Self {
        let priced: Vec<_> = rows.iter().step_by(rows.len().div_ceil(PRICED_ROWS).max(1)).collect();
        let weight = (priced.len() as f32).min(MOST_WEIGHT) / priced.len().max(1) as f32;
        let mut rest = vec![0.0; length + 1];
        for offset in (0..length).rev() {
            let here: f32 = priced.iter().map(|row| price_of_leftovers(&row.fixed()[offset..=offset])).sum();
            rest[offset] = rest[offset + 1] + weight * here;
        }
        let code_page = hints.collation.unwrap_or(Collation::DEFAULT).code_page();
        Self { rows, priced, weight, length, hints, code_page, rest, offers: HashMap::new(), pricer: Pricer::default() }
    }

    fn null_rows(&self, bit: usize) -> u64 {
        self.priced.iter().enumerate().map(|(number, row)| u64::from(row.body.is_null(bit)) << number).sum()
    }

    fn filled(&self, offset: usize, nulls: u64) -> impl Iterator<Item = &'s [u8]> + use<'s, '_> {
        let rows = self.priced.iter().enumerate().filter(move |(number, _)| nulls >> number & 1 == 0);
        rows.map(move |(_, row)| &row.fixed()[offset..])
    }

    /// The lengths, in characters of `unit` bytes, at which text that starts at `offset` could end.
    fn text_lengths(&self, offset: usize, nulls: u64, unit: usize) -> Vec<u16> {
        let is_letter = |bytes: &&[u8]| match *bytes {
            [byte] => *byte >= b' ' && *byte != 0x7f,
            [low, high] => *high > 0 || *low >= b' ',
            _ => false,
        };
        let run = self.filled(offset, nulls).map(|bytes| bytes.chunks_exact(unit).take_while(is_letter).count()).min();
        let run = run.unwrap_or(0);
        let ends_padding = |length: usize| {
            self.filled(offset, nulls).any(|bytes| {
                bytes[(length - 1) * unit] == b' ' && bytes[length * unit] != b' ' && bytes[(length - 2) * unit] == b' '
            })
        };
        let lengths = (1..=run).filter(|&length| length <= SHORT_TEXT || length == run || ends_padding(length));
        lengths.take(2 * SHORT_TEXT).map(|length| length as u16).collect()
    }

    fn price(&mut self, ty: SqlType, offset: usize, nulls: u64) -> Option<(SqlType, f32)> {
        let size = ty.fixed_size().filter(|size| offset + size <= self.length)?;
        let mut total = 0.0;
        for (number, row) in self.priced.iter().enumerate() {
            let bytes = &row.fixed()[offset..offset + size];
            total += match nulls >> number & 1 {
                0 => self.pricer.price(ty, self.code_page, Form::Plain, bytes),
                _ => price_of_leftovers(bytes),
            };
        }
        let rarity = if self.hints.likely.contains(&ty) { 0.0 } else { cost::of_type(ty) };
        Some((ty, rarity + self.weight * total))
    }

    fn offers_at(&mut self, offset: usize, nulls: u64) -> &[(SqlType, f32)] {
        if !self.offers.contains_key(&(offset, nulls)) {
            let mut types = self.hints.likely.clone();
            types.extend(FIXED_TYPES);
            types.extend(self.text_lengths(offset, nulls, 1).into_iter().map(Char));
            types.extend(self.text_lengths(offset, nulls, 2).into_iter().map(NChar));
            // Whatever is left can always be one column of bytes.
            types.extend((offset < self.length).then(|| Binary((self.length - offset) as u16)));
            let offers = types.into_iter().filter_map(|ty| self.price(ty, offset, nulls)).collect();
            self.offers.insert((offset, nulls), offers);
        }
        &self.offers[&(offset, nulls)]
    }

    fn variable_price(&self, bit: usize, index: usize) -> f32 {
        /// For a bit that is set though the value has bytes. Some old records have that all the same.
        const CONTRADICTION: f32 = 60.0;
        let is_empty = |row: &PlainRow<'_>| row.variable(index).is_none_or(|(bytes, _)| bytes.is_empty());
        // A text value that is set to NULL keeps its pointer.
        let is_contradicted = |row: &PlainRow<'_>| {
            row.body.is_null(bit)
                && row.variable(index).is_some_and(|(bytes, is_pointer)| !bytes.is_empty() && !is_pointer)
        };
        let contradictions = self.rows.iter().filter(|row| is_contradicted(row)).count().min(PRICED_ROWS);
        // NULL is the usual reason for a value to be empty. The first variable column may be a uniquifier.
        let empty_strings = self.priced.iter().filter(|row| is_empty(row) && !row.body.is_null(bit)).count();
        let is_stored = self.rows.iter().any(|row| row.body.variable_count > index);
        let each = if index == 0 && is_stored { 1.0 } else { 5.0 };
        1.0 + self.weight * (each * empty_strings as f32 + CONTRADICTION * contradictions as f32)
    }

    /// The ways to give `bit` a column after `from`, each with its price.
    fn steps(&mut self, bit: usize, from: Progress, as_variable: f32) -> Vec<(Slot, Progress, f32)> {
        let nulls = self.null_rows(bit);
        let known = self.hints.known.get(&bit).map(|column| column.ty);
        let mut steps = Vec::new();
        if known.is_none_or(|ty| ty.fixed_size().is_none()) {
            steps.push((
                Slot::Variable(from.variables),
                Progress { variables: from.variables + 1, ..from },
                as_variable,
            ));
        }
        if from.spare_bits > 0 && known.is_none_or(|ty| ty == Bit) {
            let price = cost::of_type(Bit) + 2.0 + self.weight * self.priced.len() as f32 * 0.5;
            steps.push((
                Slot::Fixed { ty: Bit, offset: 0 },
                Progress { spare_bits: from.spare_bits - 1, ..from },
                price,
            ));
        }
        let offers = match known {
            Some(ty) => Vec::from_iter(self.price(ty, from.offset, nulls)),
            None => self.offers_at(from.offset, nulls).to_vec(),
        };
        // A fixed column that is sometimes NULL is a little rarer than a variable one.
        let for_nulls = if nulls == 0 { 0.0 } else { 1.0 };
        for (ty, price) in offers.into_iter().filter(|(ty, _)| *ty != Bit || from.spare_bits == 0) {
            let offset = from.offset + ty.fixed_size().unwrap_or(0);
            let spare_bits = if ty == Bit { 7 } else { from.spare_bits };
            steps.push((
                Slot::Fixed { ty, offset: from.offset },
                Progress { offset, spare_bits, ..from },
                price + for_nulls,
            ));
        }
        steps
    }

    /// An uncompressed decimal does not state its scale.
    fn with_scale(&mut self, slot: Slot, bit: usize) -> Slot {
        let Slot::Fixed { ty: ty @ Decimal { precision, numeric, .. }, offset } = slot else { return slot };
        if self.hints.likely.contains(&ty) || self.hints.known.contains_key(&bit) {
            return slot;
        }
        let size = ty.fixed_size().unwrap_or(0);
        let mut values = Vec::new();
        for row in self.rows.iter().filter(|row| !row.body.is_null(bit)) {
            if let Value::Decimal { unscaled, .. } =
                self.pricer.value(ty, self.code_page, Form::Plain, &row.fixed()[offset..][..size])
            {
                values.push(unscaled);
            }
        }
        Slot::Fixed { ty: Decimal { precision, scale: cells::likely_scale(&values), numeric }, offset }
    }
}

/// A column for each null bit. The first `uncounted` variable columns have none. `shorter` has the shapes of records
/// that were written before columns were added.
pub(super) fn best(
    rows: &[PlainRow<'_>],
    shape: Shape,
    shorter: &[Shape],
    uncounted: usize,
    hints: &Hints<'_>,
) -> Vec<Slot> {
    const AGAINST_SHORTER: f32 = 200.0;
    let count = shape.column_count;
    let length = shape.fixed_length.unwrap_or(0);
    let least_variables = rows.iter().map(|row| row.body.variable_count).max().unwrap_or(0);
    let width = BEAM_WIDTH * WIDE_TABLE / count.max(WIDE_TABLE);
    let mut search = Search::new(rows, length, hints);

    let start = Progress { offset: 0, variables: uncounted, spare_bits: 0 };
    let mut layers = vec![vec![Reading { progress: start, price: 0.0, last: None }]];
    for bit in 0..count {
        let can_finish = |progress: &Progress| {
            let needed = least_variables.saturating_sub(progress.variables) + usize::from(progress.offset < length);
            needed < count - bit
        };
        let mut variable_prices = HashMap::new();
        let mut next = BTreeMap::<Progress, Reading>::new();
        for (position, from) in layers[bit].iter().enumerate() {
            let index = from.progress.variables;
            let as_variable = *variable_prices.entry(index).or_insert_with(|| search.variable_price(bit, index));
            for (slot, progress, price) in search.steps(bit, from.progress, as_variable) {
                // No column lies across the end of a shorter record's fixed part.
                let misfits = shorter
                    .iter()
                    .filter(|old| old.column_count == bit + 1 && old.fixed_length != Some(progress.offset));
                let price = from.price + price + AGAINST_SHORTER * misfits.count() as f32;
                if can_finish(&progress) && next.get(&progress).is_none_or(|rival| price < rival.price) {
                    next.insert(progress, Reading { progress, price, last: Some((slot, position)) });
                }
            }
        }
        let mut readings: Vec<_> = next.into_values().collect();
        let outlook = |reading: &Reading| reading.price + search.rest[reading.progress.offset];
        readings.sort_by(|one, other| outlook(one).total_cmp(&outlook(other)));
        readings.truncate(width);
        layers.push(readings);
    }

    if layers[count].is_empty() {
        // The records contradict themselves, so their fixed part is given as it is.
        let fixed = (length > 0).then_some(Slot::Fixed { ty: Binary(length as u16), offset: 0 });
        return fixed.into_iter().chain((uncounted..).map(Slot::Variable)).take(count).collect();
    }
    let mut slots = Vec::new();
    let mut position = 0;
    for bit in (0..count).rev() {
        let Some((slot, before)) = layers[bit + 1][position].last else { break };
        slots.push(search.with_scale(slot, bit));
        position = before;
    }
    slots.reverse();
    slots
}
