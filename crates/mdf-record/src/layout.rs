//! Where a table's columns lie in its records.

use crate::{CodePage, Collation, SqlType};
use mdf_page::record::plain::{DATA_HEADER_SIZE, INDEX_HEADER_SIZE};
use mdf_page::record::{MIN_RECORD_SIZE, VERSION_TAG_SIZE};
use mdf_page::{Body, Plain, Record};

/// A column as it is declared.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Column {
    /// Its name, unquoted.
    pub name: String,
    /// Its declared type.
    pub ty: SqlType,
    /// It may hold NULL.
    pub nullable: bool,
    /// It is stored in the sparse vector.
    pub sparse: bool,
    /// Gives the code page of its text.
    pub collation: Collation,
    /// It is nullable and was made with `ANSI_PADDING OFF`, so a `char` or `binary` value has no padding.
    pub is_trimmed: bool,
}

impl Column {
    /// A nullable column with the default collation.
    pub fn new(name: impl Into<String>, ty: SqlType) -> Self {
        let collation = if ty.is_text() { Collation::DEFAULT } else { Collation(0) };
        Self { name: name.into(), ty, nullable: true, sparse: false, collation, is_trimmed: false }
    }

    /// The type whose form its values have.
    #[inline]
    pub(crate) fn stored_type(&self) -> SqlType {
        if self.is_trimmed { self.ty.unpadded() } else { self.ty }
    }

    /// The same column, declared `NOT NULL`.
    pub fn not_null(self) -> Self {
        Self { nullable: false, ..self }
    }
}

/// Where a column lies in an uncompressed record. Offsets count from the record's start.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Place {
    /// In the fixed part.
    Fixed {
        /// Counted from the record's start.
        offset: usize,
        /// The bytes that it takes.
        length: usize,
    },
    /// One bit of a byte in the fixed part.
    Bit {
        /// That byte, counted from the record's start.
        offset: usize,
        /// The bit, with 0 the lowest.
        bit: u8,
    },
    /// The variable-length column of this number.
    Variable(usize),
    /// In the sparse vector, under this physical id.
    Sparse(u16),
    /// Nowhere: it is made from all the sparse columns.
    ColumnSet,
    /// The catalog names the column but not its place.
    Unknown,
}

/// Why a record has a field.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Role {
    /// It is a column of the table.
    Declared,
    /// It tells rows with the same clustered key apart.
    Uniquifier,
    /// Dropped or retyped; old records still hold its data.
    Dropped,
    /// Kept by the server for itself, such as a child page pointer.
    Internal,
}

/// A column's value in records written before it was added.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum AddedValue {
    /// They read as NULL.
    #[default]
    Null,
    /// A `sql_variant` from the catalog.
    Variant(Vec<u8>),
    /// A large value from the catalog, in its plain form.
    Plain(Vec<u8>),
    /// Their value is not known.
    Unknown,
}

/// A column as it is stored.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Field {
    /// Its name and type.
    pub column: Column,
    /// Why records have it.
    pub role: Role,
    /// Where an uncompressed record keeps it.
    pub place: Place,
    /// Counted from 0.
    pub null_bit: Option<usize>,
    /// Its position in a compressed record.
    pub cd_index: usize,
    /// Its value in records written before it was added.
    pub added_value: AddedValue,
    /// How its `char` and `varchar` values are decoded.
    pub code_page: CodePage,
    /// For a column that was dropped by retyping it: the null bit of the column that took over. A record too short for
    /// that one was written before the drop.
    pub successor_bit: Option<usize>,
}

impl Field {
    /// A field that has yet to be placed.
    pub fn new(column: Column, role: Role) -> Self {
        let added_value = if column.nullable { AddedValue::Null } else { AddedValue::Unknown };
        let code_page = column.collation.code_page();
        Self {
            column,
            role,
            place: Place::Unknown,
            null_bit: None,
            cd_index: usize::MAX,
            added_value,
            code_page,
            successor_bit: None,
        }
    }

