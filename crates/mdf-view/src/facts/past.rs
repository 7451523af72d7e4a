//! What the boot record remembers of backups, checks and restores.

use super::{Fact, fact};
use crate::words;
use mdf_db::Value;
use mdf_page::boot::{BootRecord, SIMPLE_RECOVERY};
use mdf_page::{Guid, Lsn};
use serde_json::json;

pub(super) fn facts(boot: &BootRecord) -> Vec<Fact> {
    if !boot.has_history() {
        return Vec::new();
    }
    let lsn = |lsn: Lsn| lsn.non_null().map(|lsn| lsn.to_string());
    let guid = |guid: Guid| (guid != Guid::default()).then(|| Value::Guid(guid.0).to_string());
    let is_simple = boot.status & SIMPLE_RECOVERY != 0;
    let model = if is_simple { "SIMPLE" } else { "FULL or BULK_LOGGED" };

    let (full, log) = (lsn(boot.differential_base), lsn(boot.backup_lsn));
    let log_time = boot.last_log_backup_time.non_null().map(words::time);
    let mut backups =
        full.as_ref().map_or("no full backup is recorded".into(), |lsn| format!("last full at LSN {lsn}"));
    backups.extend(log.as_ref().map(|lsn| format!("; the next log backup starts at LSN {lsn}")));
    backups.extend(log_time.as_ref().map(|time| format!(", as of {time}")));

    let checked = boot.last_clean_check.non_null().map(words::time);
    let (fork_lsn, fork, previous_fork) = (lsn(boot.fork_lsn), guid(boot.fork), guid(boot.previous_fork));
    let forked = match (&fork_lsn, &previous_fork) {
        (Some(lsn), Some(_)) => format!("a new one began at LSN {lsn}, as after a restore"),
        _ => "none is recorded since the first".into(),
    };
    vec![
        fact("Recovery", model, json!({"simple_recovery": is_simple})),
        fact(
            "Backups",
            backups,
            json!({
                "differential_base_lsn": full, "differential_base_guid": guid(boot.differential_base_guid),
                "log_backup_lsn": log, "last_log_backup": log_time, "log_chain_origin_lsn": lsn(boot.log_chain_origin),
            }),
        ),
        fact(
            "CHECKDB",
            checked.as_ref().map_or("no clean run is recorded".into(), |time| format!("last clean on {time}")),
            json!({"last_clean_checkdb": checked}),
        ),
        fact("Fork", forked, json!({"fork_guid": fork, "fork_lsn": fork_lsn, "previous_fork_guid": previous_fork})),
    ]
}
