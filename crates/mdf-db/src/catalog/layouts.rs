//! A partition's stored columns to the layout of its records.

use super::{Compression, Index, IndexColumn, Partition, RowsetRole, StoredColumn, StoredPlace, Table, TableColumn};
use mdf_record::{AddedValue, Column, Field, Layout, Place, Role, SqlType, ddl::Definition};

impl Table {
    /// The layout of a partition's leaf records.
    pub fn layout(&self, index: &Index, partition: &Partition) -> Layout {
        if self.is_layout_assumed(index, partition) {
            let is_delta_store = matches!(partition.role, RowsetRole::DeltaStore | RowsetRole::RetiredDeltaStore);
            return if is_delta_store {
                self.assumed_delta_layout()
            } else {
                self.assumed_layout(mdf_page::UnitId(partition.id))
            };
        }
        let lists_deletes = matches!(partition.role, RowsetRole::DeleteBitmap | RowsetRole::DeleteBuffer);
        let field = |stored| if lists_deletes { undeclared_field(index, stored) } else { self.field(index, stored) };
        let mut fields: Vec<_> = partition.stored.iter().map(field).collect();
        let is_compressed = matches!(partition.compression, Compression::Row | Compression::Page);
        place(&mut fields, partition.stored.iter().map(|stored| (stored, stored.leaf)), is_compressed, index.id > 1);
        for (field, dropped) in fields.iter_mut().zip(&partition.stored).filter(|(_, stored)| stored.is_dropped) {
            // A retyped column keeps its id, which was its physical one unless a key has moved it.
            let takes_over = |live: &&StoredColumn| {
                !live.is_dropped && live.logical_id == dropped.physical_id && live.leaf.null_bit > dropped.leaf.null_bit
            };
            field.successor_bit =
                partition.stored.iter().find(takes_over).map(|live| usize::from(live.leaf.null_bit) - 1);
        }
        let position_of =
            |id: i32| partition.stored.iter().position(|stored| stored.logical_id == id && !stored.is_dropped);
        let output = match (index.id, partition.role) {
            (..=1, RowsetRole::Rows | RowsetRole::DeltaStore | RowsetRole::RetiredDeltaStore)
                if !self.columns.is_empty() =>
            {
                let locate = |column: &TableColumn| {
                    position_of(column.id).filter(|_| !column.is_column_set).unwrap_or_else(|| {
                        let mut field = Field::new(column.column.clone(), Role::Declared);
                        field.place = if column.is_column_set { Place::ColumnSet } else { Place::Unknown };
                        fields.push(field);
                        fields.len() - 1
                    })
                };
                self.stored_columns().map(locate).collect()
            }
            _ => {
                let mut shown: Vec<_> =
                    (0..fields.len()).filter(|&position| !partition.stored[position].is_dropped).collect();
                shown.sort_by_key(|&position| partition.stored[position].logical_id);
                shown
            }
        };
        Layout::new(fields, output)
    }

    /// The columns of a columnstore partition, each with the id that its segments go by.
    pub fn segment_fields(&self, index: &Index, partition: &Partition) -> Vec<(Field, Option<i32>)> {
        let layout = self.layout(index, partition);
        let with_stored = layout.output_indexes().iter().map(|&at| (&layout.fields()[at], partition.stored.get(at)));
        // Column 0 is the key of the delta stores, and has no segment.
        let shown = with_stored.filter(|(_, stored)| stored.is_none_or(|stored| stored.logical_id != 0));
        shown.map(|(field, stored)| (field.clone(), stored.map(|stored| stored.physical_id))).collect()
    }

    /// The layout of a nonclustered columnstore's delta store, giving the same columns as its segments.
    pub(crate) fn delta_layout(&self, index: &Index, delta: &Partition, columns: &[(Field, Option<i32>)]) -> Layout {
        let mut fields = self.layout(index, delta).fields().to_vec();
        let position = |(column, id): &(Field, Option<i32>)| {
            delta.stored.iter().position(|stored| Some(stored.physical_id) == *id).unwrap_or_else(|| {
                fields.push(Field::new(column.column.clone(), column.role));
                fields.len() - 1
            })
        };
        let output = columns.iter().map(position).collect();
        Layout::new(fields, output)
    }

