//! The bytes of a record that say where its cells lie.

use crate::{Annotated, Kind, words};
use mdf_page::declaration::Placed;
use mdf_page::record::{COMPLEX, CdRecord, compressed, plain};
use mdf_page::{Body, CdCode, Compressed, Plain, Record, RecordKind, Rid, SparseVector};
use mdf_record::{Field, Place};
use serde_json::Value as Json;

fn name_of<'f>(fields: &[&'f Field], is_it: impl Fn(&Field) -> bool) -> Option<&'f str> {
    fields.iter().find(|field| is_it(field)).map(|field| &field.column.name[..])
}

fn cd_name(fields: &[&Field], index: usize) -> String {
    name_of(fields, |field| field.cd_index == index).map_or_else(|| format!("column {}", index + 1), String::from)
}

/// `fields` names the cells, as far as they are known.
pub(super) fn annotate(out: &mut Annotated, record: &Record<'_>, fields: &[&Field]) {
    let status = record.page[record.start];
    let (label, flags): (_, &[_]) = match status & compressed::IS_COMPRESSED {
        0 => (
            "Status Bits A",
            &[
                (plain::HAS_NULL_BITMAP, "null bitmap"),
                (plain::HAS_VARIABLE_COLUMNS, "variable columns"),
                (plain::HAS_VERSION_TAG, "version tag"),
            ],
        ),
        _ => (
            "CD header",
            &[
                (compressed::IS_COMPRESSED, "compressed"),
                (compressed::HAS_LONG_REGION, "long data region"),
                (compressed::HAS_VERSION_TAG, "version tag"),
            ],
        ),
    };
    let parts: Vec<_> = [record.kind.name()]
        .into_iter()
        .chain(flags.iter().filter(|flag| status & flag.0 != 0).map(|flag| flag.1))
        .collect();
    out.add_number(Kind::RecordHeader, record.start, 1, label).says(parts.join(", "));
    match &record.body {
        Body::Plain(body) => plain_parts(out, record, body, fields),
        Body::Compressed(body) => compressed_parts(out, record, body, fields),
        Body::Bare => {}
    }
    if let (Some(at), Some(rid)) = (record.link_at, record.link()) {
        let tag = if matches!(record.body, Body::Plain(_)) { plain::BACK_POINTER_TAG.len() } else { 0 };
        let (label, remark) = match record.kind {
            RecordKind::ForwardingStub => ("Forwarding to", "where the row now lies"),
            _ => ("Forwarded from", "the stub that points here"),
        };
        out.add(Kind::Pointer, at - tag..at + Rid::SIZE, label, rid.to_string())
            .means(remark)
            .links_to(rid.page, Some(rid.slot));
    }
    if let Some((tag, pointer)) = record.version_tag().zip(record.version_pointer()).filter(|(tag, _)| out.has(tag)) {
        let older = pointer.target;
        let remark = match pointer.is_persistent {
            true => "the row's older version, in the persistent version store",
            false if older == Rid::default() => "no older version",
            false => "the row's older version, in the version store",
        };
        out.add(Kind::VersionTag, tag.start..tag.start + Rid::SIZE, "Version Pointer", older.to_string()).means(remark);
        out.add_number(Kind::VersionTag, tag.start + Rid::SIZE, tag.len() - Rid::SIZE, "Transaction Timestamp");
    }
    let padding = record.end..out.sections.last().map_or(0, |section| section.range.end).min(record.padded_end());
    if !padding.is_empty() {
        let kind = if record.page[padding.clone()].iter().all(|&byte| byte == 0) { Kind::Free } else { Kind::Slack };
        out.add(kind, padding, "padding", Json::Null).says("a record takes at least 9 bytes");
    }
}

/// One entry of an array of end offsets that count from `base`.
fn end_offset(out: &mut Annotated, at: usize, base: usize, name: &str) {
    let stored = out.number_at(at..at + 2) as u16;
    let end = usize::from(stored & !COMPLEX);
    let remark =
        format!("{name} ends before {:04x}{}", base + end, if stored & COMPLEX != 0 { ", and is complex" } else { "" });
    out.add(Kind::Offsets, at..at + 2, "end offset", end).means(remark);
}

