use std::fmt;

/// A column's type. Lengths count characters for `nchar` and `nvarchar`, and bytes otherwise; `None` is `max`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SqlType {
    /// `bit`: 0 or 1.
    Bit,
    /// `tinyint`: one byte, unsigned.
    TinyInt,
    /// `smallint`: two bytes.
    SmallInt,
    /// `int`: four bytes.
    Int,
    /// `bigint`: eight bytes.
    BigInt,
    /// `real`: IEEE 754 single precision.
    Real,
    /// `float`: IEEE 754 double precision.
    Float,
    /// `smallmoney`: ten-thousandths, in four bytes.
    SmallMoney,
    /// `money`: ten-thousandths, in eight bytes.
    Money,
    /// `decimal`, or its twin `numeric`.
    Decimal {
        /// The most digits.
        precision: u8,
        /// The digits after the point.
        scale: u8,
        /// It was declared as `numeric`.
        numeric: bool,
    },
    /// `date`: days since 0001-01-01.
    Date,
    /// `time`, with this many fraction digits.
    Time(u8),
    /// `smalldatetime`: to the minute.
    SmallDateTime,
    /// `datetime`: to a 300th of a second.
    DateTime,
    /// `datetime2`, with this many fraction digits.
    DateTime2(u8),
    /// `datetimeoffset`, with this many fraction digits.
    DateTimeOffset(u8),
    /// `uniqueidentifier`: a GUID.
    UniqueIdentifier,
    /// `rowversion`, also called `timestamp`: an eight-byte counter.
    RowVersion,
    /// `char` of this many bytes.
    Char(u16),
    /// `varchar` of at most this many bytes; `None` is `max`.
    VarChar(Option<u16>),
    /// `nchar` of this many UTF-16 units.
    NChar(u16),
    /// `nvarchar` of at most this many UTF-16 units; `None` is `max`.
    NVarChar(Option<u16>),
    /// `binary` of this many bytes.
    Binary(u16),
    /// `varbinary` of at most this many bytes; `None` is `max`.
    VarBinary(Option<u16>),
    /// `text`: the older large `varchar`.
    Text,
    /// `ntext`: the older large `nvarchar`.
    NText,
    /// `image`: the older large `varbinary`.
    Image,
    /// `sql_variant`: a value that states its own type.
    Variant,
    /// `xml`, stored in binary form.
    Xml,
    /// `hierarchyid`: a path in a tree.
    HierarchyId,
    /// `geometry`: shapes on a plane.
    Geometry,
    /// `geography`: shapes on the globe.
    Geography,
    /// With its stored size in bytes.
    Vector(u16),
    /// `json`, stored in binary form.
    Json,
    /// A user's CLR type.
    Clr,
    /// A system type id that this reader does not know, or one with impossible parameters.
    Unknown(u8),
    /// A `vector` of half-precision numbers, with its stored size in bytes.
    HalfVector(u16),
    /// The cipher text that a column under Always Encrypted holds in place of its declared type.
    Encrypted,
}

use SqlType::*;

/// System type ids, with each type's parameters zeroed.
const SYSTEM_TYPES: [(u8, &str, SqlType); 32] = [
    (34, "image", Image),
    (35, "text", Text),
    (36, "uniqueidentifier", UniqueIdentifier),
    (40, "date", Date),
    (41, "time", Time(0)),
    (42, "datetime2", DateTime2(0)),
    (43, "datetimeoffset", DateTimeOffset(0)),
    (48, "tinyint", TinyInt),
    (52, "smallint", SmallInt),
    (56, "int", Int),
    (58, "smalldatetime", SmallDateTime),
    (59, "real", Real),
    (60, "money", Money),
    (61, "datetime", DateTime),
    (62, "float", Float),
    (98, "sql_variant", Variant),
    (99, "ntext", NText),
    (104, "bit", Bit),
    (106, "decimal", Decimal { precision: 0, scale: 0, numeric: false }),
    (108, "numeric", Decimal { precision: 0, scale: 0, numeric: true }),
    (122, "smallmoney", SmallMoney),
    (127, "bigint", BigInt),
    (165, "varbinary", VarBinary(None)),
    (167, "varchar", VarChar(None)),
    (173, "binary", Binary(0)),
    (175, "char", Char(0)),
    (189, "rowversion", RowVersion),
    (231, "nvarchar", NVarChar(None)),
    (239, "nchar", NChar(0)),
    (240, "clr", Clr),
    (241, "xml", Xml),
    (244, "json", Json),
];
/// Types that the catalog tells apart by user type id.
const USER_TYPES: [(u32, &str, SqlType); 3] =
    [(128, "hierarchyid", HierarchyId), (129, "geometry", Geometry), (130, "geography", Geography)];
