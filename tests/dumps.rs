use crate::support::{Run, SHOP, Scratch, lines, run_with_input, sample};
use serde_json::{Value as Json, json};

const NAMES: &str = "@samples/first-names.sql";
const PETS: &str = "id int, name varchar(9)";
/// Row (7, 'deadbeef'), whose text column looks like hex.
const STYLE_3: &str = "Slot 2 Offset 0x92 Length 23\n\n\
    Record Type = PRIMARY_RECORD        Record Attributes =  NULL_BITMAP VARIABLE_COLUMNS\n\
    Memory Dump @0x000000A45C1F6092\n\n\
    0000000000000000:   30000800 07000000 02000001 00170064 65616462  0..............deadb\n\
    0000000000000014:   656566                                        eef\n\n\
    Slot 2 Column 1 Offset 0x4 Length 4 Length (physical) 4\n\nid = 999\n\n\
    Slot 2 Column 2 Offset 0xf Length 8 Length (physical) 8\n\nname = a lie\n\n\
    0000000000000000:   10000800 09000000 020002\n\
    Slot 2 Offset 0x0 Length 0 Length (physical) 0\n\nKeyHashValue = (8194443284a0)\n";

fn piped(input: impl AsRef<[u8]>, more: &[&str]) -> Run {
    run_with_input(&[&["rows", "-", "--format", "jsonl"], more].concat(), input.as_ref())
}

fn pet() -> Vec<Json> {
    vec![json!({"id": 7, "name": "deadbeef"})]
}

#[test]
fn each_kind_of_dump_gives_the_rows_of_the_database() {
    let (names, customers) = (lines(0, &["rows", SHOP, "FirstNames"]), lines(0, &["rows", SHOP, "Customers"]));
    assert_eq!(lines(0, &["rows", "samples/first-names.page", "--schema", NAMES]), names);
    assert_eq!(lines(0, &["rows", "samples/first-names.txt", "--schema", NAMES]), names);
    assert_eq!(lines(0, &["rows", "samples/customer.hex", "--schema", "@samples/customers.sql"]), customers[..1]);
    let page = lines(0, &["rows", "samples/customers.txt", "--schema", "@samples/customers.sql"]);
    assert!(page.len() > 100 && customers.starts_with(&page));
    assert_eq!(
        piped(sample("samples/first-names.page").repeat(12), &["--schema", NAMES]).expect(0, "").json().len(),
        12 * names.len()
    );
}

#[test]
fn values_come_from_the_bytes_and_not_from_what_dbcc_printed() {
    assert_eq!(piped(STYLE_3, &["--schema", PETS]).expect(0, "").json(), pet());
}

#[test]
fn without_a_schema_cells_are_bytes_under_the_printed_names() {
    assert_eq!(
        piped(STYLE_3, &[]).expect(0, "--schema").json(),
        [json!({"id": "0x07000000", "name": "0x6465616462656566"})]
    );
    let rebuilt = &lines(0, &["rows", "samples/first-names.page"])[1];
    assert_eq!(rebuilt["column_2"], "0x4164656C65");
}

#[test]
fn tableresults_rows_with_any_separator() {
    let heading = "Slot 2 Offset 0x92 Length 23";
    let rows = [
        ["PAGE HEADER:", heading, "Record Type", "PRIMARY_RECORD"],
        [
            heading,
            "Memory Dump @0x000000A45C1F6092",
            "",
            "0000000000000000:   30000800 07000000 02000001 00170064 65616462  0..............deadb",
        ],
        [heading, "Memory Dump @0x000000A45C1F6092", "", "0000000000000014:   656566   eef"],
        [heading, "Slot 2 Column 1 Offset 0x4 Length 4 Length (physical) 4", "id", "7"],
    ];
    for separator in ["\t", ",", "|", "     "] {
        let text = rows.map(|row| row.join(separator)).join("\r\n");
        assert_eq!(piped(&text, &["--schema", PETS]).expect(0, "").json(), pet());
        assert_eq!(piped(&text, &[]).json()[0]["id"], "0x07000000");
    }
}

#[test]
fn pasted_fragments_and_bare_hex() {
    for text in [
        "00000000: 30000800 07000000 02000001 00170064 †0..............d\n00000010: 65616462 656566†††eadbeef",
        "-- 00000000: 30000800 07000000 02000001 00170064 65616462 0..............deadb\n-- 00000014: 656566 eef",
        "0x3000080007000000020000010017006465616462656566\n",
        "30 00 08 00 07 00 00 00 02 00 00 01\n00 17 00 64 65 61 64 62 65 65 66",
    ] {
        assert_eq!(piped(text, &["--schema", PETS]).expect(0, "").json(), pet(), "{text}");
    }
}

#[test]
fn dumps_and_schemas_read_alike_however_they_were_saved() {
    let savings: [fn(&str) -> Vec<u8>; 6] = [
        |text| format!("\u{feff}{}", text.replace('\n', "\r\n")).into(),
        |text| text.replace('\n', "\r").into(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        |text| text.chars().map(|c| c as u8).collect(),
        |text| text.replace(' ', "\u{a0}").into(),
    ];
    let scratch = Scratch::new();
    for (number, save) in savings.into_iter().enumerate() {
        let schema = format!(
            "@{}",
            scratch.file("pets.sql", save("CREATE TABLE pets ( -- all of them\n id int,\n nomé varchar(9)\n)"))
        );
        assert_eq!(
            piped(save(STYLE_3), &["--schema", &schema]).expect(0, "").json(),
            [json!({"id": 7, "nomé": "deadbeef"})],
            "{number}"
        );
    }
}

#[test]
fn a_schema_that_does_not_fit_gives_no_values() {
    assert_eq!(
        piped(STYLE_3, &["--schema", "id bigint, name varchar(9)"]).expect(3, "does not fit the schema").out,
        ""
    );
}

#[test]
fn printed_offsets_reveal_a_clustered_key_that_the_schema_leaves_out() {
    let dump = "Slot 0 Offset 0x60 Length 15\n00000000: 10000c00 07000000 09000000 020000\n\
        Slot 0 Column 2 Offset 0x4 Length 4\nid = 7\nSlot 0 Column 1 Offset 0x8 Length 4\nage = 9\n";
    assert_eq!(piped(dump, &["--schema", "age int, id int"]).expect(0, "").json(), [json!({"age": 9, "id": 7})]);
}

#[test]
fn a_partial_dump_is_not_passed_off_as_whole() {
    let text = String::from_utf8(sample("samples/first-names.txt")).unwrap();
    assert_eq!(
        piped(&text[..text.find("Slot 3,").unwrap()], &["--schema", NAMES])
            .expect(3, "shows 3 of its 14 slots")
            .json()
            .len(),
        3
    );
    let without_ci = text[..text.find("CompressionInfo").unwrap()].to_owned() + &text[text.find("Slot 0,").unwrap()..];
    assert_eq!(piped(without_ci, &["--schema", NAMES]).expect(3, "CI record").out, "");
    let whole = String::from_utf8(sample("samples/customers.txt")).unwrap();
    let start: Vec<_> = whole.lines().take(60).collect();
    assert!(piped(start.join("\n"), &["--schema", "@samples/customers.sql"]).expect(3, "slot array").json().len() > 5);
}

#[test]
fn a_value_off_the_page_is_missing_and_not_null() {
    let record = "30000800 07000000 020000 0100 2780 02000000 01000000 34120000 88130000 50020000 01000300";
    assert_eq!(
        piped(record, &["--schema", PETS]).expect(3, "1:592:3").json(),
        [json!({"id": 7, "name": {"missing": true}})]
    );
}
