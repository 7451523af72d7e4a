//! Single values, against bytes worked out by hand from the format and the SCSU standard's own examples.

use mdf_record::*;

fn decoded(ty: &str, form: Form, hex: &str) -> Row {
    let column = &ddl::parse(&format!("c {ty}"), None).unwrap().columns[0];
    let mut row = Row::default();
    scalar::decode(
        column.ty,
        column.collation.code_page(),
        form,
        &hex::decode(hex.replace(' ', "")).unwrap(),
        &mut row,
    );
    row
}

fn check(form: Form, cases: &[(&str, &str, &str)]) {
    for (ty, hex, expected) in cases {
        let row = decoded(ty, form, hex);
        assert_eq!((&row.get(0).to_string()[..], row.faults()), (*expected, &[][..]), "{ty} {hex}");
    }
}

#[test]
fn plain_values() {
    check(
        Form::Plain,
        &[
            ("smallint", "0080", "-32768"),
            ("real", "9a99193e", "0.15"),
            ("decimal(6,2)", "01 18010000", "2.80"),
            ("decimal(5,5)", "00 07000000", "-0.00007"),
            ("money", "20bf020000000000", "18.0000"),
            ("date", "42240b", "2000-02-29"),
            ("datetime", "02000000 ffffffff", "1899-12-31T00:00:00.007"),
            ("smalldatetime", "9f05 ffff", "2079-06-06T23:59:00"),
            ("time(1)", "010000", "00:00:00.1"),
            ("datetimeoffset(0)", "000000 010000 b6fe", "0001-01-01T18:30:00-05:30"),
            ("uniqueidentifier", "00010203 0405 0607 08090a0b0c0d0e0f", "03020100-0504-0706-0809-0A0B0C0D0E0F"),
            ("varchar(9) collate Cyrillic_General_CI_AS", "e4e0", "да"),
            ("varchar(9) collate Chinese_PRC_CI_AS", "c5cc", "盘"),
            ("varchar(9) collate SQL_Latin1_General_CP437_CI_AS", "9b", "¢"),
            ("varchar(9) collate SQL_Latin1_General_CP850_CI_AS", "9b", "ø"),
            ("varchar(9) collate Latin1_General_100_CI_AS_SC_UTF8", "e282ac", "€"),
            ("sql_variant", "6a01 0502 01 39300000", "123.45"),
            ("sql_variant", "a701 0a00 15d00000 e4e0", "да"),
            ("sql_variant", "2901 00 3c0000", "00:01:00"),
        ],
    );
}

#[test]
fn compressed_values() {
    check(
        Form::Compressed,
        &[
            ("int", "", "0"),
            ("int", "7e", "-2"),
            ("int", "8080", "128"),
            ("bigint", "0000000000000000", "-9223372036854775808"),
            ("decimal(9,4)", "c21edc20", "123.4500"),
            ("decimal(9,0)", "4619", "-1000000"),
            ("float", "f83f", "1.5"),
            ("datetime", "8100000002", "1900-01-02T00:00:00.007"),
            ("smalldatetime", "0100", "1900-01-02T00:00:00"),
            ("char(4)", "61", "a   "),
            ("nchar(3)", "616210", "ab "),
            ("binary(3)", "ff", "0xFF0000"),
            ("rowversion", "0100", "0x0000000000000100"),
            ("nvarchar(9)", "61006200", "ab"),
        ],
    );
}

#[test]
fn scsu_uses_every_kind_of_tag() {
    check(
        Form::Compressed,
        &[
            ("nvarchar(20)", "d6 6c 20 66 6c 69 65 df 74", "Öl fließt"),
            ("nvarchar(20)", "12 9c be c1 ba b2 b0", "Москва"),
            (
                "nvarchar(40)",
                "41 df 12 81 03 5f 10 df 1b 03 df 1c 88 80 0b bf ff ff 0d 0a 10",
                "AßЁşßǟ\u{f000}\u{10ffff}\r\n",
            ),
            ("nvarchar(20)", "0f 4e2d f0e000 e2 b0 10", "中\u{e000}а"),
            ("nvarchar(20)", "0f d83cdf89 e8fb c1 01", "🎉α"),
            ("nvarchar(20)", "41 0f 4e2d 01", "A中"),
            ("nvarchar(20)", "0f f1 01ec 80", "😀"),
        ],
    );
}

#[test]
fn impossible_values_stay_bytes() {
    for (ty, form, hex) in [
        ("datetime", Form::Plain, "ffffffff00000000"),
        ("date", Form::Plain, "ffffff"),
        ("float", Form::Plain, "000000000000f87f"),
        ("decimal(2,0)", Form::Plain, "0164000000"),
        ("nvarchar(5)", Form::Plain, "00d8"),
        ("varchar(5) collate Japanese_CI_AS", Form::Plain, "82"),
        ("smallint", Form::Compressed, "808000"),
        ("decimal(9,1)", Form::Compressed, "c21edc20"),
        ("nvarchar(5)", Form::Compressed, "61620e"),
    ] {
        let row = decoded(ty, form, hex);
        assert!(matches!(row.get(0), Value::Undecoded(_)) && row.faults().len() == 1, "{ty} {hex} gave {row:?}");
    }
}

#[test]
fn every_day_follows_the_one_before() {
    let mut expected = (1, 1, 1);
    for days in 0..=calendar::LAST_DAY {
        assert_eq!(calendar::civil(days), expected);
        let (year, month, day) = expected;
        let leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
        let last = [31, 28 + u32::from(leap), 31, 30, 31, 30, 31, 31, 30, 31, 30, 31][month as usize - 1];
        expected = if day < last {
            (year, month, day + 1)
        } else if month < 12 {
            (year, month + 1, 1)
        } else {
            (year + 1, 1, 1)
        };
    }
    assert_eq!(
        [calendar::DAY_1753, calendar::DAY_1900, calendar::DAY_1970].map(calendar::civil),
        [1753, 1900, 1970].map(|year| (year, 1, 1))
    );
}

#[test]
fn collations_have_names_and_code_pages() {
    for (id, name, code_page) in [
        (872_468_488, "SQL_Latin1_General_CP1_CI_AS", 1252),
        (53_284, "Chinese_PRC_CI_AS", 936),
        (65_537, "Arabic_BIN", 1256),
        (315_492, "Azeri_Cyrillic_100_CI_AS", 1251),
        (274_840, "Albanian_100_CI_AI_KS_WS_SC_UTF8", 65001),
        (0x5800_d013, "SQL_Polish_CP1250_CI_AS", 1250),
    ] {
        let collation = Collation(id);
        assert_eq!((&collation.to_string()[..], collation.code_page().number()), (name, code_page));
        assert_eq!(Collation::from_name(name).unwrap().code_page().number(), code_page);
    }
}

#[test]
fn active_characters_become_visible() {
    assert_eq!(escape::visible("a\x1b[2J\u{9b}\u{202e}\né"), r"a\u{1b}[2J\u{9b}\u{202e}\né");
}
