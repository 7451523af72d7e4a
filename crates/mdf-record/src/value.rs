/// One decoded value. Days count from 0001-01-01, ticks are 100 ns, and `scale` is the number of fraction digits.
///
/// `Display` gives the spelling that every text format shares.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
// A wide tag keeps a GUID's bytes aligned with the other variants' words, which spares a stall on each.
#[repr(u64)]
pub enum Value<'a> {
    Null,
    Bit(bool),
    Int(i64),
    Real(f32),
    Float(f64),
    /// `decimal`, `numeric` and the money types.
    Decimal {
        unscaled: i128,
        scale: u8,
    },
    Date {
        days: u32,
    },
    Time {
        ticks: u64,
        scale: u8,
    },
    DateTime {
        days: u32,
        ticks: u64,
        scale: u8,
    },
    /// The moment in UTC, and the local offset in minutes.
    DateTimeOffset {
        days: u32,
        ticks: u64,
        scale: u8,
        offset: i16,
    },
    /// In stored byte order.
    Guid([u8; 16]),
    Text(&'a str),
    Binary(&'a [u8]),
    /// Stored bytes that could not be decoded as the column's type.
    Undecoded(&'a [u8]),
    /// The evidence does not hold this value. It is not NULL.
    Missing,
}

impl Value<'_> {
    pub fn as_int(&self) -> Option<i64> {
        match *self {
            Self::Int(number) => Some(number),
            _ => None,
        }
    }

    /// A GUID's bytes in the order that they are written.
    #[inline]
    pub fn guid_display_order(stored: [u8; 16]) -> [u8; 16] {
        let bits = u128::from_le_bytes(stored);
        let (first, second_and_third) =
            ((bits as u32).swap_bytes(), ((bits >> 32) as u32).swap_bytes().rotate_left(16));
        (bits >> 64 << 64 | u128::from(second_and_third) << 32 | u128::from(first)).to_le_bytes()
    }
}
