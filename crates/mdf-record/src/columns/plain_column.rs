//! One column of a page's uncompressed records.

use super::frames::Frame;
use super::values::Number;
use super::{ColumnValues, Kind, PageBytes, end_at, short_ascii};
use crate::sink::Sink;
use crate::{Field, Place, SqlType, scalar};
use mdf_page::PAGE_SIZE;
use mdf_page::record::COMPLEX;
use std::hint::select_unpredictable;

/// What stands in for a NULL of fixed size, so that decoding need not branch on it.
const ZEROS: [u8; 17] = [0; 17];

#[derive(Clone, Copy)]
struct Column<'c> {
    frames: &'c [Frame],
    page: &'c PageBytes,
    null_bit: usize,
    field: &'c Field,
}

pub(super) fn decode(
    frames: &[Frame],
    page: &PageBytes,
    null_bit: usize,
    field: &Field,
    out: &mut ColumnValues,
) -> Option<()> {
    let column = Column { frames, page, null_bit, field };
    match field.place {
        Place::Bit { offset, bit } if out.kind == Kind::Bit => out.fill(Kind::Bit, frames, |frame, number| {
            *number = Number((page.get(usize::from(frame.start) + offset)? >> (bit & 7) & 1).into());
            Some(column.has_value(frame))
        }),
        Place::Fixed { offset, length } if out.kind.is_string() => column.fixed_strings(offset, length, out),
        Place::Fixed { offset, length } => {
            by_type!(numbers field.column.ty, ty => column.numbers(ty, offset, length, out))
        }
        Place::Variable(index) if out.kind.is_string() => {
            by_type!(strings field.column.ty, ty => column.variable(ty, index, out))
        }
        _ => None,
    }
}

impl Column<'_> {
    #[inline(always)]
    fn has_value(&self, frame: &Frame) -> bool {
        self.page[(usize::from(frame.null_bitmap) + self.null_bit / 8) % PAGE_SIZE] & 1 << (self.null_bit % 8) == 0
    }

    #[inline(always)]
    fn numbers(self, ty: SqlType, offset: usize, length: usize, out: &mut ColumnValues) -> Option<()> {
        let length = ty.fixed_size().filter(|&size| size == length)?;
        let (nothing, values) = (ZEROS.get(..length)?, self.page.get(offset..)?);
        out.fill(
            Kind::of(ty)?,
            self.frames,
            #[inline(always)]
            move |frame, number| {
                let (start, is_valid) = (usize::from(frame.start), self.has_value(frame));
                let bytes = select_unpredictable(is_valid, values.get(start..start + length)?, nothing);
                scalar::plain(ty, self.field.code_page, &bytes[..length], number).ok().map(|()| is_valid)
            },
        )
    }

    fn fixed_strings(&self, offset: usize, length: usize, out: &mut ColumnValues) -> Option<()> {
        self.frames.iter().try_for_each(|frame| {
            let (stored, is_valid) =
                (self.page.get(usize::from(frame.start) + offset..)?.get(..length)?, self.has_value(frame));
            out.is_valid.push(is_valid);
            scalar::plain(self.field.column.ty, self.field.code_page, if is_valid { stored } else { &[] }, out).ok()
        })
    }

    #[inline(always)]
    fn variable(self, ty: SqlType, index: usize, out: &mut ColumnValues) -> Option<()> {
        out.is_valid.extend(self.frames.iter().map(|frame| self.has_value(frame)));
        for (row, frame) in self.frames.iter().enumerate() {
            let (start, ends) = (usize::from(frame.start), usize::from(frame.ends));
            let from = match index {
                0 => frame.data.into(),
                _ => start + (end_at(self.page, ends + 2 * index - 2) & usize::from(!COMPLEX)),
            };
            // A pointer's flag puts its end beyond any page.
            let range = from..start + end_at(self.page, ends + 2 * index);
            let range = select_unpredictable(out.is_valid[row] & (index < frame.variable_count.into()), range, 0..0);
            let (bytes, rest) = (self.page.get(range.clone())?, &self.page[range.start..]);
            if out
                .push_text(
                    #[inline(always)]
                    move |text| short_ascii::push(ty, rest, bytes.len(), text).ok_or(()),
                )
                .is_err()
            {
                scalar::plain(ty, self.field.code_page, bytes, out).ok()?;
            }
        }
        Some(())
    }
}
