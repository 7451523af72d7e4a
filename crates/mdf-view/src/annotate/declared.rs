//! The fields of a declared structure, each read by its shape.

use super::columns::json;
use crate::{Annotated, Kind, Span, words};
use byteorder::{ByteOrder, LittleEndian};
use mdf_page::declaration::{self, Placed, Shape};
use mdf_page::{Lsn, PageId, Rid, TransactionId, boot};
use mdf_record::{Collation, Form, Row, SqlType, scalar};
use serde_json::Value as Json;

fn typed(ty: SqlType, bytes: &[u8]) -> Json {
    let mut row = Row::default();
    scalar::decode(ty, Collation(0).code_page(), Form::Plain, bytes, &mut row);
    json(row.get(0))
}

/// The field's value and where it points, if it has the size of its shape.
fn value(shape: Shape, bytes: &[u8]) -> Option<(Json, Option<crate::Link>)> {
    let link = |page: PageId, slot| page.non_null().map(|page| crate::Link { page, slot });
    let value = match (shape, bytes.len()) {
        (Shape::Unsigned, size @ 1..=8) => LittleEndian::read_uint(bytes, size).into(),
        (Shape::Signed, size @ 1..=8) => LittleEndian::read_int(bytes, size).into(),
        (Shape::Lsn, Lsn::SIZE) => declaration::read::<Lsn>(bytes, 0, "LSN").ok()?.to_string().into(),
        (Shape::Transaction, _) => declaration::read::<TransactionId>(bytes, 0, "id").ok()?.to_string().into(),
        (Shape::Guid, 16) => typed(SqlType::UniqueIdentifier, bytes),
        (Shape::DateTime, 8) if bytes == [0; 8] => Json::Null,
        (Shape::DateTime, 8) => typed(SqlType::DateTime, bytes),
        (Shape::Name, _) => boot::unpadded_name(bytes).into(),
        (Shape::Page, PageId::SIZE) => {
            let page: PageId = declaration::read(bytes, 0, "page").ok()?;
            return Some((page.to_string().into(), link(page, None)));
        }
        (Shape::Rid, Rid::SIZE) => {
            let rid: Rid = declaration::read(bytes, 0, "RID").ok()?;
            return Some((rid.to_string().into(), link(rid.page, Some(rid.slot))));
        }
        _ => return None,
    };
    Some((value, None))
}

impl Annotated {
    /// Adds a field with its value, and without its remark.
    pub(crate) fn add_bare(&mut self, kind: Kind, field: &Placed) -> &mut Span {
        let bytes = self.bytes.get(field.range.clone()).unwrap_or_default();
        match value(field.shape, bytes).filter(|_| !field.label.is_empty()) {
            Some((Json::Null, _)) => self.add(kind, field.range.clone(), field.label, Json::Null).says("not set"),
            Some((value, link)) => {
                let kind = if link.is_some() && kind == Kind::Field { Kind::Pointer } else { kind };
                let span = self.add(kind, field.range.clone(), field.label, value);
                span.link = link;
                span
            }
            None => self
                .add(Kind::Unknown, field.range.clone(), "unexplained", Json::Null)
                .says(words::count(field.range.len(), "byte")),
        }
    }

    /// Adds each field that has bytes, with its remark.
    pub(crate) fn add_declared(&mut self, kind: Kind, fields: impl IntoIterator<Item = Placed>) {
        for field in fields.into_iter().filter(|field| !field.range.is_empty()) {
            let span = self.add_bare(kind, &field);
            if span.kind != Kind::Unknown {
                span.means(field.remark);
            }
        }
    }
}
