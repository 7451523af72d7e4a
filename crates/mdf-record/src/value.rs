/// One decoded value. Days count from 0001-01-01, ticks are 100 ns, and `scale` is the number of fraction digits.
///
/// `Display` gives the spelling that every text format shares.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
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
    pub fn guid_display_order(stored: [u8; 16]) -> [u8; 16] {
        [3, 2, 1, 0, 5, 4, 7, 6, 8, 9, 10, 11, 12, 13, 14, 15].map(|index| stored[index])
    }
}
