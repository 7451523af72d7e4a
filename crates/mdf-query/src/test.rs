//! A condition's tree, and its outcome for a row.

use crate::like::Pattern;
use crate::text_order::TextOrder;
use mdf_db::{ColumnValues, Kind, Row, Value};
use std::cmp::Ordering;

/// What a test may come to. It is more than one thing only where a value is missing.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Outcomes {
    may_be_true: bool,
    may_be_false: bool,
    may_be_unknown: bool,
}

impl Outcomes {
    const ANY: Self = Self { may_be_true: true, may_be_false: true, may_be_unknown: true };

    #[inline]
    fn of(outcome: Option<bool>) -> Self {
        Self {
            may_be_true: outcome == Some(true),
            may_be_false: outcome == Some(false),
            may_be_unknown: outcome.is_none(),
        }
    }

    fn negated(self) -> Self {
        Self { may_be_true: self.may_be_false, may_be_false: self.may_be_true, ..self }
    }

    fn and(self, other: Self) -> Self {
        let may_pass = |own: Self| own.may_be_true || own.may_be_unknown;
        Self {
            may_be_true: self.may_be_true && other.may_be_true,
            may_be_false: self.may_be_false || other.may_be_false,
            may_be_unknown: self.may_be_unknown && may_pass(other) || other.may_be_unknown && may_pass(self),
        }
    }

    /// `None` if that depends on what is missing.
    #[inline]
    pub(crate) fn is_true(self) -> Option<bool> {
        (!self.may_be_true || self == Self::of(Some(true))).then_some(self.may_be_true)
    }
}

#[derive(Debug, Clone)]
pub(crate) enum Operand {
    /// By its number among the columns that the condition names.
    Column(usize),
    Constant(Row),
}

/// How the two sides of a comparison are ordered.
#[derive(Debug)]
pub(crate) struct Scale {
    pub text: TextOrder,
    /// One side is a `sql_variant`, so the other becomes one too.
    pub is_variant: bool,
}

/// A variant of a higher family is the greater, whatever the two values are.
fn variant_family(value: Value<'_>) -> u8 {
    match value {
        Value::Guid(_) => 0,
        Value::Binary(_) => 1,
        Value::Text(_) => 2,
        Value::Bit(_) | Value::Int(_) | Value::Decimal { .. } => 3,
        Value::Real(_) | Value::Float(_) => 4,
        _ => 5,
    }
}

impl Scale {
    fn compare(&self, left: Value<'_>, right: Value<'_>) -> Option<Ordering> {
        match (left, right) {
            (Value::Text(left), Value::Text(right)) => Some(self.text.compare(left, right)),
            _ if self.is_variant && variant_family(left) != variant_family(right) => {
                Some(variant_family(left).cmp(&variant_family(right)))
            }
            _ => left.compare(right, self.text.collation),
        }
    }
}

#[derive(Debug)]
pub(crate) enum Test {
    Compare([Operand; 2], Scale, fn(Ordering) -> bool),
    Like(Operand, Pattern),
    IsNull(Operand),
    Not(Box<Test>),
    All(Vec<Test>),
    Any(Vec<Test>),
}

impl Operand {
    #[inline]
    fn value<'s, 'v: 's>(&'s self, column: &dyn Fn(usize) -> Value<'v>) -> Value<'s> {
        match self {
            Self::Column(nth) => column(*nth),
            Self::Constant(row) => row.get(0),
        }
    }
}

fn is_lost(value: Value<'_>) -> bool {
    matches!(value, Value::Missing | Value::Undecoded(_))
}

impl Test {
    /// Unmarks each row for which the test is not true.
    pub(crate) fn sift(&self, columns: &[ColumnValues], is_kept: &mut [bool]) -> Option<()> {
        match self {
            Self::All(tests) => tests.iter().try_for_each(|test| test.sift(columns, is_kept))?,
            Self::Compare([Operand::Column(nth), Operand::Constant(constant)], scale, holds)
                if !scale.is_variant && !matches!(columns[*nth].kind(), Kind::Text | Kind::Skipped) =>
            {
                let (constant, mut marks) = (constant.get(0), is_kept.iter_mut());
                let [if_less, if_equal, if_greater] = [Ordering::Less, Ordering::Equal, Ordering::Greater].map(holds);
                columns[*nth].for_each(
                    #[inline(always)]
                    |is_valid, value| {
                        let holds = value.compare(constant, scale.text.collation).is_some_and(|order| {
                            order.is_lt() & if_less | order.is_eq() & if_equal | order.is_gt() & if_greater
                        });
                        marks.next().into_iter().for_each(|mark| *mark &= is_valid & holds);
                    },
                );
            }
            _ => {
                for (row, mark) in is_kept.iter_mut().enumerate().filter(|(_, mark)| **mark) {
                    *mark = self.outcomes(&|nth| columns[nth].get(row)).is_true()?;
                }
            }
        }
        Some(())
    }

    pub(crate) fn outcomes<'v>(&self, column: &dyn Fn(usize) -> Value<'v>) -> Outcomes {
        let all = |tests: &[Self], turn: fn(Outcomes) -> Outcomes| {
            let mut so_far = Outcomes::of(Some(true));
            for test in tests {
                so_far = so_far.and(turn(test.outcomes(column)));
                if so_far == Outcomes::of(Some(false)) {
                    break;
                }
            }
            turn(so_far)
        };
        match self {
            Self::Compare([left, right], scale, holds) => match (left.value(column), right.value(column)) {
                (Value::Null, _) | (_, Value::Null) => Outcomes::of(None),
                (left, right) if is_lost(left) || is_lost(right) => Outcomes::ANY,
                (left, right) => Outcomes::of(scale.compare(left, right).map(holds)),
            },
            Self::Like(operand, pattern) => match operand.value(column) {
                Value::Null => Outcomes::of(None),
                Value::Text(text) => Outcomes::of(Some(pattern.matches(text))),
                lost if is_lost(lost) => Outcomes::ANY,
                other => Outcomes::of(Some(pattern.matches(&other.to_string()))),
            },
            Self::IsNull(operand) => match operand.value(column) {
                Value::Missing => Outcomes { may_be_unknown: false, ..Outcomes::ANY },
                value => Outcomes::of(Some(value == Value::Null)),
            },
            Self::Not(test) => test.outcomes(column).negated(),
            Self::All(tests) => all(tests, |own| own),
            Self::Any(tests) => all(tests, Outcomes::negated),
        }
    }
}
