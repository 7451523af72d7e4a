use crate::{FormatError, Lsn, PageId, Result, Rid};
use byteorder::{ByteOrder, LittleEndian};
use std::ops::Range;

/// A bounds-checked little-endian cursor for variable-length structures. Each read names its field for the error.
#[derive(Debug, Clone, Copy)]
pub struct Reader<'a> {
    bytes: &'a [u8],
    position: usize,
}

macro_rules! numbers {
    ($($name:ident),*) => {$(
        #[inline]
        #[doc = concat!("The next `", stringify!($name), "`.")]
        pub fn $name(&mut self, field: &'static str) -> Result<$name> {
            self.array(field).map($name::from_le_bytes)
        }
    )*};
}

impl<'a> Reader<'a> {
    /// A cursor at `position`.
    #[inline]
    pub fn at(bytes: &'a [u8], position: usize) -> Self {
        Self { bytes, position }
    }

    /// Where the next read starts.
    #[inline]
    pub fn position(&self) -> usize {
        self.position
    }

    /// The bytes not read yet.
    #[inline]
    pub fn rest(&self) -> &'a [u8] {
        self.bytes.get(self.position..).unwrap_or_default()
    }

    /// Steps over `length` bytes and returns where they lie.
    #[inline]
    pub fn span(&mut self, length: usize, field: &'static str) -> Result<Range<usize>> {
        match self.position.checked_add(length) {
            Some(end) if end <= self.bytes.len() => Ok(std::mem::replace(&mut self.position, end)..end),
            _ => Err(FormatError::new(self.position, field, "a length within the bytes at hand", length)),
        }
    }

    /// The next `length` bytes.
    #[inline]
    pub fn take(&mut self, length: usize, field: &'static str) -> Result<&'a [u8]> {
        Ok(&self.bytes[self.span(length, field)?])
    }

    /// The next `N` bytes, copied.
    #[inline]
    pub fn array<const N: usize>(&mut self, field: &'static str) -> Result<[u8; N]> {
        let mut array = [0; N];
        array.copy_from_slice(self.take(N, field)?);
        Ok(array)
    }

    numbers!(u8, u16, u32, u64, i16, i32, i64, f32, f64);

    /// One byte, or two big-endian with the top bit set: the form of CD column counts and prefix lengths.
    #[inline]
    pub fn short_count(&mut self, field: &'static str) -> Result<usize> {
        let first = usize::from(self.u8(field)?);
        Ok(if first < 0x80 { first } else { (first & 0x7f) << 8 | usize::from(self.u8(field)?) })
    }

    /// The next page address.
    pub fn page_id(&mut self, field: &'static str) -> Result<PageId> {
        let page = self.u32(field)?;
        Ok(PageId::new(self.u16(field)?, page))
    }

    /// The next LSN.
    pub fn lsn(&mut self, field: &'static str) -> Result<Lsn> {
        Ok(Lsn { log_file: self.u32(field)?, block: self.u32(field)?, slot: self.u16(field)? })
    }

    /// The next record address.
    pub fn rid(&mut self, field: &'static str) -> Result<Rid> {
        Ok(Rid { page: self.page_id(field)?, slot: self.u16(field)? })
    }
}

/// For offsets that parsing has already checked.
#[inline]
pub(crate) fn u16_at(bytes: &[u8], offset: usize) -> u16 {
    LittleEndian::read_u16(&bytes[offset..offset + 2])
}

/// UTF-16LE text for names in headers, where a bad unit is not worth an error.
pub fn utf16_lossy(bytes: &[u8]) -> String {
    let units = bytes.as_chunks::<2>().0.iter().map(|pair| u16::from_le_bytes(*pair));
    char::decode_utf16(units).map(|unit| unit.unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}