    /// The hidden column of a clustered index that is not unique.
    pub fn uniquifier() -> Self {
        Self::new(Column::new("UNIQUIFIER", SqlType::Int).not_null(), Role::Uniquifier)
    }

    /// Whether it counts in a record's column count.
    fn is_counted(&self) -> bool {
        matches!(self.place, Place::Fixed { .. } | Place::Bit { .. } | Place::Variable(_))
    }
}

/// The stored columns of a table or index, and which of them make a row.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Layout {
    fields: Vec<Field>,
    output: Vec<usize>,
    /// For a record of n columns: where its fixed part ends, and how many variable columns it can have.
    shapes: Vec<(usize, usize)>,
    has_sparse: bool,
    has_dropped: bool,
    cells_needed: usize,
}

impl Layout {
    /// `fields` is in physical order; `output` picks those that make a row.
    pub fn new(fields: Vec<Field>, mut output: Vec<usize>) -> Self {
        output.retain(|&index| index < fields.len());
        let mut counted: Vec<_> = fields.iter().filter(|field| field.is_counted()).collect();
        counted.sort_by_key(|field| field.null_bit);
        let mut shapes = vec![(0, 0)];
        for field in counted {
            let last = shapes.len() - 1;
            let count = match field.null_bit {
                // Two fields share a bit after ALTER COLUMN in place, and a catalog from SQL Server 2000 skips bits.
                Some(bit) => bit + 1,
                // That release gave a uniquifier no bit.
                None if field.role == Role::Uniquifier => last,
                None => last + 1,
            };
            shapes.resize(count.max(last) + 1, shapes[last]);
            let (fixed_end, variables) = &mut shapes[count.max(last)];
            match field.place {
                Place::Fixed { offset, length } => *fixed_end = (offset + length).max(*fixed_end),
                Place::Bit { offset, .. } => *fixed_end = (offset + 1).max(*fixed_end),
                Place::Variable(index) => *variables = (index + 1).max(*variables),
                _ => {}
            }
        }
        let has_sparse = fields.iter().any(|field| matches!(field.place, Place::Sparse(_)));
        let cells_needed = output.iter().map(|&index| fields[index].cd_index.saturating_add(1)).max().unwrap_or(0);
        let has_dropped = fields.iter().any(|field| field.role == Role::Dropped);
        Self { fields, output, shapes, has_sparse, has_dropped, cells_needed }
    }

    /// Gives fields, taken in physical order, the places that a freshly built table or index would.
    pub fn place_in_order(fields: &mut [Field], is_index: bool, vardecimal: bool) {
        let mut offset = if is_index { INDEX_HEADER_SIZE } else { DATA_HEADER_SIZE };
        let (mut counted, mut variables, mut bits, mut bit_offset) = (0, 0, 0, 0);
        for (position, field) in fields.iter_mut().enumerate() {
            let ty = field.column.stored_type();
            if field.column.sparse {
                field.place = Place::Sparse(position as u16 + 1);
                continue;
            }
            let is_variable = field.role == Role::Uniquifier || vardecimal && matches!(ty, SqlType::Decimal { .. });
            field.place = match ty.fixed_size().filter(|_| !is_variable) {
                Some(_) if ty == SqlType::Bit => {
                    if bits % 8 == 0 {
                        (bit_offset, offset) = (offset, offset + 1);
                    }
                    bits += 1;
                    Place::Bit { offset: bit_offset, bit: ((bits - 1) % 8) as u8 }
                }
                Some(length) => {
                    offset += length;
                    Place::Fixed { offset: offset - length, length }
                }
                None => {
                    variables += 1;
                    Place::Variable(variables - 1)
                }
            };
            (field.null_bit, field.cd_index) = (Some(counted), counted);
            counted += 1;
        }
    }

    /// The layout of a heap that was created with these columns and never altered.
    pub fn of_columns(columns: impl IntoIterator<Item = Column>) -> Self {
        let mut fields: Vec<_> = columns.into_iter().map(|column| Field::new(column, Role::Declared)).collect();
        Self::place_in_order(&mut fields, false, false);
        let output = (0..fields.len()).collect();
        Self::new(fields, output)
    }

