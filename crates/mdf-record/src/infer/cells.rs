//! The type of a column whose values lie apart from others: a variable column, or any in a compressed record.

use super::Hints;
use super::cost::{self, Pricer};
use crate::{CodePage, Collation, Column, Form, SqlType, SqlType::*, Value};
use mdf_page::lob::TEXT_POINTER_SIZE;

const LONG_TEXT: SqlType = VarChar(Some(SqlType::MAX_LENGTH));
const LONG_UNICODE: SqlType = NVarChar(Some(SqlType::MAX_LENGTH / 2));
const ANY_DECIMAL: SqlType = Decimal { precision: 38, scale: 10, numeric: false };
const COMPRESSED_TYPES: [SqlType; 14] = [
    Int,
    BigInt,
    TinyInt,
    Money,
    ANY_DECIMAL,
    Float,
    Real,
    Date,
    DateTime,
    SmallDateTime,
    DateTime2(7),
    DateTimeOffset(7),
    Time(7),
    UniqueIdentifier,
];
/// Where the collation is lost, these are tried besides Western European: Chinese and Cyrillic.
const OTHER_CODE_PAGES: [u16; 2] = [936, 1251];
const MOST_OFF_ROW_SAMPLES: usize = 8;
/// This much of a value tells its type.
const TELLING_BYTES: usize = 256;

pub(super) fn column_of(ty: SqlType, collation: Option<Collation>) -> Column {
    let mut column = Column::new("", ty);
    if let Some(collation) = collation.filter(|_| ty.is_text()) {
        column.collation = collation;
    }
    column
}

/// The scale that the values of a decimal column most likely have. Nothing in an uncompressed one states it.
pub(super) fn likely_scale(unscaled: &[i128]) -> u8 {
    let is_numbering = unscaled.len() > 2 && unscaled.windows(2).all(|pair| (1..=3).contains(&(pair[1] - pair[0])));
    let has_spare_places = unscaled.iter().all(|value| value % 100 == 0)
        && unscaled.iter().any(|value| value % 10_000 != 0 && *value > 1_000_000);
    match unscaled {
        _ if is_numbering || unscaled.iter().all(|value| (1..20).contains(value)) => 0,
        _ if has_spare_places => 4,
        _ => 2,
    }
}

#[derive(Debug, Clone, Default)]
pub(super) struct CellSamples {
    /// Those that are in the row, and are not empty.
    values: Vec<Vec<u8>>,
    pointers: Vec<Vec<u8>>,
    has_empty: bool,
    pub has_set_bit: bool,
}

impl CellSamples {
    pub(super) fn add(&mut self, bytes: &[u8], is_pointer: bool) {
        match bytes {
            [] => self.has_empty = true,
            _ if is_pointer => self.pointers.push(bytes.into()),
            _ => self.values.push(bytes.into()),
        }
    }

    /// A type whose every value starts with its own mark, and decodes without a fault.
    fn structured_type(values: &[Vec<u8>], form: Form) -> Option<SqlType> {
        const XML_MARK: [u8; 2] = [0xdf, 0xff];
        /// WGS 84, which nearly every `geography` has, and few `geometry` values.
        const ROUND_EARTH: [u8; 4] = 4326_u32.to_le_bytes();
        let first = values.first()?;
        let candidates = match first.get(4) {
            _ if first.starts_with(&XML_MARK) => &[Xml][..],
            Some(1 | 2) if first.starts_with(&ROUND_EARTH) && first.len() >= 22 => &[Geography, Geometry],
            Some(1 | 2) if first.len() >= 22 => &[Geometry],
            _ => &[],
        };
        let is_on_earth = |bytes: &Vec<u8>| {
            // A single point has its latitude first.
            let latitude = bytes.get(6..).and_then(<[u8]>::first_chunk).map(|bytes| f64::from_le_bytes(*bytes));
            bytes.len() != 22 || latitude.is_some_and(|degrees| degrees.abs() <= 90.0)
        };
        let mut pricer = Pricer::default();
        candidates.iter().copied().find(|&ty| {
            let decodes = |bytes: &Vec<u8>| matches!(pricer.value(ty, CodePage::new(0), form, bytes), Value::Text(_));
            (ty != Geography || values.iter().all(is_on_earth)) && values.iter().all(decodes)
        })
    }

