//! The boot page and the file header.

use super::columns::json;
use crate::{Annotated, Kind, words};
use mdf_page::{Body, PageId, Reader, Record, Result, boot};
use mdf_record::{Collation, Form, Row, SqlType, scalar};
use std::ops::Range;

#[derive(Clone, Copy)]
enum Shape {
    Typed(SqlType),
    Version,
    Name,
    Collation,
    Lsn,
    Page,
}

use {Shape::Typed, SqlType::*};

const BOOT_FIELDS: [(usize, usize, &str, Shape, &str); 14] = [
    (boot::VERSION_AT, 2, "dbi_version", Shape::Version, ""),
    (boot::CREATE_VERSION_AT, 2, "dbi_createVersion", Shape::Version, ""),
    (boot::STATUS_AT, 4, "dbi_status", Typed(Int), "database options"),
    (boot::NEXT_ID_AT, 4, "dbi_nextid", Typed(Int), "the seed of the next object id"),
    (boot::CREATED_AT, 8, "dbi_crdate", Typed(DateTime), "when the database was created"),
    (boot::NAME_AT, boot::NAME_BYTES, "dbi_dbname", Shape::Name, ""),
    (boot::NAME_LENGTH_AT, 4, "name length", Typed(Int), "bytes"),
    (boot::DATABASE_ID_AT, 2, "dbi_dbid", Typed(SmallInt), "its id on the server"),
    (boot::COMPATIBILITY_AT, 1, "dbi_cmptlevel", Typed(TinyInt), "compatibility level"),
    (boot::MAX_TIMESTAMP_AT, 8, "dbi_maxDbTimestamp", Typed(BigInt), "the ceiling of rowversion values"),
    (boot::CHECKPOINT_AT, 10, "dbi_checkptLSN", Shape::Lsn, "the last checkpoint"),
    (boot::COLLATION_AT, 4, "dbi_collation", Shape::Collation, ""),
    (boot::FAMILY_AT, 16, "dbi_familyGUID", Typed(UniqueIdentifier), "kept by every restored copy"),
    (boot::FIRST_ALLOCATION_UNITS_AT, PageId::SIZE, "dbi_firstSysIndexes", Shape::Page, "where the catalog starts"),
];

/// By variable column, with the size that each must have; 0 is any.
const FILE_HEADER_FIELDS: [(usize, usize, &str, Shape, &str); 15] = {
    use mdf_page::file_header::*;
    [
        (BINDING_ID, 16, "BindingID", Typed(UniqueIdentifier), "the same in all files of the database"),
        (FILE_ID, 2, "FileId", Typed(SmallInt), ""),
        (FILEGROUP_ID, 2, "FileGroupId", Typed(SmallInt), ""),
        (SIZE, 4, "Size", Typed(Int), "pages"),
        (MAX_SIZE, 4, "MaxSize", Typed(Int), "pages; -1 is no limit"),
        (GROWTH, 4, "Growth", Typed(Int), "pages, or per cent"),
        (7, 4, "Perf", Typed(Int), ""),
        (8, 10, "BackupLsn", Shape::Lsn, ""),
        (9, 10, "FirstUpdateLsn", Shape::Lsn, ""),
        (12, 4, "MinSize", Typed(Int), "pages"),
        (13, 4, "Status", Typed(Int), ""),
        (14, 4, "UserShrinkSize", Typed(Int), ""),
        (15, 4, "SectorSize", Typed(Int), "bytes"),
        (23, 16, "FileIdGuid", Typed(UniqueIdentifier), ""),
        (LOGICAL_NAME, 0, "LogicalName", Shape::Name, ""),
    ]
};

fn field(out: &mut Annotated, range: Range<usize>, label: &str, shape: Shape, remark: &str) -> Result<()> {
    let bytes = out.bytes[range.clone()].to_vec();
    let (mut reader, number) = (Reader::at(&bytes, 0), out.number_at(range.clone()));
    let span = match shape {
        Typed(ty) => {
            let mut row = Row::default();
            scalar::decode(ty, Collation(0).code_page(), Form::Plain, &bytes, &mut row);
            out.add(Kind::Field, range, label, json(row.get(0)))
        }
        Shape::Version => out.add(Kind::Field, range, label, number).means(boot::release_name(number as u16)),
        Shape::Name => out.add(Kind::Field, range, label, boot::unpadded_name(&bytes)),
        Shape::Collation => out.add(Kind::Field, range, label, number).means(Collation(number as u32).to_string()),
        Shape::Lsn => out.add(Kind::Field, range, label, reader.lsn("LSN")?.to_string()),
        Shape::Page => {
            let page = reader.page_id("page")?;
            out.add(Kind::Pointer, range, label, page.to_string()).links_to(page, None)
        }
    };
    span.means(remark);
    Ok(())
}

pub(super) fn boot(out: &mut Annotated, record: &Record<'_>) -> Result<()> {
    BOOT_FIELDS.into_iter().try_for_each(|(offset, size, label, shape, remark)| {
        field(
            out,
            Reader::at(&record.page[..record.end], record.start + offset).span(size, label)?,
            label,
            shape,
            remark,
        )
    })
}

pub(super) fn file_header(out: &mut Annotated, record: &Record<'_>) -> Result<()> {
    let Body::Plain(body) = &record.body else { return Ok(()) };
    for (number, cell) in
        (0..).map_while(|number| Some((number, body.variable(number)?))).filter(|(_, cell)| !cell.range.is_empty())
    {
        match FILE_HEADER_FIELDS.iter().find(|known| known.0 == number && [0, cell.range.len()].contains(&known.1)) {
            Some(&(_, _, label, shape, remark)) => field(out, cell.range, label, shape, remark)?,
            None => {
                let size = words::count(cell.range.len(), "byte");
                out.add(Kind::Unknown, cell.range, format!("variable column {}", number + 1), serde_json::Value::Null)
                    .says(size);
            }
        }
    }
    Ok(())
}
