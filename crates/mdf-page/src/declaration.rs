//! Stored structures, declared once.
//!
//! [`declare!`](crate::declare) makes a binrw struct from a list of fields. The same list reads the bytes, writes
//! them, and says where each field lies and what it means, so a parser, a writer and an annotation cannot disagree.

use crate::{FormatError, Lsn, PageId, Result, Rid};
use binrw::{BinRead, BinWrite, binrw};
use std::{io::Cursor, ops::Range};

/// How a field's bytes are to be read.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shape {
    /// A little-endian number without a sign.
    Unsigned,
    /// A little-endian number in two's complement.
    Signed,
    /// An [`Lsn`].
    Lsn,
    /// A [`PageId`].
    Page,
    /// A [`Rid`].
    Rid,
    /// A [`Guid`].
    Guid,
    /// A [`DateTime`].
    DateTime,
    /// A [`TransactionId`].
    Transaction,
    /// UTF-16 text, perhaps padded.
    Name,
    /// Anything else, arrays among them.
    Bytes,
}

/// One field of a declared structure, in its place.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Placed {
    /// SQL Server's name for it, where that is known. Empty for bytes that nothing explains.
    pub label: &'static str,
    /// What it means: its doc comment.
    pub remark: &'static str,
    /// Its bytes. Empty for an optional field that is absent.
    pub range: Range<usize>,
    /// How its bytes are to be read.
    pub shape: Shape,
}

impl Placed {
    /// Places `value` at `*at`, and moves that past it.
    #[inline]
    pub fn next<T: Stored>(value: &T, at: &mut usize, label: &'static str, remark: &'static str) -> Self {
        let start = std::mem::replace(at, *at + value.stored_size());
        Self { label, remark, range: start..*at, shape: T::SHAPE }
    }
}

/// What a field of a declared structure can be.
pub trait Stored: Sized {
    /// How its bytes are to be read.
    const SHAPE: Shape;

    /// The bytes that it takes.
    #[inline]
    fn stored_size(&self) -> usize {
        size_of::<Self>()
    }
}

macro_rules! stored {
    ($shape:ident: $($ty:ty),* $(; $size:expr)?) => {
        stored!(@each $shape, [$($size)?], $($ty),*);
    };
    (@each $shape:ident, $size:tt, $($ty:ty),*) => {$(
        impl Stored for $ty {
            const SHAPE: Shape = Shape::$shape;
            stored!(@size $size);
        }
    )*};
    (@size []) => {};
    (@size [$size:expr]) => {
        fn stored_size(&self) -> usize {
            $size
        }
    };
}

stored!(Unsigned: u8, u16, u32, u64);
stored!(Signed: i16, i32, i64);
stored!(Guid: Guid);
stored!(DateTime: DateTime);
stored!(Lsn: Lsn; Lsn::SIZE);
stored!(Page: PageId; PageId::SIZE);
stored!(Rid: Rid; Rid::SIZE);
stored!(Transaction: TransactionId; 6);

impl<T: Stored> Stored for Option<T> {
    const SHAPE: Shape = T::SHAPE;

    #[inline]
    fn stored_size(&self) -> usize {
        self.as_ref().map_or(0, T::stored_size)
    }
}

impl<T: Stored> Stored for Vec<T> {
    const SHAPE: Shape = Shape::Bytes;

    #[inline]
    fn stored_size(&self) -> usize {
        self.iter().map(T::stored_size).sum()
    }
}

impl<T: Stored, const N: usize> Stored for [T; N] {
    const SHAPE: Shape = Shape::Bytes;

    fn stored_size(&self) -> usize {
        self.iter().map(T::stored_size).sum()
    }
}

/// A `uniqueidentifier` as stored.
#[binrw]
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Guid(pub [u8; 16]);

/// A `datetime` as stored. It orders by time.
#[binrw]
#[brw(little)]
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct DateTime {
    /// Three-hundredths of a second since midnight.
    pub ticks: u32,
    /// Days since 1900-01-01.
    pub days: u32,
}

impl DateTime {
    /// Its eight stored bytes.
    pub fn to_bytes(self) -> [u8; 8] {
        (u64::from(self.days) << 32 | u64::from(self.ticks)).to_le_bytes()
    }