    /// Every stored field, hidden and dropped ones too.
    pub fn fields(&self) -> &[Field] {
        &self.fields
    }

    /// The position in [`Self::fields`] of each value of a row.
    pub fn output_indexes(&self) -> &[usize] {
        &self.output
    }

    /// The fields that make up a decoded row, in order.
    #[inline]
    pub fn output(&self) -> impl ExactSizeIterator<Item = &Field> + Clone {
        self.output.iter().map(|&index| &self.fields[index])
    }

    /// The same layout, giving only the values at these positions of a row.
    pub fn select(&self, positions: &[usize]) -> Self {
        Self::new(
            self.fields.clone(),
            positions.iter().filter_map(|&position| self.output.get(position).copied()).collect(),
        )
    }

    /// The same layout, with xml, CLR and other structured types read as the bytes that they are stored as.
    pub fn with_opaque_types(mut self) -> Self {
        self.fields.iter_mut().for_each(|field| field.column.ty = field.column.ty.opaque());
        self
    }

    /// The same layout, giving the dropped columns after the others.
    pub fn with_dropped(&self) -> Self {
        let dropped = (0..self.fields.len()).filter(|&index| self.fields[index].role == Role::Dropped);
        Self::new(self.fields.clone(), self.output.iter().copied().chain(dropped).collect())
    }

    /// How many cells of a compressed record it takes to make a row.
    #[inline]
    pub(crate) fn cells_needed(&self) -> usize {
        self.cells_needed
    }

    /// Whether records may end in a sparse vector.
    #[inline]
    pub fn has_sparse(&self) -> bool {
        self.has_sparse
    }

    /// Whether records can hold a column that was dropped or retyped.
    #[inline]
    pub fn has_dropped(&self) -> bool {
        self.has_dropped
    }

    /// The column count of a newly written record.
    #[inline]
    pub fn column_count(&self) -> usize {
        self.shapes.len().saturating_sub(1)
    }

    /// Where the fixed part of a data record with this many columns ends.
    #[inline]
    pub fn fixed_end(&self, column_count: usize) -> Option<usize> {
        self.shapes.get(column_count).map(|shape| shape.0.max(DATA_HEADER_SIZE))
    }

    /// Whether the record has this layout's shape, or that of its first columns.
    #[inline]
    pub fn fits(&self, record: &Record<'_>) -> bool {
        match &record.body {
            Body::Compressed(body) => (1..=self.column_count()).contains(&body.column_count),
            Body::Plain(body) => {
                // A row of sparse columns alone has no null bitmap, and keeps that form when columns are added.
                let is_sparse_only = self.has_sparse && body.fixed.is_empty() && !record.kind.is_index();
                let count = body.column_count.unwrap_or(if is_sparse_only { 0 } else { self.column_count() });
                self.shapes.get(count).is_some_and(|&(fixed_end, variables)| {
                    let wanted = (record.start + fixed_end).max(body.fixed.start);
                    (body.fixed.end == wanted || body.fixed.end > wanted && is_padded_to_minimum(record, body))
                        && body.variable_count <= variables + usize::from(self.has_sparse)
                })
            }
            Body::Bare => false,
        }
    }

    /// Whether an uncompressed record has room for each of its columns here, whatever else it holds. SQL Server 2000
    /// kept no trace of a dropped column, though records went on holding it.
    pub fn lies_within(&self, record: &Record<'_>) -> bool {
        let Body::Plain(body @ Plain { column_count: Some(count), .. }) = &record.body else { return false };
        let fixed_end = self.fixed_end(self.column_count().min(*count)).unwrap_or(usize::MAX);
        body.fixed.end - record.start >= fixed_end && body.variable_count <= count + 1
    }
}

/// The server lengthens the fixed part of a row that would be too short for a forwarding stub to replace it.
fn is_padded_to_minimum(record: &Record<'_>, body: &Plain<'_>) -> bool {
    let size = record.range().len() - if record.has_version_tag { VERSION_TAG_SIZE } else { 0 };
    size == MIN_RECORD_SIZE && body.variable_count == 0 && !record.kind.is_index()
}
