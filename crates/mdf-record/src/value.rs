/// One decoded value. Days count from 0001-01-01, ticks are 100 ns, and `scale` is the number of fraction digits.
///
/// `Display` gives the spelling that every text format shares.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
// A wide tag keeps a GUID's bytes aligned with the other variants' words, which spares a stall on each.
#[repr(u64)]
pub enum Value<'a> {
    /// SQL's NULL.
    Null,
    /// A `bit`.
    Bit(bool),
    /// Any of the integer types.
    Int(i64),
    /// A `real`.
    Real(f32),
    /// A `float`.
    Float(f64),
    /// `decimal`, `numeric` and the money types.
    Decimal {
        /// The value times ten to the power of `scale`.
        unscaled: i128,
        /// The digits after the point.
        scale: u8,
    },
    /// A `date`.
    Date {
        /// Days since 0001-01-01.
        days: u32,
    },
    /// A `time`.
    Time {
        /// 100-nanosecond ticks since midnight.
        ticks: u64,
        /// The fraction digits to show.
        scale: u8,
    },
    /// A `smalldatetime`, `datetime` or `datetime2`.
    DateTime {
        /// Days since 0001-01-01.
        days: u32,
        /// 100-nanosecond ticks since midnight.
        ticks: u64,
        /// The fraction digits to show.
        scale: u8,
    },
    /// The moment in UTC, and the local offset in minutes.
    DateTimeOffset {
        /// Days since 0001-01-01, in UTC.
        days: u32,
        /// 100-nanosecond ticks since midnight, in UTC.
        ticks: u64,
        /// The fraction digits to show.
        scale: u8,
        /// Minutes east of UTC.
        offset: i16,
    },
    /// In stored byte order.
    Guid([u8; 16]),
    /// A string, or the text form of xml, a path or a shape.
    Text(&'a str),
    /// A byte string.
    Binary(&'a [u8]),
    /// Stored bytes that could not be decoded as the column's type.
    Undecoded(&'a [u8]),
    /// The evidence does not hold this value. It is not NULL.
    Missing,
}

impl Value<'_> {
    /// The number, if it is an integer.
    pub fn as_int(&self) -> Option<i64> {
        match *self {
            Self::Int(number) => Some(number),
            _ => None,
        }
    }

    /// Appends bytes that are the same for equal values, whatever their width, and that tell where they end.
    #[doc(hidden)]
    #[inline]
    pub fn append_identity(self, buffer: &mut Vec<u8>) {
        let start = buffer.len();
        match self {
            Self::Null | Self::Missing => {}
            Self::Int(number) => buffer.extend_from_slice(&number.to_le_bytes()),
            Self::Binary(bytes) => buffer.extend_from_slice(bytes),
            _ => self.spell(buffer),
        }
        let length = match self {
            Self::Null => u32::MAX,
            Self::Missing => u32::MAX - 1,
            _ => (buffer.len() - start) as u32,
        };
        buffer.extend_from_slice(&length.to_le_bytes());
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
