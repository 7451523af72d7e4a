//! Conditions against one row.

use mdf_db::{Filter, Row, Value};
use mdf_query::Condition;

fn verdict(text: &str) -> Result<Option<bool>, String> {
    let columns = mdf_record::ddl::parse(
        "n int, m money, r real, t varchar(9), d datetime, g uniqueidentifier, nothing int, lost int",
        None,
    )
    .unwrap()
    .columns;
    // 2000-01-01 at noon.
    let noon = Value::DateTime { days: 730_119, ticks: 432_000_000_000, scale: 3 };
    let guid =
        Value::Guid([0xff, 0x19, 0x96, 0x6f, 0x86, 0x8b, 0x11, 0xd0, 0xb4, 0x2d, 0, 0xc0, 0x4f, 0xc9, 0x64, 0xff]);
    let values = [
        Value::Int(-5),
        Value::Decimal { unscaled: 995_000, scale: 4 },
        Value::Real(0.15),
        Value::Text("Zoë 5%  "),
        noon,
        guid,
        Value::Null,
        Value::Missing,
    ];
    let predicate =
        text.parse::<Condition>().and_then(|condition| condition.on(&columns)).map_err(|error| error.to_string())?;
    Ok(predicate.keeps_row(&Row::from_iter(values)))
}

#[test]
fn conditions_hold_as_in_sql() {
    let true_ones = [
        "n = -5 and [M] = 99.5 and m > n and r = 0.15 and n in (1, '-5') and n not between 0 and 9",
        "t = 'ZOË 5%' and t <> 'Zoe 5%' and t like '[x-z]o_ %!%' escape '!' and t not like '[^z]%'",
        "d > '2000-01-01' and d = '20000101 12:00' and d < '2000-01-01T12:00:00.0000001' and d = '2000-01-01T14:00+02:00'",
        "g = '6f9619ff-8b86-d011-b42d-00c04fc964ff' and nothing is null and (nothing = 1 or n < 0) and (lost = 1 or n < 0)",
    ];
    let false_ones = [
        "nothing = null",
        "not nothing = 1",
        "n not in (1, null)",
        "lost = 1 and n > 0",
        "lost = 1 and nothing = 1",
        "t like 'z'",
    ];
    true_ones.iter().for_each(|text| assert_eq!(verdict(text), Ok(Some(true)), "{text}"));
    false_ones.iter().for_each(|text| assert_eq!(verdict(text), Ok(Some(false)), "{text}"));
    ["lost = 1", "lost is null", "not (lost = 1 and nothing = 1)"]
        .iter()
        .for_each(|text| assert_eq!(verdict(text), Ok(None), "{text}"));
}

#[test]
fn a_wrong_condition_says_what_is_wrong() {
    let deep = format!("{}n = 1{}", "(".repeat(999), ")".repeat(999));
    let cases = [
        ("lots = 1", "nearest: lost"),
        ("t = 5", "cannot be compared with 5"),
        ("d = '2000-02-30'", "cannot be compared"),
        ("len(t) = 1", "not understood"),
        ("n = 1; drop", "ends before"),
        (&deep, "recursion"),
    ];
    cases.iter().for_each(|(text, complaint)| {
        assert!(verdict(text).unwrap_err().contains(complaint), "{text}: {:?}", verdict(text))
    });
}

fn keeps(columns: &str, value: Value<'_>, text: &str) -> bool {
    let columns = mdf_record::ddl::parse(columns, None).unwrap().columns;
    text.parse::<Condition>().unwrap().on(&columns).unwrap().keeps_row(&Row::from_iter([value])).unwrap()
}

#[test]
fn a_variant_compares_by_its_family_first() {
    let keeps = |value, text| keeps("v sql_variant", value, text);
    assert!(keeps(Value::Int(1), "v > 'zebra' AND v <> '1' AND v = 1.0 AND v < 0e0"));
    assert!(keeps(Value::Date { days: 1 }, "v > 1e300"));
    assert!(!keeps(Value::Float(1.0), "v = 1"));
}

#[test]
fn a_national_constant_brings_the_order_of_unicode() {
    let keeps = |text| keeps("t varchar(9)", Value::Text("a-c"), text);
    assert!(keeps("t < 'ab' AND t > N'ab'"));
}

#[test]
fn an_order_that_may_not_be_the_servers_is_remarked_on() {
    let columns = mdf_record::ddl::parse("t nvarchar(9) COLLATE Czech_CI_AS, u nvarchar(9)", None).unwrap().columns;
    let count = |text: &str| text.parse::<Condition>().unwrap().on(&columns).unwrap().remarks().len();
    assert_eq!(["t > 'h' AND t < 'i'", "t LIKE '[a-c]%'", "t = 'h'", "u > 'h'"].map(count), [1, 1, 0, 0]);
}

#[test]
fn the_longest_condition_fits_the_stack_that_windows_gives() {
    let judge = |link: &str, end: &str| verdict(&format!("n{}{end}", link.repeat(16_000 / link.len())));
    let run = move || {
        assert_eq!(judge("=1 OR n", "=-5"), Ok(Some(true)));
        for link in ["+1", "=1", " IS NULL", "(", ".a"] {
            _ = judge(link, "").unwrap_err();
        }
    };
    std::thread::Builder::new().stack_size(1 << 20).spawn(run).unwrap().join().unwrap();
}
