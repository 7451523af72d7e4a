//! One record of the master file table.

use binrw::BinRead;
use std::io::Cursor;

const IN_USE: u16 = 0x1;
const IS_FOLDER: u16 = 0x2;
/// Each stretch of this size ends in the record's update number, and its own two bytes are kept in the header.
const FIXUP_STRIDE: usize = 512;
/// A reference to a record has its number below, and its sequence number above.
const NUMBER_BITS: u32 = 48;

// Types of attribute.
const STANDARD_INFORMATION: u32 = 0x10;
const ATTRIBUTE_LIST: u32 = 0x20;
const FILE_NAME: u32 = 0x30;
const DATA: u32 = 0x80;
const END: u32 = u32::MAX;

/// The namespace of 8.3 names.
const DOS: u8 = 2;
const TICKS_PER_SECOND: u64 = 10_000_000;
const SECONDS_FROM_1601_TO_1970: i64 = 11_644_473_600;

#[derive(BinRead)]
#[br(little, magic = b"FILE")]
struct Header {
    fixups_at: u16,
    fixup_count: u16,
    #[br(pad_before = 8)]
    sequence: u16,
    #[br(pad_before = 2)]
    attributes_at: u16,
    flags: u16,
    #[br(pad_before = 8)]
    base_reference: u64,
}

#[derive(BinRead)]
#[br(little)]
struct Attribute {
    kind: u32,
    length: u32,
    _is_outside: u8,
    name_length: u8,
    #[br(pad_before = 2, pad_after = 2)]
    flags: u16,
    #[br(if(_is_outside == 0))]
    resident: Option<Resident>,
    #[br(if(_is_outside != 0))]
    outside: Option<NonResident>,
}

#[derive(BinRead)]
struct Resident {
    length: u32,
    at: u16,
}

#[derive(BinRead)]
struct NonResident {
    first_cluster: u64,
    #[br(pad_before = 8)]
    runs_at: u16,
    unit_shift: u8,
    #[br(pad_before = 13)]
    size: u64,
    initialised: u64,
}

#[derive(BinRead)]
#[br(little)]
struct StandardInformation {
    #[br(pad_before = 8)]
    modified: u64,
}

#[derive(BinRead)]
#[br(little)]
struct FileName {
    parent_reference: u64,
    #[br(pad_before = 56)]
    _length: u8,
    namespace: u8,
    #[br(count = _length)]
    name: Vec<u16>,
}

pub(super) struct Name {
    pub text: String,
    pub is_short: bool,
    pub parent: u64,
    pub parent_sequence: u16,
}

/// What only a file's first record says.
#[derive(Clone, Copy)]
pub(super) struct Base {
    pub sequence: u16,
    pub is_in_use: bool,
    pub is_folder: bool,
    pub modified: Option<i64>,
}

/// A piece of a file's unnamed stream. Only the first has its sizes.
#[derive(Clone)]
pub(super) struct Data {
    /// Counted within the file.
    pub first_cluster: u64,
    pub flags: u16,
    /// A compression unit has two to this power of clusters.
    pub unit_shift: u8,
    pub size: u64,
    /// Past this, the file reads as zeros whatever its clusters hold.
    pub initialised: u64,
    pub runs: Box<[u8]>,
}

pub(super) struct FileRecord {
    pub is_in_use: bool,
    pub is_folder: bool,
    /// The file goes on in other records.
    pub has_list: bool,
    /// The record that this one goes on from.
    pub extends: Option<u64>,
    pub base: Option<Base>,
    pub name: Option<Name>,
    pub data: Vec<Data>,
}

fn read<T: for<'a> BinRead<Args<'a> = ()>>(bytes: &[u8]) -> Option<T> {
    T::read_le(&mut Cursor::new(bytes)).ok()
}

fn number_of(reference: u64) -> u64 {
    reference & ((1 << NUMBER_BITS) - 1)
}

/// `None` if the record is torn.
fn fixed_up(stored: &[u8], header: &Header) -> Option<Vec<u8>> {
    let (update, originals) =
        stored.get(usize::from(header.fixups_at)..)?.get(..2 * usize::from(header.fixup_count))?.split_at_checked(2)?;
    let mut bytes = stored.to_vec();
    for (stretch, original) in bytes.chunks_exact_mut(FIXUP_STRIDE).zip(originals.chunks_exact(2)) {
        let end = &mut stretch[FIXUP_STRIDE - 2..];
        (end == update).then(|| end.copy_from_slice(original))?;
    }
    Some(bytes)
}

impl FileRecord {
    pub(super) fn parse(stored: &[u8]) -> Option<Self> {
        let header: Header = read(stored.starts_with(b"FILE").then_some(stored)?)?;
        let bytes = fixed_up(stored, &header)?;
        let (is_in_use, is_folder) = (header.flags & IN_USE != 0, header.flags & IS_FOLDER != 0);
        let extends = (header.base_reference != 0).then(|| number_of(header.base_reference));
        let base =
            extends.is_none().then_some(Base { sequence: header.sequence, is_in_use, is_folder, modified: None });
        let mut record = Self { is_in_use, is_folder, has_list: false, extends, base, name: None, data: Vec::new() };
        let mut rest = bytes.get(header.attributes_at.into()..)?;
        while read::<u32>(rest)? != END {
            let attribute: Attribute = read(rest)?;
            record.take(&attribute, rest.split_off(..attribute.length as usize).filter(|own| !own.is_empty())?)?;
        }
        Some(record)
    }

    fn take(&mut self, attribute: &Attribute, bytes: &[u8]) -> Option<()> {
        let value = attribute.resident.as_ref().and_then(|own| bytes.get(own.at.into()..)?.get(..own.length as usize));
        match (attribute.kind, &attribute.outside) {
            (ATTRIBUTE_LIST, _) => self.has_list = true,
            (STANDARD_INFORMATION, _) => {
                let seconds = (read::<StandardInformation>(value?)?.modified / TICKS_PER_SECOND) as i64;
                self.base
                    .iter_mut()
                    .for_each(|base| base.modified = Some(seconds - SECONDS_FROM_1601_TO_1970).filter(|_| seconds > 0));
            }
            (FILE_NAME, _) if self.name.as_ref().is_none_or(|name| name.is_short) => {
                let FileName { parent_reference, namespace, name, .. } = read(value?)?;
                let (parent, parent_sequence) = (number_of(parent_reference), (parent_reference >> NUMBER_BITS) as u16);
                self.name = Some(Name {
                    text: String::from_utf16_lossy(&name),
                    is_short: namespace == DOS,
                    parent,
                    parent_sequence,
                });
            }
            (DATA, Some(outside)) if attribute.name_length == 0 => {
                let &NonResident { first_cluster, runs_at, unit_shift, size, initialised } = outside;
                self.data.push(Data {
                    first_cluster,
                    flags: attribute.flags,
                    unit_shift,
                    size,
                    initialised,
                    runs: bytes.get(runs_at.into()..)?.into(),
                });
            }
            _ => {}
        }
        Some(())
    }
}