    /// The layout of a partition's records above the leaf level, less the child pointer.
    pub fn upper_layout(&self, index: &Index, partition: &Partition) -> Layout {
        let mut stored: Vec<_> = partition.stored.iter().filter(|stored| stored.upper.offset != 0).collect();
        stored.sort_by_key(|stored| stored.upper.null_bit);
        let mut fields: Vec<_> = stored.iter().map(|stored| self.field(index, stored)).collect();
        place(
            &mut fields,
            stored.iter().map(|&stored| (stored, stored.upper)),
            partition.compression != Compression::None,
            true,
        );
        let output = (0..fields.len()).collect();
        Layout::new(fields, output)
    }

    /// Whether the catalog has lost the partition's stored columns, so that they follow from the declared ones.
    pub fn is_layout_assumed(&self, index: &Index, partition: &Partition) -> bool {
        index.id <= 1 && partition.stored.iter().all(|stored| stored.is_uniquifier)
    }

    /// The layout that it would have in this rowset or unit if it was never altered.
    pub(super) fn assumed_layout(&self, id: mdf_page::UnitId) -> Layout {
        let definition = self.definition();
        if id.index_part() >= mdf_page::UnitId::FIRST_COUNTED_PART {
            return definition.layout();
        }
        // SQL Server 2000 kept the declared order, with a uniquifier first that has no null bit.
        let has_uniquifier = !definition.key.is_empty() && !definition.key_is_unique;
        let declared = definition.columns.into_iter().map(|column| Field::new(column, Role::Declared));
        let mut fields: Vec<_> = has_uniquifier.then(Field::uniquifier).into_iter().chain(declared).collect();
        Layout::place_in_order(&mut fields, false, false);
        let hidden = usize::from(has_uniquifier);
        fields.iter_mut().for_each(|field| field.null_bit = field.null_bit.and_then(|bit| bit.checked_sub(hidden)));
        let output = (hidden..fields.len()).collect();
        Layout::new(fields, output)
    }

    /// A delta store is clustered on a hidden number, which comes before the table's columns.
    fn assumed_delta_layout(&self) -> Layout {
        let locator = Field::new(Column::new("_locator", SqlType::Int).not_null(), Role::Internal);
        let declared = self.definition().columns.into_iter().map(|column| Field::new(column, Role::Declared));
        let mut fields: Vec<_> = [locator].into_iter().chain(declared).collect();
        Layout::place_in_order(&mut fields, false, false);
        let output = (1..fields.len()).collect();
        Layout::new(fields, output)
    }

    /// The table as a script would declare it.
    pub fn definition(&self) -> Definition {
        let key = self.base().map_or(Vec::new(), Index::key);
        let names = key.iter().filter_map(|part| Some(self.column(part.column_id)?.column.name.clone())).collect();
        let columns =
            self.stored_columns().filter(|column| !column.is_column_set).map(TableColumn::as_stored).collect();
        Definition::new(columns, names, self.base().is_some_and(|index| index.is_unique))
    }

    /// The table's column that is an index's nth. After its own columns, an index has those of the clustered key.
    pub(crate) fn index_column(&self, index: &Index, number: i32) -> Option<&TableColumn> {
        let is_new = |part: &IndexColumn| index.columns.iter().all(|own| own.column_id != part.column_id);
        let locator = self.base().map_or(Vec::new(), Index::key).into_iter().filter(is_new);
        let part = index.columns.iter().copied().chain(locator).nth(usize::try_from(number).ok()?.checked_sub(1)?)?;
        self.column(part.column_id)
    }

