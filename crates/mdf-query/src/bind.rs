//! Sets a parsed condition against a table's columns.

use crate::like::Pattern;
use crate::test::{Operand, Scale, Test};
use crate::text_order::TextOrder;
use crate::{Error, literal};
use mdf_db::{Column, Kind, Row, SqlType, Value};
use mdf_record::Collation;
use sqlparser::ast::{self, BinaryOperator, Expr, UnaryOperator};
use std::cmp::Ordering;

pub(crate) struct Binder<'b> {
    pub columns: &'b [Column],
    pub positions: Vec<usize>,
    pub remarks: Vec<String>,
}

/// `N'…'` makes the other side of a comparison Unicode too.
fn is_national(expression: &Expr) -> bool {
    match expression {
        Expr::Nested(inner) => is_national(inner),
        Expr::Value(value) => matches!(value.value, ast::Value::NationalStringLiteral(_)),
        _ => false,
    }
}

fn unsupported(expression: &Expr) -> Error {
    Error::Unsupported(expression.to_string())
}

fn constant(expression: &Expr) -> Option<Row> {
    let alone = |value: Value<'_>| Row::from_iter([value]);
    match expression {
        Expr::Nested(inner) | Expr::UnaryOp { op: UnaryOperator::Plus, expr: inner } => constant(inner),
        Expr::UnaryOp { op: UnaryOperator::Minus, expr } => literal::number(&format!("-{expr}")).map(alone),
        Expr::Value(value) => match &value.value {
            ast::Value::Number(digits, _) => literal::number(digits).map(alone),
            ast::Value::SingleQuotedString(text) | ast::Value::NationalStringLiteral(text) => {
                Some(alone(Value::Text(text)))
            }
            ast::Value::HexStringLiteral(digits) => {
                Some(alone(Value::Binary(&hex::decode(format!("{}{digits}", &"0"[..digits.len() % 2])).ok()?)))
            }
            ast::Value::Boolean(bit) => Some(alone(Value::Bit(*bit))),
            ast::Value::Null => Some(alone(Value::Null)),
            _ => None,
        },
        _ => None,
    }
}

fn text(expression: &Expr) -> Result<String, Error> {
    let row = constant(expression).filter(|row| matches!(row.get(0), Value::Text(_)));
    row.map(|row| row.get(0).to_string()).ok_or_else(|| unsupported(expression))
}

fn negated_if(is_negated: bool, test: Test) -> Test {
    if is_negated { Test::Not(test.into()) } else { test }
}

/// Columns of one family compare with each other.
fn family(column: &Column) -> Option<u8> {
    Some(match Kind::of(column.ty)? {
        Kind::Text => 0,
        Kind::Binary => 1,
        Kind::Guid => 2,
        Kind::Time(_) => 3,
        Kind::Date | Kind::DateTime(_) => 4,
        _ => 5,
    })
}

impl<'b> Binder<'b> {
    fn operand(&mut self, expression: &Expr) -> Result<(Operand, Option<&'b Column>), Error> {
        let name = match expression {
            Expr::Nested(inner) => return self.operand(inner),
            Expr::Identifier(name) => name,
            Expr::CompoundIdentifier(parts) if let Some(last) = parts.last() => last,
            _ => {
                return constant(expression)
                    .map(|row| (Operand::Constant(row), None))
                    .ok_or_else(|| unsupported(expression));
            }
        };
        let position = mdf_db::position_of("column", &name.value, self.columns.iter().map(|column| &column.name[..]))?;
        let nth = self.positions.iter().position(|&own| own == position).unwrap_or(self.positions.len());
        self.positions.extend((nth == self.positions.len()).then_some(position));
        Ok((Operand::Column(nth), Some(&self.columns[position])))
    }

