//! The 64-bit numbers that a columnstore keeps of each type, turned back into the bytes of a record.

use mdf_record::{Field, Form, Row, SqlType, calendar, scalar};

const DATETIME2_DAY_SHIFT: u32 = 40;
/// A short `datetimeoffset` has the time in hundredths of a second, then the day, then the offset.
const OFFSET_FIELD_BITS: u32 = 24;
const TICKS_PER_HUNDREDTH: u64 = 100_000;

/// Appends the value, or nothing if the number is no value of the type. `real` and `float` come as the bits of a double.
#[inline]
pub(super) fn push(field: &Field, number: i64, row: &mut Row) -> Option<()> {
    use SqlType::*;
    let ty = field.column.ty;
    let time = |ticks: u64, scale: u8| {
        let unit = calendar::ticks_per_unit(scale);
        (ticks < calendar::TICKS_PER_DAY && ticks.is_multiple_of(unit)).then_some(u128::from(ticks / unit))
    };
    let low = |number: i64, bits: u32| number as u64 & ((1 << bits) - 1);
    let time_bits = |scale| Time(scale).fixed_size().unwrap_or(0) * 8;
    let bits: u128 = match ty {
        Bit => u8::try_from(number).ok().filter(|&bit| bit <= 1)?.into(),
        TinyInt => u8::try_from(number).ok()?.into(),
        SmallInt => i16::try_from(number).ok()? as u128,
        Int | SmallMoney => i32::try_from(number).ok()? as u128,
        BigInt | Money | DateTime | Float => number as u128,
        SmallDateTime => u32::try_from(number).ok().or(i32::try_from(number).ok().map(i32::cast_unsigned))?.into(),
        Real => (f64::from_bits(number as u64) as f32).to_bits().into(),
        Decimal { precision, .. } if precision >= 19 || number.unsigned_abs() < 10u64.pow(precision.into()) => {
            u128::from(number.unsigned_abs()) << 8 | u128::from(number >= 0)
        }
        Date => u32::try_from(number).ok().filter(|&days| days <= calendar::LAST_DAY)?.into(),
        Time(scale) => time(number as u64, scale)?,
        DateTime2(scale) => {
            time(low(number, DATETIME2_DAY_SHIFT), scale)?
                | u128::from(number as u64 >> DATETIME2_DAY_SHIFT) << time_bits(scale)
        }
        DateTimeOffset(scale) => {
            let ticks = low(number, OFFSET_FIELD_BITS) * TICKS_PER_HUNDREDTH;
            time(ticks, scale)? | u128::from(number as u64 >> OFFSET_FIELD_BITS) << time_bits(scale)
        }
        _ => return None,
    };
    let mut bytes = [0; 17];
    bytes[..16].copy_from_slice(&bits.to_le_bytes());
    scalar::decode(ty, field.code_page, Form::Plain, bytes.get(..ty.fixed_size()?)?, row);
    Some(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use mdf_record::{Column, Role};

    fn spelled(ty: SqlType, number: i64) -> Option<String> {
        let mut row = Row::default();
        push(&Field::new(Column::new("c", ty), Role::Declared), number, &mut row).map(|()| row.get(0).to_string())
    }

    #[test]
    fn each_type_s_number_is_understood() {
        use SqlType::*;
        let day = i64::from(calendar::DAY_1900);
        let known = [
            (Decimal { precision: 9, scale: 2, numeric: false }, -150, "-1.50"),
            (Real, 0.25f64.to_bits() as i64, "0.25"),
            (SmallDateTime, 1 << 16 | 61, "1900-01-02T01:01:00"),
            (DateTime, -1 << 32 | 300, "1899-12-31T00:00:01.000"),
            (Time(3), 10_010_000, "00:00:01.001"),
            (DateTime2(0), day << 40 | 20_000_000, "1900-01-01T00:00:02"),
            (DateTimeOffset(2), -60 << 48 | day << 24 | 360_001, "1900-01-01T00:00:00.01-01:00"),
        ];
        known.iter().for_each(|&(ty, number, text)| assert_eq!(spelled(ty, number).as_deref(), Some(text)));
        assert_eq!([spelled(TinyInt, 256), spelled(Time(0), 1), spelled(VarChar(None), 1)], [None, None, None]);
    }
}