    fn field(&self, index: &Index, stored: &StoredColumn) -> Field {
        let declared = match index.id {
            _ if stored.is_dropped || stored.is_uniquifier => None,
            ..=1 => self.column(stored.logical_id),
            _ => self
                .index_column(index, stored.logical_id)
                .filter(|declared| is_stored_as(declared.column.ty, stored.ty)),
        };
        let mut field = match declared {
            Some(declared) => {
                let mut column = declared.as_stored();
                // Narrowing a type changes only the catalog; the records keep the wider form.
                if column.ty.fixed_size() != stored.ty.fixed_size()
                    && column.ty.fixed_size().and(stored.ty.fixed_size()).is_some()
                {
                    column.ty = stored.ty;
                }
                Field::new(column, Role::Declared)
            }
            None if stored.is_uniquifier => Field::uniquifier(),
            // SQL Server 2005 does not mark it in an index, where no other int has a variable length.
            None if index.id > 1
                && stored.ty == SqlType::Int
                && stored.leaf.offset < 0
                && index.compressions() == [Compression::None] =>
            {
                Field::uniquifier()
            }
            None => undeclared_field(index, stored),
        };
        field.column.sparse = stored.is_sparse;
        if stored.added_value != AddedValue::Null {
            field.added_value = stored.added_value.clone();
        }
        field
    }
}

fn undeclared_field(index: &Index, stored: &StoredColumn) -> Field {
    let (name, role) = match stored.ty {
        _ if stored.is_dropped => (format!("_dropped_{}", stored.physical_id), Role::Dropped),
        SqlType::Binary(8) if index.id > 1 => ("HEAP RID".into(), Role::Internal),
        _ => (format!("_column_{}", stored.physical_id), Role::Internal),
    };
    let mut column = Column::new(name, stored.ty);
    (column.collation, column.nullable) = (stored.collation, stored.is_nullable || stored.is_dropped);
    Field::new(column, role)
}

/// `sysrscols` describes CLR types and vectors as the bytes that they are.
fn is_stored_as(declared: SqlType, stored: SqlType) -> bool {
    declared.system_id() == stored.system_id() || declared.fixed_size().is_none() && stored.is_binary()
}

fn place<'s>(
    fields: &mut [Field],
    stored: impl Iterator<Item = (&'s StoredColumn, StoredPlace)>,
    is_compressed: bool,
    is_index: bool,
) {
    // A heap can mix both record formats, so each field gets a place in both.
    if is_compressed {
        return place_by_cell(
            fields,
            stored.map(|(_, at)| usize::from(at.offset.unsigned_abs()).wrapping_sub(1)).collect(),
            is_index,
        );
    }
    Layout::place_in_order(fields, is_index, false);
    for (field, (stored, at)) in fields.iter_mut().zip(stored) {
        let number = usize::from(at.offset.unsigned_abs());
        field.null_bit = usize::from(at.null_bit).checked_sub(1);
        field.cd_index = field.null_bit.unwrap_or(field.cd_index);
        field.place = match (at.offset, stored.ty.fixed_size().or(stored.ty.max_size())) {
            _ if stored.is_sparse => Place::Sparse(stored.physical_id as u16),
            (..=-1, _) => Place::Variable(number - 1),
            (1.., _) if stored.ty == SqlType::Bit => Place::Bit { offset: number, bit: at.bit },
            (1.., Some(length)) => Place::Fixed { offset: number, length },
            _ => Place::Unknown,
        };
    }
}

/// Gives each field its cell of a compressed record, and the place that goes with that cell in an uncompressed one.
fn place_by_cell(fields: &mut [Field], cells: Vec<usize>, is_index: bool) {
    // A column that was altered in place shares its cell with its dropped twin, and comes after it.
    let by_cell: std::collections::BTreeMap<_, _> = cells.iter().copied().zip(fields.iter().cloned()).collect();
    let (numbers, mut placed): (Vec<_>, Vec<_>) = by_cell.into_iter().unzip();
    Layout::place_in_order(&mut placed, is_index, false);
    for (field, cell) in fields.iter_mut().zip(cells) {
        let twin = &placed[numbers.partition_point(|&number| number < cell)];
        (field.place, field.null_bit, field.cd_index) = (twin.place, twin.null_bit, cell);
    }
}