const VECTOR_USER_TYPE: u32 = 255;

impl SqlType {
    /// The most digits of a `decimal`.
    pub const MAX_PRECISION: u8 = 38;
    /// The most fraction digits of a time.
    pub const MAX_TIME_SCALE: u8 = 7;
    /// The most bytes of a column that is not `max`.
    pub const MAX_LENGTH: u16 = 8000;
    /// The bytes before a vector's elements.
    pub const VECTOR_HEADER_SIZE: u16 = 8;

    /// The type that a catalog describes. `length` is in bytes, `None` for `max`.
    pub fn from_system(id: u8, length: Option<u16>, precision: u8, scale: u8) -> Self {
        let Some(&(.., bare)) = SYSTEM_TYPES.iter().find(|entry| entry.0 == id) else { return Unknown(id) };
        let fixed = length.filter(|length| (1..=Self::MAX_LENGTH).contains(length));
        let time_scale = Some(scale).filter(|&scale| scale <= Self::MAX_TIME_SCALE);
        let sized = match bare {
            Decimal { numeric, .. } => ((1..=Self::MAX_PRECISION).contains(&precision) && scale <= precision)
                .then_some(Decimal { precision, scale, numeric }),
            Time(_) => time_scale.map(Time),
            DateTime2(_) => time_scale.map(DateTime2),
            DateTimeOffset(_) => time_scale.map(DateTimeOffset),
            Char(_) => fixed.map(Char),
            NChar(_) => fixed.map(|bytes| NChar(bytes / 2)),
            Binary(_) => fixed.map(Binary),
            VarChar(_) => Some(VarChar(length)),
            NVarChar(_) => Some(NVarChar(length.map(|bytes| bytes / 2))),
            VarBinary(_) => Some(VarBinary(length)),
            other => Some(other),
        };
        sized.unwrap_or(Unknown(id))
    }

    /// Narrows a system type by the catalog's user type id.
    pub fn with_user_type(self, id: u32) -> Self {
        match self {
            Clr => USER_TYPES.iter().find(|entry| entry.0 == id).map_or(Clr, |entry| entry.2),
            VarBinary(Some(bytes)) if id == VECTOR_USER_TYPE => Vector(bytes),
            other => other,
        }
    }

    /// `varbinary(max)` in place of a structured type.
    pub fn opaque(self) -> Self {
        if matches!(self, Xml | HierarchyId | Geometry | Geography | Vector(_) | HalfVector(_) | Json | Clr | Encrypted)
        {
            VarBinary(None)
        } else {
            self
        }
    }

    /// The type of this name, with zeroed parameters.
    pub(crate) fn named(name: &str) -> Option<Self> {
        let system = SYSTEM_TYPES.iter().map(|entry| (entry.1, entry.2));
        system.chain(USER_TYPES.map(|entry| (entry.1, entry.2))).find(|entry| entry.0 == name).map(|entry| entry.1)
    }

