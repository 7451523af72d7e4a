//! Users and modules, a row for each. [`Fields`] does this for every kind of record.

use crate::records::Fields;
use mdf_case::Case;
use mdf_case::records::{Available, ModuleLine};
use mdf_db::{Database, Problem, Row};
use mdf_forensics::recover::Inventory;
use mdf_history::Principal;

/// The names of the values in [`user`].
#[deprecated(note = "use `records::Fields`")]
pub const USER_FIELDS: [&str; 7] = ["name", "kind", "sid", "roles", "permissions", "created", "modified"];
/// The names of the values in [`modules`].
#[deprecated(note = "use `records::Fields`")]
pub const MODULE_FIELDS: [&str; 8] = ["name", "kind", "status", "created", "modified", "confidence", "place", "text"];

/// A user's or role's line in a list.
#[deprecated(note = "use `records::Fields`")]
pub fn user(own: &Principal) -> Row {
    Fields::of::<Principal>(Available::default()).row(own)
}

/// Views, procedures, functions and triggers: the live ones if asked for, then the dropped ones and older versions.
#[deprecated(note = "use `mdf_case::Case::modules`")]
pub fn modules(
    database: &Database,
    _inventory: &Inventory<'_>,
    with_live: bool,
    report: &mut dyn FnMut(Problem),
) -> Vec<Row> {
    let case = Case::of(database, None);
    let Ok((lines, outcome)) = case.modules(with_live) else { return Vec::new() };
    outcome.since(&case.outcome()).problems().iter().cloned().for_each(report);
    let fields = Fields::of::<ModuleLine>(Available::default());
    lines.iter().map(|line| fields.row(line)).collect()
}
