//! The database's users, by the SIDs that the log names.

use mdf_db::Database;
use std::collections::HashMap;
use std::fmt::Write;

/// A Windows SID as `S-1-5-21-…`, and any other as hex.
pub fn sid_text(sid: &[u8]) -> String {
    const REVISION: u8 = 1;
    match sid.split_first_chunk() {
        Some((&[REVISION, count, a, b, c, d, e, f], parts)) if parts.len() == 4 * usize::from(count) => {
            let mut text = format!("S-1-{}", u64::from_be_bytes([0, 0, a, b, c, d, e, f]));
            parts.as_chunks().0.iter().for_each(|part| _ = write!(text, "-{}", u32::from_le_bytes(*part)));
            text
        }
        _ => format!("0x{}", hex::encode_upper(sid)),
    }
}

/// Each user's name, by the text of its SID.
pub(crate) fn read(database: &Database) -> (HashMap<String, String>, Vec<mdf_db::Problem>) {
    let mut users = HashMap::new();
    let problems = database.read_base_table("sysowners", |row| {
        if !row.bytes("sid").is_empty() {
            users.entry(sid_text(row.bytes("sid"))).or_insert(row.name("name")?);
        }
        Ok(())
    });
    (users, problems)
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_windows_sid_is_spelt_as_windows_does() {
        assert_eq!(super::sid_text(&[1, 2, 0, 0, 0, 0, 0, 5, 32, 0, 0, 0, 0x20, 2, 0, 0]), "S-1-5-32-544");
        assert_eq!(super::sid_text(&[1]), "0x01");
    }
}
