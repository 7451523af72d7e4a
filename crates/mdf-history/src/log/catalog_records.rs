//! The catalog's rows as a log holds them, for rebuilding a catalog that is damaged.

use super::Log;
use mdf_log::Effect;
use mdf_page::UnitId;

/// Records past this many are left out, the oldest first.
const MAX_RECORDS: usize = 200_000;
/// Base tables have ids below this.
const FIRST_OTHER_OBJECT: u32 = 100;

impl Log {
    /// Each whole record that was inserted into or deleted from a base table, with its unit, the latest first.
    pub fn catalog_records(&self) -> Vec<(UnitId, Vec<u8>)> {
        let mut found = Vec::new();
        for number in (0..self.batch_count()).rev() {
            for record in self.batch(number).records().rev() {
                let unit = record.page().map(|place| place.unit());
                let Some(unit) = unit.filter(|unit| unit.index_part() <= 1 && unit.object_part() < FIRST_OTHER_OBJECT)
                else {
                    continue;
                };
                match record.effect() {
                    Ok(Effect::Insert(_, rows)) => found.extend(rows.into_iter().map(|row| (unit, row.to_vec()))),
                    Ok(Effect::Delete(_, Some(row))) => found.push((unit, row.to_vec())),
                    _ => {}
                }
                if found.len() >= MAX_RECORDS {
                    return found;
                }
            }
        }
        found
    }
}
