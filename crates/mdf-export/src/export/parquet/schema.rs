//! SQL Server's types in Parquet's. What one Parquet column cannot hold goes into another beside it.

use crate::FileNames;
use crate::export::manifest::OutputColumn;
use mdf_db::{Column, SqlType};
use mdf_record::scalar::MONEY_SCALE;
use parquet::basic::{LogicalType, Repetition, TimeUnit, Type as Physical};
use parquet::schema::types::Type;

/// The bytes of a signed number of this many digits: a digit takes under 3.33 bits.
#[inline]
pub(in crate::export) fn decimal_size(precision: u8) -> usize {
    (usize::from(precision) * 333 / 100 + 2).div_ceil(8).min(size_of::<i128>())
}

pub(in crate::export) const UUID_SIZE: i32 = 16;
/// The finest scale that microseconds hold.
const MICROSECOND_SCALE: u8 = 6;

/// What a Parquet column takes of a value.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(in crate::export) enum Part {
    Boolean,
    Integer {
        bits: i8,
        is_signed: bool,
    },
    Real,
    Float,
    Decimal {
        precision: u8,
        scale: u8,
    },
    Date,
    /// In microseconds.
    Time,
    /// In microseconds, since nanoseconds in 64 bits reach neither year 1 nor year 9999.
    Timestamp {
        is_utc: bool,
    },
    SeventhDigit,
    OffsetMinutes,
    Uuid,
    Text,
    Binary,
}

impl Part {
    /// Whether it is a number of more than 64 bits.
    #[inline]
    pub(in crate::export) fn is_wide(self) -> bool {
        matches!(self, Self::Decimal { precision: 19.., .. } | Self::Uuid)
    }

    pub(in crate::export) fn physical(self) -> Physical {
        match self {
            Self::Boolean => Physical::BOOLEAN,
            Self::Integer { bits: ..=32, .. }
            | Self::Decimal { precision: ..=9, .. }
            | Self::Date
            | Self::SeventhDigit
            | Self::OffsetMinutes => Physical::INT32,
            Self::Integer { .. } | Self::Decimal { precision: ..=18, .. } | Self::Time | Self::Timestamp { .. } => {
                Physical::INT64
            }
            Self::Real => Physical::FLOAT,
            Self::Float => Physical::DOUBLE,
            Self::Decimal { .. } | Self::Uuid => Physical::FIXED_LEN_BYTE_ARRAY,
            Self::Text | Self::Binary => Physical::BYTE_ARRAY,
        }
    }

    pub(in crate::export) fn field(self, name: &str) -> parquet::errors::Result<Type> {
        let logical = match self {
            Self::Boolean | Self::Real | Self::Float | Self::Binary => None,
            Self::Integer { bits, is_signed } => Some(LogicalType::integer(bits, is_signed)),
            Self::Decimal { precision, scale } => Some(LogicalType::decimal(scale.into(), precision.into())),
            Self::Date => Some(LogicalType::Date),
            Self::Time => Some(LogicalType::time(false, TimeUnit::MICROS)),
            Self::Timestamp { is_utc } => Some(LogicalType::timestamp(is_utc, TimeUnit::MICROS)),
            Self::SeventhDigit => Some(LogicalType::integer(8, true)),
            Self::OffsetMinutes => Some(LogicalType::integer(16, true)),
            Self::Uuid => Some(LogicalType::Uuid),
            Self::Text => Some(LogicalType::String),
        };
        let field = Type::primitive_type_builder(name, self.physical())
            .with_repetition(Repetition::OPTIONAL)
            .with_logical_type(logical);
        let field = match self {
            Self::Uuid => field.with_length(UUID_SIZE),
            Self::Decimal { precision: precision @ 19.., .. } => field.with_length(decimal_size(precision) as i32),
            _ => field,
        };
        match self {
            Self::Decimal { precision, scale } => {
                field.with_precision(precision.into()).with_scale(scale.into()).build()
            }
            _ => field.build(),
        }
    }

    fn description(self) -> &'static str {
        match self {
            Self::Boolean => "boolean",
            Self::Integer { .. } => "integer",
            Self::Real => "float",
            Self::Float => "double",
            Self::Decimal { .. } => "decimal",
            Self::Date => "date",
            Self::Time => "time, to the microsecond",
            Self::Timestamp { is_utc: false } => "timestamp, to the microsecond",
            Self::Timestamp { is_utc: true } => "timestamp in UTC, to the microsecond",
            Self::SeventhDigit => "the seventh fraction digit: hundreds of nanoseconds to add",
            Self::OffsetMinutes => "the offset from UTC in minutes",
            Self::Uuid => "UUID",
            Self::Text => "string, as `rows` spells it",
            Self::Binary => "binary",
        }
    }

    /// What a reader gets in its place that lacks UUIDs, times of day and unsigned numbers, as Spark does.
    fn plain(self) -> Self {
        match self {
            Self::Uuid | Self::Time => Self::Text,
            Self::Integer { bits: 8, .. } => Self::Integer { bits: 16, is_signed: true },
            part => part,
        }
    }

    fn of(ty: SqlType) -> Self {
        use SqlType::*;
        let integer = |bits, is_signed| Self::Integer { bits, is_signed };
        match ty {
            Bit => Self::Boolean,
            TinyInt => integer(8, false),
            SmallInt => integer(16, true),
            Int => integer(32, true),
            BigInt => integer(64, true),
            Real => Self::Real,
            Float => Self::Float,
            SmallMoney => Self::Decimal { precision: 10, scale: MONEY_SCALE },
            Money => Self::Decimal { precision: 19, scale: MONEY_SCALE },
            Decimal { precision, scale, .. } => Self::Decimal { precision, scale },
            Date => Self::Date,
            Time(_) => Self::Time,
            SmallDateTime | DateTime | DateTime2(_) => Self::Timestamp { is_utc: false },
            DateTimeOffset(_) => Self::Timestamp { is_utc: true },
            UniqueIdentifier => Self::Uuid,
            Binary(_) | VarBinary(_) | Image | RowVersion | Json | Clr | Encrypted | Unknown(_) => Self::Binary,
            _ => Self::Text,
        }
    }
}

/// The file's columns, each with the position in a row that it draws on.
pub(in crate::export) fn columns(columns: &[Column], has_plain_types: bool) -> Vec<((usize, Part), OutputColumn)> {
    // Readers take names that differ only by case as one, and the table's own names have first pick.
    let mut names = FileNames::default();
    let own: Vec<_> = columns.iter().map(|column| names.distinct(&column.name)).collect();
    let mut all = Vec::new();
    for (at, (column, name)) in columns.iter().zip(own).enumerate() {
        use SqlType::{DateTime2, DateTimeOffset, Time};
        let is_fine =
            matches!(column.ty, Time(scale) | DateTime2(scale) | DateTimeOffset(scale) if scale > MICROSECOND_SCALE);
        let beside = [
            (is_fine, Part::SeventhDigit, "100ns"),
            (matches!(column.ty, DateTimeOffset(_)), Part::OffsetMinutes, "offset_minutes"),
        ];
        let beside = beside
            .into_iter()
            .filter(|extra| extra.0)
            .map(|(_, part, suffix)| (part, names.distinct(&format!("{name}_{suffix}"))));
        let main = if has_plain_types { Part::of(column.ty).plain() } else { Part::of(column.ty) };
        let parts = std::iter::once((main, name.clone())).chain(beside);
        all.extend(parts.map(|(part, name)| ((at, part), OutputColumn::new(name, column, part.description()))));
    }
    all
}
