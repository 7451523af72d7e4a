//! The boot page and the file header.

use crate::{Annotated, Kind};
use mdf_page::boot::{self, BootRecord};
use mdf_page::file_header::FileHeaderRecord;
use mdf_page::{Body, Record, Result};
use mdf_record::Collation;

/// The fields whose place is confirmed for SQL Server 2000 too.
const OLDEST_FIELDS: [usize; 14] = [
    boot::VERSION_AT,
    boot::CREATE_VERSION_AT,
    boot::STATUS_AT,
    boot::NEXT_ID_AT,
    boot::CREATED_AT,
    boot::NAME_AT,
    boot::NAME_LENGTH_AT,
    boot::DATABASE_ID_AT,
    boot::COMPATIBILITY_AT,
    boot::MAX_TIMESTAMP_AT,
    boot::CHECKPOINT_AT,
    boot::COLLATION_AT,
    boot::FAMILY_AT,
    boot::FIRST_ALLOCATION_UNITS_AT,
];

pub(super) fn boot(out: &mut Annotated, record: &Record<'_>) -> Result<()> {
    let stored = BootRecord::parse(record.page, record.start)?;
    // The framing has explained the length already.
    let [_length, fields @ ..] = stored.fields(record.start);
    for field in fields.iter().filter(|field| field.range.end <= record.end) {
        let offset = field.range.start - record.start;
        if !stored.has_history() && !OLDEST_FIELDS.contains(&offset) {
            continue;
        }
        let remark: String = match offset {
            boot::VERSION_AT => boot::release_name(stored.version).into(),
            boot::CREATE_VERSION_AT => boot::release_name(stored.create_version).into(),
            boot::COLLATION_AT => Collation(stored.collation).to_string(),
            _ => field.remark.into(),
        };
        out.add_bare(Kind::Field, field).means(remark);
    }
    Ok(())
}

pub(super) fn file_header(out: &mut Annotated, record: &Record<'_>) -> Result<()> {
    let Body::Plain(body) = &record.body else { return Ok(()) };
    let Some(first) = body.variable(0) else { return Ok(()) };
    out.add_declared(Kind::Field, FileHeaderRecord::of(record)?.fields(first.range.start));
    Ok(())
}
