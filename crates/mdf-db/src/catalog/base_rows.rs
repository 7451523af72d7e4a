//! The rows of the base tables that describe tables, keyed for joining.

use super::{
    Generation, Index, IndexColumn, NamedRow, Partition, StoredColumn, StoredPlace, TableColumn, Unit, UnreadableColumn,
};
use mdf_page::UnitId;
use mdf_record::{AddedValue, Collation, Form, Row, SqlType, Value, scalar};
use std::collections::BTreeMap;

/// A table, view, procedure, constraint or the like.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Object {
    /// Its `object_id`.
    pub id: i32,
    /// Its name, without the schema.
    pub name: String,
    /// Its schema; in SQL Server 2000, its owner.
    pub schema_id: i32,
    /// The type code of `sys.objects`, without padding.
    pub type_code: String,
    /// The table of a constraint or trigger; otherwise 0.
    pub parent_id: i32,
    /// Its flags as stored. Their meaning depends on the type and on the server's generation.
    pub status: i64,
    /// In the server's local time.
    pub created: Value<'static>,
    /// The last `ALTER`. SQL Server 2000 does not keep it.
    pub modified: Value<'static>,
    pub(crate) traits: Traits,
}

/// What an object's flags say.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Traits {
    pub is_from_microsoft: bool,
    /// Of a constraint or trigger.
    pub is_disabled: bool,
    /// The server has not checked the table's rows against this constraint.
    pub is_untrusted: bool,
    /// A foreign key's actions: 0 none, 1 cascade, 2 set NULL, 3 set default.
    pub on_delete: u8,
    pub on_update: u8,
    /// Flags that bear on its script, but that no source explains.
    pub unexplained: i64,
}

impl Object {
    /// Whether it came with the server, and not from a user.
    pub fn is_from_microsoft(&self) -> bool {
        self.traits.is_from_microsoft
    }

    /// Whether it is a constraint or trigger that is turned off.
    pub fn is_disabled(&self) -> bool {
        self.traits.is_disabled
    }
}

/// For each key the first row added stays, so add the most trusted first.
#[derive(Debug, Clone, Default)]
pub struct BaseRows {
    pub(crate) generation: Generation,
    pub(super) units: BTreeMap<UnitId, Unit>,
    /// By object, index and rowset.
    pub(super) rowsets: BTreeMap<(i32, i32, u64), Partition>,
    /// By rowset and physical column, as are the next four.
    pub(super) stored: BTreeMap<(u64, i32), StoredColumn>,
    /// SQL Server 2000 keeps a column's place above the leaves with the clustered index.
    pub(super) upper_places: BTreeMap<(u64, i32), StoredPlace>,
    /// The logical ids in rows that came too late for `stored`. ALTER COLUMN gives a column a passing one.
    pub(super) other_logical_ids: BTreeMap<(u64, i32), Vec<i32>>,
    pub(super) logical_ids_2005: BTreeMap<(u64, i32), (i32, bool)>,
    pub(super) added_values: BTreeMap<(u64, i32), AddedValue>,
    pub(super) objects: BTreeMap<i32, Object>,
    /// With each column's user type id.
    pub(super) columns: BTreeMap<(i32, i32), (TableColumn, i32)>,
    pub(super) indexes: BTreeMap<(i32, i32), Index>,
    pub(super) index_columns: BTreeMap<(i32, i32, i32), IndexColumn>,
    pub(super) schemas: BTreeMap<i32, String>,
    pub(super) type_names: BTreeMap<i32, String>,
    /// Rows of a base table that describes tables may be lost.
    pub(crate) is_damaged: bool,
    /// Those of them that describe columns: by name, and by their place in the records.
    pub(super) lacks_declared_columns: bool,
    pub(super) lacks_stored_columns: bool,
    /// The list of allocation units is among those.
    pub(super) lacks_units: bool,
    pub(super) inferences: super::rebuild::Inferences,
}

pub(super) fn keep_first<K: Ord, V>(map: &mut BTreeMap<K, V>, key: K, value: V) {
    map.entry(key).or_insert(value);
}

impl BaseRows {
    /// No rows, of the same generation of catalog as these.
    pub fn emptied(&self) -> Self {
        Self { generation: self.generation, ..Self::default() }
    }

