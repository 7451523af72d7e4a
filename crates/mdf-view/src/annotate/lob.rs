//! Off-row pointers, and the records of LOB pages.

use crate::{Annotated, Kind, words};
use mdf_page::lob::{self, Content, Link, Node, Pointer};
use mdf_page::{Body, Record, Result};
use serde_json::Value as Json;
use std::ops::Range;

/// One line on where a pointer leads.
pub(super) fn summary(pointer: &[u8]) -> String {
    match Pointer::parse(pointer) {
        Ok(Pointer::Text { root, .. }) => format!("off row, under the root at {root}"),
        Ok(pointer) => format!(
            "off row, {} from {}",
            words::count(pointer.size().unwrap_or(0), "byte"),
            pointer.first_target().unwrap_or_default()
        ),
        Err(error) => format!("a complex column that is no pointer: {error}"),
    }
}

fn links(out: &mut Annotated, base: usize, links: &[Link]) {
    for (number, Link { range, size_so_far, target, .. }) in links.iter().enumerate() {
        let span =
            out.add(Kind::Pointer, base + range.start..base + range.end, format!("Link {number}"), target.to_string());
        span.means(format!("holds the value up to byte {}", words::grouped(*size_so_far)))
            .links_to(target.page, Some(target.slot));
    }
}

/// The parts of a pointer whose bytes a column's span has claimed.
pub(super) fn pointer(out: &mut Annotated, range: Range<usize>) {
    let at = range.start;
    match Pointer::parse(&out.bytes[range.clone()]) {
        Ok(Pointer::Text { root, .. }) => {
            out.add_number(Kind::Pointer, at, 8, "Blob Id").means("repeated in each of the value's records");
            out.add(Kind::Pointer, at + 8..range.end, "RowId", root.to_string())
                .means("the value's root")
                .links_to(root.page, Some(root.slot));
        }
        Ok(Pointer::Links { is_overflow, links: all, .. }) => {
            out.add_number(Kind::Pointer, at, 1, "Type").means(if is_overflow {
                "row overflow"
            } else {
                "BLOB inline root"
            });
            out.add_number(Kind::Pointer, at + lob::POINTER_TIMESTAMP_AT, 4, "TimeStamp")
                .means("the Blob Id of the value's records");
            links(out, at, &all);
        }
        Err(_) => {}
    }
}

pub(super) fn node(out: &mut Annotated, record: &Record<'_>) -> Result<()> {
    let (node, at) = (Node::parse(record)?, record.start);
    out.add_number(Kind::Field, at + lob::BLOB_ID_AT, 8, "Blob Id").means("the same in all records of one value");
    out.add_number(Kind::Field, at + lob::KIND_AT, 2, "Type").means(node.kind_name());
    match &node.content {
        Content::Bytes(range) => {
            if node.kind == lob::SMALL_ROOT {
                out.add_number(Kind::Field, at + lob::DATA_AT, 2, "Size");
                out.add_number(
                    Kind::Field,
                    at + lob::LINK_COUNT_AT,
                    lob::SMALL_DATA_AT - lob::LINK_COUNT_AT,
                    "update count",
                );
            }
            out.add(Kind::Data, range.clone(), "Data", Json::Null)
                .says(format!("{} of the value", words::count(range.len(), "byte")));
        }
        Content::Links(all) => {
            out.add_number(Kind::Field, at + lob::DATA_AT, 2, "MaxLinks");
            out.add_number(Kind::Field, at + lob::LINK_COUNT_AT, 2, "CurLinks");
            out.add_number(Kind::Field, at + lob::LINK_COUNT_AT + 2, 2, "Level").means("levels of nodes below");
            if node.kind != lob::INTERNAL {
                out.add_number(
                    Kind::Field,
                    at + lob::WIDE_LINKS_AT,
                    lob::NARROW_LINKS_AT - lob::WIDE_LINKS_AT,
                    "update count",
                );
            }
            links(out, 0, all);
        }
        Content::Null => {}
    }
    let Body::Plain(body) = &record.body else { return Ok(()) };
    for spare in out.gaps(body.fixed.clone()) {
        out.add(Kind::Slack, spare.clone(), "spare", Json::Null)
            .says(format!("{} that the node does not use", words::count(spare.len(), "byte")));
    }
    Ok(())
}
