//! Why a record is not one of a layout's.

use mdf_page::{Body, Record, record::plain::DATA_HEADER_SIZE};
use mdf_record::Layout;

/// Says how a record differs from what a layout makes.
pub fn misfit(layout: &Layout, record: &Record<'_>) -> String {
    let columns = layout.column_count();
    let found = match &record.body {
        Body::Plain(body) => {
            let count = body.column_count.map_or("an unstated number of".into(), |count| count.to_string());
            let made = layout.fixed_end(columns).unwrap_or(0).saturating_sub(DATA_HEADER_SIZE);
            let (fixed, variables) = (body.fixed.len(), body.variable_count);
            format!(
                " with {made} fixed bytes; the record has {count} with {fixed} fixed bytes and {variables} variable values"
            )
        }
        Body::Compressed(body) => format!("; the record has {}", body.column_count),
        Body::Bare => "; the record has none".into(),
    };
    format!(
        "the record does not fit the schema, which has {columns} columns{found}. Check their order, declare any \
         clustered key, and list any dropped column in its place"
    )
}