    /// `None` for the zeros that stand for "never".
    pub fn non_null(self) -> Option<Self> {
        (self != Self::default()).then_some(self)
    }
}

impl Ord for DateTime {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        (self.days, self.ticks).cmp(&(other.days, other.ticks))
    }
}

impl PartialOrd for DateTime {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

/// A transaction's number, written `high:low`. Zero is no transaction.
#[binrw]
#[brw(little)]
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct TransactionId {
    /// The low 32 bits.
    pub low: u32,
    /// The high 16 bits.
    pub high: u16,
}

impl std::fmt::Display for TransactionId {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}:{}", self.high, self.low)
    }
}

/// Reads a declared structure that starts at `start`. `name` names it in the error.
#[inline]
pub fn read<T: for<'a> BinRead<Args<'a> = ()>>(bytes: &[u8], start: usize, name: &'static str) -> Result<T> {
    let own = bytes.get(start..).unwrap_or_default();
    T::read_le(&mut Cursor::new(own))
        .map_err(|_| FormatError::new(start, name, "more bytes than those at hand", own.len()))
}

/// The bytes of a declared structure. What lies between its fields is zero.
pub fn write<T: for<'a> BinWrite<Args<'a> = ()>>(value: &T) -> Vec<u8> {
    let mut out = Cursor::new(Vec::with_capacity(128));
    value.write_le(&mut out).expect("writing to memory does not fail");
    out.into_inner()
}

/// Declares a little-endian stored structure. See the [module](crate::declaration).
///
/// A field follows the one before it, unless `#[at(offset)]` places it. `#[br(..)]` is binrw's own.
///
/// ```
/// mdf_page::declare! {
///     /// A counted list.
///     pub struct List {
///         /// how many there are
///         #[at(2)]
///         count: u16 = "Count",
///         /// the items
///         #[br(count = count)]
///         items: Vec<u8> = "Items",
///     }
/// }
/// let list = List::parse(&[0, 0, 2, 0, 7, 9], 0)?;
/// let [_, items] = list.fields(100);
/// assert_eq!((list.items, items.range), (vec![7, 9], 104..106));
/// # Ok::<(), mdf_page::FormatError>(())
/// ```
#[macro_export]
macro_rules! declare {
    ($(
        $(#[doc = $about:literal])+
        $vis:vis struct $name:ident {$(
            #[doc = $remark:literal]
            $(#[at($offset:expr)])?
            $(#[br($($reading:tt)*)])?
            $field:ident: $ty:ty = $label:literal,
        )+}
    )+) => {$(
        $(#[doc = $about])+
        #[derive(::binrw::BinRead, ::binrw::BinWrite, Debug, Clone, Default, PartialEq, Eq)]
        #[brw(little)]
        #[non_exhaustive]
        $vis struct $name {$(
            #[doc = $remark]
            $(#[brw(seek_before = ::std::io::SeekFrom::Start(($offset) as u64))])?
            $(#[br($($reading)*)])?
            $vis $field: $ty,
        )+}

        #[allow(dead_code)]
        impl $name {
            /// Reads it from `bytes`, where it starts at `start`.
            #[inline]
            $vis fn parse(bytes: &[u8], start: usize) -> $crate::Result<Self> {
                $crate::declaration::read(bytes, start, stringify!($name))
            }

            /// Its bytes as stored.
            $vis fn to_bytes(&self) -> Vec<u8> {
                $crate::declaration::write(self)
            }

            /// Its fields in order, placed as if it starts at `start`.
            #[inline]
            #[allow(unused_assignments)]
            $vis fn fields(&self, start: usize) -> [$crate::declaration::Placed; [$($label),+].len()] {
                let mut at = start;
                [$({
                    $(at = start + ($offset);)?
                    $crate::declaration::Placed::next(&self.$field, &mut at, $label, $remark.trim_ascii())
                }),+]
            }

            /// The offset just past its last field, if it starts at `start`.
            #[inline]
            $vis fn end(&self, start: usize) -> usize {
                let [.., last] = self.fields(start);
                last.range.end
            }
        }
    )+};
}
