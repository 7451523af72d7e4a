//! `checks/test_export.py` reads the Parquet and SQLite outputs back with other programs.

use crate::support::{PAGE, SHOP, Scratch, lines, page_of, root, run, sample};
use serde_json::Value as Json;
use std::{fs, path::Path};

fn manifest(path: &str) -> Json {
    serde_json::from_slice(&fs::read(path).unwrap()).unwrap()
}

fn names(folder: &str) -> Vec<String> {
    let mut names: Vec<_> =
        fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn files_are_what_rows_prints_and_the_manifest_counts_them() {
    let scratch = Scratch::new();
    for format in ["csv", "jsonl"] {
        let out = scratch.path(format);
        run(&["export", SHOP, "--out", &out, "--format", format, "--provenance", "--recovered"])
            .expect(0, "recovered rows");
        let manifest = manifest(&format!("{out}/manifest.json"));
        assert_eq!(
            (&manifest["complete"], manifest["evidence"][0]["sha256"].as_str().map(str::len)),
            (&true.into(), Some(64))
        );
        let (live, recovered): (Vec<_>, Vec<_>) =
            manifest["outputs"].as_array().unwrap().iter().partition(|output| output["kind"] == "live");
        assert_eq!(live.len(), lines(0, &["tables", SHOP]).len());
        for output in live {
            let written = fs::read_to_string(Path::new(&out).join(output["path"].as_str().unwrap())).unwrap();
            assert_eq!(
                written,
                run(&["rows", SHOP, output["table"].as_str().unwrap(), "--format", format, "--provenance"]).out
            );
        }
        assert_eq!(
            recovered.iter().map(|output| output["rows"].as_u64().unwrap()).sum::<u64>(),
            lines(0, &["recover", SHOP]).len() as u64
        );
    }
}

#[test]
fn nothing_is_overwritten_unasked_and_the_evidence_never() {
    let scratch = Scratch::new();
    let (out, evidence) = (scratch.path("out"), scratch.file("shop.db", sample(SHOP)));
    run(&["export", SHOP, "Orders", "--out", &out]).expect(0, "1 table");
    run(&["export", SHOP, "Orders", "--out", &out]).expect(1, "--force");
    run(&["export", SHOP, "Orders", "--out", &out, "--force"]).expect(0, "");
    assert_eq!(names(&out), ["dbo.Orders.csv", "manifest.json"]);
    run(&["export", &evidence, "--out", &evidence, "--force"]).expect(1, "is the evidence");
    assert_eq!(fs::read(evidence).unwrap(), sample(SHOP));
    run(&["export", SHOP, "--out", &out, "--shard", "3/2"]).expect(2, "I from 1 to N");
}

#[test]
fn hostile_names_stay_inside_the_folder_and_apart() {
    let bytes = mdf_forge::Forge::bytes("names", mdf_forge::Protection::Checksum, |forge| {
        ["../../up", "Twin", "TWIN", "x\"; DROP TABLE y; --"]
            .iter()
            .try_for_each(|name| forge.table(&mdf_forge::TableSpec::new(name, "a int", mdf_db::Compression::None)?, []))
    });
    let scratch = Scratch::new();
    let input = scratch.file("names.mdf", bytes.unwrap());
    run(&["export", &input, "--out", &scratch.path("out"), "--format", "parquet"]).expect(0, "4 tables");
    run(&["export", &input, "--out", &scratch.path("out/all.sqlite")]).expect(0, "4 tables");
    insta::assert_debug_snapshot!((names(&scratch.path("")), names(&scratch.path("out"))));
}

#[test]
fn shards_add_up_to_the_whole_with_any_number_of_threads() {
    let scratch = Scratch::new();
    let bulk = mdf_forge::Forge::bytes("Bulk", mdf_forge::Protection::Checksum, |forge| {
        mdf_forge::bulk::add(forge, 7 << 20, mdf_db::Compression::Row)
    });
    let (input, out) = (scratch.file("bulk.mdf", bulk.unwrap()), scratch.path("out"));
    let whole = run(&["rows", &input, "--format", "jsonl", "--threads", "1"]).out;
    assert!(whole == run(&["rows", &input, "--format", "jsonl", "--threads", "5"]).out);
    let parts = [1, 2, 3].map(|index| {
        run(&["export", &input, "--out", &out, "--format", "jsonl", "--shard", &format!("{index}/3")]).expect(0, "");
        fs::read_to_string(format!("{out}/dbo.Bulk/part-{index}-of-3.jsonl")).unwrap()
    });
    let (mut whole, mut joined): (Vec<_>, Vec<_>) =
        (whole.lines().collect(), parts.iter().flat_map(|part| part.lines()).collect());
    whole.sort_unstable();
    joined.sort_unstable();
    assert!(whole == joined && parts.iter().all(|part| !part.is_empty()));
}

#[test]
fn damage_is_in_the_manifest() {
    let (scratch, page) = (Scratch::new(), page_of("Customers", 0));
    let input = scratch.damaged(|bytes| bytes[page * PAGE..][..PAGE].fill(0));
    run(&["export", &input, "--out", &scratch.path("out")]).expect(3, &format!("1:{page}"));
    let manifest = manifest(&scratch.path("out/manifest.json"));
    assert_eq!((&manifest["complete"], &manifest["problems"][0]["page"]), (&false.into(), &format!("1:{page}").into()));
}

#[cfg(unix)]
#[test]
fn a_full_disk_leaves_nothing_that_looks_complete() {
    let scratch = Scratch::new();
    for (format, out) in [("csv", "a"), ("parquet", "b"), ("sqlite", "c/all.sqlite")] {
        let script =
            format!("trap '' XFSZ; ulimit -f 1; exec \"$0\" export {SHOP} Orders --format {format} --out \"$1\"");
        let output = std::process::Command::new("sh")
            .current_dir(root())
            .args(["-c", &script, env!("CARGO_BIN_EXE_mdfscope"), &scratch.path(out)])
            .output()
            .unwrap();
        assert!(
            output.status.code() == Some(1) && String::from_utf8_lossy(&output.stderr).contains("cannot write"),
            "{output:?}"
        );
        assert_eq!(names(&scratch.path(&out[..1])), [""; 0]);
    }
}
