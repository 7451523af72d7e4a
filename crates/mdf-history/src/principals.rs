//! Who may do what in a database.

use crate::sid_text;
use mdf_db::catalog::NamedRow;
use mdf_db::{Database, Problem, ProblemKind, Value};
use std::collections::BTreeMap;

/// In `sysmultiobjrefs`: a member, and its role.
const ROLE_MEMBER: i64 = 25;
// Classes in `sysprivs`.
const ON_DATABASE: i64 = 0;
const ON_OBJECT: i64 = 1;
const ON_SCHEMA: i64 = 3;

/// As `sys.database_principals` names them.
const TYPES: [(&str, &str); 9] = [
    ("S", "SQL user"),
    ("U", "Windows user"),
    ("G", "Windows group"),
    ("R", "role"),
    ("A", "application role"),
    ("C", "certificate user"),
    ("K", "asymmetric key user"),
    ("E", "external user"),
    ("X", "external group"),
];
/// As `sys.database_permissions` names them. Any other keeps its code.
const PERMISSIONS: [(&str, &str); 22] = [
    ("AL", "ALTER"),
    ("ALRL", "ALTER ANY ROLE"),
    ("ALUS", "ALTER ANY USER"),
    ("BADB", "BACKUP DATABASE"),
    ("BALO", "BACKUP LOG"),
    ("CL", "CONTROL"),
    ("CO", "CONNECT"),
    ("CRFN", "CREATE FUNCTION"),
    ("CRPR", "CREATE PROCEDURE"),
    ("CRTB", "CREATE TABLE"),
    ("CRVW", "CREATE VIEW"),
    ("DL", "DELETE"),
    ("EX", "EXECUTE"),
    ("IM", "IMPERSONATE"),
    ("IN", "INSERT"),
    ("RF", "REFERENCES"),
    ("SL", "SELECT"),
    ("TO", "TAKE OWNERSHIP"),
    ("UP", "UPDATE"),
    ("VW", "VIEW DEFINITION"),
    ("VWCK", "VIEW ANY COLUMN ENCRYPTION KEY DEFINITION"),
    ("VWCM", "VIEW ANY COLUMN MASTER KEY DEFINITION"),
];
const STATES: [(&str, &str); 4] = [("G", "GRANT"), ("W", "GRANT WITH GRANT OPTION"), ("D", "DENY"), ("R", "REVOKE")];

/// A user or a role.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Principal {
    /// Its name in the database.
    pub name: String,
    /// Such as `SQL user`, `Windows user` or `role`. It is not read in SQL Server 2000.
    pub kind: Option<String>,
    /// The id of its login: a Windows SID, or else hex.
    pub sid: Option<String>,
    /// The roles that it is a member of itself.
    pub roles: Vec<String>,
    /// Such as `GRANT SELECT ON dbo.Orders`. Those on the server's own views are left out.
    pub permissions: Vec<String>,
    /// In the server's local time.
    pub created: Value<'static>,
    /// When it was last altered.
    pub modified: Value<'static>,
}

fn named(names: &[(&str, &str)], code: &str) -> String {
    names.iter().find(|name| name.0 == code.trim_end()).map_or(code.trim_end(), |name| name.1).into()
}

fn principal(row: NamedRow<'_>, [created, modified]: [&str; 2]) -> Principal {
    Principal {
        name: row.text("name"),
        kind: row.name("type").ok().map(|code| named(&TYPES, &code)),
        sid: Some(row.bytes("sid")).filter(|sid| !sid.is_empty()).map(sid_text),
        roles: Vec::new(),
        permissions: Vec::new(),
        created: row.moment(created),
        modified: row.moment(modified),
    }
}

/// The database's users and roles in order of id, and the problems met in reading them.
pub fn principals(database: &Database) -> (Vec<Principal>, Vec<Problem>) {
    let (mut all, mut problems, rows) = (BTreeMap::new(), Vec::new(), database.base_rows());
    for (table, id, dates) in
        [("sysowners", "id", ["created", "modified"]), ("sysusers", "uid", ["createdate", "updatedate"])]
    {
        problems.extend(
            database.read_base_table(table, |row| row.number(id).map(|id| _ = all.insert(id, principal(row, dates)))),
        );
    }
    if all.values().all(|own| own.kind.is_none()) {
        let cause = if all.is_empty() {
            "the list of users is lost"
        } else {
            "in SQL Server 2000, types, roles and permissions are not read"
        };
        problems.push(Problem::new(ProblemKind::Unsupported, cause));
    }
    problems.extend(database.read_base_table("sysmultiobjrefs", |row| {
        let (member, role) = (row.number("depid")?, row.number("indepid")?);
        if row.number("class")? == ROLE_MEMBER {
            let role = all.get(&role).map_or(format!("role_{role}"), |role| role.name.clone());
            all.entry(member).and_modify(|member| member.roles.push(role));
        }
        Ok(())
    }));
    problems.extend(database.read_base_table("sysprivs", |row| {
        let (id, column) = (row.identifier("id")?, row.identifier("subid")?);
        let scope = match (row.number("class")?, rows.object(id)) {
            (ON_DATABASE, _) => String::new(),
            (ON_OBJECT, _) if id < 0 => return Ok(()),
            (ON_OBJECT, Some(object)) => {
                let name = database
                    .tables()
                    .iter()
                    .find(|table| table.id == id)
                    .and_then(|table| table.column(column))
                    .map(|own| own.column.name.clone());
                let part = if column == 0 {
                    String::new()
                } else {
                    format!(" ({})", name.unwrap_or(format!("column {column}")))
                };
                format!(" ON {}.{}{part}", rows.schema_name(object.schema_id), object.name)
            }
            (ON_SCHEMA, _) => format!(" ON SCHEMA::{}", rows.schema_name(id)),
            (class, _) => format!(" ON securable {id} of class {class}"),
        };
        let permission =
            format!("{} {}{scope}", named(&STATES, &row.name("state")?), named(&PERMISSIONS, &row.name("type")?));
        all.entry(row.number("grantee")?).and_modify(|grantee| grantee.permissions.push(permission));
        Ok(())
    }));
    (all.into_values().collect(), problems)
}
