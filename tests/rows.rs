use crate::support::{PAGE, Run, SHOP, Scratch, hostile_database, lines, page_of, root, run, sample};
use insta::assert_snapshot;
use mdf_forge::hostile::TEXT;
use serde_json::json;

#[test]
fn a_database_alone_gives_info_and_tables() {
    assert_snapshot!(run(&[SHOP]).expect(0, "").out);
}

#[test]
fn rows_are_an_aligned_table_by_default() {
    assert_snapshot!(run(&["rows", SHOP, "customers", "--limit", "12"]).expect(0, "").out);
}

#[test]
fn every_type_has_its_spelling() {
    assert_snapshot!(run(&["rows", SHOP, "TypesPlain", "--limit", "2", "--format", "jsonl"]).expect(0, "").out);
}

#[test]
fn schema_is_a_script() {
    assert_snapshot!(
        ["Products", "Readings", "Orders"].map(|table| run(&["schema", SHOP, table]).expect(0, "").out).concat()
    );
}

#[test]
fn compression_does_not_change_the_rows() {
    let [plain, row, page] = ["TypesPlain", "TypesRow", "TypesPage"].map(|table| lines(0, &["rows", SHOP, table]));
    assert!(plain.len() == 38 && plain == row && plain == page);
}

#[test]
fn each_table_gives_as_many_rows_as_the_catalog_counts() {
    for table in lines(0, &["tables", SHOP, "--system"]) {
        let name = format!("[{}].[{}]", table["schema"].as_str().unwrap(), table["name"].as_str().unwrap());
        assert_eq!(lines(0, &["rows", SHOP, &name]).len(), table["rows"], "{name}");
    }
}

#[test]
fn sparse_dropped_and_added_columns() {
    let kettle = json!({"ProductId": 1, "Name": "Kettle", "Colour": "red", "Volts": 230, "Stock": 42});
    let teapot = json!({"ProductId": 3, "Name": "Teapot", "Colour": null, "Volts": null, "Stock": 7});
    assert_eq!(lines(0, &["rows", SHOP, "Products"]), [kettle, teapot]);
}

#[test]
fn columns_are_picked_and_ordered() {
    let out = run(&["rows", SHOP, "FirstNames", "--columns", "firstname, Id", "--limit", "2", "--format", "csv"])
        .expect(0, "")
        .out;
    assert_eq!(out, "FirstName,Id\nAdelaida,1\nAdele,2\n");
}

#[test]
fn provenance_leads_to_the_bytes() {
    let row = &lines(0, &["rows", SHOP, "Customers", "--provenance"])[3];
    let at = page_of("Customers", 3) * PAGE + row["_offset"].as_u64().unwrap() as usize;
    assert_eq!((&row["_slot"], &sample(SHOP)[at + 4..at + 8]), (&json!(3), &[4, 0, 0, 0][..]));
}

#[test]
fn the_output_is_the_same_however_the_file_is_read() {
    let read =
        |options: &[&str]| run(&[&["rows", SHOP, "Orders", "--format", "csv"], options].concat()).expect(0, "").out;
    let single = read(&["--threads", "1"]);
    assert!(
        [&["--threads", "5"][..], &["--no-mmap"], &["--limit", "99999"]].iter().all(|options| read(options) == single)
    );
}

#[test]
fn misses_suggest_the_nearest_names() {
    run(&["rows", SHOP, "Custmers"]).expect(1, "nearest: dbo.Customers");
    run(&["rows", SHOP, "Orders", "--columns", "Totl"]).expect(1, "nearest: Total");
    run(&["rows", SHOP]).expect(2, "name a TABLE");
    run(&["rows", SHOP, "Orders", "--format", "json"]).expect(2, "text, jsonl, csv");
}

#[test]
fn hostile_text_never_acts_on_a_terminal() {
    let scratch = Scratch::new();
    let path = scratch.file("hostile.mdf", hostile_database());
    let page = lines(0, &["rows", &path, TEXT, "--provenance"])[0]["_page"].as_str().unwrap().to_owned();
    let commands: [&[&str]; 10] = [
        &[&path],
        &["schema", &path],
        &["rows", &path, TEXT],
        &["rows", &path, TEXT, "--format", "jsonl"],
        &["rows", &path, "</script>"],
        &["recover", &path],
        &["find", &path, "onerror"],
        &["map", &path],
        &["page", &path, &page],
        &["page", &path, &page, "--format", "json"],
    ];
    for args in commands {
        // With colour on, nothing strips escapes on the way out.
        let Run { out, err, .. } = run(&[args, &["--color", "always"]].concat());
        let all = out + &err;
        assert!(all.contains("onerror") && !all.contains("\x1b[2J") && !all.contains('\u{9b}'), "{args:?}");
    }
}

#[test]
fn formulas_are_guarded_and_counted() {
    let scratch = Scratch::new();
    let args =
        ["rows", &scratch.file("hostile.mdf", hostile_database()), "Case", "--columns", "Sum", "--format", "csv"];
    assert_eq!(run(&args).expect(0, "1 text cell").out, "Sum\n\"'=1+1\"\n");
    assert_eq!(run(&[&args[..], &["--exact"]].concat()).out, "Sum\n=1+1\n");
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_mdfscope"));
    let output = command.current_dir(root()).args(["rows", SHOP, "Orders"]).stdout(writer).output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty());
}

#[test]
fn output_cannot_be_appended_to_the_evidence() {
    let scratch = Scratch::new();
    let path = scratch.damaged(|_| {});
    let evidence = std::fs::File::options().append(true).open(&path).unwrap();
    let output =
        std::process::Command::new(env!("CARGO_BIN_EXE_mdfscope")).arg(&path).stdout(evidence).output().unwrap();
    assert!(output.status.code() == Some(1) && std::fs::read(path).unwrap() == sample(SHOP));
}

#[test]
fn a_column_set_gathers_the_sparse_columns_that_have_values() {
    use mdf_db::{Compression, Row, Value};
    use mdf_forge::{Fate, Forge, Protection, TableSpec};
    let file = Forge::bytes("Test", Protection::Checksum, |forge| {
        let mut spec = TableSpec::new("T", "Id int, Size int sparse, Hue varchar(9) sparse", Compression::None)?;
        spec.column_set = Some("Traits");
        let rows = [[Value::Int(1), Value::Int(7), Value::Text("a<b")], [Value::Int(2), Value::Null, Value::Null]];
        forge.table(&spec, rows.map(|row| (Row::from_iter(row), Fate::Live)))
    });
    assert_eq!(
        lines(0, &["rows", &Scratch::new().file("t.mdf", file.unwrap())]),
        [
            json!({"Id": 1, "Size": 7, "Hue": "a<b", "Traits": "<Size>7</Size><Hue>a&lt;b</Hue>"}),
            json!({"Id": 2, "Size": null, "Hue": null, "Traits": null})
        ]
    );
}
