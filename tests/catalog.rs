//! What the catalog says beyond names and types, and the catalog of SQL Server 2000.

use crate::support::{PAGE, Scratch, add_table, forged, lines, run};
use mdf_db::Value::{Binary, Int, Text};
use mdf_db::{Compression, Row};
use mdf_forge::{Fate, Forge, TableSpec, sql2000};
use serde_json::json;

#[test]
fn sql_server_2000_is_read_by_every_command() {
    let scratch = Scratch::new();
    let path = scratch.file("old.mdf", sql2000::database(539).unwrap());
    assert_eq!(lines(0, &["rows", &path, "People"])[1], json!({"Id": 3, "Name": "Cy", "Photo": "0x4379"}));
    assert_eq!(lines(0, &["tables", &path])[0]["rows"], 2, "the rows are counted, as the catalog says 1");
    let deleted = &lines(0, &["recover", &path, "People"])[0];
    assert_eq!((&deleted["relation"], &deleted["row"]["Photo"]), (&json!("deleted"), &json!("0x426F62")));
    assert!(run(&["schema", &path]).expect(0, "").out.contains("CONSTRAINT [PK] PRIMARY KEY CLUSTERED ([Id])"));
    assert!(lines(0, &["verify", &path]).is_empty());
}

#[test]
fn sql_server_2000_is_found_without_its_boot_page() {
    let mut file = sql2000::database(539).unwrap();
    file[9 * PAGE..10 * PAGE].fill(0);
    assert_eq!(lines(3, &["rows", &Scratch::new().file("old.mdf", file), "People"]).len(), 2);
}

#[test]
fn sql_server_7_is_named_and_refused() {
    let info =
        run(&["info", &Scratch::new().file("older.mdf", sql2000::database(515).unwrap())]).expect(1, "SQL Server 7.0");
    assert!(!info.out.contains("Collation"), "{}", info.out);
}

fn add_object(forge: &mut Forge<'_>, (id, name, kind): (i64, &str, &str), status: i64, text: Option<&str>) {
    let numbers =
        [("id", id), ("nsid", 1), ("pid", if kind == "SN" { 0 } else { forge.last_table() }), ("status", status)];
    forge.catalog_row("sysschobjs", &numbers, &[("name", Text(name)), ("type", Text(kind))]);
    if let Some(text) = text {
        forge.catalog_row(
            "sysobjvalues",
            &[("valclass", 1), ("objid", id)],
            &[("value", Int(2)), ("imageval", Binary(text.as_bytes()))],
        );
    }
}

#[test]
fn a_script_keeps_states_and_names_what_is_lost() {
    let file = forged(|forge| {
        add_table(forge, "T", "Id int primary key, Tag uniqueidentifier, V vector(2), Serial int not null", &[]);
        let table = forge.last_table();
        forge.amend_catalog("syscolpars", ("name", Text("Tag")), &[("status", 0x8)]);
        forge.amend_catalog("syscolpars", ("name", Text("Serial")), &[("status", 0x5)]);
        forge.catalog_row(
            "sysobjvalues",
            &[("valclass", 183), ("objid", table), ("subobjid", 3), ("valnum", 1)],
            &[("value", Int(1))],
        );
        add_object(forge, (901, "FK", "F"), 0x9400, None);
        for (class, position) in [(27, 0), (28, 1), (29, 1)] {
            let numbers =
                [("class", class), ("depid", 901), ("depsubid", position), ("indepid", table), ("indepsubid", 1)];
            forge.catalog_row("syssingleobjrefs", &numbers, &[]);
        }
        add_object(forge, (902, "Off", "C"), 0x500, Some("([Id]>(0))"));
        add_object(forge, (903, "Gone", "C"), 0, None);
        add_object(forge, (904, "Audit", "TR"), 0x100, Some("create trigger Audit on T after delete as print 1"));
        add_object(forge, (905, "Alias*/", "SN"), 0, None);
        forge.catalog_row(
            "sysidxstats",
            &[("id", table), ("indid", 2), ("type", 2), ("status", 0x2_0081)],
            &[("name", Text("IX"))],
        );
        forge.catalog_row(
            "sysiscols",
            &[("idmajor", table), ("idminor", 2), ("subid", 1), ("status", 2), ("intprop", 2), ("tinyprop1", 1)],
            &[],
        );
        forge.catalog_row(
            "sysobjvalues",
            &[("valclass", 99), ("objid", table), ("subobjid", 2)],
            &[("imageval", Binary(b"([Id]>(5))"))],
        );
        Ok(())
    });
    insta::assert_snapshot!(
        run(&["schema", &Scratch::new().file("a.mdf", file)]).expect(3, "identity Serial is lost").out
    );
}

#[test]
fn padding_that_was_trimmed_is_not_put_back() {
    let file = forged(|forge| {
        let spec = TableSpec::new(
            "T",
            "set ansi_padding off create table T (A char(4), B char(4) not null)",
            Compression::Row,
        )?;
        forge.table(&spec, [(Row::from_iter([Text("a"), Text("b")]), Fate::Live)])?;
        forge.amend_catalog("syscolpars", ("name", Text("B")), &[("status", 0x1)]);
        Ok(())
    });
    let scratch = Scratch::new();
    let path = scratch.file("a.mdf", file);
    assert_eq!(lines(0, &["rows", &path]), [json!({"A": "a", "B": "b   "})]);
    assert!(run(&["schema", &path]).out.starts_with("SET ANSI_PADDING OFF;"));
}

#[test]
fn cipher_text_is_never_text() {
    let file = forged(|forge| {
        add_table(forge, "T", "Secret varchar(max)", &[&[Text("\u{1}AB")]]);
        forge.catalog_row("syssingleobjrefs", &[("class", 113), ("depid", forge.last_table()), ("depsubid", 1)], &[]);
        Ok(())
    });
    assert_eq!(lines(3, &["rows", &Scratch::new().file("a.mdf", file)]), [json!({"Secret": "0x014142"})]);
}

#[test]
fn half_written_rows_are_named() {
    let without = |base_table: &'static str, by: &'static str| {
        let file = forged(|forge| {
            add_table(forge, "T", "Id int", &[&[Int(1)]]);
            forge.amend_catalog(base_table, (by, Int(forge.last_table())), &[]);
            Ok(())
        });
        run(&["tables", &Scratch::new().file("a.mdf", file)])
    };
    without("sysrowsets", "idmajor").expect(3, "dbo.T has no rowset");
    without("sysschobjs", "id").expect(3, "has a rowset but no name");
}

#[test]
fn an_unreadable_catalog_value_is_not_zero() {
    let file = forged(|forge| {
        add_table(forge, "T", "Id int", &[]);
        forge.catalog_row("sysprufiles", &[("dbfragid", 1)], &[("fileid", mdf_db::Value::Null)]);
        Ok(())
    });
    let run = run(&["tables", &Scratch::new().file("a.mdf", file)]).expect(3, "its column fileid cannot be read");
    assert!(!run.err.contains("data file 0"), "{}", run.err);
}
