//! `geometry` and `geography` to well-known text, from MS-SSCLRT.

use mdf_page::Reader;
use std::{fmt::Write, ops::Range};

const HAS_Z: u8 = 0x01;
const HAS_M: u8 = 0x02;
const IS_ONE_POINT: u8 = 0x08;
const IS_ONE_LINE: u8 = 0x10;
const FIGURE_SIZE: usize = 5;
const SHAPE_SIZE: usize = 9;
/// Kinds of figure in version 2.
const ARC: u8 = 2;
const COMPOSITE: u8 = 3;
/// Bits of a segment.
const IS_ARC: u8 = 1;
const STARTS_CURVE: u8 = 2;
const MAX_DEPTH: usize = 128;

const NAMES: [&str; 11] = [
    "POINT",
    "LINESTRING",
    "POLYGON",
    "MULTIPOINT",
    "MULTILINESTRING",
    "MULTIPOLYGON",
    "GEOMETRYCOLLECTION",
    "CIRCULARSTRING",
    "COMPOUNDCURVE",
    "CURVEPOLYGON",
    "FULLGLOBE",
];
const POINT: u8 = 1;
const LINE_STRING: u8 = 2;
const POLYGON: u8 = 3;
const MULTI_POINT: u8 = 4;
const COLLECTION: u8 = 7;
const CURVE_POLYGON: u8 = 10;
const FULL_GLOBE: u8 = 11;

struct Shape {
    parent: i32,
    /// Negative for an empty shape.
    first_figure: i32,
    kind: u8,
}

/// Writes each point, figure and shape once and in order, so the text cannot outgrow the bytes by much.
struct Writer<'a> {
    is_geography: bool,
    has_curves: bool,
    points: &'a [[u8; 16]],
    z: &'a [[u8; 8]],
    m: &'a [[u8; 8]],
    /// Kind and first point.
    figures: Vec<(u8, usize)>,
    shapes: Vec<Shape>,
    segments: &'a [u8],
    next_figure: usize,
    next_shape: usize,
    out: &'a mut String,
}

pub(crate) fn decode(bytes: &[u8], is_geography: bool, out: &mut String) -> Result<(), &'static str> {
    let write = |mut writer: Writer<'_>| {
        writer.shape(0, true)?;
        (writer.next_shape == writer.shapes.len() && writer.next_figure == writer.figures.len()).then_some(())
    };
    parse(bytes, is_geography, out).and_then(write).ok_or("not a spatial value")
}

fn parse<'a>(bytes: &'a [u8], is_geography: bool, out: &'a mut String) -> Option<Writer<'a>> {
    const AFTER_SRID: usize = 4;
    let mut reader = Reader::at(bytes, AFTER_SRID);
    let [version @ (1 | 2), properties] = reader.array("header").ok()? else { return None };
    let only =
        [(IS_ONE_POINT, POINT, 1), (IS_ONE_LINE, LINE_STRING, 2)].into_iter().find(|only| properties & only.0 != 0);
    let count = only.map(|only| only.2).or_else(|| Some(reader.u32("points").ok()? as usize))?;
    let points = reader.take(count.checked_mul(16)?, "points").ok()?.as_chunks().0;
    let mut measures =
        |flag| Some(reader.take(if properties & flag == 0 { 0 } else { count * 8 }, "measures").ok()?.as_chunks().0);
    let (z, m) = (measures(HAS_Z)?, measures(HAS_M)?);
    let mut array = |size: usize| {
        let count = reader.u32("count").ok()? as usize;
        reader.take(count.checked_mul(size)?, "array").ok()
    };
    let number = |bytes: &[u8], at| Reader::at(bytes, at).i32("offset").unwrap_or(-1);
    let (figures, shapes, segments) = match only {
        Some((_, kind, _)) => (vec![(1, 0)], vec![Shape { parent: -1, first_figure: 0, kind }], &[][..]),
        None => {
            let figures = array(FIGURE_SIZE)?.chunks(FIGURE_SIZE).map(|figure| (figure[0], number(figure, 1) as usize));
            let shape =
                |shape: &[u8]| Shape { parent: number(shape, 0), first_figure: number(shape, 4), kind: shape[8] };
            (
                figures.collect(),
                array(SHAPE_SIZE)?.chunks(SHAPE_SIZE).map(shape).collect(),
                array(1).unwrap_or_default(),
            )
        }
    };
    let has_curves = version == 2;
    Some(Writer {
        is_geography,
        has_curves,
        points,
        z,
        m,
        figures,
        shapes,
        segments,
        next_figure: 0,
        next_shape: 0,
        out,
    })
}

