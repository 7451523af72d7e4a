//! One column of a page's compressed records.

use super::frames::Frame;
use super::values::Number;
use super::{ColumnValues, Kind, PageBytes, end_at, short_ascii};
use crate::sink::Sink;
use crate::{Field, SqlType, scalar};
use mdf_page::record::{COMPLEX, Compressed};
use mdf_page::{CdCell, CdCode, CompressionInfo, Rebuilt};

/// The place of the anchor's value among the dictionary's symbols.
const ANCHOR: usize = 256;

/// A cell's code in the low byte, then where the short values before it end, then how many long values come before it.
#[derive(Debug, Clone, Copy)]
struct Cell(u64);

const SHORT_SHIFT: u32 = 16;
const LONG_SHIFT: u32 = 32;

/// What each code adds to the place of the next cell.
const STEPS: [u64; 16] = {
    let (mut steps, mut code) = ([0; 16], 0);
    while code < steps.len() {
        steps[code] = (CdCode(code as u8).short_length() as u64) << SHORT_SHIFT;
        code += 1;
    }
    steps[CdCode::LONG.0 as usize] = 1 << LONG_SHIFT;
    steps
};

/// The cells of all the records, row after row.
#[derive(Debug, Default)]
pub(super) struct Cells {
    cells: Vec<[Cell; 2]>,
    joined: Vec<u8>,
    /// What each dictionary entry, and the anchor's value, was decoded to: a number, or the first row that has it.
    decoded: Vec<i128>,
}

/// A column's cells, with what is needed to read them.
struct Column<'c> {
    cells: &'c [Cell],
    page: &'c PageBytes,
    ci: Option<&'c CompressionInfo<'c>>,
    field: &'c Field,
    has_anchor: bool,
    joined: &'c mut Vec<u8>,
    decoded: &'c mut [i128; ANCHOR + 1],
    is_decoded: [bool; ANCHOR + 1],
}

impl Cells {
    pub(super) fn clear(&mut self) {
        self.cells.clear();
    }

    /// Adds at least the first `needed` cells of a record, and gives where they start.
    #[inline(always)]
    pub(super) fn add(&mut self, page: &[u8], body: &Compressed<'_>, needed: usize) -> u32 {
        let (first, mut place) = (2 * self.cells.len() as u32, (body.short_data.start as u64) << SHORT_SHIFT);
        let mut next = |code: u8| {
            let cell = Cell(place | u64::from(code));
            place += STEPS[usize::from(code)];
            cell
        };
        let codes = &page[body.cd_array.clone()][..needed.div_ceil(2)];
        self.cells.extend(codes.iter().map(|&codes| [next(codes & 15), next(codes >> 4)]));
        first
    }

    pub(super) fn decode(
        &mut self,
        frames: &[Frame],
        page: &PageBytes,
        ci: Option<&CompressionInfo<'_>>,
        field: &Field,
        out: &mut ColumnValues,
    ) -> Option<()> {
        self.decoded.resize(ANCHOR + 1, 0);
        let mut column = Column {
            cells: self.cells.as_flattened().get(field.cd_index..).unwrap_or_default(),
            page,
            ci,
            field,
            has_anchor: ci.is_some_and(|ci| ci.anchor_value(field.cd_index).is_some()),
            joined: &mut self.joined,
            decoded: self.decoded.first_chunk_mut()?,
            is_decoded: [false; ANCHOR + 1],
        };
        match field.column.stored_type() {
            ty if out.kind.is_string() => by_type!(strings ty, ty => column.strings(ty, frames, out)),
            ty => by_type!(numbers ty, ty => column.numbers(ty, frames, out)),
        }
    }
}

