//! Users and modules, a row for each.

use mdf_db::{Database, Problem, Row, Value, script::Scripter};
use mdf_forensics::recover::History;
use mdf_history::Principal;

/// The names of the values in [`user`].
pub const USER_FIELDS: [&str; 7] = ["name", "kind", "sid", "roles", "permissions", "created", "modified"];
/// The names of the values in [`modules`].
pub const MODULE_FIELDS: [&str; 8] = ["name", "kind", "status", "created", "modified", "confidence", "place", "text"];

fn text(text: Option<&str>) -> Value<'_> {
    text.map_or(Value::Null, Value::Text)
}

/// A user's or role's line in a list.
pub fn user(own: &Principal) -> Row {
    let (roles, permissions) = (own.roles.join(", "), own.permissions.join("; "));
    let texts = [Some(&own.name[..]), own.kind.as_deref(), own.sid.as_deref(), Some(&roles), Some(&permissions)];
    texts.map(text).into_iter().chain([own.created, own.modified]).collect()
}

/// Views, procedures, functions and triggers: the live ones if asked for, then the dropped ones and older versions.
pub fn modules(
    database: &Database,
    history: &History<'_>,
    with_live: bool,
    report: &mut dyn FnMut(Problem),
) -> Vec<Row> {
    let scripter = Scripter::new(database);
    scripter.problems().iter().cloned().for_each(&mut *report);
    let live = scripter.modules().into_iter().filter(|_| with_live).map(|own| {
        let (name, status) =
            (format!("{}.{}", own.schema, own.name), if own.is_encrypted { "encrypted" } else { "live" });
        let facts = [&name[..], own.kind, status].map(Value::Text);
        facts
            .into_iter()
            .chain([own.created, own.modified, Value::Null, Value::Null, text(own.text.as_deref())])
            .collect()
    });
    let former = history.former_modules(report).into_iter().map(|own| {
        let (status, place) = (if own.is_older_version { "older-version" } else { "deleted" }, own.origin.place());
        let facts = [text(own.name.as_deref()), text(own.kind), Value::Text(status), own.created, Value::Null];
        facts.into_iter().chain([own.confidence, &place, &own.text].map(Value::Text)).collect()
    });
    live.chain(former).collect()
}