impl Writer<'_> {
    /// Items in parentheses for as long as `has_more` holds, or EMPTY.
    fn list(&mut self, has_more: impl Fn(&Self) -> bool, mut item: impl FnMut(&mut Self) -> Option<()>) -> Option<()> {
        let mut before = "(";
        while has_more(self) {
            self.out.push_str(std::mem::replace(&mut before, ", "));
            item(self)?;
        }
        self.out.push_str(if before == "(" { "EMPTY" } else { ")" });
        Some(())
    }

    fn shape(&mut self, depth: usize, is_named: bool) -> Option<()> {
        let own = self.next_shape;
        let &Shape { first_figure, kind, .. } = self.shapes.get(own).filter(|_| depth < MAX_DEPTH)?;
        self.next_shape += 1;
        let name = NAMES.get(usize::from(kind).checked_sub(1)?)?;
        if is_named {
            _ = write!(self.out, "{name}{}", if kind == FULL_GLOBE { "" } else { " " });
        }
        match kind {
            FULL_GLOBE => Some(()),
            MULTI_POINT..=COLLECTION => self.list(
                |this| this.shapes.get(this.next_shape).is_some_and(|next| next.parent as usize == own),
                |this| this.shape(depth + 1, kind == COLLECTION),
            ),
            _ if first_figure < 0 => self.list(|_| false, |_| None),
            _ if first_figure as usize != self.next_figure => None,
            POLYGON | CURVE_POLYGON => {
                let later = self.shapes[own + 1..].iter().find_map(|shape| usize::try_from(shape.first_figure).ok());
                let end = later.unwrap_or(self.figures.len());
                self.list(|this| this.next_figure < end, |this| this.figure(true))
            }
            _ => self.figure(false),
        }
    }

    /// A ring says what kind of curve it is; other figures have their shape's name.
    fn figure(&mut self, is_ring: bool) -> Option<()> {
        let &(kind, start) = self.figures.get(self.next_figure)?;
        self.next_figure += 1;
        let end = self.figures.get(self.next_figure).map_or(self.points.len(), |next| next.1);
        self.points.get(start..end)?;
        match kind {
            ARC if self.has_curves && is_ring => self.out.push_str("CIRCULARSTRING "),
            COMPOSITE if self.has_curves => {
                self.out.push_str(if is_ring { "COMPOUNDCURVE " } else { "" });
                return self.compound_curve(start..end);
            }
            _ => {}
        }
        self.point_list(start..end)
    }

    /// Each curve starts at the point where the one before it ends.
    fn compound_curve(&mut self, points: Range<usize>) -> Option<()> {
        let at = std::cell::Cell::new(points.start);
        self.list(
            |_| at.get() + 1 < points.end,
            |this| {
                let is_arc = this.segments.first()? & IS_ARC != 0;
                let count = 1 + this.segments[1..].iter().take_while(|&segment| segment & STARTS_CURVE == 0).count();
                this.segments = &this.segments[count..];
                let start = at.replace(at.get() + count * (1 + usize::from(is_arc)));
                this.out.push_str(if is_arc { "CIRCULARSTRING " } else { "" });
                (at.get() < points.end).then(|| this.point_list(start..at.get() + 1))?
            },
        )
    }

    fn point_list(&mut self, points: Range<usize>) -> Option<()> {
        let at = std::cell::Cell::new(points.start);
        self.list(|_| at.get() < points.end, |this| this.point(at.replace(at.get() + 1)))
    }

    fn point(&mut self, at: usize) -> Option<()> {
        let &[first, second] = self.points.get(at)?.as_chunks::<8>().0 else { return None };
        // Geography stores the latitude first, and well-known text gives the longitude first.
        let [x, y] = if self.is_geography { [second, first] } else { [first, second] }.map(f64::from_le_bytes);
        let [z, m] = [self.z, self.m]
            .map(|values| values.get(at).map(|&value| f64::from_le_bytes(value)).filter(|value| !value.is_nan()));
        let count = if m.is_some() { 4 } else { 2 + usize::from(z.is_some()) };
        for (position, value) in [Some(x), Some(y), z, m].into_iter().take(count).enumerate() {
            self.out.push_str(if position == 0 { "" } else { " " });
            match value {
                None => self.out.push_str("NULL"),
                Some(value) if !value.is_finite() => return None,
                Some(value) => self.out.push_str(ryu::Buffer::new().format_finite(value).trim_end_matches(".0")),
            }
        }
        Some(())
    }
}

