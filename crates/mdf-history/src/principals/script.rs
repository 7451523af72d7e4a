//! T-SQL that makes a database's users and roles again.

use super::{Principal, principals};
use mdf_db::Database;
use mdf_db::script::{Omission, quoted, unicode_string};
use std::ops::Range;

/// Below lie public, dbo, guest, INFORMATION_SCHEMA and sys, and above the fixed roles. Every database has those.
const MADE_IDS: Range<i64> = 5..16384;
const DBO: i64 = 1;

/// The statements for a database's users, roles and permissions.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct PrincipalScript {
    /// Users, roles and their members. They come first, since a module may run as a user.
    pub creations: Vec<String>,
    /// Permissions, which come after the objects that they are on.
    pub permissions: Vec<String>,
    /// What has no statement.
    pub omissions: Vec<Omission>,
}

fn string(name: &str) -> String {
    unicode_string(&mdf_record::escape::visible(name))
}

impl PrincipalScript {
    /// Reads the principals of `database`.
    pub fn of(database: &Database) -> Self {
        let (all, problems) = principals(database);
        let mut script = Self::default();
        script.omissions.extend(problems.into_iter().map(|problem| Omission::new("users", problem.message)));
        // Those of SQL Server 2000 have no kind, and a problem has said so.
        let known = || all.iter().filter(|principal| principal.kind.is_some() && principal.id != DBO);
        known().filter(|principal| MADE_IDS.contains(&principal.id)).for_each(|principal| script.create(principal));
        known().for_each(|principal| script.entitle(principal));
        script
    }

    fn create(&mut self, principal: &Principal) {
        let name = quoted(&principal.name);
        let schema = principal.default_schema.as_deref().filter(|schema| *schema != "dbo");
        let options = schema.map_or(String::new(), |schema| format!(" WITH DEFAULT_SCHEMA = {}", quoted(schema)));
        let mut omit = |what: String| self.omissions.push(Omission::new(&principal.name, what));
        match principal.kind.as_deref().unwrap_or_default() {
            "role" => self.creations.push(format!("CREATE ROLE {name};")),
            "Windows user" | "Windows group" => self.creations.push(format!("CREATE USER {name}{options};")),
            "SQL user" => {
                // A login of the same name on another server may be someone else.
                omit("this user's login, which lies in master; ALTER USER … WITH LOGIN gives it one".into());
                self.creations.push(format!("CREATE USER {name} WITHOUT LOGIN{options};"));
            }
            kind => omit(format!("this {kind}, whose password, key or directory is not scripted")),
        }
    }

    fn entitle(&mut self, principal: &Principal) {
        for role in &principal.roles {
            self.creations.push(format!("EXEC sp_addrolemember {}, {};", string(role), string(&principal.name)));
        }
        let mut granted: Vec<_> = principal.granted.iter().filter(|permission| !permission.is_on_a_tool()).collect();
        granted.sort_by_key(|permission| permission.is_on_a_column());
        for permission in granted {
            match permission.statement(&principal.name) {
                Some(statement) => self.permissions.push(statement),
                None => {
                    self.omissions.push(Omission::new(&principal.name, format!("{permission}, which is not known")))
                }
            }
        }
    }
}