    fn candidates(form: Form, hints: &Hints<'_>) -> Vec<Column> {
        let mut candidates = vec![column_of(LONG_UNICODE, hints.collation), column_of(LONG_TEXT, hints.collation)];
        if hints.collation.is_none() {
            let collations = OTHER_CODE_PAGES.map(|number| Collation::with_code_page(CodePage::new(number)));
            candidates.extend(collations.map(|collation| column_of(LONG_TEXT, collation)));
        }
        if form == Form::Compressed {
            let likely = hints.likely.iter().filter(|ty| ty.fixed_size().is_some() && **ty != Bit && !ty.is_text());
            candidates.extend(likely.chain(&COMPRESSED_TYPES).map(|&ty| column_of(ty, None)));
        }
        candidates.push(column_of(VarBinary(None), None));
        candidates
    }

    fn cheapest(values: &[Vec<u8>], form: Form, hints: &Hints<'_>) -> Column {
        let mut pricer = Pricer::default();
        let mut price = |column: &Column| {
            let code_page = column.collation.code_page();
            let of_value = |bytes: &Vec<u8>| {
                // Cutting keeps the length odd or even, which tells one kind of compressed text from another.
                let telling = &bytes[..bytes.len().min(TELLING_BYTES + bytes.len() % 2)];
                pricer.price(column.ty, code_page, form, telling)
            };
            let rarity = if hints.likely.contains(&column.ty) { 0.0 } else { cost::of_type(column.ty) };
            rarity + values.iter().map(of_value).sum::<f32>()
        };
        let priced: Vec<_> = Self::candidates(form, hints).into_iter().map(|column| (price(&column), column)).collect();
        let best = priced.into_iter().min_by(|one, other| one.0.total_cmp(&other.0));
        best.map_or_else(|| column_of(LONG_TEXT, None), |(_, column)| column)
    }

    /// A compressed decimal has its exponent, so its scale is at least the most places that a value uses.
    fn narrowed_decimal(&self) -> SqlType {
        let mut pricer = Pricer::default();
        let places = |bytes: &Vec<u8>| match pricer.value(ANY_DECIMAL, CodePage::new(0), Form::Compressed, bytes) {
            Value::Decimal { unscaled, .. } => {
                (0..10).find(|&places| unscaled % 10_i128.pow(10 - places) == 0).unwrap_or(10)
            }
            _ => 0,
        };
        let scale = match self.values.iter().map(places).max().unwrap_or(0) {
            1 => 2,
            3 => 4,
            used => used as u8,
        };
        Decimal { precision: 38, scale, numeric: false }
    }

    fn off_row_column(&self, hints: &Hints<'_>) -> Column {
        let read = |pointer: &Vec<u8>| hints.read_off_row?(pointer).filter(|bytes| !bytes.is_empty());
        let mut values: Vec<_> = self.pointers.iter().take(MOST_OFF_ROW_SAMPLES).filter_map(read).collect();
        values.extend(self.values.iter().take(MOST_OFF_ROW_SAMPLES).cloned());
        if let Some(ty) = Self::structured_type(&values, Form::Plain) {
            return column_of(ty, None);
        }
        let mut column = if values.is_empty() {
            column_of(VarBinary(None), None)
        } else {
            Self::cheapest(&values, Form::Plain, hints)
        };
        let is_legacy = self.pointers.iter().all(|pointer| pointer.len() == TEXT_POINTER_SIZE);
        column.ty = match (column.ty, is_legacy) {
            (NVarChar(_), true) => NText,
            (VarChar(_), true) => Text,
            (_, true) => Image,
            (NVarChar(_), false) => NVarChar(None),
            (VarChar(_), false) => VarChar(None),
            (other, false) => other,
        };
        column
    }

    pub(super) fn best_column(&self, form: Form, hints: &Hints<'_>) -> Column {
        if self.has_set_bit {
            return column_of(Bit, None);
        }
        if !self.pointers.is_empty() {
            return self.off_row_column(hints);
        }
        if self.values.is_empty() {
            // A compressed zero has no bytes, and a column of nothing but zeros is commoner than one of empty strings.
            let is_zero = form == Form::Compressed && self.has_empty;
            return column_of(if is_zero { Int } else { LONG_TEXT }, hints.collation);
        }
        if let Some(ty) = Self::structured_type(&self.values, form) {
            return column_of(ty, None);
        }
        let mut column = Self::cheapest(&self.values, form, hints);
        if column.ty == ANY_DECIMAL {
            column.ty = self.narrowed_decimal();
        }
        column
    }
}