    fn system_entry(self) -> Option<&'static (u8, &'static str, SqlType)> {
        let stored_as = match self {
            HierarchyId | Geometry | Geography => Clr,
            Vector(_) | HalfVector(_) | Encrypted => VarBinary(None),
            other => other,
        };
        SYSTEM_TYPES.iter().find(|entry| match (entry.2, stored_as) {
            (Decimal { numeric: left, .. }, Decimal { numeric: right, .. }) => left == right,
            (left, right) => std::mem::discriminant(&left) == std::mem::discriminant(&right),
        })
    }

    /// Its `system_type_id` in the catalog.
    pub fn system_id(self) -> u8 {
        match self {
            Unknown(id) => id,
            known => known.system_entry().map_or(0, |entry| entry.0),
        }
    }

    /// Its `user_type_id` in the catalog.
    pub fn user_type_id(self) -> u32 {
        match self {
            Vector(_) | HalfVector(_) => VECTOR_USER_TYPE,
            _ => USER_TYPES.iter().find(|entry| entry.2 == self).map_or(self.system_id().into(), |entry| entry.0),
        }
    }

    /// The bytes that a value takes in a record's fixed part; `None` for a variable-length type.
    #[inline(always)]
    pub fn fixed_size(self) -> Option<usize> {
        Some(match self {
            Bit | TinyInt => 1,
            SmallInt => 2,
            Date => 3,
            Int | Real | SmallMoney | SmallDateTime => 4,
            BigInt | Float | Money | DateTime | RowVersion => 8,
            UniqueIdentifier => 16,
            Decimal { precision: ..=9, .. } => 5,
            Decimal { precision: ..=19, .. } => 9,
            Decimal { precision: ..=28, .. } => 13,
            Decimal { .. } => 17,
            Time(scale) => time_size(scale),
            DateTime2(scale) => time_size(scale) + 3,
            DateTimeOffset(scale) => time_size(scale) + 5,
            Char(length) | Binary(length) => length.into(),
            NChar(length) => 2 * usize::from(length),
            _ => return None,
        })
    }

    /// The most bytes that a value can have; `None` for a large object.
    pub fn max_size(self) -> Option<usize> {
        match self {
            VarChar(length) | VarBinary(length) => length.map(usize::from),
            NVarChar(length) => length.map(|length| 2 * usize::from(length)),
            Vector(bytes) | HalfVector(bytes) => Some(bytes.into()),
            Variant => Some(8016),
            HierarchyId => Some(892),
            other => other.fixed_size(),
        }
    }

    /// What `char` and `binary` are stored as where their padding is trimmed.
    #[inline]
    pub(crate) fn unpadded(self) -> Self {
        match self {
            Char(length) => VarChar(Some(length)),
            Binary(length) => VarBinary(Some(length)),
            other => other,
        }
    }

    /// Whether it is one of the four integer types.
    pub fn is_integer(self) -> bool {
        matches!(self, TinyInt | SmallInt | Int | BigInt)
    }

    /// Whether its text is stored as UTF-16 or SCSU.
    pub fn is_unicode(self) -> bool {
        matches!(self, NChar(_) | NVarChar(_) | NText)
    }

    /// Text whose bytes mean nothing without the collation's code page.
    pub fn uses_code_page(self) -> bool {
        matches!(self, Char(_) | VarChar(_) | Text)
    }

    /// Whether its values are character strings.
    pub fn is_text(self) -> bool {
        self.is_unicode() || self.uses_code_page()
    }

    /// Whether its values are byte strings.
    pub fn is_binary(self) -> bool {
        matches!(self, Binary(_) | VarBinary(_) | Image | RowVersion)
    }
}

#[inline]
pub(crate) fn time_size(scale: u8) -> usize {
    match scale {
        0..=2 => 3,
        3..=4 => 4,
        _ => 5,
    }
}

impl fmt::Display for SqlType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let user_name = USER_TYPES.iter().find(|entry| entry.2 == *self).map(|entry| entry.1);
        let name = user_name.or(self.system_entry().map(|entry| entry.1)).unwrap_or_default();
        match *self {
            Decimal { precision, scale, .. } => write!(f, "{name}({precision},{scale})"),
            Time(scale) | DateTime2(scale) | DateTimeOffset(scale) => write!(f, "{name}({scale})"),
            Char(n) | NChar(n) | Binary(n) | VarChar(Some(n)) | NVarChar(Some(n)) | VarBinary(Some(n)) => {
                write!(f, "{name}({n})")
            }
            VarChar(None) | NVarChar(None) | VarBinary(None) => write!(f, "{name}(max)"),
            Vector(bytes) => write!(f, "vector({})", bytes.saturating_sub(Self::VECTOR_HEADER_SIZE) / 4),
            HalfVector(bytes) => write!(f, "vector({}, float16)", bytes.saturating_sub(Self::VECTOR_HEADER_SIZE) / 2),
            Encrypted => f.write_str("varbinary(max)"),
            Unknown(id) => write!(f, "type_{id}"),
            _ => f.write_str(name),
        }
    }
}
