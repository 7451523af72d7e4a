//! A segment with its dictionaries: data ids to values.

use super::{Dictionary, Encoding, Room, Segment, SegmentInfo, archive, values};
use crate::{Problem, Store, lob::LobReader};
use mdf_record::{Field, Form, Row, SqlType, Value, scalar};

/// The data id of a dictionary's first entry. Of strings, that one is the empty string, which is not stored.
const FIRST_ID: i64 = 3;
/// The first byte of a `max` value.
const INLINE: u8 = 0x21;
const OFF_ROW: u8 = 0x11;
const OFF_ROW_POINTER: usize = 6;

/// One column of a compressed row group, ready to give values.
#[derive(Debug)]
#[non_exhaustive]
pub struct ColumnReader {
    /// The column that it holds.
    pub field: Field,
    /// What the catalog says of it.
    pub info: SegmentInfo,
    /// Its parsed bytes.
    pub segment: Segment,
    /// The primary before the secondary.
    pub dictionaries: Vec<Dictionary>,
}

impl ColumnReader {
    /// Damaged pages that were read on the way are added to `doubts`.
    pub fn load(
        store: &Store,
        field: &Field,
        info: &SegmentInfo,
        room: &mut Room,
        doubts: &mut Vec<Problem>,
    ) -> Result<Self, String> {
        let place = |blob: &super::Blob| blob.root().map_or(String::new(), |root| format!(" at {root}"));
        let segment = info
            .blob
            .read(store, room, doubts)
            .and_then(|bytes| Segment::parse(bytes, info.encoding, room).map_err(|error| error.to_string()));
        let segment = segment.map_err(|cause| format!("the segment{}: {cause}", place(&info.blob)))?;
        if segment.rows() != info.rows {
            return Err(format!(
                "the segment{} has {} rows, but the catalog says {}",
                place(&info.blob),
                segment.rows(),
                info.rows
            ));
        }
        let mut dictionaries = Vec::new();
        for blob in info
            .dictionaries
            .iter()
            .flatten()
            .filter(|_| matches!(info.encoding, Encoding::NumberDictionary | Encoding::StringDictionary))
        {
            let blob = blob.as_ref().ok_or("the catalog has lost a dictionary of the segment")?;
            let dictionary = blob
                .read(store, room, doubts)
                .and_then(|bytes| Dictionary::parse(bytes, room).map_err(|error| error.to_string()));
            dictionaries.push(dictionary.map_err(|cause| format!("the dictionary{}: {cause}", place(blob)))?);
        }
        Ok(Self { field: field.clone(), info: info.clone(), segment, dictionaries })
    }

    /// The data id of the first entry of each dictionary. A secondary one goes on from the primary's last id.
    pub fn first_ids(&self) -> impl Iterator<Item = (i64, &Dictionary)> {
        let first = FIRST_ID + i64::from(self.info.encoding == Encoding::StringDictionary);
        self.dictionaries.iter().scan(0, move |last_id, dictionary| {
            let own_first = *last_id + first;
            *last_id = own_first + dictionary.entry_count() as i64 - 1;
            Some((own_first, dictionary))
        })
    }

    #[inline]
    fn entry(&self, id: i64) -> Option<(&Dictionary, usize)> {
        self.first_ids().find_map(|(first, dictionary)| {
            let index = usize::try_from(id.checked_sub(first)?).ok()?;
            (index < dictionary.entry_count()).then_some((dictionary, index))
        })
    }

    /// Appends the value that a data id stands for.
    #[inline]
    pub fn push(&self, id: i64, lobs: &LobReader<'_>, row: &mut Row) {
        let outcome = match self.info.encoding {
            Encoding::StringByValue => {
                self.segment.strings.get(id as usize).map(|string| self.push_string(string, lobs, row))
            }
            _ if self.info.null_id == Some(id) => return row.push(Value::Null),
            Encoding::Value => self.scaled(id).and_then(|number| values::push(&self.field, number, row)),
            Encoding::NumberByValue => values::push(&self.field, id.wrapping_add(self.info.base), row),
            Encoding::NumberDictionary => self
                .entry(id)
                .and_then(|(dictionary, index)| values::push(&self.field, *dictionary.numbers.get(index)?, row)),
            Encoding::StringDictionary if id == FIRST_ID => return self.push_string(Some(&[]), lobs, row),
            Encoding::StringDictionary => self
                .entry(id)
                .and_then(|(dictionary, index)| dictionary.strings.get(index))
                .map(|string| self.push_string(string, lobs, row)),
            Encoding::Unknown => None,
        };
        if outcome.is_none() {
            row.push_faulty(Value::Missing, format!("data id {id} stands for no value of the type"));
        }
    }

    /// A float was multiplied to make it whole; other numbers were divided to make them small.
    #[inline]
    fn scaled(&self, id: i64) -> Option<i64> {
        let (number, magnitude) = (id.checked_add(self.info.base)?, self.info.magnitude);
        if matches!(self.field.column.ty, SqlType::Real | SqlType::Float) {
            return (magnitude > 0.0).then(|| (number as f64 / magnitude).to_bits() as i64);
        }
        (magnitude >= 1.0 && magnitude.fract() == 0.0).then(|| number.checked_mul(magnitude as i64))?
    }

    #[inline]
    fn push_string(&self, string: Option<&[u8]>, lobs: &LobReader<'_>, row: &mut Row) {
        let ty = self.field.column.ty;
        let decode = |bytes: &[u8], row: &mut Row| scalar::decode(ty, self.field.code_page, Form::Plain, bytes, row);
        let is_large =
            matches!(ty, SqlType::VarChar(None) | SqlType::NVarChar(None) | SqlType::VarBinary(None) | SqlType::Json);
        match string {
            None => row.push(Value::Null),
            Some(bytes) if !is_large || bytes.is_empty() => decode(bytes, row),
            Some([INLINE, bytes @ ..]) => decode(bytes, row),
            Some(entry @ [OFF_ROW, ..]) => {
                let blob =
                    lobs.bytes(entry.get(OFF_ROW_POINTER..).unwrap_or_default()).map_err(|problem| problem.message);
                match blob.and_then(|blob| {
                    archive::unwrap(&blob, &mut { Room::ROW_GROUP }).map_err(|error| error.to_string())
                }) {
                    Ok(bytes) => decode(&bytes, row),
                    Err(reason) => row.push_faulty(Value::Missing, reason),
                }
            }
            Some(bytes) => row.push_faulty(Value::Undecoded(bytes), "a large value of an unknown form"),
        }
    }
}
