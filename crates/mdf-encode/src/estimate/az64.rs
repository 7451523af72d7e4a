//! A size model of Amazon Redshift's AZ64, whose byte format is unpublished. It is fitted to Max Ganz II's
//! measurements (Redshift Observatory, 2022).

use super::{ColumnSize, Estimate, Sizer};
use mdf_db::{Row, SqlType, Value};
use mdf_record::Field;
use mdf_record::calendar::TICKS_PER_DAY;

const GROUP_ROWS: u64 = 64;
/// Groups of one value share their cost up to this many rows.
const MAX_SHARED_ROWS: u64 = 16_384;
/// Redshift counts days and microseconds from 2000-01-01.
const EPOCH_DAY: i128 = 730_119;
const TICKS_PER_MICROSECOND: u64 = 10;

/// One column's values, `width` bytes wide.
#[derive(Debug, Clone, Default)]
pub struct Model {
    width: u64,
    bytes: u64,
    /// The open group: its first value, the bits that vary, and its rows.
    first: i128,
    varying: u128,
    rows: u64,
    /// The value of the last group if it had only one, and how many rows share its cost.
    shared: Option<(i128, u64)>,
}

impl Model {
    /// A model for values of this width.
    pub fn new(width: u8) -> Self {
        Self { width: width.clamp(1, 16).into(), ..Self::default() }
    }

    /// Adds a value that repeats `times` times.
    pub fn push(&mut self, value: i128, mut times: u64) {
        while times > 0 {
            if self.rows == 0 {
                (self.first, self.varying) = (value, 0);
            }
            let taken = times.min(GROUP_ROWS - self.rows);
            (self.rows, times) = (self.rows + taken, times - taken);
            self.varying |= (value ^ self.first) as u128;
            if self.rows == GROUP_ROWS {
                self.end_group();
            }
        }
    }

    fn end_group(&mut self) {
        let varying = self.varying & u128::MAX >> (128 - 8 * self.width);
        (self.bytes, self.shared) = match self.shared {
            _ if varying != 0 => {
                let bits = u64::from(128 - varying.leading_zeros() - varying.trailing_zeros());
                (self.bytes + 2 * self.width + GROUP_ROWS * bits / 8, None)
            }
            Some((value, rows)) if value == self.first && rows < MAX_SHARED_ROWS => {
                (self.bytes, Some((value, rows + GROUP_ROWS)))
            }
            _ => (self.bytes + 2 * self.width + 1, Some((self.first, GROUP_ROWS))),
        };
        self.rows = 0;
    }

    /// The modelled size, in bytes.
    pub fn finish(mut self) -> u64 {
        if self.rows > 0 {
            self.end_group();
        }
        self.bytes
    }
}

/// The width of the Redshift type that would hold the column, if AZ64 takes that type.
fn width(ty: SqlType) -> Option<u8> {
    use SqlType::*;
    match ty {
        TinyInt | SmallInt => Some(2),
        Int | Date => Some(4),
        Decimal { precision: 20.., .. } => Some(16),
        BigInt
        | Decimal { .. }
        | Money
        | SmallMoney
        | Time(_)
        | SmallDateTime
        | DateTime
        | DateTime2(_)
        | DateTimeOffset(_) => Some(8),
        _ => None,
    }
}

fn number(value: Value<'_>) -> Option<i128> {
    let microseconds = |ticks: u64| i128::from(ticks / TICKS_PER_MICROSECOND);
    Some(match value {
        Value::Int(number) => number.into(),
        Value::Decimal { unscaled, .. } => unscaled,
        Value::Date { days } => i128::from(days) - EPOCH_DAY,
        Value::Time { ticks, .. } => microseconds(ticks),
        Value::DateTime { days, ticks, .. } | Value::DateTimeOffset { days, ticks, .. } => {
            (i128::from(days) - EPOCH_DAY) * microseconds(TICKS_PER_DAY) + microseconds(ticks)
        }
        _ => return None,
    })
}

/// The AZ64 model of each column of a table.
pub struct Columns(Vec<(String, Option<Model>)>);

impl Columns {
    /// A model for each field whose type AZ64 takes.
    pub fn new(fields: &[Field]) -> Self {
        Self(fields.iter().map(|field| (field.column.name.clone(), width(field.column.ty).map(Model::new))).collect())
    }
}

impl Sizer for Columns {
    /// The measurements say nothing of NULLs, so they are passed over.
    fn push(&mut self, row: &Row) {
        for ((_, model), value) in self.0.iter_mut().zip(row.values()) {
            if let Some((model, number)) = model.as_mut().zip(number(value)) {
                model.push(number, 1);
            }
        }
    }

    fn finish(&mut self) -> Estimate {
        Estimate::of_columns(
            "az64",
            self.0
                .drain(..)
                .map(|(name, model)| ColumnSize { name, bytes: model.map(Model::finish), runs: None })
                .collect(),
        )
    }
}

#[cfg(test)]
mod tests {
    fn bytes(stretches: &[(i128, u64)]) -> u64 {
        let mut model = super::Model::new(4);
        stretches.iter().for_each(|&(value, times)| model.push(value, times));
        model.finish()
    }

    #[test]
    fn each_rule_gives_its_cost() {
        assert_eq!(
            [bytes(&[]), bytes(&[(5, 16_384)]), bytes(&[(5, 16_385)]), bytes(&[(5, 64), (6, 64)])],
            [0, 9, 18, 18]
        );
        assert_eq!([bytes(&[(0b100, 32), (0b1_0000, 32)]), bytes(&[(-1, 1), (0, 63)])], [8 + 8 * 3, 8 + 8 * 32]);
    }
}