#[cfg(test)]
mod tests {
    fn text(bytes: &[u8], is_geography: bool) -> Result<String, &'static str> {
        let mut out = String::new();
        super::decode(bytes, is_geography, &mut out).map(|()| out)
    }

    fn value(
        version: u8,
        points: &[[i8; 2]],
        figures: &[(u8, i32)],
        shapes: &[(i32, i32, u8)],
        segments: &[u8],
    ) -> Vec<u8> {
        let count = |count: usize| (count as u32).to_le_bytes();
        let mut bytes = vec![0, 0, 0, 0, version, 4];
        bytes.extend(
            count(points.len()).into_iter().chain(points.iter().flatten().flat_map(|&n| f64::from(n).to_le_bytes())),
        );
        bytes.extend(
            count(figures.len())
                .into_iter()
                .chain(figures.iter().flat_map(|f| [&[f.0][..], &f.1.to_le_bytes()].concat())),
        );
        bytes.extend(
            count(shapes.len())
                .into_iter()
                .chain(shapes.iter().flat_map(|s| [&s.0.to_le_bytes()[..], &s.1.to_le_bytes(), &[s.2]].concat())),
        );
        bytes.extend(count(segments.len()).iter().chain(segments).filter(|_| version == 2));
        bytes
    }

    #[test]
    fn the_specification_s_examples_decode() {
        let point = hex::decode("E6100000010C00000000000014400000000000002440").unwrap();
        assert_eq!(
            (text(&point, false).unwrap(), text(&point, true).unwrap()),
            ("POINT (5 10)".into(), "POINT (10 5)".into())
        );
        let empty = hex::decode("000000000104000000000000000001000000FFFFFFFFFFFFFFFF01").unwrap();
        assert_eq!(text(&empty, false).unwrap(), "POINT EMPTY");
    }

    #[test]
    fn collections_nest_and_polygons_have_holes() {
        let points = [[4, 0], [0, 0], [3, 0], [0, 3], [0, 0], [1, 1], [1, 2], [2, 1], [1, 1]];
        let shapes = [(-1, 0, 7), (0, 0, 4), (1, 0, 1), (0, -1, 2), (0, 1, 3)];
        assert_eq!(
            text(&value(1, &points, &[(1, 0), (2, 1), (0, 5)], &shapes, &[]), false).unwrap(),
            "GEOMETRYCOLLECTION (MULTIPOINT ((4 0)), LINESTRING EMPTY, POLYGON ((0 0, 3 0, 0 3, 0 0), (1 1, 1 2, 2 1, 1 1)))"
        );
    }

    #[test]
    fn curves_follow_their_segments() {
        let bytes = value(2, &[[0, 0], [0, 2], [2, 2], [1, 0], [0, 0]], &[(3, 0)], &[(-1, 0, 10)], &[2, 0, 3]);
        assert_eq!(
            text(&bytes, false).unwrap(),
            "CURVEPOLYGON (COMPOUNDCURVE ((0 0, 0 2, 2 2), CIRCULARSTRING (2 2, 1 0, 0 0)))"
        );
        assert!((0..bytes.len()).all(|cut| text(&bytes[..cut], false).is_err()));
    }
}