    fn comparison(&mut self, sides: [&Expr; 2], holds: fn(Ordering) -> bool) -> Result<Test, Error> {
        let ((left, left_column), (right, right_column)) = (self.operand(sides[0])?, self.operand(sides[1])?);
        let (mut operands, column) = ([left, right], left_column.or(right_column));
        let described = |column: &Column| format!("{}, of type {},", column.name, column.ty);
        for (operand, side) in operands.iter_mut().zip(sides) {
            if let (Operand::Constant(row), Some(column)) = (&*operand, column) {
                let value = literal::converted(row.get(0), column.ty)
                    .ok_or_else(|| Error::Mismatch(described(column), side.to_string()))?;
                *operand = Operand::Constant(Row::from_iter([value]));
            }
        }
        if let Some((left, right)) = left_column
            .zip(right_column)
            .filter(|(left, right)| family(left).zip(family(right)).is_some_and(|(a, b)| a != b))
        {
            return Err(Error::Mismatch(described(left), right.name.clone()));
        }
        let types = || [left_column, right_column].into_iter().flatten().map(|column| column.ty);
        let is_variant = types().any(|ty| ty == SqlType::Variant);
        let is_unicode = is_variant || types().any(SqlType::is_unicode) || sides.into_iter().any(is_national);
        let text = TextOrder::new(collation_of(column), is_unicode);
        if holds(Ordering::Less) != holds(Ordering::Greater) {
            self.remark_on_order(column, &text);
        }
        Ok(Test::Compare(operands, Scale { text, is_variant }, holds))
    }

    /// For a test that turns on the order of the column's letters.
    fn remark_on_order(&mut self, column: Option<&Column>, order: &TextOrder) {
        let Some(column) = column.filter(|column| column.ty.is_text() && !order.is_known()) else { return };
        let remark = format!(
            "the condition orders {} by Unicode's rules for its language, which may differ from those of {}",
            column.name, order.collation
        );
        if !self.remarks.contains(&remark) {
            self.remarks.push(remark);
        }
    }

    /// The terms of a chain of one operator, which the parser nests to the left.
    fn terms(&mut self, mut expression: &Expr, operator: &BinaryOperator) -> Result<Vec<Test>, Error> {
        let mut terms = Vec::new();
        while let Expr::BinaryOp { left, op, right } = expression
            && op == operator
        {
            terms.push(&**right);
            expression = left;
        }
        terms.into_iter().chain([expression]).rev().map(|term| self.test(term)).collect()
    }

    pub(crate) fn test(&mut self, expression: &Expr) -> Result<Test, Error> {
        Ok(match expression {
            Expr::Nested(inner) => self.test(inner)?,
            Expr::UnaryOp { op: UnaryOperator::Not, expr } => Test::Not(self.test(expr)?.into()),
            Expr::IsNull(operand) => Test::IsNull(self.operand(operand)?.0),
            Expr::IsNotNull(operand) => negated_if(true, Test::IsNull(self.operand(operand)?.0)),
            Expr::In { expr, target: sqlparser::ast::InTarget::List(list), negated, global: false } => negated_if(
                *negated,
                Test::Any(
                    list.iter().map(|item| self.comparison([expr, item], Ordering::is_eq)).collect::<Result<_, _>>()?,
                ),
            ),
            Expr::Between { expr, negated, low, high } => negated_if(
                *negated,
                Test::All(vec![
                    self.comparison([expr, low], Ordering::is_ge)?,
                    self.comparison([expr, high], Ordering::is_le)?,
                ]),
            ),
            Expr::Like { negated, any: false, expr, pattern, escape_char } => {
                let ((operand, column), escape) = (self.operand(expr)?, escape_char.as_deref().map(text).transpose()?);
                let trims = column.is_none_or(|column| !column.ty.is_unicode());
                let order = TextOrder::new(collation_of(column), !trims);
                let pattern = Pattern::new(&text(pattern)?, escape.as_deref(), order.clone(), trims);
                if pattern.has_range() {
                    self.remark_on_order(column, &order);
                }
                negated_if(*negated, Test::Like(operand, pattern))
            }
            Expr::BinaryOp { left, op, right } => match op {
                BinaryOperator::And => Test::All(self.terms(expression, op)?),
                BinaryOperator::Or => Test::Any(self.terms(expression, op)?),
                BinaryOperator::Eq => self.comparison([left, right], Ordering::is_eq)?,
                BinaryOperator::NotEq => self.comparison([left, right], Ordering::is_ne)?,
                BinaryOperator::Lt => self.comparison([left, right], Ordering::is_lt)?,
                BinaryOperator::LtEq => self.comparison([left, right], Ordering::is_le)?,
                BinaryOperator::Gt => self.comparison([left, right], Ordering::is_gt)?,
                BinaryOperator::GtEq => self.comparison([left, right], Ordering::is_ge)?,
                _ => return Err(Error::Unsupported(op.to_string())),
            },
            _ => return Err(unsupported(expression)),
        })
    }
}

fn collation_of(column: Option<&Column>) -> Collation {
    column.map(|column| column.collation).filter(|collation| collation.0 != 0).unwrap_or(Collation::DEFAULT)
}
