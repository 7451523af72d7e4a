use serde_json::Value as Json;
use std::path::{Path, PathBuf};

pub(crate) const PAGE: usize = 8192;
pub(crate) const SHOP: &str = "samples/shop.mdf";

pub(crate) fn root() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..")
}

pub(crate) fn sample(path: &str) -> Vec<u8> {
    std::fs::read(root().join(path)).unwrap()
}

#[derive(Debug)]
pub(crate) struct Run {
    pub status: i32,
    pub out: String,
    pub err: String,
}

pub(crate) fn command() -> assert_cmd::Command {
    let mut command = assert_cmd::Command::new(env!("CARGO_BIN_EXE_mdfscope"));
    command.current_dir(root()).env_remove("CLICOLOR_FORCE").timeout(std::time::Duration::from_secs(120));
    command
}

pub(crate) fn run_with_input(args: &[&str], input: &[u8]) -> Run {
    let output = command().args(args).write_stdin(input).output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Run { status: output.status.code().unwrap_or(-1), out: text(output.stdout), err: text(output.stderr) }
}

pub(crate) fn run(args: &[&str]) -> Run {
    run_with_input(args, b"")
}

/// The lines of a run in JSON Lines that must end with this status.
#[track_caller]
pub(crate) fn lines(status: i32, args: &[&str]) -> Vec<Json> {
    run(&[args, &["--format", "jsonl"]].concat()).expect(status, "").json()
}

impl Run {
    #[track_caller]
    pub(crate) fn expect(self, status: i32, in_stderr: &str) -> Self {
        assert!(self.status == status && self.err.contains(in_stderr), "status {}, stderr: {}", self.status, self.err);
        self
    }

    pub(crate) fn json(&self) -> Vec<Json> {
        self.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

pub(crate) struct Scratch(tempfile::TempDir);

impl Scratch {
    pub(crate) fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().into()
    }

    pub(crate) fn file(&self, name: &str, bytes: impl AsRef<[u8]>) -> String {
        std::fs::write(self.path(name), bytes).unwrap();
        self.path(name)
    }

    /// A copy of the sample database, changed by `damage`.
    pub(crate) fn damaged(&self, damage: impl FnOnce(&mut Vec<u8>)) -> String {
        let mut bytes = sample(SHOP);
        damage(&mut bytes);
        self.file("damaged.mdf", bytes)
    }
}

pub(crate) fn noise(length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    fastrand::Rng::with_seed(length as u64).fill(&mut bytes);
    bytes
}

/// Changes one page and gives it a matching checksum, so that only the change itself can be noticed.
pub(crate) fn edit_page(file: &mut [u8], number: usize, edit: impl FnOnce(&mut [u8; PAGE])) {
    let page = &mut file.as_chunks_mut::<PAGE>().0[number];
    edit(page);
    let sum = mdf_page::protection::checksum(page);
    page[60..64].copy_from_slice(&sum.to_le_bytes());
}

/// The number of the page that a sample table's nth live row is on.
pub(crate) fn page_of(table: &str, row: usize) -> usize {
    lines(0, &["rows", SHOP, table, "--provenance"])[row]["_page"].as_str().unwrap()[2..].parse().unwrap()
}

/// A forged database.
pub(crate) fn forged(fill: impl FnOnce(&mut mdf_forge::Forge<'_>) -> anyhow::Result<()>) -> Vec<u8> {
    mdf_forge::Forge::bytes("Test", mdf_forge::Protection::Checksum, fill).unwrap()
}

/// Adds an uncompressed table of live rows.
pub(crate) fn add_table(forge: &mut mdf_forge::Forge<'_>, name: &str, columns: &str, rows: &[&[mdf_db::Value<'_>]]) {
    let spec = mdf_forge::TableSpec::new(name, columns, mdf_db::Compression::None).unwrap();
    forge.table(&spec, rows.iter().map(|row| (row.iter().copied().collect(), mdf_forge::Fate::Live))).unwrap();
}

/// The number of the first data page of a user's table.
pub(crate) fn first_data_page(file: &[u8]) -> usize {
    file.chunks(PAGE).position(|page| page[1] == 1 && page[7] == 1).unwrap()
}

pub(crate) fn hostile_database() -> Vec<u8> {
    mdf_forge::hostile::database().unwrap()
}
