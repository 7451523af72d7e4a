//! Off-row pointers, and the records of LOB pages.

use crate::{Annotated, Kind, words};
use mdf_page::lob::{
    self, Content, Link, LinkCounts, Node, NodeHeader, Pointer, PointerHeader, SmallRoot, TextPointer,
};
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
        Ok(Pointer::Text { .. }) => out.add_declared(Kind::Pointer, TextPointer::default().fields(at)),
        Ok(Pointer::Links { is_overflow, links: all, .. }) => {
            let [kind, timestamp] = PointerHeader::default().fields(at);
            out.add_bare(Kind::Pointer, &kind).means(if is_overflow { "row overflow" } else { "BLOB inline root" });
            out.add_declared(Kind::Pointer, [timestamp]);
            links(out, at, &all);
        }
        Err(_) => {}
    }
}

pub(super) fn node(out: &mut Annotated, record: &Record<'_>) -> Result<()> {
    let (node, at) = (Node::parse(record)?, record.start);
    let [blob_id, kind] = NodeHeader::default().fields(at);
    out.add_declared(Kind::Field, [blob_id]);
    out.add_bare(Kind::Field, &kind).means(node.kind_name());
    match &node.content {
        Content::Bytes(range) => {
            if node.kind == lob::SMALL_ROOT {
                out.add_declared(Kind::Field, SmallRoot::default().fields(at));
            }
            out.add(Kind::Data, range.clone(), "Data", Json::Null)
                .says(format!("{} of the value", words::count(range.len(), "byte")));
        }
        Content::Links(all) => {
            out.add_declared(Kind::Field, LinkCounts::default().fields(at));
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