    /// The object ids of this catalog's base tables whose rows describe a table and its pages.
    pub fn describing(&self) -> &'static [i32] {
        self.generation.dialect().describing()
    }

    /// Every allocation unit, in order of id.
    pub fn units(&self) -> impl Iterator<Item = &Unit> {
        self.units.values()
    }

    /// Every object, in order of id.
    pub fn objects(&self) -> impl Iterator<Item = &Object> {
        self.objects.values()
    }

    /// The object with this id.
    pub fn object(&self, id: i32) -> Option<&Object> {
        self.objects.get(&id)
    }

    pub(crate) fn columns_mut(&mut self, table: i32) -> impl Iterator<Item = &mut mdf_record::Column> {
        self.columns.range_mut((table, i32::MIN)..=(table, i32::MAX)).map(|(_, (declared, _))| &mut declared.column)
    }

    /// The object that a row is, if its base table is the list of objects.
    pub fn object_in(&self, base_table: i32, row: NamedRow<'_>) -> Option<Object> {
        self.generation.dialect().object(base_table, row)
    }

    /// The schema's name, or `schema_N` if that is lost.
    pub fn schema_name(&self, id: i32) -> String {
        // These are not kept in the database.
        let built_in = match (id, self.generation) {
            (1, _) => Some("dbo"),
            (3, _) => Some("INFORMATION_SCHEMA"),
            (4, Generation::Sql2005) => Some("sys"),
            _ => None,
        };
        let name = self.schemas.get(&id).map(String::as_str).or(built_in);
        name.map_or_else(|| format!("schema_{id}"), String::from)
    }

    /// Takes in a row of the base table with this object id, unless a value that it needs cannot be read.
    pub fn try_add(&mut self, base_table: i32, row: NamedRow<'_>) -> Result<(), UnreadableColumn> {
        self.generation.dialect().add(self, base_table, row)
    }

    /// [`Self::try_add`], for a caller with no use for the reason why a row was left out.
    pub fn add(&mut self, base_table: i32, row: NamedRow<'_>) {
        _ = self.try_add(base_table, row);
    }
}

/// A numeric identity's value in the catalog: a 5, the precision, the scale, the sign, and 16 bytes of magnitude.
const NUMERIC_IDENTITY_SIZE: usize = 20;

fn numeric_identity(stored: &[u8; NUMERIC_IDENTITY_SIZE]) -> Option<i128> {
    let [5, _precision, 0, sign, magnitude @ ..] = *stored else { return None };
    let magnitude = i128::try_from(u128::from_le_bytes(magnitude)).ok()?;
    match sign {
        1 => Some(magnitude),
        0 => Some(-magnitude),
        _ => None,
    }
}

/// The three numbers that the catalog holds of an identity, and the bytes after them.
fn identity_numbers(ty: SqlType, stored: &[u8]) -> Option<([Option<i128>; 3], &[u8])> {
    let is_numeric = matches!(ty, SqlType::Decimal { .. });
    let size = if is_numeric { NUMERIC_IDENTITY_SIZE } else { ty.fixed_size()?.max(1) };
    let (numbers, rest) = stored.split_at_checked(3 * size)?;
    let number = |position: usize| {
        let bytes = &numbers[position * size..][..size];
        if is_numeric {
            return numeric_identity(bytes.try_into().ok()?);
        }
        let mut decoded = Row::default();
        scalar::decode(ty, Collation(0).code_page(), Form::Plain, bytes, &mut decoded);
        decoded.get(0).to_string().parse().ok()
    };
    Some(([0, 1, 2].map(number), rest))
}

/// An identity's seed and increment.
pub(super) fn identity(ty: SqlType, stored: &[u8]) -> Option<(i128, i128)> {
    let ([_last, increment, seed], _) = identity_numbers(ty, stored)?;
    seed.zip(increment)
}

/// The last value that an identity gave out, if it has given one.
pub(super) fn last_identity(ty: SqlType, stored: &[u8]) -> Option<i128> {
    let ([last, _increment, seed], rest) = identity_numbers(ty, stored)?;
    match rest.first() {
        // The byte is 1 until the first insert.
        Some(0) => last,
        Some(1) => None,
        // What SQL Server 2000 keeps there is not explained.
        _ => last.filter(|_| last != seed),
    }
}

#[cfg(test)]
mod tests {
    use super::{identity, last_identity};

    #[test]
    fn a_numeric_identity_has_values_of_twenty_bytes() {
        let ty = mdf_record::ddl::parse("n numeric(11,0)", None).unwrap().columns[0].ty;
        let value = |sign: u8, number: u8| [&[0x05, 0x0b, 0x00, sign, number][..], &[0; 15]].concat();
        assert_eq!(identity(ty, &[value(1, 10), value(1, 1), value(1, 1), vec![0]].concat()), Some((1, 1)));
        assert_eq!(identity(ty, &[value(1, 10), value(0, 5), value(1, 100), vec![0]].concat()), Some((100, -5)));
        assert_eq!(identity(ty, &value(1, 10)), None);
        let with_flag = |flag| [value(1, 10), value(1, 1), value(1, 1), vec![flag]].concat();
        assert_eq!([0, 1].map(|flag| last_identity(ty, &with_flag(flag))), [Some(10), None]);
        let of_2000 = [0x0e, 0, 1, 0, 1, 0, 0x82];
        assert_eq!(last_identity(mdf_record::SqlType::SmallInt, &of_2000), Some(14));
    }
}
