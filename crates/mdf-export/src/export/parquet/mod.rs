//! Parquet files. Each row group is encoded on a worker, and the file only joins them.

pub(super) mod buffer;
mod column;
pub(super) mod schema;

use super::feed::{Encoder, Rows};
use buffer::{Buffer, Draft};
use bytes::Bytes;
use mdf_db::Row;
use parquet::basic::{Compression, Encoding, Type as Physical};
use parquet::column::writer::{ColumnCloseResult, get_column_writer};
use parquet::errors::Result;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::{SerializedFileWriter, SerializedPageWriter, TrackedWrite};
use parquet::schema::types::{ColumnPath, SchemaDescriptor, Type};
use schema::Part;
use std::io::{self, Write};
use std::sync::Arc;

/// Text with more distinct bytes than this in a row group is written plainly.
const DICTIONARY_BYTES: usize = 64 << 10;

/// The crate writes 8 KiB at a time, which costs the kernel more than the bytes do.
const WRITE_BYTES: usize = 1 << 20;

struct Groups {
    /// For each column of the file: its position in a row, and what it takes of the value.
    parts: Vec<(usize, Part)>,
    schema: SchemaDescriptor,
    properties: Arc<WriterProperties>,
}

struct Chunk {
    bytes: Bytes,
    closed: ColumnCloseResult,
    lost_values: u64,
}

impl Encoder for Groups {
    const TAKES_COLUMNS: bool = true;
    const PAGES: usize = 512;
    type Draft = Draft;
    type Piece = Result<Vec<Chunk>>;

    fn start(&self) -> Self::Draft {
        Draft::new(&self.parts, Self::PAGES)
    }

    #[inline]
    fn push(&self, draft: &mut Draft, row: &Row) {
        draft.push(&self.parts, row);
    }

    fn push_columns(&self, draft: &mut Draft, columns: &mdf_db::Columns) {
        draft.extend(&self.parts, columns);
    }

    fn is_full(draft: &Self::Draft) -> bool {
        draft.is_full()
    }

    fn finish(&self, draft: Draft) -> Self::Piece {
        let encode = |(number, buffer): (usize, Buffer)| {
            let (mut sink, lost_values) = (TrackedWrite::new(Vec::new()), buffer.lost_values);
            let mut writer = get_column_writer(
                self.schema.column(number),
                self.properties.clone(),
                Box::new(SerializedPageWriter::new(&mut sink)),
            );
            column::write(buffer, &mut writer)?;
            let closed = writer.close()?;
            Ok(Chunk { bytes: sink.into_inner()?.into(), closed, lost_values })
        };
        draft.buffers.into_iter().enumerate().map(encode).collect()
    }
}

pub(super) fn write(rows: Rows<'_>, has_plain_types: bool, out: &mut (impl Write + Send)) -> io::Result<()> {
    let (parts, columns): (Vec<_>, Vec<_>) = schema::columns(&rows.feed.columns, has_plain_types).into_iter().unzip();
    let mut properties = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_dictionary_enabled(false)
        .set_dictionary_page_size_limit(DICTIONARY_BYTES)
        .set_statistics_enabled(EnabledStatistics::Chunk)
        .set_offset_index_disabled(true);
    let mut fields = Vec::new();
    for ((_, part), column) in parts.iter().zip(&columns) {
        let path = ColumnPath::new(vec![column.name.clone()]);
        // Comparing byte strings for a row group's least and greatest costs much, and seldom lets a reader skip it.
        if matches!(part.physical(), Physical::BYTE_ARRAY | Physical::FIXED_LEN_BYTE_ARRAY) {
            properties = properties.set_column_statistics_enabled(path.clone(), EnabledStatistics::None);
        }
        // Deltas pack whole numbers tighter and faster than Snappy does, and nothing packs a UUID.
        let is_whole = matches!(part.physical(), Physical::INT32 | Physical::INT64);
        if is_whole {
            properties = properties.set_column_encoding(path.clone(), Encoding::DELTA_BINARY_PACKED);
        }
        if is_whole || *part == Part::Uuid {
            properties = properties.set_column_compression(path.clone(), Compression::UNCOMPRESSED);
        }
        properties = properties.set_column_dictionary_enabled(path, *part == Part::Text);
        fields.push(Arc::new(part.field(&column.name)?));
    }
    let root = Arc::new(Type::group_type_builder("schema").with_fields(fields).build()?);
    let groups = Groups { parts, schema: SchemaDescriptor::new(root.clone()), properties: properties.build().into() };
    let mut out = io::BufWriter::with_capacity(WRITE_BYTES, out);
    let mut file = SerializedFileWriter::new(&mut out, root, groups.properties.clone())?;
    rows.output.columns = columns;
    rows.pump(&groups, |chunks, output| {
        let mut group = file.next_row_group()?;
        for (chunk, column) in chunks?.into_iter().zip(&mut output.columns) {
            column.lost_values += chunk.lost_values;
            group.append_column(&chunk.bytes, chunk.closed)?;
        }
        Ok(group.close().map(drop)?)
    })?;
    file.close()?;
    out.flush()
}