fn plain_parts(out: &mut Annotated, record: &Record<'_>, body: &Plain<'_>, fields: &[&Field]) {
    if !record.kind.is_index() {
        let remark = if record.kind == RecordKind::GhostForwarded { "ghost forwarded record" } else { "" };
        out.add_number(Kind::RecordHeader, record.start + 1, 1, "Status Bits B").means(remark);
        out.add_number(Kind::RecordHeader, record.start + 2, 2, "fixed length")
            .means(format!("the fixed part ends before {:04x}", body.fixed.end));
    }
    if let Some(count) = body.column_count {
        out.add_number(Kind::NullBitmap, body.fixed.end, 2, "column count");
        let nulls: Vec<_> = (0..count).filter(|&bit| body.is_null(bit)).collect();
        let name = |&bit: &usize| {
            name_of(fields, |field| field.null_bit == Some(bit))
                .map_or_else(|| format!("column {}", bit + 1), String::from)
        };
        let names: Vec<_> = nulls.iter().take(64).map(name).collect();
        let meaning = if nulls.is_empty() {
            "no column is NULL".into()
        } else {
            format!("{} NULL: {}", nulls.len(), names.join(", "))
        };
        out.add(Kind::NullBitmap, body.null_bitmap.clone(), "null bitmap", nulls).says(meaning);
    }
    if body.variable_ends.start > body.null_bitmap.end {
        out.add_number(Kind::Offsets, body.null_bitmap.end, 2, "variable count")
            .means("variable-length columns stored");
    }
    let sparse = fields
        .iter()
        .any(|field| field.column.sparse)
        .then(|| SparseVector::find(record.page, body).ok())
        .flatten()
        .flatten();
    for (index, at) in body.variable_ends.clone().step_by(2).enumerate() {
        let name = match index + 1 {
            number if number > body.variable_count => "the back pointer".into(),
            number if number == body.variable_count && sparse.is_some() => "the sparse vector".into(),
            number => name_of(fields, |field| field.place == Place::Variable(index))
                .map_or_else(|| format!("variable column {number}"), String::from),
        };
        end_offset(out, at, record.start, &name);
    }
    if let Some(vector) = sparse {
        out.add_number(Kind::Offsets, vector.start, 2, "sparse vector").means("its tag");
        out.add_number(Kind::Offsets, vector.start + 2, 2, "sparse count").means("sparse columns that are not NULL");
        for (index, (id, _)) in vector.entries().enumerate() {
            let name = name_of(fields, |field| field.place == Place::Sparse(id)).unwrap_or("a dropped column");
            out.add_number(Kind::Offsets, vector.ids.start + 2 * index, 2, "sparse column id").means(name);
            end_offset(out, vector.ends.start + 2 * index, vector.start, name);
        }
    }
}

fn code_meaning(code: CdCode) -> String {
    match code {
        CdCode::NULL => "NULL".into(),
        CdCode::EMPTY => "no bytes".into(),
        CdCode::LONG => "long".into(),
        CdCode::BIT_SET => "bit 1".into(),
        CdCode::SYMBOL => "symbol".into(),
        short => words::count(short.short_length(), "byte"),
    }
}

fn compressed_parts(out: &mut Annotated, record: &Record<'_>, body: &Compressed<'_>, fields: &[&Field]) {
    let Ok(declared) = CdRecord::parse(record.page, record.start) else { return };
    let [_, count, cd_array, short_clusters, _, long_flags, long_count, long_ends, long_clusters, _] =
        declared.fields(record.start);
    out.add(Kind::RecordHeader, count.range, count.label, body.column_count);
    let codes: Vec<_> = body.cells().map(|cell| cell.code).enumerate().collect();
    for (at, pair) in cd_array.range.zip(codes.chunks(2)) {
        let nibble = |&(index, code): &(usize, CdCode)| {
            format!("{}: {} ({:x})", cd_name(fields, index), code_meaning(code), code.0)
        };
        let numbers: Vec<_> = pair.iter().map(|entry| entry.1.0).collect();
        out.add(Kind::CdArray, at..at + 1, cd_array.label, numbers)
            .says(pair.iter().map(nibble).collect::<Vec<_>>().join(", "));
    }
    let clusters = |out: &mut Annotated, Placed { range, label, .. }, unit: &str| {
        for (first, at) in (1..).step_by(compressed::CLUSTER_COLUMNS).zip(range) {
            out.add_number(Kind::Offsets, at, 1, label)
                .means(format!("{unit} in columns {first}–{}", first + compressed::CLUSTER_COLUMNS - 1));
        }
    };
    clusters(out, short_clusters, "bytes of short data");
    if let Some(flags) = declared.long_flags {
        let has_complex = flags & compressed::HAS_COMPLEX_COLUMNS != 0;
        out.add_bare(Kind::Offsets, &long_flags).means(if has_complex {
            "has off-row pointers"
        } else {
            "two-byte offsets"
        });
        out.add_bare(Kind::Offsets, &long_count);
        for (at, (index, _)) in long_ends.range.step_by(2).zip(codes.iter().filter(|entry| entry.1 == CdCode::LONG)) {
            end_offset(out, at, body.long_data.start, &cd_name(fields, *index));
        }
        clusters(out, long_clusters, "long values");
    }
}