impl<'c> Column<'c> {
    #[inline(always)]
    fn cell(&self, frame: &Frame) -> Option<CdCell> {
        let Cell(cell) = *self.cells.get(frame.first_cell as usize)?;
        let (code, start) = (CdCode(cell as u8), usize::from((cell >> SHORT_SHIFT) as u16));
        if code != CdCode::LONG {
            return Some(CdCell { code, range: start..start + code.short_length(), complex: false });
        }
        let (index, data) = ((cell >> LONG_SHIFT) as usize, usize::from(frame.data));
        let at = usize::from(frame.ends) + 2 * index;
        let before = end_at(self.page, at - 2) & usize::from(!COMPLEX);
        let range = data + std::hint::select_unpredictable(index == 0, 0, before)..data + end_at(self.page, at);
        // A pointer's flag puts its end beyond any page.
        (range.end <= self.page.len()).then_some(CdCell { code, range, complex: false })
    }

    /// Which dictionary entry the cell stands for, or that it is the anchor's whole value.
    #[inline(always)]
    fn shared(&self, cell: &CdCell) -> Option<usize> {
        match cell.code {
            CdCode::SYMBOL => self.page.get(cell.range.start).map(|&symbol| symbol.into()),
            CdCode::EMPTY if self.has_anchor => Some(ANCHOR),
            _ => None,
        }
    }

    /// The cell's ROW form, at the start of the first bytes, and its length. A NULL has no bytes, which every type reads
    /// as its zero.
    #[inline(always)]
    fn bytes(&mut self, cell: CdCell) -> Option<(&[u8], usize)> {
        if cell.code == CdCode::SYMBOL || self.has_anchor && cell.code != CdCode::NULL {
            let rebuilt = Rebuilt::of(self.ci, self.field.cd_index, &cell).ok()?;
            let length = rebuilt.bytes(self.page, self.joined).len();
            return Some((
                if rebuilt.prefix.is_some() { self.joined } else { &self.page[rebuilt.suffix.start..] },
                length,
            ));
        }
        Some((self.page.get(cell.range.start..)?, cell.range.len()))
    }

    #[inline(always)]
    fn numbers(&mut self, ty: SqlType, frames: &[Frame], out: &mut ColumnValues) -> Option<()> {
        let code_page = self.field.code_page;
        out.fill(
            Kind::of(ty)?,
            frames,
            #[inline(always)]
            move |frame, number| {
                let cell = self.cell(frame)?;
                let (code, shared) = (cell.code, self.shared(&cell));
                match shared {
                    Some(entry) if self.is_decoded[entry] => *number = Number(self.decoded[entry]),
                    _ if matches!(ty, SqlType::Bit)
                        && code != CdCode::SYMBOL
                        && !self.has_anchor
                        && cell.range.is_empty() =>
                    {
                        *number = Number((code == CdCode::BIT_SET).into());
                    }
                    _ if code == CdCode::BIT_SET => *number = (matches!(ty, SqlType::Bit)).then_some(Number(1))?,
                    _ => {
                        let (bytes, length) = self.bytes(cell)?;
                        scalar::compressed(ty, code_page, bytes.get(..length)?, number).ok()?;
                        if let Some(entry) = shared {
                            (self.is_decoded[entry], self.decoded[entry]) = (true, number.0);
                        }
                    }
                }
                Some(code != CdCode::NULL)
            },
        )
    }

    #[inline(always)]
    fn strings(&mut self, ty: SqlType, frames: &[Frame], out: &mut ColumnValues) -> Option<()> {
        let code_page = self.field.code_page;
        for (row, frame) in frames.iter().enumerate() {
            let cell = self.cell(frame).filter(|cell| cell.code != CdCode::BIT_SET)?;
            out.is_valid.push(cell.code != CdCode::NULL);
            if let Some(entry) = self.shared(&cell) {
                if std::mem::replace(&mut self.is_decoded[entry], true) {
                    out.repeat(self.decoded[entry] as usize);
                    continue;
                }
                self.decoded[entry] = row as i128;
            }
            let (rest, length) = self.bytes(cell)?;
            if out
                .push_text(
                    #[inline(always)]
                    move |text| short_ascii::push_compressed(ty, rest, length, text).ok_or(()),
                )
                .is_err()
            {
                scalar::compressed(ty, code_page, rest.get(..length)?, out).ok()?;
            }
        }
        Some(())
    }
}
